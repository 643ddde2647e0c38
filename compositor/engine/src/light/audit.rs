//! The exact check of a still picture, which turns an estimate into a kept bound.

use super::{
    Target,
    search::Search,
    shape::Shape,
    summary::{Allowance, Summary},
};
use crate::{Backlight, Curve, Picture, Quality, picture::TILE};

/// The reserves tried in turn, until the exact measures agree with the estimate.
const RESERVES: [f32; 5] = [0.004, 0.02, 0.06, 0.15, 0.35];

/// A job that reads every pixel of a still frame. It takes tens of milliseconds, so a live host
/// runs it off its event loop and hands the result to [`crate::Engine::handle_verdict`].
#[derive(Debug)]
pub struct Audit {
    pub(super) scene: u64,
    pub(super) budget: Quality,
    pub(super) backlight: Backlight,
    pub(super) gamma: f32,
    pub(super) content: super::Content,
    pub(super) compensates: bool,
}

/// What an [`Audit`] found.
#[derive(Debug)]
pub struct Verdict {
    pub(super) scene: u64,
    pub(super) target: Target,
    /// The backlight's floor stopped the search, and not the budget.
    pub(super) at_floor: bool,
}

impl Audit {
    /// Finds the lowest backlight whose curve is inside the budget on `frame`, the composite
    /// before compensation. The result depends on that frame alone.
    pub fn run(self, frame: &Picture) -> Verdict {
        let summary = Summary::of(frame, TILE);
        let allowance = self.content.protect(Allowance::new(&self.budget, self.gamma));
        let least_scale = self.backlight.share_at(self.backlight.floor_step()).powf(self.gamma.recip());
        let searched = RESERVES.iter().filter(|_| self.compensates).map(|&reserve| {
            Search { summary: &summary, allowance: allowance.less(reserve), least_scale, headroom: 0.0 }.run(None)
        });
        // Plain dimming has no dither and moves no hue, so it is left where all curves fail.
        let plain = std::iter::once_with(|| {
            let search =
                Search { summary: &summary, allowance: allowance.less(RESERVES[0]), least_scale, headroom: 0.0 };
            (Shape::PLAIN, search.lowest(&Shape::PLAIN, 1.0))
        });
        let roundings: &[bool] = if self.content.pictures { &[false] } else { &[true, false] };
        let target = searched
            .chain(plain)
            .flat_map(|(shape, scale)| {
                let share = self.backlight.share_at(self.backlight.step_for(scale.powf(self.gamma)));
                roundings.iter().map(move |&whole| Target { shape, share, whole })
            })
            .find(|target| self.passes(target, frame));
        let target = target.unwrap_or(Target::UNTOUCHED);
        Verdict {
            scene: self.scene,
            target,
            at_floor: self.backlight.step_for(target.share) <= self.backlight.floor_step() + 1,
        }
    }

    fn passes(&self, target: &Target, frame: &Picture) -> bool {
        let sent = target.shape.sent(target.share.powf(self.gamma.recip()), target.whole);
        self.budget.is_surely_kept(frame, &Curve::from_codes(&sent), target.share, self.gamma)
    }
}
