//! An adapter's panel: passes the adapter's reports to the controller, and the controller's orders back.

use std::time::Duration;

use anyhow::anyhow;
use halflight_controller::{
    Capabilities, Capture, CaptureOrder, Commit, CommitOutcome, Controller, Rate, RateSupport, Scene, TableOrder,
    TableReport,
};
use halflight_engine::{Audit, Glance, GlanceLayout, Picture, Rect};
use halflight_host::{
    hosting::{Host, Monitor},
    now,
};
use halflight_protocols::BrightnessChange;

use super::messages::{Brightness, Order, PanelFacts, Report};

/// A sample is small whatever the screen's size, but the desktop may paint all of the screen for it.
const CAPTURE: Capture =
    Capture::Copies { min_interval: Duration::from_millis(100), interval_per_megapixel: Duration::from_millis(40) };
/// An adapter always says when a curve has been shown, unless the desktop has stalled.
const COMMIT_TIMEOUT: Duration = Duration::from_secs(1);
/// As GNOME 48 takes on the virtual laptop, just after a cut: three refreshes at 120 Hz.
const BUSY_MOVE_TIME: Duration = Duration::from_millis(24);
/// A desktop may draw again for our own commit. A sample that comes this soon after one, and is like
/// the last, is no change.
const OWN_REDRAW: Duration = Duration::from_millis(400);

pub struct Panel {
    host: Host,
    facts: PanelFacts,
    orders: Vec<Order>,
    samples: Option<Picture>,
    /// What the controller has made of new samples, until it has been asked about that.
    damage: Option<Rect>,
    /// It waits for the whole picture.
    audit: Option<Audit>,
    is_picture_ordered: bool,
    /// That of the latest commit, and its time.
    serial: u32,
    committed_at: Duration,
    /// What the adapter was last told.
    brightness: Option<Brightness>,
    /// The step that the adapter last asked for.
    asked_step: Option<u32>,
    is_input_watched: bool,
}

impl Panel {
    pub fn new(mut host: Host, facts: PanelFacts) -> Self {
        let mut capabilities = Capabilities::client(CAPTURE);
        capabilities.copies_are_costly = facts.samples_are_costly;
        capabilities.changes_rate = false;
        capabilities.desktop_has_keys = true;
        capabilities.commit_timeout = Some(COMMIT_TIMEOUT);
        capabilities.busy_move_time = Some(BUSY_MOVE_TIME);
        host.add(Monitor {
            name: facts.name.clone(),
            size: (facts.width, facts.height),
            home_hz: facts.refresh_hz,
            is_simulated: false,
            capabilities,
            driver_property: None,
        });
        host.set_powered(&facts.name, facts.is_on);
        Self {
            host,
            facts,
            orders: Vec::new(),
            samples: None,
            damage: None,
            audit: None,
            is_picture_ordered: false,
            serial: 0,
            committed_at: Duration::ZERO,
            brightness: None,
            asked_step: None,
            is_input_watched: false,
        }
    }

    pub fn host(&mut self) -> &mut Host {
        &mut self.host
    }

    /// Whether it is the same panel at the same size.
    pub fn is_described_by(&self, facts: &PanelFacts) -> bool {
        self.facts.name == facts.name && (self.facts.width, self.facts.height) == (facts.width, facts.height)
    }

    pub fn update(&mut self, facts: PanelFacts) {
        self.host.set_powered(&facts.name, facts.is_on);
        self.drive(|controller, _| {
            controller.set_rate_support(RateSupport::fixed(facts.refresh_hz));
            controller.handle_rate_observed(Rate::of_mode(facts.refresh_hz));
        });
        self.facts = facts;
    }

    fn drive<T>(&mut self, act: impl FnOnce(&mut Controller, Duration) -> T) -> Option<T> {
        self.host.drive(&self.facts.name, act)
    }

    fn controller(&self) -> Option<&Controller> {
        Some(self.host.output(&self.facts.name)?.controller())
    }

    fn layout(&self) -> GlanceLayout {
        GlanceLayout::new(self.facts.width, self.facts.height)
    }

    /// The adapter or its desktop is about to write the user's brightness, or has done so.
    pub fn expect_restore(&mut self) {
        self.drive(|controller, now| {
            if let Some(backlight) = controller.engine().backlight() {
                controller.expect_brightness(now, backlight.user_step);
            }
        });
    }

    pub fn handle(&mut self, report: Report, pixels: Option<Picture>) {
        match (report, pixels) {
            (Report::Sample { .. }, Some(samples)) if samples.size() == self.layout().size() => {
                self.take_samples(samples)
            }
            (Report::Picture { .. }, Some(picture)) => self.take_picture(picture),
            (Report::Failed { cause }, _) => {
                self.forget_picture();
                self.host.finish_snapshots(&self.facts.name, Err(anyhow!("the desktop gives no picture: {cause}")));
                self.orders.push(Order::Stop);
                self.drive(|controller, now| controller.handle_copy_failed(now, cause));
            }
            (Report::Shown { serial }, _) if serial == self.serial => drop(self.drive(Controller::handle_vblank)),
            (Report::Recomposed, _) => {
                self.drive(|controller, now| controller.handle_table_report(now, TableReport::Recomposed));
            }
            (Report::SetBrightness { share }, _) => {
                self.asked_step = self.step_for(share);
                if let Err(error) = self.host.change_brightness(BrightnessChange::To(share), false) {
                    tracing::debug!("the desktop's brightness was not taken: {error:#}");
                }
            }
            (Report::BrightnessComing { share }, _) => {
                if let Some(step) = self.step_for(share) {
                    self.drive(|controller, now| controller.expect_brightness(now, step));
                }
            }
            (Report::Input, _) => {
                self.is_input_watched = false;
                self.drive(Controller::handle_input);
            }
            _ => {}
        }
    }

    fn step_for(&self, share: f64) -> Option<u32> {
        let backlight = self.controller()?.engine().backlight()?;
        Some(BrightnessChange::To(share).apply(backlight.user_step, backlight.max_step))
    }

    fn take_samples(&mut self, samples: Picture) {
        let changed_samples = match &self.samples {
            Some(old) => old.pixels().iter().zip(samples.pixels()).filter(|(old, new)| old != new).count(),
            None => samples.pixels().len(),
        };
        let pixels = u64::from(self.facts.width) * u64::from(self.facts.height);
        let mut changed_pixels = pixels * changed_samples as u64 / samples.pixels().len() as u64;
        if now() > self.committed_at + OWN_REDRAW {
            // Something was drawn, if only between the samples.
            changed_pixels = changed_pixels.max(1);
        }
        self.samples = Some(samples);
        let damage = self.drive(|controller, now| controller.handle_copy(now, changed_pixels)).flatten();
        self.damage = damage.or(self.damage);
    }

    fn take_picture(&mut self, picture: Picture) {
        self.is_picture_ordered = false;
        let name = &self.facts.name;
        if self.host.wants_snapshot(name)
            && let Some(controller) = self.controller()
        {
            let sent = controller.drawn().curve.apply(&picture);
            self.host.finish_snapshots(name, Ok([picture.clone(), sent]));
        }
        if let Some(audit) = self.audit.take() {
            self.host.audit(name, move || Some(audit.run(&picture)));
        }
    }

    fn forget_picture(&mut self) {
        self.samples = None;
        self.damage = None;
        self.audit = None;
        self.is_picture_ordered = false;
    }

    /// Does what is due, and gives the orders for the adapter.
    pub fn run(&mut self) -> Vec<Order> {
        self.drive(Controller::handle_timeout);
        self.look();
        self.serve_table();
        self.commit();
        self.serve_capture();
        self.tell_brightness();
        if !self.is_input_watched && self.controller().is_some_and(Controller::awaits_input) {
            self.is_input_watched = true;
            self.orders.push(Order::WatchInput);
        }
        std::mem::take(&mut self.orders)
    }

    /// Gives the controller what it wants to see of the screen.
    fn look(&mut self) {
        let damage = self.damage.take();
        let Some(request) = self.drive(|controller, now| controller.poll_sample(now, damage)) else { return };
        let Some(samples) = &self.samples else { return };
        if request.glance
            && let Some(glance) = Glance::from_samples(self.layout(), samples.pixels().to_vec())
        {
            self.drive(|controller, now| controller.handle_glance(now, glance));
        }
        self.audit = request.audit.or(self.audit.take());
        let wants_picture = self.audit.is_some() || self.host.wants_snapshot(&self.facts.name);
        if wants_picture && !self.is_picture_ordered {
            self.is_picture_ordered = true;
            self.orders.push(Order::Picture);
        }
    }

    /// An adapter puts our curve under whatever else is in the table, so a claim always succeeds.
    fn serve_table(&mut self) {
        match self.drive(Controller::poll_table).flatten() {
            Some(TableOrder::Claim) => {
                self.drive(|controller, now| controller.handle_table_report(now, TableReport::Granted));
            }
            Some(TableOrder::Release) => self.orders.push(Order::Release),
            None => {}
        }
    }

    fn commit(&mut self) {
        let serial = self.serial.wrapping_add(1);
        let order = self.drive(|controller, now| {
            if controller.commit_due().is_none_or(|due| due > now) {
                return None;
            }
            let order = match controller.begin_commit(now, Scene::default()) {
                Commit::Table(curves) => Some(Order::curve(serial, &curves)),
                Commit::Frame(frame) => frame.forced.then_some(Order::Redraw { serial }),
            };
            controller.end_commit(now, if order.is_some() { CommitOutcome::Queued } else { CommitOutcome::Unchanged });
            order
        });
        if let Some(order) = order.flatten() {
            self.serial = serial;
            self.committed_at = now();
            self.orders.push(order);
        }
    }

    fn serve_capture(&mut self) {
        // A snapshot's picture needs the adapter to go on watching.
        if self.is_picture_ordered && self.host.wants_snapshot(&self.facts.name) {
            return;
        }
        match self.drive(Controller::poll_capture).flatten() {
            Some(CaptureOrder::Start) => self.orders.push(Order::sample(self.layout())),
            Some(CaptureOrder::Stop) => {
                self.forget_picture();
                self.orders.push(Order::Stop);
            }
            // Only a change of rate cancels a copy.
            Some(CaptureOrder::Cancel) | None => {}
        }
    }

    fn present_brightness(&self) -> Option<Brightness> {
        let output = self.host.output(&self.facts.name)?;
        let controller = output.controller();
        let backlight = controller.engine().backlight()?;
        if controller.write_refusal().is_some() {
            return None;
        }
        Some(Brightness {
            device: output.backlight_name()?.into(),
            step: backlight.user_step,
            max_step: backlight.max_step,
            is_dimmed: controller.engine().plan().backlight < 1.0 || controller.drawn().backlight < 1.0,
            is_news: self.asked_step != Some(backlight.user_step),
        })
    }

    fn tell_brightness(&mut self) {
        let brightness = self.present_brightness();
        if brightness != self.brightness {
            if brightness.as_ref().is_some_and(|brightness| brightness.is_news) {
                self.asked_step = None;
            }
            self.brightness.clone_from(&brightness);
            // It comes first, so that the adapter knows what to put back before it has a curve.
            self.orders.insert(0, Order::Brightness { backlight: brightness });
        }
    }
}
