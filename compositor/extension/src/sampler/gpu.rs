//! Samples textures on the GPU, by drawing each into the sample with a shader that picks its pixels.

use smithay::{
    backend::renderer::{
        Color32F, Frame as _, Offscreen, Texture,
        element::RenderElement,
        gles::{GlesRenderer, GlesTexProgram, GlesTexture, Uniform, UniformName, UniformType},
    },
    utils::{Rectangle, Transform},
};

use super::lattice::Lattice;
use crate::{
    Error, LendGles,
    readback::{FORMAT, Readback},
    scene::{Area, engine_rect},
};

#[derive(Debug)]
pub(super) struct GpuSampler {
    program: GlesTexProgram,
    target: Option<GlesTexture>,
}

fn uniforms(lattice: &Lattice, Area { loc, size }: Area) -> Vec<Uniform<'static>> {
    let cells = lattice.cells().size;
    vec![
        Uniform::new("area", (loc.x as f32, loc.y as f32, size.w as f32, size.h as f32)),
        Uniform::new("frame_size", (lattice.frame.w as f32, lattice.frame.h as f32)),
        Uniform::new("sample_size", (cells.w as f32, cells.h as f32)),
        Uniform::new("stride", lattice.layout.stride() as f32),
        Uniform::new("tile_step", lattice.layout.tile_step() as f32),
    ]
}

impl GpuSampler {
    pub fn new(renderer: &mut GlesRenderer) -> Result<Self, Error> {
        let uniforms = [
            UniformName::new("area", UniformType::_4f),
            UniformName::new("frame_size", UniformType::_2f),
            UniformName::new("sample_size", UniformType::_2f),
            UniformName::new("stride", UniformType::_1f),
            UniformName::new("tile_step", UniformType::_1f),
        ];
        let program = renderer.compile_custom_texture_shader(include_str!("../shaders/sample.glsl"), &uniforms)?;
        Ok(Self { program, target: None })
    }

    /// Asks for the samples of `cells`. `textures` come with their places in the frame, topmost first.
    pub fn start<R: LendGles, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        lattice: &Lattice,
        cells: Area,
        textures: &[(&E, Area)],
        backdrop: Color32F,
    ) -> Result<Readback, Error> {
        let whole = lattice.cells();
        let size = (whole.size.w, whole.size.h).into();
        let target = match self.target.take() {
            Some(target) if target.size() == size => target,
            _ => renderer.gles().create_buffer(FORMAT, size)?,
        };
        let target = self.target.insert(target);
        {
            let mut framebuffer = renderer.bind(target).map_err(R::into_error)?;
            let mut frame = renderer.render(&mut framebuffer, whole.size, Transform::Normal).map_err(R::into_error)?;
            frame.clear(backdrop, &[cells]).map_err(R::into_error)?;
            for &(element, area) in textures.iter().rev() {
                let on_frame = area.intersection(Rectangle::from_size(lattice.frame)).unwrap_or_default();
                let Some(own_cells) = lattice.cells_over(on_frame).intersection(cells) else { continue };
                R::gles_frame(&mut frame).override_default_tex_program(self.program.clone(), uniforms(lattice, area));
                element.draw(&mut frame, element.src(), whole, &[own_cells], &[]).map_err(R::into_error)?;
            }
            // The copy is queued behind the drawing, so there is nothing to wait for.
            let _ = frame.finish().map_err(R::into_error)?;
        }
        Readback::start_part(renderer.gles(), target, engine_rect(cells))
    }
}
