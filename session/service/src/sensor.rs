//! Reads the light in the room from iio-sensor-proxy or from IIO, for as long as it is wanted.

use std::{
    path::{Path, PathBuf},
    thread,
    time::Duration,
};

use calloop::channel::Sender;
use futures_lite::FutureExt;
use halflight_host::{
    logind::system_bus,
    places::{Places, attribute},
};

use zbus::proxy::CacheProperties;

use crate::{follow::Changes, service::Event};

const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// Until a sensor has woken, its value is zero, or the one from when it was last used.
const WAKE_TIME: Duration = Duration::from_secs(1);
/// The channels that tell the light in the room, the best first. The later ones are not in lux, but
/// grow with it, and automatic brightness learns from the user what they mean.
const CHANNELS: [&str; 7] = [
    "illuminance",
    "illuminance0",
    "intensity_both",
    "intensity0_both",
    "intensity_clear",
    "intensity_green",
    "intensity",
];

#[zbus::proxy(
    interface = "net.hadess.SensorProxy",
    default_service = "net.hadess.SensorProxy",
    default_path = "/net/hadess/SensorProxy"
)]
trait Sensors {
    fn claim_light(&self) -> zbus::Result<()>;
    fn release_light(&self) -> zbus::Result<()>;
    #[zbus(property)]
    fn has_ambient_light(&self) -> zbus::Result<bool>;
    #[zbus(property)]
    fn light_level(&self) -> zbus::Result<f64>;
}

/// Dropping it lets the sensor rest.
pub struct Sensor {
    _wanted: async_channel::Sender<()>,
}

impl Sensor {
    pub fn start(places: Places, events: Sender<Event>) -> Self {
        let (wanted, unwanted) = async_channel::bounded(1);
        thread::spawn(move || {
            let tell = |lux: f64| {
                if (0.0..1e6).contains(&lux) {
                    let _ = events.send(Event::Lux(lux as f32));
                }
            };
            if let Err(error) = zbus::block_on(follow_proxy(&unwanted, &tell)) {
                tracing::debug!("iio-sensor-proxy cannot be had: {error}");
            }
            if unwanted.is_closed() {
                return;
            }
            let Some((device, channel)) = find_channel(&places) else {
                return tracing::warn!("the light in the room is wanted, but this machine has no sensor for it");
            };
            thread::sleep(WAKE_TIME);
            while !unwanted.is_closed() {
                if let Some(lux) = read_channel(&device, channel) {
                    tell(lux);
                }
                thread::sleep(POLL_INTERVAL);
            }
        });
        Self { _wanted: wanted }
    }
}

/// Ends when the readings are no longer wanted, or the proxy has none to give.
async fn follow_proxy(unwanted: &async_channel::Receiver<()>, tell: impl Fn(f64)) -> zbus::Result<()> {
    let bus = system_bus().await?;
    let sensors = SensorsProxy::builder(&bus).cache_properties(CacheProperties::No).build().await?;
    sensors.claim_light().await?;
    thread::sleep(WAKE_TIME);
    let readings = async {
        let mut changes = Changes::of(sensors.inner()).await?;
        while changes.next().await == Some(true) && sensors.has_ambient_light().await? {
            tell(sensors.light_level().await?);
        }
        zbus::Result::Ok(())
    };
    let ended = async { unwanted.recv().await.or(Ok(())) };
    readings.or(ended).await?;
    sensors.release_light().await
}

fn find_channel(places: &Places) -> Option<(PathBuf, &'static str)> {
    let devices = places.devices("bus/iio/devices");
    CHANNELS.into_iter().find_map(|channel| {
        let device = devices.iter().find(|device| read_channel(device, channel).is_some())?;
        Some((device.clone(), channel))
    })
}

/// By the kernel's IIO ABI the value is `input`, or `(raw + offset) * scale`. Channels of one type
/// may share their offset and their scale.
fn read_channel(device: &Path, channel: &str) -> Option<f64> {
    let kind = channel.split(|letter: char| !letter.is_ascii_alphabetic()).next()?;
    let own = |part: &str| attribute::<f64>(device, &format!("in_{channel}_{part}"));
    let shared = |part: &str| own(part).or_else(|| attribute(device, &format!("in_{kind}_{part}")));
    own("input").or_else(|| Some((own("raw")? + shared("offset").unwrap_or(0.0)) * shared("scale").unwrap_or(1.0)))
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn a_colour_sensor_serves_where_none_gives_lux() {
        let root = tempfile::tempdir().unwrap();
        let places = Places { sysfs: root.path().into(), state: "".into(), runtime: "".into() };
        for (device, file, value, reading) in [
            (0, "in_accel_x_raw", 5, None),
            (1, "in_intensity_ir_raw", 7, None),
            (1, "in_intensity_clear_raw", 100, Some(100.0)),
            (1, "in_intensity_scale", 4, Some(400.0)),
            (2, "in_intensity_both_raw", 30, Some(30.0)),
            (3, "in_illuminance_input", 12, Some(12.0)),
        ] {
            let folder = root.path().join(format!("bus/iio/devices/iio:device{device}"));
            fs::create_dir_all(&folder).unwrap();
            fs::write(folder.join(file), value.to_string()).unwrap();
            assert_eq!(find_channel(&places).and_then(|(device, channel)| read_channel(&device, channel)), reading);
        }
    }
}
