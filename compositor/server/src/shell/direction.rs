//! Moves the focus, or a window, to the left, to the right, up or down.

use halflight_host::settings::keys::Direction;
use smithay::utils::{Logical, Point};

use super::{
    Id, Rect,
    layout::{Layout, Mode, Slot},
};

/// How far one press moves a floating window.
const FLOATING_STEP: i32 = 40;

fn unit(direction: Direction) -> Point<i32, Logical> {
    match direction {
        Direction::Left => (-1, 0),
        Direction::Right => (1, 0),
        Direction::Up => (0, -1),
        Direction::Down => (0, 1),
    }
    .into()
}

/// The first of those that lie nearest in that direction from `from`, and not only diagonally.
fn nearest<T>(from: Rect, direction: Direction, others: impl Iterator<Item = (Rect, T)>) -> Option<T> {
    let unit = unit(direction);
    let along = |point: Point<i32, Logical>| point.x * unit.x + point.y * unit.y;
    let across = |point: Point<i32, Logical>| (point.x * unit.y + point.y * unit.x) * (unit.x + unit.y);
    let span = |rect: Rect, axis: &dyn Fn(Point<i32, Logical>) -> i32| {
        let ends = [axis(rect.loc), axis(rect.loc + rect.size)];
        ends[0].min(ends[1])..ends[0].max(ends[1])
    };
    let own_length = span(from, &along);
    let own_width = span(from, &across);
    let candidates = others.filter_map(|(rect, item)| {
        let length = span(rect, &along);
        let width = span(rect, &across);
        let is_ahead = length.start > own_length.start && length.end > own_length.end;
        let is_in_line = width.start < own_width.end && own_width.start < width.end;
        (is_ahead && is_in_line).then_some((length.start, item))
    });
    candidates.min_by_key(|(start, _)| *start).map(|(_, item)| item)
}

impl Layout {
    /// The focused window's place, and those of the others on its screen, the latest focused first.
    fn focused_and_others(&self) -> Option<(Slot, Vec<Slot>)> {
        let mut slots = self.slots(self.current_screen()?);
        let own = slots.iter().position(|slot| Some(slot.id) == self.focused())?;
        let own = slots.remove(own);
        slots.sort_by_key(|slot| std::cmp::Reverse(self.entries.iter().position(|entry| entry.id == slot.id)));
        Some((own, slots))
    }

    pub fn screen_toward(&self, direction: Direction) -> Option<String> {
        let own = self.screens.iter().find(|screen| Some(&screen.name) == self.current_screen())?;
        nearest(own.area, direction, self.screens.iter().map(|screen| (screen.area, screen.name.clone())))
    }

    /// The window that way from the focused one, on its own screen.
    pub fn window_toward(&self, direction: Direction) -> Option<Id> {
        let (own, others) = self.focused_and_others()?;
        nearest(own.rect, direction, others.iter().map(|slot| (slot.rect, slot.id)))
    }

    /// Moves the focused window within its screen. Returns false if it is at the edge.
    pub fn move_toward(&mut self, direction: Direction) -> bool {
        let Some((own, others)) = self.focused_and_others() else { return false };
        if own.mode == Mode::Floating {
            self.move_to(own.id, own.rect.loc + unit(direction).upscale(FLOATING_STEP));
            return true;
        }
        let tiles = others.iter().filter(|slot| slot.mode == Mode::Tiled).map(|slot| (slot.rect, slot.id));
        let Some(other) = nearest(own.rect, direction, tiles) else { return false };
        self.swap(own.id, other);
        true
    }
}
