//! The plain flip that some drivers need before the panel may refresh itself again.

use std::time::Duration;

/// Longer than the time between two falls of the backlight, so that a ramp costs one flip in all.
const AFTER_RAMP: Duration = Duration::from_millis(260);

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

    pub fn deadline(self) -> Option<Duration> {
        match self {
            Self::NotOwed => None,
            Self::Owed { due } => Some(due),
        }
    }
}
