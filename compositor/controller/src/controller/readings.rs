//! What a controller can be asked about its output.

use halflight_engine::{Curve, Engine, Plan};

use super::{CommitState, Controller, Custody};
use crate::{Capabilities, Presence, compensation::CompensationPath, ramps::tinted};

impl Controller {
    /// The engine, for what it knows of the panel and the picture.
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// What the host declared.
    pub fn capabilities(&self) -> Capabilities {
        self.capabilities
    }

    /// Whether anyone can see the output.
    pub fn presence(&self) -> Presence {
        self.presence
    }

    /// The curve, backlight and rate of the latest commit.
    pub fn drawn(&self) -> &Plan {
        &self.drawn
    }

    /// What becomes of each code of red, green and blue, through shader and table together.
    pub fn drawn_curves(&self) -> [Curve; 3] {
        tinted(&self.drawn.curve, self.ramps.as_ref())
    }

    /// Whether the gamma table carries all of the curve.
    pub fn uses_table(&self) -> bool {
        self.path == CompensationPath::Table
    }

    /// Why the output must not be dimmed, if it must not.
    pub fn blocked_by(&self) -> Option<&str> {
        let held = self
            .is_held_for_another()
            .then_some("another program has just lowered the brightness, and may put it back");
        let automatic = self.automatic_writes.holds_backlight().then_some(
            "the desktop keeps writing the backlight for its light sensor; \
             set `automatic = true` under [brightness] in place of its automatic brightness",
        );
        self.choices.blocked_by.as_deref().or(self.host_obstacle.as_deref()).or(held).or(automatic)
    }

    pub(super) fn is_held_for_another(&self) -> bool {
        let backlight = self.engine.backlight();
        self.other_writers.holds_value()
            && backlight.is_some_and(|backlight| self.writer.held().step == backlight.user_step)
    }

    /// Whether another program, such as an idle daemon, may be keeping the screen dim. Automatic
    /// brightness must leave it so.
    pub fn is_lowered_by_another(&self) -> bool {
        self.other_writers.is_lowered()
    }

    /// Whether the controller waits for a sign of the user, which [`Self::handle_input`] gives.
    pub fn awaits_input(&self) -> bool {
        self.other_writers.awaits_input()
    }

    /// Why the last write to the backlight failed, if it did.
    pub fn write_refusal(&self) -> Option<&str> {
        self.writer.refusal()
    }

    /// Why the rate cannot change, if it cannot.
    pub fn rate_obstacle(&self) -> Option<&'static str> {
        self.rate_offer().obstacle
    }

    /// The rate of the mode that the user chose, in Hz.
    pub fn home_hz(&self) -> f32 {
        self.rate.home().hz
    }

    /// Whether the backlight is being left alone, for the [`Self::presence`].
    pub fn is_paused(&self) -> bool {
        self.custody != Custody::Dimming
    }

    /// Whether a calibration has the output.
    pub fn shows_test_pattern(&self) -> bool {
        self.test_pattern.is_some()
    }

    /// Whether the backlight holds what was last planned, or is being left alone.
    pub fn is_written(&self) -> bool {
        self.is_paused() || self.writer.is_idle() && self.writer.held() == self.wanted_steps()
    }

    /// Whether an order for the backlight has yet to be answered.
    pub fn awaits_backlight(&self) -> bool {
        self.writer.awaits_report()
    }

    /// Whether a commit has yet to reach the panel.
    pub fn is_committing(&self) -> bool {
        matches!(self.commit, CommitState::Begun(_) | CommitState::InFlight { .. })
    }
}
