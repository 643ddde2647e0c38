//! Streams a video's frames from ffmpeg, one in memory at a time.

use std::{
    ffi::OsString,
    fs::File,
    io::{self, BufRead, BufReader, Read, Seek},
    path::Path,
    process::{Child, ChildStdout, Command, Stdio},
    sync::{Arc, mpsc},
    thread,
    time::Duration,
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use halflight_engine::Picture;
use serde::Deserialize;

use crate::text::shown;

/// What ffmpeg says, in one form or another, when a file ends too soon.
const SIGNS_OF_TRUNCATION: [&str; 4] = ["partial file", "ended prematurely", "Truncat", "truncat"];

#[derive(Deserialize)]
struct Probe {
    #[serde(default)]
    streams: Vec<Stream>,
    format: Container,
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
}

#[derive(Deserialize)]
struct Container {
    format_name: String,
    duration: Option<String>,
}

pub struct Video {
    pub frames_per_second: f64,
    /// How many frames to expect, where the file says.
    pub frames: Option<u64>,
    ffmpeg: Child,
    output: BufReader<ChildStdout>,
    /// A file and not a pipe, so that ffmpeg can never block on it.
    complaints: File,
    frames_read: u64,
}

fn tool_error(tool: &str, error: io::Error) -> anyhow::Error {
    match error.kind() {
        io::ErrorKind::NotFound => {
            anyhow!("it is not a PNG, JPEG or WebP picture, and videos need ffmpeg: {tool} was not found on PATH")
        }
        _ => anyhow!("cannot run {tool}: {error}"),
    }
}

fn fraction(text: &str) -> Option<f64> {
    let (top, bottom) = text.split_once('/')?;
    Some(top.parse::<f64>().ok()? / bottom.parse::<f64>().ok()?).filter(|rate| (0.001..=1000.0).contains(rate))
}

/// A line of ffmpeg's without the address or file name that it starts with.
fn cause(line: &str) -> &str {
    let line = line.split_once("] ").map_or(line, |(_, rest)| rest);
    if line.starts_with("file:") { line.rsplit(": ").next().unwrap_or(line) } else { line }
}

fn probe(input: &OsString) -> Result<(Stream, Container)> {
    let entries = "stream=width,height,r_frame_rate,avg_frame_rate,nb_frames:format=format_name,duration";
    let output = Command::new("ffprobe")
        .args([
            "-v",
            "error",
            "-protocol_whitelist",
            "file",
            "-select_streams",
            "V:0",
            "-of",
            "json",
            "-show_entries",
            entries,
        ])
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
    let probe: Probe = serde_json::from_slice(&output.stdout).context("ffprobe's answer was not understood")?;
    // ffmpeg will happily render a text file as a film of a terminal.
    ensure!(probe.format.format_name != "tty", "unsupported format: it is text, not a picture or a video");
    let stream = probe.streams.into_iter().next().context("unsupported: the file has no video stream")?;
    ensure!(stream.width > 0, "unsupported, truncated or damaged: ffmpeg finds no picture in it");
    Ok((stream, probe.format))
}

impl Video {
    pub fn open(path: &Path) -> Result<Self> {
        // The prefix keeps a name with a colon or a leading dash from meaning something to ffmpeg.
        let mut input = OsString::from("file:");
        input.push(path);
        let (stream, container) = probe(&input)?;
        super::check_size(stream.width, stream.height)?;
        let frames_per_second = fraction(&stream.avg_frame_rate).or(fraction(&stream.r_frame_rate)).unwrap_or(25.0);
        let seconds = container.duration.and_then(|text| text.parse::<f64>().ok());
        let listed = stream.nb_frames.and_then(|text| text.parse().ok());

        // Frames come as PPM, whose header gives the size after any rotation.
        let complaints = tempfile::tempfile().context("cannot make a temporary file")?;
        let mut ffmpeg = Command::new("ffmpeg")
            .args(["-v", "warning", "-nostdin", "-protocol_whitelist", "file", "-i"])
            .arg(input)
            .args([
                "-map",
                "0:V:0",
                "-vsync",
                "passthrough",
                "-pix_fmt",
                "rgb24",
                "-c:v",
                "ppm",
                "-f",
                "image2pipe",
                "-",
            ])
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(complaints.try_clone()?)
            .spawn()
            .map_err(|error| tool_error("ffmpeg", error))?;
        let output = BufReader::new(ffmpeg.stdout.take().context("ffmpeg has no output")?);
        // A pipe's usual 64 KiB would cost a hundred wake-ups for each frame of 1080p.
        let _ = rustix::pipe::fcntl_setpipe_size(output.get_ref(), 1 << 20);
        let frames = listed.or(seconds.map(|seconds| (seconds * frames_per_second).round() as u64));
        Ok(Self { frames_per_second, frames, ffmpeg, output, complaints, frames_read: 0 })
    }

    /// When a frame is due.
    pub fn clock(&self) -> impl Fn(u64) -> Duration + use<> {
        let rate = self.frames_per_second;
        move |frame| Duration::from_secs_f64(frame as f64 / rate)
    }

    /// The frames, decoded a little ahead on a thread. After the last comes an error if the file
    /// was not whole. `path` is for the error's text.
    pub fn into_frames(mut self, path: &Path) -> impl Iterator<Item = Result<Arc<Picture>>> + use<> {
        let ((sender, frames), name) = (mpsc::sync_channel(2), shown(path));
        thread::spawn(move || {
            while let Some(frame) = self.next_frame().with_context(|| name.clone()).transpose() {
                let failed = frame.is_err();
                if sender.send(frame.map(Arc::new)).is_err() || failed {
                    break;
                }
            }
        });
        frames.into_iter()
    }

    fn next_frame(&mut self) -> Result<Option<Picture>> {
        let mut header = String::new();
        for _ in 0..3 {
            self.output.read_line(&mut header)?;
        }
        let mut sides = header.split_whitespace().skip(1).map(str::parse::<u32>);
        let (Some(Ok(width)), Some(Ok(height))) = (sides.next(), sides.next()) else {
            return self.finish().map(|()| None);
        };
        super::check_size(width, height)?;
        let mut pixels = vec![[0; 3]; width as usize * height as usize];
        self.output.read_exact(pixels.as_flattened_mut()).context("ffmpeg stopped in the middle of a frame")?;
        self.frames_read += 1;
        Ok(Picture::new(width, height, pixels))
    }

    fn finish(&mut self) -> Result<()> {
        let status = self.ffmpeg.wait()?;
        self.complaints.rewind()?;
        let mut last = String::from("it has no frames");
        for line in BufReader::new(&self.complaints).split(b'\n') {
            let line = String::from_utf8_lossy(&line?).into_owned();
            // AVI and raw streams have no index to miss; their last packet is just cut short.
            let cut_short =
                line.contains("corrupt input packet") && self.frames.is_some_and(|all| self.frames_read < all);
            if cut_short || SIGNS_OF_TRUNCATION.iter().any(|sign| cause(&line).contains(sign)) {
                bail!("the video is truncated after {} frames ({})", self.frames_read, cause(&line));
            }
            last = line;
        }
        ensure!(status.success() && self.frames_read > 0, "ffmpeg cannot decode the video ({})", cause(&last));
        Ok(())
    }
}

impl Drop for Video {
    fn drop(&mut self) {
        // It has ended already unless we stopped early.
        let _ = self.ffmpeg.kill();
        let _ = self.ffmpeg.wait();
    }
}
