//! The shader that applies the curve to a texture as it is drawn.

use halflight_engine::Curve;
use smithay::{
    backend::renderer::{
        ImportMem, Texture,
        element::Id,
        gles::{
            GlesError, GlesFrame, GlesRenderer, GlesTexProgram, GlesTexture, Uniform, UniformName, UniformType, ffi,
        },
        utils::CommitCounter,
    },
    utils::Rectangle,
};

use crate::{Error, Repaint, readback::FORMAT, scene::Area};

const SOURCE: &str = include_str!("shaders/compensate.glsl");

/// A program, and the curve as a texture for it.
#[derive(Debug, Clone)]
pub(crate) struct Shader {
    program: GlesTexProgram,
    table: GlesTexture,
    luma_gain: f32,
}

impl Shader {
    /// Has `frame` draw its textures through the curve, until its override is cleared.
    pub fn engage(&self, frame: &mut GlesFrame<'_, '_>) -> Result<(), GlesError> {
        // SAFETY: the frame's context is current and owns the table. Smithay uses only texture
        // unit 0, which is active again afterwards.
        frame.with_context(|gl| unsafe {
            gl.ActiveTexture(ffi::TEXTURE1);
            gl.BindTexture(ffi::TEXTURE_2D, self.table.tex_id());
            gl.TexParameteri(ffi::TEXTURE_2D, ffi::TEXTURE_MIN_FILTER, ffi::NEAREST as i32);
            gl.TexParameteri(ffi::TEXTURE_2D, ffi::TEXTURE_MAG_FILTER, ffi::NEAREST as i32);
            gl.ActiveTexture(ffi::TEXTURE0);
        })?;
        let [across, down] = Curve::DITHER.map(|step| step as f32 / 256.0);
        let uniforms = vec![
            Uniform::new("dither", (across, down)),
            Uniform::new("luma_gain", self.luma_gain),
            Uniform::new("curve", 1),
        ];
        frame.override_default_tex_program(self.program.clone(), uniforms);
        Ok(())
    }
}

/// Keeps a [`Shader`] loaded with one output's curves.
#[derive(Debug)]
pub(crate) struct ShaderCache {
    plain: GlesTexProgram,
    /// Only one published method needs it, so it is compiled when that first asks.
    with_luma_gain: Option<GlesTexProgram>,
    table: GlesTexture,
    curves: [Curve; 3],
    id: Id,
    /// Counts the changes of the curves.
    commit: CommitCounter,
}

fn texels(curves: &[Curve; 3]) -> [[[u8; 4]; 256]; 3] {
    curves.each_ref().map(|curve| curve.entries().map(|entry| [(entry >> 8) as u8, entry as u8, 0, 255]))
}

fn compile(renderer: &mut GlesRenderer, source: &str) -> Result<GlesTexProgram, GlesError> {
    let uniforms = [
        UniformName::new("dither", UniformType::_2f),
        UniformName::new("luma_gain", UniformType::_1f),
        UniformName::new("curve", UniformType::_1i),
    ];
    renderer.compile_custom_texture_shader(source, &uniforms)
}

impl ShaderCache {
    pub fn new(renderer: &mut GlesRenderer) -> Result<Self, Error> {
        let curves = [(); 3].map(|()| Curve::identity());
        let texels = texels(&curves);
        Ok(Self {
            plain: compile(renderer, SOURCE)?,
            with_luma_gain: None,
            table: renderer.import_memory(texels.as_flattened().as_flattened(), FORMAT, (256, 3).into(), false)?,
            curves,
            id: Id::new(),
            commit: CommitCounter::default(),
        })
    }

    /// The shader for these curves of red, green and blue.
    pub fn load(&mut self, renderer: &mut GlesRenderer, curves: &[Curve; 3]) -> Result<Shader, Error> {
        if *curves != self.curves {
            let whole = Rectangle::from_size(self.table.size());
            renderer.update_memory(&self.table, texels(curves).as_flattened().as_flattened(), whole)?;
            self.curves = curves.clone();
            self.commit.increment();
        }
        let luma_gain = curves[0].luma_gain();
        let program = match &self.with_luma_gain {
            _ if luma_gain == 1.0 => self.plain.clone(),
            Some(program) => program.clone(),
            None => {
                let source = SOURCE.replace("//_LUMA_GAIN_", "#define LUMA_GAIN");
                self.with_luma_gain.insert(compile(renderer, &source)?).clone()
            }
        };
        Ok(Shader { program, table: self.table.clone(), luma_gain })
    }

    /// The element that damages all of `area` whenever the curves have changed.
    pub fn repaint(&self, area: Area) -> Repaint {
        Repaint { id: self.id.clone(), commit: self.commit, area }
    }
}
