//! One square of 16×16 pixels, with what is known of it whatever the curve.
//!
//! Each channel is kept apart, and each loop has a fixed length and no branch, so that it becomes vector code.

use crate::{
    PixelFormat, Rgb,
    colour::PATCH,
    picture::{LUMA, TILE},
    quality::{DETAILED_SPREAD, LIT},
};

pub(super) const PIXELS: usize = TILE * TILE;
/// Highlights are ranked by luma in this many steps to a code.
pub(super) const LUMA_STEPS: f32 = 16.0;

/// Red, green and blue, each row by row.
pub(super) type Planes = [[u8; PIXELS]; 3];
pub(super) type Lumas = [f32; PIXELS];
/// A tile has four patches: top left, top right, bottom left and bottom right.
pub(super) const PATCHES: usize = 4;
/// Each patch's sums of red, green and blue.
pub(super) type PatchSums = [[u16; 3]; PATCHES];

/// 1 for the pixels on which tint is judged: those in every second row and column.
pub(super) const TINT_GRID: [u8; PIXELS] = {
    let mut grid = [0; PIXELS];
    let mut index = 0;
    while index < PIXELS {
        grid[index] = (index.is_multiple_of(2) && (index / TILE).is_multiple_of(2)) as u8;
        index += 1;
    }
    grid
};

#[derive(Clone, PartialEq)]
enum Content {
    Flat(Rgb),
    Varied(Box<Planes>),
}

/// The mean and the standard deviation of a tile's luma.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub(super) struct Moments {
    pub mean: f32,
    pub spread: f32,
}

#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub(super) struct Statistics {
    pub luma: Moments,
    /// The highest luma, as a [`luma_step`].
    pub top_luma: u16,
    /// The highest code of any channel.
    pub peak: u8,
    /// How many of the pixels in [`TINT_GRID`] are bright enough to show a tint.
    pub lit_pixels: u8,
    pub patch_sums: PatchSums,
}

/// What lies beyond the output's edge is black, which no curve changes.
#[derive(Clone, PartialEq)]
pub(super) struct Tile {
    content: Content,
    pub statistics: Statistics,
    /// It does not cross the output's edge. Detail is judged only on such tiles.
    pub is_whole: bool,
    /// The patches whose colour is judged: those that do not cross it, and in a video stand still.
    pub judged_patches: [bool; PATCHES],
}

impl Tile {
    /// One of which so many columns and rows lie on the output.
    pub fn black(width: usize, height: usize) -> Self {
        let is_inside = |patch: usize| (patch % 2 + 1) * PATCH <= width && (patch / 2 + 1) * PATCH <= height;
        let judged_patches = std::array::from_fn(is_inside);
        Self {
            content: Content::Flat([0; 3]),
            statistics: Statistics::default(),
            is_whole: judged_patches[3],
            judged_patches,
        }
    }

    pub fn patch_pixels(&self, patch: usize) -> Vec<Rgb> {
        let corner = patch / 2 * PATCH * TILE + patch % 2 * PATCH;
        (0..PATCH * PATCH).map(|index| self.pixel(corner + index / PATCH * TILE + index % PATCH)).collect()
    }

    pub fn has_detail(&self) -> bool {
        self.is_whole && self.statistics.luma.spread >= DETAILED_SPREAD
    }

    pub fn flat_colour(&self) -> Option<Rgb> {
        match self.content {
            Content::Flat(colour) => Some(colour),
            Content::Varied(_) => None,
        }
    }

    pub fn pixel(&self, index: usize) -> Rgb {
        match &self.content {
            Content::Flat(colour) => *colour,
            Content::Varied(planes) => [planes[0][index], planes[1][index], planes[2][index]],
        }
    }

    /// `spare` is filled if the tile keeps no planes of its own.
    #[inline(always)]
    pub fn planes<'a>(&'a self, spare: &'a mut Planes) -> &'a Planes {
        match &self.content {
            Content::Varied(planes) => planes,
            Content::Flat(colour) => {
                for (plane, &code) in spare.iter_mut().zip(colour) {
                    plane.fill(code);
                }
                spare
            }
        }
    }

    #[inline(always)]
    pub fn holds(&self, new: &NewPixels) -> bool {
        match (&self.content, new) {
            (Content::Flat(old), NewPixels::Flat(new)) => old == new,
            (Content::Varied(old), NewPixels::Varied(new)) => **old == **new,
            _ => false,
        }
    }

    #[inline(always)]
    pub fn take(&mut self, new: &NewPixels) {
        self.statistics = new.statistics();
        match (&mut self.content, *new) {
            (Content::Varied(old), NewPixels::Varied(new)) => **old = *new,
            (content, NewPixels::Varied(new)) => *content = Content::Varied(Box::new(*new)),
            (content, NewPixels::Flat(colour)) => *content = Content::Flat(colour),
        }
    }
}

/// A tile's pixels as they have just been read.
#[derive(Clone, Copy)]
pub(super) enum NewPixels<'a> {
    Flat(Rgb),
    Varied(&'a Planes),
}

impl<'a> NewPixels<'a> {
    /// `planes` is where they are put, unless all are alike.
    #[inline(always)]
    pub fn of(words: &[u32; PIXELS], format: PixelFormat, planes: &'a mut Planes) -> Self {
        let differences = words.iter().fold(0, |differences, word| differences | (word ^ words[0]));
        if format.rgb(differences) == [0; 3] {
            return Self::Flat(format.rgb(words[0]));
        }
        for (index, &word) in words.iter().enumerate() {
            [planes[0][index], planes[1][index], planes[2][index]] = format.rgb(word);
        }
        Self::Varied(planes)
    }

    #[inline(always)]
    fn statistics(&self) -> Statistics {
        match *self {
            Self::Flat(colour) => {
                let mean = luma_of(colour);
                let peak = crate::picture::peak(colour);
                let lit_pixels = if peak >= LIT { (PIXELS / 4) as u8 } else { 0 };
                let patch_sums = [colour.map(|code| u16::from(code) * (PATCH * PATCH) as u16); PATCHES];
                Statistics {
                    luma: Moments { mean, spread: 0.0 },
                    top_luma: luma_step(mean) as u16,
                    peak,
                    lit_pixels,
                    patch_sums,
                }
            }
            Self::Varied(planes) => {
                let lumas = lumas(planes);
                // Floats that are not negative sort as their bits do.
                let top_luma = f32::from_bits(lumas.iter().fold(0, |top, luma| luma.to_bits().max(top)));
                let mut peak = 0;
                let mut lit_pixels = 0u8;
                for (index, counts) in TINT_GRID.into_iter().enumerate() {
                    let highest = planes[0][index].max(planes[1][index]).max(planes[2][index]);
                    peak = highest.max(peak);
                    lit_pixels = lit_pixels.wrapping_add(u8::from(highest >= LIT) & counts);
                }
                Statistics {
                    luma: moments(&lumas),
                    top_luma: luma_step(top_luma) as u16,
                    peak,
                    lit_pixels,
                    patch_sums: patch_sums(planes),
                }
            }
        }
    }
}

#[inline(always)]
pub(super) fn luma_of([red, green, blue]: Rgb) -> f32 {
    f32::from(red) * LUMA[0] + f32::from(green) * LUMA[1] + f32::from(blue) * LUMA[2]
}

pub(super) fn luma_step(luma: f32) -> usize {
    (luma * LUMA_STEPS) as usize
}

#[inline(always)]
pub(super) fn lumas(planes: &Planes) -> Lumas {
    let mut lumas = [0.0; PIXELS];
    for (index, luma) in lumas.iter_mut().enumerate() {
        *luma = luma_of([planes[0][index], planes[1][index], planes[2][index]]);
    }
    lumas
}

#[inline(always)]
pub(super) fn patch_sums(planes: &Planes) -> PatchSums {
    let mut sums = PatchSums::default();
    for (channel, plane) in planes.iter().enumerate() {
        for (half, rows) in plane.as_chunks::<{ PATCH * TILE }>().0.iter().enumerate() {
            let mut columns = [0u16; TILE];
            for row in rows.as_chunks::<TILE>().0 {
                for (sum, &code) in columns.iter_mut().zip(row) {
                    *sum = sum.wrapping_add(code.into());
                }
            }
            for (side, columns) in columns.as_chunks::<PATCH>().0.iter().enumerate() {
                sums[2 * half + side][channel] = columns.iter().fold(0, |sum, &column| column.wrapping_add(sum));
            }
        }
    }
    sums
}

#[inline(always)]
pub(super) fn patch_mean([red, green, blue]: [u16; 3]) -> [f32; 3] {
    let mean = |sum: u16| f32::from(sum) / (PATCH * PATCH) as f32;
    [mean(red), mean(green), mean(blue)]
}

/// Measured from the first pixel, so that a faint spread on white survives rounding.
#[inline(always)]
pub(super) fn moments(lumas: &Lumas) -> Moments {
    let mut sums = [0f32; TILE];
    let mut squares = [0f32; TILE];
    for row in lumas.as_chunks::<TILE>().0 {
        for column in 0..TILE {
            let offset = row[column] - lumas[0];
            sums[column] += offset;
            squares[column] += offset * offset;
        }
    }
    let mean = sum_of_columns(sums) / PIXELS as f32;
    let square = sum_of_columns(squares) / PIXELS as f32;
    Moments { mean: lumas[0] + mean, spread: (square - mean * mean).max(0.0).sqrt() }
}

/// Adds halves together, so that no addition waits for more than three others.
#[inline(always)]
pub(super) fn sum_of_columns(mut sums: [f32; TILE]) -> f32 {
    for half in [8, 4, 2, 1] {
        for column in 0..half {
            sums[column] += sums[column + half];
        }
    }
    sums[0]
}
