//! The level that the power source calls for, from UPower or sysfs and power-profiles-daemon.

use std::{path::Path, thread, time::Duration};

use calloop::channel::Sender;
use futures_lite::future::try_zip;
use halflight_engine::Level;
use halflight_host::{
    logind::system_bus,
    now,
    places::{Places, attribute, attribute_is},
    settings::Settings,
};

use zbus::{Connection, proxy::CacheProperties};

use crate::{follow::Changes, service::Event};

/// Not every battery announces its discharge, so without UPower it is read this often.
const SYSFS_INTERVAL: Duration = Duration::from_secs(300);

/// power-profiles-daemon's name, which is also its interface's, and the one that it had before 0.20.
const PROFILES: [(&str, &str); 2] = [
    ("org.freedesktop.UPower.PowerProfiles", "/org/freedesktop/UPower/PowerProfiles"),
    ("net.hadess.PowerProfiles", "/net/hadess/PowerProfiles"),
];

#[zbus::proxy(
    interface = "org.freedesktop.UPower",
    default_service = "org.freedesktop.UPower",
    default_path = "/org/freedesktop/UPower"
)]
trait UPower {
    #[zbus(property)]
    fn on_battery(&self) -> zbus::Result<bool>;
}

#[zbus::proxy(
    interface = "org.freedesktop.UPower.Device",
    default_service = "org.freedesktop.UPower",
    default_path = "/org/freedesktop/UPower/devices/DisplayDevice"
)]
trait Battery {
    #[zbus(property)]
    fn is_present(&self) -> zbus::Result<bool>;
    #[zbus(property)]
    fn percentage(&self) -> zbus::Result<f64>;
}

#[zbus::proxy(interface = "org.freedesktop.UPower.PowerProfiles")]
trait PowerProfiles {
    #[zbus(property)]
    fn active_profile(&self) -> zbus::Result<String>;
}

/// `None` means that the source has nothing to say.
pub enum PowerNews {
    OnBattery(Option<bool>),
    Percent(Option<f64>),
    /// Whether the profile is power-saver, by the place of its source in [`PROFILES`].
    Saver(usize, bool),
}

#[derive(Debug, Default, Clone, Copy, PartialEq)]
struct Supply {
    on_battery: Option<bool>,
    percent: Option<f64>,
}

#[derive(Default)]
pub struct Power {
    upower: Supply,
    sysfs: Supply,
    saver: [bool; 2],
    sysfs_due: Duration,
}

/// Mice and headsets have batteries too; their scope is `Device`.
fn read_supplies(places: &Places) -> Supply {
    let supplies = places.devices("class/power_supply");
    let own = supplies
        .iter()
        .map(AsRef::as_ref)
        .filter(|supply| !attribute_is(supply, "scope", "Device") && !attribute_is(supply, "present", "0"));
    let (batteries, adapters): (Vec<&Path>, Vec<&Path>) =
        own.partition(|supply| attribute_is(supply, "type", "Battery"));
    let online = adapters.iter().any(|adapter| attribute::<u32>(adapter, "online").is_some_and(|online| online > 0));
    let discharging = batteries.iter().any(|battery| attribute_is(battery, "status", "Discharging"));

    let charge = |battery: &&Path| {
        let full = attribute::<f64>(battery, "energy_full")
            .or_else(|| attribute(battery, "charge_full"))
            .filter(|&full| full > 0.0);
        let held = || attribute::<f64>(battery, "energy_now").or_else(|| attribute(battery, "charge_now"));
        Some((attribute::<f64>(battery, "capacity").or_else(|| Some(100.0 * held()? / full?))?, full.unwrap_or(1.0)))
    };
    let (sum, weight) = batteries
        .iter()
        .filter_map(charge)
        .fold((0.0, 0.0), |(sum, weight), (percent, full)| (sum + percent * full, weight + full));
    Supply {
        on_battery: Some(!batteries.is_empty() && !online && (discharging || !adapters.is_empty())),
        percent: (weight > 0.0).then(|| sum / weight),
    }
}

async fn follow_source(bus: &Connection, tell: impl Fn(PowerNews)) -> zbus::Result<()> {
    let upower = UPowerProxy::builder(bus).cache_properties(CacheProperties::No).build().await?;
    let mut changes = Changes::of(upower.inner()).await?;
    while let Some(is_there) = changes.next().await {
        tell(PowerNews::OnBattery(if is_there { upower.on_battery().await.ok() } else { None }));
    }
    tell(PowerNews::OnBattery(None));
    Ok(())
}

async fn follow_battery(bus: &Connection, tell: impl Fn(PowerNews)) -> zbus::Result<()> {
    let battery = BatteryProxy::builder(bus).cache_properties(CacheProperties::No).build().await?;
    let mut changes = Changes::of(battery.inner()).await?;
    while let Some(is_there) = changes.next().await {
        let is_present = is_there && battery.is_present().await.unwrap_or(false);
        tell(PowerNews::Percent(if is_present { battery.percentage().await.ok() } else { None }));
    }
    tell(PowerNews::Percent(None));
    Ok(())
}

async fn follow_profile(bus: &Connection, source: usize, tell: impl Fn(PowerNews)) -> zbus::Result<()> {
    let (name, path) = PROFILES[source];
    let builder = PowerProfilesProxy::builder(bus).destination(name).path(path).interface(name);
    let profiles = builder.cache_properties(CacheProperties::No).build().await?;
    let mut changes = Changes::of(profiles.inner()).await?;
    while let Some(is_there) = changes.next().await {
        let is_saver = is_there && profiles.active_profile().await.is_ok_and(|active| active == "power-saver");
        tell(PowerNews::Saver(source, is_saver));
    }
    tell(PowerNews::Saver(source, false));
    Ok(())
}

async fn follow_daemons(events: &Sender<Event>) -> zbus::Result<()> {
    let bus = system_bus().await?;
    let tell = |news| drop(events.send(Event::Power(news)));
    let upower = try_zip(follow_source(&bus, tell), follow_battery(&bus, tell));
    let profiles = try_zip(follow_profile(&bus, 0, tell), follow_profile(&bus, 1, tell));
    try_zip(upower, profiles).await.map(drop)
}

impl Power {
    pub fn start(places: &Places, events: &Sender<Event>) -> Self {
        let events = events.clone();
        thread::spawn(move || {
            if let Err(error) = zbus::block_on(follow_daemons(&events)) {
                tracing::info!("the system bus cannot be had ({error}), so the power source is read from sysfs");
            }
        });
        let mut power = Self::default();
        power.read_sysfs(places, now());
        power
    }

    pub fn hear(&mut self, news: PowerNews) {
        match news {
            PowerNews::OnBattery(on_battery) => self.upower.on_battery = on_battery,
            PowerNews::Percent(percent) => self.upower.percent = percent,
            PowerNews::Saver(source, saver) => self.saver[source] = saver,
        }
    }

    pub fn read_sysfs(&mut self, places: &Places, now: Duration) {
        self.sysfs = read_supplies(places);
        self.sysfs_due = now + SYSFS_INTERVAL;
    }

    pub fn deadline(&self) -> Option<Duration> {
        (self.upower.on_battery.is_none() && self.on_battery()).then_some(self.sysfs_due)
    }

    pub fn run(&mut self, places: &Places, now: Duration) {
        if self.deadline().is_some_and(|due| due <= now) {
            self.read_sysfs(places, now);
        }
    }

    pub fn on_battery(&self) -> bool {
        self.upower.on_battery.or(self.sysfs.on_battery).unwrap_or(false)
    }

    /// The level, and its cause in plain words.
    pub fn level(&self, settings: &Settings) -> (Level, String) {
        let choices = &settings.power;
        let percent = self.upower.percent.or(self.sysfs.percent);
        let threshold = choices.low_battery_percent.0;
        if self.on_battery() && percent.is_some_and(|percent| percent <= threshold) {
            (choices.low_battery, format!("the battery is at {threshold}% or less"))
        } else if self.saver.contains(&true) {
            (choices.power_saver, "the power profile is power-saver".into())
        } else if self.on_battery() {
            (choices.battery.unwrap_or(settings.level), "on battery".into())
        } else {
            (choices.mains, "on mains".into())
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn supply(devices: &[(&str, &str)]) -> (bool, Option<f64>) {
        let root = tempfile::tempdir().unwrap();
        for (name, attributes) in devices {
            let folder = root.path().join("class/power_supply").join(name);
            fs::create_dir_all(&folder).unwrap();
            for (key, value) in attributes.split(' ').map(|pair| pair.split_once('=').unwrap()) {
                fs::write(folder.join(key), format!("{value}\n")).unwrap();
            }
        }
        let supply = read_supplies(&Places { sysfs: root.path().into(), state: "".into(), runtime: "".into() });
        (supply.on_battery.unwrap(), supply.percent)
    }

    #[test]
    fn a_desktop_with_a_flat_mouse_is_on_mains() {
        assert_eq!(supply(&[("hid", "type=Battery scope=Device status=Discharging capacity=3")]), (false, None));
    }

    #[test]
    fn a_usb_charger_is_mains() {
        let battery = ("BAT0", "type=Battery status=Charging capacity=9");
        assert_eq!(
            supply(&[("AC", "type=Mains online=0"), ("ucsi", "type=USB online=1"), battery]),
            (false, Some(9.0))
        );
    }

    #[test]
    fn two_batteries_count_by_their_size() {
        let small = ("BAT0", "type=Battery status=Discharging energy_now=0 energy_full=20");
        let large = ("BAT1", "type=Battery status=Unknown capacity=100 energy_full=60");
        assert_eq!(supply(&[small, large, ("BAT2", "type=Battery present=0 capacity=0")]), (true, Some(75.0)));
    }
}
