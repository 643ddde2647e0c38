//! When every pixel is checked.

use std::time::Duration;

/// A new picture is checked after resting this long.
pub(super) const REST: Duration = Duration::from_millis(300);
/// The least time between checks at rest with no cut between them, and the quiet that a tiny change waits for. It
/// is longer than a caret's blink and a clock's tick, which so cause no search.
const REST_SPACING: Duration = Duration::from_secs(2);
/// The least time between two checks of small changes.
const SMALL_SPACING: Duration = Duration::from_millis(100);

#[derive(Debug, Clone, Copy)]
enum RestCheck {
    At(Duration),
    /// Only tiny changes have come, and each puts it off.
    AfterQuiet(Duration),
}

#[derive(Debug, Default)]
pub(super) struct CheckTimer {
    at_rest: Option<RestCheck>,
    at_rest_not_before: Duration,
    small_due: Option<Duration>,
    small_not_before: Duration,
}

impl CheckTimer {
    /// When the check at rest is due. That one may search for less light.
    pub fn rest_due(&self) -> Option<Duration> {
        self.at_rest.map(|(RestCheck::At(due) | RestCheck::AfterQuiet(due))| due)
    }

    /// When to check whether the latest damage has left the budget, if it is small.
    pub fn small_due(&self) -> Option<Duration> {
        self.small_due
    }

    pub fn note_damage(&mut self, now: Duration) {
        self.small_due.get_or_insert(now.max(self.small_not_before));
    }

    pub fn note_cut(&mut self, now: Duration) {
        self.at_rest_not_before = now;
    }

    /// Asks for the check at rest at `due`, in place of any other.
    pub fn put_at(&mut self, due: Duration) {
        self.at_rest = Some(RestCheck::At(due.max(self.at_rest_not_before)));
    }

    /// As [`Self::put_at`], unless it is due sooner.
    pub fn put_by(&mut self, due: Duration) {
        let due = due.max(self.at_rest_not_before);
        self.at_rest = Some(RestCheck::At(self.rest_due().map_or(due, |earlier| earlier.min(due))));
    }

    pub fn note_tiny_change(&mut self, now: Duration) {
        if !matches!(self.at_rest, Some(RestCheck::At(due)) if due <= now + REST_SPACING) {
            self.at_rest = Some(RestCheck::AfterQuiet(now + REST_SPACING));
        }
    }

    pub fn cancel_rest(&mut self) {
        self.at_rest = None;
    }

    pub fn note_check(&mut self, now: Duration, is_at_rest: bool) {
        self.small_due = None;
        self.small_not_before = now + SMALL_SPACING;
        if is_at_rest {
            self.at_rest_not_before = now + REST_SPACING;
        }
    }
}
