//! Asks ffprobe what a file holds, and when each of its frames is due.

use std::{
    ffi::OsString,
    io,
    path::Path,
    process::{Command, Stdio},
};

use anyhow::{Context, Result, anyhow, ensure};
use serde::Deserialize;

use super::clock::Clock;

const USUAL_FRAMES_A_SECOND: f64 = 25.0;
/// A picture and its transparency.
const MAX_STILL_STREAMS: usize = 2;
/// How ffmpeg's pixel formats with transparency begin.
const ALPHA_FORMATS: [&str; 10] = ["rgba", "bgra", "argb", "abgr", "gbrap", "yuva", "ayuv", "vuya", "ya", "pal8"];

#[derive(Deserialize)]
struct Answer {
    #[serde(default)]
    streams: Vec<Stream>,
    format: Container,
    program_version: Version,
}

#[derive(Deserialize)]
struct Stream {
    #[serde(default)]
    width: u32,
    #[serde(default)]
    height: u32,
    r_frame_rate: String,
    avg_frame_rate: String,
    nb_frames: Option<String>,
    color_transfer: Option<String>,
    #[serde(default)]
    pix_fmt: String,
}

#[derive(Deserialize)]
struct Container {
    format_name: String,
    duration: Option<String>,
}

#[derive(Deserialize)]
struct Version {
    version: String,
}

/// A file that ffmpeg can read.
pub struct Probe {
    input: OsString,
    pub clock: Clock,
    /// How many frames to expect, where the file says.
    pub frames: Option<u64>,
    pub is_still: bool,
    /// The transfer function of high dynamic range, by ffmpeg's name.
    pub hdr_transfer: Option<String>,
    has_alpha: bool,
    /// ffmpeg is older than 5.1.
    lacks_fps_mode: bool,
}

pub fn tool_error(tool: &str, error: io::Error) -> anyhow::Error {
    match error.kind() {
        io::ErrorKind::NotFound => {
            anyhow!("it is not a PNG, JPEG or WebP picture, and all else needs ffmpeg: {tool} was not found on PATH")
        }
        _ => anyhow!("cannot run {tool}: {error}"),
    }
}

/// A line of ffmpeg's without the address or file name that it starts with.
pub fn cause(line: &str) -> &str {
    let line = line.split_once("] ").map_or(line, |(_, rest)| rest);
    if line.starts_with("file:") { line.rsplit(": ").next().unwrap_or(line) } else { line }
}

fn fraction(text: &str) -> Option<f64> {
    let (top, bottom) = text.split_once('/')?;
    Some(top.parse::<f64>().ok()? / bottom.parse::<f64>().ok()?).filter(|rate| (0.001..=1000.0).contains(rate))
}

fn ffprobe(input: &OsString, arguments: &[&str]) -> Result<Vec<u8>> {
    let output = Command::new("ffprobe")
        .args(["-v", "error", "-protocol_whitelist", "file"])
        .args(arguments)
        .arg(input)
        .stdin(Stdio::null())
        .output()
        .map_err(|error| tool_error("ffprobe", error))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    let complaint = cause(complaint.lines().next().unwrap_or("ffprobe failed"));
    ensure!(
        output.status.success(),
        "unsupported, truncated or damaged: neither a picture nor a video that ffmpeg can read ({complaint})"
    );
    Ok(output.stdout)
}

/// The time of each packet that is shown, in seconds, where it has one.
fn packet_times(input: &OsString) -> Result<Vec<Option<f64>>> {
    let listing =
        ffprobe(input, &["-select_streams", "V:0", "-show_entries", "packet=pts_time,flags", "-of", "csv=p=0"])?;
    let listing = String::from_utf8_lossy(&listing);
    let packets = listing.lines().filter_map(|line| line.split_once(','));
    // An edit list discards the packets before a cut.
    Ok(packets.filter(|(_, flags)| !flags.contains('D')).map(|(time, _)| time.parse().ok()).collect())
}

impl Probe {
    pub fn of(path: &Path) -> Result<Self> {
        // The prefix keeps a name with a colon or a leading dash from meaning something to ffmpeg.
        let mut input = OsString::from("file:");
        input.push(path);
        let entries = "stream=width,height,r_frame_rate,avg_frame_rate,nb_frames,color_transfer,pix_fmt\
                       :format=format_name,duration:program_version=version";
        let answer = ffprobe(&input, &["-select_streams", "V", "-of", "json", "-show_entries", entries])?;
        let Answer { streams, format, program_version } =
            serde_json::from_slice(&answer).context("ffprobe's answer was not understood")?;
        // ffmpeg will happily render a text file as a film of a terminal.
        ensure!(format.format_name != "tty", "unsupported format: it is text, not a picture or a video");
        let stream = streams.first().context("unsupported: the file has no video stream")?;
        ensure!(stream.width > 0, "unsupported, truncated or damaged: ffmpeg finds no picture in it");
        super::check_size(stream.width, stream.height)?;

        let times = packet_times(&input)?;
        let rate = fraction(&stream.avg_frame_rate).or(fraction(&stream.r_frame_rate)).unwrap_or(USUAL_FRAMES_A_SECOND);
        let seconds = format.duration.and_then(|text| text.parse::<f64>().ok());
        let listed = stream.nb_frames.as_ref().and_then(|text| text.parse().ok());
        // A video that was cut off after one frame lists more.
        let is_still = times.len() == 1 && listed.is_none_or(|frames| frames <= 1);
        ensure!(!is_still || streams.len() <= MAX_STILL_STREAMS, "unsupported: the picture is stored in tiles");
        let version = program_version.version.trim_start_matches('n');
        Ok(Self {
            clock: Clock::new(rate, times.into_iter().collect()),
            frames: listed.or(seconds.map(|seconds| (seconds * rate).round() as u64)),
            is_still,
            hdr_transfer: stream.color_transfer.clone().filter(|name| ["smpte2084", "arib-std-b67"].contains(&&**name)),
            has_alpha: ALPHA_FORMATS.iter().any(|start| stream.pix_fmt.starts_with(start)),
            lacks_fps_mode: ["3.", "4.", "5.0"].iter().any(|old| version.starts_with(old)),
            input,
        })
    }

    /// ffmpeg's filters that lay any transparency over black, and bring HDR into the usual range.
    fn filters(&self) -> Vec<String> {
        let mut filters = Vec::new();
        if self.has_alpha {
            filters.push("format=gbrap,premultiply=inplace=1".into());
        }
        if let Some(transfer) = &self.hdr_transfer {
            filters.push(format!("setparams=color_primaries=bt2020:color_trc={transfer},zscale=t=linear:npl=203"));
            filters.push("format=gbrpf32le,zscale=p=bt709,tonemap=mobius,zscale=t=bt709,format=gbrp".into());
        }
        filters
    }

    /// ffmpeg, writing each frame once to its standard output, as RGB in this codec.
    pub fn decoder(&self, codec: &str) -> Command {
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg.args(["-v", "warning", "-nostdin", "-protocol_whitelist", "file", "-i"]).arg(&self.input);
        ffmpeg.args(["-map", "0:V:0", if self.lacks_fps_mode { "-vsync" } else { "-fps_mode" }, "passthrough"]);
        let filters = self.filters();
        if !filters.is_empty() {
            ffmpeg.arg("-vf").arg(filters.join(","));
        }
        ffmpeg.args(["-pix_fmt", "rgb24", "-c:v", codec, "-f", "image2pipe", "-"]).stdin(Stdio::null());
        ffmpeg
    }

    /// Why ffmpeg has failed, from its last line.
    pub fn failure(&self, line: &str) -> anyhow::Error {
        match self.hdr_transfer {
            Some(_) => {
                anyhow!("it is HDR, and ffmpeg cannot tone-map it, which takes its zscale filter ({})", cause(line))
            }
            None => anyhow!(
                "ffmpeg cannot decode the {} ({})",
                if self.is_still { "picture" } else { "video" },
                cause(line)
            ),
        }
    }
}
