//! The least light from which there is time to climb to what a white screen needs.

use std::time::Duration;

/// A page that has scrolled will soon scroll again, so the floor of motion lasts this long after it.
const KEPT: Duration = Duration::from_secs(8);

#[derive(Debug, Default, Clone, Copy)]
pub(super) struct Floor {
    /// By the host's present speed.
    present: f32,
    /// A host that misses frames needs longer to climb, so the light is lifted to this.
    of_motion: Option<f32>,
    /// When that ends, once the motion has.
    kept_until: Option<Duration>,
}

impl Floor {
    pub fn update(&mut self, now: Duration, share: f32, misses_frames: bool) {
        self.present = share;
        if misses_frames {
            // The share moves with the time of each write, so if it could rise, the rise might never end.
            self.of_motion = Some(self.of_motion.map_or(share, |earlier| earlier.min(share)));
            self.kept_until = None;
        } else if self.of_motion.is_some() && now >= *self.kept_until.get_or_insert(now + KEPT) {
            self.of_motion = None;
            self.kept_until = None;
        }
    }

    /// The least share to aim at. For the same reason, the present floor only stops a fall.
    pub fn share(&self, share_in_use: f32) -> f32 {
        self.present.min(share_in_use).max(self.of_motion.unwrap_or(0.0))
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.kept_until
    }
}
