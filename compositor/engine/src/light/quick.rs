//! When the light glides, and for how long.

use std::time::Duration;

use super::{
    Context, Light, MOVING, STILL_INTERVAL,
    adaptive::Miss,
    glide::{Cover, Glide, QUICK},
    ramp,
};
use crate::{Agility, glance::Cut};

/// Cuts that come closer than this are fast motion, in which a fall would be undone at once.
const CUT_SPACING: Duration = Duration::from_millis(300);
/// This leaves a film the time to show the result in one of its own frames.
const MAX_CLIMB_TIME: Duration = Duration::from_millis(160);

impl Light {
    pub(super) fn follows_cut(&self, now: Duration) -> bool {
        self.last_cut.is_some_and(|last| now < last.since + CUT_SPACING)
    }

    pub(super) fn handle_cut(&mut self, at: &Context, cut: Cut) {
        self.brace.note_cut(at.now);
        let is_lone = !self.follows_cut(at.now);
        // A still picture that got brighter can fall slowly at no cost to the eye.
        let hides_fall = match cut {
            Cut::DarkerScene => true,
            Cut::BrighterScene => at.change_rate >= MOVING,
            Cut::Rise => false,
        };
        let cover = if self.is_coarse() || hides_fall && is_lone { Cover::Any } else { Cover::Rise };
        self.glide = Some(Glide { cover, ..Glide::climb(at.now, at.now + QUICK) });
        self.last_cut = self.glide;
    }

    /// No cut hides this climb, so it takes as long as it may if what stays on screen must move.
    pub(super) fn climb(&mut self, at: &Context, miss: Miss) {
        if self.glide.is_some_and(|glide| glide.cover != Cover::None) {
            return;
        }
        let step = self.wanted_step().max(self.step());
        let change = miss.lasting_code.map_or(0.0, |code| self.ramp.change_to(&self.aim(), step, code));
        let frame = if at.change_rate >= MOVING { at.change_rate.recip() } else { STILL_INTERVAL.as_secs_f32() };
        let unseen = Duration::try_from_secs_f32(change / ramp::STEP as f32 * frame).unwrap_or(Duration::MAX);
        let since = self.glide.filter(|glide| at.now < glide.until).map_or(at.now, |glide| glide.since);
        let start = if unseen > QUICK { at.now } else { since };
        let until = start.saturating_add(unseen.max(QUICK)).min(since + at.agility.climb_time.min(MAX_CLIMB_TIME));
        let is_paced = change > ramp::STEP as f32;
        self.glide = Some(Glide { is_paced, ..Glide::climb(since, until) });
    }

    pub(super) fn advance_glide(&mut self, at: &Context, mut glide: Glide, wanted: u32) {
        if std::mem::take(&mut glide.starts_afresh) {
            glide.until = at.now + QUICK;
        }
        let wanted = if at.now < self.foreign_until { wanted.max(self.step()) } else { wanted };
        let is_unmeasured = self.is_coarse() && self.ramp.last_fall().is_none();
        let target = self.aim();
        let is_over = glide.advance(at.now, &mut self.ramp, &target, wanted, &at.agility);
        // The first fall only measures the device and warms the host up, and a coarse one has no second chance.
        glide.starts_afresh = is_unmeasured && self.ramp.last_fall().is_some();
        self.glide = (!is_over).then_some(glide);
        self.last_glide_move = at.now;
    }

    /// Goes to the aim as quickly as shows no flash.
    pub fn hurry(&mut self, at: &Context) {
        self.glide = Some(Glide { is_paced: true, ..Glide::climb(at.now, at.now + at.agility.climb_time) });
    }

    /// Whether a climb is under way that needs more moves than the refresh rate gives.
    pub fn is_short_of_moves(&self, now: Duration, agility: &Agility) -> bool {
        self.glide.is_some_and(|glide| glide.is_short_of_moves(now, &self.ramp, self.wanted_step(), agility))
    }

    pub fn is_gliding(&self) -> bool {
        self.glide.is_some()
    }
}
