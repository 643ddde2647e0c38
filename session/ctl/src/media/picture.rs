//! Reads a still picture into the pixels that a screen would show.

use std::{
    fs::{self, File},
    io::{BufRead, BufReader, Cursor, Seek},
    path::Path,
};

use anyhow::{Context, Result, anyhow, ensure};
use halflight_engine::Picture;
use image::{
    DynamicImage, ImageDecoder, ImageFormat, ImageReader,
    codecs::{png::PngDecoder, webp::WebPDecoder},
    metadata::Orientation,
};

use super::probe::{Probe, tool_error};

pub(super) fn format(first_bytes: &[u8]) -> Option<ImageFormat> {
    image::guess_format(first_bytes).ok().filter(ImageFormat::reading_enabled)
}

pub fn is_animated(path: &Path, format: ImageFormat) -> bool {
    let Ok(file) = File::open(path).map(BufReader::new) else { return false };
    match format {
        ImageFormat::Png => PngDecoder::new(file).and_then(|png| png.is_apng()).unwrap_or(false),
        ImageFormat::WebP => WebPDecoder::new(file).is_ok_and(|webp| webp.has_animation()),
        _ => false,
    }
}

/// Reads PNG, JPEG or WebP.
pub fn read(path: &Path, format: ImageFormat) -> Result<Picture> {
    let picture = read_from(BufReader::new(File::open(path)?), format)?;
    if format == ImageFormat::Jpeg {
        ensure!(jpeg_is_whole(&fs::read(path)?), "the picture is truncated: the JPEG has no end marker");
    }
    Ok(picture)
}

/// Reads any other format through ffmpeg.
pub fn decode(probe: &Probe) -> Result<Picture> {
    let output = probe.decoder("png", "rgba").output().map_err(|error| tool_error("ffmpeg", error))?;
    if !output.status.success() || output.stdout.is_empty() {
        return Err(probe.failure(String::from_utf8_lossy(&output.stderr).lines().next().unwrap_or("it has no frame")));
    }
    read_from(Cursor::new(output.stdout), ImageFormat::Png)
}

/// Turns the picture as its EXIF data says, and lays any transparency over black.
fn read_from(bytes: impl BufRead + Seek, format: ImageFormat) -> Result<Picture> {
    let damaged = |error| anyhow!("the picture is truncated or damaged: {error}");
    let mut reader = ImageReader::with_format(bytes, format);
    reader.no_limits();
    let mut decoder = reader.into_decoder().map_err(damaged)?;
    let (width, height) = decoder.dimensions();
    super::check_size(width, height)?;
    let orientation = decoder.orientation().unwrap_or(Orientation::NoTransforms);
    let mut image = DynamicImage::from_decoder(decoder).map_err(damaged)?;
    image.apply_orientation(orientation);

    let image = image.into_rgba8();
    let over_black =
        |&[r, g, b, alpha]: &[u8; 4]| [r, g, b].map(|code| ((u32::from(code) * u32::from(alpha) + 127) / 255) as u8);
    let pixels = image.as_chunks().0.iter().map(over_black).collect();
    Picture::new(image.width(), image.height(), pixels).context("it has no pixels")
}

/// The decoder paints what is missing grey, so look for the end ourselves. Segments are skipped
/// by their lengths, since a thumbnail inside one has an end marker of its own.
fn jpeg_is_whole(mut bytes: &[u8]) -> bool {
    loop {
        bytes = match bytes {
            [0xff, 0xd9, ..] => return true,
            [0xff, 0xc0..=0xcf | 0xda..=0xfe, high, low, ..] => {
                bytes.get(2 + usize::from(u16::from_be_bytes([*high, *low]))..).unwrap_or_default()
            }
            [_, rest @ ..] => rest,
            [] => return false,
        }
    }
}
