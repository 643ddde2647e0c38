//! When the backlight is written, read and handed back.

use std::time::Duration;

use super::{CommitState, Controller};
use crate::{BacklightOrder, BacklightReport, Seat, presence::BacklightDuty, writer::Steps};

/// The second is for another program's write that the first one runs into.
const RESTORE_WRITES: u8 = 2;

/// What is being done with the backlight.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Custody {
    Dimming,
    /// The panel is dark, and the device stays as it is.
    Holding,
    Restoring {
        writes_left: u8,
    },
    Releasing,
    /// Others have the device.
    HandedBack,
    /// The device is being read, since anyone may have written it.
    Resuming,
}

impl Controller {
    /// The device was found at `step`, which is not the user's, as after a crash. The user's
    /// brightness is put back.
    pub fn handle_left_dimmed(&mut self, step: u32) {
        let user_step = self.writer.held().user_step;
        tracing::debug!("the backlight was left at {step}, and the user's step is {user_step}");
        self.writer.adopt(Steps { step, user_step });
    }

    /// The user chose a brightness, in the device's steps.
    pub fn set_user_step(&mut self, now: Duration, step: u32) {
        tracing::debug!("the user chose step {step}");
        self.engine.set_user_step(now, step);
        self.writer.forget_refusal();
    }

    /// Forgets a refused write, so that the device is tried again at once.
    pub fn retry_writes(&mut self) {
        self.writer.forget_refusal();
        self.engine.retry_writes();
    }

    /// The kernel has announced a write to a backlight, which may be our own.
    pub fn handle_backlight_changed(&mut self) {
        self.writer.request_read();
    }

    /// What to do with the backlight now, if anything. Call it after every event.
    pub fn poll_backlight(&mut self, now: Duration) -> Option<BacklightOrder> {
        self.writer.handle_timeout(now);
        if self.engine.backlight().is_none() || self.writer.awaits_report() {
            return None;
        }
        match self.custody {
            Custody::Restoring { writes_left } => self.restore(now, writes_left),
            Custody::Releasing | Custody::HandedBack => None,
            _ if !self.writer.is_idle() => None,
            Custody::Resuming => Some(self.writer.read()),
            _ if self.is_write_due() => Some(self.writer.write(now, self.wanted_steps())),
            _ if self.writer.is_read_due() => Some(self.writer.read()),
            Custody::Dimming | Custody::Holding => None,
        }
    }

    /// Says what became of the last order.
    pub fn handle_backlight_report(&mut self, now: Duration, report: BacklightReport) {
        if !self.writer.awaits_report() {
            return;
        }
        let before = self.writer.held();
        let was_read = self.writer.is_reading();
        self.writer.handle_report(now, &report, self.choices.backlight_lag);
        match report {
            BacklightReport::Unchanged => {}
            BacklightReport::Taken(_) => self.engine.handle_write_taken(),
            BacklightReport::Refused(_) if self.test_pattern.is_some() => self.set_test_pattern(now, None),
            BacklightReport::Refused(_) => {
                self.engine.handle_write_refused(now, before.step, before.user_step);
                self.writer.follow_refusal(self.wanted_steps());
            }
            // The pattern's step is written again, and the user's brightness stays what it was.
            BacklightReport::Foreign(_) if self.test_pattern.is_some() => {}
            BacklightReport::Foreign(step) => {
                self.engine.handle_foreign_write(now, before.step, step);
                self.writer.adopt(self.wanted_steps());
                tracing::debug!("another program wrote {step} over {before:?}, which gives {:?}", self.writer.held());
            }
        }
        match self.custody {
            Custody::Releasing => self.custody = Custody::HandedBack,
            Custody::Resuming if was_read => {
                self.custody = Custody::Dimming;
                self.engine.retry_writes();
            }
            _ => {}
        }
    }

    /// Whether the user's brightness is still being put back. Before sleep, a console switch or
    /// exit, a host carries out the backlight's orders until this is false.
    pub fn is_restoring(&self) -> bool {
        matches!(self.custody, Custody::Restoring { .. } | Custody::Releasing)
    }

    pub(super) fn wanted_steps(&self) -> Steps {
        match (self.plan().backlight_step, self.engine.backlight()) {
            (Some(step), Some(backlight)) => Steps { step, user_step: backlight.user_step },
            _ => Steps::default(),
        }
    }

    pub(super) fn take_up_duty(&mut self, duty: BacklightDuty) {
        let has_device = self.engine.backlight().is_some();
        self.custody = match duty {
            BacklightDuty::Dim if has_device => Custody::Resuming,
            BacklightDuty::Dim => Custody::Dimming,
            // What has been handed back stays so, whether or not the panel is on.
            BacklightDuty::Hold if self.custody == Custody::HandedBack => Custody::HandedBack,
            BacklightDuty::Hold => Custody::Holding,
            BacklightDuty::HandBack if has_device => Custody::Restoring { writes_left: RESTORE_WRITES },
            BacklightDuty::HandBack => {
                self.engine.restore();
                self.take_plan();
                Custody::HandedBack
            }
        };
        tracing::debug!("the backlight: {:?}", self.custody);
    }

    fn is_write_due(&self) -> bool {
        let (wanted, held) = (self.wanted_steps(), self.writer.held());
        if !self.writer.needs_write(wanted) {
            return false;
        }
        if self.custody == Custody::Holding {
            // Only the record may change.
            return wanted == held && self.presence.seat == Seat::Active;
        }
        let curve_is_shown = self.shown.backlight_step == Some(wanted.step);
        // The keys must work even when nothing can be drawn.
        let user_waits = wanted.user_step != held.user_step && matches!(self.commit, CommitState::Failed { .. });
        wanted.step == held.step || !self.writer.is_quick() || curve_is_shown || user_waits
    }

    fn restore(&mut self, now: Duration, writes_left: u8) -> Option<BacklightOrder> {
        if writes_left > 0 {
            self.engine.restore();
            if self.writer.needs_write(self.wanted_steps()) {
                self.custody = Custody::Restoring { writes_left: writes_left - 1 };
                return Some(self.writer.write(now, self.wanted_steps()));
            }
        }
        self.take_plan();
        self.needs_redraw = true;
        let held = self.writer.held();
        if held.step == held.user_step {
            self.custody = Custody::Releasing;
            return Some(self.writer.release());
        }
        tracing::debug!("the backlight could not be restored, and stays at {held:?}");
        self.custody = Custody::HandedBack;
        None
    }
}
