//! Brings a texture's pixels to the CPU in two steps, so that neither waits for the GPU.

use halflight_engine::{Picture, PixelFormat, Pixels, Rect};
use smithay::{
    backend::{
        allocator::Fourcc,
        renderer::{
            ExportMem, Texture,
            gles::{GlesMapping, GlesRenderer, GlesTexture},
        },
    },
    utils::Rectangle,
};

use crate::Error;

/// Bytes in the order red, green, blue, alpha: the one format that every GLES can read back.
pub(crate) const FORMAT: Fourcc = Fourcc::Abgr8888;

/// A copy that the GPU has been asked for. Finish it a frame later.
#[derive(Debug)]
pub(crate) struct Readback {
    part: Rect,
    mapping: GlesMapping,
}

impl Readback {
    pub(crate) fn start(renderer: &mut GlesRenderer, texture: &GlesTexture) -> Result<Self, Error> {
        Self::start_part(renderer, texture, Rect::of_size((texture.width(), texture.height())))
    }

    pub(crate) fn start_part(renderer: &mut GlesRenderer, texture: &GlesTexture, part: Rect) -> Result<Self, Error> {
        let area = Rectangle::new((part.x, part.y).into(), (part.width as i32, part.height as i32).into());
        Ok(Self { part, mapping: renderer.copy_texture(texture, area, FORMAT)? })
    }

    /// Lends the pixels where they lie, and waits for them if the GPU has not got that far.
    pub fn pixels(&self, renderer: &mut GlesRenderer) -> Result<Pixels<'_>, Error> {
        Pixels::packed(self.part, renderer.map_texture(&self.mapping)?, PixelFormat::RGBX).ok_or(Error::NoPixels)
    }

    pub fn into_picture(self, renderer: &mut GlesRenderer) -> Result<Picture, Error> {
        Ok(self.pixels(renderer)?.to_picture())
    }
}
