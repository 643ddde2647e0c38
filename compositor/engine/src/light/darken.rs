//! The curves for an OLED panel, which only darken, and the search for the one that saves most.
//!
//! They ride on the backlight's machinery. The code scale of a backlight that does not exist is
//! the deepest darkening of any code, so the floor and the limits on steps hold for every code.

use super::{Search, Shape};
use crate::curve::Table;

/// Another curve must save this much more, as a share of the pixels' power, to oust the one in use.
const LOYALTY: f32 = 0.01;

/// How the loss is shared among the codes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Darkening {
    /// The brightest code that matters.
    peak: f32,
    /// How much shadows are spared, which draw little: 0 is not at all.
    tilt: f32,
    /// The share of their loss that the highlights are spared.
    relief: f32,
}

impl Darkening {
    pub const EVEN: Self = Self { peak: 255.0, tilt: 0.0, relief: 0.0 };

    /// Each code's part in the darkening, from 0 to 1.
    fn depths(&self) -> Table {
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

impl Search<'_> {
    /// The darkening that saves most, and its code scale. `power` is each code's share of what
    /// the pixels draw now.
    pub fn darken(&self, power: &Table, gamma: f32, in_use: Option<Shape>) -> (Shape, f32) {
        let peak = self.summary.top_code(5e-4).max(16.0);
        let forms = [0.0, 0.25, 0.5].into_iter().flat_map(|tilt| [0.0, 0.25, 0.5, 0.75].map(|relief| (tilt, relief)));
        let candidates = forms.map(|(tilt, relief)| Darkening { peak, tilt, relief });
        let in_use = in_use.and_then(|shape| shape.darkening);

        let mut best = (Shape::darkening(Darkening::EVEN), 1.0);
        let mut most_saved = 0.0;
        for darkening in in_use.into_iter().chain(candidates) {
            let shape = Shape::darkening(darkening);
            let depths = darkening.depths();
            // The saving grows no faster than at first, so this is the least depth that can win.
            let slope = gamma * power.iter().zip(depths).map(|(power, depth)| power * depth).sum::<f32>();
            let to_beat = 1.0 - most_saved / slope.max(1e-6);
            if to_beat < self.least_scale || to_beat < 1.0 && !self.fits(&shape, to_beat) {
                continue;
            }
            let scale = self.lowest(&shape, to_beat);
            let saved = saving(power, &darkening.seen(scale), gamma);
            if saved > most_saved {
                best = (shape, scale);
                most_saved = saved + if in_use == Some(darkening) { LOYALTY } else { 0.0 };
            }
        }
        best
    }
}

/// The share of the pixels' power that the curve `seen` saves.
pub(super) fn saving(power: &Table, seen: &Table, gamma: f32) -> f32 {
    let lit = (1..256).filter(|&code| power[code] > 0.0);
    lit.fold(0.0, |saved, code| saved + power[code] * (1.0 - (seen[code] / code as f32).powf(gamma)))
}
