//! What one curve does to a picture, exactly, as sums to which each tile adds its part.
//!
//! All are whole numbers, so a tile that changes can take its old part back and nothing drifts.

use super::tile::{
    LUMA_STEPS, Lumas, PIXELS, Planes, Tile, luma_of, luma_step, lumas, moments, patch_mean, patch_sums, sum_of_columns,
};
use crate::{
    Curve, Quality,
    colour::{PALEST, PATCH_LIT, colour_lost, is_lit},
    night_light::{NightLight, with_gains},
    picture::TILE,
    quality::{HIGHLIGHT_SHARE, LIT, WORST_SHARE},
};

/// Sums of luma are kept in this many parts to a code.
const LUMA_PARTS: f32 = 256.0;
/// The budget is kept by this much more, so that any exact measure agrees: ties among the brightest
/// pixels and the order of sums leave the last digits open.
const MARGIN: Quality = Quality { psnr: 0.005, detail: 0.001, highlights: 0.0005, tint: 0.00002, colour: 0.001 };
/// Patches are counted by how many tenths of the budget for colour they spend, from this many up.
const LEAST_TENTHS: usize = 5;
/// No colour moves further in u'v' than this times the spread of its channels' gains.
const MAX_COLOUR_SLOPE: f32 = 0.27;
/// The dither repeats after this many tiles.
const DITHER_PHASES: usize = 256 / TILE;

/// The dither's threshold for each pixel of the first tile.
const THRESHOLDS: [u8; PIXELS] = {
    let mut thresholds = [0; PIXELS];
    let mut index = 0;
    while index < PIXELS {
        thresholds[index] = ((index % TILE) as u32 * Curve::DITHER[0] + (index / TILE) as u32 * Curve::DITHER[1]) as u8;
        index += 1;
    }
    thresholds
};

/// A curve under a backlight, and the budget that they must keep.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Trial {
    pub curve: Curve,
    /// For a panel that does not follow its gamma: the code that each sent one looks like.
    pub looks_like: Option<Curve>,
    /// The least and the most of the user's light that the backlight may be giving.
    pub shares: [f32; 2],
    pub gamma: f32,
    pub budget: Quality,
    /// Colour must be kept both with it and without.
    pub night_light: Option<NightLight>,
}

impl Trial {
    /// The share of its colour that a patch loses, from its mean codes before the curve and after it.
    fn colour_lost(&self, old: [f32; 3], new: [f32; 3]) -> f32 {
        let by_day = colour_lost(old, new);
        let Some(night_light) = &self.night_light else { return by_day };
        let gains = night_light.gains(old);
        let [old, new] = [old, new].map(|codes| with_gains(codes, gains));
        if is_lit(old) { by_day.max(NightLight::CAUTION * colour_lost(old, new)) } else { by_day }
    }
}

/// What is known of the whole picture, whatever the curve.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub(super) struct Totals {
    pub pixels: u64,
    pub whole_tiles: u64,
    pub detailed_tiles: u64,
    pub lit_pixels: u64,
}

impl Totals {
    pub fn highlights(&self) -> u64 {
        (self.pixels as f64 * f64::from(HIGHLIGHT_SHARE)) as u64 + 1
    }
}

/// Some pixels' number, and their sums of luma before the curve and after it.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
struct LumaSums {
    pixels: i64,
    old: i64,
    new: i64,
}

impl LumaSums {
    #[inline(always)]
    fn of(pixels: f32, old: f32, new: f32) -> Self {
        Self { pixels: pixels as i64, old: (old * LUMA_PARTS) as i64, new: (new * LUMA_PARTS) as i64 }
    }

    #[inline(always)]
    fn add(&mut self, other: Self, sign: i64) {
        self.pixels += sign * other.pixels;
        self.old += sign * other.old;
        self.new += sign * other.new;
    }
}

#[derive(Debug, Default, Clone, Copy, PartialEq)]
struct Sums {
    /// Of old², old × new and new² over all codes, from which the squared error under any backlight follows.
    products: [i64; 3],
    /// The tiles that keep too little contrast, and those that gain too much, which shows as bands.
    flattened: i64,
    banded: i64,
    /// The tiles that are twice as bad as the budget allows.
    ruined: i64,
    tinted: i64,
    /// The patches at each tenth from [`LEAST_TENTHS`]. The last has all that are outside the budget.
    paled: [i64; 11 - LEAST_TENTHS],
}

impl Sums {
    #[inline(always)]
    fn add(&mut self, other: &Self, sign: i64) {
        for (sum, other) in self.products.iter_mut().zip(other.products) {
            *sum += sign * other;
        }
        self.flattened += sign * other.flattened;
        self.banded += sign * other.banded;
        self.ruined += sign * other.ruined;
        self.tinted += sign * other.tinted;
        for (sum, other) in self.paled.iter_mut().zip(other.paled) {
            *sum += sign * other;
        }
    }
}

/// The part of a flat tile, which its like have too.
#[derive(Debug, Clone, Copy)]
struct FlatPart {
    colour: crate::Rgb,
    sums: Sums,
    new_luma: f32,
}

/// How much of each part of the budget a curve spends, where 1 is all of it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Spent {
    pub error: f32,
    pub highlights: f32,
    pub detail: f32,
    pub tint: f32,
    pub colour: f32,
    /// The mean luma of the highlights, before the curve.
    pub highlight_luma: f32,
}

impl Spent {
    pub fn fits(&self) -> bool {
        [self.error, self.highlights, self.detail, self.tint, self.colour].iter().all(|&spent| spent <= 1.0)
    }
}

#[derive(Clone)]
pub(crate) struct Loss {
    trial: Trial,
    /// The factors by which the least and the most light scale every code.
    scales: [f32; 2],
    /// The curve as whole codes, if it has no fractions to dither.
    whole_codes: Option<[u8; 256]>,
    sums: Sums,
    /// The lowest step of luma that is followed, and the pixels at each step from there up.
    least_luma: usize,
    bright: Vec<LumaSums>,
    flat_parts: [Option<FlatPart>; DITHER_PHASES],
}

/// So many of `count` may be worse than the budget, with both ranks around the percentile inside it.
fn allowed(count: u64) -> i64 {
    (count.saturating_sub(1) as f64 * f64::from(WORST_SHARE)) as i64
}

impl Loss {
    /// That of no tiles. No pixel under the step `least_luma` may be among the highlights.
    pub(super) fn new(trial: Trial, least_luma: usize) -> Self {
        let scales = trial.shares.map(|share| share.powf(trial.gamma.recip()));
        let whole_codes = trial.curve.is_whole().then(|| trial.curve.entries().map(|entry| (entry >> 8) as u8));
        let bright = vec![LumaSums::default(); luma_step(256.0) - least_luma];
        let flat_parts = [None; DITHER_PHASES];
        Self { trial, scales, whole_codes, sums: Sums::default(), least_luma, bright, flat_parts }
    }

    pub(super) fn is_of(&self, trial: &Trial) -> bool {
        self.trial == *trial
    }

    /// Adds the part of the tile in this column and row, or with a `sign` of −1 takes it back.
    #[inline(always)]
    pub(super) fn add(&mut self, tile: &Tile, (column, row): (usize, usize), sign: i64) {
        let phase = (column * Curve::DITHER[0] as usize + row * Curve::DITHER[1] as usize) % DITHER_PHASES;
        let flat_colour = tile.flat_colour();
        let is_all_judged = tile.judged_patches == [true; 4];
        if let Some(part) = self.flat_parts[phase]
            && Some(part.colour) == flat_colour
            && is_all_judged
        {
            return self.add_flat(&part, sign);
        }
        let mut spare = [[0; PIXELS]; 3];
        let old = tile.planes(&mut spare);
        let new = self.send(old, (phase * TILE) as u8);
        let new_lumas = lumas(&new);
        let new_luma = moments(&new_lumas);

        let mut sums = Sums { products: products(old, &new), ..Sums::default() };
        if tile.statistics.lit_pixels > 0 {
            sums.tinted = tinted(old, &new, self.trial.budget.tint - MARGIN.tint);
        }
        if f32::from(tile.statistics.peak) >= PATCH_LIT {
            self.judge_colour(tile, &new, &mut sums);
        }
        if tile.is_whole {
            self.judge_detail(tile, new_luma.mean, new_luma.spread, &mut sums);
        }
        if let Some(colour) = flat_colour {
            let part = FlatPart { colour, sums, new_luma: new_luma.mean };
            self.flat_parts[phase] = is_all_judged.then_some(part);
            return self.add_flat(&part, sign);
        }
        self.sums.add(&sums, sign);
        if usize::from(tile.statistics.top_luma) >= self.least_luma {
            self.add_bright(&lumas(old), &new_lumas, tile.statistics.top_luma.into(), sign);
        }
    }

    #[inline(always)]
    fn add_flat(&mut self, part: &FlatPart, sign: i64) {
        self.sums.add(&part.sums, sign);
        let luma = luma_of(part.colour);
        if let Some(step) = luma_step(luma).checked_sub(self.least_luma) {
            let pixels = PIXELS as f32;
            self.bright[step].add(LumaSums::of(pixels, pixels * luma, pixels * part.new_luma), sign);
        }
    }

    /// The twin of [`Curve::apply`]. `shift` is the dither's threshold in the tile's corner.
    #[inline(always)]
    fn send(&self, old: &Planes, shift: u8) -> Planes {
        let mut new = [[0; PIXELS]; 3];
        if let Some(codes) = &self.whole_codes {
            for (new, &old) in new.as_flattened_mut().iter_mut().zip(old.as_flattened()) {
                *new = codes[usize::from(old)];
            }
        } else {
            let entries = self.trial.curve.entries();
            for (new, old) in new.iter_mut().zip(old) {
                let mut exact = [0u16; PIXELS];
                for (exact, &old) in exact.iter_mut().zip(old) {
                    *exact = entries[usize::from(old)];
                }
                for index in 0..PIXELS {
                    new[index] = (exact[index].wrapping_add(THRESHOLDS[index].wrapping_add(shift).into()) >> 8) as u8;
                }
            }
        }
        if let Some(looks_like) = &self.trial.looks_like {
            for code in new.as_flattened_mut() {
                *code = (looks_like.entries()[usize::from(*code)] >> 8) as u8;
            }
        }
        new
    }

    /// Less light flattens a tile a little more, and more light shows its bands a little more.
    #[inline(always)]
    fn judge_detail(&self, tile: &Tile, new_mean: f32, new_spread: f32, sums: &mut Sums) {
        let [least, most] = self.scales;
        let old = tile.statistics.luma;
        let mut kept = 1.0;
        if tile.has_detail() {
            kept = new_spread * least / (new_mean * least + 1.0) / (old.spread / (old.mean + 1.0));
        }
        // Half a code is left for rounding and dither.
        let unbanded = (old.spread + 2.0) / ((new_spread * most - 0.5).max(0.0) + 2.0);
        let limit = self.trial.budget.detail + MARGIN.detail;
        sums.flattened = (kept < limit).into();
        sums.banded = (unbanded < limit).into();
        sums.ruined = (2.0 * kept.min(unbanded) < limit).into();
    }

    #[inline(always)]
    fn judge_colour(&self, tile: &Tile, new: &Planes, sums: &mut Sums) {
        let allowed = 1.0 - self.trial.budget.colour - MARGIN.colour;
        let harmless_spread = LEAST_TENTHS as f32 / 10.0 * allowed * PALEST / MAX_COLOUR_SLOPE;
        let patches = tile.statistics.patch_sums.into_iter().zip(patch_sums(new)).zip(tile.judged_patches);
        for ((old, new), is_judged) in patches {
            let (old, new) = (patch_mean(old), patch_mean(new));
            // Most patches keep their channels' proportions so nearly that nothing more need be worked out.
            let keeps_ratio = |one: usize, other: usize| {
                (new[one] * old[other] - new[other] * old[one]).abs() <= harmless_spread * new[one] * old[other]
            };
            if !is_judged || !is_lit(old) || keeps_ratio(0, 1) && keeps_ratio(1, 2) && keeps_ratio(2, 0) {
                continue;
            }
            let tenths = ((10.0 * self.trial.colour_lost(old, new) / allowed) as usize).min(10);
            if let Some(index) = tenths.checked_sub(LEAST_TENTHS) {
                sums.paled[index] += 1;
            }
        }
    }

    /// The lowest step may hold a whole white page, so it is summed by vector code. Those above it hold few pixels.
    #[inline(always)]
    fn add_bright(&mut self, old: &Lumas, new: &Lumas, top_luma: usize, sign: i64) {
        let from = self.least_luma as f32 / LUMA_STEPS;
        let until = (self.least_luma + 1) as f32 / LUMA_STEPS;
        let [mut pixels, mut old_sums, mut new_sums] = [[0f32; TILE]; 3];
        for (old, new) in old.as_chunks::<TILE>().0.iter().zip(new.as_chunks::<TILE>().0) {
            for column in 0..TILE {
                let counts = if (old[column] >= from) & (old[column] < until) { 1.0 } else { 0.0 };
                pixels[column] += counts;
                old_sums[column] += counts * old[column];
                new_sums[column] += counts * new[column];
            }
        }
        let lowest = LumaSums::of(sum_of_columns(pixels), sum_of_columns(old_sums), sum_of_columns(new_sums));
        self.bright[0].add(lowest, sign);
        if top_luma > self.least_luma {
            for (&old, &new) in old.iter().zip(new).filter(|(old, _)| **old >= until) {
                self.bright[luma_step(old) - self.least_luma].add(LumaSums::of(1.0, old, new), sign);
            }
        }
    }

    /// Whether the tiles so far have broken the budget, whatever the rest add.
    pub(super) fn is_past_hope(&self, totals: &Totals) -> bool {
        self.detail_spent(totals) > 1.0 || self.tint_spent(totals) > 1.0 || self.colour_spent() > 1.0
    }

    /// `None` if the highlights have come to include pixels that are not followed.
    pub(super) fn spent(&self, totals: &Totals) -> Option<Spent> {
        let (old, new) = self.highlight_lumas(totals.highlights())?;
        let Trial { budget, gamma, .. } = self.trial;
        let kept = ((new * self.scales[0] + 1.0) / (old + 1.0)).powf(gamma);
        let allowed_error = Quality { psnr: budget.psnr + MARGIN.psnr, ..budget }.squared_error();
        let [darkest, brightest] = self.scales.map(|scale| self.squared_error(scale, totals));
        Some(Spent {
            error: darkest.max(brightest) / allowed_error,
            highlights: (1.0 - kept) / (1.0 - budget.highlights - MARGIN.highlights),
            detail: self.detail_spent(totals),
            tint: self.tint_spent(totals),
            colour: self.colour_spent(),
            highlight_luma: old,
        })
    }

    fn squared_error(&self, scale: f32, totals: &Totals) -> f32 {
        let [old, both, new] = self.sums.products.map(|sum| sum as f64);
        let scale = f64::from(scale);
        ((old - 2.0 * scale * both + scale * scale * new) / (3 * totals.pixels) as f64) as f32
    }

    fn detail_spent(&self, totals: &Totals) -> f32 {
        if self.sums.ruined > 0 {
            return f32::INFINITY;
        }
        share_of(self.sums.flattened, totals.detailed_tiles).max(share_of(self.sums.banded, totals.whole_tiles))
    }

    fn tint_spent(&self, totals: &Totals) -> f32 {
        share_of(self.sums.tinted, totals.lit_pixels)
    }

    /// Rounded up to a tenth.
    fn colour_spent(&self) -> f32 {
        let tenths = self.sums.paled.iter().rposition(|&patches| patches > 0).map_or(0, |index| index + 1);
        (LEAST_TENTHS + tenths) as f32 / 10.0
    }

    /// The mean luma of the `wanted` brightest pixels, before the curve and after it.
    fn highlight_lumas(&self, wanted: u64) -> Option<(f32, f32)> {
        let mut left = wanted as i64;
        let mut old = 0.0;
        let mut new = 0.0;
        for step in self.bright.iter().rev().filter(|step| step.pixels > 0) {
            let share = left.min(step.pixels) as f64 / step.pixels as f64;
            old += share * step.old as f64;
            new += share * step.new as f64;
            left -= step.pixels;
            if left <= 0 {
                let mean = |sum: f64| (sum / wanted as f64) as f32 / LUMA_PARTS;
                return Some((mean(old), mean(new)));
            }
        }
        None
    }
}

/// How much of what is allowed among `count` is taken by `failing`. The half makes it over 1 for the first too many.
fn share_of(failing: i64, count: u64) -> f32 {
    failing as f32 / (allowed(count) as f32 + 0.5)
}

#[inline(always)]
fn products(old: &Planes, new: &Planes) -> [i64; 3] {
    [dot(old, old), dot(old, new), dot(new, new)]
}

#[inline(always)]
fn dot(one: &Planes, other: &Planes) -> i64 {
    let pairs = one.as_flattened().iter().zip(other.as_flattened());
    pairs.fold(0i32, |sum, (&one, &other)| sum.wrapping_add(i32::from(one).wrapping_mul(other.into()))).into()
}

/// The lit pixels of every second row and column in which a channel's share of all three moves by `limit` or more.
#[inline(always)]
fn tinted(old: &Planes, new: &Planes, limit: f32) -> i64 {
    let mut tinted = [0i32; TILE / 2];
    for row in (0..TILE).step_by(2) {
        // Two codes make a word, whose low half is the one that counts.
        let pairs = |plane: &[u8; PIXELS]| -> [[u8; 2]; TILE / 2] { plane.as_chunks().0.as_chunks().0[row] };
        let codes = [pairs(&old[0]), pairs(&old[1]), pairs(&old[2]), pairs(&new[0]), pairs(&new[1]), pairs(&new[2])];
        for (column, tinted) in tinted.iter_mut().enumerate() {
            let code = |channel: usize| f32::from(u16::from_le_bytes(codes[channel][column]) & 255);
            let old_sum = code(0) + code(1) + code(2);
            let new_sum = code(3) + code(4) + code(5);
            let red = code(0) * new_sum - code(3) * old_sum;
            let green = code(1) * new_sum - code(4) * old_sum;
            let most = limit * (old_sum * new_sum);
            let lit = f32::from(LIT);
            let is_lit = (code(0) >= lit) | (code(1) >= lit) | (code(2) >= lit);
            let has_moved = (red.abs() >= most) | (green.abs() >= most) | ((red + green).abs() >= most);
            *tinted = tinted.wrapping_add((is_lit & has_moved).into());
        }
    }
    tinted.iter().sum::<i32>().into()
}
