//! `halflightd`: sets the level from the power source, serves D-Bus, and guards the brightness.
#![forbid(unsafe_code)]

mod auto_brightness;
mod bus;
mod energy;
mod follow;
mod inhibitors;
mod link;
mod power;
mod rescue;
mod sensor;
mod service;
mod supply;
mod wlroots;

use std::{path::PathBuf, process::ExitCode};

use anyhow::{Context, Result};
use calloop::EventLoop;
use clap::Parser;
use halflight_controller::Controller;
use halflight_engine::Level;
use halflight_host::now;
use sd_notify::NotifyState;
use service::Service;

/// Halflight's session service: sets the level from the power source, serves D-Bus, restores the
/// brightness if the compositor dies, and on sway and its kin does the saving itself
#[derive(Parser)]
#[command(name = "halflightd", version)]
struct Options {
    /// Pin the level: off, faithful, balanced or saver
    #[arg(long)]
    level: Option<Level>,
    /// Read this in place of the user's settings file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

fn main() -> ExitCode {
    let options = halflight_host::manual::parse::<Options>();
    halflight_host::logging::start();
    run(&options).map(|()| ExitCode::SUCCESS).unwrap_or_else(|error| {
        eprintln!("halflightd: {error:#}");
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
    wind_down(&mut service, &mut event_loop);
    service.finish();
    Ok(())
}

/// Runs on while the brightness comes back, so that exit shows no flash.
fn wind_down(service: &mut Service, event_loop: &mut EventLoop<'static, Service>) {
    let Some(host) = service.host() else { return };
    host.wind_down();
    let until = now() + Controller::MAX_WIND_DOWN;
    loop {
        let wait = service.catch_up();
        let left = until.saturating_sub(now());
        if service.host().is_none_or(|host| host.is_wound_down()) || left.is_zero() {
            return;
        }
        if event_loop.dispatch(wait.map_or(left, |wait| wait.min(left)), service).is_err() {
            return;
        }
    }
}
