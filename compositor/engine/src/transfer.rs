//! A panel whose light does not follow a pure power of the code.
//!
//! Curves are found, and quality is measured, on an ideal panel of the same gamma. Codes are then
//! exchanged for those that give the same light on the real one.

use crate::{Curve, curve::Table};

/// The share of the backlight that a panel passes at each code.
#[derive(Debug, Clone, PartialEq)]
pub struct Transfer(Table);

impl Transfer {
    /// `None` unless the shares rise from zero or more, and end at 1.
    pub fn new(passed: [f32; 256]) -> Option<Self> {
        let rises = passed.windows(2).all(|pair| pair[0] <= pair[1]);
        (rises && passed[0] >= 0.0 && (passed[255] - 1.0).abs() < 1e-4).then_some(Self(passed))
    }

    fn passed(&self, code: f32) -> f32 {
        let below = (code as usize).min(254);
        self.0[below] + (code - below as f32) * (self.0[below + 1] - self.0[below])
    }

    fn code_for(&self, passed: f32) -> f32 {
        let above = self.0.partition_point(|&each| each < passed).clamp(1, 255);
        let low = self.0[above - 1];
        let high = self.0[above];
        (above - 1) as f32 + ((passed - low) / (high - low).max(f32::MIN_POSITIVE)).clamp(0.0, 1.0)
    }

    /// The curve that looks under `backlight` as `ideal` would on the ideal panel.
    pub(crate) fn real_curve(&self, ideal: &Curve, backlight: f32, gamma: f32) -> Curve {
        let scale = backlight.powf(gamma.recip());
        let real = ideal.map(|code| self.code_for(self.passed(code * scale) / backlight));
        if ideal.is_whole() { real.rounded() } else { real }
    }

    /// For each code, the whole one that would look on the ideal panel as it does under `backlight`.
    pub(crate) fn looks_like(&self, backlight: f32, gamma: f32) -> Curve {
        let scale = backlight.powf(gamma.recip());
        Curve::identity().map(|code| self.code_for(self.passed(code) * backlight) / scale).rounded()
    }
}
