//! When to ask for a copy of the screen, on a host that does not draw it.

use std::time::Duration;

use halflight_engine::Rect;

/// While the screen changes all the time, copies are this many times as far apart.
const IN_MOTION: f64 = 2.5;
/// An animation that loops in step with the copies would look still, so one with nothing new brings the next sooner.
const OFF_BEAT: f64 = 0.75;
/// Hyprland draws a frame for a copy that is asked for half a second or more after the last. Asked sooner, it waits for a change.
const MAX_WAIT_WHEN_STILL: Duration = Duration::from_millis(400);
/// The picture is in motion after so many copies in a row that each have this share of new pixels, and
/// until this long has passed with no such copy.
const MOTION_COPIES: u32 = 3;
const MOTION_SHARE: f64 = 0.05;
const MOTION_GAP: Duration = Duration::from_millis(600);
/// Copies that end a film's scan-out make the desktop draw it, which may be slow. It must not then be taken for stills.
const MOTION_GAP_AT_THE_COST_OF_SCAN_OUT: Duration = Duration::from_millis(1200);
/// A smaller change is a letter, a caret, or the same picture drawn again, and needs no high rate however often it comes.
const MIN_ANIMATED_SHARE: f64 = 0.0005;
/// A fullscreen film changes this share of the output's width or of its height, whatever its black bars.
const SPANNING_SHARE: f64 = 0.95;
/// While the light suits any picture, a copy serves only to tell when motion has ended. This is no
/// round time, which a looping animation might have.
const LOOK_AWAY: Duration = Duration::from_millis(1930);
/// Motion that has outlasted one such wait is more likely a film than a scroll.
const LOOK_AWAY_AGAIN: Duration = Duration::from_millis(3710);
/// A copy that has been asked for comes with the next frame, which a film has within this time.
const NEXT_FRAME: Duration = Duration::from_millis(50);
const AFTER_FAILURE: Duration = Duration::from_secs(2);
/// wlroots 0.15 draws a black frame for a new mode, which must not be taken for content.
const AFTER_NEW_MODE: Duration = Duration::from_millis(300);

/// What to do about copies of the screen.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CaptureOrder {
    /// Copy it: at once if no copy is kept, and otherwise when it changes.
    Start,
    /// Give up any copy that is under way, and keep the last one. None is wanted for a while.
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
    LookingAway {
        until: Duration,
    },
}

/// Copies in a row that have each had much that is new.
#[derive(Debug, Clone, Copy)]
struct Run {
    copies: u32,
    latest: Duration,
    ends_at: Duration,
    has_looked_away: bool,
    /// Some copy has changed from one edge of the output to the other, as a fullscreen window does.
    spans_output: bool,
}

#[derive(Debug, Default)]
pub(crate) struct CopyTimer {
    state: State,
    copied_at: Option<Duration>,
    changed_at: Option<Duration>,
    /// When the usual wait after the last copy ends.
    paced_until: Duration,
    run: Option<Run>,
    /// Why the last copy failed.
    failure: Option<String>,
    copies_end_scan_out: bool,
}

impl CopyTimer {
    pub fn set_copies_end_scan_out(&mut self, ends: bool) {
        self.copies_end_scan_out = ends;
    }

    fn motion_gap(&self) -> Duration {
        if self.copies_end_scan_out { MOTION_GAP_AT_THE_COST_OF_SCAN_OUT } else { MOTION_GAP }
    }

    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }

    /// `is_safe` says that the light suits any picture.
    pub fn poll(&mut self, now: Duration, wanted: bool, is_safe: bool) -> Option<CaptureOrder> {
        if is_safe && wanted && self.look_away() {
            return Some(CaptureOrder::Cancel);
        }
        let (state, order) = match self.state {
            State::Stopped if !wanted => return None,
            _ if !wanted => (State::Stopped, CaptureOrder::Stop),
            State::Stopped => (State::Copying, CaptureOrder::Start),
            State::Resting { until } if until <= now => (State::Copying, CaptureOrder::Start),
            State::Cancelling { until } => (State::Resting { until }, CaptureOrder::Cancel),
            State::LookingAway { until } if until <= now || !is_safe => (State::Copying, CaptureOrder::Start),
            State::Resting { .. } | State::LookingAway { .. } | State::Copying => return None,
        };
        self.state = state;
        Some(order)
    }

    /// Puts off the next copy if the last has shown motion, which then counts as going on. Returns whether it did.
    fn look_away(&mut self) -> bool {
        let motion_gap = self.motion_gap();
        let (State::Resting { .. }, Some(run)) = (self.state, &mut self.run) else { return false };
        if self.copied_at != Some(run.latest) {
            return false;
        }
        let until = run.latest + if run.has_looked_away { LOOK_AWAY_AGAIN } else { LOOK_AWAY };
        run.has_looked_away = true;
        run.ends_at = until + motion_gap;
        self.state = State::LookingAway { until };
        true
    }

    /// A copy has come, in which this share of the pixels is new. Returns whether the screen keeps changing.
    pub fn handle_copy(&mut self, now: Duration, share: f64, usual_interval: Duration, max_interval: Duration) -> bool {
        self.note_change(now, share);
        let changed = share > 0.0;
        let is_in_a_run = self.copied_at.is_some_and(|at| now < at + usual_interval.mul_f64(IN_MOTION + 1.0));
        let interval = if is_in_a_run { usual_interval.mul_f64(IN_MOTION) } else { usual_interval };
        let pace = if is_in_a_run && !changed { OFF_BEAT } else { 1.0 };
        let wait = interval.min(max_interval).mul_f64(pace);
        let paced_until = now + if changed { wait } else { wait.min(MAX_WAIT_WHEN_STILL) };
        // After a lone letter the next copy is asked for at once, which spares a wake-up.
        let is_lone_letter = changed && self.run.is_none() && self.paced_until < now;
        let until = if is_lone_letter { now } else { paced_until };
        self.paced_until = paced_until;
        self.state = State::Resting { until };
        self.copied_at = Some(now);
        self.failure = None;
        if share < MIN_ANIMATED_SHARE {
            return false;
        }
        self.changed_at.replace(now).is_some_and(|at| now < at + 2 * interval)
    }

    /// From the last copy until the next has come, if the screen keeps changing.
    pub fn next_copy_within(&self) -> Duration {
        match (self.state, self.copied_at) {
            (State::Resting { until }, Some(copied_at)) => until.saturating_sub(copied_at) + NEXT_FRAME,
            _ => Duration::ZERO,
        }
    }

    fn note_change(&mut self, now: Duration, share: f64) {
        self.handle_timeout(now);
        if share >= MOTION_SHARE {
            let copies = self.run.map_or(1, |run| run.copies.saturating_add(1));
            let has_looked_away = self.run.is_some_and(|run| run.has_looked_away);
            let spans_output = self.motion_spans_output();
            let ends_at = now + self.motion_gap();
            self.run = Some(Run { copies, latest: now, ends_at, has_looked_away, spans_output });
        }
    }

    /// What is new in the last copy lies within `bounds`, on an output of this size.
    pub fn note_bounds(&mut self, bounds: Rect, (width, height): (u32, u32)) {
        let spans = |length: u32, side: u32| f64::from(length) >= SPANNING_SHARE * f64::from(side);
        if let Some(run) = &mut self.run {
            run.spans_output |= spans(bounds.width, width) || spans(bounds.height, height);
        }
    }

    pub fn motion_spans_output(&self) -> bool {
        self.run.is_some_and(|run| run.spans_output)
    }

    /// Whether much of the picture has changed a moment ago.
    pub fn has_just_changed(&self, now: Duration) -> bool {
        self.run.is_some_and(|run| now < run.ends_at)
    }

    pub fn is_in_motion(&self) -> bool {
        self.run.is_some_and(|run| run.copies >= MOTION_COPIES)
    }

    /// Returns whether motion has ended.
    pub fn handle_timeout(&mut self, now: Duration) -> bool {
        let was_in_motion = self.is_in_motion();
        self.run.take_if(|run| run.ends_at <= now).is_some() && was_in_motion
    }

    pub fn handle_failure(&mut self, now: Duration, cause: String) {
        self.state = State::Resting { until: now + AFTER_FAILURE };
        self.failure = Some(cause);
    }

    /// `max_interval` is the longest that the screen may go unseen.
    pub fn handle_new_mode(&mut self, now: Duration, max_interval: Duration) {
        if self.state == State::Copying {
            self.state = State::Cancelling { until: now + AFTER_NEW_MODE.min(max_interval) };
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        let next_copy = match self.state {
            State::Resting { until } | State::LookingAway { until } => Some(until),
            State::Cancelling { .. } => Some(Duration::ZERO),
            State::Stopped | State::Copying => None,
        };
        let motion_end = if self.is_in_motion() { self.run.map(|run| run.ends_at) } else { None };
        next_copy.into_iter().chain(motion_end).min()
    }
}
