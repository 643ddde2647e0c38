//! Surfaces and their commits.

use halflight_extension::damaged_pixels;
use halflight_host::now;
use smithay::{
    backend::renderer::utils::on_commit_buffer_handler,
    desktop::{PopupKind, find_popup_root_surface},
    reexports::wayland_server::{
        Client,
        protocol::{wl_buffer::WlBuffer, wl_surface::WlSurface},
    },
    wayland::{
        buffer::BufferHandler,
        compositor::{CompositorClientState, CompositorHandler, CompositorState, get_parent, is_sync_subsurface},
        shm::{ShmHandler, ShmState},
    },
};

use super::ClientState;
use crate::state::State;

impl CompositorHandler for State {
    fn compositor_state(&mut self) -> &mut CompositorState {
        &mut self.protocols.compositor
    }

    fn client_compositor_state<'a>(&self, client: &'a Client) -> &'a CompositorClientState {
        &client.get_data::<ClientState>().expect("every client is inserted with a ClientState").compositor
    }

    fn commit(&mut self, surface: &WlSurface) {
        on_commit_buffer_handler::<Self>(surface);
        if is_sync_subsurface(surface) {
            return;
        }
        self.screen.dirty = true;
        self.shell.popups.commit(surface);
        let root = std::iter::successors(Some(surface.clone()), get_parent).last().unwrap_or_else(|| surface.clone());
        let popup = self.shell.popups.find_popup(&root);
        if let Some(PopupKind::Xdg(popup)) = &popup
            && !popup.is_initial_configure_sent()
        {
            self.place_popup(popup);
            let _ = popup.send_configure();
        }
        if self.shell.commit(&root) {
            self.layout_changed();
        }

        let owner = popup.and_then(|popup| find_popup_root_surface(&popup).ok()).unwrap_or(root);
        if let Some(managed) = self.shell.find(&owner) {
            self.screen.output.enter(surface);
            self.screen.dimmer.engine.handle_damage(now(), managed.id, damaged_pixels(surface));
        }
    }

    fn destroyed(&mut self, _: &WlSurface) {
        self.screen.dirty = true;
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

smithay::delegate_compositor!(State);
smithay::delegate_shm!(State);
