//! Backlight and curve: joins the policy that aims with the ramp that moves.

mod adaptive;
mod audit;
mod brace;
mod colours;
mod context;
mod darken;
mod device;
mod exact_search;
mod fade;
mod glide;
mod hold;
mod keep;
mod lanes;
mod lasting;
mod limit;
mod motion_floor;
mod patches;
mod quick;
mod ramp;
mod reach;
mod safe;
mod search;
mod shape;
mod steady;
mod steps;
mod summary;
mod tails;
mod target;
mod tiles;

use std::{sync::Arc, time::Duration};

pub(crate) use adaptive::FULL_MOTION;
use adaptive::{Adaptive, Situation};
use audit::Finding;
pub use audit::{Audit, Verdict};
use brace::Brace;
pub(crate) use context::{Change, Content, Context, light_for_white};
pub(crate) use device::{Doubt, Readings};
use glide::{Cover, Glide};
pub(crate) use hold::Holds;
pub use limit::Limit;
use motion_floor::MotionFloor;
pub(crate) use ramp::{FALL_INTERVAL, Pace, Ramp};
pub(crate) use search::Search;
pub(crate) use shape::Shape;
pub(crate) use summary::{Allowance, Summary};
pub(crate) use target::Target;

use crate::{
    Backlight, BacklightScale, Curve, Glance, Level, LightPolicy, Need, Panel,
    curve::Table,
    glance::Cut,
    published::{self, Method},
    watcher::Watcher,
};

/// The time between moves on a still picture. In motion they ride on the content's own frames,
/// and [`MOVING_INTERVAL`] only covers for frames that stop coming.
const STILL_INTERVAL: Duration = Duration::from_millis(16);
const MOVING_INTERVAL: Duration = Duration::from_millis(70);
/// An audit that asks for this many times the light has found something that the glances missed.
const FAR_OUTSIDE: f32 = 1.15;
/// The change rate from which content counts as moving.
const MOVING: f32 = 4.0;
/// A coarse backlight rises outside a cut only once the budget has needed it for this long.
const COARSE_PATIENCE: Duration = Duration::from_secs(1);
/// After this many refused writes the engine no longer wakes to try again, and does so only when it
/// is running anyway.
const RETRIES: u32 = 5;

/// The curve and the backlight's share that show the codes `sent` at `share` of the light.
fn shown(panel: &Panel, sent: &Table, share: f32) -> (Curve, f32) {
    if panel.emission.is_none() {
        return (panel.real_curve(Curve::from_codes(sent), share), share);
    }
    let scale = share.powf(panel.gamma.recip());
    (Curve::from_codes(&std::array::from_fn(|code| (sent[code] * scale).min(code as f32))), 1.0)
}

#[derive(Debug)]
pub(crate) struct Light {
    pub choice: LightPolicy,
    /// Under a published method it holds only the share that the method asks for.
    policy: Adaptive,
    /// The published method at work, once it has seen a picture.
    method: Option<Box<dyn Method>>,
    gamma: f32,
    ramp: Ramp,
    brace: Brace,
    /// A step that we want, and one just above it that another program wrote and that will do.
    stand_in: Option<(u32, u32)>,
    /// Until then not even a cut lowers another program's value.
    foreign_until: Duration,
    glide: Option<Glide>,
    last_glide_move: Duration,
    /// The glide that the last cut allowed.
    last_cut: Option<Glide>,
    /// The least share from which the light could climb back in time.
    climb_floor: f32,
    motion_floor: MotionFloor,
    /// One that suits any picture, for as long as the host would look away.
    safe_target: Option<Target>,
    wants_rise_since: Option<Duration>,
    next_move: Duration,
    refusals: u32,
    retry_at: Duration,
}

impl Light {
    pub fn new(backlight: Backlight, gamma: f32) -> Self {
        Self {
            choice: LightPolicy::default(),
            policy: Adaptive::new(gamma),
            method: None,
            gamma,
            ramp: Ramp::new(backlight, gamma),
            brace: Brace::default(),
            stand_in: None,
            foreign_until: Duration::ZERO,
            glide: None,
            last_glide_move: Duration::ZERO,
            last_cut: None,
            climb_floor: 0.0,
            motion_floor: MotionFloor::default(),
            safe_target: None,
            wants_rise_since: None,
            next_move: Duration::ZERO,
            refusals: 0,
            retry_at: Duration::ZERO,
        }
    }

    /// The light of an OLED panel's pixels, as a backlight that does not exist.
    pub fn of_pixels(gamma: f32) -> Self {
        let mut light = Self::new(Backlight::new(1000, 1000, BacklightScale::Linear), gamma);
        light.ramp.ceiling = f32::INFINITY;
        light
    }

    /// Takes new readings. The curve follows what they say of the present step.
    pub fn set_readings(&mut self, readings: Arc<Readings>) {
        let step = self.ramp.step;
        let scale = self.ramp.scale_at(step);
        self.ramp.device.readings = readings;
        if self.ramp.scale_at(step) != scale {
            self.ramp.slew_from(scale, step, &self.aim(), Pace::Full);
        }
    }

    pub fn knows_step(&self) -> bool {
        self.ramp.device.knows(self.ramp.step)
    }

    pub fn set_needs(&mut self, needs: Vec<Need>) {
        self.brace.needs = needs;
    }

    pub fn pixel_power(&self, panel: &Panel) -> Option<(f32, f32)> {
        self.policy.pixel_power(panel, &self.ramp.seen())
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

    /// The curve, and the backlight's share of the user's light.
    pub fn shown(&self, panel: &Panel) -> (Curve, f32) {
        let share = self.share();
        if let Some(method) = &self.method
            && share < 1.0
        {
            let reached = self.step() == self.wanted_step() && self.step() > self.ramp.device.floor_step();
            return (method.curve(share, reached, self.gamma), share);
        }
        shown(panel, &self.ramp.sent, share)
    }

    fn with_policy<T>(&mut self, at: &Context, act: impl FnOnce(&mut Adaptive, &Situation) -> T) -> Option<T> {
        let situation = Situation {
            now: at.now,
            budget: &at.level.budget()?,
            panel: &at.panel,
            compensates: self.choice != LightPolicy::Plain && !self.backlight().is_guessed(),
            content: at.content,
            change_rate: at.change_rate,
            ramp: &self.ramp,
            dithers: at.dithers,
            is_climbing: self.glide.is_some_and(|glide| at.now >= glide.until || glide.cover == Cover::None),
            is_fading: false,
            is_gliding: self.glide.is_some(),
            misses_frames: at.agility.misses_frames,
            next_look: at.agility.next_look,
            floor: if at.agility.misses_frames { self.motion_floor.share().unwrap_or(self.climb_floor) } else { 0.0 },
            follows_cut: self.follows_cut(at.now),
            seeks_safety: self.seeks_safety(),
        };
        Some(act(&mut self.policy, &situation))
    }

    /// Drops the aim, as when the budget has changed.
    pub fn forget_picture(&mut self) {
        self.policy.reset();
        if self.method.take().is_some() {
            // A published method's curve is not one that the ramp can take over.
            self.ramp.snap(self.ramp.device.backlight.user_step, &Target::UNTOUCHED);
        }
        self.safe_target = None;
        self.motion_floor = MotionFloor::default();
        self.glide = None;
        self.last_cut = None;
        self.stand_in = None;
        self.brace.light = None;
        self.retry();
    }

    pub fn observe(&mut self, at: &Context, glance: &Glance, change: Change) {
        // The published methods open the pixels, or trade against a backlight.
        let applies = at.level != Level::Off && at.panel.emission.is_none();
        if applies && self.method.is_none() {
            self.method = published::method(self.choice);
        }
        if let Some(method) = &mut self.method {
            return method.observe(&at.scene(self.ramp.device.backlight), glance);
        }
        if self.suits_any_picture() {
            return;
        }
        self.seek_safety(at);
        let miss = self.with_policy(at, |policy, at| policy.observe(at, glance, change)).flatten();
        if let Some(cut) = change.cut {
            self.handle_cut(at, cut);
        } else if let Some(miss) = miss {
            self.climb(at, miss);
        } else if change.before.is_none() && at.now < self.foreign_until && self.policy.pressed {
            // Another program has put back a dimmed value, for which there was no curve. Its jump hides ours.
            self.handle_cut(at, Cut::Rise);
        }
    }

    /// Returns whether a small change may go unsampled: an audit will see what it leaves behind.
    pub fn pass_over(&mut self, at: &Context) -> bool {
        self.method.is_none() && self.with_policy(at, |policy, at| policy.note_small_change(at.now)).is_some()
    }

    pub fn take_audit(&mut self, at: &Context, watcher: &mut Watcher) -> Option<Audit> {
        self.audit_due(watcher).filter(|&due| due <= at.now)?;
        self.with_policy(at, |policy, at| policy.take_audit(at, watcher)).flatten()
    }

    /// When an audit is next wanted.
    pub fn audit_due(&self, watcher: &Watcher) -> Option<Duration> {
        if self.seeks_safety() || watcher.is_lent() { None } else { self.policy.next_audit(watcher) }
    }

    pub fn searches(&self) -> u64 {
        self.policy.searches
    }

    pub fn handle_verdict(&mut self, at: &Context, verdict: Verdict, watcher: &mut Watcher) {
        let Verdict { scene, finding, loan, .. } = verdict;
        if !watcher.take_back(loan) {
            return;
        }
        let is_up_to_date = watcher.is_up_to_date();
        let has_target = matches!(*finding, Finding::Found(_));
        self.with_policy(at, |policy, at| policy.handle_finding(at, scene, *finding, is_up_to_date));
        if !has_target {
            return;
        }
        self.glide = self.glide.or(self.last_cut.filter(|cut| at.now < cut.until));
        if self.glide.is_none() && self.policy.target.share > self.share() * FAR_OUTSIDE {
            self.hurry(at);
        }
    }

    /// Goes to the user's brightness at once.
    pub fn restore(&mut self) {
        self.forget_picture();
        self.ramp.snap(self.ramp.device.backlight.user_step, &Target::UNTOUCHED);
    }

    fn target(&self) -> &Target {
        self.safe_target.as_ref().unwrap_or(&self.policy.target)
    }

    /// The target or, ahead of a need, enough light and then no compensation.
    fn aim(&self) -> Target {
        let mut aim = self.target().clone();
        if let Some(light) = self.brace.light {
            let shape = if self.share() >= self.policy.plain_need { Shape::PLAIN } else { aim.shape };
            aim = Target { shape, share: light.max(aim.share), ..Target::UNTOUCHED };
        }
        // The floor only stops a fall. It moves with the time of each write, so a rise might never end.
        let floor = self.climb_floor.min(self.share()).max(self.motion_floor.share().unwrap_or(0.0));
        if floor > aim.share {
            // The audit has checked the rounding for its own share only.
            aim = Target { share: floor, whole: false, ..aim };
        }
        aim
    }

    fn wanted_step(&self) -> u32 {
        let wanted = self.ramp.device.step_for(self.aim().share);
        self.stand_in.filter(|&(ours, _)| ours == wanted).map_or(wanted, |(_, theirs)| theirs)
    }

    fn is_coarse(&self) -> bool {
        let wanted = self.wanted_step();
        wanted != self.ramp.step && self.ramp.unseen_step(wanted) == self.ramp.step
    }

    pub fn advance(&mut self, at: &Context) {
        let before = self.ramp.step;
        self.ramp.dithers = at.dithers;
        self.brace.update(at.now, self.share(), self.policy.plain_need, at.change_rate);
        if self.method.is_some() || at.level == Level::Off {
            self.brace.light = None;
            self.brace.deadline = None;
        }
        if self.brace.light.is_some() {
            self.policy.forget_lasting();
        }
        self.climb_floor = if self.method.is_some() { 0.0 } else { at.climb_floor(&self.ramp.device) };
        self.motion_floor.update(at.now, at.agility.misses_frames.then_some(self.climb_floor));
        match &mut self.method {
            // The papers have their own limits on speed, or none.
            Some(method) => {
                self.policy.target.share = method.advance(&at.scene(self.ramp.device.backlight));
                self.ramp.snap(if at.now < self.retry_at { before } else { self.wanted_step() }, &Target::UNTOUCHED);
            }
            None => self.advance_ramp(at),
        }
    }

    fn advance_ramp(&mut self, at: &Context) {
        let wanted = self.wanted_step();
        let before = self.ramp.step;
        let moving = at.change_rate >= MOVING;
        let waited = if wanted > before {
            at.now - *self.wants_rise_since.get_or_insert(at.now)
        } else {
            self.wants_rise_since = None;
            Duration::ZERO
        };
        self.next_move = at.now + if moving { MOVING_INTERVAL } else { STILL_INTERVAL };
        if at.now < self.retry_at {
            self.glide = None;
        }
        if let Some(glide) = self.glide {
            return self.advance_glide(at, glide, wanted);
        }
        let pace = if at.now < self.retry_at {
            Pace::Stuck
        } else if at.level == Level::Off || waited >= COARSE_PATIENCE {
            Pace::Forced
        } else if moving && !self.policy.pressed && !at.agility.misses_frames {
            Pace::Gentle
        } else {
            Pace::Full
        };
        let target = self.shown_target();
        let mut moved = self.ramp.clone();
        moved.advance(at.now, &target, wanted, pace);
        // A target of another shape may need less light than the curve does on its way there.
        let curve_is_behind = moved.step < before && !self.ramp.curve_reached(&target);
        if curve_is_behind && self.with_policy(at, |policy, at| policy.is_pressed_by(at, &moved)) == Some(true) {
            self.ramp.slew(before, &target, pace);
        } else {
            self.ramp = moved;
        }
    }

    /// Whether rounding `curve` to whole codes would show on a flat colour. A cut hides that.
    pub fn needs_dither(&self, curve: &Curve) -> bool {
        let is_hidden = self.glide.is_some_and(|glide| glide.cover != Cover::None);
        !is_hidden && self.policy.dark_flat_codes().any(|code| !curve.entries()[code].is_multiple_of(256))
    }

    /// Whole codes are for the end of the way: on it, their rounding would flicker.
    fn shown_target(&self) -> Target {
        let aim = self.aim();
        Target { whole: aim.whole && self.wanted_step() == self.ramp.step, ..aim }
    }

    pub fn deadline(&self, now: Duration, off: bool) -> Option<Duration> {
        let wanted = self.wanted_step();
        let backlight = if wanted == self.ramp.step || self.refusals > RETRIES {
            None
        } else if self.method.is_some() {
            Some(now)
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
        [
            self.glide.map(|glide| glide.since.max(self.last_glide_move + glide.spacing)),
            backlight,
            curve,
            self.brace.deadline,
            self.motion_floor.deadline(),
            self.method.as_ref().and_then(|method| method.deadline()),
        ]
        .into_iter()
        .flatten()
        .min()
    }
}
