//! Who has the keyboard.

use std::borrow::Cow;

use smithay::{
    backend::input::KeyState,
    desktop::{PopupKind, PopupUngrabStrategy},
    input::{
        Seat,
        keyboard::{KeyboardTarget, KeysymHandle, ModifiersState},
    },
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    utils::{IsAlive, SERIAL_COUNTER, Serial},
    wayland::{
        seat::WaylandFocus,
        shell::wlr_layer::{KeyboardInteractivity, Layer as Level},
    },
    xwayland::X11Surface,
};

use super::Role;
use crate::{input::milliseconds, state::State};

/// An X11 window must be given X's focus as well as Wayland's.
#[derive(Debug, Clone, PartialEq)]
pub struct Focus {
    pub surface: WlSurface,
    pub x11: Option<X11Surface>,
}

impl Focus {
    /// An X11 window passes the news to its surface only if Smithay has paired the two.
    fn is_told_by_smithay(&self) -> bool {
        self.x11.as_ref().is_some_and(|window| window.wl_surface().is_some())
    }
}

impl From<WlSurface> for Focus {
    fn from(surface: WlSurface) -> Self {
        Self { surface, x11: None }
    }
}

impl From<PopupKind> for Focus {
    fn from(popup: PopupKind) -> Self {
        popup.wl_surface().clone().into()
    }
}

impl From<Focus> for WlSurface {
    fn from(focus: Focus) -> Self {
        focus.surface
    }
}

impl IsAlive for Focus {
    fn alive(&self) -> bool {
        self.surface.alive()
    }
}

impl WaylandFocus for Focus {
    fn wl_surface(&self) -> Option<Cow<'_, WlSurface>> {
        Some(Cow::Borrowed(&self.surface))
    }
}

impl KeyboardTarget<State> for Focus {
    fn enter(&self, seat: &Seat<State>, state: &mut State, keys: Vec<KeysymHandle<'_>>, serial: Serial) {
        if let Some(window) = &self.x11 {
            window.enter(seat, state, Vec::new(), serial);
        }
        if !self.is_told_by_smithay() {
            KeyboardTarget::enter(&self.surface, seat, state, keys, serial);
        }
    }

    fn leave(&self, seat: &Seat<State>, state: &mut State, serial: Serial) {
        if let Some(window) = &self.x11 {
            window.leave(seat, state, serial);
        }
        if !self.is_told_by_smithay() {
            KeyboardTarget::leave(&self.surface, seat, state, serial);
        }
    }

    fn key(
        &self,
        seat: &Seat<State>,
        state: &mut State,
        key: KeysymHandle<'_>,
        to: KeyState,
        serial: Serial,
        time: u32,
    ) {
        self.surface.key(seat, state, key, to, serial, time);
    }

    fn modifiers(&self, seat: &Seat<State>, state: &mut State, modifiers: ModifiersState, serial: Serial) {
        self.surface.modifiers(seat, state, modifiers, serial);
    }
}

impl State {
    /// The lock comes first, then a layer that demands the keyboard, one that was chosen, and a window.
    fn rightful_focus(&self) -> Option<Focus> {
        if let Some(lock) = &self.protocols.lock {
            return lock.focus(self.current_output()).map(Focus::from);
        }
        let layers = || {
            self.shell
                .layers
                .iter()
                .rev()
                .filter(|layer| layer.mapped)
                .filter_map(|layer| Some((layer.surface.wl_surface(), layer.state?)))
        };
        let demanding = |level| {
            layers().find(|(_, state)| {
                state.layer == level && state.keyboard_interactivity == KeyboardInteractivity::Exclusive
            })
        };
        let chosen = || {
            let takes_keys = layers().filter(|(_, state)| state.keyboard_interactivity != KeyboardInteractivity::None);
            takes_keys.into_iter().find(|(surface, _)| self.shell.chosen_layer.as_ref() == Some(surface))
        };
        if let Some((surface, _)) = demanding(Level::Overlay).or_else(|| demanding(Level::Top)).or_else(chosen) {
            return Some(surface.clone().into());
        }
        let window = self.shell.windows.get(&self.shell.layout.focused()?)?;
        let x11 = if let Role::X11(window) = &window.role { Some(window.clone()) } else { None };
        Some(Focus { surface: window.surface()?, x11 })
    }

    pub(super) fn refocus(&mut self) {
        let focus = self.rightful_focus();
        if focus != self.shell.focus {
            self.dismiss_popups();
            self.shell.focus.clone_from(&focus);
            if let Some((window, manager)) =
                focus.as_ref().and_then(|focus| focus.x11.as_ref()).zip(self.x11.manager.as_mut())
            {
                let _ = manager.raise_window(window);
            }
        }
        if self.shell.popup_grab.as_ref().is_some_and(|grab| grab.has_ended()) {
            self.dismiss_popups();
        }
        let keyboard = self.input.keyboard.clone();
        if self.shell.popup_grab.is_none() && keyboard.current_focus() != focus {
            keyboard.set_focus(self, focus, SERIAL_COUNTER.next_serial());
        }
    }

    /// Closes the open menus, and frees the input that they held.
    pub fn dismiss_popups(&mut self) {
        let Some(mut grab) = self.shell.popup_grab.take() else { return };
        grab.ungrab(PopupUngrabStrategy::All);
        let keyboard = self.input.keyboard.clone();
        let pointer = self.input.pointer.clone();
        if keyboard.has_grab(grab.serial()) {
            keyboard.unset_grab(self);
        }
        if pointer.has_grab(grab.serial()) {
            pointer.unset_grab(self, SERIAL_COUNTER.next_serial(), milliseconds());
        }
        self.shell.stale = true;
    }
}
