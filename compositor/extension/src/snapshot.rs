//! An output's picture without compensation and with it, for `halflightctl snapshot`.

use halflight_engine::{Curve, Picture};
use smithay::{
    backend::renderer::{Color32F, element::RenderElement, gles::GlesRenderer},
    utils::Transform,
};

use crate::{
    Error, LendGles,
    canvas::{Canvas, capture},
    scene::Scene,
    shader::ShaderCache,
};

/// The picture without compensation, and the canvas that holds it.
pub(crate) struct Snapshot {
    canvas: Canvas,
    source: Picture,
}

impl Snapshot {
    pub fn take<R: LendGles, E: RenderElement<R>>(renderer: &mut R, scene: &Scene<E>) -> Result<Self, Error> {
        let mut canvas = None;
        let readback = Canvas::composite(&mut canvas, renderer, scene)?.start_readback(renderer.gles())?;
        let source = readback.into_picture(renderer.gles())?;
        Ok(Self { canvas: canvas.ok_or(Error::NoPixels)?, source })
    }

    /// The picture without compensation, and through `curves`.
    pub fn finish(self, renderer: &mut GlesRenderer, curves: &[Curve; 3]) -> Result<[Picture; 2], Error> {
        let (width, height) = self.source.size();
        let size = (width as i32, height as i32).into();
        let shader = ShaderCache::new(renderer)?.load(renderer, curves)?;
        let compensated = [self.canvas.element(Some(shader))];
        let sent = capture(renderer, size, 1.0, Transform::Normal, &compensated, Color32F::BLACK)?;
        Ok([self.source, sent])
    }
}
