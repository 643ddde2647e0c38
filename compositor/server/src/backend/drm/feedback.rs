//! Tells clients which buffers a CRTC's planes could scan out.

use smithay::{
    backend::{
        allocator::format::FormatSet,
        drm::{DrmNode, DrmSurface},
        renderer::{ImportDma, gles::GlesRenderer},
    },
    reexports::wayland_protocols::wp::linux_dmabuf::zv1::server::zwp_linux_dmabuf_feedback_v1::TrancheFlags,
    wayland::dmabuf::{DmabufFeedback, DmabufFeedbackBuilder},
};

/// Formats that can also be composited come first, since any frame may have to be.
pub fn for_scanout(renderer: &GlesRenderer, gpu: DrmNode, surface: &DrmSurface) -> Option<DmabufFeedback> {
    let drawable = renderer.dmabuf_formats();
    let planes = surface.planes().overlay.iter().chain([surface.plane_info()]);
    let of_planes: FormatSet = planes.flat_map(|plane| plane.formats.iter().copied()).collect();
    let both: Vec<_> = of_planes.intersection(&drawable).copied().collect();
    if both.is_empty() {
        return None;
    }
    let card = surface.device_fd().dev_id().ok()?;
    let builder = DmabufFeedbackBuilder::new(gpu.dev_id(), drawable);
    builder.add_preference_tranche(card, Some(TrancheFlags::Scanout), both).build().ok()
}
