//! Surfaces and their commits.

use smithay::{
    backend::renderer::utils::on_commit_buffer_handler,
    desktop::find_popup_root_surface,
    reexports::wayland_server::{
        Client,
        protocol::{wl_buffer::WlBuffer, wl_surface::WlSurface},
    },
    wayland::{
        buffer::BufferHandler,
        compositor::{
            CompositorClientState, CompositorHandler, CompositorState, SurfaceAttributes, add_pre_commit_hook,
            get_parent, is_sync_subsurface, with_states,
        },
        fractional_scale::FractionalScaleHandler,
        shm::{ShmHandler, ShmState},
    },
    xwayland::XWaylandClientData,
};

use super::ClientState;
use crate::{frame::suggest_scale, guard::checks, shell::Change, state::State};

impl State {
    /// The window or layer that a surface is a part of.
    pub(super) fn owner_of(&self, surface: &WlSurface) -> WlSurface {
        let root = root_of(surface);
        let popup = self.shell.id_of(&root).is_none().then(|| self.shell.popups.find_popup(&root)).flatten();
        popup.and_then(|popup| find_popup_root_surface(&popup).ok()).unwrap_or(root)
    }
}

fn root_of(surface: &WlSurface) -> WlSurface {
    std::iter::successors(Some(surface.clone()), get_parent).last().unwrap_or_else(|| surface.clone())
}

impl CompositorHandler for State {
    fn compositor_state(&mut self) -> &mut CompositorState {
        &mut self.protocols.compositor
    }

    fn client_compositor_state<'a>(&self, client: &'a Client) -> &'a CompositorClientState {
        let of_xwayland = || client.get_data::<XWaylandClientData>().map(|data| &data.compositor_state);
        client
            .get_data::<ClientState>()
            .map(|data| &data.compositor)
            .or_else(of_xwayland)
            .expect("every client is inserted with one of these")
    }

    fn new_surface(&mut self, surface: &WlSurface) {
        add_pre_commit_hook::<Self, _>(surface, |state, _, surface| state.await_buffer(surface));
    }

    fn commit(&mut self, surface: &WlSurface) {
        on_commit_buffer_handler::<Self>(surface);
        checks::forget_damage(surface);
        if is_sync_subsurface(surface) {
            return;
        }
        let root = root_of(surface);
        match self.shell.id_of(&root) {
            Some(id) => self.window_committed(id, &root),
            None if self.shell.layer(surface).is_some() => self.layer_committed(surface),
            None => self.popup_committed(surface),
        }
        if let Some((_, offset)) = self.cursor.dragged.as_mut().filter(|(icon, _)| icon == surface) {
            *offset += with_states(surface, |states| {
                states.cached_state.get::<SurfaceAttributes>().current().buffer_delta.take()
            })
            .unwrap_or_default();
        }
        self.shell.note(Change::Surface);
        // What is on another workspace costs no frame.
        let owner = self.owner_of(&root);
        if self.shell.id_of(&owner).is_none_or(|id| !self.shell.windows[&id].is_hidden()) {
            self.halflight.commit(surface, &owner);
        }
    }

    fn destroyed(&mut self, surface: &WlSurface) {
        self.protocols.idle_inhibitors.retain(|each| each != surface);
        self.shell.forget_surface(surface);
    }
}

impl BufferHandler for State {
    fn buffer_destroyed(&mut self, _: &WlBuffer) {}
}

impl ShmHandler for State {
    fn shm_state(&self) -> &ShmState {
        &self.protocols.shm
    }
}

/// A first guess, so that a window's first frame is sharp.
impl FractionalScaleHandler for State {
    fn new_fractional_scale(&mut self, surface: WlSurface) {
        if let Some(output) = self.current_output() {
            with_states(&surface, |states| suggest_scale(&surface, states, output));
        }
    }
}
