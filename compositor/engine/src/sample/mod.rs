//! The sparse sample that is taken of every changed frame, and the cut between two of them.

mod layout;

use layout::CUT_STRIDE;
pub use layout::{GlanceLayout, Grid};

use crate::{Picture, Pixels, Rect, Rgb, picture::packed, vector};

/// The mean light is taken from one sample in so many. It is prime, so that no column is left out.
const MEAN_STRIDE: usize = 61;
/// A mean absolute change of this many codes is a new scene.
const SCENE_CODES: f32 = 20.0;
/// A mean rise of this many codes is something bright appearing.
const RISE_CODES: f32 = 3.0;
/// A sample may overstate the change by this factor, and a move under no cut at all would show.
const MARGIN: f32 = 1.08;
/// Less of the frame than this cannot make a cut, even if it goes from black to white and is sampled twice over.
pub(crate) const LEAST_CUT_SHARE: f32 = RISE_CODES / 255.0 / 2.0;

/// A sample of one frame, as [`GlanceLayout`] gives it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Glance {
    pub(crate) layout: GlanceLayout,
    pub(crate) picture: Picture,
}

/// A change large enough to hide a jump of backlight and curve.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cut {
    /// Something bright appeared in a scene that stays.
    Rise,
    BrighterScene,
    DarkerScene,
}

impl Glance {
    /// Samples a picture.
    pub fn of(picture: &Picture) -> Self {
        let layout = GlanceLayout::new(picture.size().0, picture.size().1);
        let (width, height) = layout.size();
        let mut sample = Self::black(layout);
        let samples = sample.picture.pixels_mut();
        layout.for_each_source((0..width, 0..height), |index, (x, y)| samples[index] = picture.pixel(x, y));
        sample
    }

    /// Takes pixels that were sampled elsewhere, as on a GPU. `None` if their number is wrong.
    pub fn from_samples(layout: GlanceLayout, samples: Vec<Rgb>) -> Option<Self> {
        let (width, height) = layout.size();
        Some(Self { layout, picture: Picture::new(width, height, samples)? })
    }

    /// Takes the picture that [`GlanceLayout::grids`] describes. `None` if its size is wrong.
    pub fn from_grids(layout: GlanceLayout, grids: &Pixels) -> Option<Self> {
        let (width, height) = layout.size();
        if grids.rect() != Rect::of_size((width, height)) {
            return None;
        }
        let columns: Vec<_> = (0..width).map(|column| layout.column_in_grids(column)).collect();
        let mut sample = Self::black(layout);
        for (samples, row) in sample.picture.pixels_mut().chunks_exact_mut(width as usize).zip(0..) {
            let gathered = grids.row(0, layout.row_in_grids(row), width as usize);
            for (sample, &column) in samples.iter_mut().zip(&columns) {
                *sample = grids.format().rgb(u32::from_le_bytes(gathered[column as usize]));
            }
        }
        Some(sample)
    }

    /// Which pixels of the frame it has.
    pub fn layout(&self) -> GlanceLayout {
        self.layout
    }

    /// Those pixels, as the layout arranges them.
    pub fn picture(&self) -> &Picture {
        &self.picture
    }

    /// One of a black frame.
    pub fn black(layout: GlanceLayout) -> Self {
        let (width, height) = layout.size();
        Self { layout, picture: Picture::filled(width, height, [0; 3]) }
    }

    /// Takes afresh the samples that lie in `pixels`.
    pub fn update(&mut self, pixels: &Pixels) {
        let samples = self.picture.pixels_mut();
        self.layout.for_each_source(self.layout.cells_over(pixels.rect()), |index, (x, y)| {
            if pixels.rect().contains((x, y)) {
                samples[index] = pixels.pixel(x, y);
            }
        });
    }

    /// About how many of the frame's pixels differ from those of `other`.
    pub fn changed_pixels(&self, other: &Self) -> u64 {
        let pixels = Rect::of_size(self.layout.frame).area();
        if self.layout != other.layout {
            return pixels;
        }
        let samples = self.picture.pixels();
        let changed = vector::widest(
            #[inline(always)]
            || {
                let pairs = samples.iter().zip(other.picture.pixels());
                pairs.fold(0u32, |count, (&new, &old)| count.wrapping_add((packed(new) != packed(old)).into()))
            },
        );
        pixels * u64::from(changed) / samples.len() as u64
    }

    /// About what share of a white screen's light the picture gives.
    pub(crate) fn mean_light(&self) -> f32 {
        let pixels = self.picture.pixels().iter().step_by(MEAN_STRIDE);
        let full = pixels.len() as f32 * 255.0 * 255.0 * 10.0;
        // Squares, weighed as luminance roughly is.
        let light = |pixel: &Rgb| {
            pixel.iter().zip([2, 7, 1]).map(|(&code, weight)| u64::from(code).pow(2) * weight).sum::<u64>()
        };
        pixels.map(light).sum::<u64>() as f32 / full
    }

    pub(crate) fn cut_from(&self, before: &Self) -> Option<Cut> {
        if self.layout != before.layout {
            return Some(Cut::BrighterScene);
        }
        let skip = (CUT_STRIDE / self.layout.stride) as usize;
        // Masking the pixels between, in place of stepping over them, lets this become vector code.
        let width = self.picture.size().0 as usize;
        let mask: Vec<Rgb> = (0..width).map(|column| [if column & (skip - 1) == 0 { 255 } else { 0 }; 3]).collect();
        let mut codes = 0;
        let mut change = 0;
        let mut rise = 0;
        for (new, old) in self.picture.rows().zip(before.picture.rows()).step_by(skip) {
            let (up, down) = masked_moves(new.as_flattened(), old.as_flattened(), mask.as_flattened());
            change += up + down;
            rise = rise + up - down;
            codes += 3 * width.div_ceil(skip);
        }
        let change = change as f32 / codes as f32;
        let rise = rise as f32 / codes as f32;
        match (change >= SCENE_CODES * MARGIN, rise >= RISE_CODES * MARGIN) {
            (true, true) => Some(Cut::BrighterScene),
            (true, false) => Some(Cut::DarkerScene),
            (false, true) => Some(Cut::Rise),
            (false, false) => None,
        }
    }

    /// Whether about `pixels` of the frame, or more, differ between two samples.
    pub(crate) fn differs_by(&self, other: &Self, pixels: u32) -> bool {
        let samples = pixels.div_ceil((self.layout.stride * self.layout.tile_step).pow(2)) as usize;
        let rows = self.picture.rows().zip(other.picture.rows()).filter(|(new, old)| new != old);
        let changed = rows.flat_map(|(new, old)| new.iter().zip(old)).filter(|(new, old)| new != old);
        self.layout != other.layout || changed.take(samples).count() == samples
    }
}

/// The sums of how far the codes have risen and fallen, where `mask` has all bits set.
fn masked_moves(new: &[u8], old: &[u8], mask: &[u8]) -> (i32, i32) {
    // The sum of so many fits in 16 bits, of which a vector holds more.
    const RUN: usize = 256;
    vector::widest(
        #[inline(always)]
        || {
            let mut sums = (0, 0);
            for ((new, old), mask) in new.chunks(RUN).zip(old.chunks(RUN)).zip(mask.chunks(RUN)) {
                let (up, down) = new.iter().zip(old).zip(mask).fold((0u16, 0u16), |(up, down), ((new, old), mask)| {
                    let brighter = new.saturating_sub(*old) & mask;
                    let darker = old.saturating_sub(*new) & mask;
                    (up.wrapping_add(brighter.into()), down.wrapping_add(darker.into()))
                });
                sums = (sums.0 + i32::from(up), sums.1 + i32::from(down));
            }
            sums
        },
    )
}
