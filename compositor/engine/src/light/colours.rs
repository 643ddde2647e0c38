//! A picture's colours, and how many of its pixels a curve tints, eight colours at a time.

use super::lanes::{Codes, LANES, Lanes, RUN, colour_in};
use crate::{
    curve::Table,
    picture::{Picture, Rgb},
    quality::{LIT, colour_shift},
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
            let (mut codes, mut pixels) = (Codes::UNUSED, Lanes::default());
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

/// Groups lit pixels by their sorted channels, since one table treats all three alike. Gives
/// the size and one pixel of each group, which is its first or its brightest, and the number of lit pixels.
fn groups(pixels: &Picture, takes_brightest: bool) -> (Vec<(u32, Rgb)>, u32) {
    // Each group's count and pixel. Greys and dark pixels, which have no tint, go to group 0.
    let (mut groups, mut lit) = (vec![(0u32, [0u8; 3]); 32 * 16 * 32], 0u32);
    // Exact measurement reads every second pixel of every second row; a small sample needs all.
    let skip = if pixels.pixels().len() > 1 << 16 { 2 } else { 1 };
    let mut places = vec![0u16; pixels.size().0 as usize];
    for row in pixels.rows().step_by(skip).rev() {
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for (place, &[r, g, b]) in places.iter_mut().zip(row) {
                    let [high, middle, low] =
                        [r.max(g).max(b), r.min(g).max(r.max(g).min(b)), r.min(g).min(b)].map(u16::from);
                    let is_lit = high >= u16::from(LIT);
                    let group = high >> 3 << 9 | middle >> 4 << 5 | low >> 3;
                    *place = u16::from(is_lit) << 15 | if is_lit & (high != low) { group } else { 0 };
                }
            },
        );
        for (&place, &pixel) in places.iter().zip(row).step_by(skip).rev() {
            let group = &mut groups[usize::from(place & 0x3fff)];
            let high = |[r, g, b]: Rgb| r.max(g).max(b);
            *group = (group.0 + 1, if takes_brightest && high(group.1) > high(pixel) { group.1 } else { pixel });
            lit += u32::from(place >> 15);
        }
    }
    // The brightest colours come first, since they fail first, which ends most checks early.
    (groups[1..].iter().rev().copied().filter(|(count, _)| *count > 0).collect(), lit)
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
