//! Tells clients when the user is away, unless a window that shows says otherwise.

use smithay::{
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    wayland::{
        idle_inhibit::IdleInhibitHandler,
        idle_notify::{IdleNotifierHandler, IdleNotifierState},
    },
};

use crate::{shell::Change, state::State};

impl State {
    pub fn check_idle_inhibitors(&mut self) {
        let owners: Vec<_> = self.protocols.idle_inhibitors.iter().map(|surface| self.owner_of(surface)).collect();
        let shows = |output| self.pieces(output).iter().any(|piece| owners.contains(&piece.surface));
        let inhibited = !owners.is_empty() && self.outputs().any(shows);
        self.protocols.idle.set_is_inhibited(inhibited);
    }
}

impl IdleNotifierHandler for State {
    fn idle_notifier_state(&mut self) -> &mut IdleNotifierState<Self> {
        &mut self.protocols.idle
    }
}

impl IdleInhibitHandler for State {
    fn inhibit(&mut self, surface: WlSurface) {
        self.protocols.idle_inhibitors.push(surface);
        self.shell.note(Change::Layout);
    }

    fn uninhibit(&mut self, surface: WlSurface) {
        if let Some(index) = self.protocols.idle_inhibitors.iter().position(|each| *each == surface) {
            self.protocols.idle_inhibitors.swap_remove(index);
        }
        self.shell.note(Change::Layout);
    }
}
