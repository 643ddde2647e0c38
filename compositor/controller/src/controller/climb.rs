//! Keeps the light where it can climb back in time, and brings it back before exit.

use std::time::Duration;

use halflight_engine::{Rates, Sampling};

use super::{CommitState, Controller, Custody};
use crate::{
    Capture, ScanOut,
    timing::{MAX_FLASH, Timing, period_of},
    watching::watching_pays,
};

/// Copies of a dimmed screen are never closer than this. Deeper dimming would need them to be.
const MIN_COPY_INTERVAL: Duration = Duration::from_millis(55);
/// Each copy costs the desktop something. So while the picture moves, the light comes up to where this will do.
const MOVING_COPY_INTERVAL: Duration = Duration::from_millis(155);

impl Controller {
    /// The longest that [`Self::wind_down`] is worth waiting for.
    pub const MAX_WIND_DOWN: Duration = Duration::from_millis(500);

    /// Brings the user's brightness back as quickly as shows no flash, and dims no more. Before
    /// exit, a host calls this and runs on until [`Self::is_wound_down`].
    pub fn wind_down(&mut self, now: Duration) {
        self.is_winding_down = true;
        self.apply_choices(now);
        self.engine.hurry(now);
    }

    /// Whether the panel shows the picture untouched, or will come no nearer to that.
    pub fn is_wound_down(&self) -> bool {
        let is_done =
            self.shown.is_untouched() && self.commit == CommitState::Idle && self.writer.held() == self.wanted_steps();
        let can_move = self.custody == Custody::Dimming && self.writer.refusal().is_none();
        is_done || !can_move || matches!(self.commit, CommitState::Failed { .. })
    }

    /// `copy_interval` counts only on a host that has copies.
    fn timing(&self, copy_interval: Duration) -> Timing {
        let refresh = period_of(self.rate.current().hz);
        let sight = match self.capabilities.capture {
            Capture::WithFrame => refresh,
            Capture::Copies { .. } => copy_interval + refresh,
        };
        let commit_time = self.commit_timer.commit_time();
        let writes = self.engine.panel().emission.is_none();
        let write_time = if writes { self.writer.usual_write_time() } else { Duration::ZERO };
        let busy_move_time =
            self.capabilities.waits_for_desktop.then(|| self.commit_timer.busy_move_time(write_time, refresh));
        Timing {
            write_time,
            commit_time,
            writes_first: writes && !self.writer.is_usually_quick(),
            sight,
            busy_move_time,
        }
    }

    pub(super) fn pass_move_limits_on(&mut self) {
        let panel = self.engine.panel();
        // Another compositor takes longer over a change of rate than a climb lasts.
        let gains_by_rate = self.capabilities.capture == Capture::WithFrame && matches!(panel.rates, Rates::Modes(_));
        let is_adaptive = matches!(panel.rates, Rates::AdaptiveFrom(_));
        let hz = if is_adaptive { panel.home_hz } else { self.rate.current().hz };
        let sampling = self.sampling();
        let timing = self.timing(if sampling.misses_frames() { MOVING_COPY_INTERVAL } else { MIN_COPY_INTERVAL });
        let mut limits = timing.limits(hz, if gains_by_rate { panel.home_hz } else { hz });
        limits.is_backlight_stuck = self.writer.is_waiting_to_retry() && panel.emission.is_none();
        limits.gains_by_rate = gains_by_rate;
        if self.writes_first() {
            limits.max_move = limits.max_move.min(MAX_FLASH);
        }
        if panel.emission.is_some() {
            // An OLED panel's light is all in the curve, so nothing can fall out of step.
            limits.max_move = f32::INFINITY;
            limits.max_climb = f32::INFINITY;
        }
        self.engine.set_move_limits(limits);
        self.engine.set_sampling(sampling);
        self.pass_minimum_rate_on();
    }

    fn sampling(&self) -> Sampling {
        if self.capabilities.capture == Capture::WithFrame {
            Sampling::EveryFrame
        } else if !self.copies.is_in_motion() {
            Sampling::OnRequest { next_within: self.copies.next_copy_within() }
        } else if self.choices.watches_content || self.is_motion_worth_watching() {
            Sampling::SomeFrames
        } else {
            Sampling::Avoided
        }
    }

    fn is_motion_worth_watching(&self) -> bool {
        let is_whole = self.capabilities.copies_are_costly;
        let may_end_scan_out = match self.scan_out {
            ScanOut::Unknown => is_whole && self.copies.motion_spans_output(),
            ScanOut::EndedByCopies => true,
            ScanOut::Unaffected | ScanOut::EndedByCurve => false,
        };
        let user_light = self.engine.backlight().map_or(1.0, |backlight| backlight.light_at(backlight.user_step));
        !may_end_scan_out && watching_pays(self.engine.panel(), user_light, is_whole, MOVING_COPY_INTERVAL)
    }

    /// Motion that is not watched would be taken for a still picture, so it keeps the top rate.
    pub(super) fn pass_minimum_rate_on(&mut self) {
        let is_unwatched = self.sampling() == Sampling::Avoided;
        let minimum_hz = if is_unwatched { self.engine.panel().home_hz } else { self.choices.minimum_hz };
        self.engine.set_minimum_rate(minimum_hz);
    }

    /// The longest wait for the next copy that leaves time to climb from the present light.
    pub(super) fn max_copy_interval(&self) -> Duration {
        if self.drawn.is_untouched() {
            return Duration::MAX;
        }
        let climb = self.engine.climb_to_white(self.drawn.backlight);
        MIN_COPY_INTERVAL + self.timing(MIN_COPY_INTERVAL).slack(self.rate.current().hz, climb)
    }
}
