//! Copies of an output through wlr-screencopy, and a mirror of the last one.

use std::{
    fs::File,
    ops::Range,
    os::{fd::AsFd, unix::fs::FileExt},
    sync::Arc,
};

use anyhow::{Context, Result, bail, ensure};
use halflight_engine::{Glance, GlanceLayout, Picture, Rect, Rgb};
use rustix::fs::{MemfdFlags, memfd_create};
use wayland_client::{
    WEnum,
    protocol::{wl_buffer::WlBuffer, wl_output::WlOutput, wl_shm::Format},
};
use wayland_protocols_wlr::screencopy::v1::client::zwlr_screencopy_frame_v1::{Event, Flags, ZwlrScreencopyFrameV1};

use super::wayland::Globals;

const MAX_SIDE: u32 = 16_384;

#[derive(Debug, Clone, Copy, PartialEq)]
struct Shape {
    /// Where the top eight bits of red, green and blue lie in a pixel.
    shifts: [u32; 3],
    size: (u32, u32),
    stride: usize,
}

/// The output as it was last copied.
#[derive(Clone)]
pub struct Mirror {
    shape: Shape,
    upside_down: bool,
    bytes: Arc<Vec<u8>>,
}

impl Mirror {
    pub fn size(&self) -> (u32, u32) {
        self.shape.size
    }

    fn pixel(&self, x: u32, y: u32) -> Rgb {
        let row = if self.upside_down { self.shape.size.1 - 1 - y } else { y };
        let word = self.bytes[row as usize * self.shape.stride..].as_chunks().0[x as usize];
        self.shape.shifts.map(|shift| (u32::from_le_bytes(word) >> shift) as u8)
    }

    /// Reads some rows again, and counts the pixels that differ.
    fn update(&mut self, file: &File, rows: Range<u32>) -> Result<u64> {
        let offset_of = |row: u32| row.min(self.shape.size.1) as usize * self.shape.stride;
        let span = offset_of(rows.start)..offset_of(rows.end);
        let mut band = vec![0; 32 * self.shape.stride];
        let bands = Arc::make_mut(&mut self.bytes)[span.clone()].chunks_mut(band.len());
        let mut changed = 0;
        for (old, offset) in bands.zip(span.step_by(band.len())) {
            let new = &mut band[..old.len()];
            file.read_exact_at(new, offset as u64)?;
            if new != old {
                let pairs = new.as_chunks::<4>().0.iter().zip(old.as_chunks::<4>().0);
                changed += pairs.filter(|(new, old)| new != old).count() as u64;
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

    pub fn glance(&self) -> Option<Glance> {
        let layout = GlanceLayout::new(self.size().0, self.size().1);
        let cells =
            (0..layout.size().1).flat_map(|row| (0..layout.size().0).map(move |column| layout.source(column, row)));
        Glance::from_samples(layout, cells.map(|(x, y)| self.pixel(x, y)).collect())
    }
}

struct Shared {
    shape: Shape,
    file: File,
    buffer: WlBuffer,
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.buffer.destroy();
    }
}

/// Makes one copy at a time.
#[derive(Default)]
pub struct Copier {
    frame: Option<ZwlrScreencopyFrameV1>,
    waits_for_damage: bool,
    shared: Option<Shared>,
    damaged_rows: Option<Range<u32>>,
    upside_down: bool,
    mirror: Option<Mirror>,
    has_failed: bool,
    /// How the last copy ended, until that is taken: with how many pixels were new.
    outcome: Option<Result<u64>>,
}

impl Copier {
    pub fn mirror(&self) -> Option<&Mirror> {
        self.mirror.as_ref()
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed
    }

    pub fn take_outcome(&mut self) -> Option<Result<u64>> {
        self.outcome.take()
    }

    pub fn cancel(&mut self) {
        if let Some(frame) = self.frame.take() {
            frame.destroy();
        }
    }

    /// Gives up any copy, and frees the last.
    pub fn forget(&mut self) {
        self.cancel();
        self.mirror = None;
        self.shared = None;
    }

    /// Copies the whole output: at once if there is no mirror, and otherwise when it changes.
    pub fn watch(&mut self, globals: &Globals, output: &WlOutput, id: u32) {
        self.cancel();
        self.waits_for_damage = self.mirror.is_some();
        self.frame = Some(globals.capture.capture_output(0, output, &globals.queue, id));
    }

    /// Copies one pixel of the next frame, which says when that frame goes out.
    pub fn mark(&mut self, globals: &Globals, output: &WlOutput, id: u32) {
        self.cancel();
        self.frame = Some(globals.marker.capture_output_region(0, output, 0, 0, 1, 1, &globals.queue, id));
    }

    fn buffer(&mut self, globals: &Globals, format: WEnum<Format>, size: (u32, u32), stride: u32) -> Result<WlBuffer> {
        let (format, shifts) = match format {
            WEnum::Value(format @ (Format::Xrgb8888 | Format::Argb8888)) => (format, [16, 8, 0]),
            WEnum::Value(format @ (Format::Xbgr8888 | Format::Abgr8888)) => (format, [0, 8, 16]),
            WEnum::Value(format @ (Format::Xrgb2101010 | Format::Argb2101010)) => (format, [22, 12, 2]),
            WEnum::Value(format @ (Format::Xbgr2101010 | Format::Abgr2101010)) => (format, [2, 12, 22]),
            other => bail!("it offers its pixels as {other:?}"),
        };
        let sides = 1..=MAX_SIDE;
        ensure!(
            sides.contains(&size.0) && sides.contains(&size.1) && (4 * size.0..=4 * MAX_SIDE).contains(&stride),
            "it offers a buffer of {size:?}"
        );
        let shape = Shape { shifts, size, stride: stride as usize };
        let length = stride * size.1;
        if let Some(shared) = self.shared.as_ref().filter(|shared| shared.shape == shape) {
            return Ok(shared.buffer.clone());
        }
        let file = File::from(memfd_create("halflight-capture", MemfdFlags::CLOEXEC)?);
        file.set_len(length.into())?;
        let pool = globals.shm.create_pool(file.as_fd(), length as i32, &globals.queue, ());
        let buffer = pool.create_buffer(0, size.0 as i32, size.1 as i32, stride as i32, format, &globals.queue, ());
        pool.destroy();
        Ok(self.shared.insert(Shared { shape, file, buffer }).buffer.clone())
    }

    /// Brings the mirror up to date, and counts the pixels that are new. They are compared, since a
    /// compositor may report damage where only our own gamma table has changed.
    fn read(&mut self) -> Result<u64> {
        let Shared { shape, file, .. } = self.shared.as_ref().context("it sent no buffer")?;
        let (width, height) = shape.size;
        let upside_down = self.upside_down;
        let damaged_rows = self.damaged_rows.take();
        if let Some(mirror) = &mut self.mirror
            && (mirror.shape, mirror.upside_down) == (*shape, upside_down)
        {
            let rows = if upside_down { None } else { damaged_rows };
            return mirror.update(file, rows.unwrap_or(0..height));
        }
        let mut bytes = vec![0; shape.stride * height as usize];
        file.read_exact_at(&mut bytes, 0)?;
        self.mirror = Some(Mirror { shape: *shape, upside_down, bytes: Arc::new(bytes) });
        Ok(u64::from(width) * u64::from(height))
    }

    fn finish(&mut self, outcome: Result<u64>) {
        self.cancel();
        self.has_failed = outcome.is_err();
        if self.has_failed {
            self.mirror = None;
        }
        self.outcome = Some(outcome);
    }

    pub(super) fn handle_event(&mut self, frame: &ZwlrScreencopyFrameV1, event: &Event, globals: &Globals) {
        if self.frame.as_ref() != Some(frame) {
            return;
        }
        match *event {
            Event::Buffer { format, width, height, stride } => {
                match self.buffer(globals, format, (width, height), stride) {
                    Ok(buffer) if self.waits_for_damage => frame.copy_with_damage(&buffer),
                    Ok(buffer) => frame.copy(&buffer),
                    Err(error) => self.finish(Err(error)),
                }
            }
            Event::Flags { flags } => self.upside_down = flags == WEnum::Value(Flags::YInvert),
            Event::Damage { y, height, .. } => {
                let before = self.damaged_rows.take().unwrap_or(y..y);
                self.damaged_rows = Some(before.start.min(y)..before.end.max(y.saturating_add(height)));
            }
            Event::Ready { .. } => {
                let outcome = self.read();
                self.finish(outcome);
            }
            Event::Failed => self.finish(Err(anyhow::anyhow!("the display may be off"))),
            _ => {}
        }
    }
}

impl Drop for Copier {
    fn drop(&mut self) {
        self.cancel();
    }
}
