//! Gives the keyboard to whoever should have it.

use smithay::{
    backend::input::KeyState,
    desktop::PopupUngrabStrategy,
    input::{
        Seat,
        keyboard::{KeyboardTarget, KeysymHandle, ModifiersState},
    },
    utils::{SERIAL_COUNTER, Serial},
    wayland::shell::wlr_layer::{KeyboardInteractivity, Layer as Level},
};

use super::milliseconds;
use crate::{
    shell::{Change, Focus, Role},
    state::State,
};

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
            takes_keys.into_iter().find(|(surface, _)| self.shell.chosen_layer() == Some(surface))
        };
        if let Some((surface, _)) = demanding(Level::Overlay).or_else(|| demanding(Level::Top)).or_else(chosen) {
            return Some(surface.clone().into());
        }
        let window = self.shell.windows.get(&self.shell.layout().focused()?)?;
        let x11 = if let Role::X11(window) = &window.role { Some(window.clone()) } else { None };
        Some(Focus { surface: window.surface()?, x11 })
    }

    pub fn refocus(&mut self) {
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
        if self.input.popup_grab.as_ref().is_some_and(|grab| grab.has_ended()) {
            self.dismiss_popups();
        }
        let keyboard = self.input.keyboard.clone();
        if self.input.popup_grab.is_none() && keyboard.current_focus() != focus {
            keyboard.set_focus(self, focus, SERIAL_COUNTER.next_serial());
        }
    }

    /// Closes the open menus, and frees the input that they held.
    pub fn dismiss_popups(&mut self) {
        let Some(mut grab) = self.input.popup_grab.take() else { return };
        grab.ungrab(PopupUngrabStrategy::All);
        let keyboard = self.input.keyboard.clone();
        let pointer = self.input.pointer.clone();
        if keyboard.has_grab(grab.serial()) {
            keyboard.unset_grab(self);
        }
        if pointer.has_grab(grab.serial()) {
            pointer.unset_grab(self, SERIAL_COUNTER.next_serial(), milliseconds());
        }
        self.shell.note(Change::Layout);
    }
}
