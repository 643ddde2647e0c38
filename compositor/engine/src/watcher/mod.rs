//! Says what is on screen, whether it moves, and when to look at it again. Its work follows the damage.

mod activity;
mod blink;
mod brightness_bounds;
mod check_timer;
mod motion;
mod scene;
mod search_timer;
mod store;
#[cfg(test)]
mod tests;
mod view;

use std::{collections::BTreeMap, sync::Arc, time::Duration};

pub(crate) use activity::Activity;
pub use activity::Sampling;
use blink::Blink;
use check_timer::{CheckTimer, REST};
pub(crate) use motion::Motion;
pub(crate) use scene::Change;
use scene::{SMALL_SHARE, Scene};
use search_timer::SearchTimer;
pub(crate) use store::Loan;
use store::ScreenStore;
pub(crate) use view::Likeness;
use view::View;

use crate::{Glance, Rect, Region, Surface, SurfaceId, night_light::NightLight, summary::Summary};

/// A new picture rests this long before its check on a host that misses frames, where two samples in a row may be
/// alike by chance.
const REST_BETWEEN_SAMPLES: Duration = Duration::from_millis(700);

#[derive(Debug)]
pub(crate) struct Watcher {
    size: (u32, u32),
    sampling: Sampling,
    motions: BTreeMap<SurfaceId, Motion>,
    /// Grows whenever the result of a full check that is under way would no longer hold.
    generation: u64,
    picture: PictureState,
}

/// All that is out of date once a host stops telling of damage.
#[derive(Debug, Default)]
struct PictureState {
    blink: Blink,
    /// How many pixels have changed since the last sample, if the host has said.
    unsampled_pixels: Option<u64>,
    scene: Scene,
    view: Option<View>,
    store: ScreenStore,
    check_timer: CheckTimer,
    search_timer: SearchTimer,
}

impl Watcher {
    pub fn new(size: (u32, u32)) -> Self {
        Self {
            size,
            sampling: Sampling::default(),
            motions: BTreeMap::new(),
            generation: 0,
            picture: PictureState::default(),
        }
    }

    pub fn set_size(&mut self, size: (u32, u32)) {
        self.size = size;
        self.picture.store = ScreenStore::default();
    }

    pub fn set_sampling(&mut self, sampling: Sampling) {
        self.sampling = sampling;
    }

    pub fn set_surfaces(&mut self, surfaces: &[Surface]) {
        let mut old = std::mem::take(&mut self.motions);
        self.motions = surfaces.iter().map(|each| (each.id, old.remove(&each.id).unwrap_or_default())).collect();
    }

    /// Frees the sample and the copy of the screen.
    pub fn forget_picture(&mut self) {
        self.picture = PictureState::default();
    }

    fn share_of(&self, pixels: u64) -> f32 {
        pixels as f32 / Rect::of_size(self.size).area().max(1) as f32
    }

    // Motion.

    pub fn note_surface_damage(&mut self, now: Duration, surface: SurfaceId, pixels: u64) {
        let share = self.share_of(pixels);
        if pixels > 0
            && let Some(motion) = self.motions.get_mut(&surface)
        {
            motion.record(now, share);
        }
    }

    pub fn motions(&self) -> &BTreeMap<SurfaceId, Motion> {
        &self.motions
    }

    pub fn activity(&self, now: Duration) -> Activity {
        Activity {
            change_rate: self.motions.values().fold(0.0, |rate, motion| rate + motion.change_rate(now)),
            sampling: self.sampling,
            is_run_of_cuts: self.picture.scene.is_run_of_cuts(now),
        }
    }

    // Samples.

    /// Takes a frame's damage, and returns whether a sample is wanted. With `may_skip`, most blinks need none:
    /// a full check sees what they leave behind, once all has been quiet for a while.
    pub fn note_damage(&mut self, now: Duration, damage: &Region, may_skip: bool) -> bool {
        let picture = &mut self.picture;
        let damage = damage.within(self.size);
        picture.store.note_damage(&damage);
        let is_blink = picture.blink.note(&damage);
        if !is_blink {
            picture.check_timer.note_damage(now);
        }
        if may_skip && picture.blink.goes_unsampled() && picture.scene.latest().is_some() {
            picture.check_timer.note_tiny_change(now);
            return false;
        }
        picture.unsampled_pixels = Some(picture.unsampled_pixels.unwrap_or(0).saturating_add(damage.area()));
        true
    }

    /// Unless [`Self::note_damage`] has asked for this sample, all of the output counts as damaged.
    pub fn take_sample(&mut self, now: Duration, sample: Arc<Glance>) -> Change {
        let damaged_pixels = self.picture.unsampled_pixels.take();
        if damaged_pixels.is_none() {
            self.picture.store.note_damage(&Region::whole(self.size));
        }
        let damaged_share = damaged_pixels.map_or(1.0, |pixels| self.share_of(pixels));
        let change = self.picture.scene.take(now, sample, damaged_share, self.sampling);
        self.plan_check(now, &change);
        change
    }

    /// Takes the latest sample as if it were the first, as when the budget has changed.
    pub fn start_again(&mut self, now: Duration) -> Option<Change> {
        let picture = &mut self.picture;
        let sample = std::mem::take(&mut picture.scene).latest()?.clone();
        picture.view = None;
        picture.check_timer = CheckTimer::default();
        picture.search_timer = SearchTimer::default();
        let change = picture.scene.take(now, sample, 1.0, self.sampling);
        self.plan_check(now, &change);
        Some(change)
    }

    pub fn sample(&self) -> Option<&Arc<Glance>> {
        self.picture.scene.latest()
    }

    pub fn was_last_change_small(&self) -> bool {
        self.picture.scene.was_last_change_small()
    }

    // Summaries.

    /// That of the last sample to be summarised.
    pub fn summary(&self) -> Option<&Arc<Summary>> {
        self.picture.view.as_ref().map(|view| &view.summary)
    }

    /// Whether the latest sample needs no more light than the summary does.
    pub fn summary_will_do(&self, now: Duration) -> bool {
        let is_moving = self.activity(now).is_moving();
        self.picture
            .view
            .as_ref()
            .zip(self.sample())
            .is_some_and(|(view, sample)| view.stands_for(now, sample, is_moving))
    }

    /// Whether the summary is of an earlier sample.
    pub fn is_summary_old(&self) -> bool {
        self.picture.view.as_ref().zip(self.sample()).is_some_and(|(view, sample)| !Arc::ptr_eq(&view.sample, sample))
    }

    /// Makes the summary that of the latest sample.
    pub fn summarise(&mut self, now: Duration, night_light: Option<&NightLight>) -> Likeness {
        let Some(sample) = self.sample().cloned() else { return Likeness::Different };
        let is_moving = self.activity(now).is_moving();
        let earlier = self.picture.view.take();
        let earlier_sample = if is_moving { earlier.as_ref().map(|view| &*view.sample) } else { None };
        let view = self.picture.view.insert(View::new(now, sample, earlier_sample, night_light));
        earlier.map_or(Likeness::Different, |earlier| view.likeness_to(&earlier, is_moving))
    }

    pub fn search_timer(&mut self) -> &mut SearchTimer {
        &mut self.picture.search_timer
    }

    // Full checks.

    fn plan_check(&mut self, now: Duration, change: &Change) {
        let is_moving = self.activity(now).is_moving();
        let timer = &mut self.picture.check_timer;
        if change.cut.is_some() {
            timer.note_cut(now);
        }
        if !change.is_new_picture {
            return timer.note_tiny_change(now);
        }
        if change.is_small && change.cut.is_none() && !is_moving {
            // Typing must not put the check off for ever, and a result that it outruns is checked again at once.
            return timer.put_by(now + REST);
        }
        // After a lone cut the result may come in time for the cut to hide its move.
        let is_awaited = change.is_lone_cut && !is_moving;
        let rest = match self.sampling {
            Sampling::EveryFrame if is_awaited => Duration::ZERO,
            Sampling::OnRequest { next_within } if is_awaited => next_within,
            Sampling::EveryFrame | Sampling::OnRequest { .. } => REST,
            Sampling::SomeFrames | Sampling::Avoided => REST_BETWEEN_SAMPLES,
        };
        timer.put_at(now + rest);
        self.generation += 1;
    }

    /// The picture has outgrown the light, so the result of a check that is under way is dropped and another follows.
    pub fn outdate_check(&mut self, now: Duration) {
        self.generation += 1;
        self.picture.check_timer.note_damage(now);
        self.check_again(now);
    }

    /// The picture is to be judged otherwise, so the result of a check that is under way is dropped, and one at rest follows.
    pub fn note_new_terms(&mut self, now: Duration) {
        if self.sample().is_some() {
            self.generation += 1;
            self.check_again(now);
        }
    }

    /// Asks for a check once the picture has rested from `from` on, since less light may do by then.
    pub fn check_again(&mut self, from: Duration) {
        self.picture.check_timer.put_by(from + REST);
    }

    /// When the next full check is due. With `follows_small_changes`, each of those is checked at once.
    pub fn check_due(&self, follows_small_changes: bool) -> Option<Duration> {
        let PictureState { store, check_timer, .. } = &self.picture;
        if store.is_lent() {
            return None;
        }
        let is_small = store.unread_pixels().is_some_and(|pixels| self.share_of(pixels) <= SMALL_SHARE);
        let small_due = if follows_small_changes && is_small { check_timer.small_due() } else { None };
        check_timer.rest_due().into_iter().chain(small_due).min()
    }

    pub fn has_rested(&self, now: Duration) -> bool {
        self.picture.check_timer.rest_due().is_some_and(|due| due <= now)
    }

    /// Whether the last full check has seen all that has changed.
    pub fn is_up_to_date(&self) -> bool {
        self.picture.store.unread_pixels() == Some(0)
    }

    pub fn cancel_check_at_rest(&mut self) {
        self.picture.check_timer.cancel_rest();
    }

    /// Lends the copy of the screen to a full check. With it comes the number that [`Self::end_check`] wants back.
    pub fn begin_check(&mut self, now: Duration) -> (Loan, u64) {
        let has_rested = self.has_rested(now);
        if has_rested {
            self.cancel_check_at_rest();
        }
        self.picture.check_timer.note_check(now, has_rested);
        (self.picture.store.lend(self.size), self.generation)
    }

    /// Returns whether the check's result holds for the picture on screen.
    pub fn end_check(&mut self, loan: Loan, generation: u64) -> bool {
        self.picture.store.take_back(loan) && generation == self.generation
    }
}
