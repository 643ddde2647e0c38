//! Fingers on the glass.

use smithay::{
    backend::input::TouchSlot,
    input::touch::{DownEvent, MotionEvent, UpEvent},
    reexports::wayland_server::{Resource, protocol::wl_surface::WlSurface},
    utils::{IsAlive, Logical, Point, SERIAL_COUNTER},
};

use super::{Grip, milliseconds};
use crate::state::State;

pub(super) struct Finger {
    pub slot: TouchSlot,
    pub at: Point<f64, Logical>,
    /// What it came down on.
    surface: Option<WlSurface>,
}

impl State {
    pub fn touch_down(&mut self, slot: TouchSlot, location: Point<f64, Logical>, time: u32) {
        self.note_motion();
        self.redraw_cursor();
        self.cursor.position = None;
        let target = self.target_at(location);
        let menu = self.input.popup_grab.as_ref().and_then(|grab| grab.current_grab());
        if menu.is_some_and(|menu| target.as_ref().is_none_or(|(surface, _)| surface.client() != menu.surface.client()))
        {
            self.dismiss_popups();
        }
        self.focus_at(location);
        self.input.fingers.retain(|finger| finger.slot != slot);
        self.input.fingers.push(Finger {
            slot,
            at: location,
            surface: target.as_ref().map(|(surface, _)| surface.clone()),
        });
        self.input.touch.clone().down(
            self,
            target,
            &DownEvent { slot, location, serial: SERIAL_COUNTER.next_serial(), time },
        );
    }

    pub fn touch_motion(&mut self, slot: TouchSlot, location: Point<f64, Logical>, time: u32) {
        self.note_motion();
        self.input.fingers.iter_mut().filter(|finger| finger.slot == slot).for_each(|finger| finger.at = location);
        if !self.drag_to(Grip::Finger(slot), location) {
            self.input.touch.clone().motion(self, self.target_at(location), &MotionEvent { slot, location, time });
        }
    }

    pub fn touch_up(&mut self, slot: TouchSlot, time: u32) {
        self.input.fingers.retain(|finger| finger.slot != slot);
        self.end_drag(Grip::Finger(slot));
        self.input.touch.clone().up(self, &UpEvent { slot, serial: SERIAL_COUNTER.next_serial(), time });
    }

    pub(super) fn cancel_touch(&mut self) {
        for finger in std::mem::take(&mut self.input.fingers) {
            self.end_drag(Grip::Finger(finger.slot));
        }
        self.input.touch.clone().cancel(self);
    }

    /// Lifts the fingers whose surface has gone, so that its client does not wait for them.
    pub(super) fn drop_orphaned_fingers(&mut self) {
        while let Some(finger) =
            self.input.fingers.iter().find(|finger| finger.surface.as_ref().is_some_and(|surface| !surface.alive()))
        {
            self.touch_up(finger.slot, milliseconds());
            self.input.touch.clone().frame(self);
        }
    }
}
