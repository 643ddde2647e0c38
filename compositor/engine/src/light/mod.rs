//! Backlight and curve for one output.
//!
//! ```text
//! Watcher ─┬─► Demands ────────┐
//!          └─► StableColours ──┼─► aim() ─► Mover ─► step and curve
//!              solve() ────────┤
//!          the Mover's floor ──┘
//! ```
//!
//! [`Needs`] feeds the first three from the watcher, and [`Light`] joins them to the rest. A module here imports only
//! those that come before it in this order: `context`, `device`, `tone`, `solve`, `stable_colours`, `demands`,
//! `estimate`, `check`, `aim`, `needs`, `mover`.

mod aim;
mod check;
mod context;
mod demands;
mod device;
mod estimate;
mod limit;
mod mover;
mod needs;
mod solve;
mod stable_colours;
mod tone;

use std::{sync::Arc, time::Duration};

use aim::{Aim, Inputs, Limiter, aim};
pub use check::{Audit, Verdict};
pub(crate) use context::{Content, Context, light_for_white};
use demands::Reason;
pub(crate) use device::{Doubt, Readings};
use estimate::{Estimator, Strain};
pub use limit::Limit;
pub(crate) use mover::{FALL_INTERVAL, Pace, Ramp};
use mover::{Mover, Picture};
use needs::{Needs, Outcome, Position};
pub(crate) use solve::Search;
use tone::Shown;
pub(crate) use tone::{Holds, Shape, Target};

use crate::{
    Backlight, BacklightScale, Curve, Level, MoveLimits, Need, Panel, Sampling,
    published::{self, Method},
    sample::Cut,
    summary::Summary,
    watcher::{Change, Watcher},
};

/// A full check that asks for this many times the light has found something that the samples missed.
const FAR_OUTSIDE: f32 = 1.15;

#[derive(Debug)]
pub(crate) struct Light {
    /// The published method at work, once it has seen a picture.
    method: Option<Box<dyn Method>>,
    needs: Needs,
    aim: Aim,
    aimed_at: Duration,
    mover: Mover,
}

fn position<'a>(now: Duration, mover: &'a Mover, aim: &'a Aim) -> Position<'a> {
    Position {
        device: mover.device(),
        shown: mover.shown(),
        aim: &aim.target,
        floor: mover.floor(),
        is_moving_quickly: mover.is_moving_quickly(),
        is_climbing: mover.is_climbing(now),
    }
}

impl Light {
    pub fn new(backlight: Backlight, gamma: f32) -> Self {
        Self::with_ramp(Ramp::new(backlight, gamma))
    }

    /// The light of an OLED panel's pixels, as a backlight that does not exist.
    pub fn of_pixels(gamma: f32) -> Self {
        let mut ramp = Ramp::new(Backlight::new(1000, 1000, BacklightScale::Linear), gamma);
        ramp.ceiling = f32::INFINITY;
        Self::with_ramp(ramp)
    }

    fn with_ramp(ramp: Ramp) -> Self {
        let needs = Needs::new(ramp.gamma);
        Self { method: None, needs, aim: Aim::UNTOUCHED, aimed_at: Duration::ZERO, mover: Mover::new(ramp) }
    }

    /// Whether the light is chosen to keep a budget: not at level `off`, nor by a published method.
    pub fn keeps_budget(&self, level: Level) -> bool {
        level != Level::Off && self.method.is_none()
    }

    fn aim_again(&mut self, at: &Context, summary: Option<&Arc<Summary>>, is_at_cut: bool) {
        if self.keeps_budget(at.level) {
            self.needs.plan_announced(at.now, |share| self.mover.time_to_reach_plain(at, share));
        }
        let estimator = Estimator::new(at, summary, self.mover.device(), self.needs.solution());
        let aim = aim(&Inputs {
            solution: self.needs.solution(),
            demands: &self.needs.demands().active(at.now).collect::<Vec<_>>(),
            suits_picture: &|target| estimator.as_ref().is_some_and(|estimator| estimator.fits(target)),
            floor: self.mover.floor(),
            share_in_use: self.mover.share(),
            strain: self.needs.strain(),
            previous: &self.aim.target,
            is_falling: self.mover.wanted_step(&self.aim.target) < self.mover.step(),
            activity: at.activity,
            is_at_cut,
        });
        if aim != self.aim {
            let Aim { target: Target { share, shape, .. }, limited_by } = &aim;
            tracing::debug!("aiming at {share:.3} of the light, limited by {limited_by:?}, with {shape:?}");
        }
        self.aim = aim;
        self.aimed_at = at.now;
    }

    // The picture.

    /// Takes the watcher's latest sample.
    pub fn observe(&mut self, at: &Context, watcher: &mut Watcher, change: &Change) {
        // The published methods open the pixels, or trade against a backlight.
        if self.keeps_budget(at.level)
            && at.panel.emission.is_none()
            && let Some(method) = published::method(at.policy)
        {
            // It has no floor and no demands.
            self.forget_picture();
            self.method = Some(method);
        }
        if let Some(method) = &mut self.method {
            return method.observe(&at.scene(self.mover.backlight()), &change.sample);
        }
        if self.suits_any_picture() {
            return;
        }
        let mut miss = None;
        if at.level != Level::Off {
            self.mover.update_floor(at);
            self.get_ready_to_go_unwatched(at, watcher);
            miss = self.needs.observe(at, watcher, &position(at.now, &self.mover, &self.aim), change);
            self.aim_again(at, watcher.summary(), change.hides_move);
        }

        let target = &self.aim.target;
        let is_put_back = change.before.is_none() && self.mover.follows_other_write(at.now);
        if let Some(cut) = change.cut
            && change.hides_move
        {
            self.mover.handle_cut(at, target, cut, change.is_lone_cut);
        } else if let Some(miss) = miss {
            self.mover.climb(at, target, miss.top_code, miss.outside_since);
        } else if is_put_back && self.needs.strain() != Strain::None {
            // Another program has put back a dimmed value. The brightness has just jumped, so the curve can too.
            self.mover.handle_cut(at, target, Cut::Rise, true);
        }
    }

    fn get_ready_to_go_unwatched(&mut self, at: &Context, watcher: &Watcher) {
        if at.activity.sampling != Sampling::Avoided || at.panel.emission.is_some() || self.is_going_unwatched() {
            return;
        }
        if let Some(top_code) = self.needs.ask_for_any_picture(at, watcher, &position(at.now, &self.mover, &self.aim)) {
            self.aim_again(at, watcher.summary(), false);
            self.mover.rise_in_few_moves(at, &self.aim.target, top_code);
        }
    }

    /// When a full check is next wanted.
    pub fn check_due(&self, level: Level, watcher: &Watcher) -> Option<Duration> {
        if self.keeps_budget(level) { self.needs.check_due(watcher) } else { None }
    }

    pub fn take_check(&mut self, at: &Context, watcher: &mut Watcher) -> Option<Audit> {
        if self.check_due(at.level, watcher)? > at.now {
            return None;
        }
        self.needs.take_check(at, watcher, &position(at.now, &self.mover, &self.aim))
    }

    pub fn handle_check_result(&mut self, at: &Context, watcher: &mut Watcher, result: Verdict) {
        let outcome = self.needs.take_result(at, watcher, &position(at.now, &self.mover, &self.aim), result);
        if let Outcome::Same = outcome {
            return;
        }
        let expected_share = self.aim.target.share.max(self.mover.share());
        self.mover.update_floor(at);
        self.aim_again(at, watcher.summary(), false);
        self.mover.reuse_cut(at.now);
        if let Outcome::Missed(miss) = outcome {
            self.mover.climb(at, &self.aim.target, miss.top_code, miss.outside_since);
        } else if !self.mover.is_moving_quickly() && self.aim.target.share > expected_share * FAR_OUTSIDE {
            self.mover.hurry(at);
        }
    }

    pub fn set_announced_needs(&mut self, needs: Vec<Need>) {
        self.needs.announce(needs);
    }

    /// Drops the aim, as when the budget has changed.
    pub fn forget_picture(&mut self) {
        self.needs.forget_picture();
        self.aim = Aim::UNTOUCHED;
        self.mover.forget_picture();
        if self.method.take().is_some() {
            // A published method's curve is not one that the mover can take over.
            self.restore();
        }
    }

    // Moves.

    /// Makes one frame's move.
    pub fn advance(&mut self, at: &Context, watcher: &Watcher) {
        if let Some(method) = &mut self.method {
            self.needs.set_share(method.advance(&at.scene(self.mover.backlight())));
        } else if at.level != Level::Off {
            self.mover.update_floor(at);
        }
        self.aim_again(at, watcher.summary(), false);
        let target = &self.aim.target;
        if self.method.is_some() {
            // The papers have their own limits on speed, or none.
            let step = if at.limits.is_backlight_stuck { self.step() } else { self.mover.wanted_step(target) };
            return self.mover.jump(step, target);
        }
        let top_code = watcher.summary().map(|summary| summary.top_code(0.0) as usize);
        let estimator = Estimator::new(at, watcher.summary(), self.mover.device(), self.needs.solution());
        let is_awaited = matches!(self.aim.limited_by, Limiter::Demand(reason) if !reason.only_stops_a_fall());
        let is_strained_by = |before: &Shown, after: &Shown| match (&estimator, top_code) {
            // The estimate may read over the limit for a checked curve, so there any clipping counts.
            (_, Some(top_code)) if self.needs.is_checked() => before.seen[top_code] > 255.0 * after.scale,
            (Some(estimator), _) => estimator.is_strained_by(before, after),
            (None, _) => false,
        };
        let picture = Picture {
            top_code,
            is_calm: self.needs.strain() == Strain::None && !is_awaited,
            is_strained_by: &is_strained_by,
        };
        self.mover.advance(at, target, &picture);
    }

    /// Goes to the aim as quickly as shows no flash.
    pub fn hurry(&mut self, at: &Context) {
        self.mover.hurry(at);
    }

    /// Goes to the user's brightness at once.
    pub fn restore(&mut self) {
        self.forget_picture();
        self.mover.jump(self.mover.backlight().user_step, &Target::UNTOUCHED);
    }

    pub fn deadline(&self, at: &Context) -> Option<Duration> {
        if let Some(method) = &self.method {
            let has_move = self.mover.wanted_step(&self.aim.target) != self.step() && !at.limits.is_backlight_stuck;
            return if has_move { Some(at.now) } else { method.deadline() };
        }
        // An estimate is followed by another or by a full check, so it need not wake for the end of a demand.
        let limiting = match self.aim.limited_by {
            Limiter::Demand(reason) if self.needs.solution().is_exact => Some(reason),
            _ => None,
        };
        let demand = self.needs.demands().deadline(self.aimed_at, limiting);
        demand.into_iter().chain(self.mover.deadline(at, &self.aim.target)).min()
    }

    // The device.

    pub fn set_readings(&mut self, readings: Arc<Readings>) {
        self.mover.set_readings(readings, &self.aim.target);
    }

    pub fn set_user_step(&mut self, now: Duration, watcher: &mut Watcher, user_step: u32) {
        self.mover.set_user_step(user_step, &self.aim.target);
        self.needs.note_new_floor(now, watcher);
    }

    pub fn note_new_floor(&mut self, now: Duration, watcher: &mut Watcher) {
        self.needs.note_new_floor(now, watcher);
    }

    /// Another program has put the device at `step`.
    pub fn adopt(&mut self, now: Duration, watcher: &mut Watcher, step: u32, user_step: u32) {
        self.mover.adopt(now, step, user_step, &self.aim.target);
        self.needs.note_new_floor(now, watcher);
    }

    /// The device has stayed at `step`.
    pub fn fall_back(&mut self, step: u32, user_step: u32) {
        self.mover.set_steps(step, user_step, &self.aim.target);
    }

    // Readings.

    pub fn backlight(&self) -> Backlight {
        self.mover.backlight()
    }

    pub fn step(&self) -> u32 {
        self.mover.step()
    }

    /// Whether the light of the step is known before it is written.
    pub fn knows_step(&self) -> bool {
        self.mover.device().knows(self.step())
    }

    /// The curve, and the backlight's share of the user's light.
    pub fn curve_and_backlight(&self, panel: &Panel) -> (Curve, f32) {
        let share = self.mover.share();
        if let Some(method) = &self.method
            && share < 1.0
        {
            let is_wanted = self.step() == self.mover.wanted_step(&self.aim.target);
            let is_above_floor = self.step() > self.mover.device().floor_step();
            return (method.curve(share, is_wanted && is_above_floor, panel.gamma), share);
        }
        tone::curve_and_backlight(panel, self.mover.sent(), share)
    }

    /// On an OLED panel: the share of a white screen's power that the picture would draw, and the share of that
    /// which the curve saves.
    pub fn pixel_power(&self, panel: &Panel, summary: &Summary) -> Option<(f32, f32)> {
        let (power, total) = summary.pixel_power(panel)?;
        Some((total, tone::power_saved(&power, &self.mover.shown().seen, panel.gamma)))
    }

    pub fn searches(&self) -> u64 {
        self.needs.searches()
    }

    /// Whether rounding `curve` to whole codes would show on a flat colour. A cut hides that.
    pub fn needs_dither(&self, curve: &Curve) -> bool {
        let has_fraction = |code: usize| !curve.entries()[code].is_multiple_of(256);
        !self.mover.is_hidden_by_cut() && self.needs.colours().dark_flat_codes().any(has_fraction)
    }

    pub fn is_moving_quickly(&self) -> bool {
        self.mover.is_moving_quickly()
    }

    /// Whether a climb is under way that needs more moves than the refresh rate gives.
    pub fn is_short_of_moves(&self, now: Duration, limits: &MoveLimits) -> bool {
        self.mover.is_short_of_moves(now, &self.aim.target, limits)
    }

    /// The size of the rise between two shares of the user's light, in the unit of [`MoveLimits::max_move`].
    pub fn climb_between(&self, from: f32, to: f32) -> f32 {
        self.mover.device().climb(from, to)
    }

    /// Whether the light is heading for one that suits any picture, or is there.
    pub fn is_going_unwatched(&self) -> bool {
        self.aim.limited_by == Limiter::Demand(Reason::AnyPicture)
    }

    /// Whether whatever appears now is inside the budget.
    pub fn suits_any_picture(&self) -> bool {
        self.is_going_unwatched() && self.mover.has_reached(&self.aim.target)
    }

    pub fn limit(&self, limits: &MoveLimits) -> Limit {
        let target = &self.aim.target;
        let wanted = self.mover.wanted_step(target);
        let is_at_floor = self.aim.limited_by == Limiter::Floor || wanted <= self.mover.device().floor_step();
        match &self.method {
            _ if limits.is_backlight_stuck => Limit::Refused,
            _ if self.is_going_unwatched() => Limit::Unwatched,
            Some(method) if method.declines() => Limit::NoNetSaving,
            Some(_) if !is_at_floor => Limit::Method,
            _ if wanted < self.step() && self.mover.is_too_coarse_for(target) => Limit::Coarse,
            _ if wanted < self.step() => Limit::Falling,
            _ if is_at_floor => Limit::Floor,
            _ => Limit::Budget,
        }
    }
}
