//! What the user, other programs and the device itself do to the backlight's step.

use std::time::Duration;

use super::{Light, RETRIES};

/// The wait after a refused write, which doubles each time.
const FIRST_RETRY: Duration = Duration::from_millis(500);

impl Light {
    pub fn set_user_step(&mut self, now: Duration, user_step: u32) {
        let share = self.ramp.share();
        self.move_user(now, user_step);
        // Dimming is measured from the user's light, so a step that has no reading gets one first.
        let device = &self.ramp.device;
        let user_step = device.backlight.user_step;
        let step = if device.knows(user_step) { device.step_for(share) } else { user_step };
        self.ramp.snap(step, &self.target().clone());
        self.retry();
    }

    pub fn adopt(&mut self, now: Duration, step: u32, user_step: u32) {
        let after = step.min(self.ramp.device.backlight.max_step);
        let user_step = user_step.max(after);
        self.move_user(now, user_step);
        let floor = self.ramp.device.floor_step();
        if after < floor {
            // Under the floor the program's value stands as it is, with nothing to compensate.
            self.ramp.device.backlight.user_step = after;
        }
        self.ramp.snap(after, &self.target().clone());
        // Rounding alone must not move the value that the other program chose.
        let wanted = self.wanted_step();
        self.stand_in = (wanted..=wanted + wanted / 100 + 1).contains(&after).then_some((wanted, after));
        // Nor should we write in the middle of its fade, or before it has read its value back.
        self.foreign_until = now + Duration::from_secs(1);
        self.ramp.next_fall = self.ramp.next_fall.max(self.foreign_until);
    }

    fn move_user(&mut self, now: Duration, user_step: u32) {
        let backlight = &mut self.ramp.device.backlight;
        backlight.user_step = user_step.min(backlight.max_step);
        self.stand_in = None;
        self.policy.handle_new_floor(now);
    }

    pub fn handle_refusal(&mut self, now: Duration, held_step: u32, held_user_step: u32) {
        let backlight = &mut self.ramp.device.backlight;
        let held_step = held_step.min(backlight.max_step);
        backlight.user_step = held_user_step.clamp(held_step, backlight.max_step);
        self.stand_in = None;
        self.ramp.snap(held_step, &self.target().clone());
        self.retry_at = now + FIRST_RETRY * (1 << self.refusals.min(RETRIES + 1));
        self.refusals = self.refusals.saturating_add(1);
    }

    pub fn retry(&mut self) {
        self.refusals = 0;
        self.retry_at = Duration::ZERO;
    }
}
