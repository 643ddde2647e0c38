//! Input devices for the virtual laptop, through uinput.

pub use evdev::KeyCode;
use evdev::{
    AbsInfo, AbsoluteAxisCode as Abs, AttributeSet, EventType, InputEvent, PropType, RelativeAxisCode as Rel,
    SwitchCode, UinputAbsSetup, uinput::VirtualDevice,
};

use crate::laptop::shell;

pub struct Device(VirtualDevice);

impl Device {
    fn plug(builder: std::io::Result<evdev::uinput::VirtualDeviceBuilder<'_>>) -> Self {
        let device = Self(builder.unwrap().name("Test device").build().unwrap());
        shell("udevadm settle");
        crate::sleep(0.3);
        device
    }

    pub fn keyboard() -> Self {
        Self::plug(VirtualDevice::builder().unwrap().with_keys(&(1..240).map(KeyCode).collect::<AttributeSet<_>>()))
    }

    pub fn mouse() -> Self {
        let builder = VirtualDevice::builder()
            .unwrap()
            .with_keys(&AttributeSet::from_iter([KeyCode::BTN_LEFT, KeyCode::BTN_RIGHT]));
        Self::plug(builder.unwrap().with_relative_axes(&AttributeSet::from_iter([
            Rel::REL_X,
            Rel::REL_Y,
            Rel::REL_WHEEL,
        ])))
    }

    /// Its axes run from 0 to 999.
    pub fn touchscreen() -> Self {
        let builder = VirtualDevice::builder().unwrap().with_keys(&AttributeSet::from_iter([KeyCode::BTN_TOUCH]));
        let builder = builder.unwrap().with_properties(&AttributeSet::from_iter([PropType::DIRECT]));
        let axes = [Abs::ABS_X, Abs::ABS_Y].map(|axis| UinputAbsSetup::new(axis, AbsInfo::new(0, 0, 999, 0, 0, 4)));
        Self::plug(axes.iter().fold(builder, |builder, axis| builder?.with_absolute_axis(axis)))
    }

    pub fn lid() -> Self {
        Self::plug(VirtualDevice::builder().unwrap().with_switches(&AttributeSet::from_iter([SwitchCode::SW_LID])))
    }

    fn emit(&mut self, kind: EventType, events: &[(u16, i32)]) {
        self.0
            .emit(&events.iter().map(|&(code, value)| InputEvent::new(kind.0, code, value)).collect::<Vec<_>>())
            .unwrap();
    }

    /// Presses the keys or buttons in order, and lets them go.
    pub fn press(&mut self, keys: &[KeyCode]) {
        self.hold(keys, 0.03);
    }

    pub fn hold(&mut self, keys: &[KeyCode], seconds: f64) {
        keys.iter().for_each(|key| self.emit(EventType::KEY, &[(key.0, 1)]));
        crate::sleep(seconds);
        keys.iter().rev().for_each(|key| self.emit(EventType::KEY, &[(key.0, 0)]));
    }

    pub fn move_by(&mut self, x: i32, y: i32) {
        self.emit(EventType::RELATIVE, &[(Rel::REL_X.0, x), (Rel::REL_Y.0, y)]);
    }

    /// Moves to and fro for a while.
    pub fn wiggle(&mut self, seconds: f64) {
        for tick in 0..(seconds / 0.005) as i32 {
            self.move_by(if tick % 40 < 20 { 3 } else { -3 }, 0);
            crate::sleep(0.005);
        }
    }

    pub fn scroll_down(&mut self) {
        self.emit(EventType::RELATIVE, &[(Rel::REL_WHEEL.0, -1)]);
    }

    pub fn tap(&mut self, x: i32, y: i32) {
        self.emit(EventType::ABSOLUTE, &[(Abs::ABS_X.0, x), (Abs::ABS_Y.0, y)]);
        self.press(&[KeyCode::BTN_TOUCH]);
    }

    pub fn shut(&mut self, shut: bool) {
        self.emit(EventType::SWITCH, &[(SwitchCode::SW_LID.0, shut.into())]);
    }
}
