//! Gets ready for the frames that clients have announced.
//!
//! A curve that suits one shot can ruin the first frame of the next. Plain dimming at the light
//! that a client names suits both, so the picture is brought there slowly, just ahead of time.

use std::time::Duration;

use super::demand::{Demand, Reason};
use crate::{Need, light::tone::Shape};

/// A client's clock may be this far from the panel's.
const SLACK: Duration = Duration::from_millis(200);
/// No approach takes longer.
const MAX_LEAD: Duration = Duration::from_secs(8);

#[derive(Debug, Default)]
pub(super) struct AnnouncedDemands {
    needs: Vec<Need>,
    demands: Vec<Demand>,
    /// Needs up to this time are being prepared for, though the rise has shortened their lead.
    begun: Duration,
    /// Needs up to this time have been seen to arrive.
    arrived: Duration,
}

impl AnnouncedDemands {
    pub fn set_needs(&mut self, needs: Vec<Need>) {
        self.needs = needs;
    }

    pub fn has_needs(&self) -> bool {
        !self.needs.is_empty()
    }

    pub fn note_cut(&mut self, now: Duration) {
        self.arrived = now;
    }

    pub fn iter(&self) -> impl Iterator<Item = Demand> {
        self.demands.iter().copied()
    }

    /// `plain_share` is what the present picture needs of plain dimming. `time_to_reach` says how long an unseen
    /// move to plain dimming at some share would take.
    pub fn plan(&mut self, now: Duration, plain_share: f32, time_to_reach: impl Fn(f32) -> Duration) {
        self.demands.clear();
        for need in self.needs.iter().filter(|need| need.at > self.arrived && now < need.at.saturating_add(SLACK)) {
            let min_light = need.light.max(plain_share).min(1.0);
            let mut from = need.at.saturating_sub(time_to_reach(min_light).min(MAX_LEAD) + SLACK);
            // A need that is sent again may have moved a little.
            if need.at <= self.begun + SLACK || now >= from {
                self.begun = self.begun.max(need.at);
                from = now;
            }
            let until = need.at.saturating_add(SLACK);
            self.demands.push(Demand { reason: Reason::Announced, min_light, shape: Some(Shape::PLAIN), from, until });
        }
    }

    pub fn forget_plan(&mut self) {
        self.demands.clear();
    }
}
