//! The fifth measure: how much of its colour a small patch keeps.

use std::time::Duration;

use crate::{Picture, Rgb};

/// The side of a patch, in pixels.
pub(crate) const PATCH: usize = 8;
/// A patch counts if the mean of some channel is at least this code.
pub(crate) const PATCH_LIT: f32 = 96.0;
/// A patch has not changed if none of its codes has moved by more than this.
pub(crate) const STILL_CODES: u8 = 1;
/// The exponent from a code to light, as the measure is defined.
pub(crate) const GAMMA: f32 = 2.2;
/// A colour's depth is its distance from white in CIE 1976 u'v', where 0.004 is just noticeable. It counts
/// as at least the first of these, and at most the second.
pub(crate) const PALEST: f32 = 0.01;
const DEEPEST: f32 = 0.05;
/// For linear red, green and blue: each one's 4X, 9Y and X + 15Y + 3Z, whose ratios are u' and v'.
pub(crate) const PRIMARIES: [[f32; 3]; 3] =
    [[1.6496, 1.9134, 3.6593], [1.4304, 6.4368, 11.4432], [0.722, 0.6498, 4.115]];

/// Sums of [`PRIMARIES`] for this much light of each.
#[inline(always)]
pub(crate) fn tristimulus(light: [f32; 3]) -> [f32; 3] {
    [0, 1, 2].map(|part| PRIMARIES[0][part] * light[0] + PRIMARIES[1][part] * light[1] + PRIMARIES[2][part] * light[2])
}

/// u' and v' of this much light of each primary.
#[inline(always)]
pub(crate) fn chromaticity(light: [f32; 3]) -> [f32; 2] {
    let [u, v, whole] = tristimulus(light);
    [u, v].map(|part| part / whole.max(1e-9))
}

fn distance(one: [f32; 2], other: [f32; 2]) -> f32 {
    let [u, v] = [one[0] - other[0], one[1] - other[1]];
    (u * u + v * v).sqrt()
}

pub(crate) fn depth(colour: [f32; 2]) -> f32 {
    distance(colour, chromaticity([1.0; 3])).clamp(PALEST, DEEPEST)
}

/// The share of its colour that a patch loses, from its mean codes before and after. A pale colour that turns grey loses all.
pub(crate) fn colour_lost(old: [f32; 3], new: [f32; 3]) -> f32 {
    let [old, new] = [old, new].map(|codes| chromaticity(codes.map(|code| (code / 255.0).powf(GAMMA))));
    distance(old, new) / depth(old)
}

/// The rows of the square of `side` pixels in this column and row of such squares.
pub(crate) fn patch_rows(
    picture: &Picture,
    side: usize,
    (column, row): (usize, usize),
) -> impl Iterator<Item = &[Rgb]> {
    picture.rows().skip(row * side).take(side).map(move |pixels| &pixels[column * side..][..side])
}

pub(crate) fn mean_codes<'a>(rows: impl Iterator<Item = &'a [Rgb]>) -> [f32; 3] {
    let mut sums = [0u32; 3];
    let mut count = 0u32;
    for pixel in rows.flatten() {
        for (sum, &code) in sums.iter_mut().zip(pixel) {
            *sum += u32::from(code);
        }
        count += 1;
    }
    sums.map(|sum| sum as f32 / count as f32)
}

pub(crate) fn is_lit(mean: [f32; 3]) -> bool {
    mean.iter().any(|&code| code >= PATCH_LIT)
}

/// Whether a patch is the same in two pictures.
pub(crate) fn is_same_patch(one: &Picture, other: &Picture, side: usize, place: (usize, usize)) -> bool {
    let is_same = |(one, other): (&[Rgb], &[Rgb])| {
        one.as_flattened().iter().zip(other.as_flattened()).all(|(a, b)| a.abs_diff(*b) <= STILL_CODES)
    };
    patch_rows(one, side, place).zip(patch_rows(other, side, place)).all(is_same)
}

/// Follows which patches of a video stand still. Colour is judged only on those, since the eye judges no others.
#[derive(Debug, Default)]
pub struct StillPatches {
    /// Each patch as it was when it last changed.
    reference: Option<Picture>,
    /// When that was. It is `None` for a patch that has never changed.
    changed_at: Vec<Option<Duration>>,
    now: Duration,
}

impl StillPatches {
    /// A patch stands still once it has not changed for this long.
    pub const TIME: Duration = Duration::from_millis(500);

    /// Takes the video's next frame.
    pub fn see(&mut self, now: Duration, frame: &Picture) {
        self.now = now;
        let Some(reference) = self.reference.as_mut().filter(|reference| reference.size() == frame.size()) else {
            self.reference = Some(frame.clone());
            self.changed_at = vec![None; frame.tiles(PATCH).count()];
            return;
        };
        let width = frame.size().0 as usize;
        for (place, changed_at) in frame.tiles(PATCH).zip(&mut self.changed_at) {
            if is_same_patch(frame, reference, PATCH, place) {
                continue;
            }
            *changed_at = Some(now);
            for (row, y) in patch_rows(frame, PATCH, place).zip(place.1 * PATCH..) {
                reference.pixels_mut()[y * width + place.0 * PATCH..][..PATCH].copy_from_slice(row);
            }
        }
    }

    /// Whether the patch in this column and row stands still. Before any frame has been seen, all do.
    pub(crate) fn has(&self, (column, row): (usize, usize)) -> bool {
        let Some(reference) = &self.reference else { return true };
        let changed_at = self.changed_at.get(row * (reference.size().0 as usize / PATCH) + column).copied().flatten();
        changed_at.is_none_or(|at| at + Self::TIME <= self.now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pale_colour_that_clips_to_grey_loses_all_and_one_that_is_only_dimmed_nothing() {
        let pink = [255.0, 225.0, 235.0];
        assert!((colour_lost(pink, [200.0; 3]) - 1.0).abs() < 1e-3);
        assert!(colour_lost(pink, pink.map(|code| 0.7 * code)) < 1e-3);
    }

    #[test]
    fn a_patch_stands_still_half_a_second_after_it_last_changed_by_more_than_a_code() {
        let frame = |left: u8, right: u8| Picture::from_fn(16, 8, |x, _| [if x < 8 { left } else { right }; 3]);
        let mut still = StillPatches::default();
        let mut see = |milliseconds, left, right| {
            still.see(Duration::from_millis(milliseconds), &frame(left, right));
            [still.has((0, 0)), still.has((1, 0))]
        };
        assert_eq!(see(0, 100, 100), [true, true]);
        assert_eq!(see(100, 101, 150), [true, false]);
        assert_eq!(see(599, 102, 150), [false, false]);
        assert_eq!(see(600, 102, 151), [false, true]);
    }
}
