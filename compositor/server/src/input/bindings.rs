//! Which chords are the compositor's own just now.

use halflight_host::settings::keys::{Action, Chord};
use smithay::{
    input::keyboard::{Keysym, ModifiersState},
    wayland::keyboard_shortcuts_inhibit::{
        KeyboardShortcutsInhibitHandler, KeyboardShortcutsInhibitState, KeyboardShortcutsInhibitor,
        KeyboardShortcutsInhibitorSeat,
    },
};

use crate::state::State;

impl State {
    /// What a chord does.
    pub fn binding(&self, modifiers: &ModifiersState, key: Keysym) -> Option<Action> {
        let chord = Chord { held: [modifiers.logo, modifiers.ctrl, modifiers.alt, modifiers.shift], key: key.raw() };
        let action = self.input.bindings.get(&chord)?;
        let is_brightness = matches!(action.once(), Action::BrightnessUp | Action::BrightnessDown);
        let is_ours = if self.protocols.lock.is_some() {
            is_brightness || matches!(action.once(), Action::Volume(_) | Action::Media(_))
        } else if self.kiosk.is_some() {
            is_brightness || matches!(action.once(), Action::Volume(_)) || self.settings.keys.contains_key(&chord)
        } else if *action.once() == Action::ToggleShortcuts {
            self.shortcuts_inhibitor().is_some()
        } else {
            is_brightness || !self.shortcuts_inhibitor().is_some_and(|inhibitor| inhibitor.is_active())
        };
        is_ours.then(|| action.clone())
    }

    /// That of the window with the keyboard.
    fn shortcuts_inhibitor(&self) -> Option<KeyboardShortcutsInhibitor> {
        self.input.seat.keyboard_shortcuts_inhibitor_for_surface(&self.shell.focus.as_ref()?.surface)
    }

    /// Takes the shortcuts back from an app that has asked for them, or gives them to it again.
    pub(super) fn toggle_shortcuts(&mut self) {
        match self.shortcuts_inhibitor() {
            Some(inhibitor) if inhibitor.is_active() => inhibitor.inactivate(),
            Some(inhibitor) => inhibitor.activate(),
            None => {}
        }
    }
}

impl KeyboardShortcutsInhibitHandler for State {
    fn keyboard_shortcuts_inhibit_state(&mut self) -> &mut KeyboardShortcutsInhibitState {
        &mut self.protocols.shortcuts_inhibit
    }

    fn new_inhibitor(&mut self, inhibitor: KeyboardShortcutsInhibitor) {
        // A kiosk's few keys are its administrator's.
        if self.kiosk.is_none() {
            inhibitor.activate();
        }
    }
}
