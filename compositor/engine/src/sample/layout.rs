//! Which pixels of a frame are sampled.

use std::ops::Range;

use crate::{Rect, picture::TILE};

/// A sample has about this many pixels at most, whatever the screen's size.
const MAX_PIXELS: u64 = 34_000;
/// Cuts are judged on every fourth pixel of every fourth row.
pub(super) const CUT_STRIDE: u32 = 4;
/// In a layout of grids, the columns of tiles take this many offsets in turn. Each costs 16 copies.
const OFFSETS: u32 = 2;

/// Evenly spaced pixels of a frame, which one scaled copy with no filter can gather.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Grid {
    /// The first pixel's column and row in the frame.
    pub origin: (u32, u32),
    /// The distance to the next, across and down.
    pub pitch: (u32, u32),
    /// Where they go, in a picture of [`GlanceLayout::size`].
    pub target: Rect,
}

impl Grid {
    /// The columns and the rows of [`Self::target`], counted from its corner, whose pixels come from `rect`.
    pub fn part_from(&self, rect: Rect) -> Option<Rect> {
        let before =
            |at: i64, origin: u32, pitch: u32| (at - i64::from(origin)).max(0).unsigned_abs().div_ceil(pitch.into());
        let along = |start: i32, length: u32, origin: u32, pitch: u32| {
            let first = before(start.into(), origin, pitch);
            (first as i32, (before(i64::from(start) + i64::from(length), origin, pitch) - first) as u32)
        };
        let (x, width) = along(rect.x, rect.width, self.origin.0, self.pitch.0);
        let (y, height) = along(rect.y, rect.height, self.origin.1, self.pitch.1);
        Rect { x, y, width, height }.intersection(Rect::of_size((self.target.width, self.target.height)))
    }
}

/// Which native pixels of a frame make its [`Glance`].
///
/// Pixels are never filtered, since a filter greys thin white text. They come in groups from
/// 16×16 tiles, so that local contrast shows. On large frames only one tile in each square of
/// `tile_step` tiles is read, staggered so that every row and column of tiles is crossed.
/// Each tile's lattice is shifted too, so that a regular pattern cannot hide between the pixels.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct GlanceLayout {
    pub(crate) frame: (u32, u32),
    pub(super) stride: u32,
    pub(super) tile_step: u32,
    has_grids: bool,
}

impl GlanceLayout {
    /// The layout for frames of this size.
    pub fn new(width: u32, height: u32) -> Self {
        Self::thinned(Self { frame: (width.max(1), height.max(1)), stride: 1, tile_step: 1, has_grids: false })
    }

    /// The layout for a host that has no shader, and samples by scaled copies; see [`Self::grids`].
    /// Its tiles are staggered and shifted from column to column only.
    pub fn of_grids(width: u32, height: u32) -> Self {
        Self::thinned(Self { frame: (width.max(1), height.max(1)), stride: CUT_STRIDE, tile_step: 1, has_grids: true })
    }

    fn thinned(mut layout: Self) -> Self {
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

    /// The sample's own width and height.
    pub fn size(&self) -> (u32, u32) {
        let side = |pixels: u32| match self.tile_step {
            1 if !self.has_grids => pixels.div_ceil(self.stride),
            _ => self.tiles_along(pixels) * self.group(),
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

    /// Where in the frame the sample's pixel at `column` and `row` comes from.
    pub fn source(&self, column: u32, row: u32) -> (u32, u32) {
        self.joined(self.offset_of_column(column), self.offset_of_row(row))
    }

    /// Calls `visit` with the index and the [`Self::source`] of each of the sample's pixels in these columns and rows.
    pub(super) fn for_each_source(
        &self,
        (columns, rows): (Range<u32>, Range<u32>),
        mut visit: impl FnMut(usize, (u32, u32)),
    ) {
        let width = self.size().0;
        let column_offsets: Vec<_> = columns.clone().map(|column| self.offset_of_column(column)).collect();
        for row in rows {
            let row_offset = self.offset_of_row(row);
            let first = (row * width + columns.start) as usize;
            for (index, &column_offset) in (first..).zip(&column_offsets) {
                visit(index, self.joined(column_offset, row_offset));
            }
        }
    }

    /// A pixel's source is the sum of one offset for its column and one for its row, kept inside the frame.
    fn joined(&self, one: (u32, u32), other: (u32, u32)) -> (u32, u32) {
        ((one.0 + other.0).min(self.frame.0 - 1), (one.1 + other.1).min(self.frame.1 - 1))
    }

    fn offset_of_column(&self, column: u32) -> (u32, u32) {
        if self.has_grids {
            let offset = self.grid_offset(column / self.group());
            (self.unshifted(column) + offset, offset)
        } else {
            (self.unshifted(column), self.shift(column))
        }
    }

    fn offset_of_row(&self, row: u32) -> (u32, u32) {
        (if self.has_grids { 0 } else { self.shift(row) }, self.unshifted(row))
    }

    /// Where a column or a row of the sample would lie in the frame, were no tile staggered or shifted.
    fn unshifted(&self, line: u32) -> u32 {
        line / self.group() * self.span() + line % self.group() * self.stride
    }

    /// How far the samples of a column are moved down, or those of a row across.
    fn shift(&self, line: u32) -> u32 {
        let tile = line / self.group();
        tile % self.tile_step * TILE as u32 + tile / self.tile_step % self.stride
    }

    /// The copies that gather a sample with [`Self::of_grids`], for [`crate::Glance::from_grids`].
    pub fn grids(&self) -> Vec<Grid> {
        let group = self.group();
        let (width, height) = self.size();
        let mut grids = Vec::new();
        for column in 0..width.min(OFFSETS * group) {
            let tiles = (width / group - column / group).div_ceil(OFFSETS);
            for row in 0..group {
                let (x, y) = (self.column_in_grids(column) as i32, self.row_in_grids(row) as i32);
                let target = Rect { x, y, width: tiles, height: height / group };
                grids.push(Grid {
                    origin: self.source(column, row),
                    pitch: (OFFSETS * self.span(), self.span()),
                    target,
                });
            }
        }
        grids
    }

    /// How far the samples of this column of tiles lie from the corner of their square, across and down alike.
    fn grid_offset(&self, tile_column: u32) -> u32 {
        let turn = tile_column % OFFSETS;
        turn * self.tile_step / OFFSETS * TILE as u32 + turn
    }

    pub(super) fn column_in_grids(&self, column: u32) -> u32 {
        let tiles = self.tiles_along(self.frame.0);
        let tile = column / self.group();
        let of_earlier_offsets: u32 = (0..tile % OFFSETS).map(|turn| (tiles - turn).div_ceil(OFFSETS)).sum();
        column % self.group() * tiles + of_earlier_offsets + tile / OFFSETS
    }

    pub(super) fn row_in_grids(&self, row: u32) -> u32 {
        row % self.group() * self.tiles_along(self.frame.1) + row / self.group()
    }

    /// The columns and the rows of the sample among which are all samples of `rect`.
    pub(super) fn cells_over(&self, rect: Rect) -> (Range<u32>, Range<u32>) {
        let along = |start: i32, length: u32, cells: u32| {
            let start = start.max(0) as u32;
            start / self.span() * self.group()..((start + length).div_ceil(self.span()) * self.group()).min(cells)
        };
        (along(rect.x, rect.width, self.size().0), along(rect.y, rect.height, self.size().1))
    }

    /// How many tiles are sampled along a side of so many pixels, where only whole ones are.
    fn tiles_along(&self, pixels: u32) -> u32 {
        (pixels / self.span()).max(1)
    }

    /// The side of the squares of the frame that have one group of samples each.
    fn span(&self) -> u32 {
        TILE as u32 * self.tile_step
    }

    /// The side of one tile's group of pixels in the sample.
    pub(crate) fn group(&self) -> u32 {
        TILE as u32 / self.stride
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Glance, Picture, PixelFormat, Pixels};

    fn numbered((width, height): (u32, u32)) -> Picture {
        Picture::from_fn(width, height, |x, y| [x as u8, y as u8, (x >> 8 << 4 | y >> 8) as u8])
    }

    fn bytes_of(picture: &Picture) -> Vec<u8> {
        picture.pixels().iter().flat_map(|&[red, green, blue]| [red, green, blue, 0]).collect()
    }

    #[test]
    fn scaled_copies_gather_the_pixels_that_the_layout_names() {
        for size in [(16, 16), (320, 180), (1366, 768), (1920, 1200), (2880, 1800)] {
            let frame = numbered(size);
            let layout = GlanceLayout::of_grids(size.0, size.1);
            let (width, height) = layout.size();
            let mut gathered = Picture::filled(width, height, [0; 3]);
            for Grid { origin, pitch, target } in layout.grids() {
                for (x, y) in (0..target.width).flat_map(|x| (0..target.height).map(move |y| (x, y))) {
                    let index = (target.y as u32 + y) * width + target.x as u32 + x;
                    gathered.pixels_mut()[index as usize] = frame.pixel(origin.0 + x * pitch.0, origin.1 + y * pitch.1);
                }
            }
            let bytes = bytes_of(&gathered);
            let grids = Pixels::packed(Rect::of_size((width, height)), &bytes, PixelFormat::RGBX).unwrap();
            let named = |column, row| {
                let (x, y) = layout.source(column, row);
                frame.pixel(x, y)
            };
            assert!(Glance::from_grids(layout, &grids).unwrap().picture == Picture::from_fn(width, height, named));
        }
    }

    #[test]
    fn the_part_of_a_grid_has_just_the_pixels_in_a_rectangle() {
        let grid = Grid { origin: (5, 20), pitch: (96, 48), target: Rect { x: 7, y: 9, width: 30, height: 37 } };
        let part = |x, y, width, height| grid.part_from(Rect { x, y, width, height });
        assert_eq!(part(101, 21, 97, 48), Some(Rect { x: 1, y: 1, width: 2, height: 1 }));
        assert_eq!(part(0, 0, 9999, 9999), Some(Rect::of_size((30, 37))));
        assert_eq!(part(6, 0, 95, 9999), None);
    }

    #[test]
    fn a_sample_that_is_updated_in_parts_is_that_of_the_whole() {
        for size in [(50, 37), (333, 187), (1366, 768), (2880, 1800)] {
            let frame = numbered(size);
            let bytes = bytes_of(&frame);
            let pixels = Pixels::packed(Rect::of_size(size), &bytes, PixelFormat::RGBX).unwrap();
            let mut sample = Glance::black(GlanceLayout::new(size.0, size.1));
            for (x, y) in (0..size.0).step_by(173).flat_map(|x| (0..size.1).step_by(91).map(move |y| (x, y))) {
                sample.update(&pixels.part(Rect { x: x as i32, y: y as i32, width: 173, height: 91 }).unwrap());
            }
            assert!(sample == Glance::of(&frame), "{size:?}");
        }
    }
}
