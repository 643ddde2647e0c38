//! What the full checks have established about the picture, and so what the next one is to do.

use std::time::Duration;

use super::{
    job::{Occasion, Task},
    terms::Found,
};
use crate::{
    light::{
        context::Context,
        tone::{Hold, Target},
    },
    night_light::NightLight,
};

/// The estimate's load may read this many times what it did, before the picture counts as changed.
const LOAD_PLAY: f32 = 1.01;

#[derive(Debug)]
struct Checked {
    found: Found,
    /// The estimate's load under the checked target. It may read a little over 1.
    load: f32,
    dithers: bool,
    night_light: Option<NightLight>,
    /// From when less light may do, though the target fits.
    has_room_from: Option<Duration>,
}

impl Checked {
    fn needs_search(&self, at: &Context) -> bool {
        let has_other_terms = self.dithers != at.dithers || self.night_light != at.night_light;
        has_other_terms || self.has_room_from.is_some_and(|from| from <= at.now)
    }
}

#[derive(Debug, Default)]
enum State {
    /// The target is an estimate.
    #[default]
    Unchecked,
    /// The same, but only a small change has outgrown a checked one, so the estimate is checked at once.
    Outgrown,
    Checked(Checked),
}

#[derive(Debug, Default)]
pub(crate) struct CheckMemory {
    state: State,
    /// The picture may come to rest much as it was, and that target then needs no search.
    before_motion: Option<Checked>,
}

impl CheckMemory {
    fn checked(&self) -> Option<&Checked> {
        match &self.state {
            State::Checked(checked) => Some(checked),
            State::Unchecked | State::Outgrown => None,
        }
    }

    pub fn is_checked(&self) -> bool {
        self.checked().is_some()
    }

    /// The highest load that the estimate may give the checked target, if there is one.
    pub fn max_load(&self) -> Option<f32> {
        self.checked().map(|checked| checked.load.max(1.0))
    }

    pub fn needs_search(&self, at: &Context) -> bool {
        self.checked().is_none_or(|checked| checked.needs_search(at))
    }

    /// Whether less light may do by then.
    pub fn has_room_by(&self, time: Duration) -> bool {
        self.checked().and_then(|checked| checked.has_room_from).is_some_and(|from| from <= time)
    }

    pub fn follows_small_changes(&self) -> bool {
        match &self.state {
            State::Unchecked => false,
            State::Outgrown => true,
            State::Checked(checked) => checked.found.fit.is_some(),
        }
    }

    /// The picture moves, so estimates take over.
    pub fn note_motion(&mut self) {
        if let State::Checked(checked) = std::mem::take(&mut self.state) {
            self.before_motion = Some(checked);
        }
    }

    pub fn note_other_picture(&mut self) {
        self.state = State::Unchecked;
    }

    pub fn note_outgrown(&mut self) {
        self.state = State::Outgrown;
    }

    /// A checked target stands when the user's brightness changes, unless the old floor was its limit. Returns
    /// whether it was.
    pub fn note_new_floor(&mut self, now: Duration) -> bool {
        self.before_motion = None;
        let was_at_floor = self.checked().is_some_and(|checked| checked.found.at_floor);
        if was_at_floor {
            self.note_room(now);
        }
        was_at_floor
    }

    /// Less light may do from then on.
    pub fn note_room(&mut self, from: Duration) {
        if let State::Checked(checked) = &mut self.state {
            checked.has_room_from = Some(from);
        }
    }

    /// The checked target still fits, and the estimate gives it this load.
    pub fn note_fit(&mut self, load: f32) {
        if let State::Checked(checked) = &mut self.state {
            checked.load = checked.load.max(load);
        }
    }

    pub fn note_found(&mut self, at: &Context, found: Found, load: f32, has_room_from: Option<Duration>) {
        let load = load * LOAD_PLAY;
        let night_light = at.night_light.clone();
        self.state = State::Checked(Checked { found, load, dithers: at.dithers, night_light, has_room_from });
        self.before_motion = None;
    }

    /// What a check is to do now. `estimate` is the target in use, and `is_light_kept` says that a search could not
    /// lower it yet.
    pub fn task(
        &mut self,
        at: &Context,
        has_rested: bool,
        estimate: &Target,
        is_light_kept: bool,
        lasting: Option<&Hold>,
    ) -> Task {
        let verify = |checked: &Checked, occasion| Task::Verify { found: checked.found.clone(), occasion };
        match &self.state {
            State::Checked(checked) if !has_rested => verify(checked, Occasion::SmallChange),
            State::Checked(checked) if !checked.needs_search(at) => verify(checked, Occasion::Rest),
            State::Checked(_) => Task::Search,
            State::Outgrown => Task::Confirm(estimate.clone()),
            State::Unchecked if is_light_kept => Task::Confirm(estimate.clone()),
            State::Unchecked => match self.before_motion.take() {
                Some(old) if !old.needs_search(at) && keeps(lasting, &old.found.target, at) => {
                    verify(&old, Occasion::RestAfterMotion)
                }
                _ => Task::Search,
            },
        }
    }
}

fn keeps(lasting: Option<&Hold>, target: &Target, at: &Context) -> bool {
    lasting.is_none_or(|hold| hold.allows(&target.seen(target.scale(at.panel.gamma))))
}
