//! A picture's colours, and how many of its pixels a curve tints, eight colours at a time.

use super::lanes::{Codes, LANES, Lanes, RUN, colour_in};
use crate::{
    curve::Table,
    picture::{Picture, Rgb, packed},
    quality::{LIT, colour_shift},
    vector,
};

/// Colours by channel, as codes to look up and as numbers. An unused lane has no pixels.
#[derive(Debug)]
struct Batch {
    codes: Codes,
    values: [Lanes; 3],
    pixels: Lanes,
}

#[derive(Debug)]
pub(super) struct Colours {
    batches: Vec<Batch>,
    pub lit_pixels: f32,
    takes_worst: bool,
}

impl Colours {
    pub fn of(pixels: &Picture, takes_worst: bool) -> Self {
        let (groups, lit) = groups(pixels, takes_worst);
        let batch = |groups: &[(u32, Rgb)]| {
            let mut codes = Codes::UNUSED;
            let mut pixels = Lanes::default();
            for (lane, &(count, colour)) in groups.iter().enumerate() {
                codes.set(lane, colour);
                pixels[lane] = count as f32;
            }
            Batch { codes, values: codes.0.map(|codes| codes.map(f32::from)), pixels }
        };
        Self { batches: groups.chunks(LANES).map(batch).collect(), lit_pixels: lit as f32, takes_worst }
    }

    /// The pixels whose colour the viewer's curve `seen` shifts by more than `tint`. Stops counting
    /// once past `enough`. `dither` is the size of one sent code, as seen.
    pub fn tinted(&self, seen: &Table, dither: f32, tint: f32, enough: f32) -> f32 {
        let per_noise = (0.8 * dither).max(0.01).recip();
        let mut sums = Lanes::default();
        for run in self.batches.chunks(RUN) {
            for batch in run {
                batch.add_tinted(seen, tint, per_noise, self.takes_worst, &mut sums);
            }
            if sums.iter().sum::<f32>() > enough {
                break;
            }
        }
        sums.iter().sum()
    }
}

impl Batch {
    #[inline(always)]
    fn add_tinted(&self, seen: &Table, tint: f32, per_noise: f32, takes_worst: bool, sums: &mut Lanes) {
        let new = self.codes.through(seen);
        for (lane, sum) in sums.iter_mut().enumerate() {
            let old = colour_in(&self.values, lane);
            // Dither moves each pixel's shift by up to about a code over the channels' sum, so
            // near the limit only some pixels of a colour cross it.
            let over = (colour_shift(old, colour_in(&new, lane)) - tint) * (old[0] + old[1] + old[2]) * per_noise;
            let crossing = (0.5 + 0.5 * over).clamp(0.0, 1.0);
            *sum += self.pixels[lane] * crossing * if takes_worst { 1.0 } else { crossing };
        }
    }
}

/// A picture with more pixels than this has every second one of every second row read, as in exact measurement.
const LARGE: usize = 1 << 16;
/// One with more than this has every second one of each row read.
const MEDIUM: usize = 1 << 14;
const GROUPS: usize = 32 * 16 * 32;

/// Groups lit pixels by their sorted channels, since one table treats all three alike. Gives
/// the size and one pixel of each group, which is its first or its brightest, and the number of lit pixels.
fn groups(pixels: &Picture, takes_brightest: bool) -> (Vec<(u32, Rgb)>, u32) {
    // Each group's count, and its pixel under that one's highest code. Greys and dark pixels, which
    // have no tint, go to group 0.
    let mut groups = vec![[0u32; 2]; GROUPS];
    let mut lit = 0;
    let row_step = if pixels.pixels().len() > LARGE { 2 } else { 1 };
    let column_step = if pixels.pixels().len() > MEDIUM { 2 } else { 1 };
    let mut keys = vec![[0u32; 2]; pixels.size().0 as usize];
    for (number, row) in pixels.rows().step_by(row_step).enumerate().rev() {
        vector::widest(
            #[inline(always)]
            || {
                for (key, &pixel) in keys.iter_mut().zip(row) {
                    *key = key_of(pixel);
                }
            },
        );
        let first = if row_step == 1 { number % column_step } else { 0 };
        for &[place, pixel] in keys[first..].iter().step_by(column_step).rev() {
            let [count, kept] = &mut groups[place as usize % GROUPS];
            *count += 1;
            *kept = if takes_brightest { pixel.max(*kept) } else { pixel };
            lit += place >> 15;
        }
    }
    groups[0] = [0; 2];
    // The brightest colours come first, since they fail first, which ends most checks early.
    let used_runs = groups.as_chunks::<LANES>().0.iter().rev().filter(|run| **run != [[0; 2]; LANES]);
    let used = used_runs.flat_map(|run| run.iter().rev()).filter(|[count, _]| *count > 0);
    let unpack = |&[count, pixel]: &[u32; 2]| (count, [pixel as u8, (pixel >> 8) as u8, (pixel >> 16) as u8]);
    (used.map(unpack).collect(), lit)
}

/// A pixel's group, under a bit for whether it is lit; and the pixel, under its highest code.
#[inline(always)]
fn key_of(pixel: Rgb) -> [u32; 2] {
    let [r, g, b] = pixel.map(u32::from);
    let high = r.max(g).max(b);
    let middle = r.min(g).max(r.max(g).min(b));
    let low = r.min(g).min(b);
    let is_lit = high >= u32::from(LIT);
    let group = if is_lit & (high != low) { high >> 3 << 9 | middle >> 4 << 5 | low >> 3 } else { 0 };
    [u32::from(is_lit) << 15 | group, high << 24 | packed(pixel)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_pixels_whose_hue_moves_are_tinted() {
        // Under a clip at 200: orange that clips, orange that does not, grey, and a colour that is not lit.
        let stripes = [[250, 120, 20], [190, 90, 20], [250; 3], [40, 10, 0]];
        let colours = Colours::of(&Picture::from_fn(4, 10, |x, _| stripes[x as usize]), false);
        let seen: Table = std::array::from_fn(|code| code.min(200) as f32);
        assert_eq!((colours.lit_pixels, colours.tinted(&seen, 0.0, 0.02, f32::INFINITY)), (30.0, 10.0));
    }
}
