//! The seat, and the routing of input events to it.

mod actions;
mod bindings;
mod devices;
mod drag;
mod focus;
mod gestures;
mod keyboard;
mod pointer;
mod sound;
mod touch;

use std::collections::BTreeMap;

use anyhow::{Context, Result};
pub use drag::{Grip, Handle};
use halflight_host::{
    key_steps::KeySteps,
    now,
    settings::keys::{Action, Chord},
};
use smithay::{
    backend::input::{
        AbsolutePositionEvent, ButtonState, Event, InputBackend, InputEvent, KeyState, KeyboardKeyEvent,
        PointerButtonEvent, PointerMotionEvent, Switch, SwitchState, SwitchToggleEvent, TouchEvent,
    },
    desktop::PopupGrab,
    input::{
        Seat, SeatState,
        keyboard::{KeyboardHandle, Keycode, XkbConfig},
        pointer::PointerHandle,
        touch::TouchHandle,
    },
    reexports::{
        input::Device,
        wayland_server::{DisplayHandle, protocol::wl_surface::WlSurface},
    },
    utils::{Logical, Point},
};

use crate::{kiosk::Kiosk, shell::area_of, state::State};

/// A surface, and its origin on the desktop.
type Target = Option<(WlSurface, Point<f64, Logical>)>;

pub struct Input {
    pub seat: Seat<State>,
    pub keyboard: KeyboardHandle<State>,
    pub pointer: PointerHandle<State>,
    pub touch: TouchHandle<State>,
    pub bindings: BTreeMap<Chord, Action>,
    pub devices: Vec<Device>,
    /// The open menus hold the input through this.
    pub popup_grab: Option<PopupGrab<State>>,
    /// The layout, variant and options of the keymap in use.
    keymap: [String; 3],
    /// Keys whose press was ours, so that their release is too.
    taken_keys: Vec<Keycode>,
    repeat: Option<keyboard::Repeat>,
    key_steps: KeySteps,
    /// What the pointer was last over.
    target: Target,
    has_pointed: bool,
    fingers: Vec<touch::Finger>,
    drag: Option<drag::Drag>,
}

impl Input {
    pub fn new(display: &DisplayHandle, seats: &mut SeatState<State>) -> Result<Self> {
        let mut seat = seats.new_wl_seat(display, "seat0");
        let keyboard = seat.add_keyboard(XkbConfig::default(), 0, 0);
        Ok(Self {
            keyboard: keyboard.context("cannot load the keymap; check XKB_DEFAULT_LAYOUT and the xkb-data package")?,
            pointer: seat.add_pointer(),
            touch: seat.add_touch(),
            seat,
            bindings: BTreeMap::new(),
            devices: Vec::new(),
            keymap: Default::default(),
            taken_keys: Vec::new(),
            repeat: None,
            key_steps: KeySteps::default(),
            target: None,
            has_pointed: false,
            popup_grab: None,
            fingers: Vec::new(),
            drag: None,
        })
    }
}

/// The time of an event that no device has stamped.
pub fn milliseconds() -> u32 {
    now().as_millis() as u32
}

fn is_press<B: InputBackend>(event: &InputEvent<B>) -> bool {
    match event {
        InputEvent::Keyboard { event } => event.state() == KeyState::Pressed,
        InputEvent::PointerButton { event } => event.state() == ButtonState::Pressed,
        InputEvent::TouchDown { .. } | InputEvent::PointerAxis { .. } => true,
        _ => false,
    }
}

impl State {
    pub fn handle_input<B: InputBackend>(&mut self, event: InputEvent<B>) {
        // Nobody can see what the first touch of a dark kiosk would do.
        if is_press(&event) && self.kiosk.as_ref().is_some_and(Kiosk::is_blank) {
            return self.note_activity();
        }
        match event {
            InputEvent::Keyboard { event } => self.key(event.key_code(), event.state(), event.time_msec()),
            InputEvent::PointerMotion { event } => self.point_by(event.delta(), event.delta_unaccel(), event.time()),
            InputEvent::PointerMotionAbsolute { event } => self.point_to(self.on_panel::<B>(&event), event.time_msec()),
            InputEvent::PointerButton { event } => self.button(event.button_code(), event.state(), event.time_msec()),
            InputEvent::PointerAxis { event } => self.scroll(pointer::axis_frame::<B>(&event)),
            InputEvent::TouchDown { event } => {
                self.touch_down(event.slot(), self.on_panel::<B>(&event), event.time_msec())
            }
            InputEvent::TouchMotion { event } => {
                self.touch_motion(event.slot(), self.on_panel::<B>(&event), event.time_msec())
            }
            InputEvent::TouchUp { event } => self.touch_up(event.slot(), event.time_msec()),
            InputEvent::TouchFrame { .. } => self.input.touch.clone().frame(self),
            InputEvent::TouchCancel { .. } => self.cancel_touch(),
            InputEvent::SwitchToggle { event } if event.switch() == Some(Switch::Lid) => {
                self.halflight.set_lid_shut(event.state() == SwitchState::On);
                self.refresh_outputs();
            }
            event => self.gesture(event),
        }
        self.settle();
    }

    /// The user moves the pointer, scrolls or touches, all of which need the top rate.
    pub fn note_motion(&mut self) {
        self.halflight.input();
        self.note_activity();
    }

    /// The user is there.
    pub fn note_activity(&mut self) {
        self.protocols.idle.notify_activity(&self.input.seat);
        if let Some(kiosk) = &mut self.kiosk {
            kiosk.note_input();
        }
    }

    /// The point of the desktop under a point of the first output's glass, however that is turned.
    fn on_panel<B: InputBackend>(&self, event: &impl AbsolutePositionEvent<B>) -> Point<f64, Logical> {
        let Some(output) = self.outputs().next() else { return Point::default() };
        let area = area_of(output);
        let transform = output.current_transform();
        let glass = transform.transform_size(area.size);
        area.loc.to_f64() + transform.transform_point_in(event.position_transformed(glass), &glass.to_f64())
    }

    /// Takes all input away from whoever holds it, as when the session locks.
    pub fn release_input(&mut self) {
        self.dismiss_popups();
        self.cancel_touch();
        self.input.drag = None;
        self.input.keyboard.clone().unset_grab(self);
        self.input.pointer.clone().unset_grab(self, smithay::utils::SERIAL_COUNTER.next_serial(), milliseconds());
        self.cursor.image = smithay::input::pointer::CursorImageStatus::default_named();
        self.cursor.dragged = None;
    }
}
