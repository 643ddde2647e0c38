//! The path of a frame: when a commit is due, what goes in it, and when it has been shown.

use std::time::Duration;

use halflight_engine::{Curve, Rates};

use super::{Controller, Custody, Sampled};
use crate::{
    Capture, Commit, CommitOutcome, Compensation, Frame, Rate, Scene, Seat, TableReport,
    compensation::CompensationPath, flip::PlainFlip, ramps::tinted,
};

const RETRY: Duration = Duration::from_millis(250);
const AT_ONCE: Option<Duration> = Some(Duration::ZERO);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum CommitState {
    Idle,
    /// The host is preparing a commit of this kind.
    Begun(Turn),
    InFlight {
        timeout: Option<Duration>,
    },
    Failed {
        retry_at: Duration,
    },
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
        self.choose_path(now, scene);
        self.pass_agility_on();
        self.commit_timer.begin(now);
        let turn = std::mem::replace(&mut self.turn, Turn::Frame);
        let frame_goes_first = scene.needs_modeset || self.rate_must_rise(now);
        let table_has_turn = self.table.is_ours() && !frame_goes_first && (turn == Turn::Table || !self.needs_redraw);
        if table_has_turn && let Some(curves) = self.plan_table(now) {
            self.table.load(curves.clone());
            self.owe_flip(now);
            self.commit = CommitState::Begun(Turn::Table);
            return Commit::Table(curves);
        }
        self.turn = Turn::Frame;
        self.commit = CommitState::Begun(Turn::Frame);
        Commit::Frame(self.plan_frame(now, scene, turn))
    }

    /// Says what became of the commit. It may also be called with [`CommitOutcome::Failed`] before
    /// one has begun, or for one that was queued.
    pub fn end_commit(&mut self, now: Duration, outcome: CommitOutcome) {
        let was_frame = self.commit == CommitState::Begun(Turn::Frame);
        if was_frame && (outcome == CommitOutcome::Queued || self.path.is_handing_over()) {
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
                if self.commit == CommitState::Begun(Turn::Table) {
                    self.table.handle_report(now, TableReport::Overwritten);
                }
                self.commit = CommitState::Failed { retry_at: now + RETRY };
                self.drawn = self.shown.clone();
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
            self.commit_timer.handle_vblank(now, self.drawn.curve != self.shown.curve);
            self.finish_commit();
        }
    }

    /// Ends the waits that have run out. Call it at [`Self::deadline`].
    pub fn handle_timeout(&mut self, now: Duration) {
        self.writer.handle_timeout(now);
        let hold_has_ended = self.other_writers.handle_timeout(now);
        let contest_has_ended = self.table.handle_timeout(now);
        if hold_has_ended || contest_has_ended {
            self.apply_choices(now);
        }
        if self.game_until.take_if(|until| *until <= now).is_some() {
            self.offer_rates();
        }
        if self.commit_timeout().is_some_and(|timeout| timeout <= now) {
            tracing::debug!("no vblank came, so the commit counts as shown");
            self.finish_commit();
        }
    }

    /// When to call [`Self::handle_timeout`] and poll for work, if no event comes first. It is
    /// `None` once a still picture has settled.
    pub fn deadline(&self) -> Option<Duration> {
        let timers = [
            self.commit_timeout(),
            self.writer.deadline(),
            self.table.deadline(),
            self.copies.deadline(),
            self.game_until,
            self.other_writers.deadline(),
        ];
        timers.into_iter().chain([self.commit_due()]).flatten().min()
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
        self.rate.handle_shown();
    }

    /// The panel has gone dark or been lit, so no vblank will come for a commit in flight.
    pub(super) fn abandon_commit(&mut self) {
        self.finish_commit();
        self.sampled = Sampled::No;
    }

    /// When backlight and curve next have a move to make.
    fn light_deadline(&self) -> Option<Duration> {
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

    fn curve_is_behind(&self) -> bool {
        let plan = self.plan();
        (self.drawn.backlight_step, self.drawn.backlight) != (plan.backlight_step, plan.backlight)
            || self.drawn.curve != plan.curve
    }

    fn wanted_rate(&self) -> Rate {
        let hz = self.plan().refresh_hz;
        let panel = self.engine.panel();
        if self.presence.seat != Seat::Active {
            return self.rate.home();
        }
        Rate { hz, adaptive_sync: matches!(panel.rates, Rates::AdaptiveFrom(_)) && hz < panel.home_hz }
    }

    /// Only a frame can bring the rate that makes the table's moves come quickly.
    fn rate_must_rise(&mut self, now: Duration) -> bool {
        if self.path != CompensationPath::Table || !self.capabilities.shader {
            return false;
        }
        self.engine.advance_rate(now);
        let wanted = self.wanted_rate();
        wanted.hz > self.rate.current().hz && self.rate.deadline(wanted).is_some_and(|due| due <= now)
    }

    fn choose_path(&mut self, now: Duration, scene: Scene) {
        if !self.capabilities.shader || !self.table.is_ours() {
            return;
        }
        let change_rate = self.engine.change_rate(now);
        let load = change_rate / self.rate.current().hz;
        let is_film = self.film.suits_table(now, scene.fullscreen_surface, change_rate, load);
        let prefers_table = match self.choices.compensation {
            Compensation::Auto => is_film,
            Compensation::Shader => false,
            Compensation::GammaTable => true,
        };
        let fits_table = !self.choices.policy.scales_luma() && self.drawn.curve.luma_gain() == 1.0;
        let keeps_table = self.presence.seat == Seat::Active;
        self.path.head_for(prefers_table && fits_table && keeps_table, &self.drawn.curve);
    }

    /// The curves that belong in the table, if it is ours and holds others.
    fn stale_table(&self) -> Option<[Curve; 3]> {
        if !self.table.is_ours() {
            return None;
        }
        let curves = tinted(&self.path.table_part(&self.drawn.curve), self.ramps.as_ref());
        if self.table.holds(&curves) { None } else { Some(curves) }
    }

    /// Gives the table its turn. Returns its new curves, if it has a move to make.
    fn plan_table(&mut self, now: Duration) -> Option<[Curve; 3]> {
        if self.path == CompensationPath::Table {
            self.plan_light(now);
        } else if self.path.is_handing_over() && self.light_deadline().is_none_or(|due| due > now) {
            self.path.hand_over(&self.drawn.curve, self.engine.panel().gamma);
            self.turn = Turn::MakeUp;
            self.needs_redraw = true;
        }
        self.stale_table()
    }

    fn plan_frame(&mut self, now: Duration, scene: Scene, turn: Turn) -> Frame {
        let uses_table = self.path == CompensationPath::Table;
        self.engine.set_dither(!uses_table);
        if uses_table && self.table.is_ours() || turn == Turn::MakeUp {
            self.engine.advance_rate(now);
        } else {
            self.plan_light(now);
        }

        let before = self.rate.current();
        let may_blank = self.rate.may_blank(&self.choices, self.wanted_rate());
        let rate = self.rate.next(now, self.wanted_rate());
        self.drawn.refresh_hz = rate.hz;
        if rate != before && self.capabilities.capture != Capture::WithFrame {
            self.copies.handle_new_mode(now);
        }

        let flip_is_due = self.flip.deadline().is_some_and(|due| due <= now);
        if flip_is_due {
            tracing::debug!("a plain flip lets the panel refresh itself again");
            self.flip = PlainFlip::NotOwed;
        }
        if rate != before {
            self.owe_flip(now);
        }

        // Ramps go in the table wherever there is one.
        let shader_ramps = if self.table.is_ours() { None } else { self.ramps.as_ref() };
        let curves = tinted(&self.path.shader_part(&self.drawn.curve), shader_ramps);
        // Where only a sample needs the composite, drawing that costs less than drawing all twice.
        let samples_composite = self.engine.wants_glances() && !(uses_table && scene.fullscreen_surface);
        Frame {
            offscreen: samples_composite || !curves.iter().all(Curve::is_identity),
            curves,
            rate,
            may_blank,
            forced: scene.needs_modeset || flip_is_due,
            redraws: std::mem::take(&mut self.needs_redraw),
        }
    }

    /// Lets the engine make its next move, and takes its curve if the backlight can match it.
    ///
    /// A quick device is written at the vblank of the commit that carries the curve. Any other,
    /// and a step whose light is not yet known, is written first, and the curve follows once the write has been taken.
    fn plan_light(&mut self, now: Duration) {
        let write_is_behind = self.writer.is_behind(now);
        let last_move_is_done =
            !write_is_behind && !self.curve_is_behind() && self.writer.expected() == self.wanted_steps();
        if last_move_is_done && self.custody == Custody::Dimming {
            self.engine.advance(now);
        } else {
            self.engine.advance_rate(now);
        }

        let needs_write_first = self.writes_first() && self.wanted_steps() != self.writer.held();
        if !write_is_behind && !needs_write_first {
            self.take_plan();
        }
    }

    /// Makes the plan's light the one that frames are drawn for.
    pub(super) fn take_plan(&mut self) {
        self.drawn = self.plan().clone();
        self.drawn.refresh_hz = self.rate.current().hz;
    }
}
