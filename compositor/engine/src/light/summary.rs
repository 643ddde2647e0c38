//! A picture boiled down until a curve can be judged on it in microseconds.

use super::tiles::{Contrast, contrasts};
use crate::{
    Panel, Quality,
    curve::Table,
    picture::{LUMA, Picture, Rgb, luma},
    quality::{HIGHLIGHT_SHARE, LIT, WORST_SHARE, colour_shift},
};

/// The variance that dither adds to a code.
const DITHER_VARIANCE: f32 = 1.0 / 6.0;

/// Lit pixels of about one colour.
#[derive(Debug)]
struct Colour {
    example: Rgb,
    pixels: f32,
}

#[derive(Debug)]
pub(crate) struct Summary {
    /// The share of all channel values at each code.
    codes: Table,
    /// How often each code comes in each channel.
    counts: [[u32; 256]; 3],
    /// Each code's weight in the mean luma of the highlights.
    highlights: Table,
    colours: Vec<Colour>,
    lit_pixels: f32,
    tiles: Vec<Contrast>,
}

/// A budget in the terms that [`Summary::load`] works in.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Allowance {
    squared_error: f32,
    highlight_loss: f32,
    pub detail: f32,
    tint: f32,
    /// The share of tiles, and of lit pixels, that may be worse than `detail` and `tint`.
    worst_share: f32,
}

impl Allowance {
    pub fn new(budget: &Quality, gamma: f32) -> Self {
        Self {
            squared_error: budget.squared_error(),
            highlight_loss: 1.0 - budget.highlights.powf(gamma.recip()),
            detail: budget.detail,
            tint: budget.tint,
            worst_share: WORST_SHARE,
        }
    }

    /// Holds back `reserve`, a share of each loss, for what the sample missed and what the next
    /// frame brings. Tails of a distribution move more than its mean, so they hold back more.
    pub fn less(self, reserve: f32) -> Self {
        let keep = 1.0 - reserve;
        Self {
            squared_error: self.squared_error * keep * keep,
            highlight_loss: self.highlight_loss * keep,
            detail: 1.0 - (1.0 - self.detail) * keep,
            tint: self.tint * keep,
            worst_share: self.worst_share * (1.0 - 2.5 * reserve).max(0.1),
        }
    }

    /// Limits only PSNR and highlights, which a summary of every pixel gives exactly.
    pub fn without_tails(self) -> Self {
        Self { detail: -1.0, tint: 1.0, ..self }
    }

    /// Lets only half as many tiles and pixels fall short, where they may be letters or icons.
    pub fn for_text(self) -> Self {
        Self { worst_share: self.worst_share / 2.0, ..self }
    }
}

fn through(seen: &Table, [r, g, b]: Rgb) -> [f32; 3] {
    [seen[usize::from(r)], seen[usize::from(g)], seen[usize::from(b)]]
}

/// Each pixel's luma in whole codes.
fn luma_codes(pixels: &[Rgb]) -> Vec<u8> {
    let mut codes = vec![0; pixels.len()];
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            for (code, &[r, g, b]) in codes.iter_mut().zip(pixels) {
                *code = ((54 * u16::from(r) + 183 * u16::from(g) + 19 * u16::from(b)) >> 8) as u8;
            }
        },
    );
    codes
}

impl Summary {
    /// `side` is the width of one 16×16 tile in `pixels`, which may be a sample.
    pub fn of(pixels: &Picture, side: usize) -> Self {
        let (mut counts, mut lumas) = ([[0u32; 256]; 3], [0u32; 256]);
        let codes = luma_codes(pixels.pixels());
        for (&pixel, &code) in pixels.pixels().iter().zip(&codes) {
            for channel in 0..3 {
                counts[channel][usize::from(pixel[channel])] += 1;
            }
            lumas[usize::from(code)] += 1;
        }
        let values = 3.0 * pixels.pixels().len() as f32;
        let (colours, lit_pixels) = colours(pixels);
        Self {
            codes: std::array::from_fn(|code| counts.iter().map(|each| each[code] as f32).sum::<f32>() / values),
            highlights: highlights(pixels.pixels(), &codes, &lumas),
            counts,
            colours,
            lit_pixels,
            tiles: contrasts(pixels, side),
        }
    }

    /// On an OLED panel: each code's share of what the pixels draw, and that as a share of white's.
    pub fn pixel_power(&self, panel: &Panel) -> Option<(Table, f32)> {
        let emission = panel.emission?;
        let power: Table = std::array::from_fn(|code| {
            let weight: f32 = self.counts.iter().zip(emission).map(|(counts, power)| counts[code] as f32 * power).sum();
            weight * (code as f32 / 255.0).powf(panel.gamma)
        });
        let (total, pixels) = (power.iter().sum::<f32>().max(f32::MIN_POSITIVE), self.counts[0].iter().sum::<u32>());
        Some((power.map(|each| each / total), total / (pixels as f32 * emission.iter().sum::<f32>())))
    }

    /// The lowest code with no more than `share` of all channel values above it.
    pub fn top_code(&self, share: f32) -> f32 {
        let mut above = 0.0;
        let found = (0..256).rev().find(|&code| {
            above += self.codes[code];
            above > share
        });
        found.unwrap_or(0) as f32
    }

    /// How much of `allowance` the viewer's curve `seen` spends, in its worst measure: 1 is all.
    /// Stops counting once past `enough`. `dither` is the size of one sent code, as seen.
    pub fn load(&self, seen: &Table, dither: f32, allowance: &Allowance, enough: f32) -> f32 {
        // Eight sums of each, so that they can run side by side.
        let [mut error, mut before, mut after] = [[0f32; 8]; 3];
        for (chunk, values) in seen.as_chunks::<8>().0.iter().enumerate() {
            for (lane, &value) in values.iter().enumerate() {
                let code = 8 * chunk + lane;
                let lost = code as i32 as f32 - value;
                error[lane] += self.codes[code] * lost * lost;
                before[lane] += self.highlights[code] * code as i32 as f32;
                after[lane] += self.highlights[code] * value;
            }
        }
        let [error, before, after] = [error, before, after].map(|sums| sums.iter().sum::<f32>());
        let (error, before, after) = (error + DITHER_VARIANCE * dither * dither, before + 1.0, after + 1.0);
        let mut load = (error / allowance.squared_error).sqrt().max((1.0 - after / before) / allowance.highlight_loss);
        if load <= enough {
            load = load.max(self.tint_load(seen, dither, allowance, enough));
        }
        if load <= enough {
            load = load.max(self.detail_load(seen, allowance, enough));
        }
        load
    }

    fn tint_load(&self, seen: &Table, dither: f32, allowance: &Allowance, enough: f32) -> f32 {
        let allowed = (self.lit_pixels * allowance.worst_share).max(1e-3);
        let (mut tinted, per_noise) = (0.0, (0.8 * dither).max(0.01).recip());
        let mut sums = [0f32; 8];
        for batch in self.colours.chunks(8) {
            // The lookups come first, so that the arithmetic can run on eight colours at once.
            let (mut old, mut new, mut pixels) = ([[1f32; 8]; 3], [[1f32; 8]; 3], [0f32; 8]);
            for (lane, colour) in batch.iter().enumerate() {
                for (channel, code) in colour.example.into_iter().enumerate() {
                    (old[channel][lane], new[channel][lane]) = (code.into(), seen[usize::from(code)]);
                }
                pixels[lane] = colour.pixels;
            }
            for lane in 0..8 {
                let (old, new) =
                    ([old[0][lane], old[1][lane], old[2][lane]], [new[0][lane], new[1][lane], new[2][lane]]);
                // Dither moves each pixel's shift by up to about a code over the channels' sum, so
                // near the limit only some pixels of a colour cross it.
                let over = (colour_shift(old, new) - allowance.tint) * (old[0] + old[1] + old[2]) * per_noise;
                let crossing = (0.5 + 0.5 * over).clamp(0.0, 1.0);
                sums[lane] += pixels[lane] * crossing * crossing;
            }
            tinted = sums.iter().sum();
            if tinted > allowed * enough {
                break;
            }
        }
        tinted / allowed
    }

    fn detail_load(&self, seen: &Table, allowance: &Allowance, enough: f32) -> f32 {
        let allowed = (self.tiles.len() as f32 * allowance.worst_share).max(0.5);
        let (mut flattened, mut worst) = (0.0, 1f32);
        for tile in &self.tiles {
            let [dark, bright, mean] = [tile.dark, tile.bright, tile.mean].map(|at| luma(through(seen, at)));
            let kept = (bright - dark) / ((mean + 1.0) * tile.relative);
            worst = worst.min(kept);
            flattened += f32::from(kept < allowance.detail);
            if flattened > allowed * enough {
                break;
            }
        }
        (flattened / allowed).max((1.0 - worst) / (1.0 - allowance.detail / 2.0))
    }
}

fn highlights(pixels: &[Rgb], codes: &[u8], lumas: &[u32; 256]) -> Table {
    let wanted = (pixels.len() as f32 * HIGHLIGHT_SHARE).floor() + 1.0;
    let (mut least, mut brighter) = (255, 0.0);
    while least > 0 && brighter + (lumas[least] as f32) < wanted {
        brighter += lumas[least] as f32;
        least -= 1;
    }
    // How often each code comes in each channel: among pixels of that very luma, and of more.
    let mut counts = [[[0u32; 256]; 3]; 2];
    let runs = pixels
        .chunks(32)
        .zip(codes.chunks(32))
        .filter(|(_, codes)| usize::from(codes.iter().fold(0, |most, &code| code.max(most))) >= least);
    for (&pixel, &code) in runs.flat_map(|(pixels, codes)| pixels.iter().zip(codes)) {
        let code = usize::from(code);
        if code >= least {
            counts[usize::from(code > least)]
                .iter_mut()
                .zip(pixel)
                .for_each(|(counts, code)| counts[usize::from(code)] += 1);
        }
    }
    let at_least = (wanted - brighter) / lumas[least] as f32;
    std::array::from_fn(|code| {
        let weight = |channel: usize| {
            LUMA[channel] * (at_least * counts[0][channel][code] as f32 + counts[1][channel][code] as f32)
        };
        (weight(0) + weight(1) + weight(2)) / wanted
    })
}

/// Groups lit pixels by their sorted channels, since one table treats all three alike.
fn colours(pixels: &Picture) -> (Vec<Colour>, f32) {
    // Each group's count and first pixel. Greys and dark pixels, which have no tint, go to group 0.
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
            (*group, lit) = ((group.0 + 1, pixel), lit + u32::from(place >> 15));
        }
    }
    // The brightest colours come first, since they fail first, which ends most checks early.
    let used = groups[1..].iter().rev().filter(|(count, _)| *count > 0);
    (used.map(|&(count, example)| Colour { example, pixels: count as f32 }).collect(), lit as f32)
}
