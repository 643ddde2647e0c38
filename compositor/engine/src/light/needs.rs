//! Keeps up with what the picture needs: by an estimate while it changes, and by a full check once it rests.

use std::{sync::Arc, time::Duration};

use super::{
    check::{Audit, CheckMemory, Finding, Found, Origin, Terms, Verdict},
    context::Context,
    demands::{Demands, NEARLY, Needed, Reason},
    device::Device,
    estimate::{Estimator, Solution, Strain, is_at_floor},
    solve::WantedHolds,
    stable_colours::{StableColours, Unchanged},
    tone::{Hold, Shape, Shown, Target},
};
use crate::watcher::{Change, Likeness, Watcher};

/// After a small change, the estimate may read this many times what it did for the checked picture. A full check
/// follows at once, so only a clear miss needs the estimate.
const SMALL_CHANGE_PLAY: f32 = 1.1;
/// This share of the picture, its very brightest, may move faster than the rest.
const BRIGHTEST_SHARE: f32 = 0.03;

/// Where the light is and where it is heading, which is all that is known here of the mover.
pub(super) struct Position<'a> {
    pub device: &'a Device,
    pub shown: Shown,
    pub aim: &'a Target,
    pub floor: f32,
    pub is_moving_quickly: bool,
    /// No cut hides that move.
    pub is_climbing: bool,
}

/// The picture has left the budget or is about to, and the light must climb.
#[derive(Debug, Clone, Copy)]
pub(super) struct Miss {
    /// The brightest code that matters among the pixels that have not changed.
    pub top_code: Option<usize>,
    /// Since when the picture has been outside the budget, if it is.
    pub outside_since: Option<Duration>,
}

/// What a full check has done to the solution.
pub(super) enum Outcome {
    Same,
    New,
    Missed(Miss),
}

#[derive(Debug)]
pub(super) struct Needs {
    solution: Solution,
    strain: Strain,
    outside_since: Option<Duration>,
    demands: Demands,
    colours: StableColours,
    checks: CheckMemory,
    /// How many searches have been made on samples.
    searches: u64,
}

impl Needs {
    pub fn new(gamma: f32) -> Self {
        Self {
            solution: Solution::UNTOUCHED,
            strain: Strain::None,
            outside_since: None,
            demands: Demands::default(),
            colours: StableColours::new(gamma),
            checks: CheckMemory::default(),
            searches: 0,
        }
    }

    pub fn solution(&self) -> &Solution {
        &self.solution
    }

    pub fn strain(&self) -> Strain {
        self.strain
    }

    pub fn demands(&self) -> &Demands {
        &self.demands
    }

    pub fn colours(&self) -> &StableColours {
        &self.colours
    }

    pub fn is_checked(&self) -> bool {
        self.checks.is_checked()
    }

    pub fn searches(&self) -> u64 {
        self.searches
    }

    pub fn forget_picture(&mut self) {
        self.solution = Solution::UNTOUCHED;
        self.strain = Strain::None;
        self.outside_since = None;
        self.demands.forget_picture();
        self.colours.forget();
        self.checks = CheckMemory::default();
    }

    /// A published method says what is needed, and keeps no budget.
    pub fn set_share(&mut self, share: f32) {
        self.solution =
            Solution { target: Target { share, ..Target::UNTOUCHED }, is_exact: true, ..Solution::UNTOUCHED };
    }

    pub fn announce(&mut self, needs: Vec<crate::Need>) {
        self.demands.set_needs(needs);
    }

    /// `time_to_reach` says how long an unseen move to plain dimming at some share would take.
    pub fn plan_announced(&mut self, now: Duration, time_to_reach: impl Fn(f32) -> Duration) {
        self.demands.plan_announced(now, self.solution.plain_share, time_to_reach);
        if self.demands.find(now, Reason::Announced).is_some() {
            // The client has chosen to move them.
            self.colours.forget();
        }
    }

    /// Begins the demand for any picture, if the picture allows it. Gives the brightest code that must move slowly.
    pub fn ask_for_any_picture(&mut self, at: &Context, watcher: &Watcher, position: &Position) -> Option<usize> {
        let top_code = watcher.summary()?.top_code(BRIGHTEST_SHARE) as usize;
        let lasting = self.lasting_hold(at, position);
        self.demands.ask_for_any_picture(at, position.device, &position.shown, lasting.as_ref(), top_code);
        self.demands.has_any_picture().then_some(top_code)
    }

    fn lasting_hold(&mut self, at: &Context, position: &Position) -> Option<Hold> {
        if at.compensates(&position.device.backlight) { self.colours.hold(at.now, &position.shown.seen) } else { None }
    }

    fn summarise(&mut self, at: &Context, watcher: &mut Watcher) -> Likeness {
        let likeness = watcher.summarise(at.now, at.night_light.as_ref());
        if likeness == Likeness::OtherWindow {
            self.colours.forget();
        }
        if let Some(summary) = watcher.summary() {
            self.colours.observe(at.now, summary, watcher.was_last_change_small());
        }
        likeness
    }

    // Estimates.

    /// Takes the watcher's latest sample.
    pub fn observe(
        &mut self,
        at: &Context,
        watcher: &mut Watcher,
        position: &Position,
        change: &Change,
    ) -> Option<Miss> {
        if change.cut.is_some() {
            self.demands.note_cut(at.now);
        }
        if change.is_new_picture && (at.activity.is_moving() || at.activity.is_run_of_cuts) {
            self.checks.note_motion();
        }
        if !change.is_lone_cut && self.can_wait(at, watcher, position) && watcher.summary_will_do(at.now) {
            if watcher.search_timer().is_put_off() && !self.is_checked() {
                let estimator = Estimator::new(at, watcher.summary(), position.device, &self.solution)?;
                let terms = SearchTerms { estimator, is_new_shot: false, is_predicted: false, unchanged: None };
                self.search(at, watcher, position, terms);
            }
            return None;
        }

        let likeness = self.summarise(at, watcher);
        let present = Estimator::new(at, watcher.summary(), position.device, &self.solution)?;
        let coming = self.demands.follow_fade(at.now, &change.sample, present.summary()).map(Arc::new);
        let is_predicted = coming.is_some();
        let estimator =
            Estimator::new(at, coming.as_ref(), position.device, &self.solution).unwrap_or_else(|| present.clone());
        if self.keeps_checked_target(at, watcher, &estimator, change, likeness) {
            return None;
        }

        self.strain = estimator.strain(&position.shown);
        let is_under_way = position.is_moving_quickly && estimator.fits(position.aim);
        let is_outside = self.strain == Strain::Missed && present.is_outside(&position.shown);
        let outside_since = is_outside.then_some(self.outside_since.unwrap_or(at.now));
        self.outside_since = outside_since;
        if change.cut.is_none() && is_under_way {
            return is_outside.then_some(Miss { top_code: None, outside_since });
        }
        if change.cut.is_none() && self.strain == Strain::None {
            let is_in_film = at.activity.is_moving() && !at.activity.sampling.misses_frames();
            let can_wait = is_in_film && !position.is_moving_quickly && !is_predicted && change.before.is_some();
            if !watcher.search_timer().searches_now(at.now, can_wait) {
                // The light in use has turned out to be enough.
                self.solution.target.share = self.solution.target.share.min(position.shown.share);
                return None;
            }
        }

        // With no picture before, it is the budget that has changed, and that can take its time.
        let before = if change.hides_move { None } else { change.before.as_ref() };
        let is_missed = before.is_some() && self.strain == Strain::Missed;
        let unchanged = match before {
            Some(before) if is_missed || position.is_climbing => Unchanged::between(before, &change.sample, at),
            _ => None,
        };
        if is_missed {
            watcher.outdate_check(at.now);
        }
        if let Some(since) = outside_since {
            self.demands.note_lasting_miss(at, position.aim.share, since);
        }
        if !self.demands.has_any_picture() {
            let terms = SearchTerms { estimator, is_new_shot: change.is_new_shot(), is_predicted, unchanged };
            self.search(at, watcher, position, terms);
        }
        is_missed.then_some(Miss { top_code: unchanged.map(|unchanged| unchanged.top_code()), outside_since })
    }

    /// Whether nothing calls for a new summary, so long as the picture is no brighter than the last.
    fn can_wait(&self, at: &Context, watcher: &mut Watcher, position: &Position) -> bool {
        let is_calm = self.strain == Strain::None && !self.demands.is_following_fade();
        let needs_search = position.is_moving_quickly || watcher.search_timer().is_due(at.now);
        self.is_checked() || is_calm && (!needs_search || self.demands.has_any_picture())
    }

    /// Whether a checked target still suits the picture, as it may even after a cut to its like. If not, it is dropped.
    fn keeps_checked_target(
        &mut self,
        at: &Context,
        watcher: &mut Watcher,
        estimator: &Estimator,
        change: &Change,
        likeness: Likeness,
    ) -> bool {
        let is_other_picture = change.cut.is_some() && likeness != Likeness::Alike;
        let play = if change.is_small && change.cut.is_none() { SMALL_CHANGE_PLAY } else { 1.0 };
        let max_load = if is_other_picture { None } else { self.checks.max_load() };
        if max_load.is_some_and(|max_load| estimator.load(&self.solution.target) <= max_load * play) {
            return true;
        }
        if change.cut.is_some() {
            self.checks.note_other_picture();
        } else if self.is_checked() {
            self.checks.note_outgrown();
            self.demands.expect_return(at.now, self.solution.target.share);
            watcher.outdate_check(at.now);
        }
        false
    }

    fn search(&mut self, at: &Context, watcher: &mut Watcher, position: &Position, terms: SearchTerms) {
        let SearchTerms { estimator, is_new_shot, is_predicted, unchanged } = terms;
        let gamma = at.panel.gamma;
        let holds = WantedHolds {
            unchanged: unchanged.map(|unchanged| unchanged.holds(&position.shown.seen, gamma)).unwrap_or_default(),
            lasting: self.lasting_hold(at, position),
        };
        let in_use = match position.aim.shape {
            _ if *position.aim == Target::UNTOUCHED => None,
            Shape::PLAIN => Some(Shape::PLAIN),
            Shape::CLIPPED => None,
            shape => (!is_new_shot).then_some(shape),
        };
        // A hold that fits at one light may flatten the curve at a higher one, so a climb is solved where it will end.
        let predicted = self.demands.find(at.now, Reason::Predicted).map_or(0.0, |demand| demand.min_light);
        let least_share = if unchanged.is_some() { position.shown.share.max(predicted) } else { 0.0 };
        self.solution = estimator.solve(&holds, in_use, position.floor.max(least_share));
        self.solution.target.rounds_to_codes = !at.dithers && self.colours.dark_flat_codes().next().is_some();
        self.searches += 1;

        let Solution { target, plain_share, .. } = &self.solution;
        if at.activity.is_moving() {
            self.colours.note_need(at.now, &target.seen(target.scale(gamma)));
        }
        let share = target.share.min(*plain_share);
        let mean_code = estimator.summary().mean_code();
        let needed = Needed { share, shape: target.shape, mean_code, is_new_shot, is_predicted };
        self.demands.note_need(at, needed, position.shown.share);
        let cannot_fall = at.activity.sampling.misses_frames() && is_at_floor(target.share, position.floor);
        watcher.search_timer().note_search(at.now, cannot_fall);
    }

    // Full checks.

    pub fn check_due(&self, watcher: &Watcher) -> Option<Duration> {
        if self.demands.has_any_picture() { None } else { watcher.check_due(self.checks.follows_small_changes()) }
    }

    /// The full check that is due, unless it would have nothing to do.
    pub fn take_check(&mut self, at: &Context, watcher: &mut Watcher, position: &Position) -> Option<Audit> {
        let has_rested = watcher.has_rested(at.now);
        if has_rested && !self.checks.needs_search(at) && watcher.is_up_to_date() {
            watcher.cancel_check_at_rest();
            self.await_end_of_kept_light(at.now, watcher);
            return None;
        }
        // The check must not hold the colours of a picture that has gone.
        if has_rested && self.checks.needs_search(at) && watcher.is_summary_old() {
            self.summarise(at, watcher);
        }
        let lasting = self.lasting_hold(at, position);
        let is_light_kept = self.demands.find(at.now, Reason::Recurring).is_some();
        let task = self.checks.task(at, has_rested, position.aim, is_light_kept, lasting.as_ref());
        let terms = Terms {
            at: at.clone(),
            budget: at.level.budget()?,
            device: position.device.clone(),
            lasting,
            sample: watcher.sample()?.clone(),
            seen: position.shown.seen,
        };
        Some(Audit::new(terms, task, watcher.begin_check(at.now)))
    }

    pub fn take_result(
        &mut self,
        at: &Context,
        watcher: &mut Watcher,
        position: &Position,
        result: Verdict,
    ) -> Outcome {
        let Some(finding) = result.open(watcher) else { return Outcome::Same };
        let estimator = Estimator::new(at, watcher.summary(), position.device, &self.solution);
        let load = |target: &Target| estimator.as_ref().map_or(1.0, |estimator| estimator.load(target));
        let found = match finding {
            Finding::Unread => return Outcome::Same,
            Finding::Fits { has_room } => {
                self.checks.note_fit(load(&self.solution.target));
                if has_room {
                    self.checks.note_room(at.now);
                }
                if !self.checks.needs_search(at) {
                    if watcher.is_up_to_date() {
                        watcher.cancel_check_at_rest();
                    }
                    self.await_end_of_kept_light(at.now, watcher);
                }
                return Outcome::Same;
            }
            Finding::Found(found) => found,
        };

        let Found { origin, .. } = found;
        if origin == Origin::Lowest
            && self.is_checked()
            && let Some(until) = self.kept_until(at.now, found.target.share.min(position.shown.share))
        {
            // The curve in use is the one that suits what may come back.
            self.checks.note_room(until);
            watcher.check_again(until);
            return Outcome::Same;
        }
        let has_room_from = match origin {
            Origin::Lowest => self.colours.held_until(),
            Origin::Recovery | Origin::Estimate => {
                let from = self.room_from(at.now, found.target.share);
                watcher.check_again(from);
                Some(from)
            }
        };
        self.solution = Solution { target: found.target.clone(), is_exact: true, max_reserve: 1.0, ..self.solution };
        self.strain = if found.target.share > position.shown.share { Strain::NearLimit } else { Strain::None };
        self.outside_since = None;
        let load = load(&found.target);
        self.checks.note_found(at, found, load, has_room_from);
        if origin != Origin::Recovery {
            return Outcome::New;
        }
        let unchanged = watcher.sample().and_then(|sample| Unchanged::between(sample, sample, at));
        Outcome::Missed(Miss { top_code: unchanged.map(|unchanged| unchanged.top_code()), outside_since: Some(at.now) })
    }

    /// Asks for the search that has been put off while light is kept for something that may come back.
    fn await_end_of_kept_light(&self, now: Duration, watcher: &mut Watcher) {
        if let Some(demand) = self.demands.find(now, Reason::Recurring)
            && self.checks.has_room_by(demand.until)
        {
            watcher.check_again(demand.until);
        }
    }

    /// Until when clearly more than `share` is kept for something that may come back, if it is.
    fn kept_until(&self, now: Duration, share: f32) -> Option<Duration> {
        let demand = self.demands.find(now, Reason::Recurring)?;
        (share < demand.min_light * NEARLY).then_some(demand.until)
    }

    /// From when a search could lower the light from `share`.
    fn room_from(&self, now: Duration, share: f32) -> Duration {
        match self.demands.find(now, Reason::Recurring) {
            Some(demand) if demand.min_light >= share * NEARLY => demand.until,
            _ => now,
        }
    }

    /// How far the backlight can fall has changed, as it does with the user's brightness.
    pub fn note_new_floor(&mut self, now: Duration, watcher: &mut Watcher) {
        if self.checks.note_new_floor(now) {
            watcher.check_again(now);
        }
    }
}

/// What a search is made on.
struct SearchTerms<'a> {
    estimator: Estimator<'a>,
    is_new_shot: bool,
    /// The picture is one that a fade has yet to bring.
    is_predicted: bool,
    /// The pixels to keep as they are seen, since no cut hides the move.
    unchanged: Option<Unchanged>,
}
