//! `halflightctl`: controls Halflight, and replays pictures and videos through its engine.
#![forbid(unsafe_code)]
#![deny(clippy::print_stdout, clippy::print_stderr)]

mod calibrate;
mod check;
mod classify;
mod compare;
mod doctor;
mod enable;
mod host;
mod inhibit;
mod machine;
mod measure;
mod media;
mod output_file;
mod page;
mod panel;
mod peek;
mod plan;
mod play;
mod progress;
mod redraw;
mod replay;
mod restore;
mod settings;
mod snapshot;
mod statistics;
mod status;
mod text;
mod wayland;

use std::{ffi::OsString, io, path::PathBuf, process::ExitCode};

use anyhow::Result;
use clap::Parser;
use halflight_engine::{Level, RefreshPolicy};
use halflight_host::tell;
use halflight_protocols::{BrightnessChange, Request};

const LEVELS: &str = "\
A level says how much the picture may change for the saving:
  off       not at all
  faithful  very little; it saves the least
  balanced  highlights lose a little, and white text on a dark page gets about 30% dimmer
  saver     highlights flatten; it saves the most
  auto      lifts the pin: off on mains, balanced on battery, and saver when the battery is low

A pin lasts until you lift it, through restarts too. It holds on mains as well, so a pinned level dims there,
and it comes before the rules for apps.";

/// Controls Halflight, and replays pictures and videos through its engine
#[derive(Parser)]
#[command(name = "halflightctl", version)]
enum Command {
    /// Say whether Halflight can help on this machine, and by how many minutes
    Doctor {
        #[arg(long)]
        json: bool,
    },
    /// Turn Halflight on for this user on this desktop, now and at each login
    Enable,
    /// Undo all that `enable` did
    Disable,
    /// Start the service for this desktop, as `enable` has each login do
    Start,
    /// Show what is being saved, or why nothing is
    Status {
        #[arg(long)]
        json: bool,
    },
    /// Measure the saving with the battery's own gauge
    Measure(measure::Options),
    /// Show the untouched picture for a moment
    Peek(peek::Options),
    /// Print a line whenever the status changes
    Watch(status::WatchOptions),
    /// Pin the level, or let it follow the power source again
    #[command(after_help = LEVELS)]
    Level {
        /// off, faithful, balanced, saver or auto
        #[arg(value_parser = level_or_auto)]
        level: Pinned,
    },
    /// Choose how the light, or the refresh rate, is decided
    Policy {
        /// adaptive, plain, change-rate, gamma, gamma-static, clip or contrast; or cadence, image-area or fixed
        #[arg(value_parser = policy_request)]
        name: Request,
    },
    /// Set the user's brightness
    Brightness {
        /// Such as 60%, +5% or -5%
        #[arg(allow_hyphen_values = true)]
        change: BrightnessChange,
    },
    /// Run a command with the picture untouched, as for colour work
    Inhibit {
        #[arg(required = true, trailing_var_arg = true)]
        command: Vec<OsString>,
    },
    /// Put back the brightness, and all else, that a killed Halflight left
    Restore(restore::Options),
    /// Show the keys that the settings files set
    Settings {
        #[arg(long)]
        json: bool,
    },
    /// Change one key of your settings file, and keep your comments
    Set(settings::SetOptions),
    /// Check a settings file or a profile, or all that would be read
    Check { file: Option<PathBuf> },
    /// Save what is on screen, what is sent to the panel and what the viewer gets
    Snapshot(snapshot::Options),
    /// Run a picture or a video through the engine, on a simulated panel
    Replay(replay::Options),
    /// Make a schedule of backlight and curve for a whole video
    Plan(plan::Options),
    /// Play a video in mpv, with its plan
    Play(play::Options),
    /// Run every policy at every level, and set saving against quality
    Compare(compare::Options),
    /// Show what is known of the panel, and where each fact came from
    Panel(panel::Options),
    /// Measure the panel, and write a profile for it
    Calibrate(calibrate::Options),
    /// Tell simple user interfaces from colour-rich pictures
    Classify(classify::Options),
}

#[derive(Clone)]
struct Pinned(Option<Level>);

fn level_or_auto(text: &str) -> Result<Pinned, String> {
    if text == "auto" {
        return Ok(Pinned(None));
    }
    text.parse().map(|level| Pinned(Some(level))).map_err(|error| format!("{error}, auto"))
}

/// A time that is above `MIN` and at most `MAX`.
fn seconds<const MIN: u32, const MAX: u32>(text: &str) -> Result<f64, String> {
    let is_in_range = |&seconds: &f64| seconds > f64::from(MIN) && seconds <= f64::from(MAX);
    text.parse().ok().filter(is_in_range).ok_or(format!("give a number above {MIN} and up to {MAX}"))
}

fn policy_request(text: &str) -> Result<Request, String> {
    let light = text.parse().map(|policy| Request::Policy { policy });
    light.or_else(|error| {
        let names: Vec<_> = RefreshPolicy::ALL.iter().map(|policy| policy.name()).collect();
        text.parse()
            .map(|policy| Request::RefreshPolicy { policy })
            .map_err(|_| format!("{error}, {}", names.join(", ")))
    })
}

fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Doctor { json } => doctor::run(json)?,
        Command::Measure(options) => measure::run(&options)?,
        Command::Peek(options) => peek::run(&options)?,
        Command::Enable => enable::enable()?,
        Command::Disable => enable::disable()?,
        Command::Start => enable::start()?,
        Command::Status { json } => status::show(json)?,
        Command::Watch(options) => status::watch(&options)?,
        Command::Level { level: Pinned(level) } => host::pin(level)?,
        Command::Policy { name } => drop(host::connect()?.request(&name)?),
        Command::Brightness { change } => {
            drop(host::connect()?.request(&Request::Brightness { change, automatic: false })?)
        }
        Command::Inhibit { command } => return inhibit::run(&command),
        Command::Restore(options) => restore::run(&options)?,
        Command::Settings { json } => settings::show(json)?,
        Command::Set(options) => settings::set(&options)?,
        Command::Check { file } => check::run(file.as_deref())?,
        Command::Snapshot(options) => snapshot::run(&options)?,
        Command::Replay(options) => replay::run(&options)?,
        Command::Plan(options) => plan::run(&options)?,
        Command::Play(options) => return play::run(&options),
        Command::Calibrate(options) => calibrate::run(&options)?,
        Command::Compare(options) => compare::run(&options)?,
        Command::Panel(options) => panel::run(&options)?,
        Command::Classify(options) => classify::run(&options)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn main() -> ExitCode {
    let command = halflight_host::manual::parse::<Command>();
    halflight_host::logging::start();
    run(command).unwrap_or_else(|error| {
        // A reader that has had enough, such as `head`, is no failure.
        if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
            return ExitCode::SUCCESS;
        }
        tell!("halflightctl: {}", text::plain(format!("{error:#}").trim_end()));
        ExitCode::FAILURE
    })
}
