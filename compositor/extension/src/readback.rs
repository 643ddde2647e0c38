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
pub(crate) struct Readback(GlesMapping);

/// Pixels as the GPU gave them. They can be sent to another thread to be unpacked.
#[derive(Debug)]
pub(crate) struct Copied {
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

    /// As [`Self::finish`], unpacked at once.
    pub fn pixels(self, renderer: &mut GlesRenderer) -> Result<Vec<Rgb>, Error> {
        Ok(unpack(renderer.map_texture(&self.0)?))
    }

    /// Takes the pixels, and waits for them if the GPU has not got that far.
    pub fn finish(self, renderer: &mut GlesRenderer) -> Result<Copied, Error> {
        Ok(Copied { size: (self.0.width(), self.0.height()), rgba: renderer.map_texture(&self.0)?.to_vec() })
    }
}

fn unpack(rgba: &[u8]) -> Vec<Rgb> {
    rgba.as_chunks().0.iter().map(|&[r, g, b, _]| [r, g, b]).collect()
}

impl Copied {
    pub fn into_picture(self) -> Result<Picture, Error> {
        Picture::new(self.size.0, self.size.1, unpack(&self.rgba)).ok_or(Error::NoPixels)
    }
}
