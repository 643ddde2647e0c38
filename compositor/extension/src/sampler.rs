//! Gathers a glance, on the GPU if need be, from an element that fills the output.

use halflight_engine::{Glance, GlanceLayout};
use smithay::{
    backend::renderer::{
        Frame as _, Offscreen, Texture,
        element::RenderElement,
        gles::{GlesRenderer, GlesTexProgram, GlesTexture, Uniform, UniformName, UniformType},
    },
    utils::{Physical, Rectangle, Size, Transform},
};

use crate::{
    Error, LendGles,
    readback::{FORMAT, Readback},
    shm_sampler::ShmSampler,
};

#[derive(Debug)]
pub(crate) struct Sampler {
    program: GlesTexProgram,
    target: Option<GlesTexture>,
    pending: Option<(GlanceLayout, Readback)>,
    shm: ShmSampler,
}

impl Sampler {
    pub fn new(renderer: &mut GlesRenderer) -> Result<Self, Error> {
        let uniforms = [
            UniformName::new("frame_size", UniformType::_2f),
            UniformName::new("glance_size", UniformType::_2f),
            UniformName::new("stride", UniformType::_1f),
            UniformName::new("tile_step", UniformType::_1f),
        ];
        let program = renderer.compile_custom_texture_shader(include_str!("shaders/glance.glsl"), &uniforms)?;
        Ok(Self { program, target: None, pending: None, shm: ShmSampler::default() })
    }

    /// `element` must draw one texture, and lie exactly over a frame of `size`.
    pub fn start<R: LendGles>(
        &mut self,
        renderer: &mut R,
        element: &impl RenderElement<R>,
        size: Size<i32, Physical>,
    ) -> Result<(), Error> {
        if self.shm.start(element.underlying_storage(renderer), element, size) {
            self.pending = None;
            return Ok(());
        }
        let layout = GlanceLayout::new(size.w as u32, size.h as u32);
        let (width, height) = layout.size();
        let mut target = match self.target.take().filter(|target| (target.width(), target.height()) == (width, height))
        {
            Some(target) => target,
            None => renderer.gles().create_buffer(FORMAT, (width as i32, height as i32).into())?,
        };
        let uniforms = vec![
            Uniform::new("frame_size", (size.w as f32, size.h as f32)),
            Uniform::new("glance_size", (width as f32, height as f32)),
            Uniform::new("stride", layout.stride() as f32),
            Uniform::new("tile_step", layout.tile_step() as f32),
        ];
        let whole = Rectangle::from_size(Size::<i32, Physical>::from((width as i32, height as i32)));
        {
            let mut framebuffer = renderer.bind(&mut target).map_err(R::into_error)?;
            let mut frame = renderer.render(&mut framebuffer, whole.size, Transform::Normal).map_err(R::into_error)?;
            R::gles_frame(&mut frame).override_default_tex_program(self.program.clone(), uniforms);
            element.draw(&mut frame, element.src(), whole, &[whole], &[whole]).map_err(R::into_error)?;
            // The copy is queued behind the drawing, so there is nothing to wait for.
            let _ = frame.finish().map_err(R::into_error)?;
        }
        self.pending = Some((layout, Readback::start(renderer.gles(), &target)?));
        self.target = Some(target);
        Ok(())
    }

    /// The glance that was asked for, if one was.
    pub fn finish(&mut self, renderer: &mut GlesRenderer) -> Result<Option<Glance>, Error> {
        let Some((layout, readback)) = self.pending.take() else { return Ok(self.shm.finish()) };
        Glance::from_samples(layout, readback.pixels(renderer)?).map(Some).ok_or(Error::NoPixels)
    }
}
