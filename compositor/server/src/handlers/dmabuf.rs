//! Buffers on the GPU: which kinds clients should make, and when one has been drawn.

use calloop::Interest;
use smithay::{
    backend::{
        allocator::dmabuf::Dmabuf,
        renderer::{ImportDma, element::utils::select_dmabuf_feedback},
    },
    desktop::utils::send_dmabuf_feedback_surface_tree,
    output::Output,
    reexports::wayland_server::{Client, DisplayHandle, Resource, protocol::wl_surface::WlSurface},
    wayland::{
        compositor::{BufferAssignment, CompositorHandler, SurfaceAttributes, add_blocker, with_states},
        dmabuf::{
            DmabufFeedback, DmabufFeedbackBuilder, DmabufGlobal, DmabufHandler, DmabufState, ImportNotifier, get_dmabuf,
        },
        drm_syncobj::{DrmSyncobjCachedState, DrmSyncobjHandler, DrmSyncobjState, supports_syncobj_eventfd},
    },
};

use crate::{backend::Backend, guard, scene::Piece, state::State};

pub(super) struct Dmabufs {
    state: DmabufState,
    /// What suits a buffer that is composited. A software renderer with no card has no device to name.
    feedback: Option<DmabufFeedback>,
    explicit_sync: Option<DrmSyncobjState>,
}

pub(super) fn offer(display: &DisplayHandle, backend: &mut Backend) -> Dmabufs {
    let mut state = DmabufState::new();
    let formats = backend.renderer().dmabuf_formats();
    if formats.iter().next().is_none() {
        return Dmabufs { state, feedback: None, explicit_sync: None };
    }
    let feedback = backend.gpu().and_then(|gpu| DmabufFeedbackBuilder::new(gpu.dev_id(), formats.clone()).build().ok());
    match &feedback {
        Some(feedback) => state.create_global_with_default_feedback::<State>(display, feedback),
        None => state.create_global::<State>(display, formats),
    };
    let card = backend.card().filter(supports_syncobj_eventfd);
    Dmabufs { state, feedback, explicit_sync: card.map(|card| DrmSyncobjState::new::<State>(display, card)) }
}

impl State {
    /// Suggests a plane's formats to the surfaces that are on one, or could be.
    pub fn send_dmabuf_feedback(&mut self, output: &Output, pieces: &[Piece]) {
        let (Some(usual), Some(pipe)) = (&self.protocols.dmabufs.feedback, self.backend.pipe(output)) else { return };
        let Some(for_scanout) = &pipe.scanout_feedback else { return };
        for piece in pieces {
            send_dmabuf_feedback_surface_tree(
                &piece.surface,
                output,
                |_, _| Some(output.clone()),
                |surface, _| select_dmabuf_feedback(surface, &pipe.states, usual, for_scanout),
            );
        }
    }

    /// Holds a commit back until the GPU has drawn its buffer, so that a slow client delays no frame.
    pub(super) fn await_buffer(&mut self, surface: &WlSurface) {
        let (dmabuf, acquire_point) = with_states(surface, |states| {
            let dmabuf = match &states.cached_state.get::<SurfaceAttributes>().pending().buffer {
                Some(BufferAssignment::NewBuffer(buffer)) => get_dmabuf(buffer).ok().cloned(),
                _ => None,
            };
            (dmabuf, states.cached_state.get::<DrmSyncobjCachedState>().pending().acquire_point.clone())
        });
        let (Some(dmabuf), Some(client)) = (dmabuf, surface.client()) else { return };
        if let Some((blocker, source)) = acquire_point.and_then(|point| point.generate_blocker().ok()) {
            if self.event_loop.insert_source(source, move |(), (), state| state.resume_commits(&client)).is_ok() {
                add_blocker(surface, blocker);
            }
        } else if let Ok((blocker, source)) = dmabuf.generate_blocker(Interest::READ)
            && self.event_loop.insert_source(source, move |(), _, state| state.resume_commits(&client)).is_ok()
        {
            add_blocker(surface, blocker);
        }
    }

    fn resume_commits(&mut self, client: &Client) -> std::io::Result<()> {
        guard::isolate(self, &client.id(), |state| {
            let display = state.display.clone();
            state.client_compositor_state(client).blocker_cleared(state, &display);
        });
        self.watchdog.leave_library();
        Ok(())
    }
}

impl DmabufHandler for State {
    fn dmabuf_state(&mut self) -> &mut DmabufState {
        &mut self.protocols.dmabufs.state
    }

    fn dmabuf_imported(&mut self, _: &DmabufGlobal, dmabuf: Dmabuf, notifier: ImportNotifier) {
        if self.backend.renderer().import_dmabuf(&dmabuf, None).is_err() {
            return notifier.failed();
        }
        // Only a buffer that is known to be on our GPU is scanned out directly.
        dmabuf.set_node(self.backend.gpu());
        let _ = notifier.successful::<State>();
    }
}

impl DrmSyncobjHandler for State {
    fn drm_syncobj_state(&mut self) -> Option<&mut DrmSyncobjState> {
        self.protocols.dmabufs.explicit_sync.as_mut()
    }
}
