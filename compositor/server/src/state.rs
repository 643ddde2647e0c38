//! Everything that the compositor holds, and how it is put together.

use std::{
    cell::RefCell,
    os::{fd::AsFd, unix::net::UnixStream},
    rc::Rc,
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, Result};
use calloop::{EventLoop, Interest, LoopHandle, Mode, PostAction, generic::Generic, ping::make_ping};
use halflight_extension::{Halflight, HalflightHandler};
pub use halflight_host::sources::insert;
use halflight_host::{now, settings::Settings};
use smithay::{
    reexports::wayland_server::{Client, Display, DisplayHandle},
    wayland::socket::ListeningSocketSource,
};

use crate::{
    backend::Backend,
    children::Children,
    cursor::Cursor,
    guard::{Listener, Turns, Watchdog, serve_clients},
    handlers::{ClientState, Protocols},
    input::Input,
    key_hint::KeyHint,
    kiosk::Kiosk,
    options::Options,
    outputs::Head,
    shell::Shell,
    xwayland::X11,
};

pub type Loop = LoopHandle<'static, State>;

/// A client that leaves this many bytes of events unread is disconnected.
const MAX_BACKLOG_BYTES: usize = 1 << 20;
const MAX_CLIENTS: usize = 1024;
/// A console switch that we asked for has happened within this time, or never will.
const SWITCH_TIME: Duration = Duration::from_secs(1);

pub struct State {
    // Fields are dropped in this order: the brightness is restored while the seat is still ours.
    pub halflight: Halflight,
    /// The settings that the desktop was last set up by.
    pub settings: Rc<Settings>,
    pub children: Children,
    pub x11: X11,
    pub heads: Vec<Head>,
    pub shell: Shell,
    pub cursor: Cursor,
    pub key_hint: KeyHint,
    pub input: Input,
    pub kiosk: Option<Kiosk>,
    pub protocols: Protocols,
    pub turns: Turns,
    pub watchdog: Watchdog,
    pub backend: Backend,
    pub display: DisplayHandle,
    pub event_loop: Loop,
    /// We have asked for another console, and wait for it until this time.
    pub switching_until: Option<Duration>,
    /// The exit status, once it is time to go.
    pub ending: Option<Result<u8>>,
}

impl HalflightHandler for State {
    fn halflight(&mut self) -> &mut Halflight {
        &mut self.halflight
    }
}

impl State {
    pub fn new(options: &Options, event_loop: Loop) -> Result<Self> {
        halflight_protocols::runtime_dir()?;
        let (display, display_name) = listen(options.socket.as_deref(), &event_loop)?;
        let mut own = halflight_extension::Options::new(&display_name);
        own.config = options.config.clone();
        own.hardware = Backend::is_console(options);
        own.level = options.level;
        own.policy = options.policy;
        own.refresh_policy = options.refresh_policy;
        let halflight = Halflight::new(&display, &event_loop, &own)?;
        let mut backend = Backend::open(options, &event_loop)?;
        let mut protocols = Protocols::new(&display, &mut backend, &event_loop);
        let mut state = Self {
            settings: halflight.settings().clone(),
            halflight,
            children: Children::new(&display_name),
            x11: X11::default(),
            heads: Vec::new(),
            shell: Shell::new(options.kiosk),
            cursor: Cursor::new(backend.renderer()),
            key_hint: KeyHint::default(),
            input: Input::new(&display, &mut protocols.seats)?,
            kiosk: options.kiosk.then(|| Kiosk::new(&event_loop)).transpose()?,
            protocols,
            turns: Turns::default(),
            watchdog: Watchdog::default(),
            backend,
            display,
            event_loop,
            switching_until: None,
            ending: None,
        };
        state.apply_settings();
        state.find_outputs()?;
        Ok(state)
    }

    fn apply_settings(&mut self) {
        self.configure_input();
        self.key_hint = KeyHint::new(&self.input.bindings);
        self.shell.apply_settings(&self.settings);
        self.follow_output_rules();
        self.follow_schedule();
    }

    pub fn add_client(&mut self, stream: UnixStream, sandboxed: bool) -> Option<Client> {
        let mut clients = 0;
        self.display.backend_handle().with_all_clients(|_| clients += 1);
        if clients >= MAX_CLIENTS {
            tracing::warn!("a client is refused, since there are {MAX_CLIENTS} already");
            return None;
        }
        let data = ClientState::new(sandboxed, self.watchdog.watch_socket(&stream));
        let added = self.display.insert_client(stream, Arc::new(data));
        added.inspect_err(|error| tracing::warn!("cannot take a new client: {error}")).ok()
    }

    /// Restores the brightness first, since logind refuses our writes once the switch has begun.
    pub fn switch_console(&mut self, number: i32) {
        self.halflight.set_leaving(true);
        self.switching_until = Some(now() + SWITCH_TIME);
        self.backend.switch_console(number);
    }

    pub fn run(&mut self, event_loop: &mut EventLoop<'static, Self>) -> Result<u8> {
        loop {
            let wait = self.catch_up();
            if let Some(ending) = self.ending.take() {
                return ending;
            }
            event_loop.dispatch(wait, self).context("the event loop failed")?;
        }
    }

    /// Draws on while the brightness comes back, so that exit shows no flash.
    pub fn wind_down(&mut self, event_loop: &mut EventLoop<'static, Self>) {
        self.halflight.wind_down();
        halflight_host::wind_down::run(event_loop, self, Self::catch_up, |state| state.halflight.is_wound_down());
    }

    /// Does what the events since the last call have made due. Returns how long the event loop
    /// may sleep: for ever, once a still picture has settled.
    pub fn catch_up(&mut self) -> Option<Duration> {
        if !Rc::ptr_eq(&self.settings, self.halflight.settings()) {
            self.settings = self.halflight.settings().clone();
            self.apply_settings();
        }
        // No switch comes if the console was our own.
        if self.switching_until.take_if(|until| *until <= now()).is_some() {
            self.halflight.set_leaving(false);
        }
        self.repeat_binding();
        self.children.restart_due();
        self.pair_x11_windows();
        self.settle();
        let kiosk_deadline = self.tend_kiosk();
        self.run_frames();
        self.confirm_lock();
        let wait = self.halflight.idle(self.backend.renderer());
        let _ = self.display.flush_clients();
        let timers = [self.switching_until, self.children.deadline(), self.repeat_deadline(), kiosk_deadline];
        let deadlines = self.heads.iter().map(Head::deadline).chain(timers);
        deadlines.flatten().map(|deadline| deadline.saturating_sub(now())).chain(wait).min()
    }
}

fn listen(name: Option<&str>, event_loop: &Loop) -> Result<(DisplayHandle, String)> {
    let display = Display::<State>::new().context("cannot start a Wayland display")?;
    let handle = display.handle();
    handle.set_default_max_buffer_size(MAX_BACKLOG_BYTES);
    let socket = name.map_or_else(ListeningSocketSource::new_auto, ListeningSocketSource::with_name);
    let socket =
        socket.with_context(|| format!("cannot listen on {} in XDG_RUNTIME_DIR", name.unwrap_or("any wayland-N")))?;
    let name = socket.socket_name().to_string_lossy().into_owned();
    let socket = Listener { source: socket, on_error: PostAction::Continue };
    insert(event_loop, socket, |stream, (), state| drop(state.add_client(stream, false)))?;

    let requests = Generic::new(display.as_fd().try_clone_to_owned()?, Interest::READ, Mode::Level);
    let display = Rc::new(RefCell::new(display));
    let (wake, backlog) = make_ping().context("cannot make an event source")?;
    let serve = move |state: &mut State| {
        serve_clients(&mut display.borrow_mut(), state);
        if state.turns.has_backlog() {
            wake.ping();
        }
        // Input that comes in the same turn of the loop must find the windows where they now are.
        state.settle();
    };
    let serve_backlog = serve.clone();
    insert(event_loop, backlog, move |(), (), state| serve_backlog(state))?;
    insert(event_loop, requests, move |_, _, state| {
        serve(state);
        Ok(PostAction::Continue)
    })?;
    Ok((handle, name))
}
