//! What goes in a commit: the next move of the light, by shader or by gamma table, and the rate.

use std::time::Duration;

use halflight_engine::Curve;

use super::{CommitState, Controller, Custody, Turn, commits::Kind};
use crate::{
    Capture, Compensation, Frame, Scene, Seat, TableCommits,
    compensation::{CompensationPath, MAX_LOAD},
    flip::PlainFlip,
    ramps::tinted,
};

impl Controller {
    /// Only a frame can bring the rate that makes the table's moves come quickly.
    pub(super) fn rate_must_rise(&mut self, now: Duration) -> bool {
        if self.path != CompensationPath::Table || !self.capabilities.shader {
            return false;
        }
        self.engine.advance_rate(now);
        let wanted = self.wanted_rate();
        wanted.hz > self.rate.current().hz && self.rate.deadline(wanted).is_some_and(|due| due <= now)
    }

    pub(super) fn choose_path(&mut self, now: Duration, scene: Scene) {
        if !self.capabilities.shader || !self.table.is_ours() {
            return;
        }
        let change_rate = self.engine.change_rate(now);
        let load = change_rate / self.rate.current().hz;
        let is_film = self.film.suits_table(now, scene.fullscreen_surface, change_rate, load);
        self.path.head_for(self.takes_table(is_film), &self.drawn.curve);
    }

    /// Whether the curve belongs in the table, where `auto` would have it there if `suits_table`.
    fn takes_table(&self, suits_table: bool) -> bool {
        let prefers_table = match self.choices.compensation {
            Compensation::Auto => suits_table,
            Compensation::Shader => false,
            Compensation::GammaTable => true,
        };
        let fits_table = !self.choices.policy.scales_luma() && self.drawn.curve.luma_gain() == 1.0;
        prefers_table && fits_table && self.presence.seat == Seat::Active
    }

    /// Plans a frame whose commit can carry the table too.
    pub(super) fn plan_joint_frame(&mut self, now: Duration, scene: Scene) -> Frame {
        let turn = std::mem::replace(&mut self.turn, Turn::Frame);
        let has_planes = scene.table_commits == TableCommits::JointWithoutPlanes && self.needs_redraw;
        // A film that is scanned out stays so, since the table can have one of the refreshes between its frames.
        let has_spare_refreshes = self.engine.change_rate(now) <= MAX_LOAD * self.rate.current().hz;
        let table_can_wait = has_planes && has_spare_refreshes && turn == Turn::Frame;
        self.engine.advance_rate(now);
        let wanted = self.wanted_rate();
        let blanks = wanted != self.rate.current() && self.rate.may_blank(&self.choices, wanted);
        if scene.needs_modeset || blanks || table_can_wait {
            self.commit = CommitState::Begun(Kind::Frame);
            return self.finish_frame(now, scene);
        }

        self.engine.set_dither(!self.takes_table(true));
        self.plan_light(now);
        // A calibration's greys may have fractions.
        let needs_dither = self.test_pattern.is_some() || self.engine.needs_dither(&self.drawn.curve);
        let path = if self.takes_table(!needs_dither) { CompensationPath::Table } else { CompensationPath::Shader };
        if self.path != path {
            tracing::debug!("the curve passes to {path:?}");
            self.path = path;
        }
        let mut frame = self.finish_frame(now, scene);
        frame.table = self.stale_table();
        self.commit = CommitState::Begun(Kind::PlainFrame);
        if let Some(curves) = &frame.table {
            self.table.load(curves.clone());
            self.owe_flip(now);
            if has_planes {
                self.flip = PlainFlip::after_composite(now);
            }
            self.commit = CommitState::Begun(Kind::Table);
        }
        frame
    }

    /// The curves that belong in the table, if it is ours and holds others.
    pub(super) fn stale_table(&self) -> Option<[Curve; 3]> {
        if !self.table.is_ours() {
            return None;
        }
        let curves = self.finished_curves(&self.path.table_part(&self.drawn.curve), self.ramps.as_ref());
        if self.table.holds(&curves) { None } else { Some(curves) }
    }

    /// Gives the table its turn. Returns its new curves, if it has a move to make.
    pub(super) fn plan_table(&mut self, now: Duration) -> Option<[Curve; 3]> {
        if self.path == CompensationPath::Table {
            self.plan_light(now);
        } else if self.path.is_handing_over() && self.light_deadline().is_none_or(|due| due > now) {
            self.path.hand_over(&self.drawn.curve, self.engine.panel().gamma);
            self.turn = Turn::MakeUp;
            self.needs_redraw = true;
        }
        self.stale_table()
    }

    pub(super) fn plan_frame(&mut self, now: Duration, scene: Scene, turn: Turn) -> Frame {
        let uses_table = self.path == CompensationPath::Table;
        self.engine.set_dither(!uses_table);
        if uses_table && self.table.is_ours() || turn == Turn::MakeUp {
            self.engine.advance_rate(now);
        } else {
            self.plan_light(now);
        }
        self.finish_frame(now, scene)
    }

    /// The frame for the light that has been planned, with the rate that is due.
    fn finish_frame(&mut self, now: Duration, scene: Scene) -> Frame {
        let before = self.rate.current();
        let may_blank = self.rate.may_blank(&self.choices, self.wanted_rate());
        let rate = self.rate.next(now, self.wanted_rate());
        self.drawn.refresh_hz = rate.hz;
        if rate != before && self.capabilities.capture != Capture::WithFrame {
            self.copies.handle_new_mode(now, self.max_copy_interval());
        }

        let flip_is_due = self.flip.deadline().is_some_and(|due| due <= now);
        if flip_is_due {
            tracing::debug!("a plain flip lets the panel refresh itself again");
            self.flip = PlainFlip::NotOwed;
        }
        if rate != before {
            self.owe_flip(now);
        }

        // Ramps and soft dimming go in the table wherever there is one.
        let shader_curve = self.path.shader_part(&self.drawn.curve);
        let curves = if self.table.is_ours() {
            tinted(&shader_curve, None)
        } else {
            self.finished_curves(&shader_curve, self.ramps.as_ref())
        };
        Frame {
            curves,
            table: None,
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
        self.drawn_dimming = self.wanted_soft_dimming();
        self.drawn.refresh_hz = self.rate.current().hz;
    }
}
