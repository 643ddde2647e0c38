//! Where backlight and curve should be.

use super::{Holds, Shape};
use crate::curve::Table;

/// Where backlight and curve should be.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Target {
    pub shape: Shape,
    pub holds: Holds,
    /// The share of the user's light.
    pub share: f32,
    /// Whether the curve is rounded to whole codes, which leaves flat colours free of dither.
    pub whole: bool,
}

impl Target {
    pub const UNTOUCHED: Self = Self { shape: Shape::PLAIN, holds: Holds::NONE, share: 1.0, whole: false };

    /// The codes seen under a backlight that scales every code by `scale`, before any rounding.
    pub fn seen(&self, scale: f32) -> Table {
        self.holds.apply(self.shape.seen(scale), self.shape.ceiling(scale))
    }

    /// The codes to send to a panel with such a backlight.
    pub fn sent(&self, scale: f32) -> Table {
        let is_unheld = || self.holds.is_empty() || self.seen(scale) == self.shape.seen(scale);
        if scale >= 1.0 || self.shape == Shape::PLAIN && is_unheld() {
            return std::array::from_fn(|code| code as f32);
        }
        let seen = self.seen(scale);
        if self.shape.darkening.is_some() {
            return self.sent_to_oled(seen, scale);
        }
        if self.whole { self.holds.whole_codes(&seen, scale) } else { seen.map(|seen| (seen / scale).min(255.0)) }
    }

    /// There the codes that are seen are the ones that the panel gets.
    fn sent_to_oled(&self, seen: Table, scale: f32) -> Table {
        let seen = if self.whole { self.holds.whole_codes(&seen, 1.0) } else { seen };
        seen.map(|seen| seen / scale)
    }
}
