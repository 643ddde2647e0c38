//! Searches for the lowest backlight whose curve is inside the budget on every pixel.
//!
//! A summary of the picture proposes each curve, and a measurement of every tile accepts it or not.

use std::ops::Range;

use super::terms::{Fit, Found, Origin, Terms};
use crate::{
    Backlight, BacklightScale,
    light::{
        device::Device,
        solve::{Candidate, Problem, Search, WantedHolds, solve},
        stable_colours::Unchanged,
        tone::{Holds, Shape, Target},
    },
    screen::{Loss, Screen, Spent, Survey},
    summary::{Allowance, Summary},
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
}

pub(super) fn run(terms: &Terms, screen: &mut Screen, effort: Effort) -> Found {
    let Terms { at, device, .. } = terms;
    let panel = &*at.panel;
    let survey = screen.survey();
    let summary = Summary::of_screen(screen, &survey, at.night_light.as_ref());
    let search = Search {
        summary: &summary,
        allowance: at.content.protect(Allowance::new(&terms.budget, panel.gamma)),
        least_scale: device.min_share().powf(panel.gamma.recip()),
        // The summary may have left the very brightest pixel out.
        headroom: f32::from(screen.peak()) - summary.top_code(0.0),
        spares_midtones: false,
        doubt: device.doubt(),
        gamma: panel.gamma,
        holds: &Holds::NONE,
    };
    let (reserves, unchanged) = match effort {
        Effort::Lowest => (&RESERVES[..], None),
        Effort::Recover => (&RESERVES[1..], Unchanged::between(&terms.sample, &terms.sample, at)),
    };
    let unchanged = unchanged.map(|unchanged| unchanged.holds(&terms.seen, panel.gamma)).unwrap_or_default();
    let problem = Problem {
        search,
        panel,
        reserves,
        last_reserves: &[],
        holds: &WantedHolds { unchanged, lasting: terms.lasting.clone() },
        plain_scale: search.lowest(&Shape::plain_for(panel), 1.0),
        in_use: None,
        compensates: at.compensates(&device.backlight),
    };
    let mut measurer = Measurer { terms, screen, survey, grid: grid(device) };
    let mut best =
        solve(&problem, |Candidate { target, .. }| measurer.try_step(&target, measurer.grid.step_for(target.share)));

    // Detail and tint are estimated with caution. Where they were the limit, measure further.
    if problem.compensates && effort == Effort::Lowest {
        let found = best.as_ref().map_or(Target::UNTOUCHED, |best| best.target.clone());
        let clipped = panel.emission.is_none().then_some((Shape::CLIPPED, OVERDRAFT));
        for (shape, reserve) in [(found.shape, RESERVES[0])].into_iter().chain(clipped) {
            let loose = Search { allowance: search.allowance.psnr_and_highlights().less(reserve), ..search };
            let least_share = loose.holding(&found.holds).lowest(&shape, 1.0).powf(panel.gamma);
            measurer.refine(&Target { shape, ..found.clone() }, measurer.grid.step_for(least_share), &mut best);
        }
    }
    measurer.conclude(best, effort)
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
    /// Bisects between `least` and the best target so far. A target that passes costs a measurement of every
    /// tile, and most that fail cost few. So the lowest is tried first, and then whether any gain is to be had.
    fn refine(&mut self, curve: &Target, mut least: u32, best: &mut Option<Passed>) {
        let best_share = |best: &Option<Passed>| best.as_ref().map_or(1.0, |best| best.target.share);
        least = self.least_for_highlights(curve, least..self.grid.step_for(best_share(best)));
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
            match self.try_step(curve, step) {
                Some(passed) => *best = Some(passed),
                None => least = step + 1,
            }
        }
    }

    /// The first of `steps` at which the highlights may keep their light, or else the end of them.
    fn least_for_highlights(&self, curve: &Target, steps: Range<u32>) -> u32 {
        let keeps_them = |&step: &u32| {
            self.targets(curve, step).any(|target| self.survey.may_keep_highlights(&self.terms.trial(&target)))
        };
        let stride = steps.len().div_ceil(HIGHLIGHT_PROBES).max(1);
        steps.clone().step_by(stride).find(keeps_them).unwrap_or(steps.end)
    }

    /// The targets with this curve and step. Pictures get dither and simple UI whole codes, unless only the other passes.
    fn targets(&self, curve: &Target, step: u32) -> impl Iterator<Item = Target> + use<> {
        let roundings: &[bool] = match (self.terms.at.dithers, self.terms.at.content.pictures) {
            (false, _) => &[true],
            (true, true) => &[false, true],
            (true, false) => &[true, false],
        };
        let target = Target { share: self.grid.share_at(step), ..curve.clone() };
        roundings.iter().map(move |&rounds_to_codes| Target { rounds_to_codes, ..target.clone() })
    }

    /// The first of them that is inside the budget.
    fn try_step(&mut self, curve: &Target, step: u32) -> Option<Passed> {
        self.targets(curve, step).find_map(|target| {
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
        let origin = if effort == Effort::Recover { Origin::Recovery } else { Origin::Lowest };
        Found { target, fit, at_floor, origin }
    }
}
