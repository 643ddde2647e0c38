//! Everything that the compositor holds, and how it is put together.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result, anyhow};
use calloop::{Interest, LoopHandle, Mode, PostAction, generic::Generic};
use halflight_engine::{LightPolicy, RefreshPolicy};
use halflight_host::{
    levels::Levels,
    now,
    places::Places,
    settings::{Layers, Settings},
    signals,
};
use halflight_protocols::{compositor_socket, runtime_dir};
use smithay::{
    reexports::wayland_server::{Display, DisplayHandle},
    wayland::socket::ListeningSocketSource,
};

use crate::{
    audit::Auditor,
    backend::Backend,
    children::Children,
    control::Remote,
    cursor::Cursor,
    handlers::{ClientState, Protocols},
    input::Input,
    options::Options,
    power::Presence,
    screen::Screen,
    shell::Shell,
};

pub type Loop = LoopHandle<'static, State>;

pub struct State {
    // Fields are dropped in this order: the brightness is restored while the seat is still ours,
    // and before the control socket's closing tells the service that we have gone.
    pub screen: Screen,
    pub auditor: Auditor,
    pub remote: Remote,
    pub children: Children,
    pub shell: Shell,
    pub cursor: Cursor,
    pub input: Input,
    pub protocols: Protocols,
    pub backend: Backend,
    pub display: DisplayHandle,
    pub display_name: String,

    pub places: Places,
    pub layers: Layers,
    pub settings: Settings,
    pub levels: Levels,
    /// Choices from the command line or `halflightctl`, which come before the settings.
    pub policy: Option<LightPolicy>,
    pub refresh_policy: Option<RefreshPolicy>,
    pub presence: Presence,
    /// The exit status, once it is time to go.
    pub ending: Option<Result<u8>>,
}

/// Adds a source to the event loop. The error is flattened, since calloop's is not `Send`.
pub fn insert<S: calloop::EventSource + 'static>(
    event_loop: &Loop,
    source: S,
    callback: impl FnMut(S::Event, &mut S::Metadata, &mut State) -> S::Ret + 'static,
) -> Result<()> {
    event_loop
        .insert_source(source, callback)
        .map(drop)
        .map_err(|error| anyhow!("cannot add to the event loop: {error}"))
}

impl State {
    pub fn new(options: &Options, event_loop: Loop) -> Result<Self> {
        signals::watch(&event_loop, signals::ENDING, |state| state.ending = Some(Ok(0)))?;
        signals::watch(&event_loop, signals::CHILD_ENDED, |state| {
            if let Some(status) = state.children.reap() {
                state.ending.get_or_insert(Ok(status));
            }
        })?;
        let runtime_dir = runtime_dir()?;
        let layers = Layers::find(options.config.as_deref());
        let settings = layers.load_at_start()?;
        let places = Places::from_environment();

        let (display, display_name) = listen(options.socket.as_deref(), &event_loop)?;
        let remote = Remote::listen(&compositor_socket(&runtime_dir, display_name.as_ref()), &event_loop)?;
        let (mut backend, monitor) = Backend::open(options, &event_loop)?;
        let screen = Screen::new(monitor, &display, backend.renderer(), &places, &settings, &event_loop)?;
        let mut protocols = Protocols::new(&display, backend.renderer());
        let mut levels = Levels::default();
        if options.level.is_some() {
            levels.pin = levels.pin.replaced(options.level, false);
        }
        let mut state = Self {
            shell: Shell::new(&screen.output, options.kiosk),
            input: Input::new(&display, &mut protocols.seats)?,
            cursor: Cursor::new(backend.renderer()),
            auditor: Auditor::new(&event_loop)?,
            children: Children::new(&display_name),
            policy: options.policy,
            refresh_policy: options.refresh_policy,
            presence: Presence::default(),
            ending: None,
            screen,
            remote,
            protocols,
            backend,
            display,
            display_name,
            places,
            layers,
            settings,
            levels,
        };
        state.watch_surroundings(&event_loop);
        Ok(state)
    }

    /// Does what the events since the last call have made due. Returns how long the event loop
    /// may sleep: for ever, once a still picture has settled.
    pub fn catch_up(&mut self) -> Option<Duration> {
        self.shell.refresh();
        self.end_console_switch();
        self.run_audit();
        self.run_frames();
        self.answer_clients();
        let _ = self.display.flush_clients();
        let now = now();
        let deadlines =
            [self.screen.deadline(now), self.auditor.deadline(), self.remote.deadline(), self.presence.switching_until];
        deadlines.into_iter().flatten().min().map(|deadline| deadline.saturating_sub(now))
    }
}

fn listen(name: Option<&str>, event_loop: &Loop) -> Result<(DisplayHandle, String)> {
    let display = Display::<State>::new().context("cannot start a Wayland display")?;
    let handle = display.handle();
    let socket = name.map_or_else(ListeningSocketSource::new_auto, ListeningSocketSource::with_name);
    let socket =
        socket.with_context(|| format!("cannot listen on {} in XDG_RUNTIME_DIR", name.unwrap_or("any wayland-N")))?;
    let name = socket.socket_name().to_string_lossy().into_owned();
    insert(event_loop, socket, |stream, (), state| {
        if let Err(error) = state.display.insert_client(stream, Arc::new(ClientState::default())) {
            tracing::warn!("cannot take a new client: {error}");
        }
    })?;
    insert(event_loop, Generic::new(display, Interest::READ, Mode::Level), |_, display, state| {
        // SAFETY: the display is only borrowed, so its file descriptor stays open.
        unsafe { display.get_mut() }.dispatch_clients(state)?;
        Ok(PostAction::Continue)
    })?;
    Ok((handle, name))
}
