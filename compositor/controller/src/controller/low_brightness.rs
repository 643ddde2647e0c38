//! When a low brightness may be given by the curve, and in which order device and curve then move.

use std::time::Duration;

use halflight_engine::Curve;

use super::{Controller, Custody};
use crate::{Ramps, ramps::tinted, soft_dimming::SoftDimming};

/// Another program's fade has ended once it has not written for this long. GNOME's daemon also misses a write that
/// comes sooner after its own, and would make its next step from the wrong value.
const WAIT_AFTER_OTHER_WRITE: Duration = Duration::from_millis(300);

impl Controller {
    pub(super) fn has_soft_dimming(&self) -> bool {
        self.engine.backlight().is_some_and(|backlight| SoftDimming::is_configured(&backlight))
    }

    /// A device that stands above the user's brightness with no curve would dazzle, so any doubt rules it out.
    fn can_rely_on_curve(&self) -> bool {
        let has_table = self.table.is_ours() && !self.table.is_contested();
        (self.capabilities.shader || has_table) && self.choices.blocked_by.is_none()
    }

    /// To raise the device while another program is setting it would make it flicker.
    fn may_raise_device(&self) -> bool {
        let is_others = self.automatic_writes.holds_backlight() || self.is_held_for_another();
        !is_others && self.record_failure.is_none() && self.writer.refusal().is_none()
    }

    pub(super) fn wanted_soft_dimming(&self) -> SoftDimming {
        let Some(backlight) = self.engine.backlight() else { return SoftDimming::NONE };
        let is_ours = matches!(self.custody, Custody::Dimming | Custody::Holding) && self.test_pattern.is_none();
        if !is_ours {
            return SoftDimming::NONE;
        }
        let held = self.writer.held();
        if held.is_raised() && self.writer.refusal().is_some() {
            return SoftDimming::new(&backlight, held.step);
        }
        if !SoftDimming::is_configured(&backlight) || !self.can_rely_on_curve() {
            return SoftDimming::NONE;
        }
        let min_step = match (self.may_raise_device(), self.fade_until) {
            (true, None) => backlight.hardware_minimum_step(),
            (true, Some(_)) if held.is_raised() => held.step,
            _ => 0,
        };
        SoftDimming::new(&backlight, min_step)
    }

    /// Another program has written the device, which stays as it is for a moment, since more writes may follow.
    pub(super) fn note_other_write(&mut self, now: Duration) {
        if self.has_soft_dimming() {
            self.fade_until = Some(now + WAIT_AFTER_OTHER_WRITE);
        }
    }

    /// Whether the write must come before the curve, where the device is or will be above the user's brightness.
    /// Whichever of the two darkens goes first, so that there is never too much light in between.
    pub(super) fn soft_dimming_writes_first(&self) -> Option<bool> {
        let wanted = self.wanted_steps();
        let held = self.writer.held();
        if wanted.is_raised() && wanted.step > held.step {
            Some(false)
        } else if held.is_raised() && wanted.step < held.step {
            Some(true)
        } else {
            None
        }
    }

    /// What red, green and blue become under `curve`, the soft dimming and `ramps`.
    pub(super) fn finished_curves(&self, curve: &Curve, ramps: Option<&Ramps>) -> [Curve; 3] {
        tinted(&self.drawn_dimming.apply(curve, self.engine.panel().gamma), ramps)
    }

    /// The share of the device's light that the curve lets through to give the user's brightness. It is under 1 only for
    /// a backlight with a [`hardware_minimum`](halflight_engine::Backlight::hardware_minimum) or with extra dimming.
    pub fn brightness_gain(&self) -> f32 {
        self.drawn_dimming.gain()
    }

    /// Whether the device stands above the user's brightness, or is about to.
    pub fn raises_device(&self) -> bool {
        self.wanted_steps().is_raised() || self.writer.held().is_raised()
    }
}
