//! The online controller of Surace et al., "Temporal Brightness Management for Immersive Content",
//! section 6. It dims, with no compensation, until the loss of visible contrast meets a target.

use std::time::Duration;

use super::{Method, Scene, by_level, visible_contrast::Pyramid};
use crate::{Curve, Glance};

/// Kp, Ki and Kd, from their figure 9.
const GAINS: [f32; 3] = [0.2, 0.01, 0.05];
/// The reference loss, which the paper leaves to the user.
const TARGETS: [f32; 3] = [0.008, 0.016, 0.03];
/// The gains were tuned on losses of about this size, so errors are scaled as if the target were this.
const TUNED_FOR: f32 = 0.1;
/// On a still picture the controller ticks at this interval until it has settled.
const TICK: Duration = Duration::from_millis(50);
const MAX_TICKS: u32 = 1000;
const SETTLED: f32 = 2e-5;

/// The paper gives no units. Here a step is a frame, and the output is the change of brightness.
#[derive(Debug, Default)]
struct Pid {
    integral: f32,
    last_error: Option<f32>,
}

impl Pid {
    /// The next brightness factor. A positive `error` is loss left to spend.
    fn step(&mut self, factor: f32, error: f32, least: f32) -> f32 {
        let derivative = error - self.last_error.replace(error).unwrap_or(error);
        self.integral += error;
        let free = factor - (GAINS[0] * error + GAINS[1] * self.integral + GAINS[2] * derivative);
        let next = free.clamp(least, 1.0);
        if next != free {
            // Against a limit the integral would only wind up.
            self.integral = 0.0;
        }
        next
    }
}

#[derive(Debug, Default)]
pub(super) struct Contrast {
    pyramid: Option<Pyramid>,
    pid: Pid,
    factor: Option<f32>,
    ticks_left: u32,
    next_tick: Duration,
}

impl Method for Contrast {
    fn observe(&mut self, scene: &Scene, sample: &Glance) {
        let lux = scene.ambient_lux.unwrap_or(scene.panel.optics.assumed_lux);
        self.pyramid = Some(Pyramid::of_sample(sample, scene.panel, scene.backlight.user_light(), lux));
        self.ticks_left = MAX_TICKS;
    }

    fn advance(&mut self, scene: &Scene) -> f32 {
        let factor = self.factor.unwrap_or(1.0);
        if self.ticks_left == 0 {
            return factor;
        }
        let Some(pyramid) = &mut self.pyramid else { return factor };
        let error = TUNED_FOR * (1.0 - pyramid.loss(factor) / by_level(scene.level, TARGETS));
        let least = scene.backlight.share_at(scene.backlight.floor_step());
        let next = self.pid.step(factor, error, least);
        let at_rest = (next - factor).abs() < SETTLED && (error.abs() < 10.0 * SETTLED || next == least || next == 1.0);
        self.ticks_left = if at_rest { 0 } else { self.ticks_left - 1 };
        self.next_tick = scene.now + TICK;
        *self.factor.insert(next)
    }

    fn curve(&self, _: f32, _: bool, _: f32) -> Curve {
        Curve::identity()
    }

    fn deadline(&self) -> Option<Duration> {
        (self.ticks_left > 0).then_some(self.next_tick)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_controller_has_the_published_gains_and_meets_its_target() {
        let mut pid = Pid::default();
        assert!((pid.step(1.0, 0.1, 0.25) - (1.0 - 0.02 - 0.001)).abs() < 1e-6);
        assert!((pid.step(0.9, 0.06, 0.25) - (0.9 - 0.012 - 0.0016 + 0.002)).abs() < 1e-6);
        let settled = (0..600).fold(1.0, |factor, _| pid.step(factor, 0.1 - 0.25 * (1.0 - factor), 0.25));
        assert!((settled - 0.6).abs() < 0.001);
    }
}
