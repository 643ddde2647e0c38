//! When the picture is sampled, and what comes back.

use std::time::Duration;

use halflight_engine::{Audit, Glance, Level, Picture, Rates, Rect, Region, Verdict};

use super::Controller;
use crate::{Capture, CaptureOrder, ScanOut, Seat, TableReport};

/// What to read of the picture, before compensation.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct SampleRequest {
    /// Take a sparse sample, for [`Controller::handle_glance`].
    pub glance: bool,
    /// Read these parts, for [`Controller::handle_blocks`].
    pub blocks: Vec<Rect>,
    /// A full check. Give it the picture, or the parts that it lacks, and finish it off the event loop, for [`Controller::handle_verdict`].
    pub audit: Option<Audit>,
}

/// Whether the picture on the panel has been sampled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Sampled {
    Yes,
    No,
    /// Not yet, and `status` waits for it.
    Requested,
}

impl Controller {
    /// What to read of the picture now. Call it once for each frame or copy, with the parts
    /// that have changed since the last call, if any have. The closer they fit, the less is read.
    pub fn poll_sample(&mut self, now: Duration, damage: impl IntoIterator<Item = Rect>) -> SampleRequest {
        let damage = Region::from_iter(damage);
        if let Some(bounds) = damage.bounds() {
            self.copies.note_bounds(bounds, self.engine.panel().size);
        }
        let sample = if self.sampled == Sampled::Requested || self.engine.needs_sample() {
            true
        } else if self.engine.wants_samples() {
            !damage.is_empty() && self.engine.handle_change(now, &damage)
        } else {
            self.sampled = Sampled::No;
            false
        };
        let check = self.engine.take_audit(now);
        if let Some(check) = &check {
            tracing::debug!("checking every pixel, after reading {:?}", check.unread());
        }
        SampleRequest { glance: sample, blocks: self.engine.take_blocks(now), audit: check }
    }

    /// Gives the sample that was asked for.
    pub fn handle_glance(&mut self, now: Duration, sample: Glance) {
        self.sampled = Sampled::Yes;
        self.engine.handle_glance(now, sample);
    }

    /// The sample that was asked for could not be read.
    pub fn handle_glance_failed(&mut self) {
        tracing::debug!("with no view of the picture the bound cannot be kept, so the light is restored");
        self.sampled = Sampled::No;
        self.engine.restore();
    }

    /// Gives the blocks that were asked for, in their order.
    pub fn handle_blocks(&mut self, blocks: &[Picture]) {
        self.engine.handle_blocks(blocks);
    }

    /// Gives the result of a full check.
    pub fn handle_verdict(&mut self, now: Duration, result: Verdict) {
        tracing::debug!("every pixel has been checked: {result:?}");
        self.engine.handle_verdict(now, result);
    }

    /// Asks for one sample where the engine takes none, so that the classes are up to date.
    pub fn request_sample(&mut self) {
        let can_sample = self.presence.is_lit() && self.copies.failure().is_none();
        let is_current = self.sampled == Sampled::Yes && self.capabilities.capture == Capture::WithFrame;
        if can_sample && !is_current && !self.engine.wants_samples() {
            self.sampled = Sampled::Requested;
            self.needs_redraw = true;
        }
    }

    /// Whether [`Self::request_sample`] has yet to be served.
    pub fn awaits_sample(&self) -> bool {
        self.sampled == Sampled::Requested
    }

    /// Changes [`crate::Capabilities::capture`] and [`crate::Capabilities::copies_are_costly`], for a host that
    /// learns only from its first copies what they take.
    pub fn set_capture(&mut self, capture: Capture, copies_are_costly: bool) {
        self.capabilities.capture = capture;
        self.capabilities.copies_are_costly = copies_are_costly;
    }

    /// Says what copies and curves would do to the direct scan-out of the windows that show now.
    pub fn set_scan_out(&mut self, now: Duration, scan_out: ScanOut) {
        if std::mem::replace(&mut self.scan_out, scan_out) != scan_out {
            tracing::debug!("direct scan-out: {scan_out:?}");
            self.copies.set_copies_end_scan_out(scan_out == ScanOut::EndedByCopies);
            self.pass_move_limits_on();
            self.apply_choices(now);
        }
    }

    /// What to do about copies of the screen, on a host with [`Capture::Copies`].
    pub fn poll_capture(&mut self, now: Duration) -> Option<CaptureOrder> {
        if self.capabilities.capture == Capture::WithFrame {
            return None;
        }
        let adapts_rate = self.engine.level() != Level::Off && self.engine.panel().rates != Rates::Fixed;
        let awaits_recovery = self.copies.failure().is_some() && self.would_dim();
        let has_a_use = self.engine.wants_samples() || adapts_rate || awaits_recovery || self.awaits_sample();
        let is_wanted = has_a_use && self.presence.is_lit() && self.presence.seat == Seat::Active;
        self.copies.poll(now, is_wanted, self.engine.suits_any_picture())
    }

    /// A copy has come, in which this many pixels are new. Returns the damage to give to
    /// [`Self::poll_sample`], for a host that does not know where they lie.
    pub fn handle_copy(&mut self, now: Duration, changed_pixels: u64) -> Option<Rect> {
        let Capture::Copies { min_interval, interval_per_megapixel } = self.capabilities.capture else { return None };
        let whole = self.whole_rect();
        let pixels = u64::from(whole.width) * u64::from(whole.height);
        let interval = min_interval.max(interval_per_megapixel.mul_f64(pixels as f64 / 1e6));
        let was_blind = self.copies.failure().is_some();
        let share = changed_pixels as f64 / pixels.max(1) as f64;
        let keeps_changing = self.copies.handle_copy(now, share, interval, self.max_copy_interval());
        self.pass_move_limits_on();
        if was_blind {
            // A display that was off has lost its table, through nobody's fault.
            self.table.forget_refusal();
            self.handle_table_report(now, TableReport::Overwritten);
        }
        if keeps_changing {
            self.engine.handle_unknown_cadence(now);
        }
        if changed_pixels == 0 {
            return None;
        }
        self.engine.handle_damage(now, Self::WHOLE_OUTPUT, changed_pixels.min(pixels));
        Some(whole)
    }

    /// A copy has failed, for this reason. Nothing is dimmed until one succeeds.
    pub fn handle_copy_failed(&mut self, now: Duration, cause: String) {
        self.sampled = Sampled::No;
        self.copies.handle_failure(now, cause);
        self.apply_choices(now);
    }
}
