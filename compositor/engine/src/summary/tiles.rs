//! The contrast of each tile of a picture, eight tiles at a time.

use super::lanes::{Codes, LANES, Lanes, RUN, colour_in};
use crate::{
    curve::Table,
    picture::{Picture, Rgb, TILE, floats, luma, packed, unpacked},
    quality::DETAILED_SPREAD,
    vector,
};

/// The tiles of a picture that have detail.
#[derive(Debug)]
pub(super) struct Tiles {
    batches: Vec<Batch>,
    pub count: usize,
}

/// Eight of [`Contrast`]. In an unused lane `relative` is NaN, so no comparison counts it.
#[derive(Debug)]
struct Batch {
    colours: [Codes; 3],
    relative: Lanes,
}

impl Tiles {
    pub fn of(picture: &Picture, side: usize) -> Self {
        let tiles = contrasts(picture, side);
        let batch = |tiles: &[Contrast]| {
            let mut batch = Batch { colours: [Codes::UNUSED; 3], relative: [f32::NAN; LANES] };
            for (lane, tile) in tiles.iter().enumerate() {
                for (codes, colour) in batch.colours.iter_mut().zip([tile.dark, tile.bright, tile.mean]) {
                    codes.set(lane, colour);
                }
                batch.relative[lane] = tile.relative;
            }
            batch
        };
        Self { batches: tiles.chunks(LANES).map(batch).collect(), count: tiles.len() }
    }

    /// How many tiles keep less than `detail` of their contrast under the viewer's curve `seen`, and
    /// the least that any keeps. Stops once those two are `enough`.
    pub fn flattened(&self, seen: &Table, detail: f32, enough: impl Fn(f32, f32) -> bool) -> (f32, f32) {
        let mut flattened = Lanes::default();
        let mut worst = [1f32; LANES];
        let mut found = (0.0, 1.0);
        for run in self.batches.chunks(RUN) {
            for Batch { colours: [dark, bright, mean], relative } in run {
                let dark = dark.through(seen);
                let bright = bright.through(seen);
                let mean = mean.through(seen);
                for lane in 0..LANES {
                    let at = |channels| luma(colour_in(channels, lane));
                    let kept = (at(&bright) - at(&dark)) / ((at(&mean) + 1.0) * relative[lane]);
                    worst[lane] = if kept < worst[lane] { kept } else { worst[lane] };
                    flattened[lane] += if kept < detail { 1.0 } else { 0.0 };
                }
            }
            found = (
                flattened.iter().sum(),
                worst.iter().fold(1.0, |least, &kept| if kept < least { kept } else { least }),
            );
            if enough(found.0, found.1) {
                break;
            }
        }
        found
    }
}

/// A tile with detail, as the two colours that carry its contrast and its mean colour.
#[derive(Debug, PartialEq)]
struct Contrast {
    dark: Rgb,
    bright: Rgb,
    mean: Rgb,
    /// The luma from `dark` to `bright`, relative to the mean.
    relative: f32,
}

impl Contrast {
    #[inline(always)]
    fn new([dark, bright, mean]: [Rgb; 3]) -> Option<Self> {
        let relative = (luma(floats(bright)) - luma(floats(dark))) / (luma(floats(mean)) + 1.0);
        (relative > 0.0).then_some(Self { dark, bright, mean, relative })
    }
}

/// The tiles of `side` pixels that have detail. The vector width is chosen at run time.
fn contrasts(picture: &Picture, side: usize) -> Vec<Contrast> {
    let width = picture.size().0 as usize;
    let columns = picture.size().0 as usize / side;
    vector::widest(
        #[inline(always)]
        || {
            let mut found = Vec::with_capacity(picture.pixels().len() / (side * side));
            let mut batch = [[0; LANES]; TILE * TILE];
            let batch = &mut batch[..side * side];
            for band in picture.pixels().chunks_exact(width * side) {
                for first in (0..columns).step_by(LANES) {
                    let tiles = LANES.min(columns - first);
                    for (row, to) in band.chunks_exact(width).zip(batch.chunks_exact_mut(side)) {
                        for (lane, part) in row[first * side..].chunks_exact(side).take(LANES).enumerate() {
                            to.iter_mut().zip(part).for_each(|(lanes, &pixel)| lanes[lane] = packed(pixel));
                        }
                    }
                    measure(batch, tiles, &mut found);
                }
            }
            found
        },
    )
}

/// Weighing each pixel by its distance from the mean makes the chord from `dark` to `bright`
/// the regression slope of new luma on old, which never overstates the contrast kept.
#[inline(always)]
fn measure(batch: &[[u32; LANES]], tiles: usize, found: &mut Vec<Contrast>) {
    // Measured from the first pixel, so that a faint spread on white survives rounding.
    let (mut origin, mut sum, mut squares): (Lanes, Lanes, Lanes) = Default::default();
    for lane in 0..LANES {
        origin[lane] = luma(unpacked(batch[0][lane]));
    }
    for pixels in batch {
        for lane in 0..LANES {
            let offset = luma(unpacked(pixels[lane])) - origin[lane];
            sum[lane] += offset;
            squares[lane] += offset * offset;
        }
    }
    let count = batch.len() as f32;
    let mut mean = Lanes::default();
    let mut spread = Lanes::default();
    for lane in 0..LANES {
        let offset = sum[lane] / count;
        mean[lane] = origin[lane] + offset;
        spread[lane] = (squares[lane] / count - offset * offset).max(0.0).sqrt();
    }
    if spread.iter().all(|&spread| spread < DETAILED_SPREAD) {
        return;
    }
    // Dark, bright and all: the sums of red, green, blue and the weights.
    let mut sums = [[Lanes::default(); 4]; 3];
    for pixels in batch {
        for lane in 0..LANES {
            let [r, g, b] = unpacked(pixels[lane]);
            let offset = luma([r, g, b]) - mean[lane];
            let above = if offset > 0.0 { offset } else { 0.0 };
            for (sum, weight) in sums.iter_mut().zip([above - offset, above, 1.0]) {
                sum[0][lane] += weight * r;
                sum[1][lane] += weight * g;
                sum[2][lane] += weight * b;
                sum[3][lane] += weight;
            }
        }
    }
    for lane in (0..tiles).filter(|&lane| spread[lane] >= DETAILED_SPREAD) {
        let colour = |[r, g, b, weight]: &[Lanes; 4]| [r, g, b].map(|sum| (sum[lane] / weight[lane] + 0.5) as u8);
        found.extend(Contrast::new([colour(&sums[0]), colour(&sums[1]), colour(&sums[2])]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The mean and the standard deviation of luma.
    fn mean_and_spread(pixels: &[Rgb]) -> (f32, f32) {
        let origin = luma(floats(pixels[0]));
        let (sum, squares) = pixels.iter().fold((0.0, 0.0), |(sum, squares), &pixel| {
            let offset = luma(floats(pixel)) - origin;
            (sum + offset, squares + offset * offset)
        });
        let mean = sum / pixels.len() as f32;
        (origin + mean, (squares / pixels.len() as f32 - mean * mean).max(0.0).sqrt())
    }

    fn scalar(tile: &[Rgb]) -> Option<Contrast> {
        let (mean, _) = Some(mean_and_spread(tile)).filter(|(_, spread)| *spread >= DETAILED_SPREAD)?;
        let mut sums = [[0f32; 4]; 3];
        for [r, g, b] in tile.iter().copied().map(floats) {
            let offset = luma([r, g, b]) - mean;
            for (sum, weight) in sums.iter_mut().zip([(-offset).max(0.0), offset.max(0.0), 1.0]) {
                *sum = [sum[0] + weight * r, sum[1] + weight * g, sum[2] + weight * b, sum[3] + weight];
            }
        }
        Contrast::new(sums.map(|[r, g, b, weight]| [r, g, b].map(|sum| (sum / weight + 0.5) as u8)))
    }

    #[test]
    fn the_vector_code_gives_what_the_scalar_code_does() {
        let mut random = fastrand::Rng::with_seed(3);
        let picture = Picture::from_fn(203, 77, |x, y| [(); 3].map(|()| 255 - random.u8(..=(x * y / 64) as u8)));
        for side in [4, 8, 16] {
            let tile = |(x, y)| crate::Rect {
                x: (x * side) as i32,
                y: (y * side) as i32,
                width: side as u32,
                height: side as u32,
            };
            let expected: Vec<_> =
                picture.tiles(side).filter_map(|at| scalar(picture.crop(tile(at)).pixels())).collect();
            assert!(expected.len() > 20 && contrasts(&picture, side) == expected);
        }
    }

    #[test]
    fn batches_keep_what_single_tiles_do() {
        let mut random = fastrand::Rng::with_seed(4);
        let picture = Picture::from_fn(88, 72, |x, _| [(); 3].map(|()| (x * 2) as u8 + random.u8(..80)));
        let seen: Table = std::array::from_fn(|code| (code as f32).min(120.0 + 0.3 * code as f32));
        let kept = |tile: &Contrast| {
            let at = |colour: Rgb| luma(colour.map(|code| seen[usize::from(code)]));
            (at(tile.bright) - at(tile.dark)) / ((at(tile.mean) + 1.0) * tile.relative)
        };
        let kept: Vec<_> = contrasts(&picture, 8).iter().map(kept).collect();
        let flattened = kept.iter().filter(|&&kept| kept < 0.7).count();
        assert!(kept.len() % LANES != 0 && (1..kept.len()).contains(&flattened));
        let expected = (flattened as f32, kept.into_iter().fold(1.0, f32::min));
        assert_eq!(Tiles::of(&picture, 8).flattened(&seen, 0.7, |_, _| false), expected);
    }
}
