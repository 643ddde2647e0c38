//! Hosts the controller on a compositor of the wlroots family, as one of its clients.

mod capture;
mod gamma;
mod modes;
mod output;
mod wayland;

use std::{
    env,
    ffi::OsString,
    io::ErrorKind,
    os::{fd::AsFd, unix::net::UnixStream},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::Result;
use calloop::{Interest, LoopHandle, Mode, PostAction, generic::Generic};
use halflight_controller::Seat;
use halflight_host::{
    hosting::{Access, Host, Overrides},
    now,
    sources::{Sources, insert},
};
use halflight_protocols::{compositor_socket, runtime_dir};
use rustix::event::{PollFd, PollFlags, poll};
use wayland_client::{
    Connection, EventQueue,
    backend::WaylandError,
    globals::{GlobalList, registry_queue_init},
};

/// A compositor that offers this has Halflight in it.
const OWN_GLOBAL: &str = "halflight_hints_manager_v1";
const NEEDED: [(&str, u32); 4] =
    [("zwlr_screencopy_manager_v1", 2), ("zwlr_gamma_control_manager_v1", 1), ("wl_shm", 1), ("wl_output", 4)];

/// The longest wait, at exit, for the user's refresh rate to be back.
const EXIT_PATIENCE: Duration = Duration::from_secs(1);

/// What was found at `WAYLAND_DISPLAY`.
pub enum Found {
    /// No compositor, or one that has Halflight in it.
    Nothing,
    /// A compositor that lacks these protocols.
    Lacking(Vec<String>),
    Usable(Box<Greeting>),
}

/// A compositor that has listed its globals.
pub struct Greeting {
    display: OsString,
    connection: Connection,
    globals: GlobalList,
    queue: EventQueue<Desktop>,
}

/// All that Wayland events change.
struct Desktop {
    outputs: Vec<output::Output>,
    /// The names of outputs that have gone, until the host has heard.
    unplugged: Vec<String>,
    modes: modes::Modes,
    globals: wayland::Globals,
}

/// Dropping it gives back the user's brightness, the gamma table and the rate.
pub struct WlrootsHost {
    host: Host,
    socket: PathBuf,
    desktop: Desktop,
    queue: EventQueue<Desktop>,
    connection: Connection,
    _sources: Sources,
}

/// The name in `WAYLAND_DISPLAY`, and its socket.
pub fn display() -> Option<(OsString, PathBuf)> {
    let name = env::var_os("WAYLAND_DISPLAY").filter(|name| !name.is_empty())?;
    Some((name.clone(), runtime_dir().ok()?.join(name)))
}

/// Waits for the compositor's first answer, which a hung one never gives, so call it on a thread.
pub fn find() -> Found {
    let Some(greeting) = greet() else { return Found::Nothing };
    let offered = greeting.globals.contents().clone_list();
    let version_of = |name: &str| offered.iter().find(|global| global.interface == name).map(|global| global.version);
    if version_of(OWN_GLOBAL).is_some() {
        return Found::Nothing;
    }
    let mut missing = Vec::new();
    for (name, min_version) in NEEDED {
        // A monitor may yet be plugged in.
        if version_of(name).map_or(name != "wl_output", |version| version < min_version) {
            missing.push(format!("{name} (version {min_version})"));
        }
    }
    if missing.is_empty() { Found::Usable(Box::new(greeting)) } else { Found::Lacking(missing) }
}

fn greet() -> Option<Greeting> {
    let (display, path) = display()?;
    let connection = Connection::from_socket(UnixStream::connect(path).ok()?).ok()?;
    let (globals, queue) = registry_queue_init(&connection).ok()?;
    Some(Greeting { display, connection, globals, queue })
}

impl WlrootsHost {
    /// The event loop wakes whenever [`Self::catch_up`] has work.
    pub fn start<D: 'static>(
        greeting: Greeting,
        event_loop: &LoopHandle<'static, D>,
        access: Access<D>,
        config: Option<&Path>,
    ) -> Result<Self> {
        let Greeting { display: name, connection, globals: list, queue } = greeting;
        let socket = compositor_socket(&runtime_dir()?, &name);
        let mut host = Host::start(event_loop, access, &socket, config, Overrides::default())?;
        host.watch_hardware(event_loop, access);

        let globals = wayland::Globals::new(&list, connection.display(), queue.handle())?;
        let modes = modes::Modes::new(&list, &globals);
        let mut desktop = Desktop { outputs: Vec::new(), unplugged: Vec::new(), modes, globals };
        for global in list.contents().clone_list() {
            desktop.global_added(list.registry(), global.name, &global.interface);
        }
        let mut sources = Sources::new(event_loop);
        let readable = Generic::new(connection.as_fd().try_clone_to_owned()?, Interest::READ, Mode::Level);
        sources.keep(insert(event_loop, readable, |_, _, _| Ok(PostAction::Continue))?);
        tracing::info!("{name:?} is another compositor, so the engine runs here");
        Ok(Self { host, socket, desktop, queue, connection, _sources: sources })
    }

    pub fn host(&mut self) -> &mut Host {
        &mut self.host
    }

    /// The control socket at which `halflightctl` finds this host.
    pub fn socket(&self) -> &Path {
        &self.socket
    }

    /// Does what is due, and gives the time of the next call. An error is the compositor's exit.
    pub fn catch_up(&mut self) -> Result<Option<Duration>> {
        if let Some(guard) = self.connection.prepare_read() {
            unless_blocked(guard.read().map(drop))?;
        }
        self.queue.dispatch_pending(&mut self.desktop)?;
        let Desktop { outputs, unplugged, modes, globals } = &mut self.desktop;
        for name in unplugged.drain(..) {
            modes.forget(&name);
            self.host.remove(&name);
        }
        for output in outputs {
            output.run(&mut self.host, modes, globals);
        }
        unless_blocked(self.connection.flush())?;
        Ok(self.host.catch_up())
    }

    /// A compositor drops the last requests of a client that has hung up, so this waits for their answers.
    fn leave(&mut self) -> Result<()> {
        self.host.set_seat(Seat::Leaving);
        let until = now() + EXIT_PATIENCE;
        while now() < until {
            let deadline = self.catch_up()?;
            let is_done = self.host.outputs().iter().all(|output| output.controller().deadline().is_none());
            if is_done && !self.desktop.modes.is_busy() {
                break;
            }
            let wait = deadline.map_or(until, |deadline| deadline.min(until)).saturating_sub(now());
            poll(&mut [PollFd::new(&self.connection, PollFlags::IN)], Some(&wait.try_into()?))?;
        }
        Ok(())
    }
}

impl Drop for WlrootsHost {
    fn drop(&mut self) {
        if let Err(error) = self.leave() {
            tracing::debug!("the compositor cannot be told that we go: {error:#}");
        }
    }
}

fn unless_blocked(result: Result<(), WaylandError>) -> Result<(), WaylandError> {
    match result {
        Err(WaylandError::Io(error)) if error.kind() == ErrorKind::WouldBlock => Ok(()),
        result => result,
    }
}
