//! Samples elements whose pixels are in ordinary memory, which costs far less than a pass on the GPU.

use halflight_engine::Rgb;
use smithay::{
    backend::{
        allocator::Fourcc,
        renderer::{
            Renderer,
            element::{RenderElement, UnderlyingStorage, memory::MemoryBuffer},
            utils::Buffer,
        },
    },
    utils::{self, Rectangle, Transform},
    wayland::shm::{shm_format_to_fourcc, with_buffer_contents},
};

use super::lattice::{Lattice, Run};
use crate::scene::{Area, Paint};

#[derive(Debug)]
enum Pixels {
    /// While it is held the client does not draw in it.
    Shared(Buffer),
    Own(MemoryBuffer),
    Solid([u8; 4]),
}

/// An element, as it was when its frame was drawn.
#[derive(Debug)]
pub(super) struct Layer {
    pixels: Pixels,
    has_alpha: bool,
    area: Area,
    source: Rectangle<f64, utils::Buffer>,
}

/// Whether a format has alpha, if it is one that is read here: four bytes, with blue first.
fn has_alpha(format: Fourcc) -> Option<bool> {
    match format {
        Fourcc::Argb8888 => Some(true),
        Fourcc::Xrgb8888 => Some(false),
        _ => None,
    }
}

fn blend(sample: &mut Rgb, [red, green, blue, alpha]: [u8; 4]) {
    for (under, over) in sample.iter_mut().zip([red, green, blue]) {
        *under = over.saturating_add(((u16::from(*under) * u16::from(255 - alpha) + 127) / 255) as u8);
    }
}

impl Layer {
    pub fn solid(area: Area, colour: [u8; 4]) -> Self {
        Self { pixels: Pixels::Solid(colour), has_alpha: true, area, source: Rectangle::default() }
    }

    /// `None` if the element's pixels cannot be read here.
    pub fn of<R: Renderer>(renderer: &mut R, element: &impl RenderElement<R>, area: Area) -> Option<Self> {
        if let Paint::Solid(colour) = Paint::of(renderer, element) {
            return Some(Self::solid(area, colour));
        }
        if element.transform() != Transform::Normal || element.alpha() != 1.0 {
            return None;
        }
        let (format, pixels) = match element.underlying_storage(renderer)? {
            UnderlyingStorage::Wayland(buffer) => {
                let format = with_buffer_contents(buffer, |_, _, data| data.format).ok()?;
                (shm_format_to_fourcc(format)?, Pixels::Shared(buffer.clone()))
            }
            UnderlyingStorage::Memory(buffer) => (buffer.format(), Pixels::Own(buffer.clone())),
        };
        Some(Self { pixels, has_alpha: has_alpha(format)?, area, source: element.src() })
    }

    /// Lays it over the samples that are in `damage`. Returns whether its pixels could be read.
    pub fn paint(&self, lattice: &mut Lattice, damage: Area) -> bool {
        let Some(area) = self.area.intersection(damage) else { return true };
        match &self.pixels {
            Pixels::Solid(colour) => self.gather(lattice, area, 0, |_| [colour[2], colour[1], colour[0], colour[3]]),
            Pixels::Own(buffer) => {
                let pixel = |offset| buffer.get(offset..).and_then(<[u8]>::first_chunk).copied().unwrap_or_default();
                self.gather(lattice, area, buffer.stride() as usize, pixel);
            }
            Pixels::Shared(buffer) => {
                let read = with_buffer_contents(buffer, |pool, length, data| {
                    let start = usize::try_from(data.offset).ok()?;
                    let last = length.checked_sub(4)?;
                    // SAFETY: the four bytes lie inside the pool, and Smithay catches the fault of one
                    // that the client has shrunk. No reference to the shared memory is made.
                    let pixel =
                        |at: usize| unsafe { pool.add(start.wrapping_add(at).min(last)).cast::<[u8; 4]>().read() };
                    self.gather(lattice, area, usize::try_from(data.stride).ok()?, pixel);
                    Some(())
                });
                return matches!(read, Ok(Some(())));
            }
        }
        true
    }

    /// `pixel` gives blue, green, red and alpha at an offset in bytes. A scaled element gives its nearest pixel.
    #[inline(always)]
    fn gather(&self, lattice: &mut Lattice, area: Area, row_bytes: usize, pixel: impl Fn(usize) -> [u8; 4]) {
        let stride = lattice.layout.stride() as i32;
        let last_x = lattice.frame.w - 1;
        let columns = area.loc.x..area.loc.x + area.size.w;
        let across = Axis::new(self.area.loc.x, self.area.size.w, self.source.loc.x, self.source.size.w);
        let down = Axis::new(self.area.loc.y, self.area.size.h, self.source.loc.y, self.source.size.h);
        lattice.for_runs(area, |Run { x, y, samples }| {
            let row = down.place(y).wrapping_mul(row_bytes);
            let is_inside = columns.contains(&x) && columns.contains(&(x + (samples.len() as i32 - 1) * stride));
            if is_inside && across.is_unscaled() {
                let mut offset = row.wrapping_add(4 * across.place(x));
                for sample in samples {
                    self.put(sample, pixel(offset));
                    offset = offset.wrapping_add(4 * stride as usize);
                }
                return;
            }
            for (sample, x) in samples.iter_mut().zip((x..).step_by(stride as usize)) {
                let x = x.min(last_x);
                if columns.contains(&x) {
                    self.put(sample, pixel(row.wrapping_add(4 * across.place(x))));
                }
            }
        });
    }

    #[inline(always)]
    fn put(&self, sample: &mut Rgb, [blue, green, red, alpha]: [u8; 4]) {
        if self.has_alpha && alpha < 255 {
            blend(sample, [red, green, blue, alpha]);
        } else {
            *sample = [red, green, blue];
        }
    }
}

/// Takes a column or a row of the frame to one of the buffer, in fixed point.
struct Axis {
    start: i64,
    source_start: i64,
    step: i64,
}

impl Axis {
    const ONE: i64 = 1 << 16;

    fn new(start: i32, length: i32, source_start: f64, source_length: f64) -> Self {
        let step = (source_length / f64::from(length.max(1)) * Self::ONE as f64) as i64;
        Self { start: start.into(), source_start: (source_start * Self::ONE as f64) as i64 + step / 2, step }
    }

    fn is_unscaled(&self) -> bool {
        self.step == Self::ONE
    }

    #[inline(always)]
    fn place(&self, at: i32) -> usize {
        (self.source_start.wrapping_add((i64::from(at) - self.start).wrapping_mul(self.step)) >> 16) as u32 as usize
    }
}
