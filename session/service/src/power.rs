//! The level that the power source calls for, from UPower or sysfs and power-profiles-daemon.

use std::{thread, time::Duration};

use calloop::channel::Sender;
use futures_lite::future::try_zip;
use halflight_engine::Level;
use halflight_host::{logind::system_bus, now, places::Places, settings::Settings};

use zbus::{Connection, proxy::CacheProperties};

use crate::{
    follow::Changes,
    service::Event,
    supply::{Supply, drains},
};

/// Not every battery announces its discharge, so without UPower it is read this often.
const SYSFS_INTERVAL: Duration = Duration::from_secs(300);
/// Where charger and battery disagree, one may only be late, and may never announce its change.
const FIRST_RECHECK: Duration = Duration::from_secs(2);
const RECHECK: Duration = Duration::from_secs(30);
/// UPower's `State` of a battery that discharges.
const DISCHARGING: u32 = 2;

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
pub trait UPower {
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
    #[zbus(property)]
    fn state(&self) -> zbus::Result<u32>;
    #[zbus(property)]
    fn energy_rate(&self) -> zbus::Result<f64>;
}

#[zbus::proxy(interface = "org.freedesktop.UPower.PowerProfiles")]
trait PowerProfiles {
    #[zbus(property)]
    fn active_profile(&self) -> zbus::Result<String>;
}

/// `None` means that the source has nothing to say.
pub enum PowerNews {
    OnBattery(Option<bool>),
    Battery {
        percent: Option<f64>,
        watts: Option<f64>,
        drains: bool,
    },
    /// Whether the profile is power-saver, by the place of its source in [`PROFILES`].
    Saver(usize, bool),
}

const NO_BATTERY: PowerNews = PowerNews::Battery { percent: None, watts: None, drains: false };

#[derive(Default)]
pub struct Power {
    upower: Supply,
    /// UPower says that the battery drains, whatever it says of the charger.
    upower_drains: bool,
    sysfs: Supply,
    saver: [bool; 2],
    sysfs_due: Duration,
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
        if !is_present {
            tell(NO_BATTERY);
            continue;
        }
        // Until it has read the battery, UPower says that it is empty.
        let percent = battery.percentage().await.ok().filter(|&percent| percent > 0.0);
        let discharges = battery.state().await.is_ok_and(|state| state == DISCHARGING);
        let watts = battery.energy_rate().await.ok();
        tell(PowerNews::Battery { percent, watts, drains: discharges && drains(percent, watts) });
    }
    tell(NO_BATTERY);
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
            PowerNews::Battery { percent, watts, drains } => {
                self.upower.watts = watts;
                self.upower.percent = percent;
                self.upower_drains = drains;
            }
            PowerNews::Saver(source, saver) => self.saver[source] = saver,
        }
    }

    pub fn read_sysfs(&mut self, places: &Places, now: Duration) {
        let before = std::mem::replace(&mut self.sysfs, Supply::read(places));
        let wait = match (before.is_disputed, self.sysfs.is_disputed) {
            (false, true) => FIRST_RECHECK,
            (true, true) => RECHECK,
            (_, false) => SYSFS_INTERVAL,
        };
        self.sysfs_due = now + wait;
    }

    pub fn deadline(&self) -> Option<Duration> {
        let may_change_unannounced = self.on_battery() || self.sysfs.is_disputed;
        (self.upower.on_battery.is_none() && may_change_unannounced).then_some(self.sysfs_due)
    }

    pub fn run(&mut self, places: &Places, now: Duration) {
        if self.deadline().is_some_and(|due| due <= now) {
            self.read_sysfs(places, now);
        }
    }

    pub fn on_battery(&self) -> bool {
        self.upower_drains || self.upower.on_battery.or(self.sysfs.on_battery).unwrap_or(false)
    }

    /// The machine's draw when it was last reported, if that was on battery.
    pub fn draw_watts(&self) -> Option<f64> {
        let mut known = [self.upower.watts, self.sysfs.watts].into_iter().flatten();
        if self.on_battery() { known.find(|&watts| watts > 0.0) } else { None }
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
