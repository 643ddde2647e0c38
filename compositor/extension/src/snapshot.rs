//! An output's picture without compensation and with it, for `halflightctl snapshot`.

use halflight_engine::{Curve, Picture};
use smithay::{
    backend::renderer::{Color32F, element::RenderElement, gles::GlesRenderer},
    utils::Transform,
};

use crate::{
    Error, LendGles,
    pipeline::{Pipeline, Scene, capture},
};

/// The picture without compensation, and the pipeline that holds it. A pipeline of its own leaves
/// the output's damage as it is.
pub(crate) struct Snapshot {
    pipeline: Pipeline,
    source: Picture,
}

impl Snapshot {
    pub fn take<R: LendGles, E: RenderElement<R>>(renderer: &mut R, scene: &Scene<E>) -> Result<Self, Error> {
        let mut pipeline = Pipeline::new(renderer.gles())?;
        pipeline.composite(renderer, scene)?;
        let source = pipeline.start_readback(renderer.gles())?.finish(renderer.gles())?.into_picture()?;
        Ok(Self { pipeline, source })
    }

    /// The picture without compensation, and through `curves`.
    pub fn finish(mut self, renderer: &mut GlesRenderer, curves: &[Curve; 3]) -> Result<[Picture; 2], Error> {
        let (width, height) = self.source.size();
        let size = (width as i32, height as i32).into();
        let compensated = [self.pipeline.compensated(renderer, curves)?];
        let sent = capture(renderer, size, 1.0, Transform::Normal, &compensated, Color32F::BLACK)?;
        Ok([self.source, sent])
    }
}
