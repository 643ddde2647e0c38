//! Reads the light in the room from iio-sensor-proxy or from IIO, for as long as it is wanted.

use std::{path::Path, thread, time::Duration};

use calloop::channel::Sender;
use futures_lite::FutureExt;
use halflight_host::{
    logind::system_bus,
    places::{Places, attribute},
};

use zbus::proxy::CacheProperties;

use crate::{follow::Changes, service::Event};

const POLL_INTERVAL: Duration = Duration::from_secs(1);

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
            let tell = |lux: f64| (0.0..1e6).contains(&lux).then(|| events.send(Event::Lux(lux as f32)));
            if let Err(error) = zbus::block_on(follow_proxy(&unwanted, |lux| drop(tell(lux)))) {
                tracing::debug!("iio-sensor-proxy cannot be had: {error}");
            }
            if unwanted.is_closed() {
                return;
            }
            let Some(device) = places.devices("bus/iio/devices").into_iter().find(|device| read_lux(device).is_some())
            else {
                return tracing::warn!("the light in the room is wanted, but this machine has no sensor for it");
            };
            while !unwanted.is_closed() {
                read_lux(&device).and_then(tell);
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

/// By the kernel's IIO ABI, `input` is in lux, and so is `(raw + offset) * scale`.
fn read_lux(device: &Path) -> Option<f64> {
    ["in_illuminance", "in_illuminance0"].iter().find_map(|channel| {
        let read = |part: &str| attribute::<f64>(device, &format!("{channel}_{part}"));
        read("input").or_else(|| Some((read("raw")? + read("offset").unwrap_or(0.0)) * read("scale").unwrap_or(1.0)))
    })
}
