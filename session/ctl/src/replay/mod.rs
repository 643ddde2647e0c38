//! `halflightctl replay`: what Halflight would do with a picture or a video.

pub mod exhibit;
pub mod player;
pub mod report;
pub mod tally;

use std::{
    io::Write,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, bail, ensure};
use halflight_controller::Choices;
use halflight_engine::{
    CuePlayer, Engine, Level, LightPolicy, Panel, Picture, Plan, Quality, Rates, RefreshPolicy, StillPatches,
};
use halflight_host::{lux_table, profile};
use halflight_profiles::{Machine, Profile};
use player::Player;
use report::Report;
use tally::{Outcome, Tally};

use crate::{
    media::{Media, open_video, video::Video},
    output_file::OutputFile,
    plan::{self, PlanFile},
    progress::Progress,
    text::shown,
};

const LOG_HEADER: &str =
    "frame,seconds,backlight,refresh_hz,change_rate,class,psnr,detail,highlights,tint,in_budget,pixel_power,colour\n";

#[derive(clap::Args)]
pub struct Options {
    /// A PNG, JPEG or WebP picture, or any other picture or video that ffmpeg reads
    input: PathBuf,
    /// The quality budget: off, faithful, balanced or saver [default: the plan's, or balanced]
    #[arg(long)]
    level: Option<Level>,
    /// How backlight and curve are chosen: adaptive, plain, change-rate, gamma, gamma-static, clip or contrast
    #[arg(long, value_name = "NAME", default_value_t)]
    policy: LightPolicy,
    /// How the refresh rate is chosen: cadence, image-area or fixed
    #[arg(long, value_name = "NAME", default_value_t)]
    refresh_policy: RefreshPolicy,
    /// For the clip policy: the percentage of pixels that may clip, in place of the level's
    #[arg(long, value_name = "PERCENT", value_parser = plan::percent::<0, 50>)]
    clip: Option<f32>,
    /// For the change-rate policy: a measured lux table
    #[arg(long, value_name = "FILE.csv")]
    lux_table: Option<PathBuf>,
    /// The panel: a profile file, or the name of a built-in one
    #[arg(long, value_name = "FILE")]
    profile: Option<PathBuf>,
    /// Take backlight and curve from a plan for this video
    #[arg(long, value_name = "FILE", conflicts_with = "policy")]
    plan: Option<PathBuf>,
    /// Write a header and a row for each frame
    #[arg(long, value_name = "FILE.csv")]
    log: Option<PathBuf>,
    /// Write the frames sent to the panel, as raw RGB24 at the input's size
    #[arg(long, value_name = "FILE.rgb")]
    frames: Option<PathBuf>,
    /// Write a page that shows the difference
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
}

/// Writes each frame where it was asked for, and keeps the means.
struct Recorder {
    log: Option<OutputFile>,
    frames: Option<OutputFile>,
    report: Option<Report>,
    tally: Tally,
    /// For a report, and on an OLED panel: the same input under plain dimming.
    plain: Tally,
    still: StillPatches,
}

impl Recorder {
    /// Whether every output is a pipe whose reader has gone.
    fn has_lost_all_readers(&self) -> bool {
        let mut files = [&self.log, &self.frames].into_iter().flatten().peekable();
        self.report.is_none() && files.peek().is_some() && files.all(OutputFile::has_lost_its_reader)
    }

    fn record(&mut self, engine: &Engine, now: Duration, source: &Picture, plan: &Plan) -> Result<()> {
        let outcome = Outcome::of(engine, now, source, plan, &self.still);
        if let Some(log) = &mut self.log {
            let Quality { psnr, detail, highlights, tint, colour } = outcome.quality;
            let class = engine.class().map(|class| class.to_string()).unwrap_or_default();
            let row = format!(
                "{},{:.4},{},{},{:.2},{class},{psnr:.3},{detail:.4},{highlights:.4},{tint:.5},{},{},{colour:.4}\n",
                self.tally.count,
                now.as_secs_f64(),
                plan.backlight,
                plan.refresh_hz,
                engine.change_rate(now),
                u8::from(outcome.in_budget),
                outcome.pixel_power.unwrap_or(1.0)
            );
            log.write(row.as_bytes())?;
        }
        if let Some(frames) = &mut self.frames {
            frames.write(outcome.sent.pixels().as_flattened())?;
        }
        self.tally.add((&outcome).into());
        if let Some(report) = &mut self.report {
            report.add(source, outcome, engine.panel().gamma, engine.level());
        }
        Ok(())
    }
}

/// The profile that `--profile` names, over the generic one. The user's own play no part.
pub fn simulated_profile(named: Option<&Path>) -> Result<Profile> {
    Ok(Profile::new(Machine::default(), named.map(profile::read).transpose()?.into_iter().collect()))
}

pub fn run(options: &Options) -> Result<()> {
    let media = match options.plan {
        Some(_) => open_video(&options.input).map(|video| Media::Video(Box::new(video))),
        None => Media::open(&options.input),
    };
    let media = media.with_context(|| shown(&options.input))?;
    let plan = options
        .plan
        .as_deref()
        .map(|path| PlanFile::read(path, &options.input).with_context(|| shown(path)))
        .transpose()?;
    let lux_table = options.lux_table.as_deref().map(lux_table::read).transpose()?;
    let level = options.level.or(plan.as_ref().map(|plan| plan.level)).unwrap_or_default();
    let profile = simulated_profile(options.profile.as_deref())?;
    ensure!(plan.is_none() || !profile.is_oled(), "a plan is for a backlight, and this profile is of an OLED panel");
    let new_player = |(width, height), policy| {
        let mut panel = profile.apply(Panel::simulated(width, height));
        panel.lux_table = lux_table.clone();
        if let Some(safe) = &profile.values.refresh.safe_rates {
            let safe: Vec<_> = safe.iter().map(|&hz| hz as f32).filter(|hz| (1.0..=1000.0).contains(hz)).collect();
            panel.home_hz = safe.iter().copied().reduce(f32::max).unwrap_or(panel.home_hz);
            panel.rates = Rates::Modes(safe);
        }
        let mut choices = Choices::at_level(level);
        choices.policy = policy;
        choices.refresh_policy = options.refresh_policy;
        choices.clip_percent = options.clip;
        choices.backlight_lag = Duration::from_secs_f64(profile.values.backlight.delay_ms.unwrap_or(0.0) / 1000.0);
        // Under a plan the controller has only the rate to decide.
        if plan.is_some() && policy != LightPolicy::Plain {
            choices.blocked_by = Some("a plan has the light".into());
        }
        Player::new(panel, choices)
    };

    let outputs = [&options.log, &options.frames, &options.report];
    OutputFile::check_distinct(
        [&options.plan, &options.lux_table, &options.profile]
            .into_iter()
            .chain(outputs)
            .flatten()
            .chain([&options.input]),
    )?;
    let [log, frames, page] = outputs.map(|path| path.as_deref().map(OutputFile::create).transpose());
    let mut page = page?;
    let report = options.report.as_ref().map(|_| Report::default());
    let mut recorder = Recorder {
        log: log?,
        frames: frames?,
        report,
        tally: Tally::default(),
        plain: Tally::default(),
        still: StillPatches::default(),
    };
    if let Some(log) = &mut recorder.log {
        log.write(LOG_HEADER.as_bytes())?;
    }
    match media {
        Media::Picture(picture) => {
            let mut player = new_player(picture.size(), options.policy);
            let (plan, took) = player.settle(&picture);
            recorder.record(player.engine(), took, &picture, &plan)?;
            if profile.is_oled() || recorder.report.is_some() {
                let mut plain = new_player(picture.size(), LightPolicy::Plain);
                let (plan, took) = plain.settle(&picture);
                recorder.plain.add((&Outcome::of(plain.engine(), took, &picture, &plan, &recorder.still)).into());
            }
        }
        Media::Video(video) => play(*video, options, plan.as_ref(), new_player, &mut recorder)?,
    }

    let how = plan.map_or(format!("policy {}", options.policy), |plan| format!("a plan by method {}", plan.method));
    let panel = options
        .profile
        .as_deref()
        .map_or("a simulated panel".into(), |path| format!("a panel simulated from {}", shown(path)));
    let setting = format!("level {level}, {how}, on {panel}");
    let tally = recorder.tally;
    let plain = recorder.plain;
    if let Some((page, report)) = page.as_mut().zip(recorder.report) {
        page.write(report.into_page(&shown(&options.input), &setting, level, &tally, &plain)?.as_bytes())?;
    }
    let files = [recorder.log, recorder.frames, page].into_iter().flatten();
    let took_stdout = files.map(OutputFile::finish).collect::<Result<Vec<_>>>()?.contains(&true);
    let mut to: Box<dyn Write> = if took_stdout { Box::new(std::io::stderr()) } else { Box::new(std::io::stdout()) };
    writeln!(to, "{} at {setting}", shown(&options.input))?;
    writeln!(to, "  frames             {}", tally.count)?;
    if profile.is_oled() {
        writeln!(to, "  pixel power saved  {:.1}%, by the profile's model", 100.0 * tally.saving)?;
        writeln!(to, "  by plain dimming   {:.1}%", 100.0 * plain.saving)?;
    } else {
        writeln!(to, "  backlight saved    {:.1}%", 100.0 * tally.saving)?;
    }
    writeln!(to, "  mean refresh rate  {:.0} Hz", tally.refresh_hz)?;
    Ok(writeln!(to, "  inside the budget  {:.1}% of frames", 100.0 * tally.in_budget)?)
}

fn play(
    video: Video,
    options: &Options,
    plan: Option<&PlanFile>,
    new_player: impl Fn((u32, u32), LightPolicy) -> Player,
    recorder: &mut Recorder,
) -> Result<()> {
    let mut progress = Progress::new("frames", video.probe.frames);
    let clock = video.probe.clock.clone();
    let mut players = None;
    let mut cues = plan.map(PlanFile::cues);
    for frame in video.into_frames(&options.input) {
        let frame = frame?;
        let now = clock.time_of(recorder.tally.count);
        let lasts = clock.length_of(recorder.tally.count);
        let (player, cue_player, plain) = players.get_or_insert_with(|| {
            let player = new_player(frame.size(), options.policy);
            let cue_player = CuePlayer::new(player.engine().panel().gamma);
            let wants_plain = player.engine().panel().emission.is_some() || recorder.report.is_some();
            let plain = wants_plain.then(|| new_player(frame.size(), LightPolicy::Plain));
            (player, cue_player, plain)
        });
        recorder.still.see(now, &frame);
        let mut shown = player.show(now, lasts, &frame);
        if let Some(cues) = &mut cues {
            (shown.curve, shown.backlight) =
                cue_player.play(cues.next().context("the video has more frames than the plan")?);
            shown.curve = player.engine().panel().real_curve(shown.curve.clone(), shown.backlight);
        }
        if let Some(plain) = plain {
            let plan = plain.show(now, lasts, &frame);
            recorder.plain.add((&Outcome::of(plain.engine(), now, &frame, &plan, &recorder.still)).into());
        }
        recorder.record(player.engine(), now, &frame, &shown)?;
        progress.step();
        if recorder.has_lost_all_readers() {
            return Ok(());
        }
    }
    if cues.is_some_and(|mut cues| cues.next().is_some()) {
        bail!("the video has fewer frames than the plan");
    }
    Ok(())
}
