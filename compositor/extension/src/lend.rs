//! The renderers that Halflight can draw with.

use smithay::{
    backend::{
        allocator::dmabuf::Dmabuf,
        renderer::{
            Bind, Color32F, ExportMem, Frame as _, ImportDma, ImportMem, Renderer, RendererSuper,
            gles::{GlesError, GlesFrame, GlesRenderer, GlesTexture},
            multigpu::{self, ApiDevice, GraphicsApi, MultiRenderer},
        },
    },
    utils::{Physical, Rectangle},
};

use crate::Error;

/// A renderer that has a [`GlesRenderer`] inside, and can lend it for Halflight's shaders.
///
/// A [`MultiRenderer`] that plans a frame must draw offscreen on the GPU that it lends, as one
/// from `GpuManager::single_renderer` does. Any can then draw the elements that result.
pub trait LendGles: Renderer + Bind<GlesTexture> {
    /// The renderer inside.
    fn gles(&mut self) -> &mut GlesRenderer;

    /// The frame inside one of this renderer's frames.
    fn gles_frame<'a, 'frame, 'buffer>(
        frame: &'a mut Self::Frame<'frame, 'buffer>,
    ) -> &'a mut GlesFrame<'frame, 'buffer>
    where
        'buffer: 'frame,
        Self: 'frame;

    /// Tells a frame that `damage` is about to be drawn over, through [`Self::gles_frame`].
    fn note_damage<'frame, 'buffer>(
        frame: &mut Self::Frame<'frame, 'buffer>,
        damage: &[Rectangle<i32, Physical>],
    ) -> Result<(), Self::Error>
    where
        'buffer: 'frame,
        Self: 'frame,
    {
        let _ = (frame, damage);
        Ok(())
    }

    /// An error of the renderer inside, as one of this renderer's.
    fn wrap_error(error: GlesError) -> Self::Error;

    /// One of this renderer's errors, as Halflight's.
    fn into_error(error: Self::Error) -> Error {
        Error::Renderer(error.to_string())
    }
}

impl LendGles for GlesRenderer {
    fn gles(&mut self) -> &mut GlesRenderer {
        self
    }

    fn gles_frame<'a, 'frame, 'buffer>(frame: &'a mut GlesFrame<'frame, 'buffer>) -> &'a mut GlesFrame<'frame, 'buffer>
    where
        'buffer: 'frame,
    {
        frame
    }

    fn wrap_error(error: GlesError) -> GlesError {
        error
    }

    fn into_error(error: GlesError) -> Error {
        Error::Gles(error)
    }
}

#[cfg(feature = "glow")]
impl LendGles for smithay::backend::renderer::glow::GlowRenderer {
    fn gles(&mut self) -> &mut GlesRenderer {
        std::borrow::BorrowMut::borrow_mut(self)
    }

    fn gles_frame<'a, 'frame, 'buffer>(
        frame: &'a mut Self::Frame<'frame, 'buffer>,
    ) -> &'a mut GlesFrame<'frame, 'buffer>
    where
        'buffer: 'frame,
    {
        std::borrow::BorrowMut::borrow_mut(frame)
    }

    fn wrap_error(error: GlesError) -> GlesError {
        error
    }

    fn into_error(error: GlesError) -> Error {
        Error::Gles(error)
    }
}

type RendererOf<A> = <<A as GraphicsApi>::Device as ApiDevice>::Renderer;

impl<R, T> LendGles for MultiRenderer<'_, '_, R, T>
where
    R: GraphicsApi + 'static,
    T: GraphicsApi,
    R::Error: 'static,
    T::Error: 'static,
    RendererOf<R>: LendGles + Bind<Dmabuf> + ExportMem + ImportDma + ImportMem,
    RendererOf<T>: Bind<GlesTexture> + ImportDma + ImportMem,
    <RendererOf<R> as RendererSuper>::TextureId: Clone + Send,
    <RendererOf<R> as RendererSuper>::Error: 'static,
    <RendererOf<T> as RendererSuper>::Error: 'static,
{
    fn gles(&mut self) -> &mut GlesRenderer {
        self.as_mut().gles()
    }

    fn gles_frame<'a, 'frame, 'buffer>(
        frame: &'a mut Self::Frame<'frame, 'buffer>,
    ) -> &'a mut GlesFrame<'frame, 'buffer>
    where
        'buffer: 'frame,
        Self: 'frame,
    {
        RendererOf::<R>::gles_frame(frame.as_mut())
    }

    fn note_damage<'frame, 'buffer>(
        frame: &mut Self::Frame<'frame, 'buffer>,
        damage: &[Rectangle<i32, Physical>],
    ) -> Result<(), Self::Error>
    where
        'buffer: 'frame,
        Self: 'frame,
    {
        // The frame copies to another GPU only what it has itself seen drawn.
        frame.clear(Color32F::BLACK, damage)
    }

    fn wrap_error(error: GlesError) -> Self::Error {
        multigpu::Error::Render(RendererOf::<R>::wrap_error(error))
    }
}
