//! `halflightctl replay`: what Halflight would do with a picture or a video.

mod player;

use std::{io::Write, path::PathBuf, time::Duration};

use anyhow::{Context, Result};
use halflight_engine::{Engine, Level, LightPolicy, Picture, Plan, Quality, RefreshPolicy};
use player::Player;

use crate::{
    media::{Media, video::Video},
    output_file::OutputFile,
    progress::Progress,
    text::shown,
};

const LOG_HEADER: &str = "frame,seconds,backlight,refresh_hz,change_rate,class,psnr,detail,highlights,tint,in_budget";

#[derive(clap::Args)]
pub struct Options {
    /// A PNG, JPEG or WebP picture, or any video that ffmpeg reads
    input: PathBuf,
    /// The quality budget: off, faithful, balanced or saver
    #[arg(long, default_value_t)]
    level: Level,
    /// How backlight and curve are chosen: adaptive
    #[arg(long, value_name = "NAME", default_value_t)]
    policy: LightPolicy,
    /// How the refresh rate is chosen: cadence or fixed
    #[arg(long, value_name = "NAME", default_value_t)]
    refresh_policy: RefreshPolicy,
    /// Write a header and a row for each frame
    #[arg(long, value_name = "FILE.csv")]
    log: Option<PathBuf>,
    /// Write the frames sent to the panel, as raw RGB24 at the input's size
    #[arg(long, value_name = "FILE.rgb")]
    frames: Option<PathBuf>,
}

/// Writes each frame where it was asked for, and keeps the sums for the summary.
struct Recorder {
    log: Option<OutputFile>,
    frames: Option<OutputFile>,
    count: u64,
    in_budget: u64,
    backlight: f64,
    refresh_hz: f64,
}

impl Recorder {
    fn record(&mut self, engine: &Engine, now: Duration, source: &Picture, plan: &Plan) -> Result<()> {
        let sent = plan.curve.apply(source);
        let quality = Quality::measure(source, &sent, plan.backlight, engine.panel().gamma);
        let in_budget = engine.level().budget().is_none_or(|budget| quality.within(&budget));
        if let Some(log) = &mut self.log {
            let Quality { psnr, detail, highlights, tint } = quality;
            let class = engine.class().map(|class| class.to_string()).unwrap_or_default();
            let row = format!(
                "{},{:.4},{},{},{:.2},{class},{psnr:.3},{detail:.4},{highlights:.4},{tint:.5},{}\n",
                self.count,
                now.as_secs_f64(),
                plan.backlight,
                plan.refresh_hz,
                engine.change_rate(now),
                u8::from(in_budget)
            );
            log.write(row.as_bytes())?;
        }
        if let Some(frames) = &mut self.frames {
            frames.write(sent.pixels().as_flattened())?;
        }
        self.count += 1;
        self.in_budget += u64::from(in_budget);
        self.backlight += f64::from(plan.backlight);
        self.refresh_hz += f64::from(plan.refresh_hz);
        Ok(())
    }
}

pub fn run(options: &Options) -> Result<()> {
    let media = Media::open(&options.input).with_context(|| shown(&options.input))?;
    OutputFile::check_distinct(
        [Some(&options.input), options.log.as_ref(), options.frames.as_ref()].into_iter().flatten(),
    )?;
    let [log, frames] = [&options.log, &options.frames].map(|path| path.as_deref().map(OutputFile::create).transpose());
    let mut recorder = Recorder { log: log?, frames: frames?, count: 0, in_budget: 0, backlight: 0.0, refresh_hz: 0.0 };
    if let Some(log) = &mut recorder.log {
        log.write(format!("{LOG_HEADER}\n").as_bytes())?;
    }
    match media {
        Media::Picture(picture) => {
            let mut player = Player::new(picture.size(), options.level, options.refresh_policy);
            let (plan, took) = player.settle(&picture);
            recorder.record(&player.engine, took, &picture, &plan)?;
        }
        Media::Video(mut video) => play(&mut video, options, &mut recorder)?,
    }

    let files = [recorder.log, recorder.frames].into_iter().flatten();
    let took_stdout = files.map(OutputFile::finish).collect::<Result<Vec<_>>>()?.contains(&true);
    let frames = recorder.count as f64;
    let summary = format!(
        "{} at level {}, policy {}, on a simulated panel\n  frames             {}\n  backlight saved    {:.1}%\n  \
         mean refresh rate  {:.0} Hz\n  inside the budget  {:.1}% of frames\n",
        shown(&options.input),
        options.level,
        options.policy,
        recorder.count,
        100.0 * (1.0 - recorder.backlight / frames),
        recorder.refresh_hz / frames,
        100.0 * recorder.in_budget as f64 / frames
    );
    let mut to: Box<dyn Write> = if took_stdout { Box::new(std::io::stderr()) } else { Box::new(std::io::stdout()) };
    Ok(to.write_all(summary.as_bytes())?)
}

fn play(video: &mut Video, options: &Options, recorder: &mut Recorder) -> Result<()> {
    let mut progress = Progress::new("frames", video.frames);
    let mut player = None;
    let time_of = {
        let rate = video.frames_per_second;
        move |frame: u64| Duration::from_secs_f64(frame as f64 / rate)
    };
    while let Some(frame) = video.next_frame().with_context(|| shown(&options.input))? {
        let player = player.get_or_insert_with(|| Player::new(frame.size(), options.level, options.refresh_policy));
        let now = time_of(recorder.count);
        let plan = player.show(now, time_of(1), &frame);
        recorder.record(&player.engine, now, &frame, &plan)?;
        progress.step();
    }
    Ok(())
}
