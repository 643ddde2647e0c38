//! Leaves the backlight to a desktop that keeps writing it for its light sensor.

use std::time::Duration;

/// Such a write is of the undimmed value, and the picture is too bright until the curve has followed. One is put up
/// with. After a second within this time, nothing is dimmed until there has been none for as long.
const QUIET: Duration = Duration::from_secs(30);

#[derive(Debug, Default)]
pub(crate) struct AutomaticWrites {
    latest: Option<Duration>,
    held_until: Option<Duration>,
}

impl AutomaticWrites {
    pub fn note(&mut self, now: Duration) {
        if self.latest.replace(now).is_some_and(|before| now < before + QUIET) {
            self.held_until = Some(now + QUIET);
        }
    }

    pub fn holds_backlight(&self) -> bool {
        self.held_until.is_some()
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.held_until
    }

    /// Returns whether a hold has ended.
    pub fn handle_timeout(&mut self, now: Duration) -> bool {
        self.held_until.take_if(|until| *until <= now).is_some()
    }
}
