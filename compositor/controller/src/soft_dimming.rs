//! Gives a low brightness by the curve, where the device must not go that low or cannot.
//!
//! This saves no power and has nothing to do with the level. It is the user's brightness by other means, so it comes
//! after the engine's curve, as a night light does.

use halflight_engine::{Backlight, Curve};

/// Extra dimming begins under this share of the range, and at step 0 leaves this share of the light.
const EXTRA_DIM_RANGE: f64 = 0.1;
const EXTRA_DIM_SHARE: f64 = 0.1;
/// White then has code 23, so that the screen can still be read.
const MIN_GAIN: f64 = 0.005;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct SoftDimming {
    /// The device stays at or above this step.
    pub min_step: u32,
    /// The share of the device's light that the curve lets through.
    gain: f32,
}

impl SoftDimming {
    pub const NONE: Self = Self { min_step: 0, gain: 1.0 };

    pub fn is_configured(backlight: &Backlight) -> bool {
        backlight.hardware_minimum > 0.0 || backlight.extra_dim
    }

    /// What gives the user's brightness with the device at `min_step` or above.
    pub fn new(backlight: &Backlight, min_step: u32) -> Self {
        let user_step = backlight.user_step;
        // Step 0 turns some panels' light off, which another program may have meant. So the device is not raised from there.
        let min_step = if user_step == 0 { 0 } else { min_step };
        let mut gain = 1.0;
        if user_step < min_step {
            gain = backlight.light_at(user_step) / backlight.light_at(min_step);
        }
        let position = f64::from(user_step) / f64::from(backlight.max_step);
        if backlight.extra_dim && position < EXTRA_DIM_RANGE {
            gain *= EXTRA_DIM_SHARE.powf(1.0 - position / EXTRA_DIM_RANGE);
        }
        Self { min_step, gain: gain.max(MIN_GAIN) as f32 }
    }

    pub fn gain(self) -> f32 {
        self.gain
    }

    pub fn darkens(self) -> bool {
        self.gain < 1.0
    }

    /// `curve`, and then the gain. Code 1 stays where it is, so that no shadow falls into black in a table of few bits.
    pub fn apply(self, curve: &Curve, gamma: f32) -> Curve {
        if !self.darkens() {
            return curve.clone();
        }
        let white = 255.0 * self.gain.powf(gamma.recip());
        let slope = (white - 1.0) / 254.0;
        curve.map(|code| code.min(1.0 + (code - 1.0) * slope))
    }
}

#[cfg(test)]
mod tests {
    use halflight_engine::BacklightScale;

    use super::*;

    fn backlight(user_step: u32) -> Backlight {
        let mut backlight = Backlight::new(1000, user_step, BacklightScale::Linear);
        backlight.extra_dim = true;
        backlight
    }

    #[test]
    fn a_lower_brightness_is_never_lighter() {
        let light = |step: u32| SoftDimming::new(&backlight(step), 500).gain * step.max(500) as f32;
        assert!((1..1000).all(|step| light(step) <= light(step + 1)));
    }

    #[test]
    fn at_the_lowest_brightness_every_code_stays_apart_and_only_black_is_black() {
        let curve = SoftDimming::new(&backlight(1), 900).apply(&Curve::identity(), 2.2);
        let entries = curve.entries();
        assert!(entries.windows(2).all(|pair| pair[0] < pair[1]));
        assert_eq!([entries[0], entries[1] / 256, (entries[255] + 128) / 256], [0, 1, 23]);
    }
}
