//! Finds the running Halflight compositors, and hosts the controller on a desktop that has none.

use std::{path::PathBuf, thread, time::Duration};

use halflight_host::{hosting::Host, now};
use halflight_protocols::compositor_sockets;
use sd_notify::NotifyState;

use super::{Event, Service};
use crate::{
    link::{Link, Source},
    wlroots::{self, Found, Greeting, WlrootsHost},
};

/// What the service does for the desktop that `WAYLAND_DISPLAY` names.
pub(super) enum Hosting {
    Idle,
    /// A thread waits for the compositor's first answer.
    Asking,
    Wlroots(Box<WlrootsHost>),
}

impl Service {
    pub fn host(&mut self) -> Option<&mut Host> {
        match &mut self.hosting {
            Hosting::Wlroots(wlroots) => Some(wlroots.host()),
            Hosting::Idle | Hosting::Asking => None,
        }
    }

    pub(super) fn find_desktop(&mut self) {
        if matches!(self.hosting, Hosting::Idle) && wlroots::display().is_some_and(|(_, path)| path.exists()) {
            self.hosting = Hosting::Asking;
            let events = self.events.clone();
            thread::spawn(move || drop(events.send(Event::Desktop(wlroots::find()))));
        }
    }

    pub(super) fn handle_desktop(&mut self, found: Found) {
        self.hosting = Hosting::Idle;
        match found {
            Found::Nothing => tracing::debug!("there is no desktop that needs the service as its host"),
            Found::Usable(greeting) => self.start_hosting(*greeting),
            Found::Lacking(protocols) => {
                tracing::warn!("this compositor lacks {}, so nothing can be saved on it", protocols.join(" and "));
                // To systemd, an exit before readiness is a failure, and a reason to start us again.
                let _ = sd_notify::notify(&[NotifyState::Ready]);
                self.is_ending = true;
            }
        }
    }

    fn start_hosting(&mut self, greeting: Greeting) {
        match WlrootsHost::start(greeting, &self.event_loop, Self::host, self.config.as_deref()) {
            Ok(mut wlroots) => {
                let events = self.events.clone();
                wlroots.host().watch(move |status| drop(events.send(Event::Status(Source::Hosted, Box::new(status)))));
                self.hosting = Hosting::Wlroots(Box::new(wlroots));
            }
            Err(error) => tracing::warn!("cannot work on this compositor: {error:#}"),
        }
    }

    /// Gives the time at which the host next has work.
    pub(super) fn run_host(&mut self) -> Option<Duration> {
        let Hosting::Wlroots(wlroots) = &mut self.hosting else { return None };
        wlroots.catch_up().unwrap_or_else(|error| {
            tracing::debug!("the compositor has gone: {error:#}");
            self.stop_hosting();
            None
        })
    }

    pub(super) fn stop_hosting(&mut self) {
        self.hosting = Hosting::Idle;
        self.statuses.remove(&Source::Hosted);
        self.rescue.begin(now());
    }

    /// The control sockets of compositors, without our own host's.
    fn compositor_sockets(&self) -> Vec<PathBuf> {
        let mut paths = compositor_sockets(&self.runtime_dir);
        if let Hosting::Wlroots(wlroots) = &self.hosting {
            paths.retain(|path| path != wlroots.socket());
        }
        paths
    }

    pub(super) fn find_compositors(&mut self) {
        let paths = self.compositor_sockets();
        for path in &paths {
            if !self.links.contains_key(path)
                && let Some(link) = Link::open(path, self.events.clone())
            {
                tracing::debug!("a compositor listens at {}", path.display());
                self.links.insert(path.clone(), link);
            }
        }
        // One may have dimmed and died before we ever reached it.
        if self.links.is_empty() && !paths.is_empty() {
            self.rescue.begin(now());
        }
    }

    pub(super) fn handle_compositor_gone(&mut self, path: PathBuf) {
        tracing::debug!("the compositor at {} has gone", path.display());
        self.links.remove(&path);
        self.statuses.remove(&Source::Compositor(path));
        self.rescue.begin(now());
        self.find_compositors();
    }
}
