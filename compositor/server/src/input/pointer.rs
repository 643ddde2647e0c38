//! The pointer: motion within its constraints, buttons and scrolling.

use smithay::{
    backend::input::{Axis, AxisSource, ButtonState, Event, InputBackend, PointerAxisEvent},
    input::pointer::{AxisFrame, ButtonEvent, CursorImageStatus, MotionEvent, RelativeMotionEvent},
    utils::{Logical, Point, SERIAL_COUNTER},
    wayland::{
        pointer_constraints::{PointerConstraint, with_pointer_constraint},
        shell::wlr_layer::KeyboardInteractivity,
    },
};

use super::{Grip, Handle, Target, milliseconds};
use crate::{
    scene::Owner,
    shell::{Change, area_of},
    state::State,
};

/// The distance that one notch of a wheel scrolls, where the device gives only notches.
const NOTCH: f64 = 15.0;
const LEFT_BUTTON: u32 = 0x110;

pub(super) fn axis_frame<B: InputBackend>(event: &B::PointerAxisEvent) -> AxisFrame {
    let mut frame = AxisFrame::new(event.time_msec()).source(event.source());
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
    frame
}

impl State {
    pub(super) fn target_at(&self, point: Point<f64, Logical>) -> Target {
        self.under(point).map(|(_, surface, origin)| (surface, origin))
    }

    /// While a window is being dragged, the pointer is over nothing.
    fn pointer_target(&self, point: Point<f64, Logical>) -> Target {
        if self.input.drag.is_some() { None } else { self.target_at(point) }
    }

    /// Gives the keyboard to what was pressed, if it takes it.
    pub(super) fn focus_at(&mut self, point: Point<f64, Logical>) {
        match self.under(point).map(|(piece, ..)| piece.owner) {
            Some(Owner::Window(id))
                if self.shell.layout().focused() == Some(id) && self.shell.chosen_layer().is_none() => {}
            Some(Owner::Window(id)) => self.shell.activate(id),
            Some(Owner::Layer(surface))
                if self
                    .shell
                    .layer(&surface)
                    .and_then(|layer| layer.state)
                    .is_some_and(|state| state.keyboard_interactivity != KeyboardInteractivity::None) =>
            {
                self.shell.choose_layer(Some(surface));
            }
            _ => self.follow_to_output(point),
        }
        self.settle();
    }

    fn follow_to_output(&mut self, point: Point<f64, Logical>) {
        if let Some(name) =
            self.output_at(point).filter(|&output| Some(output) != self.current_output()).map(|output| output.name())
        {
            self.shell.arrange().go_to_screen(&name);
        }
    }

    /// The nearest point that is on an output.
    fn on_screen(&self, point: Point<f64, Logical>) -> Point<f64, Logical> {
        if self.output_at(point).is_some() {
            return point;
        }
        let nearest = self.outputs().map(|output| {
            let area = area_of(output).to_f64();
            let within = |at: f64, start: f64, side: f64| at.min(start + side - 1.0).max(start);
            Point::from((within(point.x, area.loc.x, area.size.w), within(point.y, area.loc.y, area.size.h)))
        });
        let distance = |other: &Point<f64, Logical>| (other.x - point.x).hypot(other.y - point.y);
        nearest.min_by(|one, other| distance(one).total_cmp(&distance(other))).unwrap_or(point)
    }

    pub fn keep_pointer_on_screen(&mut self) {
        self.cursor.position = self.cursor.position.map(|position| self.on_screen(position));
    }

    pub fn redraw_cursor(&mut self) {
        if let Some(output) = self.cursor.position.and_then(|position| self.output_at(position)).cloned() {
            self.halflight.redraw(Some(&output));
        }
    }

    fn send_motion(&mut self, location: Point<f64, Logical>, target: Target, time: u32) {
        let pointer = self.input.pointer.clone();
        self.input.target.clone_from(&target);
        pointer.motion(self, target, &MotionEvent { location, serial: SERIAL_COUNTER.next_serial(), time });
        pointer.frame(self);
        if pointer.current_focus().is_none() && !pointer.is_grabbed() {
            self.cursor.image = CursorImageStatus::default_named();
        }
    }

    /// Gives the pointer to whatever is under it now.
    pub fn repoint(&mut self) {
        self.drop_orphaned_fingers();
        let Some(location) = self.cursor.position else { return };
        let target = self.pointer_target(location);
        if target != self.input.target {
            self.send_motion(location, target, milliseconds());
        }
        self.check_constraint();
    }

    /// A constraint holds only while its window has the keyboard, so a key can always free the pointer.
    pub fn check_constraint(&mut self) {
        let (Some((surface, origin)), Some(location)) = (&self.input.target, self.cursor.position) else { return };
        if !with_pointer_constraint(surface, &self.input.pointer, |constraint| constraint.is_some()) {
            return;
        }
        let root = self.under(location).map(|(piece, ..)| piece.surface);
        let has_keys = root.is_some() && root.as_ref() == self.shell.focus.as_ref().map(|focus| &focus.surface);
        with_pointer_constraint(surface, &self.input.pointer, |constraint| {
            let Some(constraint) = constraint else { return };
            let is_inside =
                constraint.region().is_none_or(|region| region.contains((location - *origin).to_i32_floor()));
            match (constraint.is_active(), has_keys) {
                (true, false) => constraint.deactivate(),
                (false, true) if is_inside => constraint.activate(),
                _ => {}
            }
        });
    }

    /// As far toward `to` as an active constraint lets the pointer go; `None` if it is locked.
    fn constrained(&self, to: Point<f64, Logical>) -> Option<Point<f64, Logical>> {
        let (Some((surface, origin)), Some(from)) = (&self.input.target, self.cursor.position) else { return Some(to) };
        let active = with_pointer_constraint(surface, &self.input.pointer, |constraint| {
            constraint
                .filter(|constraint| constraint.is_active())
                .map(|constraint| (matches!(*constraint, PointerConstraint::Locked(_)), constraint.region().cloned()))
        });
        let Some((locked, region)) = active else { return Some(to) };
        let allows = |point: Point<f64, Logical>| {
            self.target_at(point).is_some_and(|(under, _)| under == *surface)
                && region.as_ref().is_none_or(|region| region.contains((point - *origin).to_i32_floor()))
        };
        // One axis at a time, so that the pointer slides along an edge.
        let slide = |from: Point<f64, Logical>, to: Point<f64, Logical>| {
            let mut inside = from;
            let mut outside = to;
            while !allows(outside) && (outside.x - inside.x).abs() + (outside.y - inside.y).abs() > 0.25 {
                let middle = (inside + outside).downscale(2.0);
                if allows(middle) { inside = middle } else { outside = middle }
            }
            [to, inside.to_i32_floor::<i32>().to_f64()].into_iter().find(|&point| allows(point)).unwrap_or(from)
        };
        (!locked).then(|| {
            let across = slide(from, (to.x, from.y).into());
            slide(across, (across.x, to.y).into())
        })
    }

    pub fn point_to(&mut self, to: Point<f64, Logical>, time: u32) {
        self.note_motion();
        let Some(location) = self.constrained(self.on_screen(to)) else {
            return self.input.pointer.clone().frame(self);
        };
        let left = self.cursor.position.and_then(|position| self.output_at(position)).cloned();
        self.redraw_cursor();
        self.cursor.position = Some(location);
        self.input.has_pointed = true;
        self.redraw_cursor();
        self.drag_to(Grip::Pointer, location);
        // On an output with no window to click, arriving is enough.
        if self
            .output_at(location)
            .is_some_and(|output| left.is_some_and(|left| left != *output) && self.shell.slots(output).is_empty())
        {
            self.follow_to_output(location);
        }
        self.send_motion(location, self.pointer_target(location), time);
        self.check_constraint();
    }

    pub fn point_by(&mut self, delta: Point<f64, Logical>, delta_unaccel: Point<f64, Logical>, utime: u64) {
        let pointer = self.input.pointer.clone();
        pointer.relative_motion(self, self.input.target.clone(), &RelativeMotionEvent { delta, delta_unaccel, utime });
        let centre =
            self.current_output().map(area_of).map(|area| area.loc.to_f64() + area.size.to_f64().downscale(2.0));
        let start = if self.input.has_pointed { None } else { centre };
        let from = start.or(self.cursor.position).unwrap_or(pointer.current_location());
        self.point_to(from + delta, (utime / 1000) as u32);
    }

    pub fn button(&mut self, button: u32, state: ButtonState, time: u32) {
        self.note_motion();
        let pointer = self.input.pointer.clone();
        if state == ButtonState::Pressed
            && !pointer.is_grabbed()
            && let Some(position) = self.cursor.position
        {
            self.focus_at(position);
            if let (true, Some(Owner::Window(id))) =
                (self.input.keyboard.modifier_state().logo, self.under(position).map(|(piece, ..)| piece.owner))
            {
                self.begin_drag(
                    id,
                    Grip::Pointer,
                    if button == LEFT_BUTTON { Handle::Whole } else { Handle::NearestCorner },
                );
            }
        }
        pointer.button(self, &ButtonEvent { serial: SERIAL_COUNTER.next_serial(), time, button, state });
        pointer.frame(self);
        if state == ButtonState::Released {
            self.end_drag(Grip::Pointer);
            // A grab that has just ended may have kept the pointer from what is under it.
            let under = self.input.target.as_ref().map(|(surface, _)| surface);
            if !pointer.is_grabbed() && pointer.current_focus().as_ref() != under {
                self.input.target = None;
            }
        }
        self.shell.note(Change::Surface);
    }

    pub fn scroll(&mut self, frame: AxisFrame) {
        self.note_motion();
        let pointer = self.input.pointer.clone();
        pointer.axis(self, frame);
        pointer.frame(self);
    }
}
