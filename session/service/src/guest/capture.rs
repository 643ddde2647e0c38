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

use super::wayland::Link;

const LONGEST_SIDE: u32 = 16_384;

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

    pub fn part(&self, Rect { x, y, width, height }: Rect) -> Picture {
        let (right, bottom) = (self.size().0 - 1, self.size().1 - 1);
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
    /// The copy under way waits for damage.
    patient: bool,
    shared: Option<Shared>,
    damaged_rows: Option<Range<u32>>,
    upside_down: bool,
    pub mirror: Option<Mirror>,
    /// How the last copy ended, until that is taken: with how many pixels were new.
    pub outcome: Option<Result<u64>>,
}

impl Copier {
    pub fn is_busy(&self) -> bool {
        self.frame.is_some()
    }

    pub fn cancel(&mut self) {
        self.frame.take().into_iter().for_each(|frame| frame.destroy());
    }

    /// Copies the whole output: at once if there is no mirror, and otherwise when it changes.
    pub fn watch(&mut self, link: &Link, output: &WlOutput, id: u32) {
        (self.frame, self.patient) =
            (Some(link.capture.capture_output(0, output, &link.queue, id)), self.mirror.is_some());
    }

    /// Copies one pixel of the next frame, which says when that frame goes out.
    pub fn mark(&mut self, link: &Link, output: &WlOutput, id: u32) {
        self.cancel();
        self.frame = Some(link.marker.capture_output_region(0, output, 0, 0, 1, 1, &link.queue, id));
    }

    fn buffer(&mut self, link: &Link, format: WEnum<Format>, size: (u32, u32), stride: u32) -> Result<WlBuffer> {
        let (format, shifts) = match format {
            WEnum::Value(format @ (Format::Xrgb8888 | Format::Argb8888)) => (format, [16, 8, 0]),
            WEnum::Value(format @ (Format::Xbgr8888 | Format::Abgr8888)) => (format, [0, 8, 16]),
            WEnum::Value(format @ (Format::Xrgb2101010 | Format::Argb2101010)) => (format, [22, 12, 2]),
            WEnum::Value(format @ (Format::Xbgr2101010 | Format::Abgr2101010)) => (format, [2, 12, 22]),
            other => bail!("it offers its pixels as {other:?}"),
        };
        let sides = 1..=LONGEST_SIDE;
        ensure!(
            sides.contains(&size.0) && sides.contains(&size.1) && (4 * size.0..=4 * LONGEST_SIDE).contains(&stride),
            "it offers a buffer of {size:?}"
        );
        let (shape, length) = (Shape { shifts, size, stride: stride as usize }, stride * size.1);
        if let Some(shared) = self.shared.as_ref().filter(|shared| shared.shape == shape) {
            return Ok(shared.buffer.clone());
        }
        let file = File::from(memfd_create("halflight-capture", MemfdFlags::CLOEXEC)?);
        file.set_len(length.into())?;
        let pool = link.shm.create_pool(file.as_fd(), length as i32, &link.queue, ());
        let buffer = pool.create_buffer(0, size.0 as i32, size.1 as i32, stride as i32, format, &link.queue, ());
        pool.destroy();
        Ok(self.shared.insert(Shared { shape, file, buffer }).buffer.clone())
    }

    /// Brings the mirror up to date. Pixels are compared, since a compositor may report damage
    /// where only our own gamma table has changed.
    fn read(&mut self) -> Result<u64> {
        let (Shared { shape, file, .. }, upside_down) =
            (self.shared.as_ref().context("it sent no buffer")?, self.upside_down);
        let (width, height) = shape.size;
        let kept = self.mirror.take().filter(|mirror| (mirror.shape, mirror.upside_down) == (*shape, upside_down));
        let rows = self.damaged_rows.take().filter(|_| kept.is_some() && !upside_down).unwrap_or(0..height);
        let mut changed = if kept.is_some() { 0 } else { u64::from(width) * u64::from(height) };
        let blank = || Mirror { shape: *shape, upside_down, bytes: Arc::new(vec![0; shape.stride * height as usize]) };
        let bytes = Arc::make_mut(&mut self.mirror.insert(kept.unwrap_or_else(blank)).bytes);
        let span = rows.start.min(height) as usize * shape.stride..rows.end.min(height) as usize * shape.stride;
        let mut band = vec![0; 32 * shape.stride];
        for (old, offset) in bytes[span.clone()].chunks_mut(band.len()).zip(span.step_by(band.len())) {
            let new = &mut band[..old.len()];
            file.read_exact_at(new, offset as u64)?;
            if new != old {
                changed +=
                    new.as_chunks::<4>().0.iter().zip(old.as_chunks::<4>().0).filter(|(new, old)| new != old).count()
                        as u64;
                old.copy_from_slice(new);
            }
        }
        Ok(changed)
    }

    pub(super) fn hear(&mut self, frame: &ZwlrScreencopyFrameV1, event: &Event, link: &Link) {
        if self.frame.as_ref() != Some(frame) {
            return;
        }
        self.outcome = Some(match *event {
            Event::Buffer { format, width, height, stride } => match self.buffer(link, format, (width, height), stride)
            {
                Ok(buffer) if self.patient => return frame.copy_with_damage(&buffer),
                Ok(buffer) => return frame.copy(&buffer),
                Err(error) => Err(error),
            },
            Event::Flags { flags } => return self.upside_down = flags == WEnum::Value(Flags::YInvert),
            Event::Damage { y, height, .. } => {
                let (before, end) = (self.damaged_rows.clone().unwrap_or(y..y), y.saturating_add(height));
                return self.damaged_rows = Some(before.start.min(y)..before.end.max(end));
            }
            Event::Ready { .. } => self.read(),
            Event::Failed => Err(anyhow::anyhow!("the display may be off")),
            _ => return,
        });
        self.cancel();
    }
}

impl Drop for Copier {
    fn drop(&mut self) {
        self.cancel();
    }
}
