//! An adapter's panel: passes the adapter's reports to the controller, and the controller's orders back.

use std::time::Duration;

use anyhow::{Context, Result};
use halflight_controller::{Capabilities, Capture, Controller, Ramps, ScanOut, TableReport};
use halflight_engine::{Level, Rates, Rect, Usage};
use halflight_host::{
    hosting::{Host, Monitor},
    now,
};
use halflight_protocols::BrightnessChange;

use super::{
    messages::{Brightness, Order, PanelFacts, Report},
    transport::AdapterTransport,
};
use crate::output_loop::OutputLoop;

const MIN_SAMPLE_INTERVAL: Duration = Duration::from_millis(100);
/// An adapter always says when a curve has been shown, unless the desktop has stalled.
const STALL: Duration = Duration::from_secs(3);
/// While the rate follows the content, the user's input is heard of this often.
const INPUT_INTERVAL: Duration = Duration::from_millis(350);

/// Whether the adapter will report the user's next input.
#[derive(Clone, Copy, PartialEq)]
enum InputWatch {
    Off,
    On,
    RestingUntil(Duration),
}

pub struct Panel {
    host: Host,
    facts: PanelFacts,
    transport: AdapterTransport,
    output_loop: OutputLoop,
    /// The transport has pixels that the loop has not seen.
    has_new_pixels: bool,
    /// What the adapter was last told.
    brightness: Option<Brightness>,
    /// The step that the adapter last asked for.
    asked_step: Option<u32>,
    input_watch: InputWatch,
}

impl Panel {
    pub fn new(mut host: Host, facts: PanelFacts) -> Result<Self> {
        let mut transport = AdapterTransport::new(&facts)?;
        let capture = Capture::Copies { min_interval: MIN_SAMPLE_INTERVAL, interval_per_megapixel: Duration::ZERO };
        let mut capabilities = Capabilities::client(capture);
        capabilities.desktop_has_keys = true;
        // The backlight moves only with a curve that is known to be on the panel.
        capabilities.commit_timeout = None;
        capabilities.waits_for_desktop = true;
        host.add(Monitor {
            name: facts.name.clone(),
            size: (facts.width, facts.height),
            home_hz: facts.refresh_hz,
            is_simulated: false,
            capabilities,
            driver_property: None,
        });
        host.set_powered(&facts.name, facts.is_on);
        transport.rate.report(&facts.name, &mut host);
        let output_loop = OutputLoop::default();
        Ok(Self {
            host,
            facts,
            transport,
            output_loop,
            has_new_pixels: false,
            brightness: None,
            asked_step: None,
            input_watch: InputWatch::Off,
        })
    }

    pub fn host(&mut self) -> &mut Host {
        &mut self.host
    }

    pub fn facts(&self) -> &PanelFacts {
        &self.facts
    }

    /// When the desktop counts as stalled, unless it shows the last commit first.
    pub fn stall_deadline(&self) -> Option<Duration> {
        self.transport.waiting_since().map(|since| since + STALL)
    }

    /// When [`Self::run`] next has work of its own.
    pub fn deadline(&self) -> Option<Duration> {
        let rest = if let InputWatch::RestingUntil(until) = self.input_watch { Some(until) } else { None };
        rest.into_iter().chain(self.stall_deadline()).min()
    }

    /// Whether it is the same panel at the same size.
    pub fn is_described_by(&self, facts: &PanelFacts) -> bool {
        self.facts.name == facts.name && (self.facts.width, self.facts.height) == (facts.width, facts.height)
    }

    pub fn update(&mut self, facts: PanelFacts) {
        if !facts.is_on {
            // A panel that is off shows no commit, and that is no stall.
            self.transport.handle_shown();
        }
        self.host.set_powered(&facts.name, facts.is_on);
        self.transport.rate.update(&facts);
        self.transport.rate.report(&facts.name, &mut self.host);
        self.facts = facts;
    }

    fn drive<T>(&mut self, act: impl FnOnce(&mut Controller, Duration) -> T) -> Option<T> {
        self.host.drive(&self.facts.name, act)
    }

    fn controller(&self) -> Option<&Controller> {
        Some(self.host.output(&self.facts.name)?.controller())
    }

    /// The adapter or its desktop is about to write the user's brightness, or has done so.
    pub fn expect_restore(&mut self) {
        self.drive(|controller, now| {
            if let Some(backlight) = controller.engine().backlight() {
                controller.expect_brightness(now, backlight.user_step);
            }
        });
    }

    /// An error is the adapter's fault.
    pub fn handle(&mut self, report: Report) -> Result<()> {
        self.host.charge(self.usage_of(&report));
        match report {
            Report::Sample { damage } => self.transport_for_pixels().handle_sample(damage)?,
            Report::Patch { rects } => self.transport_for_pixels().handle_patch(rects)?,
            Report::Picture { rects } => self.transport_for_pixels().handle_picture(rects)?,
            Report::Failed { cause } => self.transport.handle_failure(cause),
            Report::Shown { serial } if self.transport.is_latest_commit(serial) => {
                self.transport.handle_shown();
                self.transport.rate.handle_shown(&self.facts.name, &mut self.host);
                self.drive(Controller::handle_vblank);
            }
            Report::Recomposed => {
                self.drive(|controller, now| controller.handle_table_report(now, TableReport::Recomposed));
            }
            Report::NightLight { ramps } => {
                let ramps = Ramps::through_points(&ramps).context("a ramp of the night light is too short")?;
                self.drive(|controller, _| controller.set_desktop_ramps(Some(ramps)));
            }
            Report::Windows { apps, curve_ends_scan_out, content } => {
                self.host.set_apps(&self.facts.name, &apps);
                self.host.set_content(&self.facts.name, content);
                let scan_out = if curve_ends_scan_out { ScanOut::EndedByCurve } else { ScanOut::Unaffected };
                self.drive(|controller, now| controller.set_scan_out(now, scan_out));
            }
            Report::AutomaticBrightness => {
                self.drive(Controller::expect_automatic_brightness);
            }
            Report::SetBrightness { share, is_automatic } => {
                self.asked_step = self.step_for(share);
                if let Err(error) = self.host.change_brightness(BrightnessChange::To(share), is_automatic) {
                    tracing::debug!("the desktop's brightness was not taken: {error:#}");
                }
            }
            Report::BrightnessComing { share } => {
                if let Some(step) = self.step_for(share) {
                    self.drive(|controller, now| controller.expect_brightness(now, step));
                }
            }
            Report::Input => {
                self.input_watch = InputWatch::RestingUntil(now() + INPUT_INTERVAL);
                self.drive(Controller::handle_input);
            }
            _ => {}
        }
        Ok(())
    }

    /// What the desktop and its adapter have used for a report.
    fn usage_of(&self, report: &Report) -> Usage {
        let whole = Rect::of_size((self.facts.width, self.facts.height)).area();
        let pixels = match report {
            &Report::Used { cpu_us, wakeups } => {
                return Usage { cpu: Duration::from_micros(cpu_us.into()), pixels: 0, wakeups: wakeups.into() };
            }
            Report::Sample { .. } if self.facts.samples_by_grids => self.transport.sample_pixels(),
            // All that has changed was copied first.
            Report::Sample { damage: rects } | Report::Patch { rects } | Report::Picture { rects } => {
                rects.iter().map(|rect| rect.area()).fold(0, u64::saturating_add).min(whole)
            }
            _ => 0,
        };
        // The desktop has been woken for it.
        Usage { cpu: Duration::ZERO, pixels, wakeups: 1 }
    }

    fn step_for(&self, share: f64) -> Option<u32> {
        let backlight = self.controller()?.engine().backlight()?;
        Some(BrightnessChange::To(share).apply(backlight.user_step, backlight.max_step))
    }

    /// New pixels take the place of the last, so those are used first.
    fn transport_for_pixels(&mut self) -> &mut AdapterTransport {
        if self.has_new_pixels {
            self.run_loop();
        }
        self.has_new_pixels = true;
        &mut self.transport
    }

    fn run_loop(&mut self) {
        self.has_new_pixels = false;
        self.output_loop.run(&mut self.host, &self.facts.name, &mut self.transport);
    }

    /// Does what is due, and gives the orders for the adapter.
    pub fn run(&mut self) -> Vec<Order> {
        self.run_loop();
        // It comes first, so that the adapter knows what to put back before it has a curve.
        let mut orders = Vec::from_iter(self.brightness_news());
        orders.extend(self.transport.take_orders());
        orders.extend(self.watch_input());
        orders
    }

    fn watch_input(&mut self) -> Option<Order> {
        if matches!(self.input_watch, InputWatch::RestingUntil(until) if until <= now()) {
            self.input_watch = InputWatch::Off;
        }
        let controller = self.controller()?;
        let engine = controller.engine();
        let rate_follows_content = engine.level() != Level::Off && engine.panel().rates != Rates::Fixed;
        if self.input_watch != InputWatch::Off || !(controller.awaits_input() || rate_follows_content) {
            return None;
        }
        self.input_watch = InputWatch::On;
        Some(Order::WatchInput)
    }

    fn present_brightness(&self) -> Option<Brightness> {
        let output = self.host.output(&self.facts.name)?;
        let controller = output.controller();
        let backlight = controller.engine().backlight()?;
        if controller.write_refusal().is_some() {
            return None;
        }
        let is_lowered = controller.engine().plan().backlight < 1.0 || controller.drawn().backlight < 1.0;
        Some(Brightness {
            device: output.backlight_name()?.into(),
            step: backlight.user_step,
            max_step: backlight.max_step,
            is_dimmed: is_lowered || controller.raises_device(),
            is_news: self.asked_step != Some(backlight.user_step),
        })
    }

    fn brightness_news(&mut self) -> Option<Order> {
        let brightness = self.present_brightness();
        if brightness == self.brightness {
            return None;
        }
        if brightness.as_ref().is_some_and(|brightness| brightness.is_news) {
            self.asked_step = None;
        }
        self.brightness.clone_from(&brightness);
        Some(Order::Brightness { backlight: brightness })
    }
}
