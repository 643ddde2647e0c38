//! Finds out that a kiosk's app hangs: it answers no ping, or shows no window.

use std::time::Duration;

use halflight_host::now;
use rustix::process::{Pid, Signal, kill_process};
use smithay::{reexports::wayland_server::Resource, utils::SERIAL_COUNTER, wayland::shell::xdg::ToplevelSurface};

use crate::{shell::Role, state::State};

/// It is asked this many times within the time that it is allowed.
const PINGS: u32 = 3;

#[derive(Default)]
pub(super) struct HangWatch {
    /// Since when an answer has been awaited.
    asked_at: Option<Duration>,
    next_ping: Duration,
}

impl HangWatch {
    pub fn note_answer(&mut self) {
        self.asked_at = None;
    }
}

impl State {
    /// Gives the time at which to look again.
    pub(super) fn watch_for_hang(&mut self) -> Option<Duration> {
        let role = self.shell.layout().focused().and_then(|id| self.shell.windows.get(&id)).map(|window| &window.role);
        let window = if let Some(Role::Xdg(toplevel)) = role { Some(toplevel.clone()) } else { None };
        // With nothing drawn, a sound app may wait for its next frame for ever. An X11 window cannot be asked.
        let is_drawn = self.halflight.is_active() && self.heads.iter().any(|head| head.is_on() && head.lit);
        let can_ask = is_drawn && self.protocols.lock.is_none() && !matches!(role, Some(Role::X11(_)));
        let watch = &mut self.kiosk.as_mut()?.hang;
        let patience = match self.settings.kiosk.restart_hung_after_seconds {
            Some(time) if can_ask => time.seconds(),
            _ => {
                *watch = HangWatch::default();
                return None;
            }
        };

        if watch.next_ping <= now() {
            watch.next_ping = now() + patience / PINGS;
            watch.asked_at.get_or_insert(now());
            if let Some(window) = &window {
                // This fails while an earlier ping has had no answer.
                let _ = window.client().send_ping(SERIAL_COUNTER.next_serial());
            }
        }
        let Some(asked_at) = watch.asked_at else { return Some(watch.next_ping) };
        if now() < asked_at + patience {
            return Some(watch.next_ping.min(asked_at + patience));
        }
        *watch = HangWatch::default();
        self.end_hung_app(window.as_ref(), patience);
        Some(now())
    }

    fn end_hung_app(&mut self, window: Option<&ToplevelSurface>, patience: Duration) {
        let fault = if window.is_some() { "answered no ping" } else { "shown no window" };
        tracing::warn!("the app has {fault} for {} s, so it is killed", patience.as_secs());
        // The window may be that of a process which the app has started.
        let credentials = window.and_then(|window| window.wl_surface().client()?.get_credentials(&self.display).ok());
        if let Some(owner) = credentials.and_then(|credentials| Pid::from_raw(credentials.pid))
            && owner != rustix::process::getpid()
        {
            let _ = kill_process(owner, Signal::KILL);
        }
        self.children.kill_and_restart_app();
    }
}
