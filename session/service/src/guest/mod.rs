//! Hosts the engine on a compositor that has no Halflight of its own, as one of its clients.

mod capture;
mod gamma;
mod modes;
mod output;
mod wayland;

use std::{
    env,
    ffi::OsString,
    os::unix::net::UnixStream,
    path::PathBuf,
    sync::{Arc, Mutex},
    thread::{self, JoinHandle},
    time::Duration,
};

use anyhow::{Context, Result, anyhow};
use calloop::{
    EventLoop,
    channel::Sender,
    ping::{Ping, PingSource, make_ping},
};
use calloop_wayland_source::WaylandSource;
use halflight_host::{
    hosting::{Host, insert},
    now,
};
use halflight_protocols::{compositor_socket, runtime_dir};
use wayland_client::{Connection, globals::registry_queue_init};

use crate::service::Event;

/// A compositor that offers this has the engine in it.
const OWN_GLOBAL: &str = "halflight_hints_manager_v1";
const NEEDED: [(&str, u32); 4] =
    [("zwlr_screencopy_manager_v1", 2), ("zwlr_gamma_control_manager_v1", 1), ("wl_shm", 1), ("wl_output", 4)];

/// The longest wait, at exit, for the user's refresh rate to be back.
const FAREWELL: Duration = Duration::from_secs(1);

/// Why hosting has ended.
pub enum Parting {
    /// The compositor has gone, or needs no guest.
    Done,
    /// It lacks these protocols.
    Missing(Vec<String>),
}

/// The thread that hosts. Dropping it restores the brightness.
pub struct Visit {
    stop: Ping,
    /// The connection, until the compositor has first answered.
    unanswered: Arc<Mutex<Option<UnixStream>>>,
    thread: Option<JoinHandle<()>>,
}

struct Guest {
    outputs: Vec<output::Output>,
    modes: modes::Modes,
    host: Host,
    link: wayland::Link,
    ending: bool,
}

/// The name in `WAYLAND_DISPLAY`, and its socket.
pub fn display() -> Option<(OsString, PathBuf)> {
    let name = env::var_os("WAYLAND_DISPLAY").filter(|name| !name.is_empty())?;
    Some((name.clone(), runtime_dir().ok()?.join(name)))
}

impl Visit {
    /// `None` if no compositor listens.
    pub fn start(config: Option<PathBuf>, events: Sender<Event>) -> Option<Self> {
        let (name, path) = display()?;
        let (socket, (stop, stopped)) = (UnixStream::connect(path).ok()?, make_ping().ok()?);
        let unanswered = Arc::new(Mutex::new(socket.try_clone().ok()));
        let waiting = unanswered.clone();
        let thread = thread::spawn(move || {
            let parting = host(socket, &waiting, name, config, stopped).unwrap_or_else(|error| {
                tracing::warn!("cannot work on this compositor: {error:#}");
                Parting::Done
            });
            let _ = events.send(Event::Parted(parting));
        });
        Some(Self { stop, unanswered, thread: Some(thread) })
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        self.stop.ping();
        // This frees a thread that still waits for a hung compositor's first answer.
        take(&self.unanswered).map(|socket| socket.shutdown(std::net::Shutdown::Read));
        self.thread.take().map(JoinHandle::join);
    }
}

fn take(slot: &Mutex<Option<UnixStream>>) -> Option<UnixStream> {
    slot.lock().ok()?.take()
}

fn host_of(guest: &mut Guest) -> &mut Host {
    &mut guest.host
}

fn host(
    stream: UnixStream,
    unanswered: &Mutex<Option<UnixStream>>,
    name: OsString,
    config: Option<PathBuf>,
    stopped: PingSource,
) -> Result<Parting> {
    let connection = Connection::from_socket(stream)?;
    let Ok((globals, queue)) = registry_queue_init::<Guest>(&connection) else { return Ok(Parting::Done) };
    take(unanswered);
    let offered = globals.contents().clone_list();
    let version_of = |name: &str| offered.iter().find(|global| global.interface == name).map(|global| global.version);
    if version_of(OWN_GLOBAL).is_some() {
        return Ok(Parting::Done);
    }
    // A monitor may yet be plugged in.
    let lacks = |&(name, least): &(&str, u32)| version_of(name).map_or(name != "wl_output", |version| version < least);
    let missing: Vec<_> =
        NEEDED.into_iter().filter(lacks).map(|(name, least)| format!("{name} (version {least})")).collect();
    if !missing.is_empty() {
        return Ok(Parting::Missing(missing));
    }

    let mut event_loop = EventLoop::try_new().context("cannot make an event loop")?;
    let handle = event_loop.handle();
    let mut host = Host::start(&handle, host_of, &compositor_socket(&runtime_dir()?, &name), config.as_deref())?;
    host.watch_hardware(&handle, host_of);
    let link = wayland::Link::new(&globals, connection.display(), queue.handle())?;
    let mut guest = Guest { outputs: Vec::new(), modes: modes::Modes::new(&globals, &link), host, link, ending: false };
    offered.iter().for_each(|global| guest.global_added(globals.registry(), global.name, &global.interface));
    insert(&handle, stopped, |(), (), guest| guest.ending = true)?;
    WaylandSource::new(connection.clone(), queue).insert(handle).map_err(|error| anyhow!("{error}"))?;
    tracing::info!("{name:?} is another compositor, so the engine runs here");

    // An error here is the compositor's exit.
    while !guest.ending && event_loop.dispatch(guest.catch_up(), &mut guest).is_ok() {}
    guest.outputs.clear();
    let _ = connection.flush();
    guest.host.change_presence(|presence| presence.leaving = true);
    // A compositor drops the last requests of a client that has hung up.
    let until = now() + FAREWELL;
    while !guest.modes.go_home(&guest.link)
        && now() < until
        && event_loop.dispatch(until.saturating_sub(now()), &mut guest).is_ok()
    {}
    Ok(Parting::Done)
}

impl Guest {
    /// Does what is due, and gives how long the event loop may sleep.
    fn catch_up(&mut self) -> Option<Duration> {
        let reloaded = std::mem::take(&mut self.host.reloaded);
        for output in &mut self.outputs {
            output.run(&mut self.host, &mut self.modes, &self.link, reloaded);
        }
        self.host.answer_clients();
        let deadlines = self.outputs.iter().filter_map(|output| output.deadline(&self.host));
        deadlines.chain(self.host.deadline()).min().map(|deadline| deadline.saturating_sub(now()))
    }
}
