//! One output of the compositor: passes its events to the controller, and carries out the orders.

use std::time::Duration;

use anyhow::Result;
use halflight_controller::{
    Capabilities, Capture, CaptureOrder, Commit, CommitOutcome, Controller, Frame, ScanOut, TableOrder, TableReport,
};
use halflight_engine::{Curve, Glance, Pixels, Rect, Usage};
use halflight_host::hosting::{Host, Monitor};
use wayland_client::protocol::wl_output::WlOutput;

use super::{
    copy::Copier,
    gamma::Gamma,
    modes::Modes,
    quirks::Trigger,
    toplevels::Toplevels,
    watcher::{Front, Watcher},
    wayland::Globals,
};
use crate::output_loop::{Change, OutputLoop, Transport};

const MIN_COPY_INTERVAL: Duration = Duration::from_millis(100);
/// What copies can give without costing the compositor more than dimming saves.
const THROUGH_MEMORY: Capture =
    Capture::Copies { min_interval: MIN_COPY_INTERVAL, interval_per_megapixel: Duration::from_millis(80) };
const THROUGH_GPU: Capture =
    Capture::Copies { min_interval: MIN_COPY_INTERVAL, interval_per_megapixel: Duration::ZERO };

pub struct Output {
    id: u32,
    object: WlOutput,
    pub name: String,
    /// Its size and its rate.
    pub mode: Option<((u32, u32), f32)>,
    pub watcher: Watcher,
    /// Copies one pixel, which tells when the compositor's next frame goes out.
    pub marker: Copier,
    pub gamma: Gamma,
    front: Front,
    output_loop: OutputLoop,
}

/// An output, with what it takes to reach its compositor.
struct Connected<'a> {
    output: &'a mut Output,
    modes: &'a mut Modes,
    globals: &'a Globals,
    /// How many pixels the compositor has copied for us meanwhile.
    copied_pixels: u64,
}

impl Output {
    pub fn new(id: u32, object: WlOutput) -> Self {
        Self {
            id,
            name: String::new(),
            mode: None,
            watcher: Watcher::new(&object, id),
            marker: Copier::new(&object, id),
            gamma: Gamma::default(),
            front: Front::default(),
            output_loop: OutputLoop::default(),
            object,
        }
    }

    /// The number of its global.
    pub fn id(&self) -> u32 {
        self.id
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.watcher.deadline()
    }

    pub(super) fn run(&mut self, host: &mut Host, modes: &mut Modes, toplevels: Option<&Toplevels>, globals: &Globals) {
        let name = self.name.clone();
        let Some((size, home_hz)) = self.mode else { return };
        if name.is_empty() {
            return;
        }
        if host.output(&name).is_none() {
            let mut capabilities = Capabilities::client(THROUGH_MEMORY);
            capabilities.waits_for_desktop = true;
            if globals.marker.is_none() {
                // Nothing will say when a frame has gone out.
                capabilities.commit_timeout = Some(Duration::from_secs_f32(1.5 / home_hz));
            }
            let name = name.clone();
            host.add(Monitor { name, size, home_hz, is_simulated: false, capabilities, driver_property: None });
        }
        if let Some(toplevels) = toplevels {
            self.follow_front(host, toplevels, globals);
        }
        let buffer = &self.watcher.picture.buffer;
        let (width, height) = buffer.size().unwrap_or(size);
        let is_on_gpu = buffer.is_on_gpu();
        host.drive(&name, |controller, now| {
            controller.set_size(now, width, height);
            controller.set_capture(if is_on_gpu { THROUGH_GPU } else { THROUGH_MEMORY }, !is_on_gpu);
            self.report(controller, now);
        });
        modes.report(&name, home_hz, host);

        let mut output_loop = std::mem::take(&mut self.output_loop);
        let mut connected = Connected { output: self, modes, globals, copied_pixels: 0 };
        output_loop.run(host, &name, &mut connected);
        if connected.copied_pixels > 0 {
            host.charge(Usage { cpu: Duration::ZERO, pixels: connected.copied_pixels, wakeups: 1 });
        }
        self.output_loop = output_loop;
        self.watcher.picture.buffer.drop_parts();
        self.watcher.run(globals);
        // The table goes out together with its marking copy, or each would have a frame drawn for it.
        if !self.marker.awaits_format() {
            self.gamma.send();
        }
    }

    fn follow_front(&mut self, host: &mut Host, toplevels: &Toplevels, globals: &Globals) {
        let front = toplevels.front(&self.object);
        let front = front.map(|front| Front { app_id: front.app_id.clone(), is_fullscreen: front.is_fullscreen() });
        host.set_apps(&self.name, front.as_ref().map(|front| front.app_id.clone()).as_slice());
        let front = front.unwrap_or_default();
        if front != self.front {
            host.set_content(&self.name, globals.compositor.content_of(&front.app_id));
        }
        self.front = front;
        let scan_out = if self.front.is_fullscreen { ScanOut::EndedByCopies } else { ScanOut::Unaffected };
        host.drive(&self.name, |controller, now| controller.set_scan_out(now, scan_out));
    }

    /// Passes on what the compositor has said of the table and its frames.
    fn report(&mut self, controller: &mut Controller, now: Duration) {
        if let Some(report) = self.gamma.take_report() {
            controller.handle_table_report(now, report);
        }
        if self.marker.buffer.take_outcome().is_some() {
            self.gamma.handle_frame(now);
            controller.handle_vblank(now);
        }
    }

    /// A copy that does not wait for damage makes the compositor draw a frame, unless that is niri.
    pub(super) fn mark(&mut self, globals: &Globals) {
        self.marker.mark(globals.marker.as_ref(), globals, false);
    }

    fn send_table(&mut self, curves: &[Curve; 3], globals: &Globals) -> CommitOutcome {
        if let Err(error) = self.gamma.prepare(curves) {
            tracing::warn!("cannot make a gamma table: {error}");
            return CommitOutcome::Failed;
        }
        self.mark(globals);
        CommitOutcome::Queued
    }

    fn send_frame(&mut self, frame: &Frame, modes: &mut Modes, globals: &Globals) -> CommitOutcome {
        let outcome = modes.set(&self.name, frame.rate.hz, globals);
        if outcome == CommitOutcome::Unchanged && frame.forced {
            if let Some(probe) = self.watcher.trigger.as_mut().and_then(Trigger::probe) {
                probe.redraw();
            }
            self.mark(globals);
            return CommitOutcome::Queued;
        }
        outcome
    }
}

impl Transport for Connected<'_> {
    fn take_copy(&mut self) -> Option<Result<Change>> {
        let Output { watcher, name, front, .. } = self.output;
        let outcome = watcher.take_copy(name, front, self.globals)?;
        self.copied_pixels += match &outcome {
            Ok(change) if watcher.picture.copies_only_damage() => change.damage.area(),
            _ => watcher.picture.buffer.size().map_or(0, |size| Rect::of_size(size).area()),
        };
        Some(outcome)
    }

    fn sample(&self) -> Option<Glance> {
        self.output.watcher.picture.buffer.sample().cloned()
    }

    fn read(&mut self, rects: &[Rect]) -> Option<Vec<Pixels<'_>>> {
        self.output.watcher.parts(rects)
    }

    fn order_capture(&mut self, order: CaptureOrder) {
        self.output.watcher.obey(order, self.globals);
    }

    fn order_table(&mut self, order: TableOrder) -> Option<TableReport> {
        let Output { gamma, object, id, .. } = self.output;
        match order {
            TableOrder::Claim => return gamma.claim(self.globals, object, *id),
            TableOrder::Release => {
                gamma.release();
                // Hyprland keeps the last table until it next draws.
                self.output.mark(self.globals);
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
