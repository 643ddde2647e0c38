//! The `adaptive` light policy: aims at the lowest backlight whose curve fits the budget.
//!
//! While the picture changes, the aim is an estimate from glances, with a reserve that grows with
//! the change rate. Once it rests, an audit of every pixel replaces the estimate.

use std::{sync::Arc, time::Duration};

use super::{
    Audit, Change, Content, Holds, MOVING, Target, Verdict, darken,
    fade::Fade,
    hold::Hold,
    keep::{Kept, Need},
    lasting::Lasting,
    ramp::Ramp,
    search::{MAX_SCALE, Search, max_held_scale},
    shape::Shape,
    steady,
    summary::{Allowance, Summary},
    tails::Tails,
};
use crate::{Glance, Panel, Quality, blink::SCENE_PIXELS, curve::Table, glance::Cut};

/// The share of each loss held back on a picture that has changed once, and on one in motion.
const STILL_RESERVE: f32 = 0.02;
const MOVING_RESERVE: f32 = 0.10;
/// With less than this share of the reserve left, the picture may be outside the budget already.
const MISSED_RESERVE: f32 = 0.5;
/// The change rate from which the full reserve is held.
pub(crate) const FULL_MOTION: f32 = 8.0;
/// Codes kept free above the brightest one sampled, in motion.
const HEADROOM: f32 = 12.0;
/// A fall smaller than this is not worth a write; the second is for a surface hinted as video.
const DEAD_BAND: f32 = 0.012;
const STEADY_DEAD_BAND: f32 = 0.03;
/// Nor is one smaller than this worth beginning in motion, where it costs frames or the shader's dither.
const COSTLY_DEAD_BAND: f32 = 0.06;
/// A climb has been outrun when its aim rises by this factor. It then aims higher by the second, up to a
/// little more than white needs.
const OUTRUN: f32 = 1.04;
const OUTRUN_LEAD: f32 = 1.6;
const WHITE_MARGIN: f32 = 1.015;
/// A climb keeps the curve's shape if this factor in code scale, about a tenth more light, is enough for that.
const SAME_SHAPE_COST: f32 = 1.045;
/// A still screen whose mean moves by this many codes at once shows another window.
const OTHER_WINDOW_CODES: f32 = 20.0;
/// Under this, one code is over 2% of the light.
const DARK_CODE: usize = 110;
/// A new scene is audited after resting this long.
const REST: Duration = Duration::from_millis(300);
/// The least time between audits with no cut between them, and the quiet that a small change
/// waits for. It is longer than a caret's blink and a clock's tick, which so cost no audit.
const AUDIT_SPACING: Duration = Duration::from_secs(2);

/// The time between searches while nothing presses. Until the next, a picture that is no brighter than the
/// last that was summarised is passed over.
const SEARCH_INTERVAL: Duration = Duration::from_millis(160);
/// The same while the light may go no lower, whatever a search finds.
const FLOORED_SEARCH_INTERVAL: Duration = Duration::from_secs(1);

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
    tails: Option<Tails>,
    audited: Option<Audited>,
    pub audit_due: Option<Duration>,
    audit_not_before: Duration,
    next_search: Duration,
    kept: Kept,
    lasting: Lasting,
    fade: Fade,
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
    /// The light is on its quick way to the target.
    pub is_gliding: bool,
    /// The least share, on a host that [misses frames](crate::Agility::misses_frames).
    pub lifted_floor: Option<f32>,
    /// A cut now would be one of a run, as each frame of a scrolling page is.
    pub follows_cut: bool,
    /// No cut hides that.
    pub is_climbing: bool,
    /// The picture that is judged is one that a fade has yet to bring.
    pub is_fading: bool,
}

/// The picture has left the budget, and the light must climb.
#[derive(Debug, Clone, Copy)]
pub(super) struct Miss {
    /// The brightest code that matters among the pixels that have not changed.
    pub lasting_code: Option<usize>,
}

/// The holds that a search keeps if it can.
struct Wanted {
    /// For the pixels that have not changed. The first that fits the budget is kept.
    steady: Vec<Hold>,
    lasting: Option<Hold>,
}

static NO_HOLDS: Holds = Holds::NONE;

impl Situation<'_> {
    fn search<'a>(&self, summary: &'a Summary, allowance: Allowance) -> Search<'a> {
        let gamma = self.panel.gamma;
        let least_scale = self.ramp.device.min_share().powf(gamma.recip());
        let headroom = HEADROOM * self.motion();
        Search { summary, allowance, least_scale, headroom, doubt: self.ramp.device.doubt(), gamma, holds: &NO_HOLDS }
    }

    fn allowance(&self, reserve: f32) -> Allowance {
        self.content.protect(Allowance::new(self.budget, self.panel.gamma)).less(reserve)
    }

    fn reserve(&self) -> f32 {
        STILL_RESERVE + (MOVING_RESERVE - STILL_RESERVE) * self.motion()
    }

    pub fn is_moving(&self) -> bool {
        self.change_rate >= MOVING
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
            tails: None,
            audited: None,
            audit_due: None,
            audit_not_before: Duration::ZERO,
            next_search: Duration::ZERO,
            kept: Kept::default(),
            lasting: Lasting::new(gamma),
            fade: Fade::default(),
        }
    }

    /// Forgets the picture and aims at the user's brightness.
    pub fn reset(&mut self) {
        *self = Self { scene: self.scene + 1, ..Self::new(self.gamma) };
    }

    fn is_verified(&self) -> bool {
        self.audited.as_ref().is_some_and(|audited| audited.same_scene)
    }

    pub fn observe(&mut self, at: &Situation, glance: &Glance, change: Change) -> Option<Miss> {
        let cut = change.cut;
        let new_scene =
            cut.is_some() || self.scene_start.as_ref().is_none_or(|start| start.differs_by(glance, SCENE_PIXELS));
        let is_lone_cut = cut.is_some() && !at.follows_cut;
        if cut.is_some() {
            self.audit_not_before = at.now;
        }
        if new_scene {
            self.scene += 1;
            self.scene_start = Some(glance.clone());
            // After a lone cut the verdict may still come in time to ride on it.
            let rest = if is_lone_cut && !at.is_moving() { Duration::ZERO } else { REST };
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
        if !is_lone_cut && self.can_pass_over(at, glance) {
            return None;
        }
        let summary = Summary::of_glance(glance);
        self.tails = Some(Tails::of(&summary));
        let moved = self.summary.as_ref().map_or(0.0, |before| (summary.mean_code() - before.mean_code()).abs());
        if moved >= OTHER_WINDOW_CODES && !at.is_moving() {
            self.lasting.forget();
        }
        self.lasting.observe(at.now, &summary);
        let foretold = self.fade.foretell(at.now, glance, &summary).map(|glance| Summary::of_glance(&glance));
        let at = &Situation { is_fading: foretold.is_some(), ..*at };
        let miss = self.estimate(at, glance, foretold.as_ref().unwrap_or(&summary), change);
        self.summary = Some(summary);
        miss
    }

    /// Whether the last summary will do for this glance.
    fn can_pass_over(&self, at: &Situation, glance: &Glance) -> bool {
        let is_calm = !self.pressed && !at.is_gliding && !self.fade.is_under_way();
        is_calm && at.now < self.next_search && self.tails.as_ref().is_some_and(|tails| tails.cover(&glance.samples))
    }

    /// Whether a move of the light from `at.ramp` to `moved` would press the picture, or press it more.
    pub fn is_pressed_by(&self, at: &Situation, moved: &Ramp) -> bool {
        let Some(summary) = self.summary.as_ref().filter(|_| self.audited.is_none()) else { return false };
        let after = self.load_of(at, summary, moved, at.reserve(), f32::INFINITY);
        after > 1.0 && after > self.load_of(at, summary, at.ramp, at.reserve(), f32::INFINITY)
    }

    fn load_of(&self, at: &Situation, summary: &Summary, ramp: &Ramp, reserve: f32, enough: f32) -> f32 {
        let scale = ramp.scale_at(ramp.step);
        let dither = if ramp.curve_reached(&Target::UNTOUCHED) { 0.0 } else { scale };
        at.search(summary, at.allowance(reserve)).load(&ramp.seen(), scale, dither, enough)
    }

    /// The flat colours on screen so dark that one code more or less would show.
    pub fn dark_flat_codes(&self) -> impl Iterator<Item = usize> {
        self.lasting.flat_codes().take_while(|&code| code < DARK_CODE)
    }

    /// Forgets the light that lasting colours have had, since something else is moving it.
    pub fn forget_lasting(&mut self) {
        self.lasting.forget();
    }

    fn lasting_hold(&mut self, at: &Situation) -> Option<Hold> {
        if at.compensates { self.lasting.hold(at.now, &at.ramp.seen()) } else { None }
    }

    pub fn note_small_change(&mut self, now: Duration) {
        if self.is_verified() || self.audit_due.is_none() {
            self.audit_due = Some(now + AUDIT_SPACING);
        }
    }

    fn estimate(&mut self, at: &Situation, glance: &Glance, summary: &Summary, change: Change) -> Option<Miss> {
        let cut = change.cut;
        let lasting = self.lasting_hold(at);
        if let Some(audited) = &self.audited {
            if self.target_load(at, summary, Allowance::new(at.budget, self.gamma)) <= audited.load.max(1.0) {
                return None;
            }
            self.audited = None;
            self.scene += 1;
            self.audit_due = Some((at.now + REST).max(self.audit_not_before));
            // Whatever came may go again, like a caret; the audit must not undo this rise.
            self.kept.expect_return(at.now, self.target.share);
        }

        self.pressed = self.load_of(at, summary, at.ramp, at.reserve(), 1.0) > 1.0;
        if cut.is_none() && at.is_gliding && self.target_load(at, summary, at.allowance(at.reserve())) <= 1.0 {
            return None;
        }
        if !self.pressed && cut.is_none() && at.now < self.next_search {
            self.target.share = self.target.share.min(at.ramp.share());
            return None;
        }

        // With no picture before, it is the budget that has changed, and that can take its time.
        let before = if cut.is_none() { change.before } else { None };
        let is_missed = before.is_some()
            && self.pressed
            && self.load_of(at, summary, at.ramp, at.reserve() * MISSED_RESERVE, 1.0) > 1.0;
        let seen = at.ramp.seen();
        let top_codes = match before {
            Some(before) if is_missed || at.is_climbing => steady::top_codes(before, glance, self.gamma),
            _ => None,
        };
        let steady = top_codes.into_iter().flatten().map(|code| steady::hold(code, &seen, self.gamma)).collect();
        let last_aim = self.target.share;
        self.aim(at, summary, cut, Wanted { steady, lasting });
        if is_missed && at.is_climbing && self.target.share > last_aim * OUTRUN {
            // The picture has outrun the climb, and may go on to anything up to white.
            let for_white = (at.budget.highlights * WHITE_MARGIN).min(self.target.share * OUTRUN_LEAD);
            self.target.share = self.target.share.max(for_white);
        }
        is_missed.then_some(Miss { lasting_code: top_codes.map(|[by_light, _]| by_light) })
    }

    /// Searches for the target.
    fn aim(&mut self, at: &Situation, summary: &Summary, cut: Option<Cut>, holds: Wanted) {
        let is_new_scene = matches!(cut, Some(Cut::BrighterScene | Cut::DarkerScene));
        let is_held = !holds.steady.is_empty() || holds.lasting.is_some();
        let in_use =
            Some(self.target.shape).filter(|&shape| !is_new_scene && self.kept.has_a_need() && shape != Shape::CLIPPED);
        let plain_shape = Shape::plain_for(at.panel);
        let plain_scale = at.search(summary, at.allowance(at.reserve())).lowest(&plain_shape, 1.0);
        self.plain_need = plain_scale.powf(self.gamma);
        self.next_search = at.now + SEARCH_INTERVAL;

        // Compensation must earn its cost from what it saves beyond plain dimming; to start, twice.
        // Once begun it stops only if it costs more than all that is saved, since the scene would be seen to darken.
        let is_begun = in_use.is_some_and(|shape| shape != plain_shape);
        let cost = at.change_rate * if in_use == Some(Shape::PLAIN) { 2.0 } else { 1.0 };
        let pays = |target: &Target| {
            let saved = if is_begun { 1.0 } else { self.plain_need } - target.share;
            is_held || at.panel.emission.is_some() || at.panel.pays(&at.ramp.device.backlight, saved, cost)
        };
        let compensated = at.compensates.then(|| self.search(at, summary, plain_scale, in_use, holds));
        let plain = Target { shape: plain_shape, share: self.plain_need, ..Target::UNTOUCHED };
        let mut needed = compensated.filter(pays).unwrap_or(plain);

        if at.is_moving() {
            self.lasting.note_need(at.now, &needed.seen(needed.share.powf(self.gamma.recip())));
        }

        let share = at.ramp.share();
        let mean_code = summary.mean_code();
        let need = Need { share: needed.share.min(self.plain_need), shape: needed.shape, mean_code };
        self.kept.note_need(at, need, is_new_scene);
        let wanted = needed.share.max(self.kept.at(at.now).min(share));
        let overlay_shape = self.kept.overlay_shape(at.now).filter(|_| wanted > needed.share && at.is_moving());
        if let Some(shape) = overlay_shape {
            let search = Search { holds: &needed.holds, ..at.search(summary, at.allowance(at.reserve())) };
            if search.fits(&shape, wanted.powf(self.gamma.recip())) {
                needed.shape = shape;
            }
        }
        let whole = !at.dithers && self.dark_flat_codes().next().is_some();
        let floor = at.lifted_floor.unwrap_or(0.0).min(share);
        if wanted < floor {
            self.next_search = at.now + FLOORED_SEARCH_INTERVAL;
        }
        let wanted = wanted.max(floor);
        let moves_are_costly = whole || at.lifted_floor.is_some();
        let is_at_rest = moves_are_costly && cut.is_none() && !self.pressed && self.target.share.max(floor) >= share;
        let dead_band = if is_at_rest && at.is_moving() {
            COSTLY_DEAD_BAND
        } else if at.content.video {
            STEADY_DEAD_BAND
        } else {
            DEAD_BAND
        };
        if wanted > share || wanted < share * (1.0 - dead_band) {
            self.target = Target { share: wanted, whole, ..needed };
        } else if is_at_rest && overlay_shape.is_none() {
            // Another curve would save nothing, and the whole screen would be drawn for each step toward it.
            self.target = Target { share, whole, ..self.target.clone() };
        } else {
            self.target = Target { share, whole, ..needed };
        }
    }

    /// The reserve is given up before the hold on lasting colours is.
    fn search(
        &self,
        at: &Situation,
        summary: &Summary,
        plain_scale: f32,
        in_use: Option<Shape>,
        wanted: Wanted,
    ) -> Target {
        let target =
            |(shape, scale): (Shape, f32), holds| Target { shape, holds, share: scale.powf(self.gamma), whole: false };
        // The steady hold ends with the climb, so it is worth any light. A climb with no reserve would be outrun.
        let has_steady_pixels = !wanted.steady.is_empty();
        for steady in wanted.steady {
            let holds = Holds::new([steady].into_iter().chain(wanted.lasting.clone()));
            let search = at.search(summary, at.allowance(at.reserve()));
            if let Some(found) = search.run_holding(&holds, MAX_SCALE, at.panel, in_use) {
                return target(found, holds);
            }
        }
        if wanted.lasting.is_some() {
            let holds = Holds::new(wanted.lasting);
            for reserve in [at.reserve(), 0.0] {
                let search = at.search(summary, at.allowance(reserve));
                if let Some(found) = search.run_holding(&holds, max_held_scale(plain_scale, &holds), at.panel, in_use) {
                    return target(found, holds);
                }
            }
        }
        let search = at.search(summary, at.allowance(at.reserve()));
        // Another shape might need less backlight, but would move those pixels further.
        let max_scale = (at.ramp.scale_at(at.ramp.step) * SAME_SHAPE_COST).min(MAX_SCALE);
        match in_use {
            Some(shape) if has_steady_pixels && search.fits(&shape, max_scale) => {
                target((shape, search.lowest(&shape, max_scale)), Holds::NONE)
            }
            _ => target(search.run_for(at.panel, in_use), Holds::NONE),
        }
    }

    fn target_load(&self, at: &Situation, summary: &Summary, allowance: Allowance) -> f32 {
        let scale = self.target.share.powf(self.gamma.recip());
        at.search(summary, allowance).load(&self.target.seen(scale), scale, 0.0, f32::INFINITY)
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
            holds: Holds::new(self.lasting_hold(at)),
        })
    }

    pub fn handle_verdict(&mut self, at: &Situation, verdict: Verdict) {
        if verdict.scene != self.scene {
            return;
        }
        if self.kept.forbids(at.now, verdict.target.share, at.ramp.share()) {
            self.audit_due = Some(self.kept.until);
            return;
        }
        self.target = verdict.target;
        self.pressed = self.target.share > at.ramp.share();
        let allowance = Allowance::new(at.budget, self.gamma);
        let load = self.summary.as_ref().map_or(1.0, |summary| self.target_load(at, summary, allowance));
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
