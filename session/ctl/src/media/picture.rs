//! Reads PNG, JPEG and WebP into the pixels that a screen would show.

use std::{
    fs::{self, File},
    io::BufReader,
    path::Path,
};

use anyhow::{Context, Result, anyhow, ensure};
use halflight_engine::Picture;
use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader, metadata::Orientation};

pub(super) fn format(first_bytes: &[u8]) -> Option<ImageFormat> {
    image::guess_format(first_bytes).ok().filter(ImageFormat::reading_enabled)
}

/// Turns the picture as its EXIF data says, and lays any transparency over black.
pub fn read(path: &Path) -> Result<Picture> {
    let format = format(&super::first_bytes(path)?).context("unsupported format: not a PNG, JPEG or WebP picture")?;
    let damaged = |error| anyhow!("the picture is truncated or damaged: {error}");
    let mut reader = ImageReader::with_format(BufReader::new(File::open(path)?), format);
    reader.no_limits();
    let mut decoder = reader.into_decoder().map_err(damaged)?;
    let (width, height) = decoder.dimensions();
    super::check_size(width, height)?;
    if format == ImageFormat::Jpeg {
        ensure!(jpeg_is_whole(&fs::read(path)?), "the picture is truncated: the JPEG has no end marker");
    }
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
