//! What a picture says of its colours, and their way to sRGB, as a viewer shows them on an ordinary panel.

use std::{fs::File, io::BufReader, path::Path};

use anyhow::Result;
use image::{DynamicImage, RgbaImage};
use moxcms::{CicpProfile, ColorProfile, DataColorSpace, Layout, MatrixCoefficients, TransformOptions};
use png::CodingIndependentCodePoints;

/// The code of sRGB's primaries in ITU-T H.273.
const USUAL_PRIMARIES: u8 = 1;

/// A PNG's `cICP` chunk, which outranks any profile.
fn code_points(path: &Path) -> Option<CodingIndependentCodePoints> {
    png::Decoder::new(BufReader::new(File::open(path).ok()?)).read_info().ok()?.info().coding_independent_code_points
}

/// The transfer function of a PNG that is marked as HDR, by ffmpeg's name.
pub fn hdr_transfer(path: &Path) -> Option<&'static str> {
    match code_points(path)?.transfer_function {
        16 => Some("smpte2084"),
        18 => Some("arib-std-b67"),
        _ => None,
    }
}

/// The profile of a PNG that is marked as having a wide gamut.
pub fn marked_profile(path: &Path) -> Option<ColorProfile> {
    let points = code_points(path).filter(|points| points.color_primaries != USUAL_PRIMARIES)?;
    Some(ColorProfile::new_from_cicp(CicpProfile {
        color_primaries: points.color_primaries.try_into().ok()?,
        transfer_characteristics: points.transfer_function.try_into().ok()?,
        matrix_coefficients: MatrixCoefficients::Identity,
        full_range: true,
    }))
}

pub fn to_srgb(image: &DynamicImage, profile: &ColorProfile) -> Result<RgbaImage> {
    let (layout, codes) = match profile.color_space {
        DataColorSpace::Rgb => (Layout::Rgba, image.to_rgba8().into_raw()),
        DataColorSpace::Gray => (Layout::GrayAlpha, image.to_luma_alpha8().into_raw()),
        // The decoder has made RGB of it already.
        _ => return Ok(image.to_rgba8()),
    };
    let transform =
        profile.create_transform_8bit(layout, &ColorProfile::new_srgb(), Layout::Rgba, TransformOptions::default())?;
    let mut converted = RgbaImage::new(image.width(), image.height());
    transform.transform(&codes, &mut converted)?;
    Ok(converted)
}
