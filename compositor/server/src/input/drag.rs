//! Moving and resizing a window by hand. A floating one follows the hand; a tile changes places
//! with the one that it is dropped on, and resizing it moves the line between main window and stack.

use smithay::{
    backend::input::TouchSlot,
    utils::{Logical, Point, SERIAL_COUNTER, Serial},
};

use super::milliseconds;
use crate::{
    scene::Owner,
    shell::{Id, MAX_SIDE, Mode, Slot, area_of},
    state::State,
};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Grip {
    Pointer,
    Finger(TouchSlot),
}

/// The part of a window that is held.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Handle {
    Whole,
    /// For each axis, -1 for the first edge, 1 for the last and 0 for neither.
    Edges(i32, i32),
    NearestCorner,
}

pub(super) struct Drag {
    grip: Grip,
    handle: Handle,
    /// The window's place, and the hand's, when it began.
    slot: Slot,
    from: Point<f64, Logical>,
    at: Point<f64, Logical>,
}

impl State {
    /// The button or finger that a client's request answers, if it is still down on that client's window.
    pub fn grip_of(&self, id: Id, serial: Option<Serial>) -> Option<Grip> {
        let pointer = &self.input.pointer;
        let touch = &self.input.touch;
        if self.input.drag.is_some() || self.shell.layout().focused() != Some(id) {
            return None;
        }
        match serial {
            Some(serial) if touch.has_grab(serial) => Some(Grip::Finger(touch.grab_start_data()?.slot)),
            Some(serial) => pointer.has_grab(serial).then_some(Grip::Pointer),
            None => pointer.is_grabbed().then_some(Grip::Pointer),
        }
    }

    pub fn begin_drag(&mut self, id: Id, grip: Grip, handle: Handle) {
        let from = match grip {
            Grip::Pointer => self.cursor.position,
            Grip::Finger(slot) => self.input.fingers.iter().find(|finger| finger.slot == slot).map(|finger| finger.at),
        };
        let slot = self.shell.slot(id).filter(|slot| matches!(slot.mode, Mode::Tiled | Mode::Floating));
        let Some((slot, from)) = slot.zip(from) else { return };
        let off_centre = from - slot.rect.loc.to_f64() - slot.rect.size.to_f64().downscale(2.0).to_point();
        let handle = if handle == Handle::NearestCorner {
            Handle::Edges(off_centre.x.signum() as i32, off_centre.y.signum() as i32)
        } else {
            handle
        };
        self.input.drag = Some(Drag { grip, handle, slot, from, at: from });
        self.shell.set_resizing(id, handle != Handle::Whole);
        match grip {
            Grip::Pointer => self.input.pointer.clone().unset_grab(self, SERIAL_COUNTER.next_serial(), milliseconds()),
            Grip::Finger(_) => self.input.touch.clone().cancel(self),
        }
        self.repoint();
    }

    /// Returns whether this grip holds a window.
    pub(super) fn drag_to(&mut self, grip: Grip, to: Point<f64, Logical>) -> bool {
        let Some(drag) = self.input.drag.as_mut().filter(|drag| drag.grip == grip) else { return false };
        let last = std::mem::replace(&mut drag.at, to);
        let (Slot { id, mode, mut rect, .. }, handle, moved) =
            (drag.slot, drag.handle, (to - drag.from).to_i32_round::<i32>());
        let output = self.output_at(to).map(|output| (output.name(), area_of(output)));
        match (mode, handle, output) {
            (Mode::Floating, Handle::Whole, Some((name, _))) => {
                if self.shell.layout().screen_of(id).is_some_and(|screen| screen.name != name) {
                    self.shell.arrange().send_to_screen(id, &name);
                    self.shell.activate(id);
                }
                self.shell.arrange().move_to(id, rect.loc + moved);
            }
            (Mode::Floating, Handle::Edges(across, down), _) => {
                let [least, most] = self.shell.windows.get(&id).map(|window| window.limits()).unwrap_or_default();
                let stretch = |start: &mut i32, side: &mut i32, edge: i32, by: i32, (least, most): (i32, i32)| {
                    let new =
                        (*side + edge * by).min(if most > 0 { most } else { MAX_SIDE }).max(least.clamp(1, MAX_SIDE));
                    *start += if edge < 0 { *side - new } else { 0 };
                    *side = new;
                };
                stretch(&mut rect.loc.x, &mut rect.size.w, across, moved.x, (least.w, most.w));
                stretch(&mut rect.loc.y, &mut rect.size.h, down, moved.y, (least.h, most.h));
                self.shell.arrange().move_to(id, rect.loc);
                self.shell.arrange().resize(id, rect.size);
            }
            (Mode::Tiled, Handle::Edges(..), Some((_, area))) => {
                self.shell.arrange().widen((to.x - last.x) / f64::from(area.size.w))
            }
            _ => {}
        }
        true
    }

    pub(super) fn end_drag(&mut self, grip: Grip) {
        let Some(Drag { handle, slot: Slot { id, mode, .. }, at, .. }) =
            self.input.drag.take_if(|drag| drag.grip == grip)
        else {
            return;
        };
        self.shell.set_resizing(id, false);
        if (mode, handle) != (Mode::Tiled, Handle::Whole) {
            return;
        }
        let Some(screen) = self.output_at(at).map(|output| output.name()) else { return };
        if self.shell.layout().screen_of(id).is_some_and(|own| own.name != screen) {
            self.shell.arrange().send_to_screen(id, &screen);
            self.shell.activate(id);
        } else if let Some(Owner::Window(other)) = self.under(at).map(|(piece, ..)| piece.owner) {
            self.shell.arrange().swap(id, other);
        }
    }
}
