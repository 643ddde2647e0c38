//! Searches for the lowest backlight whose curve is inside the budget on every pixel.
//!
//! A summary of the picture proposes each curve, and a measurement of every tile accepts it or not.

use std::ops::Range;

use super::{
    Holds, Target,
    audit::{Fit, Found, Terms},
    device::Device,
    search::{Search, max_held_scale},
    shape::Shape,
    summary::{Allowance, Summary},
};
use crate::{
    Backlight, BacklightScale,
    watcher::{Loss, Screen, Spent, Survey},
};

/// The reserves tried in turn, until the exact measures agree with the estimate.
const RESERVES: [f32; 5] = [0.004, 0.02, 0.06, 0.15, 0.35];
/// Clipping is tried a little past the estimate, since rounding can work in its favour.
const OVERDRAFT: f32 = -0.03;
/// The most exact measurements spent on going lower than the estimate dared.
const REFINEMENTS: u32 = 7;
/// So many steps at most are tried on the highlights alone, which takes no measurement.
const HIGHLIGHT_PROBES: usize = 48;
/// Refinements end once no more than this share of the light is left to gain.
const CLOSE_ENOUGH: f32 = 0.001;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Effort {
    /// Takes all that the budget gives.
    Lowest,
    /// A change has put the curve in use outside the budget. Some is left over, so that the next letter does not.
    Recover,
}

/// A target that is inside the budget.
struct Passed {
    target: Target,
    loss: Loss,
    spent: Spent,
}

struct Measurer<'a> {
    terms: &'a Terms,
    screen: &'a mut Screen,
    survey: Survey,
    /// The steps whose light is tried.
    grid: Device,
    holds: &'a Holds,
}

pub(super) fn run(terms: &Terms, screen: &mut Screen, effort: Effort) -> Found {
    let Terms { panel, device, .. } = terms;
    let survey = screen.survey();
    let summary = Summary::of_screen(screen, &survey);
    let allowance = terms.content.protect(Allowance::new(&terms.budget, panel.gamma));
    let free = Search {
        summary: &summary,
        allowance,
        least_scale: device.min_share().powf(panel.gamma.recip()),
        // The summary may have left the very brightest pixel out.
        headroom: f32::from(screen.peak()) - summary.top_code(0.0),
        doubt: device.doubt(),
        gamma: panel.gamma,
        holds: &Holds::NONE,
    };
    let holds = affordable_holds(terms, free);
    let least_scale = free.least_scale.max(holds.least_scale()).min(1.0);
    let search = |allowance| Search { allowance, least_scale, holds: &holds, ..free };
    let mut measurer = Measurer { terms, screen, survey, grid: grid(device), holds: &holds };

    let reserves = if effort == Effort::Lowest { &RESERVES } else { &RESERVES[1..] };
    let compensated = if terms.compensates { reserves } else { &[] };
    let searched = compensated.iter().map(|&reserve| search(allowance.less(reserve)).run_for(panel, None));
    // Plain dimming has no dither and moves no hue, so it is left where all curves fail.
    let even = Shape::plain_for(panel);
    let plain = reserves.iter().map(|&reserve| (even, search(allowance.less(reserve)).lowest(&even, 1.0)));
    let mut best = searched.chain(plain).find_map(|(shape, scale)| measurer.try_step(shape, measurer.step_at(scale)));

    // Detail and tint are estimated with caution. Where they were the limit, measure further.
    if terms.compensates && effort == Effort::Lowest {
        let found = (best.as_ref().map_or(Shape::PLAIN, |best| best.target.shape), RESERVES[0]);
        let clipped = panel.emission.is_none().then_some((Shape::CLIPPED, OVERDRAFT));
        for (shape, reserve) in [found].into_iter().chain(clipped) {
            let least = measurer.step_at(search(allowance.without_tails().less(reserve)).lowest(&shape, 1.0));
            measurer.refine(shape, least, &mut best);
        }
    }
    measurer.conclude(best, effort)
}

/// The holds on lasting colours, unless they would cost too much light.
fn affordable_holds(terms: &Terms, free: Search) -> Holds {
    if terms.holds.is_empty() {
        return Holds::NONE;
    }
    let max_scale = max_held_scale(free.lowest(&Shape::plain_for(&terms.panel), 1.0), &terms.holds);
    let reserved = Search { allowance: free.allowance.less(RESERVES[0]), ..free };
    match reserved.run_holding(&terms.holds, max_scale, &terms.panel, None) {
        Some(_) => terms.holds.clone(),
        None => Holds::NONE,
    }
}

/// A device that is still being read has too few known steps, so a fine linear one stands in for it.
fn grid(device: &Device) -> Device {
    if !device.is_read() {
        return device.clone();
    }
    let mut fine = Backlight::new(1000, 1000, BacklightScale::Linear);
    fine.floor = device.min_share();
    Device::new(fine)
}

impl Measurer<'_> {
    fn step_at(&self, scale: f32) -> u32 {
        self.grid.step_for(scale.powf(self.terms.panel.gamma))
    }

    /// Bisects between `least` and the best target so far. A target that passes costs a measurement of every
    /// tile, and most that fail cost few. So the lowest is tried first, and then whether any gain is to be had.
    fn refine(&mut self, shape: Shape, mut least: u32, best: &mut Option<Passed>) {
        let best_share = |best: &Option<Passed>| best.as_ref().map_or(1.0, |best| best.target.share);
        least = self.least_for_highlights(shape, least..self.grid.step_for(best_share(best)));
        for attempt in 0..REFINEMENTS {
            let most = self.grid.step_for(best_share(best));
            let just_under = self.grid.step_for(best_share(best) * (1.0 - CLOSE_ENOUGH)).min(most.saturating_sub(1));
            let step = match attempt {
                0 => least,
                1 => just_under,
                _ => (least + most) / 2,
            };
            if !(least..=just_under).contains(&step) {
                break;
            }
            match self.try_step(shape, step) {
                Some(passed) => *best = Some(passed),
                None => least = step + 1,
            }
        }
    }

    /// The first of `steps` at which the highlights may keep their light, or else the end of them.
    fn least_for_highlights(&self, shape: Shape, steps: Range<u32>) -> u32 {
        let keeps_them = |&step: &u32| {
            self.targets(shape, step).any(|target| self.survey.may_keep_highlights(&self.terms.trial(&target)))
        };
        let stride = steps.len().div_ceil(HIGHLIGHT_PROBES).max(1);
        steps.clone().step_by(stride).find(keeps_them).unwrap_or(steps.end)
    }

    /// The targets with this shape and step. Pictures get dither and simple UI whole codes, unless only the other passes.
    fn targets(&self, shape: Shape, step: u32) -> impl Iterator<Item = Target> + use<> {
        let roundings: &[bool] = match (self.terms.dithers, self.terms.content.pictures) {
            (false, _) => &[true],
            (true, true) => &[false, true],
            (true, false) => &[true, false],
        };
        let target = Target { shape, holds: self.holds.clone(), share: self.grid.share_at(step), whole: false };
        roundings.iter().map(move |&whole| Target { whole, ..target.clone() })
    }

    /// The first of them that is inside the budget.
    fn try_step(&mut self, shape: Shape, step: u32) -> Option<Passed> {
        self.targets(shape, step).find_map(|target| {
            let (loss, spent) = self.screen.measure(self.terms.trial(&target), &self.survey)?;
            spent.fits().then_some(Passed { target, loss, spent })
        })
    }

    fn conclude(self, best: Option<Passed>, effort: Effort) -> Found {
        let (target, fit) = match best {
            Some(Passed { target, loss, spent }) => {
                self.screen.follow(loss);
                (target, Some(Fit { spent, peak: self.screen.peak() }))
            }
            None => (Target::UNTOUCHED, None),
        };
        let at_floor = self.grid.step_for(target.share) <= self.grid.floor_step() + 1;
        Found { target, fit, at_floor, is_forced: effort == Effort::Recover }
    }
}
