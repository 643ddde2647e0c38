//! Takes backlight and curve to a target: unseen where there is time, and otherwise quickly with no flash.

mod climb;
mod floor;
mod quick_move;
mod ramp;
#[cfg(test)]
mod tests;

use std::{sync::Arc, time::Duration};

use floor::Floor;
use quick_move::{Cover, QUICK, QuickMove};
use ramp::STEP;
pub(crate) use ramp::{FALL_INTERVAL, Pace, Ramp};

use super::{
    context::{Context, light_for_white},
    device::{Device, Readings},
    tone::{Shown, Target},
};
use crate::{Backlight, MoveLimits, curve::Table, sample::Cut};

/// What stays on screen moves by one [`STEP`] in this time at most, which is a film's frame.
const FRAME: Duration = Duration::from_micros(41_667);
/// The step that the curve takes under moving content that is well inside the budget.
const GENTLE_STEP: f64 = 0.008;
/// In motion, moves ride on the content's own frames. This interval only covers for frames that stop coming.
const MOVING_INTERVAL: Duration = Duration::from_millis(70);
/// The same for a rise, which a slow film must not hold up. It is just longer than a frame of a usual one.
const MOVING_RISE_INTERVAL: Duration = Duration::from_millis(46);
/// The time between moves on a still picture, while the backlight rises or the level is `off`.
const RISING_INTERVAL: Duration = Duration::from_millis(16);
/// The moves that a curve takes to become plain, at its gentle pace.
const MOVES_TO_PLAIN: f32 = 30.0;
/// A coarse backlight rises outside a cut only once the budget has needed it for this long.
const COARSE_PATIENCE: Duration = Duration::from_secs(1);
/// This leaves a film the time to show the end of a climb in one of its own frames.
const MAX_CLIMB_TIME: Duration = Duration::from_millis(200);
/// Another program's value is not lowered for this long, in which it may be fading or reading it back.
const OTHER_WRITE_GRACE: Duration = Duration::from_secs(1);

/// A value that another program has written.
#[derive(Debug, Clone, Copy)]
struct OtherWrite {
    until: Duration,
    /// A step that we want, and the program's step just above it, which will do as well.
    accepted_step: Option<(u32, u32)>,
}

/// What an unseen move must know of the picture.
pub(super) struct Picture<'a> {
    /// Its brightest code.
    pub top_code: Option<usize>,
    /// It is well inside the budget, and no more light is awaited.
    pub is_calm: bool,
    /// A target of another shape may need less light than the curve does on its way there. So a fall waits if this
    /// is true of the light before and after it.
    pub is_strained_by: &'a dyn Fn(&Shown, &Shown) -> bool,
}

#[derive(Debug)]
pub(super) struct Mover {
    ramp: Ramp,
    floor: Floor,
    quick_move: Option<QuickMove>,
    /// The quick move that the last cut allowed.
    last_cut: Option<QuickMove>,
    other_write: Option<OtherWrite>,
    wants_rise_since: Option<Duration>,
    last_move: Duration,
    /// How much later than another that move reached the panel, since it waited for a write.
    write_delay: Duration,
}

impl Mover {
    pub fn new(ramp: Ramp) -> Self {
        Self {
            ramp,
            floor: Floor::default(),
            quick_move: None,
            last_cut: None,
            other_write: None,
            wants_rise_since: None,
            last_move: Duration::ZERO,
            write_delay: Duration::ZERO,
        }
    }

    // Where the light is.

    pub fn device(&self) -> &Device {
        &self.ramp.device
    }

    pub fn backlight(&self) -> Backlight {
        self.ramp.device.backlight
    }

    pub fn step(&self) -> u32 {
        self.ramp.step
    }

    pub fn share(&self) -> f32 {
        self.ramp.share()
    }

    /// The codes that go to the panel.
    pub fn sent(&self) -> &Table {
        &self.ramp.sent
    }

    pub fn shown(&self) -> Shown {
        self.ramp.shown()
    }

    pub fn has_reached(&self, target: &Target) -> bool {
        self.share() >= target.share && self.ramp.curve_reached(target)
    }

    pub fn wanted_step(&self, target: &Target) -> u32 {
        let wanted = self.ramp.device.step_for(target.share);
        match self.other_write.and_then(|write| write.accepted_step) {
            Some((ours, theirs)) if ours == wanted => theirs,
            _ => wanted,
        }
    }

    /// Whether the device's next step toward `target` is large enough to show.
    pub fn is_too_coarse_for(&self, target: &Target) -> bool {
        let wanted = self.wanted_step(target);
        wanted != self.ramp.step && self.ramp.unseen_step(wanted) == self.ramp.step
    }

    pub fn is_moving_quickly(&self) -> bool {
        self.quick_move.is_some()
    }

    /// Whether a quick move is under way that no cut hides, or hides no longer.
    pub fn is_climbing(&self, now: Duration) -> bool {
        self.quick_move.is_some_and(|quick| now >= quick.until || quick.cover == Cover::None)
    }

    pub fn is_hidden_by_cut(&self) -> bool {
        self.quick_move.is_some_and(|quick| quick.cover != Cover::None)
    }

    /// Whether a climb is under way that needs more moves than the refresh rate gives.
    pub fn is_short_of_moves(&self, now: Duration, target: &Target, limits: &MoveLimits) -> bool {
        self.quick_move.is_some_and(|quick| quick.is_short_of_moves(now, &self.ramp, self.wanted_step(target), limits))
    }

    pub fn follows_other_write(&self, now: Duration) -> bool {
        self.other_write.is_some_and(|write| now < write.until)
    }

    // How far it may go.

    pub fn update_floor(&mut self, at: &Context) {
        let share = self.ramp.device.start_of_climb(light_for_white(at.level, at.panel.gamma), &at.limits);
        self.floor.update(at.now, share, at.activity.sampling.misses_frames());
    }

    /// The least share from which the light can climb back in time.
    pub fn floor(&self) -> f32 {
        self.floor.share(self.share())
    }

    /// How long an unseen move to plain dimming at `share` would take.
    pub fn time_to_reach_plain(&self, at: &Context, share: f32) -> Duration {
        let frame = Duration::try_from_secs_f32(at.activity.change_rate.recip()).unwrap_or(Duration::MAX);
        let interval = if at.activity.is_moving() { frame.min(MOVING_INTERVAL) } else { FRAME + RISING_INTERVAL };
        let moves = (share / self.share()).max(1.0).ln() / STEP as f32 + MOVES_TO_PLAIN;
        Duration::try_from_secs_f32(moves * interval.as_secs_f32()).unwrap_or(Duration::MAX)
    }

    // Quick moves.

    pub fn handle_cut(&mut self, at: &Context, target: &Target, cut: Cut, is_lone: bool) {
        // A still picture that got brighter can fall slowly at no cost to the eye.
        let hides_fall = match cut {
            Cut::DarkerScene => true,
            Cut::BrighterScene => at.activity.is_moving(),
            Cut::Rise => false,
        };
        // In a run of cuts a fall would be undone at once.
        let cover = if self.is_too_coarse_for(target) || hides_fall && is_lone { Cover::Any } else { Cover::Rise };
        self.quick_move = Some(QuickMove { cover, ..QuickMove::climb(at.now, at.now + QUICK) });
        self.last_cut = self.quick_move;
    }

    /// Lets a new target use the last cut, if that still hides a move.
    pub fn reuse_cut(&mut self, now: Duration) {
        self.quick_move = self.quick_move.or(self.last_cut.filter(|cut| now < cut.until));
    }

    /// Gets back inside the budget with no cut to hide the move. If the codes up to `top_code`, which stay on screen,
    /// must move, it takes as long over that as it may.
    pub fn climb(&mut self, at: &Context, target: &Target, top_code: Option<usize>, outside_since: Option<Duration>) {
        if self.is_hidden_by_cut() {
            return;
        }
        let under_way = self.quick_move.filter(|quick| at.now < quick.until);
        let step = self.wanted_step(target).max(self.step());
        let steps = top_code.map_or(0.0, |code| self.ramp.change_to(target, step, code)) / STEP as f32;
        let unseen = Duration::try_from_secs_f32(steps * FRAME.as_secs_f32()).unwrap_or(Duration::MAX);
        let mut climb = under_way.unwrap_or(QuickMove::climb(at.now, at.now + QUICK));
        if let Some(since) = outside_since {
            climb.last_chance = climb.last_chance.min(since + at.limits.climb_time.min(MAX_CLIMB_TIME));
        }
        climb.until = climb.until.max(at.now.saturating_add(unseen)).min(climb.last_chance);
        climb.is_paced |= steps > 1.0;
        self.quick_move = Some(climb);
    }

    /// Goes to the target as quickly as shows no flash.
    pub fn hurry(&mut self, at: &Context) {
        self.quick_move = Some(QuickMove { is_paced: true, ..QuickMove::climb(at.now, at.now + at.limits.climb_time) });
    }

    /// Rises to `target` in as few moves as show neither a flash nor a step in the codes up to `top_code`.
    pub fn rise_in_few_moves(&mut self, at: &Context, target: &Target, top_code: usize) {
        // One that is under way has a cut to hide it, or a miss to end.
        if self.quick_move.is_some() {
            return;
        }
        let step = self.ramp.device.step_for(target.share);
        let for_backlight = self.ramp.distance_to(step) / at.limits.max_move;
        let for_curve = self.ramp.change_to(target, step, top_code) / STEP as f32;
        let moves = for_backlight.max(for_curve).ceil().max(1.0);
        self.quick_move = Some(QuickMove::in_moves(at.now, moves, at.limits.move_interval));
    }

    // Moves.

    /// Makes one frame's move.
    pub fn advance(&mut self, at: &Context, target: &Target, picture: &Picture) {
        let wanted = self.wanted_step(target);
        if wanted > self.ramp.step {
            self.wants_rise_since.get_or_insert(at.now);
        } else {
            self.wants_rise_since = None;
        }
        if at.limits.is_backlight_stuck {
            self.quick_move = None;
        }
        let step = self.step();
        match self.quick_move {
            Some(quick) => self.move_quickly(at, quick, target, wanted),
            None => self.move_unseen(at, target, picture),
        }
        self.last_move = at.now;
        self.write_delay = if self.step() == step { Duration::ZERO } else { at.limits.write_delay };
    }

    fn interval(at: &Context, is_rising: bool) -> Duration {
        if at.activity.is_moving() {
            if is_rising { MOVING_RISE_INTERVAL } else { MOVING_INTERVAL }
        } else if is_rising || at.level.budget().is_none() {
            RISING_INTERVAL
        } else {
            FRAME
        }
    }

    fn move_quickly(&mut self, at: &Context, mut quick: QuickMove, target: &Target, wanted: u32) {
        if std::mem::take(&mut quick.starts_afresh) {
            quick.until = at.now + QUICK;
        }
        let wanted = if self.follows_other_write(at.now) { wanted.max(self.step()) } else { wanted };
        let is_unmeasured = self.is_too_coarse_for(target) && self.ramp.last_fall().is_none();
        let is_over = quick.advance(at.now, self.last_move, &mut self.ramp, target, wanted, &at.limits);
        // The first fall only measures the device and warms the host up, and a coarse one has no second chance.
        quick.starts_afresh = is_unmeasured && self.ramp.last_fall().is_some();
        self.quick_move = (!is_over).then_some(quick);
    }

    fn move_unseen(&mut self, at: &Context, target: &Target, picture: &Picture) {
        let is_leaving = at.level.budget().is_none();
        let is_gentle = picture.is_calm && at.activity.is_moving() && !at.activity.sampling.misses_frames();
        let frames = at.now.saturating_sub(self.last_move + self.write_delay).div_duration_f64(FRAME);
        let curve_step =
            if is_leaving { STEP } else { (STEP * frames).min(if is_gentle { GENTLE_STEP } else { STEP }) };
        let pace = Pace { step: curve_step, top_code: picture.top_code };
        let has_waited = self.wants_rise_since.is_some_and(|since| at.now >= since + COARSE_PATIENCE);
        let wanted = if at.limits.is_backlight_stuck { self.step() } else { self.wanted_step(target) };
        let target = &self.on_the_way_to(target);

        self.ramp.dithers = at.dithers;
        let mut moved = self.ramp.clone();
        moved.advance(at.now, target, wanted, pace, is_leaving || has_waited);
        let outruns_curve = moved.step < self.ramp.step && !self.ramp.curve_reached(target);
        if outruns_curve && (picture.is_strained_by)(&self.ramp.shown(), &moved.shown()) {
            self.ramp.slew(self.ramp.step, target, pace);
        } else {
            self.ramp = moved;
        }
    }

    /// Whole codes are for the end of the way: on it, their rounding would flicker.
    fn on_the_way_to(&self, target: &Target) -> Target {
        let rounds_to_codes = target.rounds_to_codes && self.wanted_step(target) == self.ramp.step;
        Target { rounds_to_codes, ..target.clone() }
    }

    /// Puts the backlight at `step` at once, and the curve where `target` has it for that.
    pub fn jump(&mut self, step: u32, target: &Target) {
        self.ramp.snap(step, target);
    }

    /// When there is next a move to make.
    pub fn deadline(&self, at: &Context, target: &Target) -> Option<Duration> {
        let wanted = self.wanted_step(target);
        let next_move = self.last_move + self.write_delay + Self::interval(at, wanted > self.ramp.step);
        let backlight = if wanted == self.ramp.step || at.limits.is_backlight_stuck {
            None
        } else if self.is_too_coarse_for(target) {
            let patience = if at.level.budget().is_none() { Duration::ZERO } else { COARSE_PATIENCE };
            (wanted > self.ramp.step).then(|| self.wants_rise_since.map_or(at.now, |since| since + patience))
        } else if wanted > self.ramp.step {
            Some(next_move)
        } else {
            Some(self.ramp.next_fall.max(next_move))
        };
        let curve = (!self.ramp.curve_reached(&self.on_the_way_to(target))).then_some(next_move);
        let quick = self.quick_move.map(|quick| quick.since.max(self.last_move + quick.spacing));
        [quick, backlight, curve, self.floor.deadline()].into_iter().flatten().min()
    }

    // What the user, other programs and the device itself do.

    /// Ends any quick move, and forgets the floor.
    pub fn forget_picture(&mut self) {
        self.floor = Floor::default();
        self.quick_move = None;
        self.last_cut = None;
        self.forget_accepted_step();
    }

    fn forget_accepted_step(&mut self) {
        if let Some(write) = &mut self.other_write {
            write.accepted_step = None;
        }
    }

    /// Takes new readings. The curve follows what they say of the present step.
    pub fn set_readings(&mut self, readings: Arc<Readings>, target: &Target) {
        let step = self.ramp.step;
        let scale = self.ramp.scale_at(step);
        self.ramp.device.readings = readings;
        if self.ramp.scale_at(step) != scale {
            self.ramp.slew_from(scale, step, target, Pace::NONE);
        }
    }

    pub fn set_user_step(&mut self, user_step: u32, target: &Target) {
        let share = self.share();
        self.set_steps(self.step().min(user_step), user_step, target);
        // Dimming is measured from the user's light, so a step that has no reading gets one first.
        let device = &self.ramp.device;
        let user_step = device.backlight.user_step;
        let step = if device.knows(user_step) { device.step_for(share) } else { user_step };
        self.ramp.snap(step, target);
    }

    /// The device stands at `step`, and the user's brightness is `user_step`. The curve follows at once.
    pub fn set_steps(&mut self, step: u32, user_step: u32, target: &Target) {
        let backlight = &mut self.ramp.device.backlight;
        let step = step.min(backlight.max_step);
        backlight.user_step = user_step.clamp(step, backlight.max_step);
        self.forget_accepted_step();
        self.ramp.snap(step, target);
    }

    /// As [`Self::set_steps`], for a step that another program has written.
    pub fn adopt(&mut self, now: Duration, step: u32, user_step: u32, target: &Target) {
        self.set_steps(step, user_step, target);
        let step = self.step();
        if step < self.ramp.device.floor_step() {
            // Under the floor the program's value stands as it is, with nothing to compensate.
            self.set_steps(step, step, target);
        }
        // Rounding alone must not move the value that the program chose.
        let wanted = self.wanted_step(target);
        let accepted_step = (wanted..=wanted + wanted / 100 + 1).contains(&step).then_some((wanted, step));
        let until = now + OTHER_WRITE_GRACE;
        self.other_write = Some(OtherWrite { until, accepted_step });
        self.ramp.next_fall = self.ramp.next_fall.max(until);
    }
}
