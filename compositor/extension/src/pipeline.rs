//! One output's way from elements to a compensated picture.
//!
//! Everything is composited offscreen first. That costs a pass, but it catches what a texture
//! shader alone would miss (solid colours, the clear colour, blending), and it leaves an
//! uncompensated picture to sample.

use halflight_engine::{Curve, Glance, Picture, Rect};
use smithay::{
    backend::allocator::Fourcc,
    backend::renderer::{
        Color32F, Offscreen,
        damage::{self, OutputDamageTracker},
        element::{
            Element, Id, Kind, RenderElement,
            texture::{TextureBuffer, TextureRenderElement},
        },
        gles::{GlesRenderer, GlesTexture},
        utils::DamageBag,
    },
    output::Output,
    utils::{Physical, Rectangle, Size, Transform},
};

use crate::{
    Compensated, Error, LendGles,
    compensate::Shader,
    readback::{FORMAT, Readback},
    sampler::Sampler,
};

/// What is on an output, topmost first. `size` is the output's after its transform.
pub(crate) struct Scene<'a, E> {
    pub size: Size<i32, Physical>,
    pub scale: f64,
    pub elements: &'a [E],
    pub clear: Color32F,
}

impl<'a, E: Element> Scene<'a, E> {
    pub fn of(output: &Output, elements: &'a [E], clear: Color32F) -> Result<Self, Error> {
        let mode = output.current_mode().ok_or(Error::UnknownOutput)?;
        let size = output.current_transform().transform_size(mode.size);
        Ok(Self { size, scale: output.current_scale().fractional_scale(), elements, clear })
    }

    /// The one texture that is all of the picture but the cursor, if there is one.
    pub fn fullscreen_surface(&self) -> Option<&E> {
        let mut elements = self.elements.iter().filter(|element| element.kind() != Kind::Cursor);
        let top = elements.next()?;
        let whole = Rectangle::from_size(self.size);
        let scale = self.scale.into();
        let over_black = elements.next().is_none() && self.clear.components()[..3] == [0.0; 3];
        let hides_all = over_black || top.opaque_regions(scale).iter().any(|rect| rect.contains_rect(whole));
        // A solid colour is drawn with no texture.
        let is_texture = top.src().size.w > 1.0 && top.src().size.h > 1.0;
        (top.geometry(scale) == whole && top.alpha() == 1.0 && hides_all && is_texture).then_some(top)
    }
}

/// The smallest rectangle around all of some damage.
pub(crate) fn bounds(damage: &[Rectangle<i32, Physical>]) -> Rect {
    let Rectangle { loc, size } = damage.iter().copied().reduce(Rectangle::merge).unwrap_or_default();
    Rect { x: loc.x, y: loc.y, width: size.w as u32, height: size.h as u32 }
}

/// A texture that elements are drawn to, and that keeps what they did not damage.
#[derive(Debug)]
struct Canvas {
    shape: (Size<i32, Physical>, f64),
    texture: GlesTexture,
    tracker: OutputDamageTracker,
    damage: DamageBag<i32, Physical>,
    id: Id,
}

impl Canvas {
    fn new(
        renderer: &mut GlesRenderer,
        size: Size<i32, Physical>,
        scale: f64,
        transform: Transform,
    ) -> Result<Self, Error> {
        Ok(Self {
            shape: (size, scale),
            texture: renderer.create_buffer(FORMAT, (size.w, size.h).into())?,
            tracker: OutputDamageTracker::new(size, scale, transform),
            damage: DamageBag::default(),
            id: Id::new(),
        })
    }

    fn draw<R: LendGles, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        elements: &[E],
        clear: Color32F,
    ) -> Result<Option<Rect>, Error> {
        let mut framebuffer = renderer.bind(&mut self.texture).map_err(R::into_error)?;
        let drawn = self.tracker.render_output(renderer, &mut framebuffer, 1, elements, clear);
        let damage = drawn.map_err(composite_error::<R>)?.damage;
        let Some(rects) = damage else { return Ok(None) };
        self.damage.add(rects.iter().copied());
        Ok(Some(bounds(rects)))
    }

    fn element(&self, shader: Option<Shader>) -> Compensated {
        Compensated { id: self.id.clone(), composite: self.texture.clone(), damage: self.damage.snapshot(), shader }
    }
}

fn composite_error<R: LendGles>(error: damage::Error<R::Error>) -> Error {
    match error {
        damage::Error::Rendering(error) => match R::into_error(error) {
            Error::Gles(error) => Error::Composite(damage::Error::Rendering(error)),
            other => other,
        },
        damage::Error::OutputNoMode(_) => Error::UnknownOutput,
    }
}

/// Draws `elements` once and waits for their pixels, as for a screenshot.
pub fn capture<E: RenderElement<GlesRenderer>>(
    renderer: &mut GlesRenderer,
    size: Size<i32, Physical>,
    scale: f64,
    transform: Transform,
    elements: &[E],
    clear: Color32F,
) -> Result<Picture, Error> {
    let mut canvas = Canvas::new(renderer, size, scale, transform)?;
    canvas.draw(renderer, elements, clear)?;
    Readback::start(renderer, &canvas.texture)?.finish(renderer)?.into_picture()
}

#[derive(Debug)]
pub(crate) struct Pipeline {
    canvas: Option<Canvas>,
    sampler: Sampler,
    shader: Shader,
    curves: [Curve; 3],
    blocks: Vec<Readback>,
}

impl Pipeline {
    /// Compiles the shaders.
    pub fn new(renderer: &mut GlesRenderer) -> Result<Self, Error> {
        let curves = [(); 3].map(|()| Curve::identity());
        let sampler = Sampler::new(renderer)?;
        let shader = Shader::new(renderer, &curves)?;
        // SAFETY: the context is current. This is only a hint, and the compiler comes back when it
        // is next needed. Mesa's holds megabytes.
        renderer.with_context(|gl| unsafe { gl.ReleaseShaderCompiler() })?;
        Ok(Self { canvas: None, sampler, shader, curves, blocks: Vec::new() })
    }

    /// Redraws what the scene has damaged, and returns its bounds if that was anything.
    pub fn composite<R: LendGles, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        scene: &Scene<E>,
    ) -> Result<Option<Rect>, Error> {
        let canvas = match self.canvas.take().filter(|canvas| canvas.shape == (scene.size, scene.scale)) {
            Some(canvas) => canvas,
            None => Canvas::new(renderer.gles(), scene.size, scene.scale, Transform::Normal)?,
        };
        self.canvas.insert(canvas).draw(renderer, scene.elements, scene.clear)
    }

    /// The composite as seen through a curve for each channel.
    pub fn compensated(&mut self, renderer: &mut GlesRenderer, curves: &[Curve; 3]) -> Result<Compensated, Error> {
        let canvas = self.canvas.as_mut().ok_or(Error::NoPixels)?;
        if *curves != self.curves {
            self.shader.load(renderer, curves)?;
            self.curves = curves.clone();
            canvas.damage.reset();
        }
        Ok(canvas.element((!curves.iter().all(Curve::is_identity)).then(|| self.shader.clone())))
    }

    /// Uses each shader once, unseen, so that a driver that compiles on first use does so now, and
    /// not in the middle of a cut or a film.
    pub fn warm_up(&mut self, renderer: &mut GlesRenderer) -> Result<(), Error> {
        let size = (3, 3).into();
        let element = Canvas::new(renderer, size, 1.0, Transform::Normal)?.element(Some(self.shader.clone()));
        capture(renderer, size, 1.0, Transform::Normal, &[element], Color32F::BLACK)?;
        let film = TextureBuffer::from_memory(
            renderer,
            &[0; 36],
            Fourcc::Xrgb8888,
            (3, 3),
            false,
            1,
            Transform::Normal,
            None,
        )?;
        let film = TextureRenderElement::from_texture_buffer((0.0, 0.0), &film, None, None, None, Kind::Unspecified);
        self.sampler.start(renderer, &film, size)?;
        self.sampler.finish(renderer).map(drop)
    }

    /// Asks the GPU for a glance at the composite.
    pub fn start_glance(&mut self, renderer: &mut GlesRenderer) -> Result<(), Error> {
        let canvas = self.canvas.as_ref().ok_or(Error::NoPixels)?;
        self.sampler.start(renderer, &canvas.element(None), canvas.shape.0)
    }

    /// Asks for a glance at a fullscreen surface, with no composite.
    pub fn start_glance_at<R: LendGles>(
        &mut self,
        renderer: &mut R,
        element: &impl RenderElement<R>,
        size: Size<i32, Physical>,
    ) -> Result<(), Error> {
        self.sampler.start(renderer, element, size)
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
