//! Finds the lowest light, and its curve, for a picture's statistics and some limits. It remembers nothing.

mod darken;
mod search;
#[cfg(test)]
mod tests;

pub(crate) use search::Search;

use super::tone::{Hold, Holds, Shape, Target};
use crate::Panel;

/// A hold on lasting colours may cost this factor in code scale, about a tenth of the light, beyond plain dimming.
const MAX_HOLD_COST: f32 = 1.045;
/// At the user's brightness the picture is untouched, so a hold needs a little less.
const MAX_SCALE: f32 = 0.999;

/// The holds that a solution keeps if it can.
#[derive(Debug, Default, Clone)]
pub(crate) struct WantedHolds {
    /// For the pixels that have not changed, the strictest first. Such a hold lasts only for a climb, so it is
    /// worth any light.
    pub unchanged: Vec<Hold>,
    pub lasting: Option<Hold>,
}

pub(crate) struct Problem<'a> {
    /// The picture, with all of the budget and no holds.
    pub search: Search<'a>,
    pub panel: &'a Panel,
    /// The shares of the budget to hold back, in the order in which they are tried.
    pub reserves: &'a [f32],
    /// Smaller ones, which are tried before the hold on lasting colours is given up.
    pub last_reserves: &'a [f32],
    pub holds: &'a WantedHolds,
    /// The code scale that plain dimming needs.
    pub plain_scale: f32,
    /// The shape that wins ties.
    pub in_use: Option<Shape>,
    pub compensates: bool,
}

/// A target, and the share of the budget that it holds back.
#[derive(Debug)]
pub(crate) struct Candidate {
    pub target: Target,
    pub reserve: f32,
}

/// One way to solve a problem.
struct Attempt {
    holds: Holds,
    /// The highest code scale that those are worth.
    max_scale: f32,
    reserve: f32,
}

impl Problem<'_> {
    /// From the strictest holds to none.
    fn attempts(&self) -> Vec<Attempt> {
        let WantedHolds { unchanged, lasting } = self.holds;
        let mut attempts = Vec::new();
        let mut add = |holds: &Holds, max_scale, reserves: &[f32]| {
            attempts.extend(reserves.iter().map(|&reserve| Attempt { holds: holds.clone(), max_scale, reserve }));
        };
        for hold in unchanged {
            add(&Holds::new([hold].into_iter().chain(lasting).cloned()), MAX_SCALE, self.reserves);
        }
        if let Some(hold) = lasting {
            let holds = Holds::new([hold.clone()]);
            let max_scale = (self.plain_scale.max(holds.least_scale()) * MAX_HOLD_COST).min(MAX_SCALE);
            add(&holds, max_scale, self.reserves);
            add(&holds, max_scale, self.last_reserves);
            for hold in unchanged {
                add(&Holds::new([hold.clone()]), MAX_SCALE, self.reserves);
            }
        }
        add(&Holds::NONE, 1.0, self.reserves);
        attempts
    }
}

/// Offers candidates to `accept`, the best first, until it takes one. Plain dimming comes last: it has no dither and
/// moves no hue, so it is left where all curves fail.
pub(crate) fn solve<T>(problem: &Problem, accept: impl FnMut(Candidate) -> Option<T>) -> Option<T> {
    let Problem { search, panel, in_use, .. } = *problem;
    let search = |reserve| Search { allowance: search.allowance.less(reserve), ..search };
    let candidate = |(shape, scale): (Shape, f32), holds, reserve| Candidate {
        target: Target { shape, holds, share: scale.powf(panel.gamma), rounds_to_codes: false },
        reserve,
    };
    let attempts = if problem.compensates { problem.attempts() } else { Vec::new() };
    let compensated = attempts.into_iter().filter_map(|Attempt { holds, max_scale, reserve }| {
        let found = search(reserve).run_holding(&holds, max_scale, panel, in_use)?;
        Some(candidate(found, holds, reserve))
    });
    let even = Shape::plain_for(panel);
    let plain = |&reserve: &f32| candidate((even, search(reserve).lowest(&even, 1.0)), Holds::NONE, reserve);
    compensated.chain(problem.reserves.iter().map(plain)).find_map(accept)
}
