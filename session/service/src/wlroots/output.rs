//! One output of the compositor: passes its events to the controller, and carries out the orders.

use std::time::Duration;

use anyhow::anyhow;
use halflight_controller::{
    Capabilities, Capture, CaptureOrder, Commit, CommitOutcome, Controller, Frame, Scene, TableOrder,
};
use halflight_engine::{Audit, Curve, Rect};
use halflight_host::hosting::{Host, Monitor};
use wayland_client::protocol::wl_output::WlOutput;

use super::{copier::Copier, gamma::Gamma, modes::Modes, wayland::Globals};

/// What copies can give without costing the compositor more than dimming saves.
const CAPTURE: Capture =
    Capture::Copies { min_interval: Duration::from_millis(100), interval_per_megapixel: Duration::from_millis(80) };

/// As labwc takes on the virtual laptop, through logind and just after a cut: up to three refreshes at 120 Hz.
const BUSY_MOVE_TIME: Duration = Duration::from_millis(24);

pub struct Output {
    id: u32,
    object: WlOutput,
    pub name: String,
    /// Its size and its rate.
    pub mode: Option<((u32, u32), f32)>,
    pub picture: Copier,
    /// Copies one pixel, which tells when the compositor's next frame goes out.
    pub marker: Copier,
    pub gamma: Gamma,
}

impl Output {
    pub fn new(id: u32, object: WlOutput) -> Self {
        Self {
            id,
            object,
            name: String::new(),
            mode: None,
            picture: Copier::default(),
            marker: Copier::default(),
            gamma: Gamma::default(),
        }
    }

    /// The number of its global.
    pub fn id(&self) -> u32 {
        self.id
    }

    pub(super) fn run(&mut self, host: &mut Host, modes: &mut Modes, globals: &Globals) {
        let name = self.name.clone();
        let Some((size, home_hz)) = self.mode else { return };
        if name.is_empty() {
            return;
        }
        if host.output(&name).is_none() {
            let mut capabilities = Capabilities::client(CAPTURE);
            capabilities.copies_are_costly = true;
            capabilities.busy_move_time = Some(BUSY_MOVE_TIME);
            if globals.marker.is_none() {
                // Nothing will say when a frame has gone out.
                capabilities.commit_timeout = Some(Duration::from_secs_f32(1.5 / home_hz));
            }
            let name = name.clone();
            host.add(Monitor { name, size, home_hz, is_simulated: false, capabilities, driver_property: None });
        }
        // The backlight's orders go out after each of these, so no write waits for a sample.
        host.drive(&name, |controller, now| self.report(controller, now, modes, home_hz));
        let audit = host.drive(&name, |controller, now| self.sample(controller, now, size)).flatten();
        if let (Some(audit), Some(mirror)) = (audit, self.picture.buffer.mirror().cloned()) {
            host.audit(&name, move || Some(audit.run(&mirror.picture())));
        }
        self.serve_snapshots(host);
        host.drive(&name, |controller, now| self.carry_out(controller, now, modes, globals));
    }

    /// Passes on what the compositor has said of the table, the rate and its frames.
    fn report(&mut self, controller: &mut Controller, now: Duration, modes: &mut Modes, shown_hz: f32) {
        if let Some(report) = self.gamma.take_report() {
            controller.handle_table_report(now, report);
        }
        modes.report(&self.name, shown_hz, controller, now);
        if self.marker.buffer.take_outcome().is_some() {
            controller.handle_vblank(now);
        }
        controller.handle_timeout(now);
    }

    /// Passes on a new copy, and reads from the last one what the controller asks for.
    fn sample(&mut self, controller: &mut Controller, now: Duration, mode_size: (u32, u32)) -> Option<Audit> {
        let (width, height) = self.picture.buffer.mirror().map_or(mode_size, |mirror| mirror.size());
        controller.set_size(now, width, height);
        let damage: Option<Rect> = match self.picture.buffer.take_outcome() {
            Some(Ok(changed_pixels)) => controller.handle_copy(now, changed_pixels),
            Some(Err(cause)) => {
                controller.handle_copy_failed(now, cause.to_string());
                None
            }
            None => None,
        };
        let request = controller.poll_sample(now, damage);
        let mirror = self.picture.buffer.mirror()?;
        if request.glance
            && let Some(glance) = mirror.glance()
        {
            controller.handle_glance(now, glance);
        }
        let blocks: Vec<_> = request.blocks.into_iter().map(|block| mirror.part(block)).collect();
        controller.handle_blocks(&blocks);
        request.audit
    }

    fn serve_snapshots(&self, host: &mut Host) {
        let Some(controller) = host.output(&self.name).map(|output| output.controller()) else { return };
        if !host.wants_snapshot(&self.name) {
            return;
        }
        if let Some(mirror) = self.picture.buffer.mirror() {
            let source = mirror.picture();
            let sent = controller.drawn().curve.apply(&source);
            host.finish_snapshots(&self.name, Ok([source, sent]));
        } else if self.picture.buffer.has_failed() {
            host.finish_snapshots(&self.name, Err(anyhow!("the compositor gives no picture")));
        }
    }

    fn carry_out(&mut self, controller: &mut Controller, now: Duration, modes: &mut Modes, globals: &Globals) {
        match controller.poll_table(now) {
            Some(TableOrder::Claim) => self.gamma.claim(globals, &self.object, self.id),
            Some(TableOrder::Release) => {
                self.gamma.release();
                // Hyprland keeps the last table until it next draws.
                self.marker.mark(globals, &self.object, self.id);
            }
            None => {}
        }
        if controller.commit_due().is_some_and(|due| due <= now) {
            let outcome = match controller.begin_commit(now, Scene::default()) {
                Commit::Table(curves) => self.send_table(&curves, globals),
                Commit::Frame(frame) => self.send_frame(&frame, modes, globals),
            };
            controller.end_commit(now, outcome);
        }
        // The table goes out together with its marking copy, or each would have a frame drawn for it.
        if !self.marker.awaits_format() {
            self.gamma.send();
        }
        match controller.poll_capture(now) {
            Some(CaptureOrder::Start) if self.picture.buffer.is_denied() => self.picture.close(),
            Some(CaptureOrder::Start) => self.picture.watch(globals, &self.object, self.id),
            Some(CaptureOrder::Cancel) => self.picture.close(),
            Some(CaptureOrder::Stop) => self.picture.forget(),
            None => {}
        }
    }

    fn send_table(&mut self, curves: &[Curve; 3], globals: &Globals) -> CommitOutcome {
        if let Err(error) = self.gamma.prepare(curves) {
            tracing::warn!("cannot make a gamma table: {error}");
            return CommitOutcome::Failed;
        }
        self.marker.mark(globals, &self.object, self.id);
        CommitOutcome::Queued
    }

    fn send_frame(&mut self, frame: &Frame, modes: &mut Modes, globals: &Globals) -> CommitOutcome {
        let outcome = modes.set(&self.name, frame.rate.hz, globals);
        if outcome == CommitOutcome::Unchanged && frame.forced {
            // A copy that does not wait for damage makes the compositor draw a frame.
            self.marker.mark(globals, &self.object, self.id);
            return CommitOutcome::Queued;
        }
        outcome
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        self.object.release();
    }
}
