//! Whether the picture moves. All that chooses the light takes its answer from here.

use std::time::Duration;

/// The change rate from which the picture counts as moving.
const MOVING: f32 = 4.0;
/// The change rates of a picture that has just changed once, and of one in full motion.
const ONE_CHANGE: f32 = 2.0;
const FULL_MOTION: f32 = 8.0;

/// How much of the picture a host is sampling.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sampling {
    /// It samples each changed frame as it draws it.
    #[default]
    EveryFrame,
    /// It asks for a sample after each change, and the picture is calm.
    OnRequest {
        /// How long it may take to tell whether the picture of the last sample has stayed. The full check after a cut
        /// waits for that, since it would be wasted on the first frame of a film.
        next_within: Duration,
    },
    /// The picture keeps changing, and the host samples only some of its frames. Each move of the light costs it a
    /// frame, so the engine makes few, and lifts a light that is too deep to climb from in time.
    SomeFrames,
    /// As [`Self::SomeFrames`], but samples cost more than they save. The engine heads for a light and a curve that
    /// suit any picture, unless that would move a colour that stays on screen. See [`crate::Engine::suits_any_picture`].
    Avoided,
}

impl Sampling {
    /// Whether frames go by unsampled.
    pub fn misses_frames(self) -> bool {
        matches!(self, Self::SomeFrames | Self::Avoided)
    }
}

/// How much the picture is changing.
#[derive(Debug, Default, Clone, Copy)]
pub(crate) struct Activity {
    /// The changes a second that the host has told of.
    pub change_rate: f32,
    pub sampling: Sampling,
    /// Cuts follow each other closely, as the frames of a scrolling page do.
    pub is_run_of_cuts: bool,
}

impl Activity {
    pub fn is_moving(&self) -> bool {
        self.sampling.misses_frames() || self.change_rate >= MOVING
    }

    /// From 0 for a picture that has changed just once, to 1 in full motion.
    pub fn degree(&self) -> f32 {
        if self.sampling.misses_frames() {
            return 1.0;
        }
        ((self.change_rate - ONE_CHANGE) / (FULL_MOTION - ONE_CHANGE)).clamp(0.0, 1.0)
    }
}
