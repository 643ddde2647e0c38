//! Our own copy of a screen, kept up to date from the shared memory that a desktop copies it into.

use std::{fs::File, io, ops::Range, os::unix::fs::FileExt, sync::Arc};

use halflight_engine::{Glance, GlanceLayout, Picture, Rect, Rgb};
use rustix::fs::{MemfdFlags, memfd_create};

/// The longest side of a screen, in pixels.
pub const MAX_SIDE: u32 = 16_384;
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

    fn layout(&self) -> GlanceLayout {
        GlanceLayout::new(self.size.0, self.size.1)
    }

    /// Where a pixel's bytes begin.
    fn offset(&self, x: u32, y: u32) -> usize {
        let row = if self.is_upside_down { self.size.1 - 1 - y } else { y };
        row as usize * self.stride + 4 * x as usize
    }

    /// That of each pixel of a glance.
    fn sample_offsets(&self) -> Arc<[usize]> {
        let layout = self.layout();
        let (width, height) = layout.size();
        let sources = (0..height).flat_map(|row| (0..width).map(move |column| layout.source(column, row)));
        sources.map(|(x, y)| self.offset(x, y)).collect()
    }

    /// The bytes of some rows, as they lie in memory.
    fn span(&self, rows: Range<u32>) -> Range<usize> {
        let offset_of = |row: u32| row.min(self.size.1) as usize * self.stride;
        offset_of(rows.start)..offset_of(rows.end)
    }

    fn pixel_at(&self, bytes: &[u8], offset: usize) -> Rgb {
        let [red, green, blue] = self.shifts;
        let word = u32::from_le_bytes(bytes[offset..].first_chunk().copied().unwrap_or_default());
        [(word >> red) as u8, (word >> green) as u8, (word >> blue) as u8]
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
    sample_offsets: Arc<[usize]>,
}

impl Mirror {
    pub fn read(shape: Shape, file: &File) -> io::Result<Self> {
        let mut bytes = vec![0; shape.length()];
        file.read_exact_at(&mut bytes, 0)?;
        Ok(Self { shape, bytes: Arc::new(bytes), sample_offsets: shape.sample_offsets() })
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn size(&self) -> (u32, u32) {
        self.shape.size
    }

    fn pixel(&self, x: u32, y: u32) -> Rgb {
        self.shape.pixel_at(&self.bytes, self.shape.offset(x, y))
    }

    /// The first row in memory, as the desktop gave it.
    pub fn first_row(&self) -> &[u8] {
        &self.bytes[..4 * self.shape.size.0 as usize]
    }

    /// Reads some rows again.
    pub fn reread(&mut self, file: &File, rows: Range<u32>) -> io::Result<()> {
        let span = self.shape.span(rows);
        file.read_exact_at(&mut Arc::make_mut(&mut self.bytes)[span.clone()], span.start as u64)
    }

    /// The same, and counts the pixels that differ.
    pub fn update(&mut self, file: &File, rows: Range<u32>) -> io::Result<u64> {
        let span = self.shape.span(rows);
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

    fn sample_pixels(&self) -> Vec<Rgb> {
        let shape = self.shape;
        let bytes = self.bytes.as_slice();
        self.sample_offsets.iter().map(|&offset| shape.pixel_at(bytes, offset)).collect()
    }

    pub fn samples(&self) -> Option<Picture> {
        let (width, height) = self.shape.layout().size();
        Picture::new(width, height, self.sample_pixels())
    }

    pub fn glance(&self) -> Option<Glance> {
        Glance::from_samples(self.shape.layout(), self.sample_pixels())
    }
}

/// The least range that covers both.
pub fn joined(rows: Option<Range<u32>>, more: Range<u32>) -> Range<u32> {
    rows.map_or(more.clone(), |rows| rows.start.min(more.start)..rows.end.max(more.end))
}
