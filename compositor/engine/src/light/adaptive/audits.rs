//! When every pixel is checked, and what follows from the result.

use std::time::Duration;

use super::{Adaptive, Situation};
use crate::{
    light::{
        Allowance, Audit, Holds, Target,
        audit::{Chosen, Finding, Found, Occasion, Terms},
        hold::Hold,
    },
    watcher::Watcher,
};

/// A new scene is audited after resting this long.
pub(super) const REST: Duration = Duration::from_millis(300);
/// The least time between searches of every pixel with no cut between them, and the quiet that a small change
/// waits for. It is longer than a caret's blink and a clock's tick, which so cause no search.
const AUDIT_SPACING: Duration = Duration::from_secs(2);

/// What an audit established about the scene.
#[derive(Debug)]
pub(super) struct Audited {
    /// The estimate's load under the audited target. It may read a little over 1.
    pub load: f32,
    found: Found,
    /// Small changes have come since, but the scene is the same.
    same_scene: bool,
    dithers: bool,
    /// From when less light may do, though the target fits.
    has_room_from: Option<Duration>,
}

impl Audited {
    fn needs_search(&self, at: &Situation) -> bool {
        self.has_room_from.is_some_and(|from| from <= at.now) || self.dithers != at.dithers
    }
}

impl Adaptive {
    pub(super) fn leave_audited_scene(&mut self) {
        if let Some(audited) = &mut self.audited {
            audited.same_scene = false;
        }
    }

    pub fn note_small_change(&mut self, now: Duration) {
        let is_verified = self.audited.as_ref().is_some_and(|audited| audited.same_scene);
        if is_verified || self.audit_due.is_none() {
            self.audit_due = Some(now + AUDIT_SPACING);
        }
    }

    /// An audited picture has each small change checked at once. Any other waits for its rest.
    pub fn next_audit(&self, watcher: &Watcher) -> Option<Duration> {
        let has_fit = self.audited.as_ref().is_some_and(|audited| audited.found.fit.is_some());
        let check_due = if has_fit { watcher.check_due() } else { None };
        self.audit_due.into_iter().chain(check_due).min()
    }

    /// The audit that is due, unless it would have nothing to do.
    pub fn take_audit(&mut self, at: &Situation, watcher: &mut Watcher) -> Option<Audit> {
        let has_rested = self.audit_due.take_if(|due| *due <= at.now).is_some();
        let needs_search = has_rested && self.audited.as_ref().is_none_or(|audited| audited.needs_search(at));
        if has_rested && !needs_search && watcher.is_up_to_date() {
            return None;
        }
        if has_rested {
            self.audit_not_before = at.now + AUDIT_SPACING;
        }
        // The audit must not hold the colours of a picture that has gone.
        if has_rested
            && self.is_summary_of_old_scene
            && let Some(glance) = self.scene_start.clone()
        {
            self.summary = Some(self.summarise(at, &glance));
        }
        let hold = self.lasting_hold(at);
        let chosen = match &self.audited {
            Some(_) if needs_search => None,
            Some(audited) => {
                let occasion = if has_rested { Occasion::Rest } else { Occasion::SmallChange };
                Some(Chosen { found: audited.found.clone(), occasion })
            }
            None => self.chosen_before_motion(at, hold.as_ref()),
        };
        let terms = Terms {
            budget: *at.budget,
            device: at.ramp.device.clone(),
            panel: at.panel.clone(),
            dithers: at.dithers,
            content: at.content,
            compensates: at.compensates,
            holds: Holds::new(hold),
        };
        Some(Audit { scene: self.scene, terms, chosen, loan: watcher.lend(at.now) })
    }

    /// The picture moves, so estimates take over.
    pub(super) fn set_audit_aside(&mut self) {
        self.is_estimate_of_still = false;
        if self.audited.is_some() {
            self.before_motion = self.audited.take();
        }
    }

    /// The target from before the motion, unless it would move a lasting colour.
    fn chosen_before_motion(&mut self, at: &Situation, hold: Option<&Hold>) -> Option<Chosen> {
        let audited = self.before_motion.take().filter(|audited| !audited.needs_search(at))?;
        let target = &audited.found.target;
        let seen = target.seen(target.share.powf(self.gamma.recip()));
        hold.is_none_or(|hold| hold.allows(&seen))
            .then_some(Chosen { found: audited.found, occasion: Occasion::RestAfterMotion })
    }

    /// `is_up_to_date` says that nothing has changed since the audit read the picture.
    pub(in crate::light) fn handle_finding(
        &mut self,
        at: &Situation,
        scene: u64,
        finding: Finding,
        is_up_to_date: bool,
    ) {
        match finding {
            _ if scene != self.scene => {}
            Finding::Unread => {}
            Finding::Fits { has_room } => self.keep_target(at, has_room, is_up_to_date),
            Finding::Found(found) => self.take_found(at, found),
        }
    }

    fn keep_target(&mut self, at: &Situation, has_room: bool, is_up_to_date: bool) {
        let load = self.estimated_load(at);
        let Some(audited) = &mut self.audited else { return };
        audited.load = audited.load.max(load);
        if has_room {
            audited.has_room_from = Some(at.now);
        }
        if is_up_to_date && !audited.needs_search(at) {
            audited.same_scene = true;
            self.audit_due = None;
        }
    }

    fn take_found(&mut self, at: &Situation, found: Found) {
        if !found.is_forced && self.kept.forbids(at.now, found.target.share, at.ramp.share()) {
            self.audit_due = Some(self.kept.until);
            // The light is kept, but an estimate's curve may be outside the budget. This one clips no more.
            if self.is_estimate_of_still && found.target.shape.peak >= self.target.shape.peak {
                self.target = Target { share: self.target.share.max(found.target.share), whole: false, ..found.target };
            }
            return;
        }
        self.target = found.target.clone();
        self.before_motion = None;
        self.is_estimate_of_still = false;
        self.pressed = self.target.share > at.ramp.share();
        self.audited = Some(Audited {
            load: self.estimated_load(at) * 1.01,
            found: Found { is_forced: false, ..found },
            same_scene: true,
            dithers: at.dithers,
            has_room_from: self.lasting.kept_until(),
        });
    }

    fn estimated_load(&self, at: &Situation) -> f32 {
        let allowance = Allowance::new(at.budget, self.gamma);
        self.summary.as_ref().map_or(1.0, |summary| self.target_load(at, summary, allowance))
    }

    /// A verdict stands when the user's brightness changes, unless the old floor was its limit.
    pub fn handle_new_floor(&mut self, now: Duration) {
        self.before_motion = None;
        if let Some(audited) = &mut self.audited
            && audited.found.at_floor
        {
            audited.has_room_from = Some(now);
            self.audit_due = Some(now + REST);
        }
    }
}
