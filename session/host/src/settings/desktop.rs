//! The keys of the settings that only `halflight`'s own desktop reads.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, de::Error};

use super::schema::Within;
use crate::daytime::TimeOfDay;

#[derive(Debug, Default, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Arrangement {
    #[default]
    Tiling,
    Floating,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Desktop {
    pub layout: Arrangement,
    /// Shell commands.
    pub startup: Vec<String>,
    pub xwayland: bool,
    pub key_hint: bool,
}

impl Default for Desktop {
    fn default() -> Self {
        Self { layout: Arrangement::default(), startup: Vec::new(), xwayland: true, key_hint: true }
    }
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Kiosk {
    pub restart: bool,
    pub restart_hung_after_seconds: Option<Within<1, 86_400>>,
    pub console_switching: bool,
    pub hide_cursor: bool,
    pub blank_after_seconds: Option<Within<1, 86_400>>,
    pub schedule: BTreeMap<TimeOfDay, Period>,
}

/// What a kiosk's panel does from one time of day until the next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Period {
    Off,
    /// At the brightness that it has.
    On,
    /// In percent of the device's range.
    Brightness(f64),
}

impl<'de> Deserialize<'de> for Period {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let value = toml::Value::deserialize(from)?;
        let percent = match &value {
            toml::Value::String(word) if word == "off" => return Ok(Self::Off),
            toml::Value::String(word) if word == "on" => return Ok(Self::On),
            toml::Value::String(text) => text.trim_end_matches('%').trim().parse().ok(),
            number => number.as_float().or(number.as_integer().map(|whole| whole as f64)),
        };
        match percent {
            Some(percent) if (1.0..=100.0).contains(&percent) => Ok(Self::Brightness(percent)),
            _ => Err(D::Error::custom("it must be \"off\", \"on\", or a brightness from 1 to 100")),
        }
    }
}

/// An empty name leaves the choice to `XKB_DEFAULT_LAYOUT` and its kin.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Keyboard {
    pub layout: String,
    pub variant: String,
    pub options: String,
    pub repeat_delay_ms: Within<50, 5000>,
    pub repeat_rate: Within<0, 200>,
    /// A shell command.
    pub on_screen: Option<String>,
}

impl Default for Keyboard {
    fn default() -> Self {
        let [layout, variant, options] = Default::default();
        Self { layout, variant, options, repeat_delay_ms: Within(400.0), repeat_rate: Within(30.0), on_screen: None }
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Touchpad {
    pub tap: bool,
    pub natural_scroll: bool,
    pub disable_while_typing: bool,
    pub speed_percent: Within<0, 100>,
}

impl Default for Touchpad {
    fn default() -> Self {
        Self { tap: true, natural_scroll: false, disable_while_typing: true, speed_percent: Within(50.0) }
    }
}

/// For every pointing device that is no touchpad.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Mouse {
    pub speed_percent: Within<0, 100>,
    pub acceleration: bool,
    pub natural_scroll: bool,
    pub left_handed: bool,
}

impl Default for Mouse {
    fn default() -> Self {
        Self { speed_percent: Within(50.0), acceleration: true, natural_scroll: false, left_handed: false }
    }
}

/// Quarter turns, as Wayland counts them.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Rotation(pub u8);

impl<'de> Deserialize<'de> for Rotation {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        match u16::deserialize(from) {
            Ok(degrees @ (0 | 90 | 180 | 270)) => Ok(Self((degrees / 90) as u8)),
            _ => Err(D::Error::custom("it must be 0, 90, 180 or 270")),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Scale(pub f64);

impl Scale {
    pub const RANGE: std::ops::RangeInclusive<f64> = 0.25..=8.0;
}

impl<'de> Deserialize<'de> for Scale {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let scale = f64::deserialize(from).ok().filter(|scale| Self::RANGE.contains(scale));
        scale.map(Self).ok_or_else(|| D::Error::custom("it must be a number from 0.25 to 8"))
    }
}

/// Written `1920x1080` or `1920x1080@60`.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct ModeChoice {
    pub size: (u16, u16),
    pub hz: Option<f32>,
}

impl TryFrom<String> for ModeChoice {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let (size, hz) = text.split_once('@').map_or((&*text, None), |(size, hz)| (size, Some(hz)));
        let parse = || {
            let (width, height) = size.split_once(['x', '×'])?;
            let hz = hz.map(|hz| hz.trim_end_matches("Hz").trim().parse()).transpose().ok()?;
            Some(Self { size: (width.trim().parse().ok()?, height.trim().parse().ok()?), hz })
        };
        parse().ok_or("give a size and perhaps a rate, such as 1920x1080 or 1920x1080@60")
    }
}
