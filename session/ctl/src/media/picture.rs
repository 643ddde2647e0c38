//! Reads a still picture into the pixels that a screen would show.

use std::{
    fs::File,
    io::{BufRead, BufReader, Cursor, ErrorKind, Seek},
    path::Path,
};

use anyhow::{Context, Result, anyhow, ensure};
use halflight_engine::Picture;
use image::{
    DynamicImage, ImageDecoder, ImageFormat, ImageReader,
    codecs::{png::PngDecoder, webp::WebPDecoder},
    metadata::Orientation,
};
use moxcms::ColorProfile;

use super::{
    colour_space,
    probe::{Probe, tool_error},
};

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
    let picture = read_from(BufReader::new(File::open(path)?), format, colour_space::marked_profile(path))?;
    if format == ImageFormat::Jpeg {
        ensure!(!jpeg_is_cut_short(File::open(path)?), "the picture is truncated: the JPEG ends too soon");
    }
    Ok(picture)
}

/// Reads any other format through ffmpeg.
pub fn decode(probe: &Probe) -> Result<Picture> {
    let output = probe.decoder("png").output().map_err(|error| tool_error("ffmpeg", error))?;
    if !output.status.success() || output.stdout.is_empty() {
        return Err(probe.failure(String::from_utf8_lossy(&output.stderr).lines().next().unwrap_or("it has no frame")));
    }
    // ffmpeg passes a profile on, though it no longer holds after tone-mapping.
    read_from(
        Cursor::new(output.stdout),
        ImageFormat::Png,
        probe.hdr_transfer.as_ref().map(|_| ColorProfile::new_srgb()),
    )
}

/// Turns the picture as its EXIF data says, brings it to sRGB, and lays any transparency over black. `profile` outranks its own.
fn read_from(bytes: impl BufRead + Seek, format: ImageFormat, profile: Option<ColorProfile>) -> Result<Picture> {
    let damaged = |error| anyhow!("the picture is truncated or damaged: {error}");
    let mut reader = ImageReader::with_format(bytes, format);
    reader.no_limits();
    let mut decoder = reader.into_decoder().map_err(damaged)?;
    let (width, height) = decoder.dimensions();
    super::check_size(width, height)?;
    let orientation = decoder.orientation().unwrap_or(Orientation::NoTransforms);
    // Viewers pass over a profile that they cannot read.
    let profile = profile.or_else(|| ColorProfile::new_from_slice(&decoder.icc_profile().ok()??).ok());
    let mut image = DynamicImage::from_decoder(decoder).map_err(damaged)?;
    image.apply_orientation(orientation);

    let image = match profile {
        Some(profile) => colour_space::to_srgb(&image, &profile).context("its colour profile cannot be applied")?,
        None => image.into_rgba8(),
    };
    let over_black =
        |&[r, g, b, alpha]: &[u8; 4]| [r, g, b].map(|code| ((u32::from(code) * u32::from(alpha) + 127) / 255) as u8);
    let pixels = image.as_chunks().0.iter().map(over_black).collect();
    Picture::new(image.width(), image.height(), pixels).context("it has no pixels")
}

/// `image` paints what is missing of a JPEG grey, and does not say. This decoder does, at an eighth of the size.
fn jpeg_is_cut_short(file: File) -> bool {
    let mut decoder = jpeg_decoder::Decoder::new(BufReader::new(file));
    let decoded = decoder.scale(1, 1).and_then(|_| decoder.decode());
    matches!(decoded, Err(jpeg_decoder::Error::Io(error)) if error.kind() == ErrorKind::UnexpectedEof)
}
