//! The curves for an OLED panel, which only darken.
//!
//! They ride on the backlight's machinery. The code scale of a backlight that does not exist is
//! the deepest darkening of any code, so the floor and the limits on steps hold for every code.

use crate::curve::Table;

/// How the loss is shared among the codes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Darkening {
    /// The brightest code that matters.
    pub peak: f32,
    /// How much shadows are spared, which draw little: 0 is not at all.
    pub tilt: f32,
    /// The share of their loss that the highlights are spared.
    pub relief: f32,
}

impl Darkening {
    pub const EVEN: Self = Self { peak: 255.0, tilt: 0.0, relief: 0.0 };

    /// Each code's part in the darkening, from 0 to 1.
    pub fn depths(&self) -> Table {
        std::array::from_fn(|code| {
            let height = (code as f32 / self.peak).min(1.0);
            (1.0 - self.tilt * (1.0 - height)) * (1.0 - self.relief * height * height)
        })
    }

    pub fn seen(&self, scale: f32) -> Table {
        let depths = self.depths();
        std::array::from_fn(|code| code as f32 * (1.0 - (1.0 - scale) * depths[code]))
    }
}

/// The share of the pixels' power that the curve `seen` saves.
pub(crate) fn power_saved(power: &Table, seen: &Table, gamma: f32) -> f32 {
    let lit = (1..256).filter(|&code| power[code] > 0.0);
    lit.fold(0.0, |saved, code| saved + power[code] * (1.0 - (seen[code] / code as f32).powf(gamma)))
}
