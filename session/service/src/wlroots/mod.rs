//! Hosts the controller on a compositor of the wlroots family, as one of its clients.

mod copy;
mod gamma;
mod idle;
mod kernel_watch;
mod modes;
mod output;
mod quirks;
mod toplevels;
mod visit;
mod watcher;
mod wayland;

use std::{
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
    desktop::{
        variable,
        wlroots::{OWN_GLOBAL, missing_protocols},
    },
    hosting::Host,
    now,
    sources::{Sources, insert},
};
use kernel_watch::KernelWatch;
use rustix::event::{PollFd, PollFlags, poll};
pub use visit::restore;
use wayland_client::{
    Connection, EventQueue,
    backend::WaylandError,
    globals::{GlobalList, registry_queue_init},
};

/// How compositors begin the names of their sockets.
const SOCKET_PREFIX: &str = "wayland-";
/// The longest wait, at exit, for the user's refresh rate to be back.
const EXIT_PATIENCE: Duration = Duration::from_secs(1);

/// What was found at a Wayland socket.
pub enum Found {
    /// No compositor, or one that has Halflight in it.
    Nothing,
    /// A compositor that lacks these protocols.
    Lacking(Vec<String>),
    Usable(Box<Greeting>),
}

/// A compositor that has listed its globals.
pub struct Greeting {
    pub display: OsString,
    socket: PathBuf,
    compositor: quirks::Compositor,
    connection: Connection,
    globals: GlobalList,
    queue: EventQueue<Desktop>,
}

/// All that Wayland events change.
pub struct Desktop {
    outputs: Vec<output::Output>,
    /// The names of outputs that have gone, until the host has heard.
    unplugged: Vec<String>,
    modes: modes::Modes,
    idle: idle::Idle,
    toplevels: Option<toplevels::Toplevels>,
    globals: wayland::Globals,
}

/// Dropping it gives back the user's brightness, the gamma table and the rate.
pub struct WlrootsHost {
    host: Host,
    desktop: Desktop,
    kernel: KernelWatch,
    queue: EventQueue<Desktop>,
    connection: Connection,
    _sources: Sources,
}

/// The socket that `WAYLAND_DISPLAY` names or, with none named, how any socket's path begins.
pub fn socket_pattern(runtime_dir: &Path) -> PathBuf {
    runtime_dir.join(variable("WAYLAND_DISPLAY").unwrap_or(SOCKET_PREFIX.into()))
}

/// The sockets worth asking. A service that was started before the compositor has not been told which.
pub fn sockets(runtime_dir: &Path) -> Vec<PathBuf> {
    let mut paths = vec![socket_pattern(runtime_dir)];
    if variable("WAYLAND_DISPLAY").is_none() {
        let is_socket_name =
            |name: &str| name.strip_prefix(SOCKET_PREFIX).is_some_and(|rest| rest.parse::<u32>().is_ok());
        let entries = runtime_dir.read_dir().into_iter().flatten().flatten();
        paths = entries
            .filter(|entry| entry.file_name().to_str().is_some_and(is_socket_name))
            .map(|entry| entry.path())
            .collect();
        paths.sort();
    }
    paths.retain(|path| path.exists());
    paths
}

/// Asks the first compositor that is there. A hung one never answers, so call this on a thread.
pub fn find(sockets: &[PathBuf]) -> Found {
    let Some(greeting) = sockets.iter().find_map(|path| greet(path)) else { return Found::Nothing };
    let offered = greeting.globals.contents().clone_list();
    let version_of = |name: &str| offered.iter().find(|global| global.interface == name).map(|global| global.version);
    if version_of(OWN_GLOBAL).is_some() {
        return Found::Nothing;
    }
    let missing = missing_protocols(version_of);
    if missing.is_empty() { Found::Usable(Box::new(greeting)) } else { Found::Lacking(missing) }
}

fn greet(path: &Path) -> Option<Greeting> {
    let socket = UnixStream::connect(path).ok()?;
    let connection = Connection::from_socket(socket.try_clone().ok()?).ok()?;
    let (globals, queue) = registry_queue_init(&connection).ok()?;
    let compositor = quirks::Compositor::identify(&socket, path.parent()?);
    Some(Greeting { display: path.file_name()?.into(), socket: path.into(), compositor, connection, globals, queue })
}

impl Desktop {
    fn new(greeting: Greeting) -> Result<(Self, Connection, EventQueue<Self>)> {
        let Greeting { socket, compositor, connection, globals: list, queue, .. } = greeting;
        let globals = wayland::Globals::new(compositor, &list, connection.display(), queue.handle())?;
        let modes = modes::Modes::new(socket, &list, &globals);
        let idle = idle::Idle::new(&list, &globals.queue);
        let mut desktop = Self { outputs: Vec::new(), unplugged: Vec::new(), modes, idle, toplevels: None, globals };
        for global in list.contents().clone_list() {
            desktop.global_added(list.registry(), global.name, &global.interface);
        }
        // A window's outputs are named only to a client that has bound them.
        desktop.toplevels = toplevels::Toplevels::new(&list, &desktop.globals.queue);
        Ok((desktop, connection, queue))
    }
}

impl WlrootsHost {
    /// The event loop wakes whenever [`Self::catch_up`] has work.
    pub fn start<D: 'static>(greeting: Greeting, event_loop: &LoopHandle<'static, D>, host: Host) -> Result<Self> {
        let name = greeting.display.clone();
        let kernel = KernelWatch::new(greeting.compositor.is_hyprland());
        let (desktop, connection, queue) = Desktop::new(greeting)?;
        let mut sources = Sources::new(event_loop);
        let readable = Generic::new(connection.as_fd().try_clone_to_owned()?, Interest::READ, Mode::Level);
        sources.keep(insert(event_loop, readable, |_, _, _| Ok(PostAction::Continue))?);
        tracing::info!("{name:?} is another compositor, so the engine runs here");
        Ok(Self { host, desktop, kernel, queue, connection, _sources: sources })
    }

    pub fn host(&mut self) -> &mut Host {
        &mut self.host
    }

    /// Does what is due, and gives the time of the next call. An error is the compositor's exit.
    pub fn catch_up(&mut self) -> Result<Option<Duration>> {
        if let Some(guard) = self.connection.prepare_read() {
            unless_blocked(guard.read().map(drop))?;
        }
        self.queue.dispatch_pending(&mut self.desktop)?;
        let Desktop { outputs, unplugged, modes, idle, toplevels, globals } = &mut self.desktop;
        for name in unplugged.drain(..) {
            modes.forget(&name);
            self.host.remove(&name);
        }
        idle.run(&mut self.host, &globals.queue);
        self.kernel.run(&mut self.host, outputs);
        for output in &mut *outputs {
            output.run(&mut self.host, modes, toplevels.as_ref(), globals);
        }
        unless_blocked(self.connection.flush())?;
        let deadlines = [self.host.catch_up(), idle.deadline(), self.kernel.deadline()];
        Ok(deadlines.into_iter().chain(outputs.iter().map(output::Output::deadline)).flatten().min())
    }

    /// A compositor drops the last requests of a client that has hung up, so this waits for their answers.
    fn leave(&mut self) -> Result<()> {
        self.host.set_seat(Seat::Leaving);
        let until = now() + EXIT_PATIENCE;
        while now() < until {
            let deadline = self.catch_up()?;
            let is_done = self.host.outputs().iter().all(|output| output.controller().deadline().is_none());
            let is_shown = self.desktop.outputs.iter().all(|output| output.marker.is_idle());
            if is_done && is_shown && !self.desktop.modes.is_busy() {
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
