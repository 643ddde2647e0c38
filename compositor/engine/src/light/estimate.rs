//! Judges curves on the summary of a sample, and solves for it. A reserve covers what the sample has missed.

use std::sync::Arc;

use super::{
    context::Context,
    device::Device,
    solve::{Candidate, Problem, Search, WantedHolds, solve},
    tone::{Holds, Shape, Shown, Target},
};
use crate::{
    Quality,
    summary::{Allowance, Summary},
};

/// The share of each loss held back on a picture that has changed once, and on one in motion.
const STILL_RESERVE: f32 = 0.02;
const MOVING_RESERVE: f32 = 0.10;
/// With less than this share of the reserve left, the picture may be outside the budget already.
const MISSED_RESERVE: f32 = 0.5;
/// Codes kept free above the brightest one sampled, in motion.
const HEADROOM: f32 = 12.0;
/// A solution that has stopped at the floor may lie above it by this factor, through rounding.
const AT_FLOOR: f32 = 1.0001;

static NO_HOLDS: Holds = Holds::NONE;

/// How near the budget's limit a picture is under the light that it has.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(super) enum Strain {
    #[default]
    None,
    /// It is using up the reserve.
    NearLimit,
    /// It may be outside the budget.
    Missed,
}

/// The least light for a picture, and its curve.
#[derive(Debug, Clone)]
pub(super) struct Solution {
    pub target: Target,
    /// The share of the user's light that plain dimming would need.
    pub plain_share: f32,
    /// The most that it can hold back of the budget. A hold may have taken some of the usual reserve.
    pub max_reserve: f32,
    /// It has been measured on every pixel.
    pub is_exact: bool,
}

impl Solution {
    pub const UNTOUCHED: Self = Self { target: Target::UNTOUCHED, plain_share: 1.0, max_reserve: 1.0, is_exact: false };
}

pub(super) fn is_at_floor(share: f32, floor: f32) -> bool {
    share <= floor * AT_FLOOR
}

#[derive(Clone)]
pub(super) struct Estimator<'a> {
    at: &'a Context,
    budget: Quality,
    summary: Arc<Summary>,
    device: Device,
    max_reserve: f32,
}

impl<'a> Estimator<'a> {
    /// `None` with no picture, and at a level that has no budget.
    pub fn new(at: &'a Context, summary: Option<&Arc<Summary>>, device: &Device, in_use: &Solution) -> Option<Self> {
        let max_reserve = in_use.max_reserve;
        Some(Self { at, budget: at.level.budget()?, summary: summary?.clone(), device: device.clone(), max_reserve })
    }

    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    fn full_reserve(&self) -> f32 {
        STILL_RESERVE + (MOVING_RESERVE - STILL_RESERVE) * self.at.activity.degree()
    }

    /// The reserve that the light in use is held to.
    fn reserve(&self) -> f32 {
        self.full_reserve().min(self.max_reserve)
    }

    fn search_with(&self, allowance: Allowance) -> Search<'_> {
        let gamma = self.at.panel.gamma;
        Search {
            summary: &self.summary,
            allowance,
            least_scale: self.device.min_share().powf(gamma.recip()),
            headroom: HEADROOM * self.at.activity.degree(),
            spares_midtones: true,
            doubt: self.device.doubt(),
            gamma,
            holds: &NO_HOLDS,
        }
    }

    fn search(&self, reserve: f32) -> Search<'_> {
        self.search_with(self.at.content.protect(Allowance::new(&self.budget, self.at.panel.gamma)).less(reserve))
    }

    fn shown_load(&self, shown: &Shown, reserve: f32, enough: f32) -> f32 {
        let dither = if shown.is_identity { 0.0 } else { shown.scale };
        self.search(reserve).load(&shown.seen, shown.scale, dither, enough)
    }

    pub fn strain(&self, shown: &Shown) -> Strain {
        if self.shown_load(shown, self.reserve(), 1.0) <= 1.0 {
            Strain::None
        } else if self.shown_load(shown, self.reserve() * MISSED_RESERVE, 1.0) <= 1.0 {
            Strain::NearLimit
        } else {
            Strain::Missed
        }
    }

    /// Whether the picture is outside the budget itself, by this estimate.
    pub fn is_outside(&self, shown: &Shown) -> bool {
        self.shown_load(shown, 0.0, 1.0) > 1.0
    }

    /// Whether a move of the light would strain the picture, or strain it more.
    pub fn is_strained_by(&self, before: &Shown, after: &Shown) -> bool {
        let load = self.shown_load(after, self.reserve(), f32::INFINITY);
        load > 1.0 && load > self.shown_load(before, self.reserve(), f32::INFINITY)
    }

    /// How much of the whole budget `target` spends: 1 is all.
    pub fn load(&self, target: &Target) -> f32 {
        let scale = target.scale(self.at.panel.gamma);
        let search = self.search_with(Allowance::new(&self.budget, self.at.panel.gamma));
        search.load(&target.seen(scale), scale, 0.0, f32::INFINITY)
    }

    /// Whether `target` leaves all of the reserve.
    pub fn fits(&self, target: &Target) -> bool {
        let search = Search { holds: &target.holds, ..self.search(self.reserve()) };
        search.fits(&target.shape, target.scale(self.at.panel.gamma))
    }

    /// The least light for the picture, with compensation if that pays. `in_use` is the shape that wins ties, as all
    /// do that fit at the share `floor`.
    pub fn solve(&self, holds: &WantedHolds, in_use: Option<Shape>, floor: f32) -> Solution {
        let panel = &*self.at.panel;
        let plain_shape = Shape::plain_for(panel);
        let reserve = self.full_reserve();
        let plain_scale = self.search(reserve).lowest(&plain_shape, 1.0);
        let plain_share = plain_scale.powf(panel.gamma);
        let search = self.search(0.0);
        let problem = Problem {
            search: Search { least_scale: search.least_scale.max(floor.powf(panel.gamma.recip())), ..search },
            panel,
            reserves: &[reserve],
            last_reserves: &[reserve / 2.0, reserve / 5.0, 0.0],
            holds,
            plain_scale,
            in_use,
            compensates: self.at.compensates(&self.device.backlight),
        };
        let plain = Target { shape: plain_shape, share: plain_share.max(floor), ..Target::UNTOUCHED };
        let mut solution = Solution { target: plain, plain_share, ..Solution::UNTOUCHED };
        if let Some(Candidate { target, reserve: kept }) = solve(&problem, Some)
            && (!target.holds.is_empty() || self.pays(&target, plain_share, in_use, floor))
        {
            solution.target = target;
            if kept < reserve {
                solution.max_reserve = kept;
            }
        }
        solution
    }

    /// Compensation starts only if it saves twice what it costs, beyond what plain dimming saves. Once begun it
    /// stops only if it costs more than all that is saved, since the scene would be seen to darken.
    fn pays(&self, target: &Target, plain_share: f32, in_use: Option<Shape>, floor: f32) -> bool {
        let Context { panel, dithers, activity, .. } = self.at;
        // A gamma table costs nothing for each pixel.
        if !dithers || panel.emission.is_some() {
            return true;
        }
        let shaded_frames = activity.change_rate;
        let (share_without, cost) = match in_use {
            // At the floor it saves no more than plain dimming, which would be seen to give way to it later.
            _ if is_at_floor(plain_share, floor.max(self.device.min_share())) => (1.0, shaded_frames),
            None => (plain_share, shaded_frames),
            Some(Shape::PLAIN) => (plain_share, 2.0 * shaded_frames),
            Some(_) => (1.0, shaded_frames),
        };
        panel.pays(&self.device.backlight, (share_without - target.share).max(0.0), cost)
    }
}
