//! Our own copy of a screen. A compositor's damage is coarse, so each of its copies is compared with this.

use std::borrow::Cow;
use std::ops::Range;

use halflight_engine::{Glance, GlanceLayout, PixelFormat, Pixels, Rect, Region};

use crate::output_loop::Change;

/// The changes in so many rows make one rectangle.
const BAND_ROWS: usize = 16;

/// How pixels lie in a compositor's copy.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shape {
    pub format: PixelFormat,
    pub size: (u32, u32),
    /// 3 or 4.
    pub pixel_bytes: usize,
    pub stride: usize,
    pub is_upside_down: bool,
}

impl Shape {
    pub fn length(&self) -> usize {
        self.stride * self.size.1 as usize
    }

    /// Gives each pixel four bytes.
    fn row<'a>(&self, copy: &'a [u8], y: usize, columns: Range<usize>) -> Cow<'a, [[u8; 4]]> {
        let row = if self.is_upside_down { self.size.1 as usize - 1 - y } else { y };
        let bytes = &copy[row * self.stride..];
        if self.pixel_bytes == 4 {
            return Cow::Borrowed(&bytes.as_chunks().0[columns]);
        }
        bytes.as_chunks().0[columns].iter().map(|&[first, second, third]| [first, second, third, 0]).collect()
    }
}

/// The screen as it was last copied, the right way up.
pub struct Mirror {
    shape: Shape,
    pixels: Vec<[u8; 4]>,
    sample: Glance,
}

impl Mirror {
    pub fn of(shape: Shape, copy: &[u8]) -> Self {
        let (width, height) = (shape.size.0 as usize, shape.size.1 as usize);
        let mut pixels = Vec::with_capacity(width * height);
        for y in 0..height {
            pixels.extend_from_slice(&shape.row(copy, y, 0..width));
        }
        let sample = Glance::black(GlanceLayout::new(shape.size.0, shape.size.1));
        let mut mirror = Self { shape, pixels, sample };
        mirror.resample(&Region::whole(shape.size));
        mirror
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The first row, as the desktop gave it.
    pub fn first_row(&self) -> &[u8] {
        self.pixels[..self.shape.size.0 as usize].as_flattened()
    }

    pub fn sample(&self) -> &Glance {
        &self.sample
    }

    pub fn part(&self, rect: Rect) -> Option<Pixels<'_>> {
        part_of(&self.pixels, self.shape, rect)
    }

    /// Takes the parts of `copy` that the compositor says are damaged, and gives what was really new.
    pub fn update(&mut self, copy: &[u8], damage: &Region) -> Change {
        let mut change = Change::default();
        for rect in damage.within(self.shape.size) {
            let bottom = rect.y as usize + rect.height as usize;
            for top in (rect.y as usize..bottom).step_by(BAND_ROWS) {
                let band = Rect { y: top as i32, height: BAND_ROWS.min(bottom - top) as u32, ..rect };
                self.update_band(copy, band, &mut change);
            }
        }
        self.resample(&change.damage);
        change
    }

    fn update_band(&mut self, copy: &[u8], band: Rect, change: &mut Change) {
        let width = self.shape.size.0 as usize;
        let columns = band.x as usize..band.x as usize + band.width as usize;
        let mut left = usize::MAX;
        let mut right = 0;
        for y in (band.y as usize..).take(band.height as usize) {
            let new = &*self.shape.row(copy, y, columns.clone());
            let old = &mut self.pixels[y * width..][columns.clone()];
            if new == old {
                continue;
            }
            let differences =
                new.iter().zip(&*old).map(|(new, old)| u32::from_ne_bytes(*new) != u32::from_ne_bytes(*old));
            left = left.min(differences.clone().position(|differs| differs).unwrap_or(left));
            right = right.max(differences.clone().rposition(|differs| differs).unwrap_or(right));
            change.pixels += u64::from(differences.map(u32::from).fold(0, u32::wrapping_add));
            old.copy_from_slice(new);
        }
        if left <= right {
            change.damage.add(Rect { x: band.x + left as i32, width: (right - left + 1) as u32, ..band });
        }
    }

    fn resample(&mut self, region: &Region) {
        for pixels in region.rects().iter().filter_map(|&rect| part_of(&self.pixels, self.shape, rect)) {
            self.sample.update(&pixels);
        }
    }
}

fn part_of(pixels: &[[u8; 4]], shape: Shape, rect: Rect) -> Option<Pixels<'_>> {
    Pixels::packed(Rect::of_size(shape.size), pixels.as_flattened(), shape.format)?.part(rect)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_caret_and_a_status_line_are_two_small_boxes_whichever_way_up_the_copy_is() {
        for is_upside_down in [false, true] {
            let shape =
                Shape { format: PixelFormat::BGRX, size: (300, 200), pixel_bytes: 4, stride: 1280, is_upside_down };
            let mut copy = vec![30; shape.length()];
            let mut mirror = Mirror::of(shape, &copy);
            for (x, y) in [(10, 20), (11, 21), (280, 195)] {
                copy[if is_upside_down { 199 - y } else { y } * 1280 + 4 * x + 2] = 200;
            }
            let Change { damage, pixels } = mirror.update(&copy, &Region::whole(shape.size));
            let boxes = [Rect { x: 10, y: 16, width: 2, height: 16 }, Rect { x: 280, y: 192, width: 1, height: 8 }];
            assert_eq!((damage.rects(), pixels), (&boxes[..], 3));
            assert_eq!(mirror.part(boxes[1]).unwrap().pixel(280, 195), [200, 30, 30]);
            assert!(*mirror.sample() == Glance::of(&mirror.part(Rect::of_size(shape.size)).unwrap().to_picture()));
        }
    }
}
