//! Buffers on the GPU.

use smithay::{
    backend::{
        allocator::dmabuf::Dmabuf,
        renderer::{ImportDma, gles::GlesRenderer},
    },
    reexports::wayland_server::DisplayHandle,
    wayland::dmabuf::{DmabufFeedbackBuilder, DmabufGlobal, DmabufHandler, DmabufState, ImportNotifier},
};

use crate::{backend::render_node, state::State};

/// Clients learn the GPU from the feedback of version 4. A software renderer has none to name.
pub(super) fn offer(display: &DisplayHandle, renderer: &GlesRenderer) -> DmabufState {
    let mut state = DmabufState::new();
    let formats = renderer.dmabuf_formats();
    match render_node(renderer).and_then(|node| DmabufFeedbackBuilder::new(node.dev_id(), formats.clone()).build().ok())
    {
        _ if formats.iter().next().is_none() => {}
        Some(feedback) => drop(state.create_global_with_default_feedback::<State>(display, &feedback)),
        None => drop(state.create_global::<State>(display, formats)),
    }
    state
}

impl DmabufHandler for State {
    fn dmabuf_state(&mut self) -> &mut DmabufState {
        &mut self.protocols.dmabuf
    }

    fn dmabuf_imported(&mut self, _: &DmabufGlobal, dmabuf: Dmabuf, notifier: ImportNotifier) {
        let renderer = self.backend.renderer();
        if renderer.import_dmabuf(&dmabuf, None).is_err() {
            return notifier.failed();
        }
        // Only a buffer that is known to be on our GPU is scanned out directly.
        dmabuf.set_node(render_node(renderer));
        let _ = notifier.successful::<State>();
    }
}
