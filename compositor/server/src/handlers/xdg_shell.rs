//! Windows, popups and decorations.

use smithay::{
    desktop::{
        PopupKeyboardGrab, PopupKind, PopupPointerGrab, PopupUngrabStrategy, find_popup_root_surface,
        get_popup_toplevel_coords,
    },
    input::pointer::Focus,
    reexports::{
        wayland_protocols::xdg::{
            decoration::zv1::server::zxdg_toplevel_decoration_v1::Mode, shell::server::xdg_toplevel::WmCapabilities,
        },
        wayland_server::protocol::{wl_output::WlOutput, wl_seat::WlSeat},
    },
    utils::Serial,
    wayland::shell::xdg::{
        PopupSurface, PositionerState, ToplevelSurface, XdgShellHandler, XdgShellState,
        decoration::XdgDecorationHandler,
    },
};

use crate::state::State;

/// The one thing that a window may ask for.
pub(super) const CAPABILITY: WmCapabilities = WmCapabilities::Fullscreen;

impl State {
    /// Call after windows have come, gone or changed their order.
    pub fn layout_changed(&mut self) {
        self.shell.arrange();
        self.choices_changed();
        self.refocus();
    }

    /// Keeps a popup on the screen, as far as its positioner allows.
    pub(super) fn place_popup(&mut self, popup: &PopupSurface) {
        let (kind, mut area) = (PopupKind::Xdg(popup.clone()), self.shell.area());
        if let Some(owner) = find_popup_root_surface(&kind).ok().and_then(|root| self.shell.find(&root)) {
            area.loc -= owner.rect().loc + get_popup_toplevel_coords(&kind);
            popup.with_pending_state(|state| state.geometry = state.positioner.get_unconstrained_geometry(area));
        }
    }

    fn set_fullscreen(&mut self, toplevel: &ToplevelSurface, fullscreen: bool) {
        if let Some(managed) = self.shell.find(toplevel.wl_surface()) {
            managed.wants_fullscreen = fullscreen;
        }
        self.layout_changed();
        reconfigure(toplevel);
    }
}

/// Some requests are owed a configure even when it says nothing new.
fn reconfigure(toplevel: &ToplevelSurface) {
    if toplevel.is_initial_configure_sent() {
        toplevel.send_configure();
    }
}

impl XdgShellHandler for State {
    fn xdg_shell_state(&mut self) -> &mut XdgShellState {
        &mut self.protocols.xdg_shell
    }

    fn new_toplevel(&mut self, toplevel: ToplevelSurface) {
        self.shell.add(toplevel);
    }

    fn toplevel_destroyed(&mut self, toplevel: ToplevelSurface) {
        self.shell.remove(&toplevel);
        self.layout_changed();
    }

    fn parent_changed(&mut self, _: ToplevelSurface) {
        self.layout_changed();
    }

    fn app_id_changed(&mut self, _: ToplevelSurface) {
        self.screen.dirty = true;
    }

    fn fullscreen_request(&mut self, toplevel: ToplevelSurface, _: Option<WlOutput>) {
        self.set_fullscreen(&toplevel, true);
    }

    fn unfullscreen_request(&mut self, toplevel: ToplevelSurface) {
        self.set_fullscreen(&toplevel, false);
    }

    fn maximize_request(&mut self, toplevel: ToplevelSurface) {
        reconfigure(&toplevel);
    }

    fn unmaximize_request(&mut self, toplevel: ToplevelSurface) {
        reconfigure(&toplevel);
    }

    fn new_popup(&mut self, popup: PopupSurface, _: PositionerState) {
        let _ = self.shell.popups.track_popup(PopupKind::Xdg(popup));
    }

    fn popup_destroyed(&mut self, _: PopupSurface) {
        self.screen.dirty = true;
    }

    fn reposition_request(&mut self, popup: PopupSurface, positioner: PositionerState, token: u32) {
        popup.with_pending_state(|state| (state.geometry, state.positioner) = (positioner.get_geometry(), positioner));
        self.place_popup(&popup);
        popup.send_repositioned(token);
    }

    fn grab(&mut self, popup: PopupSurface, _: WlSeat, serial: Serial) {
        let kind = PopupKind::Xdg(popup.clone());
        let focused = self.shell.focused().map(|managed| managed.toplevel.wl_surface());
        // Only the window that the user is working in may take the keyboard.
        let Some(root) = find_popup_root_surface(&kind).ok().filter(|root| Some(root) == focused) else {
            return popup.send_popup_done();
        };
        let Ok(mut grab) = self.shell.popups.grab_popup(root, kind, &self.input.seat, serial) else { return };
        let (keyboard, pointer) = (self.input.keyboard.clone(), self.input.pointer.clone());
        if pointer.is_grabbed()
            && !pointer.has_grab(serial)
            && !grab.previous_serial().is_some_and(|parent| pointer.has_grab(parent))
        {
            grab.ungrab(PopupUngrabStrategy::All);
            return;
        }
        keyboard.set_focus(self, grab.current_grab(), serial);
        keyboard.set_grab(self, PopupKeyboardGrab::new(&grab), serial);
        pointer.set_grab(self, PopupPointerGrab::new(&grab), serial, Focus::Keep);
    }
}

/// Tiled windows need no title bar, so clients are told that we decorate, and we draw nothing.
impl XdgDecorationHandler for State {
    fn new_decoration(&mut self, toplevel: ToplevelSurface) {
        toplevel.with_pending_state(|state| state.decoration_mode = Some(Mode::ServerSide));
        reconfigure(&toplevel);
    }

    fn request_mode(&mut self, toplevel: ToplevelSurface, _: Mode) {
        reconfigure(&toplevel);
    }

    fn unset_mode(&mut self, toplevel: ToplevelSurface) {
        reconfigure(&toplevel);
    }
}

smithay::delegate_xdg_decoration!(State);
smithay::delegate_xdg_shell!(State);
