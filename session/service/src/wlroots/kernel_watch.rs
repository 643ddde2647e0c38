//! Asks the kernel for what no event tells of the built-in panel: that it is in HDR, or that our table has not reached it.

use std::time::Duration;

use halflight_controller::Seat;
use halflight_host::{connector::Connector, hosting::Host, now, places::Places, profile};

use super::output::Output;

/// A switch to HDR draws the screen anew, so it is asked only when something happens, and at most this often.
const INTERVAL: Duration = Duration::from_secs(1);
/// In HDR the screen is not watched, so nothing happens.
const INTERVAL_IN_HDR: Duration = Duration::from_secs(30);

pub struct KernelWatch {
    /// Hyprland drops a table that fails its test, and says nothing.
    checks_table: bool,
    asked_at: Option<Duration>,
    /// The last answer, if the panel can be in HDR.
    is_in_hdr: Option<bool>,
    due: Option<Duration>,
}

impl KernelWatch {
    pub fn new(checks_table: bool) -> Self {
        Self { checks_table, asked_at: None, is_in_hdr: None, due: None }
    }

    /// Call after every event.
    pub fn run(&mut self, host: &mut Host, outputs: &mut [Output]) {
        let now = now();
        self.due = None;
        match self.asked_at {
            _ if host.seat() != Seat::Active => {}
            Some(_) if self.is_in_hdr.is_none() && !self.checks_table => {}
            Some(asked_at) if now < asked_at + INTERVAL => self.due = Some(asked_at + INTERVAL),
            _ => {
                self.asked_at = Some(now);
                self.ask(host, outputs);
                self.due = (self.is_in_hdr == Some(true)).then_some(now + INTERVAL_IN_HDR);
            }
        }
    }

    fn ask(&mut self, host: &mut Host, outputs: &mut [Output]) {
        let places = Places::from_environment();
        let Some(folder) = profile::built_in_connector(&places) else { return };
        let Some(connector) = Connector::open(&places, &folder) else { return };
        // One answer that fails does not end the watch.
        let is_in_hdr = connector.is_in_hdr().or(self.is_in_hdr);
        if std::mem::replace(&mut self.is_in_hdr, is_in_hdr) != is_in_hdr {
            host.block_dimming((is_in_hdr == Some(true)).then_some("the panel is in HDR"));
        }
        if self.checks_table
            && let Some(output) = outputs.iter_mut().find(|output| output.name == profile::output_name(&folder))
            && output.gamma.should_be_loaded(now())
            && connector.has_gamma_table() == Some(false)
        {
            output.gamma.handle_drop();
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.due
    }
}
