//! The life of a frame: plan, composite, present, and look at the result.

use std::time::Duration;

use anyhow::Result;
use halflight_engine::Picture;
use halflight_extension::{Compensated, capture};
use halflight_host::now;
use smithay::{
    backend::renderer::{
        Color32F,
        element::{
            AsRenderElements, memory::MemoryRenderBufferRenderElement, render_elements,
            surface::WaylandSurfaceRenderElement,
        },
        gles::GlesRenderer,
    },
    desktop::utils::OutputPresentationFeedback,
    reexports::wayland_protocols::wp::presentation_time::server::wp_presentation_feedback::Kind,
    utils::Monotonic,
    wayland::presentation::Refresh,
};

use crate::{backend::Presented, screen::Flight, state::State};

pub const BACKGROUND: Color32F = Color32F::new(0.0, 0.0, 0.0, 1.0);
const RETRY: Duration = Duration::from_millis(250);

render_elements! {
    pub Element<=GlesRenderer>;
    Surface = WaylandSurfaceRenderElement<GlesRenderer>,
    Memory = MemoryRenderBufferRenderElement<GlesRenderer>,
    Compensated = Compensated,
}

impl State {
    /// Lands a simulated frame, begins the next, and releases waiting clients, as each is due.
    pub fn run_frames(&mut self) {
        let time = now();
        if let Some(arrives) = self.screen.flight.as_ref().and_then(|flight| flight.arrives).filter(|&at| at <= time) {
            self.frame_shown(arrives, 0, Kind::empty());
        }
        if self.screen.frame_due(time).is_some_and(|due| due <= time) {
            let failed_before = self.screen.retry_at.take().is_some();
            if let Err(error) = self.draw() {
                if !failed_before {
                    tracing::error!("cannot draw on {}: {error:#}", self.screen.output.name());
                }
                self.screen.retry_at = Some(time + RETRY);
            }
            self.remote.note_change();
        }
        if self.screen.callbacks_due.take_if(|due| *due <= time).is_some() {
            self.release_clients(time);
        }
    }

    /// Everything on the output, topmost first.
    fn scene(&mut self, with_cursor: bool) -> Vec<Element> {
        let renderer = self.backend.renderer();
        let mut elements = if with_cursor { self.cursor.elements(renderer) } else { Vec::new() };
        for (window, origin) in self.shell.visible() {
            elements.extend(window.render_elements::<Element>(renderer, origin.to_physical(1), 1.0.into(), 1.0));
        }
        elements
    }

    fn draw(&mut self) -> Result<()> {
        let time = now();
        let clients_wait = std::mem::take(&mut self.screen.dirty);
        self.apply_choices();
        if let Some(audit) = self.screen.dimmer.engine.take_audit(time) {
            self.auditor.begin(audit, self.screen.pipeline.start_readback(self.backend.renderer())?, time);
        }
        let plan = self.screen.dimmer.begin_frame(time).clone();
        let mut elements = self.scene(true);

        // At level off the clients' own buffers go to the backend, untouched.
        let (size, screen) = (self.screen.size(), &mut self.screen);
        let wants_glances = screen.dimmer.engine.wants_glances();
        let mut changed = false;
        // The first frame is black under any curve. Drawing it through one has a driver that
        // compiles its shaders on first use do so now, and not in the middle of a cut.
        let first = std::mem::take(&mut screen.first_frame);
        if first || wants_glances || plan.backlight < 1.0 || !plan.curve.is_identity() {
            let curve = self.backend.curve_to_draw(&plan, screen.dimmer.engine.panel().gamma);
            let curve = if first { curve.scaled(0.5) } else { curve };
            let renderer = self.backend.renderer();
            changed = screen.pipeline.composite(renderer, size, 1.0, &elements, BACKGROUND)?;
            elements = vec![screen.pipeline.compensated(renderer, &curve)?.into()];
        }
        let presented = self.backend.present(&elements, plan.refresh_hz)?;
        screen.unseen = !wants_glances;
        if wants_glances && (changed || screen.dimmer.engine.needs_glance()) {
            screen.pipeline.start_glance(self.backend.renderer())?;
        }

        screen.pipeline.start_blocks(self.backend.renderer(), &screen.dimmer.engine.take_blocks(time))?;

        let feedback = self.take_feedback();
        match presented {
            Presented::Queued { arrives } => {
                (self.screen.flight, self.screen.callbacks_due) = (Some(Flight { feedback, arrives }), None);
            }
            Presented::Unchanged => {
                self.end_frame();
                // The panel already shows what the clients committed; answer at its own pace.
                if clients_wait {
                    self.screen.callbacks_due.get_or_insert(time + Duration::from_secs_f32(plan.refresh_hz.recip()));
                }
                self.report_presented(feedback, time, 0, Kind::empty());
            }
        }
        Ok(())
    }

    fn take_feedback(&self) -> OutputPresentationFeedback {
        let output = &self.screen.output;
        let mut feedback = OutputPresentationFeedback::new(output);
        for (window, _) in self.shell.visible() {
            window.take_presentation_feedback(&mut feedback, |_, _| Some(output.clone()), |_, _| Kind::empty());
        }
        feedback
    }

    fn report_presented(&self, mut feedback: OutputPresentationFeedback, time: Duration, sequence: u64, flags: Kind) {
        let period = |hz: f32| Duration::from_secs_f32(hz.recip());
        let refresh = match self.backend.is_adaptive() {
            true => Refresh::Variable(period(self.screen.dimmer.engine.panel().home_hz)),
            false => Refresh::Fixed(period(self.screen.dimmer.drawn().refresh_hz)),
        };
        feedback.presented::<_, Monotonic>(time, refresh, sequence, flags);
    }

    /// The frame in flight has reached the panel.
    pub fn frame_shown(&mut self, time: Duration, sequence: u64, flags: Kind) {
        let Some(flight) = self.screen.flight.take() else { return };
        // The backlight and the clients come first: neither should wait for our analysis.
        self.screen.dimmer.end_frame(now());
        self.report_presented(flight.feedback, time, sequence, flags);
        self.release_clients(time);
        let _ = self.display.flush_clients();
        self.end_frame();
        self.remote.note_change();
    }

    fn end_frame(&mut self) {
        self.screen.dimmer.end_frame(now());
        let blocks = self.screen.pipeline.finish_blocks(self.backend.renderer());
        self.screen.dimmer.engine.handle_blocks(&blocks.unwrap_or_default());
        match self.screen.pipeline.finish_glance(self.backend.renderer()) {
            Ok(Some(glance)) => self.screen.dimmer.engine.handle_glance(now(), glance),
            Ok(None) => {}
            // With no view of the picture, the bound cannot be kept.
            Err(error) => {
                tracing::debug!("cannot read a glance: {error}");
                self.screen.dimmer.engine.restore();
            }
        }
        if let Some((rates, home_hz, obstacle)) = self.backend.rates(&self.settings) {
            let engine = &mut self.screen.dimmer.engine;
            if engine.panel().rates != rates || engine.panel().home_hz != home_hz {
                engine.set_rates(rates, home_hz);
            }
            self.screen.obstacles.rate = obstacle.map(String::from);
        }
    }

    /// Tells visible clients that they may draw again.
    fn release_clients(&self, time: Duration) {
        let output = &self.screen.output;
        for (window, _) in self.shell.visible() {
            window.send_frame(output, time, None, |_, _| Some(output.clone()));
        }
        self.shell.unmapped().for_each(|window| window.send_frame(output, time, None, |_, _| Some(output.clone())));
        self.cursor.send_frame(output, time);
    }

    /// The picture without compensation, as screenshots get it.
    pub fn screenshot(&mut self, with_cursor: bool) -> Result<Picture> {
        let elements = self.scene(with_cursor);
        Ok(capture(self.backend.renderer(), self.screen.size(), 1.0, &elements, BACKGROUND)?)
    }

    /// The picture without compensation and with it, the second by the shader that frames use.
    pub fn snapshot(&mut self) -> Result<[Picture; 2]> {
        let source = self.screenshot(true)?;
        let (elements, size) = (self.scene(true), self.screen.size());
        let renderer = self.backend.renderer();
        // A pipeline of its own leaves the screen's damage as it is.
        let mut pipeline = halflight_extension::Pipeline::new(renderer)?;
        pipeline.composite(renderer, size, 1.0, &elements, BACKGROUND)?;
        let sent = pipeline.compensated(renderer, &self.screen.dimmer.drawn().curve)?;
        Ok([source, capture(renderer, size, 1.0, &[sent], BACKGROUND)?])
    }

    /// At level off no frame is sampled, so the classes are brought up to date on request.
    pub fn look_once(&mut self) -> Result<()> {
        if self.screen.lit && !self.screen.dimmer.engine.wants_glances() && std::mem::take(&mut self.screen.unseen) {
            let (elements, size) = (self.scene(true), self.screen.size());
            let (pipeline, renderer) = (&mut self.screen.pipeline, self.backend.renderer());
            pipeline.composite(renderer, size, 1.0, &elements, BACKGROUND)?;
            pipeline.start_glance(renderer)?;
            if let Some(glance) = pipeline.finish_glance(renderer)? {
                self.screen.dimmer.engine.handle_glance(now(), glance);
            }
        }
        Ok(())
    }
}
