//! Brings a texture's pixels to the CPU in two steps, so that neither waits for the GPU.

use halflight_engine::{Picture, Rgb};
use smithay::{
    backend::{
        allocator::Fourcc,
        renderer::{
            ExportMem, Texture,
            gles::{GlesMapping, GlesRenderer, GlesTexture},
        },
    },
    utils::{Buffer, Rectangle},
};

use crate::Error;

/// Bytes in the order red, green, blue, alpha: the one format that every GLES can read back.
pub(crate) const FORMAT: Fourcc = Fourcc::Abgr8888;

/// A copy that the GPU has been asked for. Finish it a frame later.
#[derive(Debug)]
pub struct Readback(GlesMapping);

/// Pixels as the GPU gave them. They can be sent to another thread to be unpacked.
#[derive(Debug)]
pub struct Frame {
    size: (u32, u32),
    rgba: Vec<u8>,
}

impl Readback {
    pub(crate) fn start(renderer: &mut GlesRenderer, texture: &GlesTexture) -> Result<Self, Error> {
        Self::start_part(renderer, texture, Rectangle::from_size(texture.size()))
    }

    pub(crate) fn start_part(
        renderer: &mut GlesRenderer,
        texture: &GlesTexture,
        part: Rectangle<i32, Buffer>,
    ) -> Result<Self, Error> {
        Ok(Self(renderer.copy_texture(texture, part, FORMAT)?))
    }

    /// Takes the pixels, and waits for them if the GPU has not got that far.
    pub fn finish(self, renderer: &mut GlesRenderer) -> Result<Frame, Error> {
        Ok(Frame { size: (self.0.width(), self.0.height()), rgba: renderer.map_texture(&self.0)?.to_vec() })
    }
}

impl Frame {
    pub(crate) fn pixels(&self) -> Vec<Rgb> {
        self.rgba.as_chunks().0.iter().map(|&[r, g, b, _]| [r, g, b]).collect()
    }

    /// Unpacks the pixels.
    pub fn into_picture(self) -> Result<Picture, Error> {
        Picture::new(self.size.0, self.size.1, self.pixels()).ok_or(Error::NoPixels)
    }
}
