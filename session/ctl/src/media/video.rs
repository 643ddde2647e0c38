//! Streams a video's frames from ffmpeg, one in memory at a time.

use std::{
    fs::File,
    io::{BufRead, BufReader, Read, Seek},
    path::Path,
    process::{Child, ChildStdout, Stdio},
    sync::{Arc, mpsc},
    thread,
};

use anyhow::{Context, Result, bail};
use halflight_engine::Picture;

use super::probe::{Probe, cause, tool_error};
use crate::text::shown;

/// What ffmpeg says, in one form or another, when a file ends too soon.
const SIGNS_OF_TRUNCATION: [&str; 4] = ["partial file", "ended prematurely", "Truncat", "truncat"];

pub struct Video {
    pub probe: Probe,
    ffmpeg: Child,
    output: BufReader<ChildStdout>,
    /// A file and not a pipe, so that ffmpeg can never block on it.
    complaints: File,
    frames_read: u64,
}

impl Video {
    pub fn open(probe: Probe) -> Result<Self> {
        let complaints = tempfile::tempfile().context("cannot make a temporary file")?;
        // Frames come as PPM, whose header gives the size after any rotation.
        let mut ffmpeg = probe
            .decoder("ppm")
            .stdout(Stdio::piped())
            .stderr(complaints.try_clone()?)
            .spawn()
            .map_err(|error| tool_error("ffmpeg", error))?;
        let output = BufReader::new(ffmpeg.stdout.take().context("ffmpeg has no output")?);
        // A pipe's usual 64 KiB would cost a hundred wake-ups for each frame of 1080p.
        let _ = rustix::pipe::fcntl_setpipe_size(output.get_ref(), 1 << 20);
        Ok(Self { probe, ffmpeg, output, complaints, frames_read: 0 })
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
                line.contains("corrupt input packet") && self.probe.frames.is_some_and(|all| self.frames_read < all);
            if cut_short || SIGNS_OF_TRUNCATION.iter().any(|sign| cause(&line).contains(sign)) {
                bail!("the video is truncated after {} frames ({})", self.frames_read, cause(&line));
            }
            last = line;
        }
        if status.success() && self.frames_read > 0 { Ok(()) } else { Err(self.probe.failure(&last)) }
    }
}

impl Drop for Video {
    fn drop(&mut self) {
        // It has ended already unless we stopped early.
        let _ = self.ffmpeg.kill();
        let _ = self.ffmpeg.wait();
    }
}
