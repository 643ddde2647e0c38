//! When to ask for a copy of the screen, on a host that does not draw it.

use std::time::Duration;

/// While the screen changes all the time, copies are this many times as far apart.
const IN_MOTION: f64 = 2.5;
const AFTER_FAILURE: Duration = Duration::from_secs(2);
/// wlroots 0.15 draws a black frame for a new mode, which must not be taken for content.
const AFTER_NEW_MODE: Duration = Duration::from_millis(300);

/// What to do about copies of the screen.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CaptureOrder {
    /// Copy it: at once if no copy is kept, and otherwise when it changes.
    Start,
    /// Give up the copy that is under way, and keep the last one.
    Cancel,
    /// Give up any copy, and keep none.
    Stop,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
enum State {
    #[default]
    Stopped,
    Copying,
    Cancelling {
        until: Duration,
    },
    Resting {
        until: Duration,
    },
}

#[derive(Debug, Default)]
pub(crate) struct CopyTimer {
    state: State,
    copied_at: Option<Duration>,
    changed_at: Option<Duration>,
    /// Why the last copy failed.
    failure: Option<String>,
}

impl CopyTimer {
    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }

    pub fn poll(&mut self, now: Duration, wanted: bool) -> Option<CaptureOrder> {
        let (state, order) = match self.state {
            State::Stopped if !wanted => return None,
            _ if !wanted => (State::Stopped, CaptureOrder::Stop),
            State::Stopped => (State::Copying, CaptureOrder::Start),
            State::Resting { until } if until <= now => (State::Copying, CaptureOrder::Start),
            State::Cancelling { until } => (State::Resting { until }, CaptureOrder::Cancel),
            State::Resting { .. } | State::Copying => return None,
        };
        self.state = state;
        Some(order)
    }

    /// A copy has come. Returns whether the screen keeps changing.
    pub fn handle_copy(
        &mut self,
        now: Duration,
        changed: bool,
        usual_interval: Duration,
        max_interval: Duration,
    ) -> bool {
        let is_in_a_run = self.copied_at.is_some_and(|at| now < at + usual_interval.mul_f64(IN_MOTION + 1.0));
        let interval = if is_in_a_run { usual_interval.mul_f64(IN_MOTION) } else { usual_interval };
        self.state = State::Resting { until: now + interval.min(max_interval) };
        self.copied_at = Some(now);
        self.failure = None;
        if !changed {
            return false;
        }
        self.changed_at.replace(now).is_some_and(|at| now < at + 2 * interval)
    }

    pub fn handle_failure(&mut self, now: Duration, cause: String) {
        self.state = State::Resting { until: now + AFTER_FAILURE };
        self.failure = Some(cause);
    }

    pub fn handle_new_mode(&mut self, now: Duration) {
        if self.state != State::Stopped {
            self.state = State::Cancelling { until: now + AFTER_NEW_MODE };
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        match self.state {
            State::Resting { until } => Some(until),
            State::Cancelling { .. } => Some(Duration::ZERO),
            State::Stopped | State::Copying => None,
        }
    }
}
