//! What the user, the settings and the panel's profile ask of one output.

use std::time::Duration;

use halflight_engine::{Level, LightPolicy, RefreshPolicy};
use serde::Deserialize;

/// What the user, the settings and the panel's profile ask of one output.
#[derive(Debug, Default, Clone, PartialEq)]
#[non_exhaustive]
pub struct Choices {
    /// The quality budget.
    pub level: Level,
    /// How backlight and curve are chosen.
    pub policy: LightPolicy,
    /// For the `clip` policy: the percentage of pixels that may clip, in place of the level's.
    pub clip_percent: Option<f32>,
    /// For the `contrast` policy: the light in the room.
    pub ambient_lux: Option<f32>,
    /// What the curve goes through, where the host has both a shader and a gamma table.
    pub compensation: Compensation,
    /// Why the output must not be dimmed, if it must not. Its rate still adapts.
    pub blocked_by: Option<String>,
    /// The picture is sampled at level `off` too, for a brightness that follows the content.
    pub watches_content: bool,
    /// The time from the end of a backlight write to its light.
    pub backlight_lag: Duration,
    /// How the rate is chosen.
    pub refresh_policy: RefreshPolicy,
    /// The rate stays at or above this, in Hz.
    pub minimum_hz: f32,
    /// The only rates that may be used besides the home rate; `None` allows all.
    pub safe_hz: Option<Vec<f32>>,
    /// The rate stays at or below this, as far as the panel reaches. Level `off` ignores it.
    pub maximum_hz: Option<f32>,
    /// The output is held at its highest rate that is not above this, at any level, even if the
    /// panel must blank to reach that rate and to leave it.
    pub fixed_hz: Option<f32>,
    /// When adaptive sync may lower the rate.
    pub adaptive_sync: AdaptiveSync,
    /// The driver keeps self-refresh off after a gamma table or a backlight write, until a plain flip.
    pub needs_plain_flip: bool,
    /// A [`crate::RateSwitch::Unknown`] switch is known not to blank the panel.
    pub seamless: bool,
}

impl Choices {
    /// The defaults, at this level.
    pub fn at_level(level: Level) -> Self {
        Self { level, ..Self::default() }
    }
}

/// When adaptive sync may lower the rate of a panel that has no seamless modes. It turns
/// self-refresh off, which on a still screen costs more than any lower rate saves.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum AdaptiveSync {
    /// Never.
    Never,
    /// While a window that is hinted as a game is moving.
    #[default]
    ForGames,
    /// For any content.
    Always,
}

/// What the curve goes through.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Compensation {
    /// The gamma table, except while a dark flat colour needs the shader's dither. On a host whose
    /// tables take a refresh of their own: the table under a fullscreen video or game, and otherwise the shader.
    #[default]
    Auto,
    /// Always the shader.
    Shader,
    /// The gamma table, whenever it can carry the curve.
    GammaTable,
}

/// What a calibration wants on the panel. What it leaves out is as at level `off`.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct TestPattern {
    /// The backlight's step.
    pub step: Option<u32>,
    /// The code that every pixel is to have, which may have a fraction.
    pub grey: Option<f32>,
    /// The refresh rate.
    pub refresh_hz: Option<f32>,
}
