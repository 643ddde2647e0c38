//! The `adaptive` light policy: aims at the lowest backlight whose curve fits the budget.
//!
//! While the picture changes, the aim is an estimate from glances, with a reserve that grows with
//! the change rate. Once it rests, an audit of every pixel replaces the estimate.

use std::time::Duration;

use super::{
    Audit, Content, Target, Verdict,
    ramp::{FALL_INTERVAL, Ramp},
    search::Search,
    shape::Shape,
    summary::{Allowance, Summary},
};
use crate::{Glance, Quality, glance::Cut};

/// The share of each loss held back on a picture that has changed once, and on one in motion.
const STILL_RESERVE: f32 = 0.03;
const MOVING_RESERVE: f32 = 0.10;
/// The change rate from which the full reserve is held.
const FULL_MOTION: f32 = 8.0;
/// Codes kept free above the brightest one sampled.
const HEADROOM: f32 = 12.0;
/// After a rise, the backlight waits this long before it falls.
const HOLD: Duration = Duration::from_millis(400);
/// Subtitles and notifications come back. When an unchanged scene suddenly needs [`SURPRISE`]
/// times the light, that light is kept for this long after it was last needed.
const SURPRISE_HOLD: Duration = Duration::from_secs(8);
const SURPRISE: f32 = 1.25;
/// A fall smaller than this is not worth a write.
const DEAD_BAND: f32 = 0.012;
/// A change of fewer pixels, such as a caret or a cursor, leaves the scene what it was.
const SCENE_PIXELS: u64 = 1024;
/// A new scene is audited after resting this long.
const REST: Duration = Duration::from_millis(300);
/// The least time between audits with no cut between them, and the quiet that a small change
/// waits for. It is longer than a caret's blink and a clock's tick, which so cost no audit.
const AUDIT_SPACING: Duration = Duration::from_secs(2);

/// What an audit established about the scene.
#[derive(Debug)]
struct Audited {
    /// The estimate's load under the audited target. It may read a little over 1.
    load: f32,
    /// Small changes have come since, but the scene is the same.
    same_scene: bool,
}

#[derive(Debug)]
pub(super) struct Adaptive {
    gamma: f32,
    pub target: Target,
    /// What is on the panel is estimated to be outside the budget less its reserve.
    pub pressed: bool,
    /// Counts scenes, so that a late verdict on an old one is dropped.
    scene: u64,
    /// The glance with which the scene began.
    scene_start: Option<Glance>,
    summary: Option<Summary>,
    audited: Option<Audited>,
    pub audit_due: Option<Duration>,
    audit_not_before: Duration,
    next_search: Duration,
    /// A share of light that is kept until a time.
    kept: (f32, Duration),
}

/// Everything that a decision rests on besides the policy's own memory.
pub(super) struct Situation<'a> {
    pub now: Duration,
    pub budget: &'a Quality,
    pub content: Content,
    pub change_rate: f32,
    pub ramp: &'a Ramp,
}

impl Adaptive {
    pub fn new(gamma: f32) -> Self {
        Self {
            gamma,
            target: Target::UNTOUCHED,
            pressed: false,
            scene: 0,
            scene_start: None,
            summary: None,
            audited: None,
            audit_due: None,
            audit_not_before: Duration::ZERO,
            next_search: Duration::ZERO,
            kept: (0.0, Duration::ZERO),
        }
    }

    /// Forgets the picture and aims at the user's brightness.
    pub fn reset(&mut self) {
        *self = Self { scene: self.scene + 1, ..Self::new(self.gamma) };
    }

    pub fn is_verified(&self) -> bool {
        self.audited.as_ref().is_some_and(|audited| audited.same_scene)
    }

    pub fn observe(&mut self, at: &Situation, glance: &Glance, cut: Option<Cut>) {
        let first = self.scene_start.is_none();
        let new_scene =
            cut.is_some() || self.scene_start.as_ref().is_none_or(|start| start.changed_pixels(glance) >= SCENE_PIXELS);
        if cut.is_some() {
            self.audit_not_before = at.now;
        }
        if new_scene {
            self.scene += 1;
            self.scene_start = Some(glance.clone());
            self.audit_due = Some((at.now + REST).max(self.audit_not_before));
            if let Some(audited) = &mut self.audited {
                audited.same_scene = false;
            }
        } else if self.is_verified() && !self.pressed {
            self.audit_due = Some(at.now + AUDIT_SPACING);
        }
        if cut.is_some() || (new_scene && at.change_rate >= FULL_MOTION / 2.0) {
            self.audited = None;
        }
        let summary = Summary::of(&glance.samples, glance.layout.group() as usize);
        self.estimate(at, &summary, cut, first);
        self.summary = Some(summary);
    }

    fn allowance(&self, at: &Situation) -> Allowance {
        let motion = (at.change_rate / FULL_MOTION).min(1.0);
        let reserve = STILL_RESERVE + (MOVING_RESERVE - STILL_RESERVE) * motion;
        at.content.protect(Allowance::new(at.budget, self.gamma)).less(reserve)
    }

    fn estimate(&mut self, at: &Situation, summary: &Summary, cut: Option<Cut>, first: bool) {
        if let Some(audited) = &self.audited {
            if self.target_load(at.budget, summary) <= audited.load.max(1.0) {
                return;
            }
            self.audited = None;
            self.scene += 1;
            self.audit_due = Some((at.now + REST).max(self.audit_not_before));
            // Whatever came may go again, like a caret; the audit must not undo this rise.
            self.kept = (self.target.share, at.now + SURPRISE_HOLD);
        }

        let allowance = self.allowance(at);
        let (share, scale) = (at.ramp.share(), at.ramp.scale_at(at.ramp.step));
        let dither = if self.target.shape == Shape::PLAIN { 0.0 } else { scale };
        self.pressed = summary.load(&at.ramp.sent.map(|sent| sent * scale), dither, &allowance, 1.0) > 1.0;
        let new_scene = matches!(cut, Some(Cut::BrighterScene | Cut::DarkerScene));
        if !self.pressed && cut.is_none() && at.now < self.next_search.max(at.ramp.next_fall) {
            self.target.share = self.target.share.min(share);
            return;
        }

        let least_scale = at.ramp.scale_at(at.ramp.backlight.floor_step());
        let in_use = (!new_scene && !first).then_some(self.target.shape);
        let (shape, needed) = Search { summary, allowance, least_scale, headroom: HEADROOM }.run(in_use);
        let needed = needed.powf(self.gamma);
        self.next_search = at.now + FALL_INTERVAL;

        let (kept, until) = self.kept;
        if new_scene && until <= at.now + HOLD || at.change_rate < FULL_MOTION / 2.0 && new_scene {
            self.kept = (0.0, at.now);
        } else if !first && needed > share * SURPRISE && cut != Some(Cut::BrighterScene)
            || until > at.now + HOLD && needed > kept * (1.0 - 4.0 * DEAD_BAND)
        {
            self.kept = (needed, at.now + SURPRISE_HOLD);
        } else if needed > share && until <= at.now + HOLD {
            self.kept = (needed, at.now + HOLD);
        }
        let held = if at.now < self.kept.1 { self.kept.0.min(share) } else { 0.0 };
        let wanted = needed.max(held);
        let worthwhile = wanted > share || wanted < share * (1.0 - DEAD_BAND);
        self.target = Target { shape, share: if worthwhile { wanted } else { share }, whole: false };
    }

    fn target_load(&self, budget: &Quality, summary: &Summary) -> f32 {
        let seen = self.target.shape.seen(self.target.share.powf(self.gamma.recip()));
        summary.load(&seen, 0.0, &Allowance::new(budget, self.gamma), f32::INFINITY)
    }

    pub fn take_audit(&mut self, at: &Situation) -> Option<Audit> {
        self.audit_due.take_if(|due| *due <= at.now)?;
        self.audit_not_before = at.now + AUDIT_SPACING;
        Some(Audit {
            scene: self.scene,
            budget: *at.budget,
            backlight: at.ramp.backlight,
            gamma: self.gamma,
            content: at.content,
        })
    }

    pub fn handle_verdict(&mut self, at: &Situation, verdict: Verdict) {
        if verdict.scene != self.scene {
            return;
        }
        let lower = verdict.target.share < self.target.share;
        let held = at.now < self.kept.1 && verdict.target.share < self.kept.0 * (1.0 - 4.0 * DEAD_BAND);
        if held {
            self.audit_due = Some(self.kept.1);
            return;
        }
        // An audited scene that was touched keeps its backlight for a gain too small to matter.
        let trifle = lower && self.audited.is_some() && verdict.target.share > self.target.share * (1.0 - DEAD_BAND);
        if !trifle {
            self.target = verdict.target;
        }
        self.pressed = self.target.share > at.ramp.share();
        let load = self.summary.as_ref().map_or(1.0, |summary| self.target_load(at.budget, summary));
        self.audited = Some(Audited { load: load * 1.01, same_scene: true });
    }

    /// Asks for a new audit, as when the backlight's floor has moved.
    pub fn audit_again(&mut self, now: Duration) {
        if self.scene_start.is_some() {
            self.audit_due = Some(now + REST);
        }
    }
}
