//! The exact check of a still picture, which turns an estimate into a kept bound.

use std::sync::Arc;

use super::{
    Doubt, Holds, Target,
    device::Device,
    search::{Search, max_held_scale},
    shape::Shape,
    shown,
    summary::{Allowance, Summary},
};
use crate::{Backlight, BacklightScale, Panel, Picture, Quality};

/// The reserves tried in turn, until the exact measures agree with the estimate.
const RESERVES: [f32; 5] = [0.004, 0.02, 0.06, 0.15, 0.35];
/// Clipping is tried a little past the estimate, since rounding can work in its favour.
const OVERDRAFT: f32 = -0.03;
/// The most exact measurements spent on going lower than the estimate dared.
const REFINEMENTS: u32 = 6;

/// A job that reads every pixel of a still frame. It takes tens of milliseconds, so a live host
/// runs it off its event loop and hands the result to [`crate::Engine::handle_verdict`].
#[derive(Debug)]
pub struct Audit {
    pub(super) scene: u64,
    pub(super) budget: Quality,
    pub(super) device: Device,
    pub(super) panel: Arc<Panel>,
    pub(super) dithers: bool,
    pub(super) content: super::Content,
    pub(super) compensates: bool,
    /// What keeps the light of lasting colours.
    pub(super) holds: Holds,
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
    /// before compensation.
    pub fn run(mut self, frame: &Picture) -> Verdict {
        let summary = Summary::of(frame);
        let allowance = self.content.protect(Allowance::new(&self.budget, self.panel.gamma));
        let gamma = self.panel.gamma;
        let doubt = self.device.doubt();
        let least_scale = self.device.min_share().powf(gamma.recip());
        let no_holds = Holds::NONE;
        let free = Search { summary: &summary, allowance, least_scale, headroom: 0.0, doubt, gamma, holds: &no_holds };
        let max_scale = max_held_scale(free.lowest(&Shape::plain_for(&self.panel), 1.0), &self.holds);
        let reserved = Search { allowance: allowance.less(RESERVES[0]), ..free };
        if !self.holds.is_empty() && reserved.run_holding(&self.holds, max_scale, &self.panel, None).is_none() {
            self.holds = Holds::NONE;
        }
        let least_scale = least_scale.max(self.holds.least_scale()).min(1.0);
        let search = |allowance| Search { allowance, least_scale, holds: &self.holds, ..free };
        let step_at = |scale: f32| self.grid().step_for(scale.powf(gamma));

        let reserves: &[f32] = if self.compensates { &RESERVES } else { &[] };
        let searched = reserves.iter().map(|&reserve| search(allowance.less(reserve)).run_for(&self.panel, None));
        // Plain dimming has no dither and moves no hue, so it is left where all curves fail.
        let even = Shape::plain_for(&self.panel);
        let plain = RESERVES.iter().map(|&reserve| (even, search(allowance.less(reserve)).lowest(&even, 1.0)));
        let found = searched.chain(plain).find_map(|(shape, scale)| self.passing(frame, shape, step_at(scale)));
        let mut target = found.unwrap_or(Target::UNTOUCHED);

        // Detail and tint are estimated with caution. Where they were the limit, measure further.
        let refined = |shape: Shape, reserve: f32, best: Target| {
            let least = step_at(search(allowance.without_tails().less(reserve)).lowest(&shape, 1.0));
            self.refine(frame, shape, least, best)
        };
        if self.compensates {
            target = refined(target.shape, RESERVES[0], target);
            if self.panel.emission.is_none() {
                target = refined(Shape::CLIPPED, OVERDRAFT, target);
            }
        }
        let at_floor = self.grid().step_for(target.share) <= self.grid().floor_step() + 1;
        Verdict { scene: self.scene, target, at_floor }
    }

    /// The steps whose light is tried. A device that is still being read has too few known ones,
    /// so a fine linear one stands in for it.
    fn grid(&self) -> Device {
        if !self.device.is_read() {
            return self.device.clone();
        }
        let mut fine = Backlight::new(1000, 1000, BacklightScale::Linear);
        fine.floor = self.device.min_share();
        Device::new(fine)
    }

    /// Bisects between `least` and the best target so far.
    fn refine(&self, frame: &Picture, shape: Shape, mut least: u32, mut best: Target) -> Target {
        let first = self.grid().step_for(best.share * 0.999).min(self.grid().step_for(best.share).saturating_sub(1));
        for attempt in 0..REFINEMENTS {
            let most = self.grid().step_for(best.share);
            let step = if attempt == 0 { first } else { (least + most) / 2 };
            if !(least..most).contains(&step) {
                break;
            }
            match self.passing(frame, shape, step) {
                Some(target) => best = target,
                None => least = step + 1,
            }
        }
        best
    }

    /// The target with this shape and step, if it is inside the budget. Pictures get dither and
    /// simple UI whole codes, unless only the other passes.
    fn passing(&self, frame: &Picture, shape: Shape, step: u32) -> Option<Target> {
        let share = self.grid().share_at(step);
        let roundings: &[bool] = match (self.dithers, self.content.pictures) {
            (false, _) => &[true],
            (true, true) => &[false, true],
            (true, false) => &[true, false],
        };
        roundings.iter().map(|&whole| Target { shape, holds: self.holds.clone(), share, whole }).find(|target| {
            let scale = share.powf(self.panel.gamma.recip());
            let (curve, backlight) = shown(&self.panel, &target.sent(scale), share);
            let sent = curve.apply(frame);
            let ideal = self.panel.ideal_picture(&sent, backlight);
            let doubt = self.device.doubt();
            let shares = if doubt == Doubt::None { &[backlight][..] } else { &doubt.shares(backlight)[..] };
            shares.iter().all(|&share| self.budget.is_surely_kept(frame, &ideal, share, self.panel.gamma))
        })
    }
}
