//! One output of the compositor: passes its events to the controller, and carries out the orders.

use std::time::Duration;

use anyhow::Result;
use halflight_controller::{
    Capabilities, Capture, CaptureOrder, Commit, CommitOutcome, Controller, Frame, TableOrder, TableReport,
};
use halflight_engine::{Curve, Glance, Pixels, Rect, Usage};
use halflight_host::hosting::{Host, Monitor};
use wayland_client::protocol::wl_output::WlOutput;

use super::{copier::Copier, gamma::Gamma, modes::Modes, wayland::Globals};
use crate::output_loop::{Change, OutputLoop, Transport};

/// What copies can give without costing the compositor more than dimming saves.
const CAPTURE: Capture =
    Capture::Copies { min_interval: Duration::from_millis(100), interval_per_megapixel: Duration::from_millis(80) };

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
    output_loop: OutputLoop,
}

/// An output, with what it takes to reach its compositor.
struct Connected<'a> {
    output: &'a mut Output,
    modes: &'a mut Modes,
    globals: &'a Globals,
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
            output_loop: OutputLoop::default(),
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
            capabilities.waits_for_desktop = true;
            if globals.marker.is_none() {
                // Nothing will say when a frame has gone out.
                capabilities.commit_timeout = Some(Duration::from_secs_f32(1.5 / home_hz));
            }
            let name = name.clone();
            host.add(Monitor { name, size, home_hz, is_simulated: false, capabilities, driver_property: None });
        }
        let (width, height) = self.picture.buffer.mirror().map_or(size, |mirror| mirror.shape().size);
        host.drive(&name, |controller, now| {
            controller.set_size(now, width, height);
            self.report(controller, now, modes, home_hz);
        });
        if self.picture.buffer.has_new_copy() {
            host.charge(Usage { cpu: Duration::ZERO, pixels: Rect::of_size((width, height)).area(), wakeups: 1 });
        }
        let mut output_loop = std::mem::take(&mut self.output_loop);
        output_loop.run(host, &name, &mut Connected { output: self, modes, globals });
        self.output_loop = output_loop;
        // The table goes out together with its marking copy, or each would have a frame drawn for it.
        if !self.marker.awaits_format() {
            self.gamma.send();
        }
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

impl Transport for Connected<'_> {
    fn take_copy(&mut self) -> Option<Result<Change>> {
        self.output.picture.buffer.take_outcome()
    }

    fn sample(&self) -> Option<Glance> {
        Some(self.output.picture.buffer.mirror()?.sample().clone())
    }

    fn read(&mut self, rects: &[Rect]) -> Option<Vec<Pixels<'_>>> {
        let mirror = self.output.picture.buffer.mirror()?;
        Some(rects.iter().filter_map(|&rect| mirror.part(rect)).collect())
    }

    fn order_capture(&mut self, order: CaptureOrder) {
        let Output { picture, object, id, .. } = self.output;
        match order {
            CaptureOrder::Start if picture.buffer.is_denied() => picture.close(),
            CaptureOrder::Start => picture.watch(self.globals, object, *id),
            CaptureOrder::Cancel => picture.close(),
            CaptureOrder::Stop => picture.forget(),
        }
    }

    fn order_table(&mut self, order: TableOrder) -> Option<TableReport> {
        let Output { gamma, marker, object, id, .. } = self.output;
        match order {
            TableOrder::Claim => gamma.claim(self.globals, object, *id),
            TableOrder::Release => {
                gamma.release();
                // Hyprland keeps the last table until it next draws.
                marker.mark(self.globals, object, *id);
            }
        }
        None
    }

    fn commit(&mut self, commit: Commit) -> CommitOutcome {
        match commit {
            Commit::Table(curves) => self.output.send_table(&curves, self.globals),
            Commit::Frame(frame) => self.output.send_frame(&frame, self.modes, self.globals),
        }
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        self.object.release();
    }
}
