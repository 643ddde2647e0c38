//! Finds the patches of a sample whose colour must be kept.

use super::patches::Patches;
use crate::{
    Glance, Picture, Rgb,
    colour::{PATCH, PATCH_LIT, STILL_CODES, mean_codes},
    night_light::NightLight,
    vector,
};

/// A pixel whose channels differ by this many codes has a colour.
const COLOURED_CODES: u8 = 12;
/// The shares of its highest channel that the other two of an unseen mark are tried at.
const MARK_CHANNELS: [f32; 5] = [0.0, 0.58, 0.7, 0.8, 0.92];

/// Bits that tell of one code of a pixel, and together of a patch.
const HAS_MOVED: u8 = 1;
const IS_LIT: u8 = 2;
const DIFFERS_FROM_NEXT_CHANNEL: u8 = 4;

/// Gives all patches, or those that are as in the `earlier` picture.
pub(super) fn still_patches(sample: &Glance, earlier: Option<&Picture>, night_light: Option<&NightLight>) -> Patches {
    let picture = &sample.picture;
    let side = PATCH / sample.layout.stride() as usize;
    let width = picture.size().0 as usize;
    let mut patches = Patches::under(night_light);
    let mut scanner = BandScanner::new(width, side);
    let bands = picture.pixels().chunks_exact(width * side);
    let earlier_bands = earlier.unwrap_or(picture).pixels().chunks_exact(width * side);
    for (band, earlier_band) in bands.zip(earlier_bands) {
        for (column, flags) in scanner.scan(band, earlier_band).enumerate() {
            if flags == IS_LIT | DIFFERS_FROM_NEXT_CHANNEL {
                let rows = || band.chunks_exact(width).map(|pixels| &pixels[column * side..][..side]);
                patches.offer(mean_codes(rows()), || rows().flatten().copied().collect());
            }
        }
    }
    patches
}

/// The highest code, from `least_code` up, among the coloured pixels that are as in the `earlier` picture.
pub(super) fn brightest_mark(sample: &Glance, earlier: &Picture, least_code: f32) -> Option<u8> {
    let is_bright =
        |row: &[Rgb]| f32::from(row.as_flattened().iter().fold(0, |most, &code| code.max(most))) >= least_code;
    let rows = sample.picture.rows().zip(earlier.rows()).filter(|(row, _)| is_bright(row));
    let still = rows.flat_map(|(row, earlier)| row.iter().zip(earlier)).filter(|(new, old)| new == old);
    still.filter_map(|(&pixel, _)| coloured_peak(pixel)).max().filter(|&code| f32::from(code) >= least_code)
}

/// Rules out, with vector code, the patches in a band of rows that have moved, are dark or are grey. Nearly all are.
struct BandScanner {
    /// The number of codes in one row of a patch.
    patch_codes: usize,
    /// For each code of a row. Blue has no next channel in its own pixel.
    channel_flags: Vec<u8>,
    column_flags: Vec<u8>,
    /// For each code, the flags of the patch that would begin there.
    patch_flags: Vec<u8>,
}

impl BandScanner {
    fn new(width: usize, side: usize) -> Self {
        let channel_flags = [DIFFERS_FROM_NEXT_CHANNEL, DIFFERS_FROM_NEXT_CHANNEL, 0].repeat(width);
        let patch_codes = 3 * side;
        let patch_flags = vec![0; (3 * width + 1).saturating_sub(patch_codes)];
        Self { patch_codes, channel_flags, column_flags: vec![0; 3 * width], patch_flags }
    }

    /// Gives the flags of each patch.
    fn scan(&mut self, band: &[Rgb], earlier: &[Rgb]) -> impl Iterator<Item = u8> {
        let Self { patch_codes, channel_flags, column_flags, patch_flags } = self;
        let length = column_flags.len();
        let rows = band.as_flattened().chunks_exact(length).zip(earlier.as_flattened().chunks_exact(length));
        column_flags.fill(0);
        patch_flags.fill(0);
        vector::widest(
            #[inline(always)]
            || {
                for (row, earlier_row) in rows {
                    for (flags, (&new, &old)) in column_flags.iter_mut().zip(row.iter().zip(earlier_row)) {
                        *flags |= if new.abs_diff(old) > STILL_CODES { HAS_MOVED } else { 0 };
                        *flags |= if new >= PATCH_LIT as u8 { IS_LIT } else { 0 };
                    }
                    let pairs = row.iter().zip(&row[1..]).zip(&*channel_flags);
                    for (flags, ((code, next), &flag)) in column_flags.iter_mut().zip(pairs) {
                        *flags |= flag & if code == next { 0 } else { u8::MAX };
                    }
                }
                for offset in 0..length.min(*patch_codes) {
                    for (patch, column) in patch_flags.iter_mut().zip(&column_flags[offset..]) {
                        *patch |= column;
                    }
                }
            },
        );
        patch_flags.iter().step_by(*patch_codes).copied()
    }
}

fn coloured_peak([red, green, blue]: Rgb) -> Option<u8> {
    let peak = red.max(green).max(blue);
    (peak - red.min(green).min(blue) >= COLOURED_CODES).then_some(peak)
}

/// Colours all round the wheel, deep and pale, whose highest channel is `peak`.
pub(super) fn hues_at(peak: u8) -> impl Iterator<Item = Rgb> {
    let others = MARK_CHANNELS.map(|share| (share * f32::from(peak)) as u8);
    let pairs = others.into_iter().flat_map(move |one| others.map(|other| (one, other)));
    pairs.flat_map(move |(one, other)| [[peak, one, other], [one, peak, other], [one, other, peak]])
}
