//! Restores the brightness after a compositor has gone, and keeps trying while that is due.

use std::time::Duration;

use halflight_host::{
    backlight::{Recovery, recover_all},
    driver_dimming,
    places::Places,
    table_note,
};

const FIRST_WAIT: Duration = Duration::from_millis(25);
/// A dying process closes its socket a moment before its lock. One that holds the lock for
/// longer than this is alive.
const DYING: Duration = Duration::from_millis(400);
/// A lid gives no signal that a session may hear, so it is asked this often while a restore waits.
const MAX_WAIT: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Rescue {
    /// When to try, and how long to wait after that.
    next: Option<(Duration, Duration)>,
    warned: bool,
}

impl Rescue {
    pub fn begin(&mut self, now: Duration) {
        self.next = Some((now, FIRST_WAIT));
        self.warned = false;
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.next.map(|(at, _)| at)
    }

    pub fn run(&mut self, places: &Places, now: Duration) {
        let Some((_, wait)) = self.next.take_if(|(at, _)| *at <= now) else { return };
        let mut again = false;
        driver_dimming::hand_back_what_was_left(places);
        for (name, result) in recover_all(places) {
            match result {
                Ok(Recovery::Clean) => {}
                Ok(Recovery::Restored(step)) => tracing::info!("{name} was left dimmed; restored the user's {step}"),
                Ok(Recovery::InUse) => again |= wait <= DYING,
                Ok(Recovery::Waiting(_)) => again = true,
                Err(error) => {
                    if !std::mem::replace(&mut self.warned, true) {
                        tracing::warn!("cannot restore {name} yet: {error:#}");
                    }
                    again = true;
                }
            }
        }
        // Only now, since the table may be all that keeps a raised backlight from dazzling.
        table_note::clear_what_was_left(places);
        self.next = again.then(|| (now + wait, (wait * 2).min(MAX_WAIT)));
    }
}
