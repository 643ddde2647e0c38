//! One output's way from elements to a compensated picture.
//!
//! Everything is composited offscreen first. That costs a pass, but it catches what a texture
//! shader alone would miss (solid colours, the clear colour, blending), and it leaves an
//! uncompensated picture to sample.

use halflight_engine::{Curve, Glance, Picture, Rect};
use smithay::{
    backend::renderer::{
        Bind, Color32F, Offscreen,
        damage::{Error as DamageError, OutputDamageTracker},
        element::{Id, RenderElement},
        gles::{GlesError, GlesRenderer, GlesTexture},
        utils::DamageBag,
    },
    utils::{Physical, Rectangle, Size, Transform},
};

use crate::{Compensated, Readback, compensate::Shader, readback::FORMAT, sampler::Sampler};

/// Why a frame could not be made or read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// GLES failed.
    #[error(transparent)]
    Gles(#[from] GlesError),
    /// Compositing failed.
    #[error(transparent)]
    Composite(#[from] DamageError<GlesError>),
    /// Nothing has been composited, or the output has no size.
    #[error("there are no pixels to read")]
    NoPixels,
}

/// A texture that elements are drawn to, upright, and that keeps what they did not damage.
#[derive(Debug)]
struct Canvas {
    shape: (Size<i32, Physical>, f64),
    texture: GlesTexture,
    tracker: OutputDamageTracker,
    damage: DamageBag<i32, Physical>,
    id: Id,
}

impl Canvas {
    fn new(renderer: &mut GlesRenderer, size: Size<i32, Physical>, scale: f64) -> Result<Self, Error> {
        Ok(Self {
            shape: (size, scale),
            texture: renderer.create_buffer(FORMAT, (size.w, size.h).into())?,
            tracker: OutputDamageTracker::new(size, scale, Transform::Normal),
            damage: DamageBag::default(),
            id: Id::new(),
        })
    }

    fn draw<E: RenderElement<GlesRenderer>>(
        &mut self,
        renderer: &mut GlesRenderer,
        elements: &[E],
        clear: Color32F,
    ) -> Result<bool, Error> {
        let mut framebuffer = renderer.bind(&mut self.texture)?;
        let damage = self.tracker.render_output(renderer, &mut framebuffer, 1, elements, clear)?.damage;
        Ok(damage.map(|rects| self.damage.add(rects.iter().copied())).is_some())
    }
}

/// Draws `elements` once and waits for their pixels, as for a screenshot.
pub fn capture<E: RenderElement<GlesRenderer>>(
    renderer: &mut GlesRenderer,
    size: Size<i32, Physical>,
    scale: f64,
    elements: &[E],
    clear: Color32F,
) -> Result<Picture, Error> {
    let mut canvas = Canvas::new(renderer, size, scale)?;
    canvas.draw(renderer, elements, clear)?;
    Readback::start(renderer, &canvas.texture)?.finish(renderer)?.into_picture()
}

/// The offscreen composite of one output. For each frame call [`Self::composite`], hand
/// [`Self::compensated`] to the backend in place of all other elements, then
/// [`Self::start_glance`], and at the vblank [`Self::finish_glance`].
#[derive(Debug)]
pub struct Pipeline {
    canvas: Option<Canvas>,
    sampler: Sampler,
    shader: Shader,
    curve: Curve,
    blocks: Vec<Readback>,
}

impl Pipeline {
    /// Compiles the shaders.
    pub fn new(renderer: &mut GlesRenderer) -> Result<Self, Error> {
        let curve = Curve::identity();
        Ok(Self {
            canvas: None,
            sampler: Sampler::new(renderer)?,
            shader: Shader::new(renderer, &curve)?,
            curve,
            blocks: Vec::new(),
        })
    }

    /// Redraws what `elements` have damaged, and returns whether that was anything. `size` is the
    /// output's after its transform.
    pub fn composite<E: RenderElement<GlesRenderer>>(
        &mut self,
        renderer: &mut GlesRenderer,
        size: Size<i32, Physical>,
        scale: f64,
        elements: &[E],
        clear: Color32F,
    ) -> Result<bool, Error> {
        let canvas = match self.canvas.take().filter(|canvas| canvas.shape == (size, scale)) {
            Some(canvas) => canvas,
            None => Canvas::new(renderer, size, scale)?,
        };
        self.canvas.insert(canvas).draw(renderer, elements, clear)
    }

    /// The composite as seen through `curve`.
    pub fn compensated(&mut self, renderer: &mut GlesRenderer, curve: &Curve) -> Result<Compensated, Error> {
        let canvas = self.canvas.as_mut().ok_or(Error::NoPixels)?;
        if *curve != self.curve {
            self.shader.load(renderer, curve)?;
            self.curve = curve.clone();
            canvas.damage.reset();
        }
        Ok(Compensated {
            id: canvas.id.clone(),
            composite: canvas.texture.clone(),
            damage: canvas.damage.snapshot(),
            shader: (!curve.is_identity()).then(|| self.shader.clone()),
        })
    }

    /// Asks the GPU for a glance at the composite.
    pub fn start_glance(&mut self, renderer: &mut GlesRenderer) -> Result<(), Error> {
        self.sampler.start(renderer, &self.canvas.as_ref().ok_or(Error::NoPixels)?.texture)
    }

    /// The glance that was asked for, if one was.
    pub fn finish_glance(&mut self, renderer: &mut GlesRenderer) -> Result<Option<Glance>, Error> {
        self.sampler.finish(renderer)
    }

    /// Asks the GPU for parts of the composite, as the `image-area` policy wants.
    pub fn start_blocks(&mut self, renderer: &mut GlesRenderer, blocks: &[Rect]) -> Result<(), Error> {
        for block in blocks {
            let part = Rectangle::new((block.x, block.y).into(), (block.width as i32, block.height as i32).into());
            self.blocks.push(Readback::start_part(
                renderer,
                &self.canvas.as_ref().ok_or(Error::NoPixels)?.texture,
                part,
            )?);
        }
        Ok(())
    }

    /// The blocks that were asked for.
    pub fn finish_blocks(&mut self, renderer: &mut GlesRenderer) -> Result<Vec<Picture>, Error> {
        self.blocks.drain(..).map(|block| block.finish(renderer)?.into_picture()).collect()
    }

    /// Asks the GPU for the whole composite, for an audit.
    pub fn start_readback(&self, renderer: &mut GlesRenderer) -> Result<Readback, Error> {
        Readback::start(renderer, &self.canvas.as_ref().ok_or(Error::NoPixels)?.texture)
    }
}
