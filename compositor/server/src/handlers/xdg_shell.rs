//! Windows, popups and decorations.

use smithay::{
    desktop::{
        PopupKeyboardGrab, PopupKind, PopupManager, PopupPointerGrab, PopupUngrabStrategy, find_popup_root_surface,
        get_popup_toplevel_coords,
    },
    input::pointer::Focus as PointerFocus,
    output::Output,
    reexports::{
        wayland_protocols::xdg::{
            decoration::zv1::server::zxdg_toplevel_decoration_v1::Mode as Decoration,
            shell::server::xdg_toplevel::{ResizeEdge, WmCapabilities},
        },
        wayland_server::protocol::{wl_output::WlOutput, wl_seat::WlSeat, wl_surface::WlSurface},
    },
    utils::Serial,
    wayland::{
        compositor::with_states,
        shell::xdg::{
            PopupSurface, PositionerState, ShellClient, ToplevelSurface, XdgPopupSurfaceData, XdgShellHandler,
            XdgShellState, decoration::XdgDecorationHandler,
        },
        xdg_foreign::{XdgForeignHandler, XdgForeignState},
    },
};

use crate::{
    guard::checks,
    input::Handle,
    shell::{Change, Id, Mode, Role, Traits, Window, area_of, geometry_of, has_buffer},
    state::State,
};

pub(super) const CAPABILITIES: [WmCapabilities; 2] = [WmCapabilities::Fullscreen, WmCapabilities::Maximize];

impl State {
    pub(super) fn window_committed(&mut self, id: Id, surface: &WlSurface) {
        let shell = &mut self.shell;
        let size = geometry_of(surface).size;
        let window = &shell.windows[&id];
        match (window.mapped, has_buffer(surface)) {
            _ if matches!(window.role, Role::X11(_)) => {}
            (false, false) if window.told.is_none() => shell.foretell(id),
            (false, false) => {}
            (false, true) => shell.map(id, size),
            (true, false) => shell.unmap(id),
            (true, true) if window.told.is_some_and(|(slot, ..)| slot.mode == Mode::Floating) => {
                shell.set_size(id, size)
            }
            (true, true) => {}
        }
    }

    pub(super) fn popup_committed(&mut self, surface: &WlSurface) {
        self.shell.popups.commit(surface);
        if let Some(PopupKind::Xdg(popup)) = self.shell.popups.find_popup(surface)
            && !popup.is_initial_configure_sent()
        {
            self.place_popup(&popup);
            let _ = popup.send_configure();
            // Some clients draw before they have answered.
            let first = popup.with_pending_state(|state| *state);
            with_states(surface, |states| {
                states
                    .data_map
                    .get::<XdgPopupSurfaceData>()
                    .map(|data| data.lock().map(|mut data| data.current = first).is_ok())
            });
        }
    }

    /// Keeps a popup on its output, as far as its positioner allows.
    fn place_popup(&mut self, popup: &PopupSurface) {
        self.settle();
        let kind = PopupKind::Xdg(popup.clone());
        let Ok(root) = find_popup_root_surface(&kind) else { return };
        let home = |output: &Output| {
            Some((area_of(output), self.pieces(output).into_iter().find(|piece| piece.surface == root)?))
        };
        if let Some((mut area, owner)) = self.outputs().find_map(home) {
            area.loc -= owner.rect.loc + get_popup_toplevel_coords(&kind);
            popup.with_pending_state(|state| state.geometry = state.positioner.get_unconstrained_geometry(area));
        }
    }

    pub(super) fn set_fullscreen(&mut self, id: Id, output: Option<WlOutput>) {
        let screen = output.and_then(|output| self.output_of(&output)).map(|output| output.name());
        match (self.shell.windows.get_mut(&id), screen) {
            (Some(window), screen) if !window.mapped => window.wished_screen = screen,
            (_, Some(screen)) => self.shell.arrange().send_to_screen(id, &screen),
            _ => {}
        }
        self.shell.change(id, |traits| traits.fullscreen = true);
    }

    fn change(&mut self, toplevel: &ToplevelSurface, change: impl FnOnce(&mut Traits)) {
        if let Some(id) = self.shell.id_of(toplevel.wl_surface()) {
            self.shell.change(id, change);
        }
    }

    fn drag(&mut self, toplevel: &ToplevelSurface, serial: Serial, handle: Handle) {
        if let Some((id, grip)) =
            self.shell.id_of(toplevel.wl_surface()).and_then(|id| Some((id, self.grip_of(id, Some(serial))?)))
        {
            self.begin_drag(id, grip, handle);
        }
    }

    fn decorate(&mut self, toplevel: &ToplevelSurface, decoration: Option<Decoration>) {
        if let Some(window) = self.shell.id_of(toplevel.wl_surface()).and_then(|id| self.shell.windows.get_mut(&id)) {
            window.decoration = decoration;
        }
        self.change(toplevel, |_| {});
    }
}

impl XdgShellHandler for State {
    fn xdg_shell_state(&mut self) -> &mut XdgShellState {
        &mut self.protocols.xdg_shell
    }

    fn client_pong(&mut self, _: ShellClient) {
        if let Some(kiosk) = &mut self.kiosk {
            kiosk.note_pong();
        }
    }

    fn new_toplevel(&mut self, toplevel: ToplevelSurface) {
        self.shell.add(Window::new(Role::Xdg(toplevel)));
    }

    fn toplevel_destroyed(&mut self, toplevel: ToplevelSurface) {
        // Its surface may have gone first.
        let known = self.shell.id_of(toplevel.wl_surface());
        let role = Role::Xdg(toplevel);
        if let Some(id) =
            known.or_else(|| self.shell.windows.iter().find(|(_, window)| window.role == role).map(|(&id, _)| id))
        {
            self.shell.remove(id);
        }
    }

    fn parent_changed(&mut self, toplevel: ToplevelSurface) {
        let parent = toplevel.parent().and_then(|parent| self.shell.id_of(&parent));
        self.change(&toplevel, |traits| {
            traits.parent = parent;
            traits.floating |= parent.is_some();
        });
    }

    fn app_id_changed(&mut self, _: ToplevelSurface) {
        self.shell.note(Change::Layout);
    }

    fn title_changed(&mut self, _: ToplevelSurface) {
        self.shell.note(Change::Title);
    }

    fn fullscreen_request(&mut self, toplevel: ToplevelSurface, output: Option<WlOutput>) {
        if let Some(id) = self.shell.id_of(toplevel.wl_surface()) {
            self.set_fullscreen(id, output);
        }
    }

    fn unfullscreen_request(&mut self, toplevel: ToplevelSurface) {
        self.change(&toplevel, |traits| traits.fullscreen = false);
    }

    fn maximize_request(&mut self, toplevel: ToplevelSurface) {
        self.change(&toplevel, |traits| traits.maximised = true);
    }

    fn unmaximize_request(&mut self, toplevel: ToplevelSurface) {
        self.change(&toplevel, |traits| traits.maximised = false);
    }

    fn minimize_request(&mut self, toplevel: ToplevelSurface) {
        let allowed = !self.shell.layout().kiosk;
        self.change(&toplevel, |traits| traits.minimised = allowed);
    }

    fn move_request(&mut self, toplevel: ToplevelSurface, _: WlSeat, serial: Serial) {
        self.drag(&toplevel, serial, Handle::Whole);
    }

    fn resize_request(&mut self, toplevel: ToplevelSurface, _: WlSeat, serial: Serial, edges: ResizeEdge) {
        let has = |edge: ResizeEdge| i32::from(edges as u32 & edge as u32 != 0);
        self.drag(
            &toplevel,
            serial,
            Handle::Edges(
                has(ResizeEdge::Right) - has(ResizeEdge::Left),
                has(ResizeEdge::Bottom) - has(ResizeEdge::Top),
            ),
        );
    }

    fn new_popup(&mut self, popup: PopupSurface, _: PositionerState) {
        if checks::has_sound_parents(self, &popup) {
            let _ = self.shell.popups.track_popup(PopupKind::Xdg(popup));
        }
    }

    fn popup_destroyed(&mut self, _: PopupSurface) {
        // At once, while its surface can still be told that the pointer has left.
        self.shell.note(Change::Layout);
        self.shell.note(Change::Surface);
        self.settle();
    }

    fn reposition_request(&mut self, popup: PopupSurface, positioner: PositionerState, token: u32) {
        popup.with_pending_state(|state| (state.geometry, state.positioner) = (positioner.get_geometry(), positioner));
        self.place_popup(&popup);
        popup.send_repositioned(token);
    }

    fn grab(&mut self, popup: PopupSurface, _: WlSeat, serial: Serial) {
        self.settle();
        let kind = PopupKind::Xdg(popup);
        let Ok(root) = find_popup_root_surface(&kind) else { return };
        // Only the window that the user is working in may hold the input, or a bar the pointer.
        let focus = self.shell.focus.clone().filter(|focus| focus.surface == root);
        if self.protocols.lock.is_some() || focus.is_none() && self.shell.layer(&root).is_none() {
            self.shell.popups.commit(kind.wl_surface());
            return drop(PopupManager::dismiss_popup(&root, &kind));
        }
        let Ok(mut grab) = self.shell.popups.grab_popup(root.into(), kind, &self.input.seat, serial) else { return };
        let keyboard = self.input.keyboard.clone();
        let pointer = self.input.pointer.clone();
        if self.cursor.dragged.is_some() {
            return drop(grab.ungrab(PopupUngrabStrategy::All));
        }
        pointer.set_grab(self, PopupPointerGrab::new(&grab), serial, PointerFocus::Keep);
        if focus.is_some() {
            keyboard.set_grab(self, PopupKeyboardGrab::new(&grab), serial);
            keyboard.set_focus(self, grab.current_grab(), serial);
        }
        self.input.popup_grab = Some(grab);
    }
}

impl XdgDecorationHandler for State {
    fn new_decoration(&mut self, toplevel: ToplevelSurface) {
        self.decorate(&toplevel, None);
    }

    fn request_mode(&mut self, toplevel: ToplevelSurface, mode: Decoration) {
        self.decorate(&toplevel, Some(mode));
    }

    fn unset_mode(&mut self, toplevel: ToplevelSurface) {
        self.decorate(&toplevel, None);
    }
}

/// With this, a portal's file chooser is a dialog of the app that asked for it.
impl XdgForeignHandler for State {
    fn xdg_foreign_state(&mut self) -> &mut XdgForeignState {
        &mut self.protocols.foreign
    }
}
