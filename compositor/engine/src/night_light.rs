//! A tint that comes after the curve. It brings some colours near to grey, where the same shift takes more of them.

use std::sync::Arc;

use crate::Curve;

/// What becomes of each code of red, green and blue.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct NightLight(Arc<[Curve; 3]>);

impl NightLight {
    /// A loss of colour counts this many times under it, since a panel may round the tinted codes once more.
    pub const CAUTION: f32 = 1.2;

    /// `None` if no code moves by a whole one.
    pub fn of(ramps: [Curve; 3]) -> Option<Self> {
        let identity = Curve::identity();
        let moves = |ramp: &Curve| ramp.entries().iter().zip(identity.entries()).any(|(a, b)| a.abs_diff(*b) >= 256);
        ramps.iter().any(moves).then(|| Self(Arc::new(ramps)))
    }

    /// The factor on each of a patch's mean codes.
    pub fn gains(&self, mean: [f32; 3]) -> [f32; 3] {
        std::array::from_fn(|channel| {
            let code = ((mean[channel] + 0.5) as usize).clamp(1, 255);
            f32::from(self.0[channel].entries()[code]) / (256 * code) as f32
        })
    }
}

/// Each of `codes` times its gain.
pub(crate) fn with_gains(codes: [f32; 3], gains: [f32; 3]) -> [f32; 3] {
    std::array::from_fn(|channel| codes[channel] * gains[channel])
}
