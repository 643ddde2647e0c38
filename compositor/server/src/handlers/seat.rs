//! The seat, and the protocols that extend its devices.

use smithay::{
    desktop::{PopupKind, PopupManager},
    input::{
        Seat, SeatHandler, SeatState,
        keyboard::LedState,
        pointer::{CursorImageStatus, PointerHandle},
    },
    reexports::wayland_server::{Resource, protocol::wl_surface::WlSurface},
    utils::{Logical, Point},
    wayland::{
        input_method::{InputMethodHandler, PopupSurface},
        pointer_constraints::{PointerConstraintsHandler, with_pointer_constraint},
        selection::{data_device::set_data_device_focus, primary_selection::set_primary_focus},
        tablet_manager::TabletSeatHandler,
    },
};

use crate::{
    shell::{Change, Focus, Rect, geometry_of},
    state::State,
};

impl SeatHandler for State {
    type KeyboardFocus = Focus;
    type PointerFocus = WlSurface;
    type TouchFocus = WlSurface;

    fn seat_state(&mut self) -> &mut SeatState<Self> {
        &mut self.protocols.seats
    }

    fn focus_changed(&mut self, seat: &Seat<Self>, focus: Option<&Focus>) {
        let client = focus.and_then(|focus| focus.surface.client());
        set_data_device_focus(&self.display, seat, client.clone());
        set_primary_focus(&self.display, seat, client);
    }

    fn cursor_image(&mut self, _: &Seat<Self>, image: CursorImageStatus) {
        self.cursor.image = image;
        self.redraw_cursor();
    }

    fn led_state_changed(&mut self, _: &Seat<Self>, leds: LedState) {
        for device in &mut self.input.devices {
            device.led_update(leds.into());
        }
    }
}

/// Cursor shapes need this, though no tablet is offered.
impl TabletSeatHandler for State {}

impl PointerConstraintsHandler for State {
    fn new_constraint(&mut self, _: &WlSurface, _: &PointerHandle<Self>) {
        self.shell.note(Change::Surface);
    }

    fn cursor_position_hint(&mut self, surface: &WlSurface, pointer: &PointerHandle<Self>, hint: Point<f64, Logical>) {
        let is_locked = with_pointer_constraint(surface, pointer, |constraint| {
            constraint.is_some_and(|constraint| constraint.is_active())
        });
        if !is_locked {
            return;
        }
        let origin = self.cursor.position.and_then(|position| self.under(position)).map(|(.., origin)| origin);
        if let Some(to) = origin
            .map(|origin| origin + hint)
            .filter(|&to| self.under(to).is_some_and(|(_, under, _)| under == *surface))
        {
            pointer.set_location(to);
            self.cursor.position = Some(to);
        }
    }
}

impl InputMethodHandler for State {
    fn new_popup(&mut self, popup: PopupSurface) {
        let _ = self.shell.popups.track_popup(popup.into());
    }

    fn dismiss_popup(&mut self, popup: PopupSurface) {
        if let Some(parent) = popup.get_parent().map(|parent| parent.surface.clone()) {
            let _ = PopupManager::dismiss_popup(&parent, &PopupKind::from(popup));
        }
        self.halflight.redraw(None);
    }

    fn popup_repositioned(&mut self, _: PopupSurface) {
        self.halflight.redraw(None);
    }

    fn parent_geometry(&self, parent: &WlSurface) -> Rect {
        geometry_of(parent)
    }
}
