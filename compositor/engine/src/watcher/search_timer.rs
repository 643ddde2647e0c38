//! When a sample is searched for less light, while the light in use is enough.

use std::time::Duration;

const INTERVAL: Duration = Duration::from_millis(160);
/// The same while the light may go no lower, whatever a search finds.
const INTERVAL_AT_FLOOR: Duration = Duration::from_secs(1);

#[derive(Debug, Default)]
pub(crate) struct SearchTimer {
    next: Duration,
    is_put_off: bool,
}

impl SearchTimer {
    pub fn is_due(&self, now: Duration) -> bool {
        now >= self.next
    }

    /// Whether the last summary was made for a search that has been left to this frame.
    pub fn is_put_off(&self) -> bool {
        self.is_put_off
    }

    /// Whether to search the summary that has just been made. A summary and a search are the two costly jobs, so
    /// if the search `can_wait` it gets a frame of its own.
    pub fn searches_now(&mut self, now: Duration, can_wait: bool) -> bool {
        if self.is_put_off || !self.is_due(now) {
            return self.is_put_off;
        }
        self.is_put_off = can_wait;
        self.next = now + INTERVAL;
        !can_wait
    }

    pub fn note_search(&mut self, now: Duration, is_at_floor: bool) {
        if is_at_floor {
            self.next = now + INTERVAL_AT_FLOOR;
        } else if !self.is_put_off {
            self.next = now + INTERVAL;
        }
        self.is_put_off = false;
    }
}
