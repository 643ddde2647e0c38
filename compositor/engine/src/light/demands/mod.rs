//! Remembers how much light was needed lately, and foresees how much soon will be.
//!
//! A new kind of scene that needs more than its own picture does is one more [`Demand`].

mod announced;
mod any_picture;
mod demand;
mod fade;
mod recent;
#[cfg(test)]
mod tests;

use std::time::Duration;

use announced::AnnouncedDemands;
pub(super) use demand::{Demand, Reason};
use fade::Fade;
use recent::RecentDemands;
pub(super) use recent::{NEARLY, Needed};

use super::{
    context::{Context, light_for_white},
    device::Device,
    tone::{Hold, Shown},
};
use crate::{Glance, Need, summary::Summary};

/// A prediction holds for this long.
const PREDICTED: Duration = Duration::from_millis(200);
/// A need that still grows this long after the picture left the budget is expected to grow by this factor.
const LASTING_MISS: Duration = Duration::from_millis(100);
const MISS_LEAD: f32 = 1.05;
/// Nothing waits longer than this for a demand to begin or end, whatever times a client has given.
const MAX_WAIT: Duration = Duration::from_secs(3600);

#[derive(Debug, Default)]
pub(super) struct Demands {
    recent: RecentDemands,
    fade: Fade,
    predicted: Option<Demand>,
    announced: AnnouncedDemands,
    any_picture: Option<Demand>,
}

impl Demands {
    /// In the order of their reasons.
    fn all(&self) -> impl Iterator<Item = Demand> {
        self.recent.iter().chain(self.predicted).chain(self.announced.iter()).chain(self.any_picture)
    }

    pub fn active(&self, now: Duration) -> impl Iterator<Item = Demand> {
        self.all().filter(move |demand| demand.is_active(now))
    }

    pub fn find(&self, now: Duration, reason: Reason) -> Option<Demand> {
        self.active(now).find(|demand| demand.reason == reason)
    }

    /// When the next one begins, or one for the reason that is `limiting` the light ends.
    pub fn deadline(&self, since: Duration, limiting: Option<Reason>) -> Option<Duration> {
        let starts = self.all().map(|demand| demand.from).filter(|&from| from > since);
        let is_felt = |demand: &Demand| demand.reason == Reason::Announced || Some(demand.reason) == limiting;
        let ends = self.active(since).filter(is_felt).map(|demand| demand.until).filter(|&until| until < Duration::MAX);
        starts.chain(ends).min().map(|deadline| deadline.min(since + MAX_WAIT))
    }

    /// Drops all that was learnt from the picture. What clients have announced stays.
    pub fn forget_picture(&mut self) {
        let mut announced = std::mem::take(&mut self.announced);
        announced.forget_plan();
        *self = Self { announced, ..Self::default() };
    }

    /// Takes what a search has found, while the backlight gives `share_in_use`.
    pub fn note_need(&mut self, at: &Context, needed: Needed, share_in_use: f32) {
        self.recent.note(at, needed, share_in_use);
        if needed.is_new_shot {
            self.predicted = None;
        } else if needed.is_predicted {
            self.predict(at.now, needed.share);
        }
    }

    /// See [`RecentDemands::expect_return`].
    pub fn expect_return(&mut self, now: Duration, share: f32) {
        self.recent.expect_return(now, share);
    }

    /// The picture has been outside the budget `since` then, and has outgrown the climb to `share`. If that is for
    /// long, its need is growing as fast as the light.
    pub fn note_lasting_miss(&mut self, at: &Context, share: f32, since: Duration) {
        if at.now >= since + LASTING_MISS {
            self.predict(at.now, (share * MISS_LEAD).min(light_for_white(at.level, at.panel.gamma)));
        }
    }

    fn predict(&mut self, now: Duration, share: f32) {
        if self.find(now, Reason::Predicted).is_none_or(|earlier| share > earlier.min_light) {
            self.predicted = Some(Demand::new(Reason::Predicted, share, now, PREDICTED));
        }
    }

    /// The summary of the picture that is to come, if this one is part of a fade.
    pub fn follow_fade(&mut self, now: Duration, sample: &Glance, summary: &Summary) -> Option<Summary> {
        self.fade.foretell(now, sample, summary).map(|sample| Summary::of_sample(&sample))
    }

    pub fn is_following_fade(&self) -> bool {
        self.fade.is_under_way()
    }

    pub fn set_needs(&mut self, needs: Vec<Need>) {
        self.announced.set_needs(needs);
    }

    pub fn note_cut(&mut self, now: Duration) {
        self.announced.note_cut(now);
    }

    /// See [`AnnouncedDemands::plan`].
    pub fn plan_announced(&mut self, now: Duration, plain_share: f32, time_to_reach: impl Fn(f32) -> Duration) {
        self.announced.plan(now, plain_share, time_to_reach);
    }

    pub fn has_any_picture(&self) -> bool {
        self.any_picture.is_some()
    }

    /// Begins the demand for any picture, if one can be had; see [`any_picture::demand`].
    pub fn ask_for_any_picture(
        &mut self,
        at: &Context,
        device: &Device,
        shown: &Shown,
        lasting: Option<&Hold>,
        top_code: usize,
    ) {
        // A client that announces its frames means them to be dimmed.
        if !self.announced.has_needs() {
            self.any_picture = any_picture::demand(at, device, shown, lasting, top_code);
        }
    }
}
