//! The table that opens the pixels, and the dither that carries its fractions.

use crate::{Picture, Rgb};

/// A value for each of the 256 codes.
pub(crate) type Table = [f32; 256];

/// One rising table for red, green and blue alike, from a client's code to the code sent to the
/// panel. Entries have 256 parts to a code; an ordered dither shows the fraction, so a table of
/// whole codes has no dither.
///
/// The `clip` policy scales luma and keeps chroma, which no table can, so a curve may also have a
/// gain on luma. That comes first.
#[derive(Clone, PartialEq)]
pub struct Curve {
    entries: [u16; 256],
    luma_gain: f32,
}

/// Rec. 601 luma, as in video, in thousandths of a code.
pub(crate) fn video_luma([r, g, b]: Rgb) -> u32 {
    299 * u32::from(r) + 587 * u32::from(g) + 114 * u32::from(b)
}

impl Curve {
    /// The dither's threshold at column `x` and row `y` is `(x * DITHER[0] + y * DITHER[1]) % 256`.
    /// These are the steps of Roberts's R2 sequence in 256ths. Unlike a Bayer matrix, it stays
    /// even when only every second or fourth pixel is looked at.
    pub const DITHER: [u32; 2] = [193, 146];

    /// The curve that changes nothing.
    pub fn identity() -> Self {
        Self::from_luma_gain(1.0)
    }

    pub(crate) fn from_luma_gain(luma_gain: f32) -> Self {
        Self { entries: std::array::from_fn(|code| (code as u16) << 8), luma_gain }
    }

    /// The factor on Rec. 601 luma, which stops at 255. It is 1 for a table alone.
    pub fn luma_gain(&self) -> f32 {
        self.luma_gain
    }

    pub(crate) fn from_codes(codes: &Table) -> Self {
        Self { entries: codes.map(|code| (code.clamp(0.0, 255.0) * 256.0 + 0.5) as u16), luma_gain: 1.0 }
    }

    /// Whether the curve changes nothing.
    pub fn is_identity(&self) -> bool {
        *self == Self::identity()
    }

    /// The entries, in 256ths of a code. None is above `255 * 256`.
    pub fn entries(&self) -> &[u16; 256] {
        &self.entries
    }

    /// The curve with every entry multiplied by `factor`.
    pub fn scaled(&self, factor: f32) -> Self {
        self.map(|code| code * factor)
    }

    /// This curve and then `next`, which is given each entry in order, as a code with its fraction.
    ///
    /// ```
    /// let grey = halflight_engine::Curve::identity().map(|_| 128.0);
    /// assert_eq!(grey.entries()[0], 128 * 256);
    /// ```
    pub fn map(&self, mut next: impl FnMut(f32) -> f32) -> Self {
        Self {
            luma_gain: self.luma_gain,
            ..Self::from_codes(&self.entries.map(|entry| next(f32::from(entry) / 256.0)))
        }
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.entries.iter().all(|entry| entry.is_multiple_of(256))
    }

    pub(crate) fn rounded(&self) -> Self {
        self.map(f32::round)
    }

    /// The frame that is sent to the panel. Shaders are tested against this.
    pub fn apply(&self, source: &Picture) -> Picture {
        let mut sent = source.clone();
        if self.luma_gain != 1.0 {
            for pixel in sent.pixels_mut() {
                let luma = video_luma(*pixel) as f32 / 1000.0;
                let lift = (luma * self.luma_gain).min(255.0) - luma;
                *pixel = pixel.map(|code| (f32::from(code) + lift + 0.5) as u8);
            }
        }
        let width = source.size().0 as usize;
        for (y, row) in sent.pixels_mut().chunks_exact_mut(width).enumerate() {
            let mut threshold = (y as u32).wrapping_mul(Self::DITHER[1]) as u8;
            for pixel in row {
                for code in pixel {
                    *code = ((self.entries[usize::from(*code)] + u16::from(threshold)) >> 8) as u8;
                }
                threshold = threshold.wrapping_add(Self::DITHER[0] as u8);
            }
        }
        sent
    }
}

impl std::fmt::Debug for Curve {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let points = (15..256).step_by(48).map(|code| (code, f32::from(self.entries[code]) / 256.0));
        f.debug_map().entries(points).finish()
    }
}
