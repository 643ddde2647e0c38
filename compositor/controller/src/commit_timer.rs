//! Measures how long the host takes to show a new curve.

use std::time::Duration;

use crate::recent::Recent;

/// A commit needs this much more than the quickest one took, to be sure of its refresh.
const COMMIT_MARGIN: Duration = Duration::from_millis(1);
/// Commits begin at any phase of the refresh, so the quickest of this many has hardly waited.
const RECENT_COMMITS: usize = 16;
/// A busy desktop's speed is taken from this many of its latest commits.
const BUSY_COMMITS: usize = 8;
/// It may be about to be busier than it has been. So a move counts as at least this many times slower than
/// at rest, though for that alone as no slower than two frames at 60 Hz.
const FORESEEN_SLOWING: u32 = 3;
const MAX_FORESEEN_MOVE: Duration = Duration::from_millis(33);
/// A commit that takes longer may have met a passing load, so it is forgotten once none has been so slow for a while.
const SLOW: Duration = Duration::from_millis(50);
/// That while doubles each time that the desktop turns out to be slow again, since each try risks a late climb.
/// It starts afresh once the desktop has been quick while busy.
const FIRST_MEMORY: Duration = Duration::from_secs(4);
const MAX_MEMORY: Duration = Duration::from_secs(600);
/// Each try lowers the light by a step, so no more are made with no quick commit between them.
const MAX_TRIES: u32 = 3;

#[derive(Debug, Default)]
pub(crate) struct CommitTimer {
    /// When the commit under way began, and whether the picture was changing then.
    begun: Option<(Duration, bool)>,
    /// The first commit with a curve, which may compile a shader, is past.
    is_warm: bool,
    by_shader: Recent<RECENT_COMMITS>,
    by_table: Recent<RECENT_COMMITS>,
    while_busy: Recent<BUSY_COMMITS>,
    quickest: Option<Duration>,
    slowness: Slowness,
}

#[derive(Debug, Default)]
struct Slowness {
    /// When the last slow commit is forgotten, or was, and for how long it is remembered.
    latest: Option<(Duration, Duration)>,
    is_remembered: bool,
    tries: u32,
}

impl Slowness {
    fn note(&mut self, now: Duration) {
        let memory = match self.latest {
            Some((_, memory)) if self.is_remembered => memory,
            Some((forgotten_at, memory)) if now < forgotten_at + 4 * memory => (2 * memory).min(MAX_MEMORY),
            _ => FIRST_MEMORY,
        };
        self.latest = Some((now + memory, memory));
        self.is_remembered = true;
    }

    fn note_quick(&mut self, has_passed: bool) {
        self.tries = 0;
        if has_passed {
            *self = Self::default();
        }
    }
}

impl CommitTimer {
    pub fn begin(&mut self, now: Duration, is_busy: bool) {
        self.begun = Some((now, is_busy));
    }

    /// A commit that leaves the curve alone may draw only a small part of the screen.
    pub fn handle_vblank(&mut self, now: Duration, has_new_curve: bool, uses_table: bool) {
        if let Some((begun, is_busy)) = self.begun.take()
            && has_new_curve
            && std::mem::replace(&mut self.is_warm, true)
        {
            let time = now.saturating_sub(begun);
            let times = if uses_table { &mut self.by_table } else { &mut self.by_shader };
            times.note(time);
            self.quickest = Some(self.quickest.map_or(time, |quickest| quickest.min(time)));
            if is_busy {
                self.while_busy.note(time);
            }
            if time <= SLOW {
                self.slowness.note_quick(self.has_been_quick_while_busy());
            } else if self.counts_as_slow() {
                self.slowness.note(now);
            }
        }
    }

    /// One slow commit among quick ones changes nothing.
    fn counts_as_slow(&self) -> bool {
        self.while_busy.second_longest().unwrap_or_default().max(self.commit_time()) > SLOW
    }

    fn has_been_quick_while_busy(&self) -> bool {
        self.while_busy.is_full() && self.while_busy.longest() <= Some(SLOW)
    }

    /// When to call [`Self::forget_slow_commits`]. A slow desktop is dimmed little, so it gets no commits that
    /// would show it to be quick again.
    pub fn deadline(&self) -> Option<Duration> {
        let Slowness { latest, is_remembered, tries } = self.slowness;
        if is_remembered && tries < MAX_TRIES { latest.map(|(until, _)| until) } else { None }
    }

    pub fn forget_slow_commits(&mut self) {
        self.slowness.is_remembered = false;
        self.slowness.tries += 1;
        self.by_table.forget_over(SLOW);
        self.while_busy.forget_over(SLOW);
        self.quickest.take_if(|quickest| *quickest > SLOW);
    }

    /// A climb may come by either way, so the slower counts.
    pub fn commit_time(&self) -> Duration {
        self.by_shader.least().max(self.by_table.least()).unwrap_or_default() + COMMIT_MARGIN
    }

    /// The time from one move to the next while the picture changes, with writes that take `write_time`.
    pub fn busy_move_time(&self, write_time: Duration, refresh: Duration) -> Duration {
        let at_rest = write_time + self.quickest.unwrap_or_default() + COMMIT_MARGIN;
        let foreseen = (at_rest * FORESEEN_SLOWING).min(MAX_FORESEEN_MOVE).max(at_rest);
        // A commit's time includes the wait for a refresh, which a move that follows another does not make twice.
        let commit_time = self.while_busy.second_longest().unwrap_or_default().max(self.commit_time());
        foreseen.max((write_time + commit_time).saturating_sub(refresh / 2))
    }
}
