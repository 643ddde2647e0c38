//! Passes a touchpad's swipes, pinches and holds to the client under the pointer.

use smithay::{
    backend::input::{
        Event, GestureBeginEvent, GestureEndEvent, GesturePinchUpdateEvent as _, GestureSwipeUpdateEvent as _,
        InputBackend, InputEvent,
    },
    input::pointer::{
        GestureHoldBeginEvent, GestureHoldEndEvent, GesturePinchBeginEvent, GesturePinchEndEvent,
        GesturePinchUpdateEvent, GestureSwipeBeginEvent, GestureSwipeEndEvent, GestureSwipeUpdateEvent,
    },
    utils::SERIAL_COUNTER,
};

use crate::state::State;

impl State {
    pub(super) fn gesture<B: InputBackend>(&mut self, event: InputEvent<B>) {
        let pointer = self.input.pointer.clone();
        let serial = SERIAL_COUNTER.next_serial();
        match event {
            InputEvent::GestureSwipeBegin { event } => {
                pointer.gesture_swipe_begin(
                    self,
                    &GestureSwipeBeginEvent { serial, time: event.time_msec(), fingers: event.fingers() },
                );
            }
            InputEvent::GestureSwipeUpdate { event } => {
                pointer.gesture_swipe_update(
                    self,
                    &GestureSwipeUpdateEvent { time: event.time_msec(), delta: event.delta() },
                );
            }
            InputEvent::GestureSwipeEnd { event } => {
                pointer.gesture_swipe_end(
                    self,
                    &GestureSwipeEndEvent { serial, time: event.time_msec(), cancelled: event.cancelled() },
                );
            }
            InputEvent::GesturePinchBegin { event } => {
                pointer.gesture_pinch_begin(
                    self,
                    &GesturePinchBeginEvent { serial, time: event.time_msec(), fingers: event.fingers() },
                );
            }
            InputEvent::GesturePinchUpdate { event } => {
                let time = event.time_msec();
                let delta = event.delta();
                let scale = event.scale();
                let rotation = event.rotation();
                pointer.gesture_pinch_update(self, &GesturePinchUpdateEvent { time, delta, scale, rotation });
            }
            InputEvent::GesturePinchEnd { event } => {
                pointer.gesture_pinch_end(
                    self,
                    &GesturePinchEndEvent { serial, time: event.time_msec(), cancelled: event.cancelled() },
                );
            }
            InputEvent::GestureHoldBegin { event } => {
                pointer.gesture_hold_begin(
                    self,
                    &GestureHoldBeginEvent { serial, time: event.time_msec(), fingers: event.fingers() },
                );
            }
            InputEvent::GestureHoldEnd { event } => {
                pointer.gesture_hold_end(
                    self,
                    &GestureHoldEndEvent { serial, time: event.time_msec(), cancelled: event.cancelled() },
                );
            }
            _ => return,
        }
        self.note_motion();
    }
}
