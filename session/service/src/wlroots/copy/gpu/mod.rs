//! A buffer on the GPU. A copy into one is a blit, and only a sample or the damage is read back.

mod dmabufs;
mod gbm;
mod reader;

use anyhow::{Context, Result};
pub use dmabufs::Dmabufs;
use gbm::Allocation;
use halflight_engine::{Glance, GlanceLayout, PixelFormat, Pixels, Rect, Region};
use reader::Reader;
use wayland_client::protocol::wl_buffer::WlBuffer;

use crate::{
    output_loop::{Change, PATCH_SHARE},
    wlroots::wayland::Globals,
};

/// RGB of eight or ten bits, by DRM's names. Those that begin with `A` have alpha.
const FORMATS: [&[u8; 4]; 8] = [b"XR24", b"AR24", b"XB24", b"AB24", b"XR30", b"AR30", b"XB30", b"AB30"];

pub fn reads(format: u32) -> bool {
    FORMATS.contains(&&format.to_le_bytes())
}

pub struct GpuBuffer {
    // The reader is dropped before the allocation that it reads.
    reader: Reader,
    _allocation: Allocation,
    size: (u32, u32),
    /// `None` until the compositor has taken the dmabuf.
    buffer: Option<WlBuffer>,
    sample: Option<Glance>,
    /// The pixels that were last read, a rectangle in each.
    parts: Vec<Vec<u8>>,
}

impl GpuBuffer {
    /// The compositor's answer comes with `id`.
    pub fn new(globals: &Globals, size: (u32, u32), format: u32, id: u32) -> Result<Self> {
        let dmabufs = globals.dmabufs.as_ref().context("the compositor takes no dmabufs")?;
        let allocation = Allocation::new(dmabufs.open_device()?, size, format)?;
        let reader = Reader::new(&allocation, GlanceLayout::new(size.0, size.1))?;
        dmabufs.import(&allocation, &globals.queue, id);
        Ok(Self { reader, _allocation: allocation, size, buffer: None, sample: None, parts: Vec::new() })
    }

    pub fn buffer(&self) -> Option<&WlBuffer> {
        self.buffer.as_ref()
    }

    pub fn set_buffer(&mut self, buffer: WlBuffer) {
        // An answer for an earlier dmabuf comes first.
        if let Some(earlier) = self.buffer.replace(buffer) {
            earlier.destroy();
        }
    }

    pub fn sample(&self) -> Option<&Glance> {
        self.sample.as_ref()
    }

    pub fn parts(&mut self, rects: &[Rect]) -> Option<Vec<Pixels<'_>>> {
        self.sample.as_ref()?;
        let rects: Vec<_> = rects.iter().filter_map(|rect| rect.intersection(Rect::of_size(self.size))).collect();
        self.parts = rects.iter().map(|&rect| self.reader.read(rect).ok()).collect::<Option<_>>()?;
        rects.into_iter().zip(&self.parts).map(|(rect, bytes)| Pixels::packed(rect, bytes, PixelFormat::RGBX)).collect()
    }

    /// Frees what [`Self::parts`] has read.
    pub fn drop_parts(&mut self) {
        self.parts = Vec::new();
    }

    pub fn is_transparent(&self) -> bool {
        self.reader.read(Rect::of_size((self.size.0, 1))).is_ok_and(|row| row.iter().all(|&byte| byte == 0))
    }

    /// Brings the sample up to date, and gives what is new.
    pub fn read(&mut self, damage: Region) -> Result<Change> {
        let whole = Region::whole(self.size);
        if let Some(sample) = &mut self.sample
            && damage.area() <= whole.area() / PATCH_SHARE
        {
            for &rect in damage.rects() {
                let bytes = self.reader.read(rect)?;
                sample.update(&Pixels::packed(rect, &bytes, PixelFormat::RGBX).context("a patch is too short")?);
            }
            return Ok(Change { pixels: damage.area(), damage });
        }
        let sample = self.reader.sample()?;
        let damage = if self.sample.is_some() { damage } else { whole };
        let change = Change::between(self.sample.as_ref(), &sample, damage);
        self.sample = Some(sample);
        Ok(change)
    }
}

impl Drop for GpuBuffer {
    fn drop(&mut self) {
        if let Some(buffer) = &self.buffer {
            buffer.destroy();
        }
    }
}
