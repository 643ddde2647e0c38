//! What the backlight device holds, and the one order that it may have under way.

use std::time::Duration;

use crate::recent::Recent;

/// A write that takes longer than this can miss the refresh that it was meant for.
const QUICK: Duration = Duration::from_millis(10);
const RECENT_WRITES: usize = 5;
/// The wait after a refused write, which doubles each time.
const FIRST_RETRY: Duration = Duration::from_millis(500);
/// After this many refusals nothing wakes to try again, which then happens only when something is drawn anyway.
const RETRIES: u32 = 5;

/// What to do with the backlight. Each order gets one [`BacklightReport`], and until then no other
/// order comes. A host first reads the device: if another program has written it, the order is
/// dropped, and the report is [`BacklightReport::Foreign`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum BacklightOrder {
    /// Record the user's step where it survives a crash, and then write `step` if it is new.
    Write {
        /// The step for the device.
        step: u32,
        /// The user's brightness, in the device's steps.
        user_step: u32,
    },
    /// Only look for another program's write.
    Read,
    /// The device stands at the user's brightness, so drop the record.
    Release,
}

/// What became of a [`BacklightOrder`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum BacklightReport {
    /// The device took the write, in this time.
    Taken(Duration),
    /// The order was carried out, and the device needed no write.
    Unchanged,
    /// The device stands where it stood, for this reason.
    Refused(String),
    /// Another program has set this step.
    Foreign(u32),
    /// Another user's Halflight has left the device dimmed. The order has been dropped.
    LeftDimmed {
        /// The step that the device holds.
        step: u32,
        /// The brightness that it was dimmed from.
        user_step: u32,
    },
    /// The user's step could not be recorded, for this reason, so the device was not dimmed. A write
    /// of the user's own step is carried out all the same.
    Unrecorded(String),
}

/// A device's step, and the user's step behind it.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Steps {
    pub step: u32,
    pub user_step: u32,
}

impl Steps {
    /// Whether the device stands above the user's brightness, which the curve then gives.
    pub fn is_raised(self) -> bool {
        self.step > self.user_step
    }

    /// The user's step once another program has written `value`, which it cannot be under unless the device was raised.
    pub fn user_step_beside(self, user_step: u32, value: u32) -> u32 {
        if self.is_raised() { user_step.max(1) } else { user_step.max(value) }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Idle,
    Writing {
        steps: Steps,
        since: Duration,
    },
    /// The write has been taken, and its light has yet to follow.
    Lagging {
        until: Duration,
    },
    Reading,
    Releasing,
}

/// The device has refused every write since the last that it took.
#[derive(Debug)]
struct Refusal {
    cause: String,
    count: u32,
    /// When the wait after the last one ends, until it has.
    retry_at: Option<Duration>,
}

#[derive(Debug)]
pub(crate) struct Writer {
    state: State,
    /// What the device and the host's record hold.
    held: Steps,
    /// Another program has changed the user's step, and the record has yet to hear of it.
    record_is_stale: bool,
    read_is_due: bool,
    /// From the start of the last write to its light; `None` until one has been taken.
    write_time: Option<Duration>,
    /// The same for the last few writes.
    recent_write_times: Recent<RECENT_WRITES>,
    refusal: Option<Refusal>,
    /// A refusal has been logged, and no write has been taken since.
    has_warned: bool,
}

impl Writer {
    pub fn new(held: Steps, write_time: Option<Duration>) -> Self {
        let mut recent_write_times = Recent::default();
        if let Some(time) = write_time {
            recent_write_times.note(time);
        }
        Self {
            state: State::Idle,
            held,
            record_is_stale: false,
            read_is_due: false,
            write_time,
            recent_write_times,
            refusal: None,
            has_warned: false,
        }
    }

    pub fn held(&self) -> Steps {
        self.held
    }

    /// What the device will hold once the write under way has been taken.
    pub fn expected(&self) -> Steps {
        match self.state {
            State::Writing { steps, .. } => steps,
            _ => self.held,
        }
    }

    pub fn refusal(&self) -> Option<&str> {
        self.refusal.as_ref().map(|refusal| refusal.cause.as_str())
    }

    pub fn is_waiting_to_retry(&self) -> bool {
        self.refusal.as_ref().is_some_and(|refusal| refusal.retry_at.is_some())
    }

    /// When to wake for the end of that wait.
    pub fn retry_deadline(&self) -> Option<Duration> {
        self.refusal.as_ref().filter(|refusal| refusal.count <= RETRIES)?.retry_at
    }

    pub fn forget_refusal(&mut self) {
        self.refusal = None;
    }

    pub fn is_idle(&self) -> bool {
        self.state == State::Idle
    }

    pub fn is_reading(&self) -> bool {
        self.state == State::Reading
    }

    pub fn awaits_report(&self) -> bool {
        !matches!(self.state, State::Idle | State::Lagging { .. })
    }

    /// Whether a write at a vblank has its light within that refresh.
    pub fn is_quick(&self) -> bool {
        self.write_time.is_some_and(|time| time <= QUICK)
    }

    /// The median of the last few writes, so that one late write does not count.
    pub fn usual_write_time(&self) -> Duration {
        self.recent_write_times.median().unwrap_or_default()
    }

    pub fn is_usually_quick(&self) -> bool {
        self.recent_write_times.median().is_some_and(|time| time <= QUICK)
    }

    /// Whether a write is under way that a frame drawn now could overtake.
    pub fn is_behind(&self, now: Duration) -> bool {
        match self.state {
            State::Writing { since, .. } => !self.is_quick() || now > since + QUICK,
            State::Lagging { .. } => !self.is_quick(),
            _ => false,
        }
    }

    pub fn needs_write(&self, wanted: Steps) -> bool {
        wanted != self.held || self.record_is_stale
    }

    pub fn request_read(&mut self) {
        self.read_is_due = true;
    }

    pub fn is_read_due(&self) -> bool {
        self.read_is_due
    }

    pub fn write(&mut self, now: Duration, steps: Steps) -> BacklightOrder {
        tracing::debug!("writing the backlight: {steps:?}");
        self.state = State::Writing { steps, since: now };
        self.record_is_stale = false;
        BacklightOrder::Write { step: steps.step, user_step: steps.user_step }
    }

    pub fn read(&mut self) -> BacklightOrder {
        self.state = State::Reading;
        self.read_is_due = false;
        BacklightOrder::Read
    }

    pub fn release(&mut self) -> BacklightOrder {
        tracing::debug!("letting go of the backlight at {}", self.held.step);
        self.state = State::Releasing;
        BacklightOrder::Release
    }

    /// `lag` is the time that the light takes to follow a write.
    pub fn handle_report(&mut self, now: Duration, report: &BacklightReport, lag: Duration) {
        let expected = self.expected();
        let was_write = matches!(self.state, State::Writing { .. });
        self.state = State::Idle;
        match report {
            BacklightReport::Taken(took) if was_write => {
                self.held = expected;
                self.write_time = Some(*took + lag);
                self.recent_write_times.note(*took + lag);
                self.refusal = None;
                self.has_warned = false;
                if !lag.is_zero() {
                    self.state = State::Lagging { until: now + lag };
                }
            }
            BacklightReport::Taken(_) | BacklightReport::Unchanged => self.held = expected,
            BacklightReport::Refused(cause) | BacklightReport::Unrecorded(cause) => {
                if !self.has_warned {
                    tracing::warn!("{cause}");
                }
                self.has_warned = true;
                self.write_time = None;
                let earlier = self.refusal.as_ref().map_or(0, |refusal| refusal.count);
                let retry_at = Some(now + FIRST_RETRY * (1 << earlier.min(RETRIES + 1)));
                self.refusal = Some(Refusal { cause: cause.clone(), count: earlier.saturating_add(1), retry_at });
            }
            BacklightReport::Foreign(step) | BacklightReport::LeftDimmed { step, .. } => self.held.step = *step,
        }
    }

    /// Takes steps that the device came to hold by no write of ours, and that must be recorded.
    pub fn adopt(&mut self, steps: Steps) {
        self.held = steps;
        self.record_is_stale = true;
    }

    /// Takes the steps that the engine has fallen back to, so that the write is not repeated.
    pub fn follow_refusal(&mut self, steps: Steps) {
        self.held = steps;
    }

    pub fn handle_timeout(&mut self, now: Duration) {
        if self.deadline().is_some_and(|until| until <= now) {
            self.state = State::Idle;
        }
        if let Some(refusal) = &mut self.refusal {
            refusal.retry_at.take_if(|at| *at <= now);
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        match self.state {
            State::Lagging { until } => Some(until),
            _ => None,
        }
    }
}
