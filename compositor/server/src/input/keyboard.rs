//! Keys, and the few that are the compositor's own.

use halflight_host::now;
use halflight_protocols::BrightnessChange;
use smithay::{
    backend::input::{Event, InputBackend, KeyState, KeyboardKeyEvent},
    input::keyboard::{FilterResult, Keysym, KeysymHandle, ModifiersState, keysyms},
    utils::SERIAL_COUNTER,
};

use crate::state::State;

enum Action {
    /// By this many steps of the key.
    Brightness(f64),
    Console(i32),
    Terminal,
    Close,
    NextWindow,
    Fullscreen,
    Quit,
}

fn binding(modifiers: &ModifiersState, key: &KeysymHandle<'_>, kiosk: bool) -> Option<Action> {
    match key.modified_sym().raw() {
        keysyms::KEY_XF86MonBrightnessUp => return Some(Action::Brightness(1.0)),
        keysyms::KEY_XF86MonBrightnessDown => return Some(Action::Brightness(-1.0)),
        symbol @ keysyms::KEY_XF86Switch_VT_1..=keysyms::KEY_XF86Switch_VT_12 => {
            return Some(Action::Console((symbol - keysyms::KEY_XF86Switch_VT_1 + 1) as i32));
        }
        _ if kiosk || !modifiers.logo => return None,
        _ => {}
    }
    match (key.raw_latin_sym_or_raw_current_sym()?, modifiers.shift) {
        (Keysym::Return, false) => Some(Action::Terminal),
        (Keysym::q, false) => Some(Action::Close),
        (Keysym::Tab, false) => Some(Action::NextWindow),
        (Keysym::f, false) => Some(Action::Fullscreen),
        (Keysym::e, true) => Some(Action::Quit),
        _ => None,
    }
}

impl State {
    pub(super) fn key<B: InputBackend>(&mut self, event: &B::KeyboardKeyEvent) {
        let (code, pressed) = (event.key_code(), event.state() == KeyState::Pressed);
        let filter = |state: &mut Self, modifiers: &ModifiersState, key: KeysymHandle<'_>| {
            let taken = &mut state.input.taken_keys;
            let was_taken = taken.contains(&code);
            taken.retain(|&each| each != code);
            match binding(modifiers, &key, state.shell.kiosk).filter(|_| pressed) {
                Some(action) => {
                    taken.push(code);
                    FilterResult::Intercept(Some(action))
                }
                None if was_taken && !pressed => FilterResult::Intercept(None),
                None => FilterResult::Forward,
            }
        };
        let keyboard = self.input.keyboard.clone();
        if let Some(Some(action)) =
            keyboard.input(self, code, event.state(), SERIAL_COUNTER.next_serial(), event.time_msec(), filter)
        {
            self.act(&action);
        }
    }

    fn act(&mut self, action: &Action) {
        let focused = self.shell.focused().map(|managed| managed.toplevel.clone());
        match *action {
            Action::Brightness(steps) => {
                let change = BrightnessChange::By(steps * self.settings.brightness.key_step_percent.0 / 100.0);
                self.screen.dimmer.change_brightness(now(), change, false);
            }
            Action::Console(number) => self.switch_console(number),
            Action::Terminal => self.children.start_terminal(),
            Action::Close => focused.iter().for_each(|toplevel| toplevel.send_close()),
            Action::NextWindow => {
                self.shell.cycle();
                self.layout_changed();
            }
            Action::Fullscreen => {
                if let Some(managed) = focused.and_then(|toplevel| self.shell.find(toplevel.wl_surface())) {
                    managed.wants_fullscreen = !managed.wants_fullscreen;
                }
                self.layout_changed();
            }
            Action::Quit => self.ending = Some(Ok(0)),
        }
    }
}
