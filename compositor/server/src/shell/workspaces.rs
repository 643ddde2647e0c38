//! Which workspace is on which screen, as screens come and go.

use super::{
    Id,
    layout::{Layout, Screen, Space, Traits},
};

/// What a bar is told of a workspace.
#[derive(Debug, Clone, PartialEq)]
pub struct Workspace {
    pub screen: String,
    pub is_shown: bool,
}

impl Layout {
    /// Those that show or have windows, by number.
    pub fn workspaces(&self) -> impl Iterator<Item = (u32, Workspace)> {
        let facts = |space: &Space| Workspace { screen: space.screen.clone(), is_shown: space.shown };
        self.spaces.iter().map(move |(&number, space)| (number, facts(space)))
    }

    pub(super) fn shown_on(&self, screen: &str) -> Option<u32> {
        self.spaces.iter().find(|(_, space)| space.shown && space.screen == screen).map(|(&number, _)| number)
    }

    fn screen_named(&self, name: &str) -> Option<&Screen> {
        self.screens.iter().find(|screen| screen.name == name)
    }

    pub fn current_screen(&self) -> Option<&String> {
        self.screen_named(&self.spaces[&self.current].screen).map(|screen| &screen.name)
    }

    pub fn screen_of(&self, id: Id) -> Option<&Screen> {
        self.screen_named(&self.spaces[&self.entry(id)?.space].screen)
    }

    /// Every window, with what it is and the name of its screen.
    pub fn whereabouts(&self) -> impl Iterator<Item = (Id, Traits, &String)> {
        self.entries.iter().map(|entry| (entry.id, entry.traits, &self.spaces[&entry.space].screen))
    }

    /// The screen after the current one, in a ring.
    pub fn next_screen(&self) -> Option<String> {
        let at = self.screens.iter().position(|screen| Some(&screen.name) == self.current_screen())?;
        Some(self.screens[(at + 1) % self.screens.len()].name.clone())
    }

    /// Forgets workspaces that are empty and out of sight.
    pub(super) fn prune(&mut self) {
        self.spaces.retain(|&number, space| space.shown || self.entries.iter().any(|entry| entry.space == number));
    }

    fn make(&mut self, number: u32) {
        let screen = self.spaces[&self.current].screen.clone();
        self.spaces.entry(number).or_insert_with(|| Space::on(&screen));
    }

    fn uncover(&mut self, number: u32) {
        let screen = self.spaces[&number].screen.clone();
        self.spaces
            .iter_mut()
            .filter(|(_, space)| space.screen == screen)
            .for_each(|(&each, space)| space.shown = each == number);
    }

    /// Goes to a workspace. A new one is made on the current screen.
    pub fn show(&mut self, number: u32) {
        self.make(number);
        self.uncover(number);
        self.current = number;
        self.prune();
    }

    pub fn go_to_screen(&mut self, screen: &str) {
        self.current = self.shown_on(screen).unwrap_or(self.current);
    }

    /// Moves a window, with its dialogs, to a workspace.
    pub fn send(&mut self, id: Id, number: u32) {
        if self.entry(id).is_none() {
            return;
        }
        self.make(number);
        let family = self.family(id);
        self.entries.iter_mut().filter(|entry| family.contains(&entry.id)).for_each(|entry| entry.space = number);
        self.raise(id);
        let numbers: Vec<_> = self.spaces.keys().copied().collect();
        for number in numbers {
            self.refocus(number);
        }
        self.prune();
    }

    pub fn send_to_screen(&mut self, id: Id, screen: &str) {
        if let Some(number) = self.shown_on(screen) {
            self.send(id, number);
        }
    }

    /// The workspaces of a screen that has gone move to another, and go back when it returns.
    pub fn set_screens(&mut self, screens: Vec<Screen>) {
        let before = std::mem::replace(&mut self.screens, screens);
        let names: Vec<_> = self.screens.iter().map(|screen| screen.name.clone()).collect();
        let Some(refuge) = self.current_screen().or(names.first()).cloned() else { return };
        if names.iter().eq(before.iter().map(|screen| &screen.name)) {
            return;
        }
        for space in self.spaces.values_mut() {
            if space.home.is_empty() {
                space.home = refuge.clone();
            }
            let screen =
                [&space.home, &space.screen].into_iter().find(|name| names.contains(name)).unwrap_or(&refuge).clone();
            space.shown &= std::mem::replace(&mut space.screen, screen) == space.screen;
        }
        for name in &names {
            // Windows come before an empty workspace, and the ones being worked in before others.
            let own = self.spaces.iter().rev().filter(|(_, space)| space.screen == *name);
            let best = own.max_by_key(|&(&number, space)| (space.focus.is_some(), number == self.current, space.shown));
            let unused = || (1..).find(|number| !self.spaces.contains_key(number)).unwrap_or(0);
            let number = best.map_or_else(unused, |(&number, _)| number);
            self.spaces.entry(number).or_insert_with(|| Space::on(name));
            self.uncover(number);
        }
        self.go_to_screen(&self.spaces[&self.current].screen.clone());
        self.prune();
    }
}
