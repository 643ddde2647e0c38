//! Backlight and curve: joins the policy that aims with the ramp that moves.

mod adaptive;
mod audit;
mod foreign;
mod ramp;
mod search;
mod shape;
mod summary;

use std::time::Duration;

use adaptive::{Adaptive, Situation};
pub use audit::{Audit, Verdict};
use foreign::Foreign;
use ramp::{Pace, Ramp};
use shape::Shape;
use summary::Allowance;

use crate::{Backlight, Curve, Glance, Quality, glance::Cut};

/// A cut hides a jump for this long.
const CUT_GRACE: Duration = Duration::from_millis(100);
/// Cuts that come closer than this are fast motion, in which a fall would be undone at once.
const CUT_SPACING: Duration = Duration::from_millis(300);
/// The time between moves on a still picture. In motion they ride on the content's own frames,
/// and [`MOVING_INTERVAL`] only covers for frames that stop coming.
const STILL_INTERVAL: Duration = Duration::from_millis(16);
const MOVING_INTERVAL: Duration = Duration::from_millis(70);
/// The change rate from which content counts as moving.
const MOVING: f32 = 4.0;
/// A coarse backlight rises outside a cut only once the budget has needed it for this long.
const COARSE_PATIENCE: Duration = Duration::from_secs(1);
/// The wait after a refused write, which doubles each time. After [`RETRIES`] the engine no
/// longer wakes for it, and tries again only when it is running anyway.
const FIRST_RETRY: Duration = Duration::from_millis(500);
const RETRIES: u32 = 5;

/// Where backlight and curve should be.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Target {
    shape: Shape,
    /// The share of the user's light.
    share: f32,
    /// Whether the curve is rounded to whole codes.
    whole: bool,
}

impl Target {
    const UNTOUCHED: Self = Self { shape: Shape::PLAIN, share: 1.0, whole: false };
}

/// The classes among the visible surfaces.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Content {
    pub text: bool,
    pub pictures: bool,
}

impl Content {
    fn protect(self, allowance: Allowance) -> Allowance {
        if self.text { allowance.for_text() } else { allowance }
    }
}

/// What stops the backlight from going lower.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// The level is `off`, or dimming is not allowed.
    Off,
    /// The panel has no backlight of ours.
    NoBacklight,
    /// No frame has been seen yet.
    NoPicture,
    /// The device refuses writes.
    Refused,
    /// The device's steps would show, so it waits for a cut.
    Coarse,
    /// It has reached the lowest step allowed.
    Floor,
    /// Nothing: it is on its way down.
    Falling,
    /// The picture needs the light.
    Budget,
}

/// What the engine knows at a moment, as far as light depends on it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Context {
    pub now: Duration,
    pub budget: Option<Quality>,
    pub content: Content,
    pub change_rate: f32,
}

#[derive(Debug)]
pub(crate) struct Light {
    policy: Adaptive,
    ramp: Ramp,
    foreign: Foreign,
    /// The jump that a cut allows, and when the cut came.
    jump: Option<(Pace, Duration)>,
    last_cut: Option<Duration>,
    wants_rise_since: Option<Duration>,
    next_move: Duration,
    refusals: u32,
    retry_at: Duration,
}

impl Light {
    pub fn new(backlight: Backlight, gamma: f32) -> Self {
        Self {
            policy: Adaptive::new(gamma),
            ramp: Ramp::new(backlight, gamma),
            foreign: Foreign::default(),
            jump: None,
            last_cut: None,
            wants_rise_since: None,
            next_move: Duration::ZERO,
            refusals: 0,
            retry_at: Duration::ZERO,
        }
    }

    pub fn backlight(&self) -> Backlight {
        self.ramp.backlight
    }

    pub fn step(&self) -> u32 {
        self.ramp.step
    }

    pub fn share(&self) -> f32 {
        self.ramp.share()
    }

    pub fn curve(&self) -> Curve {
        Curve::from_codes(&self.ramp.sent)
    }

    fn with_policy<T>(&mut self, at: &Context, act: impl FnOnce(&mut Adaptive, &Situation) -> T) -> Option<T> {
        let situation = Situation {
            now: at.now,
            budget: at.budget.as_ref()?,
            content: at.content,
            change_rate: at.change_rate,
            ramp: &self.ramp,
        };
        Some(act(&mut self.policy, &situation))
    }

    /// Drops the aim, as when the budget has changed.
    pub fn forget_picture(&mut self) {
        self.policy.reset();
        self.jump = None;
        self.retry();
    }

    pub fn observe(&mut self, at: &Context, glance: &Glance, cut: Option<Cut>) {
        self.with_policy(at, |policy, at| policy.observe(at, glance, cut));
        if let Some(cut) = cut {
            let lone = self.last_cut.replace(at.now).is_none_or(|last| at.now >= last + CUT_SPACING);
            // A still picture that got brighter can fall slowly at no cost to the eye.
            let hides_fall = match cut {
                Cut::DarkerScene => true,
                Cut::BrighterScene => at.change_rate >= MOVING,
                Cut::Rise => false,
            };
            let falls = self.is_coarse() || hides_fall && lone;
            self.jump = Some((if falls { Pace::Jump } else { Pace::JumpUp }, at.now));
        }
    }

    pub fn take_audit(&mut self, at: &Context) -> Option<Audit> {
        self.with_policy(at, Adaptive::take_audit).flatten()
    }

    pub fn handle_verdict(&mut self, at: &Context, verdict: Verdict) {
        self.with_policy(at, |policy, at| policy.handle_verdict(at, verdict));
    }

    pub fn set_user_step(&mut self, now: Duration, user_step: u32) {
        let share = self.ramp.share();
        self.foreign.forget();
        self.move_user(now, user_step);
        let step = self.ramp.backlight.step_for(share).max(self.ramp.backlight.floor_step());
        self.ramp.snap(step, &self.policy.target);
        self.retry();
    }

    pub fn handle_foreign_write(&mut self, now: Duration, before: u32, after: u32) {
        let settled = self.wanted_step() == self.ramp.step;
        let old_share = self.ramp.share();
        let after = after.min(self.ramp.backlight.max_step);
        let user_step = self.foreign.user_step(now, &self.ramp.backlight, before, after);
        self.move_user(now, user_step);
        let floor = self.ramp.backlight.floor_step();
        if after < floor {
            // Under the floor the program's value stands as it is, with nothing to compensate.
            self.ramp.backlight.user_step = after;
        }
        self.ramp.snap(after, &self.policy.target);
        if settled && (self.ramp.share() / old_share - 1.0).abs() < 0.01 {
            // Rounding alone must not move the value that the other program chose.
            self.policy.target.share = self.ramp.share();
        }
        // Nor should we write in the middle of its fade, or before it has read its value back.
        self.ramp.next_fall = self.ramp.next_fall.max(now + Duration::from_secs(1));
    }

    fn move_user(&mut self, now: Duration, user_step: u32) {
        let backlight = &mut self.ramp.backlight;
        let at_floor = self.policy.target.share <= backlight.share_at(backlight.floor_step() + 1);
        backlight.user_step = user_step.min(backlight.max_step);
        if at_floor {
            self.policy.audit_again(now);
        }
    }

    pub fn handle_refusal(&mut self, now: Duration, held_step: u32, held_user_step: u32) {
        let backlight = &mut self.ramp.backlight;
        let held_step = held_step.min(backlight.max_step);
        backlight.user_step = held_user_step.clamp(held_step, backlight.max_step);
        self.ramp.snap(held_step, &self.policy.target);
        self.retry_at = now + FIRST_RETRY * (1 << self.refusals.min(RETRIES + 1));
        self.refusals = self.refusals.saturating_add(1);
    }

    pub fn retry(&mut self) {
        (self.refusals, self.retry_at) = (0, Duration::ZERO);
    }

    /// Goes to the user's brightness at once.
    pub fn restore(&mut self) {
        self.forget_picture();
        self.ramp.snap(self.ramp.backlight.user_step, &Target::UNTOUCHED);
    }

    fn wanted_step(&self) -> u32 {
        self.ramp.step_of(&self.policy.target)
    }

    fn is_coarse(&self) -> bool {
        let wanted = self.wanted_step();
        wanted != self.ramp.step && self.ramp.unseen_step(wanted) == self.ramp.step
    }

    pub fn advance(&mut self, at: &Context) {
        let (wanted, before, moving) = (self.wanted_step(), self.ramp.step, at.change_rate >= MOVING);
        let waited = if wanted > before {
            at.now - *self.wants_rise_since.get_or_insert(at.now)
        } else {
            self.wants_rise_since = None;
            Duration::ZERO
        };
        let jump = self.jump.take().filter(|(_, cut)| at.now <= *cut + CUT_GRACE);
        let pace = match jump {
            _ if at.now < self.retry_at => Pace::Stuck,
            Some((pace, _)) => pace,
            None if at.budget.is_none() || waited >= COARSE_PATIENCE => Pace::Forced,
            None if moving && !self.policy.pressed => Pace::Gentle,
            None => Pace::Full,
        };
        let target = self.shown_target();
        self.ramp.advance(at.now, &target, wanted, pace);
        if self.ramp.step != before {
            self.foreign.note_left(at.now, before);
        }
        self.next_move = at.now + if moving { MOVING_INTERVAL } else { STILL_INTERVAL };
    }

    /// Whole codes are for the end of the way: on it, their rounding would flicker.
    fn shown_target(&self) -> Target {
        let whole = self.policy.target.whole && self.wanted_step() == self.ramp.step;
        Target { whole, ..self.policy.target }
    }

    pub fn deadline(&self, now: Duration, off: bool) -> Option<Duration> {
        let wanted = self.wanted_step();
        let backlight = if wanted == self.ramp.step || self.refusals > RETRIES {
            None
        } else if self.is_coarse() {
            let patience = if off { Duration::ZERO } else { COARSE_PATIENCE };
            (wanted > self.ramp.step).then(|| self.wants_rise_since.map_or(now, |since| since + patience))
        } else if wanted > self.ramp.step {
            Some(self.next_move)
        } else {
            Some(self.ramp.next_fall.max(self.next_move))
        };
        let curve = (!self.ramp.curve_reached(&self.shown_target())).then_some(self.next_move);
        let backlight = backlight.map(|at| at.max(self.retry_at));
        [self.jump.map(|_| now), backlight, curve, self.policy.audit_due].into_iter().flatten().min()
    }

    pub fn limit(&self) -> Limit {
        let floor = self.ramp.backlight.floor_step();
        match self.wanted_step() {
            _ if self.refusals > 0 => Limit::Refused,
            wanted if wanted < self.ramp.step && self.is_coarse() => Limit::Coarse,
            wanted if wanted < self.ramp.step => Limit::Falling,
            wanted if wanted <= floor => Limit::Floor,
            _ => Limit::Budget,
        }
    }
}
