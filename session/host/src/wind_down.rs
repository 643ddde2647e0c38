//! Runs an event loop on while the brightness comes back, so that exit shows no flash.

use std::time::Duration;

use calloop::EventLoop;
use halflight_controller::Controller;

use crate::now;

/// `catch_up` does what is due, and says how long the loop may sleep.
pub fn run<D>(
    event_loop: &mut EventLoop<'static, D>,
    data: &mut D,
    catch_up: impl Fn(&mut D) -> Option<Duration>,
    is_wound_down: impl Fn(&mut D) -> bool,
) {
    let until = now() + Controller::MAX_WIND_DOWN;
    loop {
        let wait = catch_up(data);
        let left = until.saturating_sub(now());
        if is_wound_down(data) || left.is_zero() {
            return;
        }
        if event_loop.dispatch(wait.map_or(left, |wait| wait.min(left)), data).is_err() {
            return;
        }
    }
}
