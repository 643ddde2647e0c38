//! The sparse sample that is taken of every changed frame, and the cut between two of them.

use crate::picture::{Picture, Rgb, TILE};

/// A glance has about this many pixels at most, whatever the screen's size.
const MAX_PIXELS: u64 = 34_000;
/// Cuts are judged on every fourth pixel of every fourth row.
const CUT_STRIDE: u32 = 4;
/// The mean light is taken from one sample in so many. It is prime, so that no column is left out.
const MEAN_STRIDE: usize = 61;
/// A mean absolute change of this many codes is a new scene.
const SCENE_CODES: f32 = 20.0;
/// A mean rise of this many codes is something bright appearing.
const RISE_CODES: f32 = 3.0;
/// A sample may overstate the change by this factor, and a move under no cut at all would show.
const MARGIN: f32 = 1.08;

/// Which native pixels of a frame make its [`Glance`].
///
/// Pixels are never filtered, since a filter greys thin white text. They come in groups from
/// 16×16 tiles, so that local contrast shows. On large frames only one tile in each square of
/// `tile_step` tiles is read, staggered so that every row and column of tiles is crossed.
/// Each tile's lattice is shifted too, so that a regular pattern cannot hide between the pixels.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct GlanceLayout {
    pub(crate) frame: (u32, u32),
    stride: u32,
    tile_step: u32,
}

impl GlanceLayout {
    /// The layout for frames of this size.
    pub fn new(width: u32, height: u32) -> Self {
        let mut layout = Self { frame: (width.max(1), height.max(1)), stride: 1, tile_step: 1 };
        let too_large = |(width, height)| u64::from(width) * u64::from(height) > MAX_PIXELS;
        while too_large(layout.size()) {
            if layout.stride < CUT_STRIDE {
                layout.stride *= 2;
            } else {
                layout.tile_step += 1;
            }
        }
        layout
    }

    /// The glance's own width and height.
    pub fn size(&self) -> (u32, u32) {
        let side = |pixels: u32| match self.tile_step {
            1 => pixels.div_ceil(self.stride),
            step => (pixels / (TILE as u32 * step)).max(1) * self.group(),
        };
        (side(self.frame.0), side(self.frame.1))
    }

    /// The distance between the pixels read within a tile.
    pub fn stride(&self) -> u32 {
        self.stride
    }

    /// The distance between the tiles that are read, in tiles.
    pub fn tile_step(&self) -> u32 {
        self.tile_step
    }

    /// Where in the frame the glance's pixel at `column` and `row` comes from.
    pub fn source(&self, column: u32, row: u32) -> (u32, u32) {
        let group = self.group();
        let step = self.tile_step;
        let along = |own: u32, other: u32| {
            let tile = own / group * step + other % step;
            tile * TILE as u32 + own % group * self.stride + other / step % self.stride
        };
        let (x, y) = (along(column, row / group), along(row, column / group));
        (x.min(self.frame.0 - 1), y.min(self.frame.1 - 1))
    }

    /// The side of one tile's group of pixels in the glance.
    pub(crate) fn group(&self) -> u32 {
        TILE as u32 / self.stride
    }
}

/// A sample of one frame, as [`GlanceLayout`] gives it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Glance {
    pub(crate) layout: GlanceLayout,
    pub(crate) samples: Picture,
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
        let samples = Picture::from_fn(width, height, |column, row| {
            let (x, y) = layout.source(column, row);
            picture.pixel(x, y)
        });
        Self { layout, samples }
    }

    /// Takes pixels that were sampled elsewhere, as on a GPU. `None` if their number is wrong.
    pub fn from_samples(layout: GlanceLayout, samples: Vec<Rgb>) -> Option<Self> {
        let (width, height) = layout.size();
        Some(Self { layout, samples: Picture::new(width, height, samples)? })
    }

    /// About what share of a white screen's light the picture gives.
    pub(crate) fn mean_light(&self) -> f32 {
        let pixels = self.samples.pixels().iter().step_by(MEAN_STRIDE);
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
        let width = self.samples.size().0 as usize;
        let mask: Vec<Rgb> = (0..width).map(|column| [if column & (skip - 1) == 0 { 255 } else { 0 }; 3]).collect();
        let mut codes = 0;
        let mut change = 0;
        let mut rise = 0;
        for (new, old) in self.samples.rows().zip(before.samples.rows()).step_by(skip) {
            let bytes = new.as_flattened().iter().zip(old.as_flattened()).zip(mask.as_flattened());
            let (up, down) = bytes.fold((0i32, 0i32), |(up, down), ((new, old), mask)| {
                let brighter = new.saturating_sub(*old) & mask;
                let darker = old.saturating_sub(*new) & mask;
                (up.wrapping_add(brighter.into()), down.wrapping_add(darker.into()))
            });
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

    /// Whether about `pixels` of the frame, or more, differ between two glances.
    pub(crate) fn differs_by(&self, other: &Self, pixels: u32) -> bool {
        let samples = pixels.div_ceil((self.layout.stride * self.layout.tile_step).pow(2)) as usize;
        let rows = self.samples.rows().zip(other.samples.rows()).filter(|(new, old)| new != old);
        let changed = rows.flat_map(|(new, old)| new.iter().zip(old)).filter(|(new, old)| new != old);
        self.layout != other.layout || changed.take(samples).count() == samples
    }
}
