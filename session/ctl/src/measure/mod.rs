//! `halflightctl measure`: the saving on this machine, by its battery's own gauge.

mod analysis;
mod sharing;
mod trial;

use std::{
    io::{self, Write},
    path::PathBuf,
};

use analysis::Saving;
use anyhow::{Context, Result};
use halflight_engine::Level;
use halflight_host::{
    battery::{Battery, extra_minutes},
    measured::Measured,
    tell,
};
use serde::Serialize;
use trial::{Conditions, Trial};

use crate::{
    machine::Machine,
    output_file::OutputFile,
    statistics::{mean, rounded},
};

/// A backlight's power is learned only from a run that pins it down this well.
const MAX_BACKLIGHT_ERROR_WATTS: f64 = 2.5;
/// Chance alone puts the interval above zero once in 40 runs. What is kept as the backlight's power must be
/// this many times the interval's half, which chance gives about once in 300.
const MIN_PROOF: f64 = 1.5;
/// A saving cannot be more than this share of the draw, whatever the interval says.
const MAX_SHARE_OF_DRAW: f64 = 0.9;
/// The usual length of a run. Work moves the draw far more than Halflight does, so it takes more pairs.
const IDLE_SECONDS: f64 = 300.0;
const WORKING_SECONDS: f64 = 1800.0;

#[derive(clap::Args)]
pub struct Options {
    /// Measure while you work, so that Halflight's own cost counts too; it takes longer
    #[arg(long)]
    working: bool,
    /// For about how long: 300, or with --working 1800; a slow or noisy gauge needs longer
    #[arg(long, value_name = "N", value_parser = crate::seconds::<0, 36_000>)]
    seconds: Option<f64>,
    #[arg(long)]
    json: bool,
    /// Write a profile for this panel, with the backlight's power
    #[arg(long, value_name = "FILE.toml")]
    profile: Option<PathBuf>,
    /// Write a short report, with no serial number or user name in it
    #[arg(long, value_name = "FILE.txt")]
    report: Option<PathBuf>,
}

#[derive(Serialize)]
struct Outcome {
    level: Level,
    off_watts: f64,
    on_watts: f64,
    saving_watts: f64,
    /// Half of its 95% interval.
    saving_watts_error: f64,
    /// Whether that interval leaves zero out.
    differs_from_zero: bool,
    /// The same interval, in minutes of a full charge.
    extra_minutes: Option<[f64; 2]>,
    /// What Halflight's own work took meanwhile, by the model. The saving is what was left after it.
    cost_watts: f64,
    while_working: bool,
    /// The share of the user's light that Halflight left.
    backlight: f64,
    /// At full brightness, where the run tells it.
    backlight_watts: Option<f64>,
    backlight_watts_error: Option<f64>,
    seconds: f64,
    pairs: usize,
}

impl Outcome {
    fn of(machine: &Machine, trial: &Trial, saving: Saving) -> Self {
        let mean_of = |figure: fn(&halflight_protocols::OutputStatus) -> f64| {
            mean(trial.outputs.iter().map(figure)).unwrap_or(0.0)
        };
        let saved_light = mean_of(|output| output.user_light * (1.0 - output.backlight));
        let light_watts = saving.watts + trial.cost_watts() - mean_of(|output| output.rate_saving_watts);
        let tells_backlight = saving.error < MAX_BACKLIGHT_ERROR_WATTS * saved_light;
        let backlight_watts = if light_watts > MIN_PROOF * saving.error { light_watts / saved_light } else { 0.0 };
        let backlight_error =
            (saving.error + if backlight_watts == 0.0 { light_watts.max(0.0) } else { 0.0 }) / saved_light;

        let size = Battery::read(&machine.places).and_then(|battery| battery.full_watt_hours);
        let ends = [saving.watts - saving.error, saving.watts + saving.error];
        let minutes = |size, saved: f64| {
            extra_minutes(size, saving.off_watts, saved.min(MAX_SHARE_OF_DRAW * saving.off_watts)).round()
        };
        Self {
            level: trial.outputs.last().map_or(Level::Off, |output| output.level),
            off_watts: rounded(saving.off_watts),
            on_watts: rounded(saving.off_watts - saving.watts),
            saving_watts: rounded(saving.watts),
            saving_watts_error: rounded(saving.error),
            differs_from_zero: saving.watts.abs() > saving.error,
            extra_minutes: size.map(|size| ends.map(|saved| minutes(size, saved))),
            cost_watts: rounded(trial.cost_watts()),
            while_working: trial.conditions == Conditions::Working,
            backlight: rounded(mean_of(|output| output.backlight)),
            backlight_watts: tells_backlight.then(|| rounded(backlight_watts)),
            backlight_watts_error: tells_backlight.then(|| rounded(backlight_error)),
            seconds: trial.seconds().round(),
            pairs: saving.pairs,
        }
    }

    fn text(&self) -> String {
        let Self { level, off_watts, on_watts, saving_watts, saving_watts_error: error, seconds, pairs, .. } = self;
        let minutes = self.extra_minutes.map(|[least, most]| format!(", or {least} to {most} minutes a charge"));
        let interval = format!("{saving_watts:.2} ± {error:.2} W{} (95% interval)", minutes.unwrap_or_default());
        let scene = if self.while_working { "While you worked" } else { "On this screen" };
        let verdict = match self.differs_from_zero {
            true if *saving_watts > 0.0 => format!("{scene}, level {level} saves {interval}."),
            true => format!("{scene}, level {level} costs more than it saves: {interval}."),
            false => format!("The saving cannot be told from zero: {interval}. A longer run tells more."),
        };
        let is_unproven = self.backlight_watts.is_none_or(|watts| watts == 0.0);
        let caution = if is_unproven { " No saving by the backlight is proven." } else { "" };
        let percent = 100.0 * (1.0 - self.backlight);
        format!(
            "{verdict}{caution}\nThe machine drew {off_watts:.2} W at off, and {on_watts:.2} W with the backlight set {percent:.0}% lower, \
             over {pairs} pairs of spans in {seconds} s.\n"
        )
    }

    fn learned(&self, machine: &Machine) -> Option<Measured> {
        Some(Measured {
            devices: machine.device_names(),
            backlight_watts: self.backlight_watts?,
            backlight_watts_error: self.backlight_watts_error?,
            off_watts: self.off_watts,
        })
    }
}

pub fn run(options: &Options) -> Result<()> {
    let machine = Machine::read()?;
    // Found now, a file that cannot be written costs nobody a run.
    OutputFile::check_distinct([&options.profile, &options.report].into_iter().flatten())?;
    let profile = options.profile.as_deref().map(|path| sharing::open_profile(path, &machine)).transpose()?;
    let report = options.report.as_deref().map(OutputFile::create).transpose()?;

    let (conditions, usual_seconds, advice) = if options.working {
        (Conditions::Working, WORKING_SECONDS, "Go on with your usual work, on battery")
    } else {
        (Conditions::Idle, IDLE_SECONDS, "Leave the screen as it is and the machine idle")
    };
    let seconds = options.seconds.unwrap_or(usual_seconds);
    let mut trial = Trial::new(machine.places.clone(), conditions)?;
    tell!("Measuring for about {seconds:.0} s. {advice}; Ctrl+C stops.");
    trial.run(seconds)?;
    let saving = analysis::analyse(trial.gauge, &trial.readings, &trial.spans);
    let outcome = Outcome::of(
        &machine,
        &trial,
        saving
            .context("the battery's gauge changed too seldom, or the screen was off too long; give more --seconds")?,
    );

    let mut text = outcome.text();
    if let Some(measured) = outcome.learned(&machine) {
        match measured.store(&machine.places) {
            Ok(()) => text += "`status` and `doctor` now go by this.\n",
            Err(error) => tell!("halflightctl: later estimates cannot use this: {error:#}"),
        }
    }
    if let Some((file, layer)) = profile {
        sharing::write_profile(file, layer, &outcome)?;
    }
    if let Some(mut file) = report {
        file.write(sharing::report(&machine, &trial, &outcome).as_bytes())?;
        file.finish()?;
    }
    if options.json {
        text = serde_json::to_string_pretty(&outcome)? + "\n";
    }
    Ok(write!(io::stdout(), "{text}")?)
}
