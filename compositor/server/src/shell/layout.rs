//! Where windows go, with no Wayland in it: workspaces on screens, and on each a main window beside
//! a stack, with floating windows over them.

use std::collections::{BTreeMap, HashMap};

use halflight_host::settings::Arrangement;
use smithay::utils::{Logical, Point, Size};

use super::{Id, Rect, tiles};

const SHARES: (f64, f64) = (0.1, 0.9);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mode {
    Tiled,
    Floating,
    Maximised,
    Fullscreen,
}

/// What a window is, and has asked to be.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Traits {
    pub parent: Option<Id>,
    pub floating: bool,
    pub maximised: bool,
    pub fullscreen: bool,
    /// Put away, until it next gets the focus.
    pub minimised: bool,
}

/// A window's place on the desktop.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Slot {
    pub id: Id,
    pub mode: Mode,
    pub rect: Rect,
    /// The size to ask for; `None` leaves it to the window.
    pub size: Option<Size<i32, Logical>>,
    pub bounds: Size<i32, Logical>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Screen {
    pub name: String,
    pub area: Rect,
    /// What bars leave of the area.
    pub usable: Rect,
}

#[derive(Debug, Clone)]
pub(super) struct Entry {
    pub id: Id,
    pub traits: Traits,
    pub space: u32,
    /// The order of tiles.
    pub rank: i64,
    /// While it floats: its corner from the screen's, its size, and the size that the user gave it.
    pub place: Option<Point<i32, Logical>>,
    pub size: Size<i32, Logical>,
    pub wanted: Option<Size<i32, Logical>>,
}

#[derive(Debug, Clone)]
pub(super) struct Space {
    pub screen: String,
    /// The screen that it goes back to when that is plugged in again.
    pub home: String,
    pub shown: bool,
    /// The main window's share of the width.
    pub share: f64,
    pub focus: Option<Id>,
}

impl Space {
    pub fn on(screen: &str) -> Self {
        Self { screen: screen.into(), home: screen.into(), shown: false, share: 0.5, focus: None }
    }
}

#[derive(Debug, Clone)]
pub struct Layout {
    pub arrangement: Arrangement,
    pub kiosk: bool,
    pub(super) screens: Vec<Screen>,
    pub(super) spaces: BTreeMap<u32, Space>,
    /// The workspace that has the focus.
    pub(super) current: u32,
    /// From the bottom of the stack to the top.
    pub(super) entries: Vec<Entry>,
}

impl Layout {
    pub fn new(kiosk: bool) -> Self {
        let spaces = [(1, Space { shown: true, ..Space::on("") })].into();
        Self { arrangement: Arrangement::Tiling, kiosk, screens: Vec::new(), spaces, current: 1, entries: Vec::new() }
    }

    pub(super) fn entry(&self, id: Id) -> Option<&Entry> {
        self.entries.iter().rfind(|entry| entry.id == id)
    }

    fn entry_mut(&mut self, id: Id) -> Option<&mut Entry> {
        self.entries.iter_mut().rfind(|entry| entry.id == id)
    }

    /// The windows of a workspace that have not been put away.
    pub(super) fn on_space(&self, space: u32) -> impl DoubleEndedIterator<Item = &Entry> {
        self.entries.iter().filter(move |entry| entry.space == space && !entry.traits.minimised)
    }

    pub(super) fn mode(&self, Entry { traits, .. }: &Entry) -> Mode {
        match () {
            () if traits.fullscreen || self.kiosk && traits.parent.is_none() => Mode::Fullscreen,
            () if traits.maximised => Mode::Maximised,
            () if traits.floating || self.kiosk || self.arrangement == Arrangement::Floating => Mode::Floating,
            () => Mode::Tiled,
        }
    }

    /// The window that has the keyboard.
    pub fn focused(&self) -> Option<Id> {
        self.spaces[&self.current].focus
    }

    /// A new window takes the focus of its workspace, which is its parent's or the current one.
    pub fn add(&mut self, id: Id, mut traits: Traits, size: Size<i32, Logical>) {
        let parent = traits.parent.and_then(|parent| self.entry(parent));
        traits.parent = parent.map(|parent| parent.id);
        let space = parent.map_or(self.current, |parent| parent.space);
        let rank = self.entries.iter().map(|entry| entry.rank + 1).max().unwrap_or(0);
        self.entries.push(Entry { id, traits, space, rank, place: None, size, wanted: None });
        self.raise(id);
    }

    pub fn remove(&mut self, id: Id) {
        let Some(index) = self.entries.iter().position(|entry| entry.id == id) else { return };
        let gone = self.entries.remove(index);
        let orphans = self.entries.iter_mut().filter(|entry| entry.traits.parent == Some(id));
        orphans.for_each(|entry| entry.traits.parent = gone.traits.parent);
        self.refocus(gone.space);
        self.prune();
    }

    /// A window and those under it by parentage, parents first.
    pub(super) fn family(&self, id: Id) -> Vec<Id> {
        let mut children: HashMap<Id, Vec<Id>> = HashMap::new();
        for entry in &self.entries {
            if let Some(parent) = entry.traits.parent {
                children.entry(parent).or_default().push(entry.id);
            }
        }
        let mut family = vec![id];
        let mut next = 0;
        while let Some(parent) = family.get(next) {
            family.extend(children.remove(parent).unwrap_or_default());
            next += 1;
        }
        family
    }

    /// Gives a window its workspace's focus and puts it on top, under its own dialogs.
    pub(super) fn raise(&mut self, id: Id) {
        let Some(space) = self.entry(id).map(|entry| entry.space) else { return };
        if let Some(entry) = self.entry_mut(id) {
            entry.traits.minimised = false;
        }
        let order: HashMap<Id, usize> = self.family(id).into_iter().zip(0..).collect();
        let mut entries = std::mem::take(&mut self.entries);
        entries.sort_by_cached_key(|entry| {
            let is_raised = entry.id == id || self.mode(entry) == Mode::Floating;
            if is_raised { order.get(&entry.id) } else { None }
        });
        self.entries = entries;
        self.spaces.entry(space).and_modify(|space| space.focus = Some(id));
    }

    /// Keeps a workspace's focus on a window that it has, and that window in view.
    pub(super) fn refocus(&mut self, number: u32) {
        let kept = self.spaces[&number].focus.filter(|&id| self.on_space(number).rev().any(|entry| entry.id == id));
        match kept.or_else(|| self.on_space(number).next_back().map(|entry| entry.id)) {
            Some(id) => self.raise(id),
            None => drop(self.spaces.entry(number).and_modify(|space| space.focus = None)),
        }
    }

    /// Brings a window into view, wherever it is, and gives it the keyboard.
    pub fn focus(&mut self, id: Id) {
        if let Some(space) = self.entry(id).map(|entry| entry.space) {
            self.raise(id);
            self.show(space);
        }
    }

    pub fn cycle(&mut self, forward: bool) {
        let mut ring: Vec<_> = self
            .entries
            .iter()
            .filter(|entry| entry.space == self.current)
            .map(|entry| (entry.rank, entry.id))
            .collect();
        ring.sort_unstable();
        if let Some(at) = ring.iter().position(|&(_, id)| Some(id) == self.focused()).or(ring.len().checked_sub(1)) {
            self.raise(ring[(at + if forward { 1 } else { ring.len() - 1 }) % ring.len()].1);
        }
    }

    pub fn change(&mut self, id: Id, change: impl FnOnce(&mut Traits)) {
        let Some((before, space)) = self.entry(id).map(|entry| (entry.traits, entry.space)) else { return };
        let mut traits = before;
        change(&mut traits);
        if traits.parent != before.parent {
            traits.parent =
                traits.parent.filter(|&parent| self.entry(parent).is_some() && !self.family(id).contains(&parent));
        }
        if let Some(entry) = self.entry_mut(id) {
            entry.traits = traits;
        }
        if traits.fullscreen && !before.fullscreen || traits.maximised && !before.maximised {
            self.raise(id);
        }
        self.refocus(space);
    }

    /// Makes a window the main one; if it is that already, the next.
    pub fn promote(&mut self, id: Id) {
        let Some(space) = self.entry(id).map(|entry| entry.space) else { return };
        let tiled = self.on_space(space).filter(|entry| self.mode(entry) == Mode::Tiled);
        let mut order: Vec<_> = tiled.map(|entry| (entry.rank, entry.id)).collect();
        order.sort_unstable();
        if let [(_, main), (_, next), ..] = order[..] {
            self.swap(main, if main == id { next } else { id });
        }
    }

    pub fn swap(&mut self, one: Id, other: Id) {
        if let Some(ranks) = self.entry(one).zip(self.entry(other)).map(|(one, other)| [other.rank, one.rank]) {
            for (id, rank) in [one, other].into_iter().zip(ranks) {
                if let Some(entry) = self.entry_mut(id) {
                    entry.rank = rank;
                }
            }
        }
    }

    /// Changes the main window's share of the current workspace's width.
    pub fn widen(&mut self, by: f64) {
        self.spaces.entry(self.current).and_modify(|space| space.share = (space.share + by).clamp(SHARES.0, SHARES.1));
    }

    /// Records the size that a floating window has taken. Returns whether that is news.
    pub fn set_size(&mut self, id: Id, size: Size<i32, Logical>) -> bool {
        self.entry_mut(id).is_some_and(|entry| std::mem::replace(&mut entry.size, size) != size)
    }

    /// Puts a floating window's corner at a point of the desktop.
    pub fn move_to(&mut self, id: Id, corner: Point<i32, Logical>) {
        let place = self.screen_of(id).map(|screen| corner - screen.area.loc);
        if let Some(entry) = self.entry_mut(id) {
            entry.place = place;
        }
    }

    pub fn resize(&mut self, id: Id, size: Size<i32, Logical>) {
        if let Some(entry) = self.entry_mut(id) {
            entry.wanted = Some(size);
        }
    }

    /// The windows that show on a screen, topmost first.
    pub fn slots(&self, screen: &str) -> Vec<Slot> {
        let screen = self.screens.iter().find(|each| each.name == screen);
        screen.and_then(|screen| Some(tiles::arrange(self, self.shown_on(&screen.name)?, screen))).unwrap_or_default()
    }

    /// The place that a window would have if it had the focus. It need not have been added.
    pub fn preview(&self, id: Id, traits: Traits, size: Size<i32, Logical>) -> Option<Slot> {
        let mut layout = self.clone();
        if layout.entry(id).is_none() {
            layout.add(id, traits, size);
        }
        layout.focus(id);
        layout.slots(layout.current_screen()?).into_iter().find(|slot| slot.id == id)
    }
}
