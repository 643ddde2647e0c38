//! The pointer and touch.

use smithay::{
    backend::input::{
        AbsolutePositionEvent, Axis, AxisSource, ButtonState, Event, InputBackend, PointerAxisEvent,
        PointerButtonEvent, PointerMotionEvent, TouchEvent,
    },
    input::{pointer, touch},
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    utils::{Logical, Point, SERIAL_COUNTER},
};

use crate::state::State;

/// The distance that one notch of a wheel scrolls, where the device gives only notches.
const NOTCH: f64 = 15.0;

impl State {
    fn target(&self, point: Point<f64, Logical>) -> Option<(WlSurface, Point<f64, Logical>)> {
        self.shell.under(point).map(|(_, surface, origin)| (surface, origin))
    }

    fn focus_at(&mut self, point: Point<f64, Logical>) {
        let top = self.shell.focused().map(|managed| managed.id);
        let pressed = self.shell.under(point).map(|(managed, ..)| managed).filter(|managed| Some(managed.id) != top);
        if let Some(surface) = pressed.map(|managed| managed.toplevel.wl_surface().clone()) {
            self.shell.raise(&surface);
            self.layout_changed();
        }
    }

    pub(super) fn move_pointer(&mut self, to: Point<f64, Logical>, time: u32) {
        let size = self.shell.area().size;
        let location =
            Point::from((to.x.min(f64::from(size.w - 1)).max(0.0), to.y.min(f64::from(size.h - 1)).max(0.0)));
        (self.cursor.position, self.screen.dirty) = (Some(location), true);
        let pointer = self.input.pointer.clone();
        pointer.motion(
            self,
            self.target(location),
            &pointer::MotionEvent { location, serial: SERIAL_COUNTER.next_serial(), time },
        );
        pointer.frame(self);
    }

    pub(super) fn pointer_motion<B: InputBackend>(&mut self, event: &B::PointerMotionEvent) {
        let last = self.input.pointer.current_location();
        let from = if last == Point::default() && self.cursor.position.is_none() {
            self.shell.area().size.to_f64().downscale(2.0).to_point()
        } else {
            last
        };
        self.move_pointer(from + event.delta(), event.time_msec());
    }

    pub(super) fn pointer_position<B: InputBackend>(&mut self, event: &B::PointerMotionAbsoluteEvent) {
        self.move_pointer(event.position_transformed(self.shell.area().size), event.time_msec());
    }

    pub(super) fn pointer_button<B: InputBackend>(&mut self, event: &B::PointerButtonEvent) {
        let pointer = self.input.pointer.clone();
        if let Some(position) =
            self.cursor.position.filter(|_| event.state() == ButtonState::Pressed && !pointer.is_grabbed())
        {
            self.focus_at(position);
        }
        let (serial, time) = (SERIAL_COUNTER.next_serial(), event.time_msec());
        pointer.button(self, &pointer::ButtonEvent { serial, time, button: event.button_code(), state: event.state() });
        pointer.frame(self);
    }

    pub(super) fn pointer_axis<B: InputBackend>(&mut self, event: &B::PointerAxisEvent) {
        let mut frame = pointer::AxisFrame::new(event.time_msec()).source(event.source());
        for axis in [Axis::Horizontal, Axis::Vertical] {
            let notches = event.amount_v120(axis);
            match event.amount(axis).or(notches.map(|notches| notches / 120.0 * NOTCH)) {
                Some(0.0) if event.source() == AxisSource::Finger => frame = frame.stop(axis),
                Some(0.0) | None => {}
                Some(amount) => {
                    frame = frame.value(axis, amount).relative_direction(axis, event.relative_direction(axis));
                    frame = notches.map_or(frame, |notches| frame.v120(axis, notches as i32));
                }
            }
        }
        let pointer = self.input.pointer.clone();
        pointer.axis(self, frame);
        pointer.frame(self);
    }

    pub(super) fn touch_down<B: InputBackend>(&mut self, event: &B::TouchDownEvent) {
        let location = event.position_transformed(self.shell.area().size);
        self.screen.dirty |= self.cursor.position.take().is_some();
        self.focus_at(location);
        let down = touch::DownEvent {
            slot: event.slot(),
            location,
            serial: SERIAL_COUNTER.next_serial(),
            time: event.time_msec(),
        };
        self.input.touch.clone().down(self, self.target(location), &down);
    }

    pub(super) fn touch_motion<B: InputBackend>(&mut self, event: &B::TouchMotionEvent) {
        let location = event.position_transformed(self.shell.area().size);
        let motion = touch::MotionEvent { slot: event.slot(), location, time: event.time_msec() };
        self.input.touch.clone().motion(self, self.target(location), &motion);
    }

    pub(super) fn touch_up<B: InputBackend>(&mut self, event: &B::TouchUpEvent) {
        let up = touch::UpEvent { slot: event.slot(), serial: SERIAL_COUNTER.next_serial(), time: event.time_msec() };
        self.input.touch.clone().up(self, &up);
    }
}
