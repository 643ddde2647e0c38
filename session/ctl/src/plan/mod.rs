//! `halflightctl plan`: a schedule of backlight and curve for a whole video.

mod file;

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
pub use file::PlanFile;
use halflight_engine::{Level, Panel, PlanMethod, Planner, Schedule};
use halflight_profiles::Profile;
use serde::{Deserialize, Serialize};

use crate::{
    media::{clock::Clock, open_video},
    output_file::OutputFile,
    progress::Progress,
    replay::simulated_profile,
    text::shown,
};

/// The paper's limit comes from a calibration for each display, and its text has no figure.
const USUAL_SLOPE_PERCENT: f32 = 10.0;

#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// Look ahead, and keep the level's budget on every frame
    Adaptive,
    /// The dynamic programme of Liu et al.
    Clip,
    /// The equal-loss optimiser of Surace et al.
    Contrast,
}

impl std::fmt::Display for Method {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.write_str(value.get_name()))
    }
}

#[derive(clap::Args)]
pub struct Options {
    video: PathBuf,
    /// Where to write the plan [default: the video's name with .plan added, in this folder]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[arg(long, value_enum, default_value = "adaptive")]
    method: Method,
    /// The quality budget, or a published method's mild, middle or strong setting
    #[arg(long, default_value_t)]
    level: Level,
    /// For clip: the percentage of pixels that may clip, in place of the level's
    #[arg(long, value_name = "PERCENT", value_parser = percent::<0, 50>)]
    clip: Option<f32>,
    /// For contrast: the mean backlight to spend, in place of the level's
    #[arg(long, value_name = "PERCENT", value_parser = percent::<25, 100>)]
    power: Option<f32>,
    /// For contrast: the most that the light may change in a second [default: the profile's, or 10]
    #[arg(long, value_name = "PERCENT", value_parser = percent::<0, 1000>)]
    slope: Option<f32>,
    /// The panel: a profile file, or the name of a built-in one
    #[arg(long, value_name = "FILE")]
    profile: Option<PathBuf>,
}

pub fn percent<const LEAST: u16, const MOST: u16>(text: &str) -> Result<f32, String> {
    let number =
        text.trim_end_matches('%').parse().ok().filter(|number| (f32::from(LEAST)..=f32::from(MOST)).contains(number));
    number.ok_or_else(|| format!("give a percentage from {LEAST} to {MOST}"))
}

impl Options {
    fn plan_method(&self, profile: &Profile) -> Result<PlanMethod> {
        ensure!(self.clip.is_none() || self.method == Method::Clip, "--clip is for --method clip");
        ensure!(
            self.power.or(self.slope).is_none() || self.method == Method::Contrast,
            "--power and --slope are for --method contrast"
        );
        Ok(match self.method {
            Method::Adaptive => PlanMethod::LookAhead,
            Method::Clip => PlanMethod::Clip { percent: self.clip },
            Method::Contrast => PlanMethod::EqualLoss {
                power: self.power.map(|percent| percent / 100.0),
                slope: self
                    .slope
                    .or(profile.values.backlight.fastest_ramp_percent.map(|percent| percent as f32))
                    .unwrap_or(USUAL_SLOPE_PERCENT)
                    / 100.0,
            },
        })
    }
}

fn schedule(options: &Options, profile: &Profile, method: PlanMethod) -> Result<(Schedule, Clock)> {
    let mut planner = None;
    loop {
        let video = open_video(&options.video).with_context(|| shown(&options.video))?;
        let clock = video.probe.clock.clone();
        let rate = clock.frames_a_second;
        let mut progress =
            Progress::new(if planner.is_some() { "frames checked" } else { "frames read" }, video.probe.frames);
        for frame in video.into_frames(&options.video) {
            let frame = frame?;
            let (width, height) = frame.size();
            planner
                .get_or_insert_with(|| {
                    Planner::new(method, options.level, profile.apply(Panel::simulated(width, height)), rate as f32)
                })
                .see(&frame);
            progress.step();
        }
        if let Some(schedule) = planner.as_mut().context("the video has no frames")?.end_pass() {
            return Ok((schedule, clock));
        }
    }
}

/// The video's file name with `.plan` added.
pub fn usual_name(video: &Path) -> PathBuf {
    let mut name = video.file_name().unwrap_or_default().to_owned();
    name.push(".plan");
    name.into()
}

pub fn run(options: &Options) -> Result<()> {
    let profile = simulated_profile(options.profile.as_deref())?;
    ensure!(!profile.is_oled(), "a plan is for a backlight, and this profile is of an OLED panel");
    let method = options.plan_method(&profile)?;
    let path = options.output.clone().unwrap_or_else(|| usual_name(&options.video));
    OutputFile::check_distinct([&options.video, &path].into_iter().chain(&options.profile))?;
    let mut file = OutputFile::create(&path)?;
    let (schedule, clock) = schedule(options, &profile, method)?;
    file.write(&PlanFile::new(&options.video, options.method, options.level, &schedule, &clock)?.to_bytes()?)?;
    file.write(b"\n")?;
    if file.finish()? {
        return Ok(());
    }

    let mut out = io::stdout().lock();
    let frames = schedule.cues.len();
    let spent = schedule.cues.iter().map(|cue| f64::from(cue.backlight)).sum::<f64>() / frames as f64 / 10.0;
    writeln!(
        out,
        "{}: a plan for {frames} frames at level {}, by method {}",
        shown(&path),
        options.level,
        options.method
    )?;
    writeln!(out, "  backlight saved  {:.1}%", 100.0 - spent)?;
    if schedule.declined {
        writeln!(out, "  it dims nothing: compensation would cost more power than dimming saves")?;
    }
    if let Some((planned, constant)) = schedule.loss_spread {
        writeln!(out, "  spread of loss   {planned:.5}, against {constant:.5} under constant dimming")?;
    }
    Ok(())
}
