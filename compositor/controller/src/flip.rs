//! The plain flip that some drivers need before the panel may refresh itself again.

use std::time::Duration;

/// Longer than the time between two falls of the backlight, so that a ramp costs one flip in all.
const AFTER_RAMP: Duration = Duration::from_millis(260);
/// A little longer than a film's frame, which makes the flip needless.
const AFTER_COMPOSITE: Duration = Duration::from_millis(50);

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(crate) enum PlainFlip {
    #[default]
    NotOwed,
    Owed {
        due: Duration,
    },
}

impl PlainFlip {
    /// The driver has had a gamma table, a backlight write or a new rate.
    pub fn after_change(now: Duration) -> Self {
        Self::Owed { due: now + AFTER_RAMP }
    }

    /// A frame has been composited in place of a client's buffer, which the host lets go of at a plain flip.
    pub fn after_composite(now: Duration) -> Self {
        Self::Owed { due: now + AFTER_COMPOSITE }
    }

    pub fn deadline(self) -> Option<Duration> {
        match self {
            Self::NotOwed => None,
            Self::Owed { due } => Some(due),
        }
    }
}
