//! Chooses the light. Everything else either informs [`aim`] or carries out its result.

use super::{
    demands::{Demand, NEARLY, Reason},
    estimate::{Solution, Strain, is_at_floor},
    tone::{Holds, Target},
};
use crate::watcher::Activity;

/// A fall of less than this share of the light is not worth beginning, unless a full check or a cut asks for it.
const LEAST_FALL: f32 = 0.035;

/// What has set the light.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Limiter {
    /// The picture on screen needs it.
    Picture,
    Demand(Reason),
    /// From any less, there would be no time to climb back.
    Floor,
    /// The fall to what would do is not worth its moves.
    LeastFall,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Aim {
    pub target: Target,
    pub limited_by: Limiter,
}

impl Aim {
    pub const UNTOUCHED: Self = Self { target: Target::UNTOUCHED, limited_by: Limiter::Picture };

    fn raise_to(&mut self, share: f32, limiter: Limiter) {
        if share > self.target.share {
            self.target.share = share;
            self.limited_by = limiter;
        }
    }
}

pub(super) struct Inputs<'a> {
    /// What the picture needs, with the holds on its stable colours.
    pub solution: &'a Solution,
    /// Those that are active, in the order of their reasons.
    pub demands: &'a [Demand],
    /// Whether a target keeps the picture on screen inside the budget.
    pub suits_picture: &'a dyn Fn(&Target) -> bool,
    /// The least share that the mover can climb from.
    pub floor: f32,
    pub share_in_use: f32,
    pub strain: Strain,
    /// The last aim's target, and whether the backlight is still on its way down to that.
    pub previous: &'a Target,
    pub is_falling: bool,
    pub activity: Activity,
    pub is_at_cut: bool,
}

pub(super) fn aim(inputs: &Inputs) -> Aim {
    let Inputs { solution, share_in_use, previous, .. } = *inputs;
    let mut aim = Aim { target: solution.target.clone(), limited_by: Limiter::Picture };
    let mut has_demanded_shape = false;
    for demand in inputs.demands {
        has_demanded_shape |= meet(demand, &mut aim, inputs);
    }
    if is_at_floor(aim.target.share, inputs.floor) && aim.limited_by != Limiter::Demand(Reason::AnyPicture) {
        aim.target.share = aim.target.share.max(inputs.floor);
        aim.limited_by = Limiter::Floor;
    }
    // A full check has measured the rounding for its own share only. The floor is not rounded in motion either,
    // since each change between the two takes many commits.
    if aim.limited_by == Limiter::Floor && !solution.is_exact
        || solution.is_exact && aim.target.share > solution.target.share
    {
        aim.target.rounds_to_codes = false;
    }

    let is_binding = solution.is_exact || aim.limited_by == Limiter::Demand(Reason::AnyPicture);
    if is_binding || aim.target.share > share_in_use || is_worth_a_fall(aim.target.share, inputs) {
        return aim;
    }
    if aim.limited_by == Limiter::Picture {
        aim.limited_by = Limiter::LeastFall;
    }
    aim.target.share = share_in_use;
    if is_resting(inputs) && !has_demanded_shape {
        // Another curve would save nothing, and the whole screen would be drawn for each step toward it.
        aim.target.shape = previous.shape;
        aim.target.holds = previous.holds.clone();
    }
    aim
}

/// Gives `aim` the light that `demand` asks for, and its shape where that suits the picture. Returns whether it did the latter.
fn meet(demand: &Demand, aim: &mut Aim, inputs: &Inputs) -> bool {
    let Inputs { solution, share_in_use, .. } = *inputs;
    let limiter = Limiter::Demand(demand.reason);
    let share = if demand.reason.only_stops_a_fall() { demand.min_light.min(share_in_use) } else { demand.min_light };
    // Such a demand comes from an estimate, which asks for a little more than a full check of the same picture.
    if demand.reason.only_stops_a_fall() && solution.is_exact && solution.target.share >= share * NEARLY {
        return false;
    }
    aim.raise_to(share, limiter);

    let Some(shape) = demand.shape else { return false };
    let shaped = match demand.reason {
        Reason::AnyPicture => {
            *aim = Aim { target: Target { shape, share, ..Target::UNTOUCHED }, limited_by: limiter };
            return true;
        }
        Reason::Announced => Target { shape, holds: Holds::NONE, rounds_to_codes: false, ..aim.target },
        _ if aim.limited_by == limiter && !solution.is_exact => Target { shape, ..aim.target.clone() },
        _ => return false,
    };
    let suits = (inputs.suits_picture)(&Target { share: shaped.share.min(share_in_use), ..shaped.clone() });
    if suits {
        aim.target = shaped;
    }
    suits
}

fn is_worth_a_fall(share: f32, inputs: &Inputs) -> bool {
    if inputs.solution.target.rounds_to_codes && inputs.activity.is_run_of_cuts {
        // Each frame would pass from the gamma table to the shader and back.
        return false;
    }
    let least_fall = if inputs.is_at_cut || inputs.is_falling { 0.0 } else { LEAST_FALL };
    share < inputs.share_in_use * (1.0 - least_fall)
}

/// Whether the light is where it was meant to be, that suits the picture, and a move would be costly.
fn is_resting(inputs: &Inputs) -> bool {
    // On its way a curve has fractions, which a dark flat colour needs the shader's dither for.
    let is_costly = inputs.solution.target.rounds_to_codes || inputs.activity.sampling.misses_frames();
    is_costly && !inputs.is_falling && !inputs.is_at_cut && inputs.strain == Strain::None
}

#[cfg(test)]
mod tests;
