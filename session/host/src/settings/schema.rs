//! The keys of the settings file, with their defaults and ranges.

use std::{collections::BTreeMap, path::PathBuf, sync::LazyLock, time::Duration};

use halflight_controller::Compensation;
use halflight_engine::{Level, LightPolicy, RefreshPolicy};
use serde::{Deserialize, Deserializer, de::Error};

use super::app_ids::{is_colour_critical, rule_for};
use super::{
    desktop::{Desktop, Keyboard, Kiosk, ModeChoice, Mouse, Rotation, Scale, Touchpad},
    keys::{Action, Chord},
};
use crate::daytime::Hours;

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    version: Version,
    pub level: Level,
    pub policy: LightPolicy,
    pub refresh_policy: RefreshPolicy,
    pub clip_percent: Option<Within<0, 50>>,
    pub lux_table: Option<PathBuf>,
    pub compensation: Compensation,
    /// Files of version 1 may have it. It has no effect: a moving picture is watched wherever that pays.
    watch_motion: bool,
    pub night_light_kelvin: Option<Within<1000, 10_000>>,
    pub night_light_hours: Option<Hours>,
    pub power: Power,
    pub brightness: Brightness,
    pub energy: EnergyModel,
    pub desktop: Desktop,
    pub kiosk: Kiosk,
    pub keyboard: Keyboard,
    pub touchpad: Touchpad,
    pub mouse: Mouse,
    pub keys: BTreeMap<Chord, Action>,
    pub output: BTreeMap<String, OutputRule>,
    pub app: BTreeMap<String, AppRule>,
}

#[derive(Debug, Default, Clone, PartialEq)]
struct Version;

impl<'de> Deserialize<'de> for Version {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        match i64::deserialize(from)? {
            1 => Ok(Self),
            other => Err(D::Error::custom(format!("this Halflight reads version 1, not {other}"))),
        }
    }
}

/// A number from `MIN` to `MAX`.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Within<const MIN: u32, const MAX: u32>(pub f64);

impl<const MIN: u32, const MAX: u32> Within<MIN, MAX> {
    pub fn seconds(self) -> Duration {
        Duration::from_secs_f64(self.0)
    }
}

impl<'de, const MIN: u32, const MAX: u32> Deserialize<'de> for Within<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let number = f64::deserialize(from).ok().filter(|number| (f64::from(MIN)..=f64::from(MAX)).contains(number));
        number.map(Self).ok_or_else(|| D::Error::custom(format!("it must be a number from {MIN} to {MAX}")))
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Power {
    pub mains: Level,
    /// The top-level `level` when absent.
    pub battery: Option<Level>,
    pub low_battery: Level,
    pub low_battery_percent: Within<0, 100>,
    pub power_saver: Level,
    pub dark_theme_on_battery: bool,
}

impl Default for Power {
    fn default() -> Self {
        Self {
            mains: Level::Off,
            battery: None,
            low_battery: Level::Saver,
            low_battery_percent: Within(15.0),
            power_saver: Level::Saver,
            dark_theme_on_battery: false,
        }
    }
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Brightness {
    /// When absent, the steps are even to the eye.
    pub key_step_percent: Option<Within<1, 50>>,
    pub automatic: bool,
    pub follow_content: bool,
    /// Above 90, a desktop's key could not raise the device, and so would not be noticed.
    pub hardware_minimum_percent: Within<0, 90>,
    pub extra_dim: bool,
}

/// Figures that come before every profile's.
#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct EnergyModel {
    /// The backlight's power at full brightness.
    pub backlight_watts: Option<Within<0, 200>>,
    pub watts_per_hz: Option<Within<0, 1>>,
    pub joules_per_megapixel: Option<Within<0, 1>>,
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct OutputRule {
    pub level: Option<Level>,
    pub minimum_rate: Within<0, 1000>,
    pub maximum_rate: Option<Within<1, 1000>>,
    /// A fixed rate on battery, for which the panel may blank.
    pub battery_rate: Option<Within<1, 1000>>,
    /// A name under `/sys/class/backlight`, or `none`.
    pub backlight: Option<String>,
    pub adaptive_sync: Option<bool>,
    /// On another compositor: whether a change of rate is known not to blank the panel.
    pub seamless: Option<bool>,
    pub overlay_planes: Option<bool>,
    pub profile: Option<PathBuf>,
    pub enabled: Option<bool>,
    pub mode: Option<ModeChoice>,
    pub position: Option<[i16; 2]>,
    /// When absent, the connector's `panel orientation` decides.
    pub rotation: Option<Rotation>,
    pub scale: Option<Scale>,
}

impl OutputRule {
    /// The backlight device that the rule gives to its output, if it gives one.
    pub fn named_backlight(&self) -> Option<&str> {
        self.backlight.as_deref().filter(|name| *name != "none")
    }
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AppRule {
    pub float: Option<bool>,
    pub level: Option<Level>,
    pub minimum_rate: Within<0, 1000>,
    pub maximum_rate: Option<Within<1, 1000>>,
}

impl Settings {
    /// An output's rule, which is empty if there is none.
    pub fn output(&self, name: &str) -> &OutputRule {
        static NONE: LazyLock<OutputRule> = LazyLock::new(OutputRule::default);
        self.output.get(name).unwrap_or(&NONE)
    }

    /// The level that rules give an output showing these apps, and the rule's name. Apps come
    /// before the output, and among them the one that asks for the best picture.
    pub fn ruled_level(&self, output: &str, apps: &[&str]) -> Option<(Level, String)> {
        let of_app = |app: &&str| match rule_for(&self.app, app).and_then(|rule| rule.level) {
            Some(level) => Some((level, format!("app {app:?}"))),
            None => is_colour_critical(app).then(|| (Level::Off, format!("colour-critical apps, such as {app:?}"))),
        };
        apps.iter()
            .filter_map(of_app)
            .min()
            .or_else(|| Some((self.output.get(output)?.level?, format!("output {output}"))))
    }

    /// For each app id that has a rule on it, whether its windows float.
    pub fn float_rules(&self) -> BTreeMap<String, bool> {
        self.app.iter().filter_map(|(app, rule)| Some((app.clone(), rule.float?))).collect()
    }

    /// The highest rate at which an app on an output may draw, in Hz.
    pub fn maximum_rate(&self, output: &str, app: &str) -> Option<f32> {
        let limits = [self.output(output).maximum_rate, rule_for(&self.app, app).and_then(|rule| rule.maximum_rate)];
        limits.into_iter().flatten().map(|limit| limit.0 as f32).reduce(f32::min)
    }

    /// The highest minimum rate among the rules for an output and these apps, in Hz.
    pub fn minimum_rate(&self, output: &str, apps: &[&str]) -> f32 {
        let of_apps = apps.iter().filter_map(|app| rule_for(&self.app, app)).map(|rule| rule.minimum_rate.0);
        of_apps.chain(self.output.get(output).map(|rule| rule.minimum_rate.0)).fold(0.0, f64::max) as f32
    }
}
