//! What a frame is drawn from.

use smithay::backend::renderer::{
    Color32F,
    element::{
        memory::MemoryRenderBufferRenderElement, render_elements, surface::WaylandSurfaceRenderElement,
        utils::CropRenderElement,
    },
    gles::GlesRenderer,
};

pub const BACKGROUND: Color32F = Color32F::BLACK;

render_elements! {
    pub Element<=GlesRenderer>;
    Surface = WaylandSurfaceRenderElement<GlesRenderer>,
    Cropped = CropRenderElement<WaylandSurfaceRenderElement<GlesRenderer>>,
    Memory = MemoryRenderBufferRenderElement<GlesRenderer>,
}
