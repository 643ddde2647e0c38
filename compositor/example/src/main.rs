//! A compositor for one panel, with no input and no console switching. `saving.rs` adds Halflight.

mod clients;
mod panel;
mod saving;

use std::{error::Error, sync::Arc};

use calloop::{
    EventLoop, Interest, Mode, PostAction,
    generic::Generic,
    signals::{Signal, Signals},
};
use smithay::{
    backend::{drm::DrmEvent, session::libseat::LibSeatSession},
    reexports::wayland_server::Display,
    wayland::socket::ListeningSocketSource,
};

type Outcome<T> = Result<T, Box<dyn Error>>;

struct State {
    // First, so that it is dropped while the panel is still ours.
    halflight: halflight_extension::Halflight,
    panel: panel::Panel,
    globals: clients::Globals,
    running: bool,
}

fn main() -> Outcome<()> {
    let signals = Signals::new(&[Signal::SIGINT, Signal::SIGTERM])?;
    let mut event_loop = EventLoop::<State>::try_new()?;
    let mut display = Display::<State>::new()?;
    let events = event_loop.handle();
    let socket = ListeningSocketSource::new_auto()?;
    let (mut session, seat) = LibSeatSession::new()?;
    let (mut panel, flips) = panel::Panel::open(&mut session)?;
    let halflight = saving::start(&display.handle(), &events, socket.socket_name(), &mut panel)?;
    let mut state = State { halflight, panel, globals: clients::Globals::new(&display.handle()), running: true };
    println!("ready on {}", socket.socket_name().display());

    let mut handle = display.handle();
    let requests = display.backend().poll_fd().try_clone_to_owned()?;
    events.insert_source(socket, move |stream, (), _| {
        drop(handle.insert_client(stream, Arc::new(clients::Connection::default())))
    })?;
    events.insert_source(Generic::new(requests, Interest::READ, Mode::Level), |_, _, _| Ok(PostAction::Continue))?;
    events.insert_source(signals, |_, (), state| state.running = false)?;
    events.insert_source(seat, |_, (), _| {})?;
    events.insert_source(flips, |event, _, state| {
        state.running &= matches!(event, DrmEvent::VBlank(_)) && state.panel.compositor.frame_submitted().is_ok();
        state.flipped();
    })?;
    while state.running {
        display.dispatch_clients(&mut state)?;
        let wait = state.draw()?;
        display.flush_clients()?;
        event_loop.dispatch(wait, &mut state)?;
    }
    Ok(())
}
