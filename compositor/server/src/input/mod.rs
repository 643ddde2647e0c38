//! The seat, and the routing of input events to it.

mod keyboard;
mod pointing;

use anyhow::{Context, Result};
use halflight_host::now;
use smithay::{
    backend::input::{InputBackend, InputEvent, Switch, SwitchState, SwitchToggleEvent},
    input::{
        Seat, SeatState,
        keyboard::{KeyboardHandle, Keycode, XkbConfig},
        pointer::PointerHandle,
        touch::TouchHandle,
    },
    reexports::wayland_server::DisplayHandle,
    utils::SERIAL_COUNTER,
};

use crate::state::State;

const REPEAT_DELAY_MS: i32 = 400;
const REPEATS_A_SECOND: i32 = 30;

pub struct Input {
    pub seat: Seat<State>,
    pub keyboard: KeyboardHandle<State>,
    pub pointer: PointerHandle<State>,
    touch: TouchHandle<State>,
    /// Keys whose press was ours, so that their release is too.
    taken_keys: Vec<Keycode>,
}

impl Input {
    pub fn new(display: &DisplayHandle, seats: &mut SeatState<State>) -> Result<Self> {
        let mut seat = seats.new_wl_seat(display, "seat0");
        let keyboard = seat.add_keyboard(XkbConfig::default(), REPEAT_DELAY_MS, REPEATS_A_SECOND);
        let keyboard = keyboard.context("cannot load the keymap; check XKB_DEFAULT_LAYOUT and the xkb-data package")?;
        Ok(Self { keyboard, pointer: seat.add_pointer(), touch: seat.add_touch(), seat, taken_keys: Vec::new() })
    }
}

impl State {
    pub fn handle_input<B: InputBackend>(&mut self, event: InputEvent<B>) {
        match event {
            InputEvent::Keyboard { event } => self.key::<B>(&event),
            InputEvent::PointerMotion { event } => self.pointer_motion::<B>(&event),
            InputEvent::PointerMotionAbsolute { event } => self.pointer_position::<B>(&event),
            InputEvent::PointerButton { event } => self.pointer_button::<B>(&event),
            InputEvent::PointerAxis { event } => self.pointer_axis::<B>(&event),
            InputEvent::TouchDown { event } => self.touch_down::<B>(&event),
            InputEvent::TouchMotion { event } => self.touch_motion::<B>(&event),
            InputEvent::TouchUp { event } => self.touch_up::<B>(&event),
            InputEvent::TouchFrame { .. } => self.input.touch.clone().frame(self),
            InputEvent::TouchCancel { .. } => self.input.touch.clone().cancel(self),
            InputEvent::SwitchToggle { event } if event.switch() == Some(Switch::Lid) => {
                return self.change_presence(|presence| presence.lid_shut = event.state() == SwitchState::On);
            }
            _ => return,
        }
        self.screen.dimmer.engine.handle_input(now());
    }

    /// Gives the keyboard to the top window, and the pointer to whatever is under it now.
    pub fn refocus(&mut self) {
        let focus = self.shell.focused().map(|managed| managed.toplevel.wl_surface().clone());
        self.input.keyboard.clone().set_focus(self, focus, SERIAL_COUNTER.next_serial());
        if let Some(position) = self.cursor.position {
            self.move_pointer(position, now().as_millis() as u32);
        }
    }
}
