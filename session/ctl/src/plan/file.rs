//! The plan file: one line of JSON, which `docs/authors/plans.md` describes.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use anyhow::{Context, Result, anyhow, ensure};
use halflight_engine::{Cue, Level, Schedule};
use halflight_host::settings::text;
use serde::{Deserialize, Serialize};

use super::Method;
use crate::{media::clock::Clock, text::shown};

const FORMAT: &str = "halflight-plan";
const VERSION: u64 = 1;
/// Over a day of video, even if every frame differs.
const LARGEST: u64 = 256 << 20;

/// What tells one video file from another.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Fingerprint {
    bytes: u64,
    crc32: u32,
}

impl Fingerprint {
    fn of(path: &Path) -> io::Result<Self> {
        let mut file = File::open(path)?;
        let mut hasher = crc32fast::Hasher::new();
        let mut buffer = vec![0; 1 << 16];
        let mut bytes = 0;
        while let length @ 1.. = file.read(&mut buffer)? {
            hasher.update(&buffer[..length]);
            bytes += length as u64;
        }
        Ok(Self { bytes, crc32: hasher.finalize() })
    }
}

/// The part that every version has.
#[derive(Deserialize)]
struct Label {
    format: Option<String>,
    version: Option<u64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PlanFile {
    format: String,
    version: u64,
    pub method: Method,
    pub level: Level,
    video: Fingerprint,
    /// Each is a number of frames, a backlight and a tone.
    runs: Vec<(u32, u32, halflight_engine::Tone)>,
    /// Each is a time in milliseconds, and the backlight that the frame there needs with no compensation.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cuts: Vec<(u64, u32)>,
    /// Of this file's own compact form, with zero here.
    crc32: u32,
}

impl PlanFile {
    pub fn new(video: &Path, method: Method, level: Level, schedule: &Schedule, clock: &Clock) -> Result<Self> {
        let video = Fingerprint::of(video).with_context(|| format!("cannot read {}", shown(video)))?;
        let cuts = schedule
            .cuts
            .iter()
            .map(|&(frame, light)| ((1000.0 * clock.time_of(frame.into()).as_secs_f64()).round() as u64, light))
            .collect();
        let runs = schedule
            .cues
            .chunk_by(|a, b| a == b)
            .map(|run| (run.len() as u32, run[0].backlight, run[0].tone))
            .collect();
        let mut plan = Self { format: FORMAT.into(), version: VERSION, method, level, video, runs, cuts, crc32: 0 };
        plan.crc32 = crc32fast::hash(&plan.to_bytes()?);
        Ok(plan)
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok(serde_json::to_vec(self)?)
    }

    /// Reads a plan, which must be whole and made for `video`.
    pub fn read(path: &Path, video: &Path) -> Result<Self> {
        let text = text::read_up_to(path, LARGEST)?;
        ensure!(text.trim_start().starts_with('{'), "it is not a Halflight plan");
        let damaged = |error: serde_json::Error| {
            anyhow!("the plan is {}: {error}", if error.is_eof() { "truncated" } else { "damaged" })
        };
        let Label { format, version } = serde_json::from_str(&text).map_err(damaged)?;
        ensure!(format.as_deref() == Some(FORMAT), "it is not a Halflight plan");
        ensure!(
            version.is_none_or(|version| version == VERSION),
            "the plan has version {}, and this Halflight reads {VERSION}",
            version.unwrap_or(0)
        );

        let mut plan: Self = serde_json::from_str(&text).map_err(damaged)?;
        let stated = std::mem::take(&mut plan.crc32);
        ensure!(stated == crc32fast::hash(&plan.to_bytes()?), "the plan is damaged: its checksum does not match");
        let unsound = plan.runs.iter().position(|&(_, backlight, tone)| !Cue::new(backlight, tone).is_sound());
        ensure!(unsound.is_none(), "the plan is damaged: run {} has a number out of range", unsound.unwrap_or(0) + 1);
        let same = video.metadata()?.len() == plan.video.bytes && Fingerprint::of(video)? == plan.video;
        ensure!(same, "the plan was made for another video than {}: the file's size or checksum differs", shown(video));
        Ok(plan)
    }

    /// A cue for each frame.
    pub fn cues(&self) -> impl Iterator<Item = Cue> {
        self.runs
            .iter()
            .flat_map(|&(frames, backlight, tone)| std::iter::repeat_n(Cue::new(backlight, tone), frames as usize))
    }
}
