//! The element that draws the composite through the curve.

use halflight_engine::Curve;
use smithay::{
    backend::renderer::{
        ImportMem, Texture,
        element::{Element, Id, RenderElement},
        gles::{
            GlesError, GlesFrame, GlesRenderer, GlesTexProgram, GlesTexture, Uniform, UniformName, UniformType, ffi,
        },
        utils::{CommitCounter, DamageSet, DamageSnapshot, OpaqueRegions},
    },
    utils::{Buffer, Physical, Rectangle, Scale, Transform},
};

use crate::{Error, LendGles, readback::FORMAT};

const SHADER: &str = include_str!("shaders/compensate.glsl");

/// The shader, and the curve as a texture for it.
#[derive(Debug, Clone)]
pub(crate) struct Shader {
    program: GlesTexProgram,
    table: GlesTexture,
    luma_gain: f32,
}

fn texels(curves: &[Curve; 3]) -> [[[u8; 4]; 256]; 3] {
    curves.each_ref().map(|curve| curve.entries().map(|entry| [(entry >> 8) as u8, entry as u8, 0, 255]))
}

impl Shader {
    pub fn new(renderer: &mut GlesRenderer, curves: &[Curve; 3]) -> Result<Self, Error> {
        let uniforms = [
            UniformName::new("frame_size", UniformType::_2f),
            UniformName::new("dither", UniformType::_2f),
            UniformName::new("luma_gain", UniformType::_1f),
            UniformName::new("curve", UniformType::_1i),
        ];
        Ok(Self {
            program: renderer.compile_custom_texture_shader(SHADER, &uniforms)?,
            luma_gain: curves[0].luma_gain(),
            table: renderer.import_memory(
                texels(curves).as_flattened().as_flattened(),
                FORMAT,
                (256, 3).into(),
                false,
            )?,
        })
    }

    pub fn load(&mut self, renderer: &mut GlesRenderer, curves: &[Curve; 3]) -> Result<(), Error> {
        self.luma_gain = curves[0].luma_gain();
        Ok(renderer.update_memory(
            &self.table,
            texels(curves).as_flattened().as_flattened(),
            Rectangle::from_size(self.table.size()),
        )?)
    }
}

/// A whole output's picture with compensation, as one opaque element. It stands in for all others.
#[derive(Debug)]
pub struct Compensated {
    pub(crate) id: Id,
    pub(crate) composite: GlesTexture,
    pub(crate) damage: DamageSnapshot<i32, Physical>,
    /// `None` while the curve changes nothing.
    pub(crate) shader: Option<Shader>,
}

impl Compensated {
    fn whole(&self) -> Rectangle<i32, Physical> {
        Rectangle::from_size((self.composite.size().w, self.composite.size().h).into())
    }
}

impl Element for Compensated {
    fn id(&self) -> &Id {
        &self.id
    }

    fn current_commit(&self) -> CommitCounter {
        self.damage.current_commit()
    }

    fn src(&self) -> Rectangle<f64, Buffer> {
        Rectangle::from_size(self.composite.size()).to_f64()
    }

    fn geometry(&self, _: Scale<f64>) -> Rectangle<i32, Physical> {
        self.whole()
    }

    fn damage_since(&self, _: Scale<f64>, commit: Option<CommitCounter>) -> DamageSet<i32, Physical> {
        self.damage.damage_since(commit).unwrap_or_else(|| DamageSet::from_slice(&[self.whole()]))
    }

    fn opaque_regions(&self, _: Scale<f64>) -> OpaqueRegions<i32, Physical> {
        OpaqueRegions::from_slice(&[self.whole()])
    }
}

impl<R: LendGles> RenderElement<R> for Compensated {
    fn draw(
        &self,
        frame: &mut R::Frame<'_, '_>,
        src: Rectangle<f64, Buffer>,
        dst: Rectangle<i32, Physical>,
        damage: &[Rectangle<i32, Physical>],
        opaque: &[Rectangle<i32, Physical>],
    ) -> Result<(), R::Error> {
        R::note_damage(frame, damage)?;
        self.draw_with_gles(R::gles_frame(frame), src, dst, damage, opaque).map_err(R::wrap_error)
    }
}

impl Compensated {
    fn draw_with_gles(
        &self,
        frame: &mut GlesFrame<'_, '_>,
        src: Rectangle<f64, Buffer>,
        dst: Rectangle<i32, Physical>,
        damage: &[Rectangle<i32, Physical>],
        opaque: &[Rectangle<i32, Physical>],
    ) -> Result<(), GlesError> {
        let Some(shader) = &self.shader else {
            return frame.render_texture_from_to(
                &self.composite,
                src,
                dst,
                damage,
                opaque,
                Transform::Normal,
                1.0,
                None,
                &[],
            );
        };
        // SAFETY: the frame's context is current and owns the table. Smithay uses only texture
        // unit 0, which is active again afterwards.
        frame.with_context(|gl| unsafe {
            gl.ActiveTexture(ffi::TEXTURE1);
            gl.BindTexture(ffi::TEXTURE_2D, shader.table.tex_id());
            gl.TexParameteri(ffi::TEXTURE_2D, ffi::TEXTURE_MIN_FILTER, ffi::NEAREST as i32);
            gl.TexParameteri(ffi::TEXTURE_2D, ffi::TEXTURE_MAG_FILTER, ffi::NEAREST as i32);
            gl.ActiveTexture(ffi::TEXTURE0);
        })?;
        let uniforms = [
            Uniform::new("frame_size", (self.composite.width() as f32, self.composite.height() as f32)),
            Uniform::new("dither", (Curve::DITHER[0] as f32, Curve::DITHER[1] as f32)),
            Uniform::new("luma_gain", shader.luma_gain),
            Uniform::new("curve", 1),
        ];
        frame.render_texture_from_to(
            &self.composite,
            src,
            dst,
            damage,
            opaque,
            Transform::Normal,
            1.0,
            Some(&shader.program),
            &uniforms,
        )
    }
}
