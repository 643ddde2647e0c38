//! The buffer that the compositor copies an output into, and what became of the last copy.

use std::{fs::File, ops::Range, os::fd::AsFd};

use anyhow::{Context, Result, ensure};
use wayland_client::protocol::{wl_buffer::WlBuffer, wl_shm::Format};

use super::{denial::Denial, wayland::Globals};
use crate::mirror::{MAX_SIDE, Mirror, Shape, joined};

/// Where the top eight bits of red, green and blue lie in a pixel, for the formats that we read.
pub fn shifts_of(format: Format) -> Option<[u32; 3]> {
    match format {
        Format::Xrgb8888 | Format::Argb8888 => Some([16, 8, 0]),
        Format::Xbgr8888 | Format::Abgr8888 => Some([0, 8, 16]),
        Format::Xrgb2101010 | Format::Argb2101010 => Some([22, 12, 2]),
        Format::Xbgr2101010 | Format::Abgr2101010 => Some([2, 12, 22]),
        _ => None,
    }
}

struct Shared {
    format: Format,
    shape: Shape,
    file: File,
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
    damaged_rows: Option<Range<u32>>,
    mirror: Option<Mirror>,
    has_failed: bool,
    denial: Denial,
    /// How the last copy ended, until that is taken: with how many pixels were new.
    outcome: Option<Result<u64>>,
}

impl CopyBuffer {
    pub fn mirror(&self) -> Option<&Mirror> {
        self.mirror.as_ref()
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed
    }

    /// Whether it is no use to ask for another copy, until this one has been forgotten.
    pub fn is_denied(&self) -> bool {
        self.denial.is_lasting()
    }

    pub fn take_outcome(&mut self) -> Option<Result<u64>> {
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
        let shifts = shifts_of(format).with_context(|| format!("it offers its pixels as {format:?}"))?;
        let sides = 1..=MAX_SIDE;
        ensure!(
            sides.contains(&size.0) && sides.contains(&size.1) && (4 * size.0..=4 * MAX_SIDE).contains(&stride),
            "it offers a buffer of {size:?}"
        );
        let shape = Shape { shifts, size, stride: stride as usize, is_upside_down: false };
        if let Some(shared) = &self.shared
            && (shared.format, shared.shape) == (format, shape)
        {
            return Ok(shared.buffer.clone());
        }
        let file = shape.shared_memory()?;
        let pool = globals.shm.create_pool(file.as_fd(), shape.length() as i32, &globals.queue, ());
        let buffer = pool.create_buffer(0, size.0 as i32, size.1 as i32, stride as i32, format, &globals.queue, ());
        pool.destroy();
        Ok(self.shared.insert(Shared { format, shape, file, buffer }).buffer.clone())
    }

    pub fn note_damage(&mut self, top: u32, height: u32) {
        self.damaged_rows = Some(joined(self.damaged_rows.take(), top..top.saturating_add(height)));
    }

    /// Brings the mirror up to date, and counts the pixels that are new. They are compared, since a
    /// compositor may report damage where only our own gamma table has changed.
    pub fn read(&mut self, is_upside_down: bool) -> Result<u64> {
        let shared = self.shared.as_ref().context("it sent no buffer")?;
        let shape = Shape { is_upside_down, ..shared.shape };
        let (width, height) = shape.size;
        let damaged_rows = self.damaged_rows.take();
        if let Some(mirror) = &mut self.mirror
            && mirror.shape() == shape
        {
            let rows = if is_upside_down { None } else { damaged_rows };
            let changed = mirror.update(&shared.file, rows.unwrap_or(0..height))?;
            self.denial.check(shared.format, mirror.first_row())?;
            return Ok(changed);
        }
        let mirror = self.mirror.insert(Mirror::read(shape, &shared.file)?);
        self.denial.check(shared.format, mirror.first_row())?;
        Ok(u64::from(width) * u64::from(height))
    }

    pub fn finish(&mut self, outcome: Result<u64>) {
        self.has_failed = outcome.is_err();
        if self.has_failed {
            self.mirror = None;
        }
        self.outcome = Some(outcome);
    }
}
