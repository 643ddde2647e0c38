//! Stands down while the built-in panel is in HDR. No event tells of that, so the kernel is asked.

use std::time::Duration;

use halflight_controller::Seat;
use halflight_host::{connector::Connector, hosting::Host, now, places::Places, profile};

/// A switch to HDR draws the screen anew, so it is asked only when something happens, and at most this often.
const INTERVAL: Duration = Duration::from_secs(1);
/// In HDR the screen is not watched, so nothing happens.
const INTERVAL_IN_HDR: Duration = Duration::from_secs(30);

#[derive(Default)]
pub struct HdrWatch {
    asked_at: Option<Duration>,
    /// The last answer, if the panel can be in HDR.
    is_in_hdr: Option<bool>,
    due: Option<Duration>,
}

fn ask() -> Option<bool> {
    let places = Places::from_environment();
    let panel = profile::built_in_connector(&places)?;
    Connector::open(&places, &panel)?.is_in_hdr()
}

impl HdrWatch {
    /// Call after every event.
    pub fn run(&mut self, host: &mut Host) {
        let now = now();
        self.due = None;
        match (self.asked_at, self.is_in_hdr) {
            _ if host.seat() != Seat::Active => {}
            (Some(_), None) => {}
            (Some(asked_at), _) if now < asked_at + INTERVAL => self.due = Some(asked_at + INTERVAL),
            _ => {
                self.asked_at = Some(now);
                // One answer that fails does not end the watch.
                let answer = ask().or(self.is_in_hdr);
                if std::mem::replace(&mut self.is_in_hdr, answer) != answer {
                    host.block_dimming((answer == Some(true)).then_some("the panel is in HDR"));
                }
                self.due = (answer == Some(true)).then_some(now + INTERVAL_IN_HDR);
            }
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.due
    }
}
