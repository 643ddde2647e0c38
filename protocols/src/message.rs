//! Requests and responses.

use std::{fmt, path::PathBuf, str::FromStr};

use halflight_engine::{Hints, Level, LightPolicy, RefreshPolicy};
use serde::{Deserialize, Serialize};

use crate::Status;

/// What a client asks of a host.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Request {
    /// Answered with [`Response::Status`].
    Status,
    /// Answered with [`Response::Status`] now and after every change.
    Watch,
    /// Pins the level. Ask the session service if it runs; it answers once every compositor has been told.
    Level {
        /// `None` lifts the pin.
        level: Option<Level>,
    },
    /// Chooses the light policy.
    Policy {
        /// The policy.
        policy: LightPolicy,
    },
    /// Chooses the refresh policy.
    RefreshPolicy {
        /// The policy.
        policy: RefreshPolicy,
    },
    /// Changes the user's brightness.
    Brightness {
        /// The change.
        change: BrightnessChange,
        /// Whether it comes from the light sensor, and so is no correction by the user.
        #[serde(default)]
        automatic: bool,
    },
    /// Holds the level at `off` until this connection closes.
    Inhibit,
    /// Answered with [`Response::Snapshot`].
    Snapshot,
    /// Takes the first output from the engine, for a calibration, until this connection closes.
    /// It is answered once the panel shows what it asks for.
    Probe(Probe),
    /// Gives hints for a process that cannot give them itself. They hold until the next ones, or
    /// until this connection closes.
    Hints {
        /// The process whose windows they are for.
        pid: u32,
        /// The hints. Times are of the monotonic clock.
        hints: Hints,
    },
    /// The session service's word. It holds until the next one, or until the connection closes.
    Session(SessionState),
}

/// What a calibration wants on the panel. What it leaves out is as at level `off`.
#[derive(Debug, Default, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Probe {
    /// The backlight's step.
    pub step: Option<u32>,
    /// The code that every pixel is to have, which may have a fraction.
    pub grey: Option<f32>,
    /// The refresh rate.
    pub refresh_hz: Option<f32>,
}

/// What a host answers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "reply", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Response {
    /// The request was carried out.
    Done,
    /// The host's state.
    Status(Status),
    /// Where a snapshot lies.
    Snapshot(Snapshot),
    /// The request was not carried out.
    Error {
        /// The cause, in plain words.
        message: String,
    },
}

/// A file with two frames of raw RGB24: the composite, and the same after the shader.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    /// The file, which the client removes.
    pub path: PathBuf,
    /// Width and height of each frame.
    pub size: (u32, u32),
    /// The share of the user's light under the second frame.
    pub backlight: f32,
    /// The panel's gamma.
    pub gamma: f32,
}

/// What the session service tells a compositor.
#[derive(Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SessionState {
    /// The level that the power source calls for; `None` leaves the configured one.
    pub level: Option<Level>,
    /// The power source in plain words, such as "on mains".
    pub cause: String,
    /// Whether the machine runs on its battery.
    pub on_battery: bool,
    /// The user's choice of level, which the service owns.
    pub pin: Pin,
    /// How many pins the service has taken since this connection opened. Each replaces the compositor's own.
    pub pins_made: u64,
    /// Who holds the level at `off`, if anyone does.
    pub inhibitor: Option<String>,
    /// The light in the room.
    pub ambient_lux: Option<f32>,
}

/// The user's choice of level.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pin {
    /// `None` means that the user chose `auto`, or nothing.
    pub level: Option<Level>,
    /// Whether it survives a restart. One from a flag does not.
    pub lasting: bool,
}

/// A new brightness, as a share of the device's range. It is written `60%`, `+5%` or `-5%`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum BrightnessChange {
    /// To this share.
    To(f64),
    /// By this share, which may be negative.
    By(f64),
}

/// Text that is no [`BrightnessChange`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a brightness; give 0% to 100%, or a change such as +5% or -5%")]
pub struct BrightnessError(String);

impl BrightnessChange {
    /// The step that follows `step`. A change moves at least one step, and none reaches zero,
    /// which turns many backlights off.
    pub fn apply(self, step: u32, max_step: u32) -> u32 {
        let steps = |share: f64| (share.abs() * f64::from(max_step)).round() as u32;
        let next = match self {
            Self::To(share) => steps(share),
            Self::By(share) if share > 0.0 => step.saturating_add(steps(share).max(1)),
            Self::By(share) if share < 0.0 => step.saturating_sub(steps(share).max(1)),
            Self::By(_) => step,
        };
        next.min(max_step).max(1)
    }
}

impl FromStr for BrightnessChange {
    type Err = BrightnessError;

    fn from_str(text: &str) -> Result<Self, BrightnessError> {
        let number = text.trim().strip_suffix('%').map(str::trim_end).ok_or_else(|| BrightnessError(text.into()))?;
        match number.parse::<f64>() {
            Ok(percent) if percent.abs() <= 100.0 && number.starts_with(['+', '-']) => Ok(Self::By(percent / 100.0)),
            Ok(percent) if percent.abs() <= 100.0 => Ok(Self::To(percent / 100.0)),
            _ => Err(BrightnessError(text.into())),
        }
    }
}

impl fmt::Display for BrightnessChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::To(share) => write!(f, "{}%", share * 100.0),
            Self::By(share) => write!(f, "{:+}%", share * 100.0),
        }
    }
}

impl TryFrom<String> for BrightnessChange {
    type Error = BrightnessError;

    fn try_from(text: String) -> Result<Self, BrightnessError> {
        text.parse()
    }
}

impl From<BrightnessChange> for String {
    fn from(change: BrightnessChange) -> Self {
        change.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(text: &str, step: u32, max_step: u32) -> u32 {
        text.parse::<BrightnessChange>().unwrap().apply(step, max_step)
    }

    #[test]
    fn brightness_is_set_or_moved_within_the_range() {
        assert_eq!(after("60%", 800, 1000), 600);
        assert_eq!(after("+5%", 800, 1000), 850);
        assert_eq!(after("-5%", 800, 1000), 750);
        assert_eq!(after("+50%", 800, 1000), 1000);
        assert_eq!(after("0%", 800, 1000), 1);
        assert_eq!(after("+1%", 3, 7), 4);
    }

    #[test]
    fn nonsense_is_no_brightness() {
        for text in ["", "%", "60", "101%", "NaN%", "inf%", "five%"] {
            assert!(text.parse::<BrightnessChange>().is_err(), "{text}");
        }
    }

    #[test]
    fn requests_keep_their_wire_form() {
        let read = |line| serde_json::from_str::<Request>(line).unwrap();
        assert_eq!(read(r#"{"command":"level","level":"saver"}"#), Request::Level { level: Some(Level::Saver) });
        assert_eq!(read(r#"{"command":"level","level":null}"#), Request::Level { level: None });
        assert_eq!(
            read(r#"{"command":"brightness","change":"-50%"}"#),
            Request::Brightness { change: BrightnessChange::By(-0.5), automatic: false }
        );
    }
}
