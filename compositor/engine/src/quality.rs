//! The five measures of picture quality, taken on every pixel.

use crate::{
    StillPatches,
    colour::{PATCH, colour_lost, is_lit, mean_codes, patch_rows},
    picture::{LUMA, Picture, Rgb, TILE, floats, peak},
    vector,
};

/// A tile has detail to lose when its luma spreads by this many codes.
pub(crate) const DETAILED_SPREAD: f32 = 2.0;
/// Tint is judged on pixels with a channel at or above this code.
pub(crate) const LIT: u8 = 64;
/// Detail and tint are judged at the worst hundredth.
pub(crate) const WORST_SHARE: f32 = 0.01;
/// Highlights are the brightest thousandth of the pixels.
pub(crate) const HIGHLIGHT_SHARE: f32 = 0.001;

/// The light that leaves the panel, against the same frame at the user's brightness.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Quality {
    /// Peak signal-to-noise ratio over red, green and blue, in dB.
    pub psnr: f32,
    /// How true local contrast stays in the worst 1% of 16×16 tiles, or twice that of the worst.
    pub detail: f32,
    /// The share of their light that the brightest 0.1% of pixels keep.
    pub highlights: f32,
    /// The shift of a channel's share of R+G+B, in the worst 1% of lit pixels.
    pub tint: f32,
    /// The share of its colour that the very worst 8×8 patch keeps. In a video, only patches that stand still count.
    pub colour: f32,
}

impl Quality {
    /// Compares `source` with `sent` shown under `backlight`, a share of the user's light.
    ///
    /// # Panics
    /// If the pictures differ in size.
    pub fn measure(source: &Picture, sent: &Picture, backlight: f32, gamma: f32) -> Self {
        Self::measure_frame(source, sent, backlight, gamma, &StillPatches::default())
    }

    /// As [`Self::measure`], for the frame of a video that `still` has seen last.
    pub fn measure_frame(source: &Picture, sent: &Picture, backlight: f32, gamma: f32, still: &StillPatches) -> Self {
        assert_eq!(source.size(), sent.size(), "pictures of different sizes");
        let scale = backlight.powf(gamma.recip());
        let lumas = Lumas::of(source, sent, scale);
        Self {
            psnr: psnr(source, sent, scale),
            highlights: lumas.highlights(scale).powf(gamma),
            detail: lumas.detail(),
            tint: tint(source, sent),
            colour: colour(source, sent, still),
        }
    }

    /// Whether every measure is as good as the budget's.
    pub fn within(&self, budget: &Self) -> bool {
        self.psnr >= budget.psnr
            && self.detail >= budget.detail
            && self.highlights >= budget.highlights
            && self.tint <= budget.tint
            && self.colour >= budget.colour
    }

    /// The mean squared error, in codes, that `psnr` stands for.
    pub(crate) fn squared_error(&self) -> f32 {
        255.0 * 255.0 / 10f32.powf(self.psnr / 10.0)
    }
}

fn psnr(source: &Picture, sent: &Picture, scale: f32) -> f32 {
    let source = source.pixels().as_flattened();
    let sent = sent.pixels().as_flattened();
    // Σ(a − sb)² from whole-number sums, in runs short enough for 32 bits.
    let [mut aa, mut ab, mut bb] = [0f64; 3];
    for (source, sent) in source.chunks(1 << 15).zip(sent.chunks(1 << 15)) {
        let sums = vector::widest(
            #[inline(always)]
            || {
                source.iter().zip(sent).fold([0u32; 3], |sums, (&a, &b)| {
                    let a = u32::from(a);
                    let b = u32::from(b);
                    [sums[0] + a * a, sums[1] + a * b, sums[2] + b * b]
                })
            },
        );
        aa += f64::from(sums[0]);
        ab += f64::from(sums[1]);
        bb += f64::from(sums[2]);
    }
    let scale = f64::from(scale);
    let error = (aa - 2.0 * scale * ab + scale * scale * bb) / source.len() as f64;
    (10.0 * (255.0 * 255.0 / error.max(0.01)).log10()) as f32
}

/// Collects the two measures that rest on luma, a band of one tile's height at a time.
struct Lumas {
    kept: Vec<f32>,
    unbanded: Vec<f32>,
    /// For each step of old luma: the pixels, and their sums of old and new luma.
    bright: Vec<[f64; 3]>,
    /// The steps below this one are already known to hold no highlight.
    least: usize,
    /// The pixels at or above that step, and how many of them are highlights.
    counted: f64,
    wanted: f64,
}

impl Lumas {
    const STEPS_PER_CODE: f32 = 16.0;

    fn of(source: &Picture, sent: &Picture, scale: f32) -> Self {
        let width = source.size().0 as usize;
        let pixels = source.pixels().len() as f64;
        let bright = vec![[0.0; 3]; 256 * Self::STEPS_PER_CODE as usize];
        let wanted = (pixels * f64::from(HIGHLIGHT_SHARE)).floor() + 1.0;
        let mut lumas = Self { kept: Vec::new(), unbanded: Vec::new(), bright, least: 0, counted: 0.0, wanted };
        let mut old = Vec::new();
        let mut new = Vec::new();
        for (source, sent) in source.pixels().chunks(width * TILE).zip(sent.pixels().chunks(width * TILE)) {
            fill_lumas(source, &mut old);
            fill_lumas(sent, &mut new);
            lumas.add_bright(&old, &new);
            if old.len() < width * TILE {
                break;
            }
            for left in (0..width / TILE).map(|tile| tile * TILE) {
                let ((old_mean, old_spread), (new_mean, new_spread)) =
                    (tile_moments(&old[left..], width), tile_moments(&new[left..], width));
                if old_spread >= DETAILED_SPREAD {
                    lumas.kept.push(new_spread * scale / (new_mean * scale + 1.0) / (old_spread / (old_mean + 1.0)));
                }
                // Half a code is left for rounding and dither.
                lumas.unbanded.push((old_spread + 2.0) / ((new_spread * scale - 0.5).max(0.0) + 2.0));
            }
        }
        lumas
    }

    fn add_bright(&mut self, old: &[f32], new: &[f32]) {
        let least = self.least as f32 / Self::STEPS_PER_CODE;
        // Nearly all runs hold nothing so bright, which is quick to see without a branch.
        let is_bright = |(old, _): &(&[f32], _)| old.iter().fold(false, |any, &luma| any | (luma >= least));
        let runs = old.chunks(64).zip(new.chunks(64)).filter(is_bright);
        for (&old, &new) in runs.flat_map(|(old, new)| old.iter().zip(new)).filter(|(old, _)| **old >= least) {
            let step = &mut self.bright[(old * Self::STEPS_PER_CODE) as usize];
            *step = [step[0] + 1.0, step[1] + f64::from(old), step[2] + f64::from(new)];
            self.counted += 1.0;
        }
        while self.counted - self.bright[self.least][0] >= self.wanted {
            self.counted -= self.bright[self.least][0];
            self.least += 1;
        }
    }

    fn detail(self) -> f32 {
        [self.kept, self.unbanded].into_iter().fold(1.0, |detail, mut shares| {
            let worst = shares.iter().copied().fold(f32::INFINITY, f32::min);
            detail.min(2.0 * worst).min(quantile(&mut shares, WORST_SHARE).unwrap_or(1.0))
        })
    }

    /// The ratio of encoded luma over the brightest pixels.
    fn highlights(&self, scale: f32) -> f32 {
        let mut left = self.wanted;
        let mut before = 0.0;
        let mut after = 0.0;
        for [count, old, new] in self.bright[self.least..].iter().rev().filter(|step| step[0] > 0.0) {
            let taken = left.min(*count);
            before += old * taken / count;
            after += new * taken / count;
            left -= taken;
        }
        ((after * f64::from(scale) / self.wanted + 1.0) / (before / self.wanted + 1.0)) as f32
    }
}

/// Parting the channels needs shuffles that x86-64's baseline lacks, so the same code is compiled
/// for later processors too, and chosen at run time.
fn fill_lumas(pixels: &[Rgb], lumas: &mut Vec<f32>) {
    lumas.resize(pixels.len(), 0.0);
    vector::widest(
        #[inline(always)]
        || {
            for (to, pixel) in lumas.iter_mut().zip(pixels) {
                *to = f32::from(pixel[0]) * LUMA[0] + f32::from(pixel[1]) * LUMA[1] + f32::from(pixel[2]) * LUMA[2];
            }
        },
    );
}

/// The mean and the standard deviation of the tile at the start of a band of lumas. A sum for each
/// column lets it vectorise.
fn tile_moments(band: &[f32], width: usize) -> (f32, f32) {
    let mut sums = [0f32; TILE];
    let mut squares = [0f32; TILE];
    for row in band.chunks(width).filter_map(<[f32]>::first_chunk::<TILE>) {
        for column in 0..TILE {
            let offset = row[column] - band[0];
            sums[column] += offset;
            squares[column] += offset * offset;
        }
    }
    let [mean, square] = [sums, squares].map(|sums| sums.iter().sum::<f32>() / (TILE * TILE) as f32);
    (band[0] + mean, (square - mean * mean).max(0.0).sqrt())
}

/// The largest change in a channel's share of the sum of all three.
pub(crate) fn colour_shift(old: [f32; 3], new: [f32; 3]) -> f32 {
    let old_sum = old[0] + old[1] + old[2];
    let new_sum = (new[0] + new[1] + new[2]).max(1e-3);
    let moved = |channel: usize| (old[channel] * new_sum - new[channel] * old_sum).abs();
    moved(0).max(moved(1)).max(moved(2)) / (old_sum * new_sum)
}

/// Over the lit pixels of every second row and column.
fn tint(source: &Picture, sent: &Picture) -> f32 {
    let mut shifts = Vec::new();
    for (old, new) in source.rows().zip(sent.rows()).step_by(2) {
        for (old, new) in old.chunks(2).zip(new.chunks(2)).filter(|(old, _)| peak(old[0]) >= LIT) {
            shifts.push(colour_shift(floats(old[0]), floats(new[0])));
        }
    }
    quantile(&mut shifts, 1.0 - WORST_SHARE).unwrap_or(0.0)
}

fn colour(source: &Picture, sent: &Picture, still: &StillPatches) -> f32 {
    let mut worst = 0f32;
    for place in source.tiles(PATCH).filter(|&place| still.has(place)) {
        let old = mean_codes(patch_rows(source, PATCH, place));
        if is_lit(old) {
            worst = worst.max(colour_lost(old, mean_codes(patch_rows(sent, PATCH, place))));
        }
    }
    1.0 - worst
}

/// Interpolates between the two nearest ranks. Reorders `values`.
fn quantile(values: &mut [f32], share: f32) -> Option<f32> {
    let rank = values.len().checked_sub(1)? as f64 * f64::from(share);
    let (_, &mut below, above) = values.select_nth_unstable_by(rank as usize, f32::total_cmp);
    let above = above.iter().copied().reduce(f32::min).unwrap_or(below);
    Some(below + (above - below) * rank.fract() as f32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vector_code_gives_what_the_scalar_code_does() {
        let mut random = fastrand::Rng::with_seed(4);
        let source = Picture::from_fn(203, 177, |_, _| [(); 3].map(|()| random.u8(..) >> random.u8(..3)));
        let sent = Picture::from_fn(203, 177, |x, y| source.pixel(x, y).map(|code| code.saturating_add(code / 3)));
        let codes = source.pixels().as_flattened().iter().zip(sent.pixels().as_flattened());
        let error = codes.map(|(&old, &new)| (f64::from(old) - 0.75 * f64::from(new)).powi(2)).sum::<f64>();
        let expected = 10.0 * (255.0 * 255.0 * 3.0 * 203.0 * 177.0 / error).log10();
        assert!((f64::from(psnr(&source, &sent, 0.75)) - expected).abs() < 1e-4);
    }
}
