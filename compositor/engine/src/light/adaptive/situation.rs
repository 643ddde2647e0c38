//! What the `adaptive` policy knows at one moment, and the reserve that follows from it.

use std::{sync::Arc, time::Duration};

use crate::{
    Panel, Quality,
    light::{Allowance, Content, Holds, MOVING, Ramp, Search, Summary},
};

/// The share of each loss held back on a picture that has changed once, and on one in motion.
const STILL_RESERVE: f32 = 0.02;
const MOVING_RESERVE: f32 = 0.10;
/// The change rate from which the full reserve is held.
pub(crate) const FULL_MOTION: f32 = 8.0;
/// Codes kept free above the brightest one sampled, in motion.
const HEADROOM: f32 = 12.0;

/// Everything that a decision rests on besides the policy's own memory.
pub(in crate::light) struct Situation<'a> {
    pub now: Duration,
    pub budget: &'a Quality,
    pub content: Content,
    pub change_rate: f32,
    pub ramp: &'a Ramp,
    pub panel: &'a Arc<Panel>,
    /// Whether fractions of a code can be shown.
    pub dithers: bool,
    /// False for the `plain` policy.
    pub compensates: bool,
    /// The light is on its quick way to the target.
    pub is_gliding: bool,
    /// No cut hides that.
    pub is_climbing: bool,
    /// See [`crate::Agility::misses_frames`].
    pub misses_frames: bool,
    /// See [`crate::Agility::next_look`].
    pub next_look: Duration,
    /// The least share that such a host may have, and otherwise 0.
    pub floor: f32,
    /// A cut now would be one of a run, as each frame of a scrolling page is.
    pub follows_cut: bool,
    /// The light has a target that suits any picture, so the policy's own would go unused.
    pub seeks_safety: bool,
    /// The picture that is judged is one that a fade has yet to bring.
    pub is_fading: bool,
}

static NO_HOLDS: Holds = Holds::NONE;

impl Situation<'_> {
    pub(super) fn search<'a>(&self, summary: &'a Summary, allowance: Allowance) -> Search<'a> {
        let gamma = self.panel.gamma;
        let least_scale = self.ramp.device.min_share().powf(gamma.recip());
        let headroom = HEADROOM * self.motion();
        Search { summary, allowance, least_scale, headroom, doubt: self.ramp.device.doubt(), gamma, holds: &NO_HOLDS }
    }

    pub(super) fn allowance(&self, reserve: f32) -> Allowance {
        self.content.protect(Allowance::new(self.budget, self.panel.gamma)).less(reserve)
    }

    pub(super) fn reserve(&self) -> f32 {
        STILL_RESERVE + (MOVING_RESERVE - STILL_RESERVE) * self.motion()
    }

    pub fn is_moving(&self) -> bool {
        self.change_rate >= MOVING
    }

    /// From 0 for a picture that has changed just once, to 1 in full motion.
    fn motion(&self) -> f32 {
        ((self.change_rate - 2.0) / (FULL_MOTION - 2.0)).clamp(0.0, 1.0)
    }
}
