//! `halflight`: a Wayland compositor that saves display power.

mod audit;
mod backend;
mod children;
mod control;
mod cursor;
mod frame;
mod handlers;
mod input;
mod options;
mod power;
mod screen;
mod session;
mod shell;
mod state;

use std::process::ExitCode;

use anyhow::{Context, Result};
use calloop::EventLoop;
use clap::Parser;
use options::Options;
use state::State;

fn main() -> ExitCode {
    let options = Options::parse();
    halflight_host::logging::start();
    run(&options).unwrap_or_else(|error| {
        eprintln!("halflight: {error:#}");
        ExitCode::from(children::exit_code_for(&error))
    })
}

fn run(options: &Options) -> Result<ExitCode> {
    let mut event_loop = EventLoop::try_new().context("cannot make an event loop")?;
    let mut state = State::new(options, event_loop.handle())?;
    // The first frame comes before the first client, so that the panel is lit and probed.
    state.catch_up();
    session::announce(&state.display_name, options.session);
    state.children.start_main(&options.command, options.kiosk)?;

    let ending = loop {
        let wait = state.catch_up();
        if let Some(ending) = state.ending.take() {
            break ending;
        }
        event_loop.dispatch(wait, &mut state).context("the event loop failed")?;
    };
    state.leave_screen();
    session::withdraw(options.session);
    ending.map(ExitCode::from)
}
