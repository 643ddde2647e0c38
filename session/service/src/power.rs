//! The level that the power source calls for, from UPower or sysfs and power-profiles-daemon.

use std::{thread, time::Duration};

use calloop::channel::Sender;
use futures_lite::future::try_zip;
use halflight_engine::Level;
use halflight_host::{
    battery::is_draw,
    logind::system_bus,
    now,
    places::Places,
    settings::Settings,
    supply::{Supply, drains},
};
use zbus::{Connection, proxy::CacheProperties};

use crate::{follow::Changes, service::Event};

/// Not every battery announces its discharge, so without UPower it is read this often.
const SYSFS_INTERVAL: Duration = Duration::from_secs(300);
/// Where charger and battery disagree, one may only be late, and may never announce its change.
const FIRST_RECHECK: Duration = Duration::from_secs(2);
const RECHECK: Duration = Duration::from_secs(30);
/// A battery helps a charger out in each burst of work. One that drains for this long has a charger that is too weak.
const LASTING_DRAIN: Duration = Duration::from_secs(60);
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
    Battery(UPowerBattery),
    /// Whether the profile is power-saver, by the place of its source in [`PROFILES`].
    Saver(usize, bool),
}

#[derive(Default)]
pub struct UPowerBattery {
    percent: Option<f64>,
    watts: Option<f64>,
    /// It drains, whatever UPower says of the charger.
    drains: bool,
}

#[derive(Debug, Default, Clone, Copy, PartialEq)]
enum Source {
    #[default]
    Mains,
    /// The battery drains beside a charger, and has done since then.
    Both(Duration),
    Battery,
}

#[derive(Default)]
pub struct Power {
    upower_is_unplugged: Option<bool>,
    upower: UPowerBattery,
    sysfs: Supply,
    source: Source,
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
            tell(PowerNews::Battery(UPowerBattery::default()));
            continue;
        }
        // Until it has read the battery, UPower says that it is empty.
        let percent = battery.percentage().await.ok().filter(|&percent| percent > 0.0);
        let discharges = battery.state().await.is_ok_and(|state| state == DISCHARGING);
        let watts = battery.energy_rate().await.ok().map(f64::abs);
        tell(PowerNews::Battery(UPowerBattery { percent, watts, drains: discharges && drains(percent, watts) }));
    }
    tell(PowerNews::Battery(UPowerBattery::default()));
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
            PowerNews::OnBattery(is_unplugged) => self.upower_is_unplugged = is_unplugged,
            PowerNews::Battery(battery) => self.upower = battery,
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

    fn sysfs_deadline(&self) -> Option<Duration> {
        let may_change_unannounced = self.on_battery() || self.sysfs.is_disputed;
        (self.upower_is_unplugged.is_none() && may_change_unannounced).then_some(self.sysfs_due)
    }

    pub fn deadline(&self) -> Option<Duration> {
        let drain_has_lasted = if let Source::Both(since) = self.source { Some(since + LASTING_DRAIN) } else { None };
        self.sysfs_deadline().into_iter().chain(drain_has_lasted).min()
    }

    pub fn run(&mut self, places: &Places, now: Duration) {
        if self.sysfs_deadline().is_some_and(|due| due <= now) {
            self.read_sysfs(places, now);
        }
        self.follow_source(now);
    }

    fn follow_source(&mut self, now: Duration) {
        let is_unplugged = self.upower_is_unplugged.unwrap_or(!self.sysfs.is_plugged);
        self.source = match self.source {
            _ if !self.on_battery() => Source::Mains,
            _ if is_unplugged => Source::Battery,
            Source::Mains => Source::Both(now),
            Source::Both(since) if now >= since + LASTING_DRAIN => Source::Battery,
            source => source,
        };
    }

    pub fn on_battery(&self) -> bool {
        self.upower.drains || self.upower_is_unplugged.unwrap_or(self.sysfs.on_battery)
    }

    /// As [`Self::on_battery`], but not for a burst beside a charger. What the user would see, such as a theme, follows this.
    pub fn has_left_mains(&self) -> bool {
        self.source == Source::Battery
    }

    /// The machine's draw when it was last reported, if that was on battery.
    pub fn draw_watts(&self) -> Option<f64> {
        if self.on_battery() { self.upower.watts.filter(|&watts| is_draw(watts)).or(self.sysfs.watts) } else { None }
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
    use super::*;

    #[test]
    fn a_drain_beside_a_charger_counts_for_the_theme_only_once_it_lasts() {
        let mut power = Power::default();
        let mut has_left_mains = |seconds, is_unplugged, drains| {
            power.hear(PowerNews::OnBattery(Some(is_unplugged)));
            power.hear(PowerNews::Battery(UPowerBattery { drains, ..UPowerBattery::default() }));
            power.follow_source(Duration::from_secs(seconds));
            assert_eq!(power.on_battery(), is_unplugged || drains);
            power.has_left_mains()
        };
        assert!((0..100).all(|turn| !has_left_mains(10 * turn, false, turn % 4 != 3)));
        assert!(!has_left_mains(1000, false, true) && has_left_mains(1060, false, true));
        assert!(!has_left_mains(1061, false, false) && has_left_mains(1062, true, false));
    }
}
