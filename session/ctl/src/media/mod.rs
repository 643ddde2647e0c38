//! Opens pictures and videos as people save them.

pub mod clock;
mod colour_space;
mod picture;
mod probe;
pub mod video;

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use halflight_engine::Picture;
use halflight_host::tell;
use image::ImageFormat;
use probe::Probe;
use video::Video;

use crate::text::shown;

/// Frames with a longer side, or more pixels, are refused before they are decoded.
const MAX_SIDE: u32 = 16_384;
const MAX_PIXELS: u64 = 128_000_000;

pub enum Media {
    Picture(Picture),
    Video(Box<Video>),
}

impl Media {
    /// The kind is told from the content, never from the name.
    pub fn open(path: &Path) -> Result<Self> {
        if let Some(format) = picture::format(&first_bytes(path)?) {
            let is_animated = picture::is_animated(path, format);
            // Of these formats, ffmpeg plays only PNG's animations.
            if !is_animated || format != ImageFormat::Png {
                return first_frame(path, format, is_animated).map(Self::Picture);
            }
        }
        let probe = probe(path)?;
        Ok(if probe.is_still {
            Self::Picture(picture::decode(&probe)?)
        } else {
            Self::Video(Box::new(Video::open(probe)?))
        })
    }
}

fn probe(path: &Path) -> Result<Probe> {
    let mut probe = Probe::of(path)?;
    // An older ffmpeg does not read a PNG's mark.
    probe.hdr_transfer = probe.hdr_transfer.or(colour_space::hdr_transfer(path).map(String::from));
    if probe.hdr_transfer.is_some() {
        tell!("halflightctl: {} is HDR, so it is tone-mapped, as a player does for an ordinary panel", shown(path));
    }
    Ok(probe)
}

fn first_frame(path: &Path, format: ImageFormat, is_animated: bool) -> Result<Picture> {
    if is_animated {
        tell!("halflightctl: {} is animated, and only its first frame is used", shown(path));
    }
    if colour_space::hdr_transfer(path).is_some() {
        picture::decode(&probe(path)?)
    } else {
        picture::read(path, format)
    }
}

pub fn open_picture(path: &Path) -> Result<Picture> {
    if let Some(format) = picture::format(&first_bytes(path)?) {
        return first_frame(path, format, picture::is_animated(path, format));
    }
    let probe = probe(path)?;
    ensure!(probe.is_still, "unsupported format: it is a video or an animation, not a picture");
    picture::decode(&probe)
}

/// A video may have just one frame.
pub fn open_video(path: &Path) -> Result<Video> {
    match picture::format(&first_bytes(path)?) {
        Some(format) if !picture::is_animated(path, format) => bail!("it is a picture, and only a video needs a plan"),
        Some(ImageFormat::WebP) => bail!("unsupported format: it is an animated WebP, which ffmpeg cannot play"),
        _ => Video::open(probe(path)?),
    }
}

/// The pictures and videos in a folder, by their endings, or the file itself.
pub fn files_under(path: &Path) -> Result<Vec<PathBuf>> {
    const ENDINGS: [&str; 14] =
        ["png", "jpg", "jpeg", "webp", "avif", "bmp", "gif", "tif", "tiff", "mp4", "avi", "mkv", "webm", "mov"];
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut files = Vec::new();
    for entry in path.read_dir().context("cannot list it")? {
        let (kind, path) = entry.and_then(|entry| Ok((entry.file_type()?, entry.path())))?;
        let hidden = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
        let known =
            path.extension().is_some_and(|ending| ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known)));
        // A link to a folder is not followed, since it may lead in a circle.
        if !hidden && (kind.is_dir() || known && path.is_file()) {
            files.extend(files_under(&path)?);
        }
    }
    files.sort();
    Ok(files)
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
        width.max(height) <= MAX_SIDE && u64::from(width) * u64::from(height) <= MAX_PIXELS,
        "{width}x{height} is over the limit of {MAX_SIDE} pixels a side and {} million in all",
        MAX_PIXELS / 1_000_000
    );
    Ok(())
}
