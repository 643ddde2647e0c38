//! The elements that draw through the curve.

use smithay::{
    backend::renderer::{
        Texture,
        element::{Element, Id, RenderElement},
        gles::{GlesError, GlesFrame, GlesTexture},
        utils::{CommitCounter, DamageSet, DamageSnapshot, OpaqueRegions},
    },
    utils::{Buffer, Physical, Rectangle, Scale, Transform},
};

use crate::{LendGles, scene::Area, shader::Shader};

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
        source: Rectangle<f64, Buffer>,
        target: Area,
        damage: &[Area],
        opaque: &[Area],
    ) -> Result<(), R::Error> {
        R::note_damage(frame, damage)?;
        self.draw_with_gles(R::gles_frame(frame), source, target, damage, opaque).map_err(R::wrap_error)
    }
}

impl Compensated {
    fn draw_with_gles(
        &self,
        frame: &mut GlesFrame<'_, '_>,
        source: Rectangle<f64, Buffer>,
        target: Area,
        damage: &[Area],
        opaque: &[Area],
    ) -> Result<(), GlesError> {
        let draw = |frame: &mut GlesFrame<'_, '_>| {
            let upright = Transform::Normal;
            frame.render_texture_from_to(&self.composite, source, target, damage, opaque, upright, 1.0, None, &[])
        };
        let Some(shader) = &self.shader else { return draw(frame) };
        shader.engage(frame)?;
        let drawn = draw(frame);
        frame.clear_tex_program_override();
        drawn
    }
}

/// One of the compositor's own elements, drawn through the curve.
#[derive(Debug)]
pub struct Shaded<E> {
    pub(crate) element: E,
    pub(crate) shader: Shader,
}

impl<E> Shaded<E> {
    pub(crate) fn draw<R: LendGles>(
        &self,
        frame: &mut R::Frame<'_, '_>,
        source: Rectangle<f64, Buffer>,
        target: Area,
        damage: &[Area],
        opaque: &[Area],
    ) -> Result<(), R::Error>
    where
        E: RenderElement<R>,
    {
        self.shader.engage(R::gles_frame(frame)).map_err(R::wrap_error)?;
        let drawn = self.element.draw(frame, source, target, damage, opaque);
        R::gles_frame(frame).clear_tex_program_override();
        drawn
    }
}

/// Draws nothing. It lies over a compensated frame, and damages all of it when the curve changes.
#[derive(Debug)]
pub struct Repaint {
    pub(crate) id: Id,
    pub(crate) commit: CommitCounter,
    pub(crate) area: Area,
}

impl Element for Repaint {
    fn id(&self) -> &Id {
        &self.id
    }

    fn current_commit(&self) -> CommitCounter {
        self.commit
    }

    fn src(&self) -> Rectangle<f64, Buffer> {
        Rectangle::from_size((f64::from(self.area.size.w), f64::from(self.area.size.h)).into())
    }

    fn geometry(&self, _: Scale<f64>) -> Area {
        self.area
    }
}
