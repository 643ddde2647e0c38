//! The `adaptive` light policy: aims at the lowest backlight whose curve fits the budget.
//!
//! While the picture changes, the aim is an estimate from glances, with a reserve that grows with
//! the change rate. Once it rests, an audit of every pixel replaces the estimate.

mod aim;
mod audits;
mod situation;

use std::time::Duration;

use aim::{SEARCH_INTERVAL, Wanted};
use audits::{Audited, REST};
pub(crate) use situation::FULL_MOTION;
pub(super) use situation::Situation;

use super::{
    Change, Target, darken,
    fade::Fade,
    hold::Hold,
    keep::Kept,
    lasting::Lasting,
    ramp::Ramp,
    steady,
    summary::{Allowance, Summary},
    tails::Tails,
};
use crate::{Glance, Panel, curve::Table, watcher::SCENE_PIXELS};

/// With less than this share of the reserve left, the picture may be outside the budget already.
const MISSED_RESERVE: f32 = 0.5;
/// A climb has been outrun when its aim rises by this factor. It then aims higher by the second, up to a
/// little more than white needs.
const OUTRUN: f32 = 1.04;
const OUTRUN_LEAD: f32 = 1.6;
const WHITE_MARGIN: f32 = 1.015;
/// A still screen whose mean moves by this many codes at once shows another window.
const OTHER_WINDOW_CODES: f32 = 20.0;
/// Highlights that differ by less than this need the same light.
const SAME_HIGHLIGHT_CODES: f32 = 2.0;
/// A flat colour from this code up, on half of the screen, is a page.
const PAGE_CODE: usize = 200;
/// Under this, one code is over 2% of the light.
const DARK_CODE: usize = 110;
/// A new scene is audited after resting this long on a host that misses frames, where two glances in a row
/// may be alike by chance.
const SPARSE_REST: Duration = Duration::from_millis(700);
/// After a small change, the estimate may read this many times what it did for the audited picture.
const SMALL_CHANGE_PLAY: f32 = 1.1;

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
    /// The glance that it was made of. In motion, colour is judged only on the patches that are still as they were there.
    summarised: Option<Glance>,
    /// The glance with which this scene began was passed over.
    is_summary_of_old_scene: bool,
    tails: Option<Tails>,
    audited: Option<Audited>,
    before_motion: Option<Audited>,
    pub audit_due: Option<Duration>,
    audit_not_before: Duration,
    next_search: Duration,
    /// The last summary was made for a search, which has been left to the next frame.
    is_search_put_off: bool,
    /// An estimate has taken the audited target's place, though the picture does not move.
    is_estimate_of_still: bool,
    kept: Kept,
    lasting: Lasting,
    fade: Fade,
    /// How many searches it has made on glances.
    pub searches: u64,
}

/// The picture has left the budget, and the light must climb.
#[derive(Debug, Clone, Copy)]
pub(super) struct Miss {
    /// The brightest code that matters among the pixels that have not changed.
    pub lasting_code: Option<usize>,
}

/// In motion a new picture may be only a film's cut, unless a bright page has gone with it.
fn shows_another_window(at: &Situation, before: &Summary, after: &Summary) -> bool {
    let paper = before.top_code(0.5) as usize;
    let page_has_gone = paper >= PAGE_CODE && before.is_flat(paper, true) && !after.is_flat(paper, true);
    (after.mean_code() - before.mean_code()).abs() >= OTHER_WINDOW_CODES && (page_has_gone || !at.is_moving())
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
            summarised: None,
            is_summary_of_old_scene: false,
            tails: None,
            audited: None,
            before_motion: None,
            audit_due: None,
            audit_not_before: Duration::ZERO,
            next_search: Duration::ZERO,
            is_search_put_off: false,
            is_estimate_of_still: false,
            kept: Kept::default(),
            lasting: Lasting::new(gamma),
            fade: Fade::default(),
            searches: 0,
        }
    }

    /// Forgets the picture and aims at the user's brightness.
    pub fn reset(&mut self) {
        *self = Self { scene: self.scene + 1, searches: self.searches, ..Self::new(self.gamma) };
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
            self.scene_start = Some(glance.clone());
        }
        if new_scene && change.is_small && cut.is_none() && !at.is_moving() {
            // Typing must not put an audit off for ever, and a verdict that it outruns is checked again at once.
            let due = (at.now + REST).max(self.audit_not_before);
            self.audit_due = Some(self.audit_due.map_or(due, |earlier| earlier.min(due)));
            self.leave_audited_scene();
        } else if new_scene {
            self.scene += 1;
            // After a lone cut the verdict may still come in time to ride on it.
            let rest = if is_lone_cut && !at.is_moving() {
                at.next_look
            } else if at.misses_frames {
                SPARSE_REST
            } else {
                REST
            };
            self.audit_due = Some((at.now + rest).max(self.audit_not_before));
            self.leave_audited_scene();
        } else {
            self.note_small_change(at.now);
        }
        let is_motion = if cut.is_some() { !is_lone_cut || at.is_moving() } else { new_scene && at.is_moving() };
        if is_motion {
            self.set_audit_aside();
        }
        if !is_lone_cut && self.can_pass_over(at, glance) {
            self.is_summary_of_old_scene |= new_scene;
            self.catch_up_search(at);
            return None;
        }
        let summary = self.summarise(at, glance);
        if cut.is_some() && !self.outlasts_cut(at, &summary) {
            self.audited = None;
        }
        let foretold = self.fade.foretell(at.now, glance, &summary).map(|glance| Summary::of_glance(&glance));
        let at = &Situation { is_fading: foretold.is_some(), ..*at };
        let miss = self.estimate(at, glance, foretold.as_ref().unwrap_or(&summary), change);
        self.summary = Some(summary);
        miss
    }

    /// Whether the audited target suits the picture after a cut, as when one page of text takes the place of its
    /// like. The audit that follows the cut then only checks it, and the light need not move.
    fn outlasts_cut(&self, at: &Situation, after: &Summary) -> bool {
        let (Some(audited), Some(before)) = (&self.audited, &self.summary) else { return false };
        let is_alike = (after.mean_code() - before.mean_code()).abs() < OTHER_WINDOW_CODES
            && (after.highlight_code() - before.highlight_code()).abs() < SAME_HIGHLIGHT_CODES;
        is_alike && self.target_load(at, after, Allowance::new(at.budget, self.gamma)) <= audited.load.max(1.0)
    }

    /// Also takes note of the bright end of the histogram, and of the flat colours.
    fn summarise(&mut self, at: &Situation, glance: &Glance) -> Summary {
        let earlier = self.summarised.replace(glance.clone());
        let summary =
            Summary::of_glance(glance).with_patches(glance, if at.is_moving() { earlier.as_ref() } else { None });
        self.is_summary_of_old_scene = false;
        self.tails = Some(Tails::of(&summary));
        if self.summary.as_ref().is_some_and(|before| shows_another_window(at, before, &summary)) {
            self.lasting.forget();
        }
        self.lasting.observe(at.now, &summary);
        summary
    }

    /// Whether the last summary will do for this glance.
    fn can_pass_over(&self, at: &Situation, glance: &Glance) -> bool {
        let is_calm = !self.pressed && !self.fade.is_under_way();
        let needs_no_search = at.seeks_safety || !at.is_gliding && at.now < self.next_search;
        let may_pass = self.audited.is_some() || is_calm && needs_no_search;
        may_pass && self.tails.as_ref().is_some_and(|tails| tails.cover(&glance.samples))
    }

    /// Whether a move of the light from `at.ramp` to `moved` would press the picture, or press it more.
    pub fn is_pressed_by(&self, at: &Situation, moved: &Ramp) -> bool {
        let (Some(summary), None) = (&self.summary, &self.audited) else { return false };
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

    /// The lowest code with no more than `share` of the picture above it.
    pub fn top_code(&self, share: f32) -> Option<usize> {
        Some(self.summary.as_ref()?.top_code(share) as usize)
    }

    pub fn lasting_hold(&mut self, at: &Situation) -> Option<Hold> {
        if at.compensates { self.lasting.hold(at.now, &at.ramp.seen()) } else { None }
    }

    fn estimate(&mut self, at: &Situation, glance: &Glance, summary: &Summary, change: Change) -> Option<Miss> {
        let cut = change.cut;
        let lasting = self.lasting_hold(at);
        if let Some(audited) = &self.audited {
            // An exact check follows a small change at once, so only a clear miss needs the estimate.
            let play = if change.is_small { SMALL_CHANGE_PLAY } else { 1.0 };
            if self.target_load(at, summary, Allowance::new(at.budget, self.gamma)) <= audited.load.max(1.0) * play {
                return None;
            }
            self.audited = None;
            self.is_estimate_of_still = true;
            self.scene += 1;
            self.audit_due = Some((at.now + REST).max(self.audit_not_before));
            // Whatever came may go again, like a caret; the audit must not undo this rise.
            self.kept.expect_return(at.now, self.target.share);
        }

        self.pressed = self.load_of(at, summary, at.ramp, at.reserve(), 1.0) > 1.0;
        if cut.is_none() && at.is_gliding && self.target_load(at, summary, at.allowance(at.reserve())) <= 1.0 {
            return None;
        }
        let is_routine = !self.pressed && cut.is_none();
        if is_routine && !self.searches_now(at, change) {
            self.target.share = self.target.share.min(at.ramp.share());
            return None;
        }

        // With no picture before, it is the budget that has changed, and that can take its time.
        let before = if cut.is_none() { change.before } else { None };
        let is_missed = before.is_some()
            && self.pressed
            && self.load_of(at, summary, at.ramp, at.reserve() * MISSED_RESERVE, 1.0) > 1.0;
        let top_codes = match before {
            Some(before) if is_missed || at.is_climbing => steady::top_codes(before, glance, self.gamma),
            _ => None,
        };
        if is_missed {
            // A verdict on the picture before would undo the climb.
            self.scene += 1;
        }
        let miss = is_missed.then_some(Miss { lasting_code: top_codes.map(|[by_light, _]| by_light) });
        if at.seeks_safety {
            return miss;
        }
        let seen = at.ramp.seen();
        let steady = top_codes.into_iter().flatten().map(|code| steady::hold(code, &seen, self.gamma)).collect();
        let last_aim = self.target.share;
        self.next_search = at.now + SEARCH_INTERVAL;
        self.aim(at, summary, cut, Wanted { steady, lasting });
        if is_missed && at.is_climbing && self.target.share > last_aim * OUTRUN {
            // The picture has outrun the climb, and may go on to anything up to white.
            let for_white = (at.budget.highlights * WHITE_MARGIN).min(self.target.share * OUTRUN_LEAD);
            self.target.share = self.target.share.max(for_white);
        }
        miss
    }

    fn target_load(&self, at: &Situation, summary: &Summary, allowance: Allowance) -> f32 {
        let scale = self.target.share.powf(self.gamma.recip());
        at.search(summary, allowance).load(&self.target.seen(scale), scale, 0.0, f32::INFINITY)
    }

    /// On an OLED panel: the share of a white screen's power that the picture would draw, and the
    /// share of that which the curve `seen` saves.
    pub fn pixel_power(&self, panel: &Panel, seen: &Table) -> Option<(f32, f32)> {
        let (power, total) = self.summary.as_ref()?.pixel_power(panel)?;
        Some((total, darken::saving(&power, seen, self.gamma)))
    }
}
