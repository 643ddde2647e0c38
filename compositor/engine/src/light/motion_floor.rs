//! The least light for a host that sees only some frames of a moving picture, and so needs longer to climb.

use std::time::Duration;

/// A page that has scrolled will soon scroll again, so the floor lasts this long after the motion.
const KEPT: Duration = Duration::from_secs(8);

#[derive(Debug, Default, Clone, Copy)]
pub(super) enum MotionFloor {
    #[default]
    None,
    InMotion(f32),
    Kept {
        share: f32,
        until: Duration,
    },
}

impl MotionFloor {
    /// In motion, `floor` is the least share from which the light can climb in time.
    pub fn update(&mut self, now: Duration, floor: Option<f32>) {
        *self = match (*self, floor) {
            // It moves with the time of each write, so if it could rise, the rise might never end.
            (_, Some(floor)) => Self::InMotion(self.share().map_or(floor, |share| share.min(floor))),
            (Self::InMotion(share), None) => Self::Kept { share, until: now + KEPT },
            (Self::Kept { until, .. }, None) if now < until => *self,
            (_, None) => Self::None,
        };
    }

    pub fn share(&self) -> Option<f32> {
        match *self {
            Self::None => None,
            Self::InMotion(share) | Self::Kept { share, .. } => Some(share),
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        match *self {
            Self::Kept { until, .. } => Some(until),
            Self::None | Self::InMotion(_) => None,
        }
    }
}
