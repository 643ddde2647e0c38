//! The four measures of picture quality, taken on every pixel.

use crate::picture::{Picture, Rgb, TILE, floats, luma, peak};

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
}

impl Quality {
    /// Compares `source` with `sent` shown under `backlight`, a share of the user's light.
    ///
    /// # Panics
    /// If the pictures differ in size.
    pub fn measure(source: &Picture, sent: &Picture, backlight: f32, gamma: f32) -> Self {
        assert_eq!(source.size(), sent.size(), "pictures of different sizes");
        let scale = backlight.powf(gamma.recip());
        Self {
            psnr: psnr(source, sent, scale),
            detail: detail(source, sent, scale),
            highlights: highlights(source, sent, scale).powf(gamma),
            tint: tint(source, sent),
        }
    }

    /// Whether every measure is as good as the budget's.
    pub fn within(&self, budget: &Self) -> bool {
        self.psnr >= budget.psnr
            && self.detail >= budget.detail
            && self.highlights >= budget.highlights
            && self.tint <= budget.tint
    }

    /// The mean squared error, in codes, that `psnr` stands for.
    pub(crate) fn squared_error(&self) -> f32 {
        255.0 * 255.0 / 10f32.powf(self.psnr / 10.0)
    }
}

fn psnr(source: &Picture, sent: &Picture, scale: f32) -> f32 {
    let (source, sent) = (source.pixels().as_flattened(), sent.pixels().as_flattened());
    // Σ(a − sb)² from whole-number sums, in runs short enough for 32 bits.
    let [mut aa, mut ab, mut bb] = [0f64; 3];
    for (source, sent) in source.chunks(1 << 15).zip(sent.chunks(1 << 15)) {
        let mut sums = [0u32; 3];
        for (&a, &b) in source.iter().zip(sent) {
            let (a, b) = (u32::from(a), u32::from(b));
            sums = [sums[0] + a * a, sums[1] + a * b, sums[2] + b * b];
        }
        aa += f64::from(sums[0]);
        ab += f64::from(sums[1]);
        bb += f64::from(sums[2]);
    }
    let scale = f64::from(scale);
    let error = (aa - 2.0 * scale * ab + scale * scale * bb) / source.len() as f64;
    (10.0 * (255.0 * 255.0 / error.max(0.01)).log10()) as f32
}

/// The mean and the standard deviation of luma.
pub(crate) fn mean_and_spread(pixels: &[Rgb]) -> (f32, f32) {
    // Measured from the first pixel, so that a faint spread on white survives rounding.
    let origin = luma(floats(pixels[0]));
    let (sum, squares) = pixels.iter().fold((0.0, 0.0), |(sum, squares), &pixel| {
        let offset = luma(floats(pixel)) - origin;
        (sum + offset, squares + offset * offset)
    });
    let mean = sum / pixels.len() as f32;
    (origin + mean, (squares / pixels.len() as f32 - mean * mean).max(0.0).sqrt())
}

fn detail(source: &Picture, sent: &Picture, scale: f32) -> f32 {
    let (mut kept, mut unbanded) = (Vec::new(), Vec::new());
    let mut buffer = [[0; 3]; TILE * TILE];
    for at in source.tiles(TILE) {
        let (old_mean, old_spread) = mean_and_spread(source.tile(TILE, at, &mut buffer));
        let (new_mean, new_spread) = mean_and_spread(sent.tile(TILE, at, &mut buffer));
        let (new_mean, new_spread) = (new_mean * scale, new_spread * scale);
        if old_spread >= DETAILED_SPREAD {
            kept.push(new_spread / (new_mean + 1.0) / (old_spread / (old_mean + 1.0)));
        }
        // Half a code is left for rounding and dither.
        unbanded.push((old_spread + 2.0) / ((new_spread - 0.5).max(0.0) + 2.0));
    }
    [kept, unbanded].into_iter().fold(1.0, |detail, mut shares| {
        let worst = shares.iter().copied().fold(f32::INFINITY, f32::min);
        detail.min(2.0 * worst).min(quantile(&mut shares, WORST_SHARE).unwrap_or(1.0))
    })
}

/// The ratio of encoded luma over the brightest pixels.
fn highlights(source: &Picture, sent: &Picture, scale: f32) -> f32 {
    const BINS_PER_CODE: f32 = 16.0;
    let mut bins = vec![[0f64; 3]; 256 * BINS_PER_CODE as usize];
    for (&old, &new) in source.pixels().iter().zip(sent.pixels()) {
        let old = luma(floats(old));
        let [count, before, after] = &mut bins[(old * BINS_PER_CODE) as usize];
        *count += 1.0;
        *before += f64::from(old);
        *after += f64::from(luma(floats(new)));
    }
    let wanted = (source.pixels().len() as f64 * f64::from(HIGHLIGHT_SHARE)).floor() + 1.0;
    let (mut left, mut before, mut after) = (wanted, 0.0, 0.0);
    for [count, old, new] in bins.into_iter().rev().filter(|bin| bin[0] > 0.0) {
        let taken = left.min(count);
        before += old * taken / count;
        after += new * taken / count;
        left -= taken;
    }
    ((after * f64::from(scale) / wanted + 1.0) / (before / wanted + 1.0)) as f32
}

/// The largest change in a channel's share of the sum of all three.
pub(crate) fn colour_shift(old: [f32; 3], new: [f32; 3]) -> f32 {
    let old_sum = old[0] + old[1] + old[2];
    let new_sum = (new[0] + new[1] + new[2]).max(1e-3);
    let moved = |channel: usize| (old[channel] * new_sum - new[channel] * old_sum).abs();
    moved(0).max(moved(1)).max(moved(2)) / (old_sum * new_sum)
}

fn tint(source: &Picture, sent: &Picture) -> f32 {
    let rows = source.rows().zip(sent.rows()).step_by(2);
    let mut shifts: Vec<f32> = rows
        .flat_map(|(old, new)| old.iter().zip(new).step_by(2))
        .filter(|(old, _)| peak(**old) >= LIT)
        .map(|(&old, &new)| colour_shift(floats(old), floats(new)))
        .collect();
    quantile(&mut shifts, 1.0 - WORST_SHARE).unwrap_or(0.0)
}

/// Interpolates between the two nearest ranks. Reorders `values`.
fn quantile(values: &mut [f32], share: f32) -> Option<f32> {
    let rank = values.len().checked_sub(1)? as f64 * f64::from(share);
    let (_, &mut below, above) = values.select_nth_unstable_by(rank as usize, f32::total_cmp);
    let above = above.iter().copied().reduce(f32::min).unwrap_or(below);
    Some(below + (above - below) * rank.fract() as f32)
}
