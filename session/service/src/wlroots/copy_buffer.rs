//! The buffer that the compositor copies an output into, and what became of the last copy.

use std::os::fd::AsFd;

use anyhow::{Context, Result, ensure};
use halflight_engine::{PixelFormat, Rect, Region};
use halflight_host::shared_memory::SharedMemory;
use wayland_client::protocol::{wl_buffer::WlBuffer, wl_shm::Format};

use super::{
    denial::Denial,
    mirror::{Mirror, Shape},
    wayland::Globals,
};
use crate::output_loop::{Change, MAX_SIDE};

/// `None` for a format that we do not read.
pub fn pixel_format(format: Format) -> Option<PixelFormat> {
    match format {
        Format::Xrgb8888 | Format::Argb8888 => Some(PixelFormat::BGRX),
        Format::Xbgr8888 | Format::Abgr8888 => Some(PixelFormat::RGBX),
        Format::Xrgb2101010 | Format::Argb2101010 => Some(PixelFormat::BGRX_10),
        Format::Xbgr2101010 | Format::Abgr2101010 => Some(PixelFormat::RGBX_10),
        _ => None,
    }
}

struct Shared {
    format: Format,
    shape: Shape,
    memory: SharedMemory,
    buffer: WlBuffer,
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.buffer.destroy();
    }
}

#[derive(Default)]
pub struct CopyBuffer {
    shared: Option<Shared>,
    /// What the compositor says of the copy under way.
    damage: Region,
    mirror: Option<Mirror>,
    denial: Denial,
    /// How the last copy ended, until that is taken.
    outcome: Option<Result<Change>>,
}

impl CopyBuffer {
    pub fn mirror(&self) -> Option<&Mirror> {
        self.mirror.as_ref()
    }

    /// Whether it is no use to ask for another copy, until this one has been forgotten.
    pub fn is_denied(&self) -> bool {
        self.denial.is_lasting()
    }

    pub fn has_new_copy(&self) -> bool {
        matches!(self.outcome, Some(Ok(_)))
    }

    pub fn take_outcome(&mut self) -> Option<Result<Change>> {
        self.outcome.take()
    }

    /// Frees the last copy.
    pub fn forget(&mut self) {
        self.mirror = None;
        self.shared = None;
        self.denial = Denial::default();
    }

    pub(super) fn buffer(
        &mut self,
        globals: &Globals,
        format: Format,
        size: (u32, u32),
        stride: u32,
    ) -> Result<WlBuffer> {
        let pixel_format = pixel_format(format).with_context(|| format!("it offers its pixels as {format:?}"))?;
        let sides = 1..=MAX_SIDE;
        ensure!(
            sides.contains(&size.0) && sides.contains(&size.1) && (4 * size.0..=4 * MAX_SIDE).contains(&stride),
            "it offers a buffer of {size:?}"
        );
        let shape = Shape { format: pixel_format, size, stride: stride as usize, is_upside_down: false };
        if let Some(shared) = &self.shared
            && (shared.format, shared.shape) == (format, shape)
        {
            return Ok(shared.buffer.clone());
        }
        let memory = SharedMemory::new(shape.length())?;
        let pool = globals.shm.create_pool(memory.as_fd(), shape.length() as i32, &globals.queue, ());
        let buffer = pool.create_buffer(0, size.0 as i32, size.1 as i32, stride as i32, format, &globals.queue, ());
        pool.destroy();
        Ok(self.shared.insert(Shared { format, shape, memory, buffer }).buffer.clone())
    }

    pub fn note_damage(&mut self, rect: Rect) {
        self.damage.add(rect);
    }

    /// Brings the mirror up to date, and gives what is new. Pixels are compared, since a
    /// compositor may report damage where only our own gamma table has changed.
    pub fn read(&mut self, is_upside_down: bool) -> Result<Change> {
        let shared = self.shared.as_ref().context("it sent no buffer")?;
        let shape = Shape { is_upside_down, ..shared.shape };
        let whole = Region::whole(shape.size);
        let damage = std::mem::take(&mut self.damage);
        let (mirror, change) = match self.mirror.take() {
            Some(mut mirror) if mirror.shape() == shape => {
                let is_damage_known = !is_upside_down && !damage.is_empty();
                let change = mirror.update(shared.memory.bytes(), if is_damage_known { &damage } else { &whole });
                (mirror, change)
            }
            _ => (Mirror::of(shape, shared.memory.bytes()), Change { pixels: whole.area(), damage: whole }),
        };
        self.denial.check(shared.format, mirror.first_row())?;
        self.mirror = Some(mirror);
        Ok(change)
    }

    pub fn finish(&mut self, outcome: Result<Change>) {
        if outcome.is_err() {
            self.mirror = None;
        }
        self.outcome = Some(outcome);
    }
}
