//! The loop that samples, checks and commits for one output of another desktop.

use anyhow::{Result, anyhow};
use halflight_controller::{CaptureOrder, Commit, CommitOutcome, Controller, Scene, TableOrder, TableReport};
use halflight_engine::{Audit, Glance, Picture, Pixels, Rect, Region};
use halflight_host::hosting::Host;

/// The longest side of a screen, in pixels.
pub const MAX_SIDE: u32 = 16_384;

/// Damage of up to one in so many of a screen's pixels is read as it is, in place of a sample, since it is to be checked anyway.
pub const PATCH_SHARE: u64 = 20;

/// What a copy of the screen has brought.
#[derive(Debug, Default)]
pub struct Change {
    /// The parts that may be new.
    pub damage: Region,
    /// About how many pixels are.
    pub pixels: u64,
}

impl Change {
    /// For `damage` of which only a sample has been read.
    pub fn between(before: Option<&Glance>, after: &Glance, damage: Region) -> Self {
        let pixels = before.map_or(damage.area(), |before| after.changed_pixels(before));
        // Something was drawn, if only between the pixels of the sample.
        Self { damage, pixels: pixels.max(1) }
    }

    /// Whether [`Self::between`] found the two samples alike.
    pub fn is_unseen_by_sample(&self) -> bool {
        self.pixels == 1
    }
}

/// How an output's pixels come from its desktop, and its curves go there. A transport decides nothing.
pub trait Transport {
    /// How the copy that was last started has ended, once.
    fn take_copy(&mut self) -> Option<Result<Change>>;

    /// A sample of the latest copy, if there is one.
    fn sample(&self) -> Option<Glance>;

    /// The pixels of each of `rects`, no older than the latest copy. `None` until they have come.
    fn read(&mut self, rects: &[Rect]) -> Option<Vec<Pixels<'_>>>;

    fn order_capture(&mut self, order: CaptureOrder);

    /// Gives the desktop's answer, where that is known at once.
    fn order_table(&mut self, order: TableOrder) -> Option<TableReport>;

    fn commit(&mut self, commit: Commit) -> CommitOutcome;
}

#[derive(Default)]
pub struct OutputLoop {
    /// It waits for its pixels.
    check: Option<Audit>,
}

impl OutputLoop {
    /// Does what is due on the host's output of this name. The backlight's orders go out after each part,
    /// so no write waits for a sample.
    pub fn run(&mut self, host: &mut Host, name: &str, transport: &mut impl Transport) {
        host.drive(name, Controller::handle_timeout);
        let damage = self.take_copy(host, name, transport);
        self.sample(host, name, damage, transport);
        self.check(host, name, transport);
        serve_snapshots(host, name, transport);
        // A snapshot's pixels come only while the screen is watched.
        let may_capture = !host.wants_snapshot(name) || transport.sample().is_none();
        host.drive(name, |controller, now| {
            if let Some(report) = controller.poll_table(now).and_then(|order| transport.order_table(order)) {
                controller.handle_table_report(now, report);
            }
            if controller.commit_due().is_some_and(|due| due <= now) {
                let outcome = transport.commit(controller.begin_commit(now, Scene::default()));
                controller.end_commit(now, outcome);
            }
            if may_capture && let Some(order) = controller.poll_capture(now) {
                if order == CaptureOrder::Stop {
                    self.check = None;
                }
                transport.order_capture(order);
            }
        });
    }

    /// Passes a new copy on, and gives its damage.
    fn take_copy(&mut self, host: &mut Host, name: &str, transport: &mut impl Transport) -> Region {
        match transport.take_copy() {
            None => Region::default(),
            Some(Ok(Change { damage, pixels })) => {
                host.drive(name, |controller, now| controller.handle_copy(now, pixels));
                damage
            }
            Some(Err(cause)) => {
                self.check = None;
                host.finish_snapshots(name, Err(anyhow!("the desktop gives no picture: {cause}")));
                host.drive(name, |controller, now| controller.handle_copy_failed(now, cause.to_string()));
                Region::default()
            }
        }
    }

    fn sample(&mut self, host: &mut Host, name: &str, damage: Region, transport: &mut impl Transport) {
        host.drive(name, |controller, now| {
            let request = controller.poll_sample(now, damage);
            if request.glance
                && let Some(sample) = transport.sample()
            {
                controller.handle_glance(now, sample);
            }
            if !request.blocks.is_empty()
                && let Some(blocks) = transport.read(&request.blocks)
            {
                controller.handle_blocks(&blocks.iter().map(Pixels::to_picture).collect::<Vec<Picture>>());
            }
            if request.audit.is_some() {
                self.check = request.audit;
            }
        });
    }

    /// Gives the check its pixels, once they have come, and has it finished.
    fn check(&mut self, host: &mut Host, name: &str, transport: &mut impl Transport) {
        let Some(mut check) = self.check.take() else { return };
        if !check.unread().is_empty() {
            let Some(parts) = transport.read(check.unread()) else {
                self.check = Some(check);
                return;
            };
            for part in &parts {
                check.read(part);
            }
        }
        host.check(name, check);
    }
}

fn serve_snapshots(host: &mut Host, name: &str, transport: &mut impl Transport) {
    let Some(controller) = host.output(name).map(|output| output.controller()) else { return };
    if !host.wants_snapshot(name) {
        return;
    }
    let whole = Rect::of_size(controller.engine().panel().size);
    if let Some([pixels]) = transport.read(&[whole]).as_deref() {
        let source = pixels.to_picture();
        let sent = controller.drawn().curve.apply(&source);
        host.finish_snapshots(name, Ok([source, sent]));
    }
}
