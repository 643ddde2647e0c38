//! One output's way from elements to samples, and to a compensated picture.

use halflight_controller::SampleRequest;
use halflight_engine::{Curve, Glance, Picture, Region};
use smithay::{
    backend::renderer::{
        Color32F,
        element::{Element, RenderElement},
        gles::GlesRenderer,
    },
    utils::Transform,
};

use crate::{
    Error, FrameElement, LendGles, Repaint, Shaded,
    canvas::{Canvas, capture},
    compensate::Compensated,
    readback::Readback,
    sampler::Sampler,
    scene::Scene,
    shader::{Shader, ShaderCache},
};

/// How a frame gets its curve.
pub(crate) enum Pass {
    /// It needs none.
    Untouched,
    /// Each element is drawn through the shader, in the one pass that the compositor makes anyway.
    Folded(Repaint, Shader),
    /// The scene has been composited offscreen, and that is drawn.
    Second(Repaint, Compensated),
}

impl Pass {
    /// What to draw in place of `elements`.
    pub fn apply<E>(self, elements: Vec<E>) -> Vec<FrameElement<E>> {
        match self {
            Self::Untouched => elements.into_iter().map(FrameElement::Own).collect(),
            Self::Folded(repaint, shader) => {
                let shade = |element| FrameElement::Shaded(Shaded { element, shader: shader.clone() });
                [FrameElement::Repaint(repaint)].into_iter().chain(elements.into_iter().map(shade)).collect()
            }
            Self::Second(repaint, whole) => vec![FrameElement::Repaint(repaint), FrameElement::Compensated(whole)],
        }
    }
}

#[derive(Debug)]
pub(crate) struct Pipeline {
    canvas: Option<Canvas>,
    sampler: Sampler,
    shaders: ShaderCache,
    blocks: Vec<Readback>,
}

impl Pipeline {
    /// Compiles the shaders.
    pub fn new(renderer: &mut GlesRenderer) -> Result<Self, Error> {
        let sampler = Sampler::new(renderer)?;
        let shaders = ShaderCache::new(renderer)?;
        // SAFETY: the context is current. This is only a hint, and the compiler comes back when it
        // is next needed. Mesa's holds megabytes.
        renderer.with_context(|gl| unsafe { gl.ReleaseShaderCompiler() })?;
        let mut pipeline = Self { canvas: None, sampler, shaders, blocks: Vec::new() };
        pipeline.warm_up(renderer)?;
        Ok(pipeline)
    }

    /// Uses each shader once, unseen, so that a driver that compiles on first use does so now, and
    /// not in the middle of a cut or a film.
    fn warm_up(&mut self, renderer: &mut GlesRenderer) -> Result<(), Error> {
        let size = (3, 3).into();
        let canvas = Canvas::new(renderer, size, 1.0, Transform::Normal)?;
        let shader = self.shaders.load(renderer, &[(); 3].map(|()| Curve::identity()))?;
        capture(renderer, size, 1.0, Transform::Normal, &[canvas.element(Some(shader))], Color32F::BLACK)?;
        let elements = [canvas.element(None)];
        self.sampler.follow(&Scene { size, scale: 1.0, elements: &elements, clear: Color32F::BLACK });
        self.sampler.start_from(renderer, &elements[0])?;
        self.sampler.finish(renderer)?;
        self.sampler.rest();
        Ok(())
    }

    /// Gives what has changed since the last frame, while samples are wanted.
    pub fn follow<E: Element>(&mut self, scene: &Scene<E>, wants_samples: bool) -> Region {
        if !wants_samples {
            self.sampler.rest();
            return Region::default();
        }
        self.sampler.follow(scene)
    }

    /// Asks for what `request` wants to see. Gives the copies of what its check lacks.
    pub fn start_samples<R: LendGles, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        scene: &Scene<E>,
        request: &SampleRequest,
    ) -> Result<Vec<Readback>, Error> {
        let sample_needs_composite = request.glance && !self.sampler.start(renderer, scene)?;
        let unread = request.audit.as_ref().map_or(&[][..], |check| check.unread());
        if !sample_needs_composite && request.blocks.is_empty() && unread.is_empty() {
            return Ok(Vec::new());
        }
        let canvas = Canvas::composite(&mut self.canvas, renderer, scene)?;
        let renderer = renderer.gles();
        if sample_needs_composite {
            self.sampler.start_from(renderer, &canvas.element(None))?;
        }
        for &block in &request.blocks {
            self.blocks.push(canvas.start_part(renderer, block)?);
        }
        unread.iter().map(|&part| canvas.start_part(renderer, part)).collect()
    }

    /// How many pixels have been composited offscreen since the last call.
    pub fn take_offscreen_pixels(&mut self) -> u64 {
        self.canvas.as_mut().map_or(0, Canvas::take_drawn_pixels)
    }

    /// Readies the cheapest way to draw `scene` through a curve for each channel.
    pub fn compensate<R: LendGles, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        scene: &Scene<E>,
        curves: &[Curve; 3],
    ) -> Result<Pass, Error> {
        if curves.iter().all(Curve::is_identity) {
            return Ok(Pass::Untouched);
        }
        let shader = self.shaders.load(renderer.gles(), curves)?;
        let repaint = self.shaders.repaint(scene.whole());
        if scene.can_fold(renderer, curves.iter().all(|curve| curve.entries()[0] == 0)) {
            return Ok(Pass::Folded(repaint, shader));
        }
        Ok(Pass::Second(repaint, Canvas::composite(&mut self.canvas, renderer, scene)?.element(Some(shader))))
    }

    /// The sample that was asked for, if one was.
    pub fn finish_sample(&mut self, renderer: &mut GlesRenderer) -> Result<Option<Glance>, Error> {
        self.sampler.finish(renderer)
    }

    /// The blocks that were asked for.
    pub fn finish_blocks(&mut self, renderer: &mut GlesRenderer) -> Result<Vec<Picture>, Error> {
        self.blocks.drain(..).map(|block| block.into_picture(renderer)).collect()
    }
}
