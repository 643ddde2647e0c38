//! Gathers a glance from the composite on the GPU.

use halflight_engine::{Glance, GlanceLayout};
use smithay::{
    backend::renderer::{
        Bind, Frame as _, Offscreen, Renderer, Texture,
        gles::{GlesRenderer, GlesTexProgram, GlesTexture, Uniform, UniformName, UniformType},
    },
    utils::{Physical, Rectangle, Size, Transform},
};

use crate::{Error, Readback, readback::FORMAT};

const SHADER: &str = concat!(include_str!("shaders/common.glsl"), include_str!("shaders/glance.glsl"));

#[derive(Debug)]
pub(crate) struct Sampler {
    program: GlesTexProgram,
    target: Option<GlesTexture>,
    pending: Option<(GlanceLayout, Readback)>,
}

impl Sampler {
    pub fn new(renderer: &mut GlesRenderer) -> Result<Self, Error> {
        let uniforms = [
            UniformName::new("frame_size", UniformType::_2f),
            UniformName::new("glance_size", UniformType::_2f),
            UniformName::new("stride", UniformType::_1f),
            UniformName::new("tile_step", UniformType::_1f),
        ];
        Ok(Self { program: renderer.compile_custom_texture_shader(SHADER, &uniforms)?, target: None, pending: None })
    }

    pub fn start(&mut self, renderer: &mut GlesRenderer, composite: &GlesTexture) -> Result<(), Error> {
        let layout = GlanceLayout::new(composite.width(), composite.height());
        let (width, height) = layout.size();
        let mut target = match self.target.take().filter(|target| (target.width(), target.height()) == (width, height))
        {
            Some(target) => target,
            None => renderer.create_buffer(FORMAT, (width as i32, height as i32).into())?,
        };
        let uniforms = [
            Uniform::new("frame_size", (composite.width() as f32, composite.height() as f32)),
            Uniform::new("glance_size", (width as f32, height as f32)),
            Uniform::new("stride", layout.stride() as f32),
            Uniform::new("tile_step", layout.tile_step() as f32),
        ];
        let whole = Rectangle::from_size(Size::<i32, Physical>::from((width as i32, height as i32)));
        let source = Rectangle::from_size(composite.size()).to_f64();
        {
            let mut framebuffer = renderer.bind(&mut target)?;
            let mut frame = renderer.render(&mut framebuffer, whole.size, Transform::Normal)?;
            let program = Some(&self.program);
            frame.render_texture_from_to(
                composite,
                source,
                whole,
                &[whole],
                &[whole],
                Transform::Normal,
                1.0,
                program,
                &uniforms,
            )?;
            // The copy is queued behind the drawing, so there is nothing to wait for.
            let _ = frame.finish()?;
        }
        self.pending = Some((layout, Readback::start(renderer, &target)?));
        self.target = Some(target);
        Ok(())
    }

    pub fn finish(&mut self, renderer: &mut GlesRenderer) -> Result<Option<Glance>, Error> {
        let Some((layout, readback)) = self.pending.take() else { return Ok(None) };
        Glance::from_samples(layout, readback.finish(renderer)?.pixels()).map(Some).ok_or(Error::NoPixels)
    }
}
