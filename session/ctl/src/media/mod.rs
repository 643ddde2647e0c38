//! Opens pictures and videos as people save them.

pub mod picture;
pub mod video;

use std::{fs::File, io::Read, path::Path};

use anyhow::{Context, Result, ensure};
use halflight_engine::Picture;
use video::Video;

/// Frames with a longer side, or more pixels, are refused before they are decoded.
const LONGEST_SIDE: u32 = 16_384;
const MOST_PIXELS: u64 = 128_000_000;

pub enum Media {
    Picture(Picture),
    Video(Box<Video>),
}

impl Media {
    /// The kind is told from the content, never from the name.
    pub fn open(path: &Path) -> Result<Self> {
        Ok(match picture::format(&first_bytes(path)?) {
            Some(_) => Self::Picture(picture::read(path)?),
            None => Self::Video(Box::new(Video::open(path)?)),
        })
    }
}

fn first_bytes(path: &Path) -> Result<Vec<u8>> {
    let metadata = path.metadata().context("cannot open it")?;
    ensure!(!metadata.is_dir(), "it is a folder, not a picture or a video");
    ensure!(metadata.is_file(), "it is not an ordinary file");
    let mut start = Vec::new();
    File::open(path).and_then(|file| file.take(32).read_to_end(&mut start)).context("cannot read it")?;
    ensure!(!start.is_empty(), "the file is empty");
    Ok(start)
}

fn check_size(width: u32, height: u32) -> Result<()> {
    ensure!(width > 0 && height > 0, "it has no pixels");
    ensure!(
        width.max(height) <= LONGEST_SIDE && u64::from(width) * u64::from(height) <= MOST_PIXELS,
        "{width}x{height} is over the limit of {LONGEST_SIDE} pixels a side and {} million in all",
        MOST_PIXELS / 1_000_000
    );
    Ok(())
}
