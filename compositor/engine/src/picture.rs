//! A frame of encoded RGB pixels.

/// Red, green and blue as encoded values, which this crate calls codes.
pub type Rgb = [u8; 3];

/// The side of the squares in which local contrast is judged, in pixels.
pub(crate) const TILE: usize = 16;

/// Rec. 709 weights of red, green and blue.
pub(crate) const LUMA: [f32; 3] = [0.2126, 0.7152, 0.0722];

pub(crate) fn luma([r, g, b]: [f32; 3]) -> f32 {
    r * LUMA[0] + g * LUMA[1] + b * LUMA[2]
}

pub(crate) fn floats([r, g, b]: Rgb) -> [f32; 3] {
    [r.into(), g.into(), b.into()]
}

pub(crate) fn peak([r, g, b]: Rgb) -> u8 {
    r.max(g).max(b)
}

/// Rows of pixels, top first.
#[derive(Clone, PartialEq, Eq)]
pub struct Picture {
    width: usize,
    height: usize,
    pixels: Vec<Rgb>,
}

impl Picture {
    /// `None` if a side is zero or the pixels do not fill the size.
    pub fn new(width: u32, height: u32, pixels: Vec<Rgb>) -> Option<Self> {
        let (width, height) = (width as usize, height as usize);
        (!pixels.is_empty() && width.checked_mul(height) == Some(pixels.len())).then_some(Self {
            width,
            height,
            pixels,
        })
    }

    /// One of a single colour. A side of zero counts as one.
    pub fn filled(width: u32, height: u32, colour: Rgb) -> Self {
        let (width, height) = (width.max(1) as usize, height.max(1) as usize);
        Self { width, height, pixels: vec![colour; width * height] }
    }

    /// Paints each pixel from its column and row. A side of zero counts as one.
    pub fn from_fn(width: u32, height: u32, mut paint: impl FnMut(u32, u32) -> Rgb) -> Self {
        let (width, height) = (width.max(1), height.max(1));
        let mut pixels = Vec::with_capacity(width as usize * height as usize);
        for y in 0..height {
            pixels.extend((0..width).map(|x| paint(x, y)));
        }
        Self { width: width as usize, height: height as usize, pixels }
    }

    /// Width and height in pixels.
    pub fn size(&self) -> (u32, u32) {
        (self.width as u32, self.height as u32)
    }

    /// The pixel at a column and row, which must be inside the picture.
    pub fn pixel(&self, x: u32, y: u32) -> Rgb {
        self.pixels[y as usize * self.width + x as usize]
    }

    /// The part of the picture in `rect`. What lies outside repeats the edge.
    pub fn crop(&self, rect: crate::Rect) -> Self {
        let along = |start: i32, offset: usize, side: usize| {
            (i64::from(start) + offset as i64).clamp(0, side as i64 - 1) as usize
        };
        let mut part = Self::filled(rect.width, rect.height, [0; 3]);
        let left = along(rect.x, 0, self.width);
        let is_inside = left as i64 == i64::from(rect.x) && left + part.width <= self.width;
        for (y, pixels) in part.pixels.chunks_exact_mut(part.width).enumerate() {
            let row = &self.pixels[along(rect.y, y, self.height) * self.width..][..self.width];
            if is_inside {
                pixels.copy_from_slice(&row[left..][..pixels.len()]);
            } else {
                for (x, pixel) in pixels.iter_mut().enumerate() {
                    *pixel = row[along(rect.x, x, self.width)];
                }
            }
        }
        part
    }

    /// All pixels.
    pub fn pixels(&self) -> &[Rgb] {
        &self.pixels
    }

    /// All pixels, to paint on.
    pub fn pixels_mut(&mut self) -> &mut [Rgb] {
        &mut self.pixels
    }

    pub(crate) fn rows(&self) -> std::slice::ChunksExact<'_, Rgb> {
        self.pixels.chunks_exact(self.width)
    }

    /// The column and row of each whole square of `side` pixels.
    pub(crate) fn tiles(&self, side: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let columns = self.width / side;
        (0..self.height / side).flat_map(move |row| (0..columns).map(move |column| (column, row)))
    }
}

/// A pixel as one word, which vector code can load at once.
#[inline(always)]
pub(crate) fn packed([r, g, b]: Rgb) -> u32 {
    u32::from_le_bytes([r, g, b, 0])
}

#[inline(always)]
pub(crate) fn unpacked(word: u32) -> [f32; 3] {
    [(word & 255) as i32 as f32, (word >> 8 & 255) as i32 as f32, (word >> 16) as i32 as f32]
}

impl std::fmt::Debug for Picture {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Picture({}x{})", self.width, self.height)
    }
}
