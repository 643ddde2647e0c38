//! What is known of a panel, and where each fact came from.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod edid;
mod layer;
mod pasted;
mod profile;

pub use layer::{BacklightSection, Layer, Match, PanelSection, PowerSection, RefreshSection, Response};
pub use profile::{Machine, Profile, built_in};
use serde::{Deserialize, Serialize};

/// How a panel makes its light.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// By a backlight behind a filter.
    Lcd,
    /// In each pixel. Opening its pixels would cost power, not save it.
    Oled,
    /// Nothing says. With a backlight, it is treated as an LCD.
    Unknown,
}

/// A value and its source.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Fact<T> {
    /// The value.
    pub value: T,
    /// Where it came from, in plain words.
    pub source: &'static str,
}

impl<T> Fact<T> {
    fn new(value: T, source: &'static str) -> Self {
        Self { value, source }
    }

    fn generic(value: T) -> Self {
        Self::new(value, "not stated")
    }
}

/// The facts about one panel. The default is a generic one, of which nothing is known.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PanelFacts {
    /// Its name or part number, in printable ASCII.
    pub name: Fact<String>,
    /// Its maker's and its product's code, such as `AUO403D`.
    pub id: Fact<String>,
    /// The width of its picture.
    pub width_mm: Fact<Option<u32>>,
    /// Its kind.
    pub kind: Fact<Kind>,
    /// Its native size in pixels.
    pub size: Fact<Option<(u32, u32)>>,
    /// The gamma that it claims.
    pub gamma: Fact<Option<f64>>,
    /// Its progressive rates at the native size, in Hz to two decimals, lowest first.
    pub rates: Fact<Vec<f64>>,
    /// The least and the highest rate that it takes, in Hz.
    pub range: Fact<Option<(u32, u32)>>,
    /// What was wrong with its EDID.
    pub warnings: Vec<String>,
}

impl Default for PanelFacts {
    fn default() -> Self {
        Self {
            name: Fact::generic("generic".into()),
            id: Fact::generic(String::new()),
            width_mm: Fact::generic(None),
            kind: Fact::generic(Kind::Unknown),
            size: Fact::generic(None),
            gamma: Fact::generic(None),
            rates: Fact::generic(Vec::new()),
            range: Fact::generic(None),
            warnings: Vec::new(),
        }
    }
}

impl PanelFacts {
    /// Reads an EDID, as bytes or as the hex text that people paste. One that is short or corrupt
    /// gives a warning and the generic panel; a bad extension, a warning and the rest.
    pub fn from_edid(bytes: &[u8]) -> Self {
        edid::read(pasted::decode(bytes).as_deref().unwrap_or(bytes))
    }
}
