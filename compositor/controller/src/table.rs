//! Who holds the gamma table, and what is in it.

use std::{collections::VecDeque, time::Duration};

use halflight_engine::Curve;

use crate::{TableAccess, ramps::tinted};

const CLAIM_RETRY: Duration = Duration::from_secs(10);
/// Each write of another program's takes our curve away for a frame. So many within this time would
/// flicker, as from a night light that is fading, or that writes every five seconds.
const CONTESTED_WRITES: usize = 3;
const CONTEST_WINDOW: Duration = Duration::from_secs(12);

/// What to do about a [`TableAccess::Shared`] gamma table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TableOrder {
    /// Ask for it, and answer with a [`TableReport`].
    Claim,
    /// Give it back.
    Release,
}

/// News of the gamma table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableReport {
    /// The claim was granted.
    Granted,
    /// Another program holds it, and it is harmless to ask again later.
    Refused,
    /// Another program has it or has taken it, and to ask again would take it from them.
    Lost,
    /// It may hold anything, as when another program has had the output.
    Overwritten,
    /// Another program has written it, and the host has put our curve back under that program's.
    Recomposed,
    /// It cannot be used at all.
    Broken,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Absent,
    Free,
    Claiming { was_refused: bool },
    Ours,
    Refused { retry_at: Option<Duration> },
}

#[derive(Debug)]
pub(crate) struct Table {
    state: State,
    is_shared: bool,
    /// `None` where it may hold anything.
    loaded: Option<[Curve; 3]>,
    /// When other programs have last written it.
    other_writes: VecDeque<Duration>,
    contested_until: Option<Duration>,
}

fn untouched() -> Option<[Curve; 3]> {
    Some(tinted(&Curve::identity(), None))
}

impl Table {
    pub fn new(access: TableAccess) -> Self {
        let state = match access {
            TableAccess::Absent => State::Absent,
            TableAccess::Owned => State::Ours,
            TableAccess::Shared => State::Free,
        };
        let is_shared = access == TableAccess::Shared;
        Self { state, is_shared, loaded: untouched(), other_writes: VecDeque::new(), contested_until: None }
    }

    pub fn is_ours(&self) -> bool {
        self.state == State::Ours
    }

    /// Whether a first claim has yet to be made or answered.
    pub fn is_unclaimed(&self) -> bool {
        matches!(self.state, State::Free | State::Claiming { was_refused: false })
    }

    pub fn is_unavailable(&self) -> bool {
        !self.is_ours() && !self.is_unclaimed()
    }

    pub fn holds(&self, curves: &[Curve; 3]) -> bool {
        self.loaded.as_ref() == Some(curves)
    }

    pub fn load(&mut self, curves: [Curve; 3]) {
        self.loaded = Some(curves);
    }

    pub fn handle_report(&mut self, now: Duration, report: TableReport) {
        tracing::debug!("the gamma table: {report:?}");
        match report {
            TableReport::Granted => self.state = State::Ours,
            TableReport::Refused => self.state = State::Refused { retry_at: Some(now + CLAIM_RETRY) },
            TableReport::Lost => self.state = State::Refused { retry_at: None },
            TableReport::Broken => self.state = State::Absent,
            TableReport::Overwritten => {}
            TableReport::Recomposed => return self.note_other_write(now),
        }
        self.loaded = if report == TableReport::Overwritten { None } else { untouched() };
    }

    fn note_other_write(&mut self, now: Duration) {
        self.other_writes.retain(|at| *at + CONTEST_WINDOW > now);
        self.other_writes.push_front(now);
        self.other_writes.truncate(CONTESTED_WRITES);
        if self.other_writes.len() == CONTESTED_WRITES || self.is_contested() {
            self.contested_until = Some(now + CONTEST_WINDOW);
        }
    }

    pub fn is_contested(&self) -> bool {
        self.contested_until.is_some()
    }

    /// Returns whether a contest has ended.
    pub fn handle_timeout(&mut self, now: Duration) -> bool {
        self.contested_until.take_if(|until| *until <= now).is_some()
    }

    /// Lets the next claim go out at once, whatever became of the last.
    pub fn forget_refusal(&mut self) {
        if matches!(self.state, State::Refused { .. }) {
            self.state = State::Free;
        }
    }

    pub fn poll(&mut self, now: Duration, wanted: bool) -> Option<TableOrder> {
        if !self.is_shared {
            return None;
        }
        let (state, order) = match (self.state, wanted) {
            (State::Free, true) => (State::Claiming { was_refused: false }, TableOrder::Claim),
            (State::Refused { retry_at: Some(at) }, true) if at <= now => {
                (State::Claiming { was_refused: true }, TableOrder::Claim)
            }
            (State::Claiming { .. } | State::Ours | State::Refused { .. }, false) => (State::Free, TableOrder::Release),
            _ => return None,
        };
        tracing::debug!("the gamma table: {order:?}");
        self.state = state;
        self.loaded = untouched();
        Some(order)
    }

    pub fn deadline(&self) -> Option<Duration> {
        match self.state {
            State::Refused { retry_at } => retry_at,
            _ => self.contested_until,
        }
    }
}
