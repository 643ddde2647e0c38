//! A buffer in shared memory. The compositor reads all of the screen back for each copy into one.

use std::os::fd::AsFd;

use anyhow::{Result, ensure};
use halflight_engine::{Glance, PixelFormat, Pixels, Rect, Region};
use halflight_host::shared_memory::SharedMemory;
use wayland_client::protocol::{wl_buffer::WlBuffer, wl_shm::Format};

use super::mirror::{Mirror, Shape};
use crate::{
    output_loop::{Change, MAX_SIDE},
    wlroots::wayland::Globals,
};

/// A format that we read.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SharedOffer {
    format: Format,
    channels: PixelFormat,
    pixel_bytes: u32,
    /// `None` where the choice is ours.
    stride: Option<u32>,
}

impl SharedOffer {
    pub fn new(format: Format, stride: Option<u32>) -> Option<Self> {
        let (channels, pixel_bytes) = match format {
            Format::Xrgb8888 | Format::Argb8888 => (PixelFormat::BGRX, 4),
            Format::Xbgr8888 | Format::Abgr8888 => (PixelFormat::RGBX, 4),
            Format::Xrgb2101010 | Format::Argb2101010 => (PixelFormat::BGRX_10, 4),
            Format::Xbgr2101010 | Format::Abgr2101010 => (PixelFormat::RGBX_10, 4),
            // On NVIDIA's driver, wlroots offers only one of these.
            Format::Rgb888 => (PixelFormat::BGRX, 3),
            Format::Bgr888 => (PixelFormat::RGBX, 3),
            _ => return None,
        };
        Some(Self { format, channels, pixel_bytes, stride })
    }

    fn shape(self, size: (u32, u32)) -> Shape {
        Shape {
            format: self.channels,
            size,
            pixel_bytes: self.pixel_bytes as usize,
            stride: self.stride.unwrap_or(self.pixel_bytes * size.0) as usize,
            is_upside_down: false,
        }
    }
}

pub struct SharedBuffer {
    has_alpha: bool,
    shape: Shape,
    memory: SharedMemory,
    buffer: WlBuffer,
    mirror: Option<Mirror>,
}

impl SharedBuffer {
    pub fn new(globals: &Globals, size: (u32, u32), offer: SharedOffer) -> Result<Self> {
        let shape = offer.shape(size);
        let strides = shape.pixel_bytes * size.0 as usize..=4 * MAX_SIDE as usize;
        ensure!(strides.contains(&shape.stride), "it offers rows of {} bytes", shape.stride);
        let memory = SharedMemory::new(shape.length())?;
        let pool = globals.shm.create_pool(memory.as_fd(), shape.length() as i32, &globals.queue, ());
        let [width, height, stride] = [size.0 as i32, size.1 as i32, shape.stride as i32];
        let buffer = pool.create_buffer(0, width, height, stride, offer.format, &globals.queue, ());
        pool.destroy();
        let has_alpha =
            matches!(offer.format, Format::Argb8888 | Format::Abgr8888 | Format::Argb2101010 | Format::Abgr2101010);
        Ok(Self { has_alpha, shape, memory, buffer, mirror: None })
    }

    pub fn buffer(&self) -> &WlBuffer {
        &self.buffer
    }

    pub fn sample(&self) -> Option<&Glance> {
        self.mirror.as_ref().map(Mirror::sample)
    }

    pub fn parts(&self, rects: &[Rect]) -> Option<Vec<Pixels<'_>>> {
        let mirror = self.mirror.as_ref()?;
        Some(rects.iter().filter_map(|&rect| mirror.part(rect)).collect())
    }

    pub fn is_transparent(&self) -> bool {
        self.has_alpha && self.mirror.as_ref().is_some_and(|mirror| mirror.first_row().iter().all(|&byte| byte == 0))
    }

    /// Brings the mirror up to date, and gives what is new.
    pub fn read(&mut self, damage: &Region, is_upside_down: bool) -> Change {
        let shape = Shape { is_upside_down, ..self.shape };
        match &mut self.mirror {
            Some(mirror) if mirror.shape() == shape => mirror.update(self.memory.bytes(), damage),
            _ => {
                self.mirror = Some(Mirror::of(shape, self.memory.bytes()));
                let whole = Region::whole(shape.size);
                Change { pixels: whole.area(), damage: whole }
            }
        }
    }
}

impl Drop for SharedBuffer {
    fn drop(&mut self) {
        self.buffer.destroy();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pixels_of_three_bytes_are_read_in_the_order_that_their_format_names() {
        for (format, bytes) in [(Format::Bgr888, [200, 100, 50]), (Format::Rgb888, [50, 100, 200])] {
            let shape = SharedOffer::new(format, None).unwrap().shape((35, 20));
            let mut copy = vec![0; shape.length()];
            let mut mirror = Mirror::of(shape, &copy);
            copy[3 * (35 * 19 + 34)..].copy_from_slice(&bytes);
            assert_eq!(mirror.update(&copy, &Region::whole(shape.size)).pixels, 1);
            assert_eq!(mirror.part(Rect::of_size(shape.size)).unwrap().pixel(34, 19), [200, 100, 50]);
        }
    }
}
