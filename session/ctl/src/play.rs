//! `halflightctl play`: plays a video in mpv, and tells Halflight of each cut before it comes.

use std::{
    ffi::OsString,
    io::{BufRead, BufReader, ErrorKind, Write},
    os::{fd::AsRawFd, unix::net::UnixStream},
    path::PathBuf,
    process::{Command, ExitCode},
    time::Duration,
};

use anyhow::{Context, Result, bail};
use halflight_engine::{ContentHint, Hints, Need};
use halflight_host::{now, tell};
use halflight_protocols::Request;
use serde_json::{Value, json};

use crate::{
    host,
    plan::{PlanFile, usual_name},
    text::shown,
};

const PROPERTIES: [&str; 5] = ["time-pos", "pause", "speed", "container-fps", "playlist-pos"];
/// Longer than any ramp.
const HORIZON_SECONDS: f64 = 9.0;
/// As many as fit on a line of the control socket with room to spare.
const MAX_NEEDS: usize = 32;
/// The video's clock may stray this far before the needs are sent again.
const DRIFT_SECONDS: f64 = 0.04;

#[derive(clap::Args)]
pub struct Options {
    video: PathBuf,
    /// The video's plan [default: its name with .plan added, in this folder or beside it]
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
    /// More arguments for mpv
    #[arg(last = true, value_name = "MPV-ARGUMENTS")]
    arguments: Vec<OsString>,
}

/// Where mpv stands.
#[derive(Default)]
struct Playback {
    /// A position in the video, and when it was reached.
    position: Option<(f64, Duration)>,
    paused: bool,
    speed: Option<f64>,
    frame_rate: Option<f64>,
    other_file: bool,
}

impl Playback {
    fn hear(&mut self, name: &str, value: &Value) {
        match name {
            "time-pos" => self.position = value.as_f64().map(|seconds| (seconds, now())),
            // The video's clock has stood still.
            "pause" => {
                (self.paused, self.position) = (value == true, self.position.map(|(seconds, _)| (seconds, now())))
            }
            "speed" => self.speed = value.as_f64().filter(|speed| *speed >= 0.01),
            "container-fps" => self.frame_rate = value.as_f64(),
            _ => self.other_file = value.as_i64().is_some_and(|index| index > 0),
        }
    }

    fn hints(&self, cuts: &[(u64, u32)]) -> Hints {
        let mut hints = Hints::default();
        let speed = self.speed.unwrap_or(1.0);
        hints.content = Some(ContentHint::Video);
        hints.frame_rate = self.frame_rate.map(|fps| (fps * speed) as f32);
        if !self.paused
            && !self.other_file
            && let Some((seconds, then)) = self.position
        {
            // mpv gives a frame's position before the frame shows, so a cut is kept a little past its time.
            let first =
                cuts.partition_point(|&(milliseconds, _)| (milliseconds as f64) < (seconds - 0.2 * speed) * 1000.0);
            let ahead = cuts[first..]
                .iter()
                .map(|&(milliseconds, light)| ((milliseconds as f64 / 1000.0 - seconds) / speed, light));
            let need = |(wait, light): (f64, u32)| Need {
                at: Duration::from_secs_f64((then.as_secs_f64() + wait).max(0.0)),
                light: light as f32 / 1000.0,
            };
            hints.needs.extend(ahead.take_while(|(wait, _)| *wait < HORIZON_SECONDS).take(MAX_NEEDS).map(need));
        }
        hints
    }
}

fn says_the_same(old: &Hints, new: &Hints) -> bool {
    let near =
        |(old, new): (&Need, &Need)| old.light == new.light && old.at.abs_diff(new.at).as_secs_f64() < DRIFT_SECONDS;
    (old.content, old.frame_rate, old.needs.len()) == (new.content, new.frame_rate, new.needs.len())
        && old.needs.iter().zip(&new.needs).all(near)
}

pub fn run(options: &Options) -> Result<ExitCode> {
    options.video.metadata().with_context(|| shown(&options.video))?;
    let beside = options.video.with_file_name(usual_name(&options.video));
    let usual = [usual_name(&options.video), beside].into_iter().find(|path| path.exists());
    let Some(path) = options.plan.clone().or(usual) else {
        bail!("{} has no plan; make one with `halflightctl plan`", shown(&options.video));
    };
    let plan = PlanFile::read(&path, &options.video).with_context(|| shown(&path))?;
    let mut halflight = Some(host::compositor()?);

    let (mut ours, theirs) = UnixStream::pair()?;
    rustix::io::fcntl_setfd(&theirs, rustix::io::FdFlags::empty())?;
    let mut command = Command::new("mpv");
    command
        .arg(format!("--input-ipc-client=fd://{}", theirs.as_raw_fd()))
        .args(&options.arguments)
        .arg("--")
        .arg(&options.video);
    let mut mpv = match command.spawn() {
        Err(error) if error.kind() == ErrorKind::NotFound => bail!("mpv was not found; install it"),
        started => started.context("cannot start mpv")?,
    };
    drop(theirs);
    for name in PROPERTIES {
        // If mpv has already ended, its status says why.
        let _ = writeln!(ours, "{}", json!({"command": ["observe_property", 1, name]}));
    }

    let mut playback = Playback::default();
    let mut sent = Hints::default();
    for line in BufReader::new(&ours).split(b'\n').map_while(Result::ok) {
        let event: Value = serde_json::from_slice(&line).unwrap_or_default();
        let (Some("property-change"), Some(name)) = (event["event"].as_str(), event["name"].as_str()) else { continue };
        playback.hear(name, &event["data"]);
        let hints = playback.hints(&plan.cuts);
        if !says_the_same(&sent, &hints)
            && let Some(client) = &mut halflight
        {
            sent = hints.clone();
            if let Err(error) = client.request(&Request::Hints { pid: mpv.id(), hints }) {
                tell!("halflightctl: {error}; the video plays on without its plan");
                halflight = None;
            }
        }
    }
    Ok(crate::inhibit::exit_code(mpv.wait()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn needs_follow_pause_seek_and_speed() {
        let cuts = [(2000, 900), (5000, 400), (60_000, 700)];
        let mut playback = Playback::default();
        let mut waits_after = |name, value| {
            playback.hear(name, &value);
            let then = playback.position.unwrap().1.as_secs_f64();
            playback.hints(&cuts).needs.iter().map(|need| (need.at.as_secs_f64() - then).round()).collect::<Vec<_>>()
        };
        assert_eq!(waits_after("time-pos", json!(1.0)), [1.0, 4.0]);
        assert!(waits_after("pause", json!(true)).is_empty());
        assert!(waits_after("time-pos", json!(54.0)).is_empty());
        assert_eq!(waits_after("pause", json!(false)), [6.0]);
        assert_eq!(waits_after("speed", json!(2.0)), [3.0]);
    }
}
