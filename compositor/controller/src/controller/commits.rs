//! The path of a frame: when a commit is due, and when it has been shown.

use std::time::Duration;

use halflight_engine::Rates;

use super::{Controller, Custody, Sampled};
use crate::{
    Commit, CommitOutcome, Rate, Scene, Seat, TableCommits, TableReport, compensation::CompensationPath,
    flip::PlainFlip,
};

const RETRY: Duration = Duration::from_millis(250);
const AT_ONCE: Option<Duration> = Some(Duration::ZERO);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum CommitState {
    Idle,
    /// The host is preparing a commit of this kind.
    Begun(Kind),
    InFlight {
        timeout: Option<Duration>,
    },
    Failed {
        retry_at: Duration,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// A frame, after which the table has its turn.
    Frame,
    /// A frame that could have had a table, and needs none.
    PlainFrame,
    /// A table, with a frame or without.
    Table,
}

/// Frames and gamma tables take turns, so that neither starves the other.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Turn {
    Frame,
    Table,
    /// A frame whose shader only makes up for a step of a hand-over. A move of the light on top of
    /// that would show.
    MakeUp,
}

impl Controller {
    /// When to call [`Self::begin_commit`]. A time in the past means at once.
    pub fn commit_due(&self) -> Option<Duration> {
        if !self.presence.is_lit() {
            return None;
        }
        match self.commit {
            CommitState::Idle => {}
            CommitState::Failed { retry_at } => return Some(retry_at),
            CommitState::Begun(_) | CommitState::InFlight { .. } => return None,
        }
        if self.table.is_unclaimed() && self.wants_table() {
            return None;
        }
        let table_has_turn = self.turn == Turn::Table && self.path != CompensationPath::Shader;
        if self.needs_redraw || table_has_turn || self.stale_table().is_some() {
            return AT_ONCE;
        }
        [self.rate.deadline(self.wanted_rate()), self.light_deadline(), self.flip.deadline()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Plans what goes out with the next refresh. [`Self::end_commit`] must follow.
    pub fn begin_commit(&mut self, now: Duration, scene: Scene) -> Commit {
        self.writer.handle_timeout(now);
        // Nothing wakes for this, so it is tried again only when something is drawn anyway.
        if self.record_failure.take_if(|(_, retry_at)| *retry_at <= now).is_some() {
            self.apply_choices(now);
        }
        self.pass_move_limits_on();
        self.commit_timer.begin(now, self.copies.has_just_changed(now));
        if scene.table_commits != TableCommits::Separate && self.table.is_ours() && self.capabilities.shader {
            return Commit::Frame(self.plan_joint_frame(now, scene));
        }
        self.choose_path(now, scene);
        let turn = std::mem::replace(&mut self.turn, Turn::Frame);
        let frame_goes_first = scene.needs_modeset || self.rate_must_rise(now);
        let table_has_turn = self.table.is_ours() && !frame_goes_first && (turn == Turn::Table || !self.needs_redraw);
        if table_has_turn && let Some(curves) = self.plan_table(now) {
            self.table.load(curves.clone());
            self.owe_flip(now);
            self.commit = CommitState::Begun(Kind::Table);
            return Commit::Table(curves);
        }
        self.turn = Turn::Frame;
        self.commit = CommitState::Begun(Kind::Frame);
        Commit::Frame(self.plan_frame(now, scene, turn))
    }

    /// Says what became of the commit. It may also be called with [`CommitOutcome::Failed`] before
    /// one has begun, or for one that was queued.
    pub fn end_commit(&mut self, now: Duration, outcome: CommitOutcome) {
        let was_frame = matches!(self.commit, CommitState::Begun(Kind::Frame | Kind::PlainFrame));
        let gives_turn = self.commit == CommitState::Begun(Kind::Frame);
        if gives_turn && (outcome == CommitOutcome::Queued || self.path.is_handing_over()) {
            self.turn = Turn::Table;
        }
        match outcome {
            CommitOutcome::Queued => {
                if was_frame && !self.rate.is_changing() {
                    self.flip = PlainFlip::NotOwed;
                }
                let timeout = self.capabilities.commit_timeout.map(|timeout| now + timeout);
                self.commit = CommitState::InFlight { timeout };
            }
            CommitOutcome::Unchanged => self.finish_commit(),
            CommitOutcome::Failed => {
                tracing::debug!("a commit failed, and is tried again in {RETRY:?}");
                if self.commit == CommitState::Begun(Kind::Table) {
                    self.table.handle_report(now, TableReport::Overwritten);
                }
                self.commit = CommitState::Failed { retry_at: now + RETRY };
                self.drawn = self.shown.clone();
                self.drawn_dimming = self.shown_dimming;
                self.needs_redraw = true;
                // `status` must answer even when nothing can be drawn.
                self.sampled = Sampled::No;
            }
        }
    }

    /// The commit that was queued has reached the panel. Poll the backlight next: the write that
    /// goes with the commit is due now.
    pub fn handle_vblank(&mut self, now: Duration) {
        if matches!(self.commit, CommitState::InFlight { .. }) {
            self.commit_timer.handle_vblank(now, self.drawn.curve != self.shown.curve, self.uses_table());
            self.finish_commit();
        }
    }

    /// Ends the waits that have run out. Call it at [`Self::deadline`].
    pub fn handle_timeout(&mut self, now: Duration) {
        self.writer.handle_timeout(now);
        self.fade_until.take_if(|until| *until <= now);
        let hold_has_ended = self.other_writers.handle_timeout(now);
        let contest_has_ended = self.table.handle_timeout(now);
        let sensor_is_quiet = self.automatic_writes.handle_timeout(now);
        if hold_has_ended || contest_has_ended || sensor_is_quiet {
            self.apply_choices(now);
        }
        let motion_has_ended = self.copies.handle_timeout(now);
        if motion_has_ended || self.engine.move_limits().is_backlight_stuck {
            self.pass_move_limits_on();
        }
        if self.slowness_deadline().is_some_and(|deadline| deadline <= now) {
            tracing::debug!("the desktop may no longer be slow");
            self.commit_timer.forget_slow_commits();
            self.pass_move_limits_on();
            self.engine.reconsider_floor(now);
        }
        if self.game_until.take_if(|until| *until <= now).is_some() {
            self.offer_rates();
        }
        if self.commit_timeout().is_some_and(|timeout| timeout <= now) {
            tracing::debug!("no vblank came, so the commit counts as shown, and as having taken this long");
            self.handle_vblank(now);
        }
    }

    /// When to call [`Self::handle_timeout`] and poll for work, if no event comes first. It is
    /// `None` once a still picture has settled.
    pub fn deadline(&self) -> Option<Duration> {
        let timers = [
            self.commit_timeout(),
            self.writer.deadline(),
            self.writer.retry_deadline(),
            self.table.deadline(),
            self.copies.deadline(),
            self.game_until,
            self.fade_until,
            self.other_writers.deadline(),
            self.automatic_writes.deadline(),
            self.slowness_deadline(),
        ];
        timers.into_iter().chain([self.commit_due()]).flatten().min()
    }

    fn slowness_deadline(&self) -> Option<Duration> {
        if self.capabilities.waits_for_desktop { self.commit_timer.deadline() } else { None }
    }

    fn commit_timeout(&self) -> Option<Duration> {
        match self.commit {
            CommitState::InFlight { timeout } => timeout,
            _ => None,
        }
    }

    fn finish_commit(&mut self) {
        self.commit = CommitState::Idle;
        self.shown = self.drawn.clone();
        // A frame may have gone out before the table that has the dimming.
        if self.shown_dimming != self.drawn_dimming && self.stale_table().is_none() {
            self.shown_dimming = self.drawn_dimming;
        }
        self.rate.handle_shown();
    }

    /// The panel has gone dark or been lit, so no vblank will come for a commit in flight.
    pub(super) fn abandon_commit(&mut self) {
        self.finish_commit();
        self.sampled = Sampled::No;
    }

    /// When backlight and curve next have a move to make.
    pub(super) fn light_deadline(&self) -> Option<Duration> {
        if self.custody != Custody::Dimming || !self.writer.is_idle() {
            None
        } else if self.curve_is_behind() {
            AT_ONCE
        } else if self.test_pattern.is_some() {
            None
        } else {
            self.engine.deadline()
        }
    }

    pub(super) fn curve_is_behind(&self) -> bool {
        let plan = self.plan();
        (self.drawn.backlight_step, self.drawn.backlight) != (plan.backlight_step, plan.backlight)
            || self.drawn.curve != plan.curve
            || self.drawn_dimming != self.wanted_soft_dimming()
    }

    pub(super) fn wanted_rate(&self) -> Rate {
        let hz = self.plan().refresh_hz;
        let panel = self.engine.panel();
        if self.presence.seat != Seat::Active {
            return self.rate.home();
        }
        Rate { hz, adaptive_sync: matches!(panel.rates, Rates::AdaptiveFrom(_)) && hz < panel.home_hz }
    }
}
