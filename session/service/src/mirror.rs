//! Our own copy of a screen, kept up to date from the shared memory that a desktop copies it into.

use std::{fs::File, io, ops::Range, os::unix::fs::FileExt, sync::Arc};

use halflight_engine::{Glance, GlanceLayout, Picture, Rect, Rgb};
use rustix::fs::{MemfdFlags, memfd_create};

/// The longest side of a screen, in pixels.
pub const MAX_SIDE: u32 = 16_384;
/// The side of the squares of the screen whose samples lie together in a glance.
const TILE: u32 = 16;
/// Rows are read and compared so many at a time, which stays in the processor's cache.
const BAND_ROWS: usize = 32;

/// How pixels of four bytes lie in memory.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shape {
    /// Where the top eight bits of red, green and blue lie in a pixel.
    pub shifts: [u32; 3],
    pub size: (u32, u32),
    pub stride: usize,
    pub is_upside_down: bool,
}

impl Shape {
    pub fn length(&self) -> usize {
        self.stride * self.size.1 as usize
    }

    /// Memory for a desktop to copy such a screen into.
    pub fn shared_memory(&self) -> io::Result<File> {
        let file = File::from(memfd_create("halflight-capture", MemfdFlags::CLOEXEC)?);
        file.set_len(self.length() as u64)?;
        Ok(file)
    }
}

/// The screen as it was last copied.
#[derive(Clone)]
pub struct Mirror {
    shape: Shape,
    bytes: Arc<Vec<u8>>,
}

impl Mirror {
    pub fn read(shape: Shape, file: &File) -> io::Result<Self> {
        let mut bytes = vec![0; shape.length()];
        file.read_exact_at(&mut bytes, 0)?;
        Ok(Self { shape, bytes: Arc::new(bytes) })
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn size(&self) -> (u32, u32) {
        self.shape.size
    }

    fn row(&self, y: u32) -> &[[u8; 4]] {
        let row = if self.shape.is_upside_down { self.shape.size.1 - 1 - y } else { y };
        &self.bytes[row as usize * self.shape.stride..].as_chunks().0[..self.shape.size.0 as usize]
    }

    fn unpack(&self, word: [u8; 4]) -> Rgb {
        let [red, green, blue] = self.shape.shifts;
        let word = u32::from_le_bytes(word);
        [(word >> red) as u8, (word >> green) as u8, (word >> blue) as u8]
    }

    fn pixel(&self, x: u32, y: u32) -> Rgb {
        self.unpack(self.row(y)[x as usize])
    }

    /// Reads some rows again, and counts the pixels that differ.
    pub fn update(&mut self, file: &File, rows: Range<u32>) -> io::Result<u64> {
        let offset_of = |row: u32| row.min(self.shape.size.1) as usize * self.shape.stride;
        let span = offset_of(rows.start)..offset_of(rows.end);
        let mut band = vec![0; BAND_ROWS * self.shape.stride];
        let bands = Arc::make_mut(&mut self.bytes)[span.clone()].chunks_mut(band.len());
        let mut changed = 0;
        for (old, offset) in bands.zip(span.step_by(band.len())) {
            let new = &mut band[..old.len()];
            file.read_exact_at(new, offset as u64)?;
            if new != old {
                let pairs = new.as_chunks::<4>().0.iter().zip(old.as_chunks::<4>().0);
                let differs =
                    |(new, old): (&[u8; 4], &[u8; 4])| u32::from(u32::from_ne_bytes(*new) != u32::from_ne_bytes(*old));
                changed += u64::from(pairs.map(differs).fold(0, u32::wrapping_add));
                old.copy_from_slice(new);
            }
        }
        Ok(changed)
    }

    pub fn part(&self, Rect { x, y, width, height }: Rect) -> Picture {
        let right = self.size().0 - 1;
        let bottom = self.size().1 - 1;
        Picture::from_fn(width, height, |column, row| {
            self.pixel((x as u32 + column).min(right), (y as u32 + row).min(bottom))
        })
    }

    pub fn picture(&self) -> Picture {
        Picture::from_fn(self.size().0, self.size().1, |x, y| self.pixel(x, y))
    }

    /// The pixels that make a glance, which come in runs along the rows of the screen.
    fn sample_pixels(&self, layout: GlanceLayout) -> Vec<Rgb> {
        let (width, height) = layout.size();
        let stride = layout.stride() as usize;
        let run = TILE / layout.stride();
        let mut samples = Vec::with_capacity(width as usize * height as usize);
        for row in 0..height {
            for column in (0..width).step_by(run as usize) {
                let (x, y) = layout.source(column, row);
                let words = self.row(y);
                let places = (0..run.min(width - column) as usize).map(|index| x as usize + index * stride);
                samples.extend(places.map(|x| self.unpack(words[x.min(words.len() - 1)])));
            }
        }
        samples
    }

    pub fn samples(&self) -> Option<Picture> {
        let layout = GlanceLayout::new(self.size().0, self.size().1);
        Picture::new(layout.size().0, layout.size().1, self.sample_pixels(layout))
    }

    pub fn glance(&self) -> Option<Glance> {
        let layout = GlanceLayout::new(self.size().0, self.size().1);
        Glance::from_samples(layout, self.sample_pixels(layout))
    }
}

/// The least range that covers both.
pub fn joined(rows: Option<Range<u32>>, more: Range<u32>) -> Range<u32> {
    rows.map_or(more.clone(), |rows| rows.start.min(more.start)..rows.end.max(more.end))
}
