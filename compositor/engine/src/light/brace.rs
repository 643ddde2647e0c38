//! Decides when to get ready for the frames that clients have announced.
//!
//! A curve that suits one scene can ruin the first frame of the next. Plain dimming at the light
//! that a client names suits both, so the picture is brought there slowly, just ahead of time.

use std::time::Duration;

use super::{MOVING, MOVING_INTERVAL, STILL_INTERVAL, ramp::STEP};
use crate::Need;

/// The moves that the curve takes to become plain, at its gentle pace.
const CURVE_MOVES: f32 = 30.0;
/// A client's clock may be this far from the panel's.
const SLACK: Duration = Duration::from_millis(200);
/// No ramp takes longer.
const MAX_LEAD: Duration = Duration::from_secs(8);

#[derive(Debug, Default)]
pub(super) struct Brace {
    pub needs: Vec<Need>,
    /// The share of the user's light to be ready with, while a need is near.
    pub light: Option<f32>,
    pub deadline: Option<Duration>,
    /// Needs up to this time are being prepared for, though the rise has shortened their lead.
    begun: Duration,
    /// Needs up to this time have been seen to arrive.
    arrived: Duration,
}

impl Brace {
    pub fn note_cut(&mut self, now: Duration) {
        self.arrived = now;
    }

    /// `share` is the light in use, and `least` what the present picture needs of plain dimming.
    pub fn update(&mut self, now: Duration, share: f32, least: f32, change_rate: f32) {
        let [still, slowest] = [2 * STILL_INTERVAL, MOVING_INTERVAL].map(|interval| interval.as_secs_f32());
        let frame = if change_rate < MOVING { still } else { change_rate.recip().min(slowest) };
        self.light = None;
        self.deadline = None;
        for need in self.needs.iter().filter(|need| need.at > self.arrived && now < need.at.saturating_add(SLACK)) {
            let light = need.light.max(least).min(1.0);
            let moves = (light / share).max(1.0).ln() / STEP as f32 + CURVE_MOVES;
            let lead = Duration::try_from_secs_f32(moves * frame).unwrap_or(MAX_LEAD).min(MAX_LEAD);
            let mut next = need.at.saturating_sub(lead + SLACK);
            // A need that is sent again may have moved a little.
            if need.at <= self.begun + SLACK || now >= next {
                self.begun = self.begun.max(need.at);
                self.light = Some(self.light.map_or(light, |other| other.max(light)));
                next = need.at + SLACK;
            }
            let next = next.min(now + Duration::from_secs(3600));
            self.deadline = Some(self.deadline.map_or(next, |other| other.min(next)));
        }
    }
}
