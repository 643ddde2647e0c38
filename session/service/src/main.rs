//! `halflightd`: sets the level from the power source, serves D-Bus, and guards the brightness.
#![deny(unsafe_code)]
#![deny(clippy::print_stdout, clippy::print_stderr)]

mod adapter;
mod auto_brightness;
mod bus;
mod content_brightness;
mod dark_theme;
mod energy;
mod follow;
mod home_rate;
mod inhibitors;
mod link;
mod output_loop;
mod pin;
mod power;
mod rescue;
mod seat;
mod sensor;
mod service;
mod wlroots;
mod x11;

use std::{path::PathBuf, process::ExitCode};

use anyhow::{Context, Result};
use calloop::EventLoop;
use clap::Parser;
use halflight_engine::Level;
use halflight_host::{desktop::Desktop, tell, wind_down};
use sd_notify::NotifyState;
use service::Service;

/// Halflight's session service: sets the level from the power source, serves D-Bus, restores the
/// brightness if the compositor dies, and on other desktops does the saving itself
#[derive(Parser)]
#[command(name = "halflightd", version)]
struct Options {
    /// Pin the level: off, faithful, balanced or saver
    #[arg(long)]
    level: Option<Level>,
    /// Read this in place of the user's settings file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The service starts itself again with this, as its adapter to the X server
    #[arg(long = x11::FLAG, hide = true)]
    x11_adapter: bool,
    /// `halflightctl restore` runs this, to undo what a killed service has left on X11 or a wlroots desktop
    #[arg(long, hide = true)]
    restore_desktop: bool,
}

fn main() -> ExitCode {
    let options = halflight_host::manual::parse::<Options>();
    halflight_host::logging::start();
    let result = match options {
        Options { x11_adapter: true, .. } => x11::run(options.config.as_deref()),
        Options { restore_desktop: true, .. } if Desktop::from_environment() == Desktop::X11 => x11::restore(),
        Options { restore_desktop: true, .. } => wlroots::restore(),
        _ => run(&options),
    };
    result.map(|()| ExitCode::SUCCESS).unwrap_or_else(|error| {
        tell!("halflightd: {error:#}");
        ExitCode::FAILURE
    })
}

fn run(options: &Options) -> Result<()> {
    let mut event_loop = EventLoop::try_new().context("cannot make an event loop")?;
    let mut service = Service::start(options.level, options.config.as_deref(), &event_loop.handle())?;
    while !service.is_ending() {
        let wait = service.catch_up();
        event_loop.dispatch(wait, &mut service).context("the event loop failed")?;
    }
    let _ = sd_notify::notify(&[NotifyState::Stopping]);
    if let Some(host) = service.host() {
        host.wind_down();
        let is_wound_down = |service: &mut Service| service.host().is_none_or(|host| host.is_wound_down());
        wind_down::run(&mut event_loop, &mut service, Service::catch_up, is_wound_down);
    }
    service.finish();
    Ok(())
}
