//! The search for the lowest backlight, and the shape, that fit an allowance.

use crate::{
    Panel,
    curve::Table,
    light::{
        device::Doubt,
        tone::{Holds, Shape},
    },
    summary::{Allowance, Summary},
};

/// Bisection ends at this difference in code scale, about 0.1% of light.
const PRECISION: f32 = 0.0005;
/// Another shape must lower the code scale by this much, about 1% of light, to oust the one in
/// use. Without it the curve would wander between shapes that are equally good.
const LOYALTY: f32 = 0.005;

#[derive(Clone, Copy)]
pub(crate) struct Search<'a> {
    pub summary: &'a Summary,
    pub allowance: Allowance,
    /// The code scale of the lowest backlight allowed.
    pub least_scale: f32,
    /// Codes kept free above the brightest one seen.
    pub headroom: f32,
    /// A curve that keeps the midtones wins a tie with plain dimming, as at the lowest backlight.
    pub spares_midtones: bool,
    pub doubt: Doubt,
    pub gamma: f32,
    pub holds: &'a Holds,
}

impl Search<'_> {
    /// The best shape for `panel`, and its code scale.
    fn run_for(&self, panel: &Panel, in_use: Option<Shape>) -> (Shape, f32) {
        match self.summary.pixel_power(panel) {
            Some((power, _)) => self.darken(&power, panel.gamma, in_use),
            None => self.run(in_use),
        }
    }

    pub fn holding<'a>(&'a self, holds: &'a Holds) -> Search<'a> {
        Search { holds, least_scale: self.least_scale.max(holds.least_scale()).min(1.0), ..*self }
    }

    /// As [`Self::run_for`] with `holds`, if they fit the allowance at a scale up to `max_scale`.
    pub(super) fn run_holding(
        &self,
        holds: &Holds,
        max_scale: f32,
        panel: &Panel,
        in_use: Option<Shape>,
    ) -> Option<(Shape, f32)> {
        let search = self.holding(holds);
        if !holds.is_empty() && !search.fits(&Shape::plain_for(panel), 1.0) {
            return None;
        }
        Some(search.run_for(panel, in_use)).filter(|&(_, scale)| scale <= max_scale)
    }

    /// The best shape for an LCD, and its code scale.
    pub fn run(&self, in_use: Option<Shape>) -> (Shape, f32) {
        let mut best = (Shape::PLAIN, self.lowest(&Shape::PLAIN, 1.0));
        let mut to_beat = best.1 - PRECISION;
        if self.spares_midtones {
            to_beat = (best.1 + PRECISION).min(1.0 - PRECISION);
        }
        if let Some(shape) = in_use.filter(|shape| self.fits(shape, (best.1 + LOYALTY).min(1.0))) {
            best = (shape, self.lowest(&shape, (best.1 + LOYALTY).min(1.0)));
            to_beat = best.1 - LOYALTY;
        }
        for shape in self.shapes() {
            if to_beat >= self.least_scale && self.fits(&shape, to_beat) {
                best = (shape, self.lowest(&shape, to_beat));
                to_beat = best.1 - 2.0 * PRECISION;
            }
        }
        best
    }

    pub fn fits(&self, shape: &Shape, scale: f32) -> bool {
        let unheld = shape.seen(scale);
        let seen = self.holds.apply(unheld, shape.ceiling(scale));
        let dither = if *shape == Shape::PLAIN && seen == unheld { 0.0 } else { scale };
        // Only a darkening can stretch contrast, which would show as bands.
        let banded =
            shape.darkening.is_some() && seen.windows(2).any(|pair| (pair[1] - pair[0]) * self.allowance.detail > 1.0);
        !banded && self.load(&seen, scale, dither, 1.0) <= 1.0
    }

    /// [`Summary::load`] on the worst plausible backlight, where the modelled one has `scale`.
    pub fn load(&self, seen: &Table, scale: f32, dither: f32, enough: f32) -> f32 {
        if self.doubt == Doubt::None {
            return self.summary.load(seen, dither, &self.allowance, enough);
        }
        let gains = self.doubt.shares(scale.powf(self.gamma)).map(|share| share.powf(self.gamma.recip()) / scale);
        let [darkest, brightest] = gains.map(|gain| seen.map(|code| code * gain));
        // Too much light costs only PSNR, and a load is cut short once that is past the limit.
        let too_bright = self.summary.load(&brightest, dither, &self.allowance, -1.0);
        if too_bright > enough {
            return too_bright;
        }
        too_bright.max(self.summary.load(&darkest, dither, &self.allowance, enough))
    }

    /// The lowest scale at which `shape` fits, given one at which it does.
    pub fn lowest(&self, shape: &Shape, mut fitting: f32) -> f32 {
        let mut failing = self.least_scale;
        if self.fits(shape, failing) {
            return failing;
        }
        while fitting - failing > PRECISION {
            let middle = (fitting + failing) / 2.0;
            if self.fits(shape, middle) {
                fitting = middle;
            } else {
                failing = middle;
            }
        }
        fitting
    }

    /// Candidates, with those that keep midtones exact first, so that they win ties.
    fn shapes(&self) -> impl Iterator<Item = Shape> {
        let detail = self.allowance.detail;
        let peak = (self.summary.top_code(0.0) + self.headroom).clamp(16.0, 255.0);
        // The very worst tile may keep half the detail of the budget; the rest is margin.
        let crest_contrast = detail / 2.0 + 0.06;
        let mut starts = vec![peak];
        starts.extend([1e-5, 1e-4, 5e-4, 2e-3, 1e-2].map(|share| self.summary.top_code(share).max(16.0)));
        starts.dedup_by(|lower, higher| *higher - *lower < 3.0);
        let shoulders = [detail - 0.15, detail + 0.2 * (1.0 - detail), detail + 0.55 * (1.0 - detail)];
        [0.0, 0.25, 0.5, 0.75, 1.0].into_iter().flat_map(move |blend| {
            let shoulders = &shoulders[..if blend < 1.0 { 3 } else { 1 }];
            let pairs = starts.iter().flat_map(|&start| shoulders.iter().map(move |&shoulder| (start, shoulder)));
            let shape = |(crest_start, shoulder_contrast)| Shape {
                peak,
                crest_contrast,
                crest_start,
                shoulder_contrast,
                blend,
                darkening: None,
            };
            pairs.map(shape).collect::<Vec<_>>()
        })
    }
}
