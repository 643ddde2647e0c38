//! The light and the curve that suit any picture, for a host that would rather not watch a moving one.

use super::{
    Context, Light, Ramp, Shape, Target, adaptive::Situation, context::light_for_white, glide::Glide, hold::Hold, ramp,
};

/// The light is raised by this factor until it is enough for white, and always once, for the rounding of codes.
const MARGIN: f32 = 1.003;
/// From the curve that keeps the midtones exact to plain dimming.
const BLENDS: [f32; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];
/// This share of the picture, its very brightest, may move faster than the rest.
const BRIGHTEST_SHARE: f32 = 0.03;

/// The least share that gives white its light on any plausible backlight.
fn safe_share(ramp: &Ramp, for_white: f32) -> f32 {
    let mut share = for_white;
    while share < 1.0 && ramp.device.doubt().shares(share)[0] < for_white {
        share *= MARGIN;
    }
    (share * MARGIN).min(1.0)
}

/// No code loses more than white does under any of these, and each has twice the contrast that the budget asks for.
fn safe_shapes(at: &Situation) -> Vec<Shape> {
    if !at.compensates {
        return vec![Shape::PLAIN];
    }
    let shoulder_contrast = (1.0 + at.budget.detail) / 2.0;
    let shape = |blend| if blend < 1.0 { Shape { shoulder_contrast, blend, ..Shape::PLAIN } } else { Shape::PLAIN };
    BLENDS.map(shape).into()
}

/// The safe target that is nearest to what is seen, among those that keep the light of lasting
/// colours. With it comes the largest change that it makes to a code up to `top_code`.
fn nearest(at: &Situation, for_white: f32, lasting: Option<&Hold>, top_code: usize) -> Option<(Target, f32)> {
    let share = safe_share(at.ramp, for_white);
    let step = at.ramp.device.step_for(share);
    let scale = at.ramp.scale_at(step);
    safe_shapes(at)
        .into_iter()
        .filter(|shape| lasting.is_none_or(|hold| hold.allows(&shape.seen(scale))))
        .map(|shape| {
            let target = Target { shape, share, ..Target::UNTOUCHED };
            let change = at.ramp.change_to(&target, step, top_code);
            (target, change)
        })
        .min_by(|(_, one), (_, other)| one.total_cmp(other))
}

impl Light {
    /// Heads for a safe target, if the host asks for one and the picture allows it.
    pub(super) fn seek_safety(&mut self, at: &Context) {
        // A client that announces its frames means them to be dimmed.
        let is_wanted = at.agility.would_look_away && at.panel.emission.is_none() && self.brace.needs.is_empty();
        if !is_wanted || self.safe_target.is_some() {
            return;
        }
        let for_white = light_for_white(at.level, self.gamma);
        let found = self.with_policy(at, |policy, at| {
            let top_code = policy.top_code(BRIGHTEST_SHARE)?;
            nearest(at, for_white, policy.lasting_hold(at).as_ref(), top_code)
        });
        let Some((target, change)) = found.flatten() else { return };
        let rise = self.ramp.distance_to(self.ramp.device.step_for(target.share));
        self.safe_target = Some(target);
        // A glide that is under way has a cut to hide it, or a miss to end.
        if self.glide.is_none() {
            let moves = (rise / at.agility.max_move).max(change / ramp::STEP as f32).ceil().max(1.0);
            self.glide = Some(Glide::in_moves(at.now, moves, at.agility.move_interval));
        }
    }

    /// Whether the light has a safe target, which stands in for the policy's.
    pub fn seeks_safety(&self) -> bool {
        self.safe_target.is_some()
    }

    /// Whether whatever appears now is inside the budget.
    pub fn suits_any_picture(&self) -> bool {
        self.safe_target.as_ref().is_some_and(|target| self.share() >= target.share && self.ramp.curve_reached(target))
    }
}
