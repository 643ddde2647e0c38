//! A picture boiled down until a curve can be judged on it in microseconds.

mod allowance;
mod colours;
mod lanes;
mod patches;
mod sampled_patches;
mod tiles;

pub(crate) use allowance::Allowance;
use colours::Colours;
use lanes::{LANES, Lanes};
use patches::Patches;
use tiles::Tiles;

use crate::{
    Glance, Panel, Rect,
    curve::Table,
    night_light::NightLight,
    picture::{LUMA, Picture, Rgb, TILE},
    quality::HIGHLIGHT_SHARE,
    screen::{Screen, Survey},
    vector,
};

/// The variance that dither adds to a code.
const DITHER_VARIANCE: f32 = 1.0 / 6.0;
/// A code under this gives too little light for a change of it to be seen.
pub(crate) const LIT_CODE: usize = 24;
/// A flat colour has this share of the pixels, and this many times those of the codes beside it.
/// Half of each will do for one that has been flat so far.
const FLAT_SHARE: f32 = 0.0015;
const FLAT_PEAK: f32 = 3.0;
/// A small mark, such as an icon, is this many codes brighter than all but this share of the picture.
const MARK_CODES: f32 = 24.0;
const MARK_SHARE: f32 = 0.01;
/// A screen with more pixels than this is thinned, to no less than every fourth row and column.
const MAX_SCREEN_PIXELS: u64 = 400_000;
const MAX_STRIDE: usize = 4;

#[derive(Debug)]
pub(crate) struct Summary {
    /// The share of all channel values at each code.
    codes: Table,
    /// How often each code comes in each channel.
    counts: [[u32; 256]; 3],
    pixels: f32,
    /// Each code's weight in the mean luma of the highlights.
    highlights: Table,
    colours: Colours,
    tiles: Tiles,
    patches: Patches,
}

/// Each pixel's luma in whole codes.
fn luma_codes(pixels: &[Rgb]) -> Vec<u8> {
    let mut codes = vec![0; pixels.len()];
    vector::widest(
        #[inline(always)]
        || {
            for (code, &[r, g, b]) in codes.iter_mut().zip(pixels) {
                *code = ((54 * u16::from(r) + 183 * u16::from(g) + 19 * u16::from(b)) >> 8) as u8;
            }
        },
    );
    codes
}

/// How often each code comes in red, green, blue and luma.
fn histograms(pixels: &[Rgb], lumas: &[u8]) -> [[u32; 256]; 4] {
    // Neighbours are often alike, and a count that is raised twice running has to wait for itself.
    let mut sets = [[[0u32; 256]; 4]; 2];
    // A pixel that is taken by value gets packed into one number first, which doubles the work.
    let mut count = |set: usize, [red, green, blue]: &Rgb, luma: &u8| {
        for (counts, &code) in sets[set].iter_mut().zip([red, green, blue, luma]) {
            counts[usize::from(code)] = counts[usize::from(code)].wrapping_add(1);
        }
    };
    let ((pairs, last), (luma_pairs, last_luma)) = (pixels.as_chunks::<2>(), lumas.as_chunks::<2>());
    for (pair, lumas) in pairs.iter().zip(luma_pairs) {
        count(0, &pair[0], &lumas[0]);
        count(1, &pair[1], &lumas[1]);
    }
    if let ([pixel], [luma]) = (last, last_luma) {
        count(0, pixel, luma);
    }
    std::array::from_fn(|channel| std::array::from_fn(|code| sets[0][channel][code] + sets[1][channel][code]))
}

impl Summary {
    /// Of every tile. A large screen is thinned, but for its highlights, which are too few for that.
    pub fn of_screen(screen: &Screen, survey: &Survey, night_light: Option<&NightLight>) -> Self {
        let pixels = Rect::of_size(screen.size()).area();
        let is_few = |stride: &usize| pixels / (stride * stride) as u64 <= MAX_SCREEN_PIXELS;
        let stride = [1, 2].into_iter().find(is_few).unwrap_or(MAX_STRIDE);
        let mut patches = Patches::under(night_light);
        screen.for_patches(survey, |mean, pixels| patches.offer(mean, pixels));
        Self { highlights: survey.highlights, patches, ..Self::new(&screen.thinned(stride), TILE / stride, false) }
    }

    /// No exact measurement follows a sample, so each group of colours counts as its worst.
    pub fn of_sample(sample: &Glance) -> Self {
        Self::new(&sample.picture, sample.layout.group() as usize, true)
    }

    /// Judges the colour of a sample's patches too: of all, or of those that are as in an `earlier` one.
    pub fn with_patches(mut self, sample: &Glance, earlier: Option<&Glance>, night_light: Option<&NightLight>) -> Self {
        let earlier = earlier.filter(|earlier| earlier.layout == sample.layout);
        let earlier = earlier.map(|earlier| &earlier.picture);
        self.patches = sampled_patches::still_patches(sample, earlier, night_light);
        let least_mark_code = self.top_code(MARK_SHARE) + MARK_CODES;
        if let Some(earlier) = earlier
            && sample.layout.tile_step() > 1
            && self.top_code(0.0) >= least_mark_code
            && let Some(code) = sampled_patches::brightest_mark(sample, earlier, least_mark_code)
        {
            self.expect_unseen_marks(code);
        }
        self
    }

    /// A sample that skips tiles sees only some of a row of icons, and only a corner of those. So one that it has
    /// seen, with this highest code, stands for others of every hue, which may be half of the highlights.
    fn expect_unseen_marks(&mut self, code: u8) {
        for colour in sampled_patches::hues_at(code) {
            self.patches.offer(colour.map(f32::from), || vec![colour]);
        }
        self.highlights = self.highlights.map(|weight| weight / 2.0);
        self.highlights[usize::from(code)] += 0.5;
    }

    /// `side` is the width of one 16×16 tile in `pixels`.
    pub fn new(pixels: &Picture, side: usize, takes_worst: bool) -> Self {
        let codes = luma_codes(pixels.pixels());
        let [red, green, blue, lumas] = histograms(pixels.pixels(), &codes);
        let counts = [red, green, blue];
        let values = 3.0 * pixels.pixels().len() as f32;
        Self {
            codes: std::array::from_fn(|code| counts.iter().map(|each| each[code] as f32).sum::<f32>() / values),
            highlights: highlights(pixels.pixels(), &codes, &lumas),
            counts,
            pixels: pixels.pixels().len() as f32,
            colours: Colours::of(pixels, takes_worst),
            tiles: Tiles::of(pixels, side),
            patches: Patches::default(),
        }
    }

    /// On an OLED panel: each code's share of what the pixels draw, and that as a share of white's.
    pub fn pixel_power(&self, panel: &Panel) -> Option<(Table, f32)> {
        let emission = panel.emission?;
        let power: Table = std::array::from_fn(|code| {
            let weight: f32 = self.counts.iter().zip(emission).map(|(counts, power)| counts[code] as f32 * power).sum();
            weight * (code as f32 / 255.0).powf(panel.gamma)
        });
        let total = power.iter().sum::<f32>().max(f32::MIN_POSITIVE);
        Some((power.map(|each| each / total), total / (self.pixels * emission.iter().sum::<f32>())))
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

    pub(crate) fn mean_code(&self) -> f32 {
        self.codes.iter().enumerate().map(|(code, share)| code as f32 * share).sum()
    }

    /// The mean of how far each code lies above `start`.
    pub(crate) fn mean_above(&self, start: u8) -> f32 {
        self.codes[usize::from(start)..].iter().enumerate().map(|(above, share)| above as f32 * share).sum()
    }

    /// The mean luma of the highlights.
    pub(crate) fn highlight_code(&self) -> f32 {
        self.highlights.iter().enumerate().map(|(code, weight)| code as f32 * weight).sum()
    }

    /// Whether `code` is lit, and as common in some channel as those of a flat colour must be.
    pub fn is_common(&self, code: usize) -> bool {
        code >= LIT_CODE && self.counts.iter().any(|counts| counts[code] as f32 >= self.pixels * FLAT_SHARE)
    }

    /// Whether `code` stands out in some channel, as the codes of a flat colour do.
    pub(crate) fn is_flat(&self, code: usize, was_flat: bool) -> bool {
        let leniency = if was_flat { 0.5 } else { 1.0 };
        let stands_out = |counts: &[u32; 256]| {
            let count = counts[code] as f32;
            if count < (self.pixels * FLAT_SHARE * leniency).max(2.0) {
                return false;
            }
            let mut beside = [code - 2, code - 1, code + 1, code + 2].map(|code| counts.get(code).map_or(0, |&n| n));
            beside.sort_unstable();
            // The most common of them may be another flat colour.
            count >= FLAT_PEAK * leniency * beside[2] as f32 + FLAT_PEAK * count.sqrt()
        };
        code >= LIT_CODE && self.counts.iter().any(stands_out)
    }

    /// How much of `allowance` the viewer's curve `seen` spends, in its worst measure: 1 is all.
    /// Stops counting once past `enough`. `dither` is the size of one sent code, as seen.
    pub fn load(&self, seen: &Table, dither: f32, allowance: &Allowance, enough: f32) -> f32 {
        // A sum of each in every lane, so that they can run side by side.
        let [mut error, mut before, mut after] = [Lanes::default(); 3];
        for (chunk, values) in seen.as_chunks::<LANES>().0.iter().enumerate() {
            for (lane, &value) in values.iter().enumerate() {
                let code = LANES * chunk + lane;
                let lost = code as i32 as f32 - value;
                error[lane] += self.codes[code] * lost * lost;
                before[lane] += self.highlights[code] * code as i32 as f32;
                after[lane] += self.highlights[code] * value;
            }
        }
        let [error, before, after] = [error, before, after].map(|sums| sums.iter().sum::<f32>());
        let error = error + DITHER_VARIANCE * dither * dither;
        let before = before + 1.0;
        let after = after + 1.0;
        let loss = 1.0 - after / before;
        let white_loss = loss.max(1.0 - (seen[255] + 1.0) / 256.0);
        let highlight_load = (loss / allowance.highlight_loss).min(white_loss / allowance.white_loss);
        let mut load = (error / allowance.squared_error).sqrt().max(highlight_load);
        if load <= enough {
            load = load.max(self.tint_load(seen, dither, allowance, enough));
        }
        if load <= enough {
            load = load.max(self.detail_load(seen, allowance, enough));
        }
        if load <= enough && allowance.colour_loss.is_finite() {
            load = load.max(self.patches.worst_loss(seen, enough * allowance.colour_loss) / allowance.colour_loss);
        }
        load
    }

    fn tint_load(&self, seen: &Table, dither: f32, allowance: &Allowance, enough: f32) -> f32 {
        let allowed = (self.colours.lit_pixels * allowance.worst_share).max(1e-3);
        self.colours.tinted(seen, dither, allowance.tint, allowed * enough) / allowed
    }

    fn detail_load(&self, seen: &Table, allowance: &Allowance, enough: f32) -> f32 {
        let allowed = (self.tiles.count as f32 * allowance.worst_share).max(0.5);
        let load =
            |flattened: f32, worst: f32| (flattened / allowed).max((1.0 - worst) / (1.0 - allowance.detail / 2.0));
        let (flattened, worst) =
            self.tiles.flattened(seen, allowance.detail, |flattened, worst| load(flattened, worst) > enough);
        load(flattened, worst)
    }
}

fn highlights(pixels: &[Rgb], codes: &[u8], lumas: &[u32; 256]) -> Table {
    let wanted = (pixels.len() as f32 * HIGHLIGHT_SHARE).floor() + 1.0;
    let mut least = 255;
    let mut brighter = 0.0;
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
