//! When the backlight is written, read and handed back.

use std::time::Duration;

use halflight_engine::Backlight;

use super::{CommitState, Controller};
use crate::{
    BacklightOrder, BacklightReport, Seat,
    other_writers::{Meaning, Occasion, OtherWriters},
    presence::BacklightDuty,
    writer::{Steps, Writer},
};

/// The second is for another program's write that the first one runs into.
const RESTORE_WRITES: u8 = 2;
/// The wait before dimming is tried again, after the user's brightness could not be recorded.
const RECORD_RETRY: Duration = Duration::from_secs(60);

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
    /// Changes the backlight, as when a device comes or goes. It is given with the user's step, and
    /// with the step that it stands at: a lower one if it was left dimmed, which is then undone.
    /// No order for the last device may be under way.
    pub fn set_backlight(&mut self, now: Duration, device: Option<(Backlight, u32)>) {
        tracing::debug!("the backlight is now {device:?}");
        self.engine.set_backlight(now, device.map(|(backlight, _)| backlight));
        self.writer = Writer::new(self.wanted_steps(), self.capabilities.write_time);
        if let Some((Backlight { user_step, .. }, step)) = device
            && step != user_step
        {
            self.writer.adopt(Steps { step, user_step });
        }
        self.other_writers = OtherWriters::new(self.capabilities.desktop_has_keys);
        self.occasion = Occasion::WhileActive;
        self.custody = Custody::Dimming;
        if self.presence.backlight_duty() != BacklightDuty::Dim {
            self.take_up_duty(self.presence.backlight_duty());
        }
        self.apply_choices(now);
    }

    /// The user chose a brightness, in the device's steps.
    pub fn set_user_step(&mut self, now: Duration, step: u32) {
        tracing::debug!("the user chose step {step}");
        self.engine.set_user_step(now, step);
        self.retry_writes();
        self.other_writers.note_user_choice();
        self.apply_choices(now);
    }

    /// The charger has come or gone, or the power profile has changed. Power tools answer that
    /// with an absolute brightness.
    pub fn handle_power_change(&mut self, now: Duration) {
        if let Some(value) = self.other_writers.note_power_change(now) {
            tracing::debug!("the write of {value} turns out to be a power tool's");
            self.adopt(now, Steps { step: value, user_step: value });
        }
        self.apply_choices(now);
    }

    /// The desktop is about to write the user's brightness itself, perhaps by way of a fade. Its
    /// writes are then taken as they are.
    pub fn expect_brightness(&mut self, now: Duration, step: u32) {
        self.other_writers.note_announcement(step);
        self.handle_power_change(now);
    }

    /// The desktop's light sensor has a new reading, which the desktop answers with a brightness of its own choosing.
    /// That write is taken as it is. While they keep coming, nothing is dimmed. While the panel is dark, this
    /// announces the write that comes as it is lit.
    pub fn expect_automatic_brightness(&mut self, now: Duration) {
        self.automatic_writes.note(now);
        if let Some(value) = self.other_writers.note_unnamed_announcement(now, self.presence.is_lit()) {
            tracing::debug!("the write of {value} turns out to be for the desktop's light sensor");
            self.adopt(now, Steps { step: value, user_step: value });
        }
        self.apply_choices(now);
    }

    /// Forgets a refused write, so that the device is tried again at once.
    pub fn retry_writes(&mut self) {
        self.writer.forget_refusal();
        self.pass_move_limits_on();
    }

    /// The driver reports this duty at `step`; see [`halflight_engine::Engine::handle_duty_reading`].
    /// Give it before the report of the order that it came with.
    pub fn handle_duty_reading(&mut self, step: u32, duty: f32) {
        self.engine.handle_duty_reading(step, duty);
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
            BacklightReport::Taken(_) => {
                self.owe_flip(now);
                self.other_writers.note_own_write(now, before);
            }
            BacklightReport::Refused(_) | BacklightReport::Unrecorded(_) if self.test_pattern.is_some() => {
                self.set_test_pattern(now, None);
            }
            BacklightReport::Refused(_) => {
                self.engine.handle_write_refused(now, before.step.min(before.user_step), before.user_step);
                if !before.is_raised() {
                    self.writer.follow_refusal(self.wanted_steps());
                }
                self.pass_move_limits_on();
            }
            BacklightReport::Unrecorded(cause) => {
                self.record_failure = Some((cause, now + RECORD_RETRY));
                if before.is_raised() {
                    // The device itself has refused nothing, and must come down to the user's brightness.
                    self.writer.forget_refusal();
                }
                self.engine.restore();
                self.apply_choices(now);
            }
            // The pattern's step is written again, and the user's brightness stays what it was.
            BacklightReport::Foreign(_) | BacklightReport::LeftDimmed { .. } if self.test_pattern.is_some() => {}
            BacklightReport::Foreign(value) => self.handle_other_write(now, before, value),
            BacklightReport::LeftDimmed { step, user_step } => {
                self.engine.adopt_steps(now, user_step, user_step);
                self.writer.adopt(Steps { step, user_step });
            }
        }
        match self.custody {
            Custody::Releasing => self.custody = Custody::HandedBack,
            Custody::Resuming if was_read => {
                self.custody = Custody::Dimming;
                self.occasion = Occasion::WhileActive;
                self.retry_writes();
                if self.capabilities.desktop_has_keys {
                    // Plasma writes the user's brightness again a moment after it has the screen back.
                    self.other_writers.note_announcement(self.wanted_steps().user_step);
                }
            }
            _ => {}
        }
    }

    fn handle_other_write(&mut self, now: Duration, before: Steps, value: u32) {
        let max_step = self.engine.backlight().map_or(value, |backlight| backlight.max_step);
        let value = value.min(max_step);
        let occasion = if self.custody == Custody::Resuming { self.occasion } else { Occasion::WhileActive };
        let meaning = self.other_writers.interpret(now, occasion, before, value, max_step);
        tracing::debug!("another program wrote {value} over {before:?}, which is taken for {meaning:?}");
        self.owe_flip(now);
        self.note_other_write(now);
        match meaning {
            Meaning::FirmwareReset => self.engine.restore(),
            Meaning::Absolute => self.adopt(now, Steps { step: value, user_step: value }),
            Meaning::Restore { user_step } | Meaning::Step { user_step } => {
                self.adopt(now, Steps { step: value, user_step });
            }
        }
        self.apply_choices(now);
    }

    fn adopt(&mut self, now: Duration, steps: Steps) {
        // The engine knows nothing of a device that is raised, or that is about to be.
        let min_step = self.engine.backlight().map_or(0, |backlight| backlight.hardware_minimum_step());
        self.engine.adopt_steps(now, steps.step.max(min_step).min(steps.user_step), steps.user_step);
        self.writer.adopt(Steps { step: steps.step, user_step: self.wanted_steps().user_step });
    }

    /// Says who has the device while we do not. If another session has had it, that counts.
    pub(super) fn note_absence(&mut self, occasion: Occasion) {
        if self.occasion != Occasion::OnReturn {
            self.occasion = occasion;
        }
    }

    /// Whether the user's brightness is still being put back. Before sleep, a console switch or
    /// exit, a host carries out the backlight's orders until this is false.
    pub fn is_restoring(&self) -> bool {
        matches!(self.custody, Custody::Restoring { .. } | Custody::Releasing)
    }

    pub(super) fn wanted_steps(&self) -> Steps {
        match (self.plan().backlight_step, self.engine.backlight()) {
            (Some(step), Some(backlight)) => {
                Steps { step: step.max(self.wanted_soft_dimming().min_step), user_step: backlight.user_step }
            }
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

    /// Whether the curve must wait for the write's result.
    pub(super) fn writes_first(&self) -> bool {
        self.soft_dimming_writes_first().unwrap_or(!self.writer.is_quick() || !self.engine.knows_planned_light())
    }

    fn is_write_due(&self) -> bool {
        let wanted = self.wanted_steps();
        let held = self.writer.held();
        if !self.writer.needs_write(wanted) {
            return false;
        }
        if self.custody == Custody::Holding {
            // Only the record may change.
            return wanted == held && self.presence.seat == Seat::Active;
        }
        let shown_step = self.shown.backlight_step.map(|step| step.max(self.shown_dimming.min_step));
        let curve_is_shown = shown_step == Some(wanted.step);
        if self.soft_dimming_writes_first() == Some(false) {
            return curve_is_shown && self.shown_dimming == self.wanted_soft_dimming();
        }
        // The keys must work even when nothing can be drawn.
        let user_waits = wanted.user_step != held.user_step && matches!(self.commit, CommitState::Failed { .. });
        wanted.step == held.step || self.writes_first() || curve_is_shown || user_waits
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
