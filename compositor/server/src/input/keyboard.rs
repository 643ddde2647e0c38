//! Keys, and which of them are the compositor's own.

use std::time::Duration;

use halflight_host::{now, settings::keys::Action};
use smithay::{
    backend::input::KeyState,
    input::keyboard::{FilterResult, Keycode, Keysym, KeysymHandle, ModifiersState, keysyms},
    utils::SERIAL_COUNTER,
};

use crate::state::State;

/// At a typist's rate, the brightness would cross its whole range before anyone could let go.
const MIN_REPEAT_INTERVAL: Duration = Duration::from_millis(100);

/// A binding whose key is held.
pub(super) struct Repeat {
    action: Action,
    due: Duration,
}

enum Bound {
    Action(Action),
    Console(i32),
}

impl State {
    fn bound(&self, modifiers: &ModifiersState, key: &KeysymHandle<'_>) -> Option<Bound> {
        if let symbol @ keysyms::KEY_XF86Switch_VT_1..=keysyms::KEY_XF86Switch_VT_12 = key.modified_sym().raw() {
            let allowed = !self.shell.layout().kiosk || self.settings.kiosk.console_switching;
            return allowed.then(|| Bound::Console((symbol - keysyms::KEY_XF86Switch_VT_1 + 1) as i32));
        }
        // Where digits need Shift, as on a French keyboard, the top row still counts as 1 to 9.
        let digit =
            (10..=18).contains(&key.raw_code().raw()).then(|| Keysym::new(keysyms::KEY_1 + key.raw_code().raw() - 10));
        let mut symbols = key.raw_latin_sym_or_raw_current_sym().into_iter().chain(digit);
        symbols.find_map(|symbol| self.binding(modifiers, symbol)).map(Bound::Action)
    }

    pub(super) fn key(&mut self, code: Keycode, to: KeyState, time: u32) {
        self.note_activity();
        // Any key that goes down or up ends a repeat.
        self.input.repeat = None;
        let pressed = to == KeyState::Pressed;
        let filter = |state: &mut Self, modifiers: &ModifiersState, key: KeysymHandle<'_>| {
            let was_taken = state.input.taken_keys.contains(&code);
            state.input.taken_keys.retain(|&each| each != code);
            let bound = if pressed { state.bound(modifiers, &key) } else { None };
            match bound {
                Some(bound) => {
                    state.input.taken_keys.push(code);
                    FilterResult::Intercept(Some(bound))
                }
                None if was_taken && !pressed => FilterResult::Intercept(None),
                None => FilterResult::Forward,
            }
        };
        let keyboard = self.input.keyboard.clone();
        // An input method must not see the password.
        if self.protocols.lock.is_some() && keyboard.is_grabbed() {
            keyboard.unset_grab(self);
        }
        match keyboard.input(self, code, to, SERIAL_COUNTER.next_serial(), time, filter).flatten() {
            Some(Bound::Action(action)) => {
                self.act(&action);
                if action.repeats() && self.settings.keyboard.repeat_rate.0 >= 1.0 {
                    let delay = Duration::from_secs_f64(self.settings.keyboard.repeat_delay_ms.0 / 1000.0);
                    self.input.repeat = Some(Repeat { action, due: now() + delay });
                }
            }
            Some(Bound::Console(number)) => self.switch_console(number),
            None => {}
        }
    }

    /// Repeats the binding that is held, if that is due.
    pub fn repeat_binding(&mut self) {
        let Some(Repeat { action, .. }) = self.input.repeat.take_if(|repeat| repeat.due <= now()) else { return };
        if !self.halflight.is_active() {
            return;
        }
        self.act(&action);
        let interval = Duration::from_secs_f64(self.settings.keyboard.repeat_rate.0.max(1.0).recip());
        self.input.repeat = Some(Repeat { action, due: now() + interval.max(MIN_REPEAT_INTERVAL) });
    }

    pub fn repeat_deadline(&self) -> Option<Duration> {
        self.input.repeat.as_ref().map(|repeat| repeat.due)
    }
}
