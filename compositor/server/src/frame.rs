//! Sends each output its frames, and tells clients when theirs were shown.

use std::{collections::HashSet, time::Duration};

use anyhow::Result;
use halflight_extension::Visible;
use halflight_host::now;
use smithay::{
    desktop::utils::{
        OutputPresentationFeedback, send_frames_surface_tree, take_presentation_feedback_surface_tree,
        with_surfaces_surface_tree,
    },
    output::Output,
    reexports::{
        wayland_protocols::wp::presentation_time::server::wp_presentation_feedback::Kind,
        wayland_server::protocol::wl_surface::WlSurface,
    },
    utils::{IsAlive, Monotonic},
    wayland::{
        compositor::{SurfaceData, send_surface_state},
        fractional_scale::with_fractional_scale,
        presentation::Refresh,
    },
};

use crate::{
    backend::Presented,
    element::BACKGROUND,
    scene::{Owner, Piece, choose_filter},
    shell::{Rect, Window},
    state::State,
};

/// A paced client is released at a vblank that comes this much before its time.
const PACING_SLACK: Duration = Duration::from_millis(1);

/// A commit on its way to the panel.
pub struct Flight {
    /// `None` for a commit of the gamma table alone.
    feedback: Option<(OutputPresentationFeedback, Refresh)>,
    /// A real panel announces the arrival; a simulated one has its time here.
    pub arrives: Option<Duration>,
    locked: bool,
}

/// Tells a surface the scale that suits an output.
pub fn suggest_scale(surface: &WlSurface, states: &SurfaceData, output: &Output) {
    let scale = output.current_scale();
    send_surface_state(surface, states, scale.integer_scale(), smithay::utils::Transform::Normal);
    with_fractional_scale(states, |state| state.set_preferred_scale(scale.fractional_scale()));
}

fn period(hz: f32) -> Duration {
    Duration::from_secs_f32(hz.recip())
}

impl State {
    /// Lands simulated frames, begins new ones, and releases waiting clients, as each is due.
    pub fn run_frames(&mut self) {
        for index in 0..self.heads.len() {
            let time = now();
            let output = self.heads[index].output.clone();
            self.follow_light(index);
            if let Some(arrives) =
                self.heads[index].flight.as_ref().and_then(|flight| flight.arrives).filter(|&at| at <= time)
            {
                self.frame_shown(&output, arrives, 0, Kind::empty());
            }
            if self.halflight.wants_frame(&output) {
                let drawn = self.draw(index);
                if let Err(error) = &drawn {
                    self.halflight.frame_failed(&output);
                    if !self.heads[index].failing {
                        tracing::error!("cannot draw on {}: {error:#}", output.name());
                    }
                }
                self.heads[index].failing = drawn.is_err();
            }
            if self.heads[index].callbacks_due.take_if(|due| *due <= time).is_some() {
                self.release_clients(&output, time);
            }
        }
    }

    /// Turns a panel off behind a shut lid or on request, and on again.
    fn follow_light(&mut self, index: usize) {
        let head = &mut self.heads[index];
        let Some(lit) = self.halflight.controller(&head.output).map(|controller| controller.presence().is_lit()) else {
            return;
        };
        if std::mem::replace(&mut head.lit, lit) != lit {
            head.flight = None;
            if self.halflight.is_active() {
                self.backend.set_lit(&head.output, lit);
            }
        }
    }

    fn visible(&self, output: &Output, piece: &Piece) -> Option<Visible> {
        let name = match &piece.owner {
            _ if piece.is_popup => return None,
            Owner::Window(id) => self.shell.windows.get(id)?.names().into_iter().next()?,
            Owner::Layer(surface) => {
                self.shell.layers.iter().find(|layer| layer.surface.wl_surface() == surface)?.namespace.clone()
            }
            Owner::Other => String::new(),
        };
        Some(Visible::new(
            piece.surface.clone(),
            Rect::new(piece.rect.loc - output.current_location(), piece.rect.size),
            name,
        ))
    }

    fn draw(&mut self, index: usize) -> Result<()> {
        let time = now();
        let output = self.heads[index].output.clone();
        let pieces = self.pieces(&output);
        let windows: Vec<_> = pieces.iter().filter_map(|piece| self.visible(&output, piece)).collect();
        let elements = self.elements(&output, &pieces, true);
        if let Some(pipe) = self.backend.pipe(&output) {
            self.halflight.set_table_commits(&output, pipe.table_commits());
        }
        let (renderer, surface) = self.backend.parts(&output);
        choose_filter(renderer, &output, &elements)?;
        let Some(frame) = self.halflight.begin_frame(renderer, &output, surface, &windows, elements, BACKGROUND)?
        else {
            self.heads[index].flight =
                Some(Flight { feedback: None, arrives: None, locked: self.heads[index].shows_lock });
            return Ok(());
        };
        let uses_overlays = self.settings.output(&output.name()).overlay_planes.unwrap_or(true);
        let presented = self.backend.present(&output, &frame, uses_overlays)?;
        self.halflight.end_frame(self.backend.renderer(), &output, matches!(presented, Presented::Queued { .. }));

        let mut feedback = OutputPresentationFeedback::new(&output);
        for piece in &pieces {
            take_presentation_feedback_surface_tree(
                &piece.surface,
                &mut feedback,
                |_, _| Some(output.clone()),
                |_, _| Kind::empty(),
            );
        }
        let refresh = match self.backend.parts(&output).1.is_some_and(|surface| surface.vrr_enabled()) {
            true => Refresh::Variable(period(self.heads[index].wish.mode.refresh as f32 / 1000.0)),
            false => Refresh::Fixed(period(frame.refresh_hz)),
        };
        let head = &mut self.heads[index];
        let locked = self.protocols.lock.is_some();
        head.shows_lock &= locked;
        match presented {
            Presented::Queued { arrives } => {
                head.flight = Some(Flight { feedback: Some((feedback, refresh)), arrives, locked });
                head.callbacks_due = None;
            }
            Presented::Unchanged => {
                head.shows_lock = locked;
                // The panel already shows what the clients committed; answer at its own pace.
                if frame.redraws {
                    let due = time + period(frame.refresh_hz);
                    head.callbacks_due = Some(head.callbacks_due.map_or(due, |other| other.min(due)));
                }
                feedback.presented::<_, Monotonic>(time, refresh, 0, Kind::empty());
            }
        }
        if frame.redraws {
            self.tell_entries(index, &pieces);
            self.send_dmabuf_feedback(&output, &pieces);
            self.serve_screencopies(&output);
            self.serve_image_copies(&output);
        }
        Ok(())
    }

    /// Tells surfaces that they have come onto an output, or left it.
    fn tell_entries(&mut self, index: usize, pieces: &[Piece]) {
        let head = &mut self.heads[index];
        let mut present = HashSet::new();
        for root in pieces.iter().map(|piece| &piece.surface).chain(self.cursor.surfaces(&head.output)) {
            with_surfaces_surface_tree(root, |surface, states| {
                suggest_scale(surface, states, &head.output);
                present.insert(surface.clone());
            });
        }
        if present != head.entered {
            head.entered
                .difference(&present)
                .filter(|surface| surface.alive())
                .for_each(|surface| head.output.leave(surface));
            present.difference(&head.entered).for_each(|surface| head.output.enter(surface));
            head.output.cleanup();
            head.entered = present;
        }
    }

    /// The commit in flight has reached the panel.
    pub fn frame_shown(&mut self, output: &Output, time: Duration, sequence: u64, flags: Kind) {
        let Some(head) = self.head(&output.name()) else { return };
        let Some(flight) = head.flight.take() else { return };
        head.shows_lock = flight.locked;
        // The backlight and the clients come first: neither should wait for our analysis.
        self.halflight.vblank(output);
        if let Some((mut feedback, refresh)) = flight.feedback {
            feedback.presented::<_, Monotonic>(time, refresh, sequence, flags);
            self.release_clients(output, time);
            let _ = self.display.flush_clients();
        }
        self.halflight.presented(self.backend.renderer(), output);
    }

    /// The surfaces on an output, but for those that a maximum rate holds back.
    fn surfaces_due(&mut self, output: &Output, time: Duration) -> Vec<WlSurface> {
        let interval_of = |piece: &Piece| self.halflight.frame_interval(output, &self.visible(output, piece)?.app_id);
        let pieces: Vec<_> =
            self.pieces(output).into_iter().map(|piece| (interval_of(&piece), piece.surface)).collect();
        let Some(head) = self.head(&output.name()) else { return Vec::new() };
        let before = std::mem::take(&mut head.paced);
        let mut due = Vec::new();
        for (interval, surface) in pieces {
            let Some(interval) = interval else {
                due.push(surface);
                continue;
            };
            let next = before.get(&surface).copied().unwrap_or_default();
            if next > time + PACING_SLACK {
                head.callbacks_due = Some(head.callbacks_due.map_or(next, |other| other.min(next)));
                head.paced.insert(surface, next);
            } else {
                // Counting from when it was due keeps the mean rate, however the refreshes fall.
                head.paced.insert(surface.clone(), next.max(time.saturating_sub(interval / 2)) + interval);
                due.push(surface);
            }
        }
        due
    }

    /// Tells the clients on an output that they may draw again, and those that have yet to draw.
    fn release_clients(&mut self, output: &Output, time: Duration) {
        let shown = self.surfaces_due(output, time);
        let windows = self.shell.windows.values().filter(|window| !window.mapped).filter_map(Window::surface);
        let layers =
            self.shell.layers.iter().filter(|layer| !layer.mapped).map(|layer| layer.surface.wl_surface().clone());
        for surface in shown.into_iter().chain(windows).chain(layers).chain(self.cursor.surfaces(output).cloned()) {
            send_frames_surface_tree(&surface, output, time, None, |_, _| Some(output.clone()));
        }
    }
}
