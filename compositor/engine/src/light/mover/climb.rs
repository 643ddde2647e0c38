//! How far a backlight gets in a climb. Moves are sized on its steepest plausible curve and end on
//! whole steps, so each gains less of the modelled light than its size.

use super::quick_move::loss;
use crate::{MoveLimits, light::device::Device};

impl Device {
    /// The size of the rise between two shares of the user's light, in the unit of [`MoveLimits::max_move`].
    pub fn climb(&self, from: f32, to: f32) -> f32 {
        ((self.duty_for(to) / self.duty_for(from)).ln() * self.steepness()) as f32
    }

    /// The least share from which the longest climb reaches `to`.
    pub fn start_of_climb(&self, to: f32, limits: &MoveLimits) -> f32 {
        if let Some(step) = self.first_step_of_climb(to, limits) {
            return self.share_at(step);
        }
        let duty = self.duty_for(to) * (-f64::from(limits.max_climb) / self.steepness()).exp();
        (self.backlight.light_of_duty(duty) / self.user_light()) as f32
    }

    /// Walks the moves backward. `None` where the steps are unread or coarser than a move, or the climb has no limit.
    fn first_step_of_climb(&self, to: f32, limits: &MoveLimits) -> Option<u32> {
        let moves = (limits.max_climb / limits.max_move).round();
        if self.is_read() || !moves.is_finite() || moves < 1.0 {
            return None;
        }
        let limit = loss(limits.max_climb / moves);
        let move_back = |step, _| Some(self.furthest_step(step, 0, limit)).filter(|&lower| lower < step);
        (0..moves as u32).try_fold(self.backlight.step_for(to), move_back)
    }

    fn user_light(&self) -> f64 {
        self.backlight.light_of_duty(self.user_duty()).max(1e-9)
    }

    fn duty_for(&self, share: f32) -> f64 {
        let offset = f64::from(self.backlight.offset);
        ((f64::from(share) * self.user_light() - offset) / (1.0 - offset)).max(1e-9)
    }
}
