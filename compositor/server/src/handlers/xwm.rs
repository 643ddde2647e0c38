//! X11 windows, which join the same layout as any other.

use std::os::fd::OwnedFd;

use smithay::{
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    utils::Size,
    wayland::{
        selection::{SelectionTarget, data_device, primary_selection},
        xwayland_shell::{XWaylandShellHandler, XWaylandShellState},
    },
    xwayland::{
        X11Surface, X11Wm, XwmHandler,
        xwm::{Reorder, ResizeEdge, WmWindowProperty, WmWindowType, XwmId},
    },
};

use crate::{
    input::Handle,
    shell::{Change, Id, MAX_SIDE, Mode, Rect, Role, Traits, Window},
    state::State,
};

impl State {
    fn x11_id(&self, window_id: u32) -> Option<Id> {
        let is_it = |window: &Window| matches!(&window.role, Role::X11(each) if each.window_id() == window_id);
        self.shell.windows.iter().find(|(_, window)| is_it(window)).map(|(&id, _)| id)
    }

    fn change_x11(&mut self, window: &X11Surface, change: impl FnOnce(&mut Traits)) {
        if let Some(id) = self.x11_id(window.window_id()) {
            self.shell.change(id, change);
        }
    }

    fn drag_x11(&mut self, window: &X11Surface, handle: Handle) {
        if let Some((id, grip)) = self.x11_id(window.window_id()).and_then(|id| Some((id, self.grip_of(id, None)?))) {
            self.begin_drag(id, grip, handle);
        }
    }
}

impl XWaylandShellHandler for State {
    fn xwayland_shell_state(&mut self) -> &mut XWaylandShellState {
        &mut self.protocols.xwayland_shell
    }

    fn surface_associated(&mut self, _: XwmId, surface: WlSurface, window: X11Surface) {
        let id = self.x11_id(window.window_id());
        self.shell.set_surface(id, Some(surface));
    }
}

impl XwmHandler for State {
    fn xwm_state(&mut self, _: XwmId) -> &mut X11Wm {
        self.x11.manager.as_mut().expect("X11 events come only from the manager that we hold")
    }

    fn new_window(&mut self, _: XwmId, _: X11Surface) {}

    fn new_override_redirect_window(&mut self, _: XwmId, _: X11Surface) {}

    fn map_window_request(&mut self, _: XwmId, x11: X11Surface) {
        if x11.set_mapped(true).is_err() || self.x11_id(x11.window_id()).is_some() {
            return;
        }
        let mut window = Window::new(Role::X11(x11.clone()));
        window.wishes.parent = x11.is_transient_for().and_then(|parent| self.x11_id(parent));
        window.wishes.floating = x11.is_popup() || x11.window_type().is_some_and(|kind| kind != WmWindowType::Normal);
        window.wishes.fullscreen = x11.is_fullscreen();
        window.wishes.maximised = x11.is_maximized();
        let id = self.shell.add(window);
        self.shell.map(id, x11.geometry().size);
    }

    fn mapped_override_redirect_window(&mut self, _: XwmId, window: X11Surface) {
        self.x11.menus.push(window);
        self.shell.note(Change::Layout);
    }

    fn unmapped_window(&mut self, xwm: XwmId, window: X11Surface) {
        if !window.is_override_redirect() {
            let _ = window.set_mapped(false);
        }
        self.destroyed_window(xwm, window);
    }

    fn destroyed_window(&mut self, _: XwmId, window: X11Surface) {
        self.x11.menus.retain(|menu| menu.window_id() != window.window_id());
        if let Some(id) = self.x11_id(window.window_id()) {
            self.shell.remove(id);
        }
        self.shell.note(Change::Layout);
    }

    /// A window chooses its size until it is mapped and while it floats, and never its place.
    fn configure_request(
        &mut self,
        _: XwmId,
        window: X11Surface,
        _: Option<i32>,
        _: Option<i32>,
        width: Option<u32>,
        height: Option<u32>,
        _: Option<Reorder>,
    ) {
        let Rect { loc, size } = window.geometry();
        let side = |asked: Option<u32>, own| asked.map_or(own, |asked| asked.clamp(1, MAX_SIDE as u32 - 1) as i32);
        let size = Size::from((side(width, size.w), side(height, size.h)));
        let Some(id) = self.x11_id(window.window_id()) else { return drop(window.configure(Rect::new(loc, size))) };
        if self.shell.slot(id).is_some_and(|slot| slot.mode == Mode::Floating) {
            self.shell.arrange().resize(id, size);
        }
        self.shell.change(id, |_| {});
    }

    fn configure_notify(&mut self, _: XwmId, window: X11Surface, geometry: Rect, _: Option<u32>) {
        let floating = self
            .x11_id(window.window_id())
            .filter(|&id| self.shell.slot(id).is_some_and(|slot| slot.mode == Mode::Floating));
        if let Some(id) = floating {
            self.shell.set_size(id, geometry.size);
        } else if window.is_override_redirect() {
            self.shell.note(Change::Layout);
        }
    }

    fn property_notify(&mut self, _: XwmId, _: X11Surface, property: WmWindowProperty) {
        if matches!(property, WmWindowProperty::Title | WmWindowProperty::Class) {
            self.shell.note(Change::Title);
        }
    }

    fn maximize_request(&mut self, _: XwmId, window: X11Surface) {
        self.change_x11(&window, |traits| traits.maximised = true);
    }

    fn unmaximize_request(&mut self, _: XwmId, window: X11Surface) {
        self.change_x11(&window, |traits| traits.maximised = false);
    }

    fn fullscreen_request(&mut self, _: XwmId, window: X11Surface) {
        self.change_x11(&window, |traits| traits.fullscreen = true);
    }

    fn unfullscreen_request(&mut self, _: XwmId, window: X11Surface) {
        self.change_x11(&window, |traits| traits.fullscreen = false);
    }

    fn resize_request(&mut self, _: XwmId, window: X11Surface, _: u32, edge: ResizeEdge) {
        use ResizeEdge::{Bottom, BottomLeft, BottomRight, Left, Right, Top, TopLeft, TopRight};
        let across = i32::from(matches!(edge, Right | TopRight | BottomRight))
            - i32::from(matches!(edge, Left | TopLeft | BottomLeft));
        let down = i32::from(matches!(edge, Bottom | BottomLeft | BottomRight))
            - i32::from(matches!(edge, Top | TopLeft | TopRight));
        self.drag_x11(&window, Handle::Edges(across, down));
    }

    fn move_request(&mut self, _: XwmId, window: X11Surface, _: u32) {
        self.drag_x11(&window, Handle::Whole);
    }

    /// As with Wayland clients, only those that have the keyboard may read a selection.
    fn allow_selection_access(&mut self, _: XwmId, _: SelectionTarget) -> bool {
        self.shell.focus.as_ref().is_some_and(|focus| focus.x11.is_some())
    }

    fn send_selection(&mut self, _: XwmId, target: SelectionTarget, mime_type: String, fd: OwnedFd) {
        // On a failure the descriptor is closed, which the X11 app sees as nothing to paste.
        match target {
            SelectionTarget::Clipboard => {
                drop(data_device::request_data_device_client_selection(&self.input.seat, mime_type, fd))
            }
            SelectionTarget::Primary => {
                drop(primary_selection::request_primary_client_selection(&self.input.seat, mime_type, fd))
            }
        }
    }

    fn new_selection(&mut self, _: XwmId, target: SelectionTarget, mime_types: Vec<String>) {
        match target {
            SelectionTarget::Clipboard => {
                data_device::set_data_device_selection(&self.display, &self.input.seat, mime_types, ())
            }
            SelectionTarget::Primary => {
                primary_selection::set_primary_selection(&self.display, &self.input.seat, mime_types, ())
            }
        }
    }

    fn cleared_selection(&mut self, _: XwmId, target: SelectionTarget) {
        let seat = &self.input.seat;
        match target {
            SelectionTarget::Clipboard if data_device::current_data_device_selection_userdata(seat).is_some() => {
                data_device::clear_data_device_selection(&self.display, seat);
            }
            SelectionTarget::Primary if primary_selection::current_primary_selection_userdata(seat).is_some() => {
                primary_selection::clear_primary_selection(&self.display, seat);
            }
            _ => {}
        }
    }

    /// Xwayland has died. The next X11 app gets a new one, on the same display.
    fn disconnected(&mut self, _: XwmId) {
        let own = self.shell.windows.iter().filter(|(_, window)| matches!(window.role, Role::X11(_)));
        let ids: Vec<_> = own.map(|(&id, _)| id).collect();
        for id in ids {
            self.shell.remove(id);
        }
        self.x11.menus.clear();
        self.event_loop.insert_idle(|state| {
            state.x11.manager = None;
            state.start_xwayland();
        });
    }
}
