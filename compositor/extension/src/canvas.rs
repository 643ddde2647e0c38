//! A scene composited offscreen. That costs a pass, so it serves only where nothing else does: for
//! full checks and screenshots, and for scenes that cannot be sampled or compensated where they lie.

use halflight_engine::{Picture, Rect};
use smithay::{
    backend::renderer::{
        Color32F, Offscreen,
        damage::{self, OutputDamageTracker},
        element::{Id, RenderElement},
        gles::{GlesRenderer, GlesTexture},
        utils::DamageBag,
    },
    utils::{Physical, Size, Transform},
};

use crate::{
    Compensated, Error, LendGles,
    readback::{FORMAT, Readback},
    scene::{Scene, engine_rect},
    shader::Shader,
};

/// A texture that elements are drawn to, and that keeps what they did not damage.
#[derive(Debug)]
pub(crate) struct Canvas {
    shape: (Size<i32, Physical>, f64),
    texture: GlesTexture,
    tracker: OutputDamageTracker,
    damage: DamageBag<i32, Physical>,
    id: Id,
    /// How many pixels have been drawn since this was last taken.
    drawn_pixels: u64,
}

impl Canvas {
    pub fn new(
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
            drawn_pixels: 0,
        })
    }

    /// Brings the canvas in `slot` up to date with `scene`, or makes one that fits it.
    pub fn composite<'a, R: LendGles, E: RenderElement<R>>(
        slot: &'a mut Option<Self>,
        renderer: &mut R,
        scene: &Scene<E>,
    ) -> Result<&'a Self, Error> {
        let canvas = match slot.take() {
            Some(canvas) if canvas.shape == (scene.size, scene.scale) => canvas,
            _ => Self::new(renderer.gles(), scene.size, scene.scale, Transform::Normal)?,
        };
        let canvas = slot.insert(canvas);
        canvas.draw(renderer, scene.elements, scene.clear)?;
        Ok(canvas)
    }

    fn draw<R: LendGles, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        elements: &[E],
        clear: Color32F,
    ) -> Result<(), Error> {
        let mut framebuffer = renderer.bind(&mut self.texture).map_err(R::into_error)?;
        let drawn = self.tracker.render_output(renderer, &mut framebuffer, 1, elements, clear);
        if let Some(rects) = drawn.map_err(composite_error::<R>)?.damage {
            self.damage.add(rects.iter().copied());
            self.drawn_pixels += rects.iter().map(|&area| engine_rect(area).area()).sum::<u64>();
        }
        Ok(())
    }

    pub fn take_drawn_pixels(&mut self) -> u64 {
        std::mem::take(&mut self.drawn_pixels)
    }

    /// The composite as an element, seen through `shader` if there is one.
    pub fn element(&self, shader: Option<Shader>) -> Compensated {
        Compensated { id: self.id.clone(), composite: self.texture.clone(), damage: self.damage.snapshot(), shader }
    }

    /// Asks the GPU for all of it.
    pub fn start_readback(&self, renderer: &mut GlesRenderer) -> Result<Readback, Error> {
        Readback::start(renderer, &self.texture)
    }

    pub fn start_part(&self, renderer: &mut GlesRenderer, part: Rect) -> Result<Readback, Error> {
        Readback::start_part(renderer, &self.texture, part)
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
    canvas.start_readback(renderer)?.into_picture(renderer)
}
