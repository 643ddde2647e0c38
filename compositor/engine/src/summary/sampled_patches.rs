//! Finds the patches of a sample whose colour must be kept.

use super::patches::Patches;
use crate::{
    Glance, Picture, Rgb,
    colour::{PATCH, PATCH_LIT, mean_codes, patch_rows},
    vector,
};

/// A pixel whose channels differ by this many codes has a colour.
const COLOURED_CODES: u8 = 12;
/// The shares of its highest channel that the other two of an unseen mark are tried at.
const MARK_CHANNELS: [f32; 5] = [0.0, 0.58, 0.7, 0.8, 0.92];

/// Gives all patches, or those that are as in the `earlier` picture.
pub(super) fn still_patches(sample: &Glance, earlier: Option<&Picture>) -> Patches {
    let picture = &sample.picture;
    let side = PATCH / sample.layout.stride() as usize;
    let width = picture.size().0 as usize;
    let mut patches = Patches::default();
    let mut lit_codes = vec![0; 3 * width];
    let mut moved_codes = vec![0; 3 * width];
    let bands = picture.pixels().chunks_exact(width * side);
    let earlier_bands = earlier.unwrap_or(picture).pixels().chunks_exact(width * side);
    for (row, (band, earlier_band)) in bands.zip(earlier_bands).enumerate() {
        scan_band(band, earlier_band, &mut lit_codes, &mut moved_codes);
        for column in 0..width / side {
            let codes = 3 * side * column..3 * side * (column + 1);
            // In motion nearly all have moved, which the greatest of a few codes tells with no branch.
            let moved = moved_codes[codes.start..][..6].iter().fold(0, |most, &moved| moved.max(most));
            if moved <= 1
                && moved_codes[codes.clone()].iter().all(|&moved| moved <= 1)
                && lit_codes[codes].iter().any(|&code| f32::from(code) >= PATCH_LIT)
            {
                let rows = || patch_rows(picture, side, (column, row));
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

/// For each column and channel of a band of rows: its highest code, and the most that a code has moved.
fn scan_band(band: &[Rgb], earlier: &[Rgb], highest: &mut [u8], moved: &mut [u8]) {
    highest.fill(0);
    moved.fill(0);
    let rows = band.as_flattened().chunks_exact(highest.len()).zip(earlier.as_flattened().chunks_exact(highest.len()));
    vector::widest(
        #[inline(always)]
        || {
            for (row, earlier_row) in rows {
                for ((highest, moved), (&new, &old)) in
                    highest.iter_mut().zip(&mut *moved).zip(row.iter().zip(earlier_row))
                {
                    *highest = new.max(*highest);
                    *moved = new.abs_diff(old).max(*moved);
                }
            }
        },
    );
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
