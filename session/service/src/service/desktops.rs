//! Hosts the controller on a desktop that has no Halflight in it.

use std::{
    ffi::OsStr,
    os::unix::net::UnixStream,
    path::{Path, PathBuf},
    thread,
    time::Duration,
};

use anyhow::Result;
use calloop::{LoopHandle, channel::Sender};
use halflight_host::{
    desktop::{Desktop, NO_DISPLAY, variable},
    hosting::{Host, Overrides},
    now,
};
use halflight_protocols::compositor_socket;
use sd_notify::NotifyState;

use super::{Event, Service, idle_reason};
use crate::{
    adapter::AdapterHost,
    link::Source,
    wlroots::{self, Found, Greeting, WlrootsHost},
    x11,
};

/// What the service does for the desktop.
#[derive(Default)]
enum Hosting {
    #[default]
    Idle,
    Wlroots(Box<WlrootsHost>),
    Adapter(Box<AdapterHost>),
}

#[derive(Default)]
pub(super) struct Desktops {
    hosting: Hosting,
    /// A thread waits for a compositor's first answer.
    is_asking: bool,
    /// Why nothing is saved while there is no host, where the desktop tells.
    idle_reason: Option<String>,
}

/// What it takes to start a host.
pub(super) struct HostStarter {
    pub event_loop: LoopHandle<'static, Service>,
    pub events: Sender<Event>,
    pub config: Option<PathBuf>,
}

impl HostStarter {
    fn start(&self, runtime_dir: &Path, display: &OsStr) -> Result<Host> {
        let socket = compositor_socket(runtime_dir, display);
        let config = self.config.as_deref();
        let mut host = Host::start(&self.event_loop, Service::host, &socket, config, Overrides::default())?;
        host.charge_whole_process();
        host.watch_hardware(&self.event_loop, Service::host);
        let events = self.events.clone();
        host.watch(move |status| drop(events.send(Event::Status(Source::Hosted, Box::new(status)))));
        Ok(host)
    }
}

impl Desktops {
    fn host(&mut self) -> Option<&mut Host> {
        match &mut self.hosting {
            Hosting::Wlroots(wlroots) => Some(wlroots.host()),
            Hosting::Adapter(adapter) => adapter.host(),
            Hosting::Idle => None,
        }
    }

    /// Why nothing is saved, while there is no host.
    pub fn idle_reason(&self) -> &str {
        let from_adapter = if let Hosting::Adapter(adapter) = &self.hosting { adapter.obstacle() } else { None };
        from_adapter.or(self.idle_reason.as_deref()).unwrap_or("no Halflight compositor is running")
    }
}

impl Service {
    pub fn host(&mut self) -> Option<&mut Host> {
        self.desktops.host()
    }

    /// Adapters inside a desktop come by themselves.
    pub(super) fn start_desktops(&mut self) {
        match Desktop::from_environment() {
            Desktop::X11 => {
                self.desktops.idle_reason = Some("the adapter for X11 is not running".into());
                let events = self.events.clone();
                let config = self.starter.config.clone();
                thread::spawn(move || {
                    if let Err(error) = x11::keep_running(config.as_deref()) {
                        let _ = events.send(Event::IdleReason(format!("{error:#}")));
                    }
                });
            }
            desktop @ (Desktop::Gnome | Desktop::Plasma) => {
                self.desktops.idle_reason = Some(idle_reason::usual(desktop).into());
                let events = self.events.clone();
                thread::spawn(move || {
                    if let Some(reason) = idle_reason::find(desktop) {
                        let _ = events.send(Event::IdleReason(reason));
                    }
                });
            }
            _ => {}
        }
        self.find_wlroots();
    }

    pub(super) fn handle_idle_reason(&mut self, reason: String) {
        tracing::warn!("nothing is saved: {reason}");
        self.desktops.idle_reason = Some(reason);
    }

    pub(super) fn find_wlroots(&mut self) {
        let is_free = matches!(self.desktops.hosting, Hosting::Idle) && !self.desktops.is_asking;
        if !is_free || Desktop::from_environment() == Desktop::X11 {
            return;
        }
        let sockets = wlroots::sockets(&self.runtime_dir);
        if !sockets.is_empty() {
            self.desktops.is_asking = true;
            let events = self.events.clone();
            thread::spawn(move || drop(events.send(Event::Wlroots(wlroots::find(&sockets)))));
        }
    }

    pub(super) fn handle_wlroots(&mut self, found: Found) {
        self.desktops.is_asking = false;
        let is_free = matches!(self.desktops.hosting, Hosting::Idle);
        let has_adapter = matches!(Desktop::from_environment(), Desktop::Gnome | Desktop::Plasma);
        match found {
            Found::Usable(greeting) if is_free => match self.start_wlroots(*greeting) {
                Ok(wlroots) => self.desktops.hosting = Hosting::Wlroots(Box::new(wlroots)),
                Err(error) => tracing::warn!("cannot work on this compositor: {error:#}"),
            },
            Found::Lacking(protocols) if is_free && !has_adapter => self.handle_lack(&protocols.join(" and ")),
            _ => tracing::debug!("there is no compositor that needs the service as its client"),
        }
    }

    fn start_wlroots(&self, greeting: Greeting) -> Result<WlrootsHost> {
        let host = self.starter.start(&self.runtime_dir, &greeting.display)?;
        WlrootsHost::start(greeting, &self.starter.event_loop, host)
    }

    /// A service that was started for this very compositor has nothing left to do.
    fn handle_lack(&mut self, protocols: &str) {
        let reason = format!("this compositor lacks {protocols}");
        tracing::warn!("{reason}, so nothing can be saved on it");
        self.desktops.idle_reason = Some(reason);
        if variable("WAYLAND_DISPLAY").is_some() {
            // To systemd, an exit before readiness is a failure, and a reason to start us again.
            let _ = sd_notify::notify(&[NotifyState::Ready]);
            self.is_ending = true;
        }
    }

    /// An adapter that has given up on us comes back by a new connection, so the latest one counts.
    pub(super) fn handle_adapter(&mut self, stream: UnixStream) {
        if matches!(self.desktops.hosting, Hosting::Wlroots(_)) {
            return;
        }
        self.run_host();
        self.stop_hosting();
        match AdapterHost::new(&self.starter.event_loop, stream) {
            Ok(adapter) => self.desktops.hosting = Hosting::Adapter(Box::new(adapter)),
            Err(error) => tracing::warn!("cannot take an adapter: {error:#}"),
        }
    }

    /// Gives the time at which the host next has work.
    pub(super) fn run_host(&mut self) -> Option<Duration> {
        let had_host = self.prepare_host();
        let session = self.session();
        let result = match &mut self.desktops.hosting {
            Hosting::Idle => return None,
            Hosting::Wlroots(wlroots) => wlroots.catch_up(),
            Hosting::Adapter(adapter) => adapter.catch_up(session.on_battery, || {
                let mut host =
                    self.starter.start(&self.runtime_dir, &variable("WAYLAND_DISPLAY").unwrap_or(NO_DISPLAY.into()))?;
                host.set_session(session.clone());
                self.seat.tell(&mut host);
                Ok(host)
            }),
        };
        if had_host && self.host().is_none() {
            self.forget_host();
        }
        result.unwrap_or_else(|error| {
            tracing::debug!("the desktop has gone: {error:#}");
            self.stop_hosting();
            None
        })
    }

    /// Returns whether there is a host.
    fn prepare_host(&mut self) -> bool {
        let Some(host) = self.desktops.host() else { return false };
        self.seat.start(&self.events);
        self.seat.tell(host);
        true
    }

    pub(super) fn stop_hosting(&mut self) {
        self.desktops.hosting = Hosting::Idle;
        self.forget_host();
    }

    fn forget_host(&mut self) {
        self.statuses.remove(&Source::Hosted);
        self.rescue.begin(now());
    }
}
