//! The geometry of one workspace.

use smithay::utils::Point;

use super::{
    Rect,
    layout::{Entry, Layout, Mode, Screen, Slot},
};

/// The stack shows this many windows at most: those that had the focus last.
pub(super) const MAX_STACKED: usize = 4;
/// This much of a floating window stays on its screen, so that it can be taken hold of.
const HANDLE: i32 = 24;

/// The windows of a workspace that show, topmost first.
pub(super) fn arrange(layout: &Layout, number: u32, screen: &Screen) -> Vec<Slot> {
    let slot = |entry: &Entry, rect: Rect| {
        let mode = layout.mode(entry);
        let size = if mode == Mode::Floating { entry.wanted } else { Some(rect.size) };
        Slot {
            id: entry.id,
            mode,
            rect,
            size,
            bounds: if mode == Mode::Fullscreen { rect.size } else { screen.usable.size },
        }
    };
    let stack: Vec<_> = layout.on_space(number).rev().collect();
    let with_mode = |mode| stack.iter().copied().filter(move |entry| layout.mode(entry) == mode);
    let float = |entry| slot(entry, floating(entry, screen));

    // The topmost window that does not float decides: if it fills the screen, it hides all under it.
    let base = stack.iter().position(|entry| layout.mode(entry) != Mode::Floating);
    if let Some(at) = base.filter(|&at| layout.mode(stack[at]) != Mode::Tiled) {
        // A kiosk's app makes room for an on-screen keyboard.
        let whole = layout.mode(stack[at]) == Mode::Fullscreen && !layout.kiosk;
        let filling = slot(stack[at], if whole { screen.area } else { screen.usable });
        return stack[..at].iter().copied().map(float).chain([filling]).collect();
    }
    let main = with_mode(Mode::Tiled).min_by_key(|entry| entry.rank).map(|entry| entry.id);
    let mut ranks: Vec<_> = with_mode(Mode::Tiled)
        .filter(|entry| Some(entry.id) != main)
        .take(MAX_STACKED)
        .map(|entry| entry.rank)
        .collect();
    ranks.sort_unstable();
    let share = layout.spaces[&number].share;
    let tiled = with_mode(Mode::Tiled).filter_map(|entry| {
        let row = if Some(entry.id) == main { None } else { Some(ranks.binary_search(&entry.rank).ok()?) };
        Some(slot(entry, tile(screen.usable, share, row, ranks.len())))
    });
    with_mode(Mode::Floating).map(float).chain(tiled).collect()
}

/// The main tile, or one row of the stack.
fn tile(Rect { loc, size }: Rect, share: f64, row: Option<usize>, rows: usize) -> Rect {
    let split = if rows == 0 { size.w } else { (f64::from(size.w) * share).round() as i32 };
    let edge = |row: usize| size.h * row as i32 / rows as i32;
    let (x, y, width, height) = match row {
        None => (0, 0, split, size.h),
        Some(row) => (split, edge(row), size.w - split, edge(row + 1) - edge(row)),
    };
    Rect::new(loc + Point::from((x, y)), (width.max(1), height.max(1)).into())
}

fn floating(entry: &Entry, Screen { area, usable, .. }: &Screen) -> Rect {
    let size = entry.size;
    let centred = usable.loc + Point::from(((usable.size.w - size.w).max(0) / 2, (usable.size.h - size.h).max(0) / 2));
    let corner = entry.place.map_or(centred, |place| area.loc + place);
    let keep = |at: i32, side: i32, start: i32, room: i32| {
        let handle = HANDLE.min(side).min(room).max(1);
        at.min(start + room - handle).max(start - side + handle)
    };
    Rect::new(
        (keep(corner.x, size.w, area.loc.x, area.size.w), keep(corner.y, size.h, area.loc.y, area.size.h)).into(),
        size,
    )
}
