//! The curves that the light chooses among, and where backlight and curve are and should be.

mod darkening;
mod hold;
mod shape;

pub(crate) use darkening::{Darkening, power_saved};
pub(crate) use hold::{Hold, Holds};
pub(crate) use shape::Shape;

use crate::{Curve, Panel, curve::Table, summary::LIT_CODE};

/// The curve and the backlight's share that show the codes `sent` at `share` of the light.
pub(crate) fn curve_and_backlight(panel: &Panel, sent: &Table, share: f32) -> (Curve, f32) {
    if panel.emission.is_none() {
        return (panel.real_curve(Curve::from_codes(sent), share), share);
    }
    let scale = share.powf(panel.gamma.recip());
    (Curve::from_codes(&std::array::from_fn(|code| (sent[code] * scale).min(code as f32))), 1.0)
}

/// Where backlight and curve are.
#[derive(Debug, Clone)]
pub(crate) struct Shown {
    /// The share of the user's light.
    pub share: f32,
    /// The factor by which that scales every code.
    pub scale: f32,
    /// For each code, the one that would give the same light at the user's brightness.
    pub seen: Table,
    /// The curve changes nothing.
    pub is_identity: bool,
}

impl Shown {
    /// The logarithm of the largest factor by which `other` changes the light of a lit code, up to `top_code`.
    pub fn largest_change(&self, other: &Table, top_code: usize, gamma: f32) -> f32 {
        let pairs = self.seen.iter().zip(other).take(top_code + 1).skip(LIT_CODE);
        let factors = pairs.map(|(&seen, &other)| other.max(seen) / other.min(seen).max(1e-3));
        factors.fold(1.0, f32::max).ln() * gamma
    }
}

/// Where backlight and curve should be.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Target {
    pub shape: Shape,
    pub holds: Holds,
    /// The share of the user's light.
    pub share: f32,
    /// Whether the curve is rounded to whole codes, which leaves flat colours free of dither.
    pub rounds_to_codes: bool,
}

impl Target {
    pub const UNTOUCHED: Self = Self { shape: Shape::PLAIN, holds: Holds::NONE, share: 1.0, rounds_to_codes: false };

    /// The factor by which its backlight scales every code.
    pub fn scale(&self, gamma: f32) -> f32 {
        self.share.powf(gamma.recip())
    }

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
        if self.rounds_to_codes {
            self.holds.whole_codes(&seen, scale)
        } else {
            seen.map(|seen| (seen / scale).min(255.0))
        }
    }

    /// There the codes that are seen are the ones that the panel gets.
    fn sent_to_oled(&self, seen: Table, scale: f32) -> Table {
        let seen = if self.rounds_to_codes { self.holds.whole_codes(&seen, 1.0) } else { seen };
        seen.map(|seen| seen / scale)
    }
}
