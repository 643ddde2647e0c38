//! The choices that users make by name: levels and policies.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::Quality;

/// A name that is none of the valid ones.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("unknown {what} {given:?}; use one of: {valid}")]
pub struct UnknownName {
    what: &'static str,
    given: String,
    valid: String,
}

macro_rules! named {
    ($(#[$meta:meta])* $type:ident, $what:literal, $($(#[$doc:meta])* $variant:ident = $name:literal),+) => {
        $(#[$meta])*
        #[derive(Debug, Default, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        pub enum $type {
            $($(#[$doc])* #[serde(rename = $name)] $variant),+
        }

        impl $type {
            /// Every value.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The name in flags, settings and JSON.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name),+
                }
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }

        impl FromStr for $type {
            type Err = UnknownName;

            fn from_str(given: &str) -> Result<Self, UnknownName> {
                Self::ALL.iter().copied().find(|each| each.name() == given).ok_or_else(|| {
                    UnknownName { what: $what, given: given.into(), valid: [$($name),+].join(", ") }
                })
            }
        }
    };
}

named! {
    /// How much picture quality may be spent. Levels sort from least to most.
    Level, "level",
    /// Picture, backlight and rate are untouched.
    Off = "off",
    /// For photos.
    Faithful = "faithful",
    /// For every day on battery.
    #[default]
    Balanced = "balanced",
    /// For the last of the battery.
    Saver = "saver"
}

named! {
    /// How the backlight and the curve are chosen.
    #[non_exhaustive]
    LightPolicy, "policy",
    /// The lowest backlight whose curve fits the level's budget.
    #[default]
    Adaptive = "adaptive",
    /// Dimming with no compensation, inside the budget: the baseline.
    Plain = "plain",
    /// Bankapur et al.: from the change rate and the spread of colours.
    ChangeRate = "change-rate",
    /// Anand et al.: a gamma and a backlight from the picture's brightness.
    Gamma = "gamma",
    /// Their fixed gamma.
    GammaStatic = "gamma-static",
    /// Liu et al.: luma scaled to a percentile.
    Clip = "clip",
    /// Surace et al.: dimming to a steady loss of visible contrast.
    Contrast = "contrast"
}

named! {
    /// How the refresh rate is chosen.
    #[non_exhaustive]
    RefreshPolicy, "refresh policy",
    /// The lowest rate that is a whole multiple of what moves.
    #[default]
    Cadence = "cadence",
    /// Kim et al.: from the share of the screen that looks like a picture.
    ImageArea = "image-area",
    /// The rate is left alone.
    Fixed = "fixed"
}

impl LightPolicy {
    /// Whether its compensation is a gain on luma, which a shader can apply and a gamma table cannot.
    pub fn scales_luma(self) -> bool {
        self == Self::Clip
    }
}

impl Level {
    /// The worst quality that the level allows; `None` where nothing may change.
    pub fn budget(self) -> Option<Quality> {
        let (psnr, detail, highlights, tint, colour) = match self {
            Self::Off => return None,
            Self::Faithful => (40.0, 0.9, 0.9, 0.01, 0.8),
            Self::Balanced => (30.0, 0.8, 0.7, 0.015, 0.6),
            Self::Saver => (24.0, 0.6, 0.5, 0.04, 0.4),
        };
        Some(Quality { psnr, detail, highlights, tint, colour })
    }
}
