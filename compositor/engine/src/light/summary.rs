//! A picture boiled down until a curve can be judged on it in microseconds.

use crate::{
    Panel, Quality,
    curve::Table,
    picture::{LUMA, Picture, Rgb, TILE, floats, luma, peak},
    quality::{DETAILED_SPREAD, HIGHLIGHT_SHARE, LIT, WORST_SHARE, colour_shift, mean_and_spread},
};

/// The variance that dither adds to a code.
const DITHER_VARIANCE: f32 = 1.0 / 6.0;

/// A tile with detail, as the two colours that carry its contrast and its mean colour.
#[derive(Debug)]
struct Contrast {
    dark: Rgb,
    bright: Rgb,
    mean: Rgb,
    /// The luma from `dark` to `bright`, relative to the mean.
    relative: f32,
}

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

/// Luma in whole codes.
fn luma_code([r, g, b]: Rgb) -> usize {
    (54 * usize::from(r) + 183 * usize::from(g) + 19 * usize::from(b)) >> 8
}

impl Summary {
    /// `side` is the width of one 16×16 tile in `pixels`, which may be a sample.
    pub fn of(pixels: &Picture, side: usize) -> Self {
        let (mut counts, mut lumas) = ([[0u32; 256]; 3], [0u32; 256]);
        for &pixel in pixels.pixels() {
            for channel in 0..3 {
                counts[channel][usize::from(pixel[channel])] += 1;
            }
            lumas[luma_code(pixel)] += 1;
        }
        let values = 3.0 * pixels.pixels().len() as f32;
        let (colours, lit_pixels) = colours(pixels);
        let mut buffer = [[0; 3]; TILE * TILE];
        Self {
            codes: std::array::from_fn(|code| counts.iter().map(|each| each[code] as f32).sum::<f32>() / values),
            highlights: highlights(pixels.pixels(), &lumas),
            counts,
            colours,
            lit_pixels,
            tiles: pixels.tiles(side).filter_map(|at| contrast(pixels.tile(side, at, &mut buffer))).collect(),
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
        let (mut error, mut before, mut after) = (0.0, 1.0, 1.0);
        for (code, &value) in seen.iter().enumerate() {
            let lost = code as f32 - value;
            error += self.codes[code] * lost * lost;
            before += self.highlights[code] * code as f32;
            after += self.highlights[code] * value;
        }
        error += DITHER_VARIANCE * dither * dither;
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
        let mut tinted = 0.0;
        for colour in &self.colours {
            let (old, new) = (floats(colour.example), through(seen, colour.example));
            // Dither moves each pixel's shift by up to about a code over the channels' sum, so
            // near the limit only some pixels of a colour cross it.
            let noise = (0.8 * dither).max(0.01) / (old[0] + old[1] + old[2]);
            let over = (colour_shift(old, new) - allowance.tint) / noise;
            let crossing = (0.5 + 0.5 * over).clamp(0.0, 1.0);
            tinted += colour.pixels * crossing * crossing;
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

fn highlights(pixels: &[Rgb], lumas: &[u32; 256]) -> Table {
    let wanted = (pixels.len() as f32 * HIGHLIGHT_SHARE).floor() + 1.0;
    let (mut least, mut brighter) = (255, 0.0);
    while least > 0 && brighter + (lumas[least] as f32) < wanted {
        brighter += lumas[least] as f32;
        least -= 1;
    }
    let at_least = f64::from(wanted - brighter) / f64::from(lumas[least]);
    let mut weights = [0f64; 256];
    for &pixel in pixels {
        let code = luma_code(pixel);
        if code >= least {
            let weight = if code == least { at_least } else { 1.0 };
            for channel in 0..3 {
                weights[usize::from(pixel[channel])] += weight * f64::from(LUMA[channel]);
            }
        }
    }
    weights.map(|weight| weight as f32 / wanted)
}

/// Groups lit pixels by their sorted channels, since one table treats all three alike.
fn colours(pixels: &Picture) -> (Vec<Colour>, f32) {
    let mut places = vec![0u16; 32 * 16 * 32];
    let (mut colours, mut lit) = (Vec::<Colour>::new(), 0u32);
    // Exact measurement reads every second pixel of every second row; a small sample needs all.
    let skip = if pixels.pixels().len() > 1 << 16 { 2 } else { 1 };
    for &pixel in pixels.rows().step_by(skip).flat_map(|row| row.iter().step_by(skip)) {
        let [r, g, b] = pixel;
        let (high, middle, low) = (peak(pixel), r.min(g).max(r.max(g).min(b)), r.min(g).min(b));
        lit += u32::from(high >= LIT);
        if high < LIT || high == low {
            continue;
        }
        let place = &mut places[usize::from(high >> 3) << 9 | usize::from(middle >> 4) << 5 | usize::from(low >> 3)];
        if *place == 0 {
            colours.push(Colour { example: pixel, pixels: 0.0 });
            *place = colours.len() as u16;
        }
        colours[usize::from(*place - 1)].pixels += 1.0;
    }
    // The brightest colours fail first, which ends most checks early.
    colours.sort_by_key(|colour| std::cmp::Reverse(peak(colour.example)));
    (colours, lit as f32)
}

/// Weighing each pixel by its distance from the mean makes the chord from `dark` to `bright`
/// the regression slope of new luma on old, which never overstates the contrast kept.
fn contrast(tile: &[Rgb]) -> Option<Contrast> {
    if tile.iter().all(|&pixel| pixel == tile[0]) {
        return None;
    }
    let (mean, spread) = mean_and_spread(tile);
    if spread < DETAILED_SPREAD {
        return None;
    }
    let mut sums = [[0f32; 4]; 3];
    for &pixel in tile {
        let [r, g, b] = floats(pixel);
        let offset = luma([r, g, b]) - mean;
        for (sum, weight) in sums.iter_mut().zip([(-offset).max(0.0), offset.max(0.0), 1.0]) {
            *sum = [sum[0] + weight * r, sum[1] + weight * g, sum[2] + weight * b, sum[3] + weight];
        }
    }
    let [dark, bright, mean] = sums.map(|[r, g, b, weight]| [r, g, b].map(|sum| (sum / weight + 0.5) as u8));
    let relative = (luma(floats(bright)) - luma(floats(dark))) / (luma(floats(mean)) + 1.0);
    (relative > 0.0).then_some(Contrast { dark, bright, mean, relative })
}
