//! The search for the curve that saves most on an OLED panel.

use super::search::Search;
use crate::{
    curve::Table,
    light::tone::{Darkening, Shape, power_saved},
};

/// Another curve must save this much more, as a share of the pixels' power, to oust the one in use.
const LOYALTY: f32 = 0.01;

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
            let saved = power_saved(power, &darkening.seen(scale), gamma);
            if saved > most_saved {
                best = (shape, scale);
                most_saved = saved + if in_use == Some(darkening) { LOYALTY } else { 0.0 };
            }
        }
        best
    }
}
