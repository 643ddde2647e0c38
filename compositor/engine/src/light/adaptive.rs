//! The `adaptive` light policy: aims at the lowest backlight whose curve fits the budget.
//!
//! While the picture changes, the aim is an estimate from glances, with a reserve that grows with
//! the change rate. Once it rests, an audit of every pixel replaces the estimate.

use std::{sync::Arc, time::Duration};

use super::{
    Audit, Content, MOVING, Target, Verdict, darken,
    ramp::{FALL_INTERVAL, Ramp},
    search::Search,
    shape::Shape,
    summary::{Allowance, Summary},
};
use crate::{Glance, Panel, Quality, blink::SCENE_PIXELS, curve::Table, glance::Cut};

/// The share of each loss held back on a picture that has changed once, and on one in motion.
const STILL_RESERVE: f32 = 0.02;
const MOVING_RESERVE: f32 = 0.10;
/// The change rate from which the full reserve is held.
const FULL_MOTION: f32 = 8.0;
/// Codes kept free above the brightest one sampled, in motion.
const HEADROOM: f32 = 12.0;
/// After a rise, the backlight waits this long before it falls.
const HOLD: Duration = Duration::from_millis(400);
/// The same for a surface that is hinted as video, with the least fall that is worth a write.
const STEADY_HOLD: Duration = Duration::from_millis(1500);
const STEADY_DEAD_BAND: f32 = 0.03;
/// Subtitles and notifications come back. When an unchanged scene suddenly needs [`SURPRISE`]
/// times the light, that light is kept for this long after it was last needed.
const SURPRISE_HOLD: Duration = Duration::from_secs(8);
const SURPRISE: f32 = 1.25;
/// A need within this factor of the light that is kept counts as the same need.
const NEARLY: f32 = 0.95;
/// A fall smaller than this is not worth a write.
const DEAD_BAND: f32 = 0.012;
/// A new scene is audited after resting this long.
const REST: Duration = Duration::from_millis(300);
/// The least time between audits with no cut between them, and the quiet that a small change
/// waits for. It is longer than a caret's blink and a clock's tick, which so cost no audit.
const AUDIT_SPACING: Duration = Duration::from_secs(2);

/// A share of light that is kept for a while.
#[derive(Debug, Default)]
struct Kept {
    share: f32,
    until: Duration,
}

impl Kept {
    fn at(&self, now: Duration) -> f32 {
        if now < self.until { self.share } else { 0.0 }
    }
}

/// What an audit established about the scene.
#[derive(Debug)]
struct Audited {
    /// The estimate's load under the audited target. It may read a little over 1.
    load: f32,
    /// Small changes have come since, but the scene is the same.
    same_scene: bool,
    at_floor: bool,
}

#[derive(Debug)]
pub(super) struct Adaptive {
    gamma: f32,
    pub target: Target,
    /// What is on the panel is estimated to be outside the budget less its reserve.
    pub pressed: bool,
    /// The share of light that plain dimming needs for this picture.
    pub plain_need: f32,
    /// Counts scenes, so that a late verdict on an old one is dropped.
    scene: u64,
    /// The glance with which the scene began.
    scene_start: Option<Glance>,
    summary: Option<Summary>,
    audited: Option<Audited>,
    pub audit_due: Option<Duration>,
    audit_not_before: Duration,
    next_search: Duration,
    /// The share of light that the last search asked for.
    needed: Option<f32>,
    kept: Kept,
}

/// Everything that a decision rests on besides the policy's own memory.
pub(super) struct Situation<'a> {
    pub now: Duration,
    pub budget: &'a Quality,
    pub content: Content,
    pub change_rate: f32,
    pub ramp: &'a Ramp,
    pub panel: &'a Arc<Panel>,
    /// Whether fractions of a code can be shown.
    pub dithers: bool,
    /// False for the `plain` policy.
    pub compensates: bool,
}

impl Situation<'_> {
    fn search<'a>(&self, summary: &'a Summary, allowance: Allowance) -> Search<'a> {
        let gamma = self.panel.gamma;
        let least_scale = self.ramp.device.min_share().powf(gamma.recip());
        let headroom = HEADROOM * self.motion();
        Search { summary, allowance, least_scale, headroom, doubt: self.ramp.device.doubt(), gamma }
    }

    fn is_moving(&self) -> bool {
        self.change_rate >= MOVING
    }

    fn hold(&self) -> Duration {
        if self.content.video { STEADY_HOLD } else { HOLD }
    }

    /// From 0 for a picture that has changed just once, to 1 in full motion.
    fn motion(&self) -> f32 {
        ((self.change_rate - 2.0) / (FULL_MOTION - 2.0)).clamp(0.0, 1.0)
    }
}

impl Adaptive {
    pub fn new(gamma: f32) -> Self {
        Self {
            gamma,
            target: Target::UNTOUCHED,
            pressed: false,
            plain_need: 1.0,
            scene: 0,
            scene_start: None,
            summary: None,
            audited: None,
            audit_due: None,
            audit_not_before: Duration::ZERO,
            next_search: Duration::ZERO,
            needed: None,
            kept: Kept::default(),
        }
    }

    /// Forgets the picture and aims at the user's brightness.
    pub fn reset(&mut self) {
        *self = Self { scene: self.scene + 1, ..Self::new(self.gamma) };
    }

    fn is_verified(&self) -> bool {
        self.audited.as_ref().is_some_and(|audited| audited.same_scene)
    }

    pub fn observe(&mut self, at: &Situation, glance: &Glance, cut: Option<Cut>) {
        let new_scene =
            cut.is_some() || self.scene_start.as_ref().is_none_or(|start| start.differs_by(glance, SCENE_PIXELS));
        if cut.is_some() {
            self.audit_not_before = at.now;
        }
        if new_scene {
            self.scene += 1;
            self.scene_start = Some(glance.clone());
            // After a lone cut the verdict may still come in time to ride on it.
            let rest = if cut.is_some() && !at.is_moving() { Duration::ZERO } else { REST };
            self.audit_due = Some((at.now + rest).max(self.audit_not_before));
            if let Some(audited) = &mut self.audited {
                audited.same_scene = false;
            }
        } else {
            self.note_small_change(at.now);
        }
        if cut.is_some() || (new_scene && at.is_moving()) {
            self.audited = None;
        }
        let summary = Summary::of(&glance.samples, glance.layout.group() as usize);
        self.estimate(at, &summary, cut);
        self.summary = Some(summary);
    }

    pub fn note_small_change(&mut self, now: Duration) {
        if self.is_verified() || self.audit_due.is_none() {
            self.audit_due = Some(now + AUDIT_SPACING);
        }
    }

    fn allowance(&self, at: &Situation) -> Allowance {
        let reserve = STILL_RESERVE + (MOVING_RESERVE - STILL_RESERVE) * at.motion();
        at.content.protect(Allowance::new(at.budget, self.gamma)).less(reserve)
    }

    fn estimate(&mut self, at: &Situation, summary: &Summary, cut: Option<Cut>) {
        if let Some(audited) = &self.audited {
            if self.target_load(at, summary) <= audited.load.max(1.0) {
                return;
            }
            self.audited = None;
            self.scene += 1;
            self.audit_due = Some((at.now + REST).max(self.audit_not_before));
            // Whatever came may go again, like a caret; the audit must not undo this rise.
            self.kept = Kept { share: self.target.share, until: at.now + SURPRISE_HOLD };
        }

        let search = at.search(summary, self.allowance(at));
        let (share, scale) = (at.ramp.share(), at.ramp.scale_at(at.ramp.step));
        let dither = if self.target.shape == Shape::PLAIN { 0.0 } else { scale };
        self.pressed = search.load(&at.ramp.sent.map(|sent| sent * scale), scale, dither, 1.0) > 1.0;
        let new_scene = matches!(cut, Some(Cut::BrighterScene | Cut::DarkerScene));
        if !self.pressed && cut.is_none() && at.now < self.next_search {
            self.target.share = self.target.share.min(share);
            return;
        }

        let in_use =
            Some(self.target.shape).filter(|&shape| !new_scene && self.needed.is_some() && shape != Shape::CLIPPED);
        let plain_shape = Shape::plain_for(at.panel);
        let plain = search.lowest(&plain_shape, 1.0).powf(self.gamma);
        self.plain_need = plain;
        // Compensation must earn its cost from what it saves beyond plain dimming; to start, twice.
        let cost = at.change_rate * if in_use == Some(Shape::PLAIN) { 2.0 } else { 1.0 };
        let compensated = at
            .compensates
            .then(|| search.run_for(at.panel, in_use))
            .map(|(shape, scale)| (shape, scale.powf(self.gamma)));
        let (shape, needed) = compensated
            .filter(|(_, needed)| {
                at.panel.emission.is_some() || at.panel.pays(&at.ramp.device.backlight, plain - needed, cost)
            })
            .unwrap_or((plain_shape, plain));
        self.next_search = at.now + FALL_INTERVAL;

        self.keep(at, needed, cut);
        let wanted = needed.max(self.kept.at(at.now).min(share));
        let dead_band = if at.content.video { STEADY_DEAD_BAND } else { DEAD_BAND };
        let worthwhile = wanted > share || wanted < share * (1.0 - dead_band);
        self.target = Target { shape, share: if worthwhile { wanted } else { share }, whole: false };
    }

    /// Decides how much light to keep after it is no longer needed, and for how long.
    fn keep(&mut self, at: &Situation, needed: f32, cut: Option<Cut>) {
        let new_scene = matches!(cut, Some(Cut::BrighterScene | Cut::DarkerScene));
        let before = self.needed.replace(needed);
        let surprise = !new_scene && before.is_some_and(|before| needed > before * SURPRISE);
        let long = self.kept.until > at.now + at.hold();
        if new_scene && !(long && at.is_moving()) {
            // Subtitles outlast a film's cuts, but nothing outlasts a change of window.
            self.kept = Kept::default();
        } else if surprise && needed >= self.kept.at(at.now) || long && needed > self.kept.share * NEARLY {
            self.kept = Kept { share: needed.max(self.kept.at(at.now)), until: at.now + SURPRISE_HOLD };
        } else if needed > at.ramp.share() && !long {
            self.kept = Kept { share: needed, until: at.now + at.hold() };
        }
    }

    fn target_load(&self, at: &Situation, summary: &Summary) -> f32 {
        let scale = self.target.share.powf(self.gamma.recip());
        let search = at.search(summary, Allowance::new(at.budget, self.gamma));
        search.load(&self.target.shape.seen(scale), scale, 0.0, f32::INFINITY)
    }

    pub fn take_audit(&mut self, at: &Situation) -> Option<Audit> {
        self.audit_due.take_if(|due| *due <= at.now)?;
        self.audit_not_before = at.now + AUDIT_SPACING;
        Some(Audit {
            scene: self.scene,
            budget: *at.budget,
            device: at.ramp.device.clone(),
            panel: at.panel.clone(),
            dithers: at.dithers,
            content: at.content,
            compensates: at.compensates,
        })
    }

    pub fn handle_verdict(&mut self, at: &Situation, verdict: Verdict) {
        if verdict.scene != self.scene {
            return;
        }
        if verdict.target.share < self.kept.at(at.now).min(at.ramp.share()) * NEARLY {
            self.audit_due = Some(self.kept.until);
            return;
        }
        self.target = verdict.target;
        self.pressed = self.target.share > at.ramp.share();
        let load = self.summary.as_ref().map_or(1.0, |summary| self.target_load(at, summary));
        self.audited = Some(Audited { load: load * 1.01, same_scene: true, at_floor: verdict.at_floor });
    }

    /// On an OLED panel: the share of a white screen's power that the picture would draw, and the
    /// share of that which the curve `seen` saves.
    pub fn pixel_power(&self, panel: &Panel, seen: &Table) -> Option<(f32, f32)> {
        let (power, total) = self.summary.as_ref()?.pixel_power(panel)?;
        Some((total, darken::saving(&power, seen, self.gamma)))
    }

    /// A verdict stands when the user's brightness changes, unless the old floor was its limit.
    pub fn handle_new_floor(&mut self, now: Duration) {
        if self.audited.as_ref().is_some_and(|audited| audited.at_floor) {
            self.audit_due = Some(now + REST);
        }
    }
}
