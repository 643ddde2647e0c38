//! The picture as it was last read, in tiles. Only those that change are worked on.

mod loss;
mod survey;
#[cfg(test)]
mod tests;
mod tile;

use loss::Totals;
pub(crate) use loss::{Loss, Spent, Trial};
pub(crate) use survey::Survey;
use tile::{NewPixels, PATCHES, PIXELS, Tile, patch_mean};

use crate::{
    Picture, PixelFormat, Pixels, Rect, Rgb, StillPatches, Work,
    picture::{TILE, packed},
    vector,
};

/// A read of more than this share of the picture drops the loss that is followed. To follow it costs two
/// measurements of each tile that changes.
const MAX_FOLLOWED_SHARE: f64 = 0.4;
/// A measurement looks so often, in tiles, at whether the budget is broken already.
const TILES_BETWEEN_LOOKS: usize = 64;

/// Where pixels are read from.
pub(crate) trait Source {
    fn format(&self) -> PixelFormat;

    /// Fills `words` with the pixels from column `x` of row `y` on.
    fn copy_row(&self, x: u32, y: u32, words: &mut [u32]);
}

impl Source for Pixels<'_> {
    fn format(&self) -> PixelFormat {
        Pixels::format(self)
    }

    #[inline(always)]
    fn copy_row(&self, x: u32, y: u32, words: &mut [u32]) {
        let row = self.row(x, y, words.len());
        for (word, &bytes) in words.iter_mut().zip(row) {
            *word = u32::from_le_bytes(bytes);
        }
    }
}

impl Source for Picture {
    fn format(&self) -> PixelFormat {
        PixelFormat::RGBX
    }

    #[inline(always)]
    fn copy_row(&self, x: u32, y: u32, words: &mut [u32]) {
        let row = &self.pixels()[y as usize * self.size().0 as usize + x as usize..][..words.len()];
        for (word, &pixel) in words.iter_mut().zip(row) {
            *word = packed(pixel);
        }
    }
}

pub(crate) struct Screen {
    size: (u32, u32),
    columns: usize,
    tiles: Vec<Tile>,
    totals: Totals,
    /// How many tiles have each code for their highest.
    peaks: [u32; 256],
    /// That of the curve in use, which is kept up to date as tiles change.
    followed: Option<Loss>,
    /// What has been done since this was last taken.
    work: Work,
}

impl Screen {
    /// A black one.
    pub fn new(size: (u32, u32)) -> Self {
        let (width, height) = (size.0 as usize, size.1 as usize);
        let columns = width.div_ceil(TILE);
        let places = (0..height.div_ceil(TILE)).flat_map(|row| (0..columns).map(move |column| (column, row)));
        let tiles: Vec<_> =
            places.map(|(column, row)| Tile::black(width - column * TILE, height - row * TILE)).collect();
        let mut peaks = [0; 256];
        peaks[0] = tiles.len() as u32;
        let whole_tiles = ((width / TILE) * (height / TILE)) as u64;
        let totals = Totals { pixels: Rect::of_size(size).area(), whole_tiles, ..Totals::default() };
        Self { size, columns, tiles, totals, peaks, followed: None, work: Work::default() }
    }

    pub fn of(picture: &Picture) -> Self {
        let mut screen = Self::new(picture.size());
        screen.read(Rect::of_size(picture.size()), picture);
        screen
    }

    pub fn size(&self) -> (u32, u32) {
        self.size
    }

    /// The highest code of any channel.
    pub fn peak(&self) -> u8 {
        self.peaks.iter().rposition(|&tiles| tiles > 0).unwrap_or(0) as u8
    }

    /// What has been done since the last call.
    pub fn take_work(&mut self) -> Work {
        std::mem::take(&mut self.work)
    }

    /// Takes the pixels of `rect`, all of which `source` must have.
    pub fn read(&mut self, rect: Rect, source: &impl Source) {
        let Some(rect) = rect.intersection(Rect::of_size(self.size)) else { return };
        self.work.pixels_read += rect.area();
        if rect.area() as f64 > MAX_FOLLOWED_SHARE * self.totals.pixels as f64 {
            self.followed = None;
        }
        let tiles_along =
            |start: i32, length: u32| start as usize / TILE..(start as usize + length as usize).div_ceil(TILE);
        vector::widest(
            #[inline(always)]
            || {
                let mut words = [0; PIXELS];
                let mut planes = [[0; PIXELS]; 3];
                for row in tiles_along(rect.y, rect.height) {
                    for column in tiles_along(rect.x, rect.width) {
                        let format = self.gather((column, row), rect, source, &mut words);
                        self.replace((column, row), &NewPixels::of(&words, format, &mut planes));
                    }
                }
            },
        );
    }

    /// Fills `words` with a tile's pixels: those of `source` inside `rect`, and its own outside. Gives their format.
    #[inline(always)]
    fn gather(
        &self,
        place: (usize, usize),
        rect: Rect,
        source: &impl Source,
        words: &mut [u32; PIXELS],
    ) -> PixelFormat {
        let square =
            Rect { x: (place.0 * TILE) as i32, y: (place.1 * TILE) as i32, width: TILE as u32, height: TILE as u32 };
        let part = square.intersection(rect).unwrap_or(square);
        if part == square {
            for (words, y) in words.as_chunks_mut::<TILE>().0.iter_mut().zip(square.y as u32..) {
                source.copy_row(square.x as u32, y, words);
            }
            return source.format();
        }
        let tile = &self.tiles[place.1 * self.columns + place.0];
        for (index, word) in words.iter_mut().enumerate() {
            *word = packed(tile.pixel(index));
        }
        for y in part.y..part.y + part.height as i32 {
            let start = (y - square.y) as usize * TILE + (part.x - square.x) as usize;
            let words = &mut words[start..][..part.width as usize];
            source.copy_row(part.x as u32, y as u32, words);
            for word in words {
                *word = packed(source.format().rgb(*word));
            }
        }
        PixelFormat::RGBX
    }

    #[inline(always)]
    fn replace(&mut self, place: (usize, usize), new: &NewPixels) {
        let index = place.1 * self.columns + place.0;
        if self.tiles[index].holds(new) {
            return;
        }
        self.count(index, -1);
        self.tiles[index].take(new);
        self.count(index, 1);
    }

    /// Adds a tile to all that is summed over the picture, or with a `sign` of −1 takes it out.
    #[inline(always)]
    fn count(&mut self, index: usize, sign: i64) {
        let tile = &self.tiles[index];
        let Totals { detailed_tiles, lit_pixels, .. } = &mut self.totals;
        *detailed_tiles = detailed_tiles.wrapping_add_signed(sign * i64::from(tile.has_detail()));
        *lit_pixels = lit_pixels.wrapping_add_signed(sign * i64::from(tile.statistics.lit_pixels));
        let peaks = &mut self.peaks[usize::from(tile.statistics.peak)];
        *peaks = peaks.wrapping_add_signed(sign as i32);
        if let Some(loss) = &mut self.followed {
            add_tiles(loss, &self.tiles, self.columns, &[index as u32], sign);
            self.work.pixels_measured += PIXELS as u64;
        }
    }

    /// What `trial` spends on the picture. Its loss is followed from here on, so the next call for
    /// the same one measures nothing.
    pub fn check(&mut self, trial: &Trial) -> Option<Spent> {
        if let Some(spent) = self.followed_spent(trial) {
            return Some(spent);
        }
        let survey = self.survey();
        let (loss, spent) = self.measure(trial.clone(), &survey)?;
        self.follow(loss);
        Some(spent)
    }

    /// What `trial` spends, if that is known with no measuring.
    pub fn followed_spent(&self, trial: &Trial) -> Option<Spent> {
        self.followed.as_ref().filter(|loss| loss.is_of(trial))?.spent(&self.totals)
    }

    /// Keeps a loss that [`Self::measure`] has given up to date.
    pub fn follow(&mut self, loss: Loss) {
        self.followed = Some(loss);
    }

    /// Measures every tile under `trial`. `None` if it is found to break the budget before the end.
    pub fn measure(&mut self, trial: Trial, survey: &Survey) -> Option<(Loss, Spent)> {
        if !survey.may_keep_highlights(&trial) {
            return None;
        }
        let mut loss = Loss::new(trial, survey.least_luma);
        for run in survey.order.chunks(TILES_BETWEEN_LOOKS) {
            add_tiles(&mut loss, &self.tiles, self.columns, run, 1);
            self.work.pixels_measured += (run.len() * PIXELS) as u64;
            if loss.is_past_hope(&self.totals) {
                return None;
            }
        }
        let spent = loss.spent(&self.totals)?;
        Some((loss, spent))
    }

    pub fn survey(&self) -> Survey {
        Survey::of(&self.tiles, self.totals.highlights() as usize)
    }

    /// Leaves the colour of patches that move unjudged, for one frame of a video.
    pub fn judge_only(&mut self, still: &StillPatches) {
        self.followed = None;
        for (index, tile) in self.tiles.iter_mut().enumerate() {
            for (patch, is_judged) in tile.judged_patches.iter_mut().enumerate() {
                *is_judged &= still.has((index % self.columns * 2 + patch % 2, index / self.columns * 2 + patch / 2));
            }
        }
    }

    /// Visits each patch whose colour is judged, those of the brightest tiles first, with its mean codes and a way to its pixels.
    pub fn for_patches(&self, survey: &Survey, mut visit: impl FnMut([f32; 3], &dyn Fn() -> Vec<Rgb>)) {
        for tile in survey.order.iter().map(|&index| &self.tiles[index as usize]) {
            for patch in (0..PATCHES).filter(|&patch| tile.judged_patches[patch]) {
                visit(patch_mean(tile.statistics.patch_sums[patch]), &|| tile.patch_pixels(patch));
            }
        }
    }

    /// The pixels in every `stride`th row and column of each tile. Each tile begins at another, so
    /// that no regular pattern hides.
    pub fn thinned(&self, stride: usize) -> Picture {
        let side = TILE / stride;
        let (width, height) = (self.size.0 as usize, self.size.1 as usize);
        let mut picture = Picture::filled(width.div_ceil(stride) as u32, height.div_ceil(stride) as u32, [0; 3]);
        let row_length = picture.size().0 as usize;
        for (y, pixels) in picture.pixels_mut().chunks_exact_mut(row_length).enumerate() {
            let row = y / side;
            for (column, pixels) in pixels.chunks_mut(side).enumerate() {
                let tile = &self.tiles[row * self.columns + column];
                let shift = if tile.is_whole { column % stride * TILE + row % stride } else { 0 };
                let start = y % side * stride * TILE + shift;
                for (x, pixel) in pixels.iter_mut().enumerate() {
                    *pixel = tile.pixel(start + x * stride);
                }
            }
        }
        picture
    }
}

/// The vector width is chosen at run time.
fn add_tiles(loss: &mut Loss, tiles: &[Tile], columns: usize, indices: &[u32], sign: i64) {
    vector::widest(
        #[inline(always)]
        || {
            for index in indices.iter().map(|&index| index as usize) {
                loss.add(&tiles[index], (index % columns, index / columns), sign);
            }
        },
    );
}

impl std::fmt::Debug for Screen {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Screen({}x{})", self.size.0, self.size.1)
    }
}
