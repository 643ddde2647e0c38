//! Pixels of four bytes, read where a GPU or another program has left them.

use crate::{Picture, Rect, Rgb};

/// Where the top eight bits of red, green and blue lie in a pixel, which is a little-endian word.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PixelFormat {
    shifts: [u32; 3],
}

impl PixelFormat {
    /// Bytes in the order red, green, blue, and one that means nothing.
    pub const RGBX: Self = Self { shifts: [0, 8, 16] };
    /// Bytes in the order blue, green, red, and one that means nothing.
    pub const BGRX: Self = Self { shifts: [16, 8, 0] };
    /// Ten bits each, with red in the lowest.
    pub const RGBX_10: Self = Self { shifts: [2, 12, 22] };
    /// Ten bits each, with blue in the lowest.
    pub const BGRX_10: Self = Self { shifts: [22, 12, 2] };

    /// The codes of one pixel.
    #[inline(always)]
    pub fn rgb(self, word: u32) -> Rgb {
        let [red, green, blue] = self.shifts;
        [word.wrapping_shr(red) as u8, word.wrapping_shr(green) as u8, word.wrapping_shr(blue) as u8]
    }
}

/// A rectangle of an output's pixels, in someone else's memory.
#[derive(Clone, Copy)]
pub struct Pixels<'a> {
    rect: Rect,
    bytes: &'a [u8],
    stride: usize,
    format: PixelFormat,
}

impl<'a> Pixels<'a> {
    /// `bytes` begin with the top left pixel of `rect`, and each row is `stride` bytes after the last.
    /// `None` if they are too few, or `rect` is empty or begins outside the output.
    pub fn new(rect: Rect, bytes: &'a [u8], stride: usize, format: PixelFormat) -> Option<Self> {
        let last_row = (rect.height as usize).checked_sub(1)?.checked_mul(stride)?;
        let is_sound = rect.x >= 0 && rect.y >= 0 && rect.width > 0;
        let bytes = bytes.get(..last_row.checked_add(4 * rect.width as usize)?)?;
        is_sound.then_some(Self { rect, bytes, stride, format })
    }

    /// As [`Self::new`], for rows with no gap between them.
    pub fn packed(rect: Rect, bytes: &'a [u8], format: PixelFormat) -> Option<Self> {
        Self::new(rect, bytes, 4 * rect.width as usize, format)
    }

    /// Where they lie on the output.
    pub fn rect(&self) -> Rect {
        self.rect
    }

    /// Those that are in `rect`, if any are.
    pub fn part(&self, rect: Rect) -> Option<Self> {
        let rect = self.rect.intersection(rect)?;
        Self::new(rect, &self.bytes[self.offset(rect.x as u32, rect.y as u32)..], self.stride, self.format)
    }

    /// The pixel at a place on the output, which must be inside [`Self::rect`].
    pub fn pixel(&self, x: u32, y: u32) -> Rgb {
        self.format.rgb(u32::from_le_bytes(self.row(x, y, 1)[0]))
    }

    /// A copy of them.
    pub fn to_picture(&self) -> Picture {
        let Rect { x, y, width, height } = self.rect;
        let mut picture = Picture::filled(width, height, [0; 3]);
        for (row, y) in picture.pixels_mut().chunks_exact_mut(width as usize).zip(y as u32..) {
            for (pixel, &bytes) in row.iter_mut().zip(self.row(x as u32, y, width as usize)) {
                *pixel = self.format.rgb(u32::from_le_bytes(bytes));
            }
        }
        picture
    }

    pub(crate) fn format(&self) -> PixelFormat {
        self.format
    }

    #[inline(always)]
    pub(crate) fn row(&self, x: u32, y: u32, length: usize) -> &'a [[u8; 4]] {
        &self.bytes[self.offset(x, y)..].as_chunks().0[..length]
    }

    #[inline(always)]
    fn offset(&self, x: u32, y: u32) -> usize {
        (y - self.rect.y as u32) as usize * self.stride + 4 * (x - self.rect.x as u32) as usize
    }
}

impl std::fmt::Debug for Pixels<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Pixels({:?})", self.rect)
    }
}
