//! The `halflight` program. It is a library only so that the conformance suite can load it, and
//! promises no interface.
#![doc(hidden)]

mod backend;
mod backend_events;
mod children;
mod cursor;
mod element;
pub mod embed;
mod frame;
mod guard;
mod handlers;
mod input;
mod key_hint;
mod kiosk;
mod options;
mod outputs;
mod scene;
mod screen_copy;
mod session;
mod settle;
mod shell;
mod state;
mod xwayland;

use std::process::ExitCode;

use anyhow::{Context, Result};
use calloop::EventLoop;
use halflight_host::{signals, tell};
use kiosk::StatusSocket;
use options::Options;
use state::State;

pub fn main() -> ExitCode {
    if let Some(code) = xwayland::stand_by() {
        return code;
    }
    let options = halflight_host::manual::parse::<Options>();
    halflight_host::logging::start();
    run(&options).unwrap_or_else(|error| {
        tell!("halflight: {error:#}");
        ExitCode::from(children::exit_code_for(&error))
    })
}

/// Compiling shaders leaves holes in the heap, which glibc would keep.
fn return_free_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it touches only memory that has been freed.
    unsafe {
        libc::malloc_trim(0);
    }
}

fn run(options: &Options) -> Result<ExitCode> {
    let mut event_loop = EventLoop::<State>::try_new().context("cannot make an event loop")?;
    signals::watch(&event_loop.handle(), signals::ENDING, |state| state.ending = Some(Ok(0)))?;
    signals::watch(&event_loop.handle(), signals::CHILD_ENDED, |state| {
        if let Some(status) = state.children.reap(state.settings.kiosk.restart) {
            state.ending.get_or_insert(Ok(status));
        }
    })?;
    let mut state = State::new(options, event_loop.handle())?;
    state.watchdog.start().context("cannot start a thread")?;
    // The first frame comes before the first client, so that the panel is lit and probed.
    state.catch_up();
    return_free_memory();
    state.start_xwayland();
    let open = |path| StatusSocket::open(path, &event_loop.handle());
    let _status_socket = options.status_socket.as_deref().map(open).transpose()?;
    session::feed_watchdog(&event_loop.handle())?;
    session::announce(&state.children.environment, options.session);
    state.children.start(&options.command, options.kiosk, &state.settings)?;

    let ending = state.run(&mut event_loop);
    state.wind_down(&mut event_loop);
    state.halflight.set_leaving(true);
    session::withdraw(&state.children.environment, options.session);
    ending.map(ExitCode::from)
}
