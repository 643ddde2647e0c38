//! Light that is kept in hand for what may come back.

use std::time::Duration;

use super::{Shape, adaptive::Situation};

/// After a rise, the backlight waits this long before it falls.
const HOLD: Duration = Duration::from_millis(400);
/// The same for a surface that is hinted as video.
const STEADY_HOLD: Duration = Duration::from_millis(1500);
/// Subtitles and notifications come back. When an unchanged scene suddenly needs [`SURPRISE`]
/// times the light, that light is kept for this long after it was last needed.
const SURPRISE_HOLD: Duration = Duration::from_secs(8);
const SURPRISE: f32 = 1.25;
/// A need within this factor of the light that is kept counts as the same need.
const NEARLY: f32 = 0.95;
/// A subtitle or a logo lies over a picture, whose mean code it raises by less than this factor.
const OVERLAY_GAIN: f32 = 1.5;

/// What a search has asked for, and of which picture.
#[derive(Debug, Clone, Copy)]
pub(super) struct Need {
    pub share: f32,
    pub shape: Shape,
    pub mean_code: f32,
}

#[derive(Debug, Default)]
pub(super) struct Kept {
    share: f32,
    pub until: Duration,
    /// What the last search asked for.
    need: Option<Need>,
    /// The mean code of the scene, for as long as its surprise seems to be something that lies over it.
    under_overlay: Option<f32>,
    /// No cut has come since the surprise.
    is_from_this_scene: bool,
    /// The shape that the surprise has last needed.
    shape: Option<Shape>,
}

impl Kept {
    /// The share of light that is kept.
    pub fn at(&self, now: Duration) -> f32 {
        if now < self.until { self.share } else { 0.0 }
    }

    /// Whether `share` is clearly less than what is kept of the light `in_use`.
    pub fn forbids(&self, now: Duration, share: f32, in_use: f32) -> bool {
        share < self.at(now).min(in_use) * NEARLY
    }

    /// The shape that will suit a subtitle or a logo when it comes back.
    pub fn overlay_shape(&self, now: Duration) -> Option<Shape> {
        if now < self.until && self.under_overlay.is_some() { self.shape } else { None }
    }

    pub fn has_a_need(&self) -> bool {
        self.need.is_some()
    }

    /// Keeps `share` for long, since whatever has come may go and come again.
    pub fn expect_return(&mut self, now: Duration, share: f32) {
        self.share = share;
        self.until = now + SURPRISE_HOLD;
    }

    /// Decides how much light to keep after it is no longer needed, and for how long.
    pub fn note_need(&mut self, at: &Situation, need: Need, is_new_scene: bool) {
        let before = self.need.replace(need);
        let needed = need.share;
        let hold = if at.content.video { STEADY_HOLD } else { HOLD };
        let is_long = self.until > at.now + hold;
        let is_surprise =
            !is_new_scene && !at.is_fading && before.is_some_and(|before| needed > before.share * SURPRISE);
        if is_surprise && (self.under_overlay.is_none() || !is_long) {
            self.under_overlay = before.map(|before| before.mean_code);
        }
        if is_new_scene {
            self.is_from_this_scene = false;
            self.under_overlay = self.under_overlay.map(|_| need.mean_code);
        }
        self.under_overlay.take_if(|mean_code| need.mean_code > *mean_code * OVERLAY_GAIN);

        if is_surprise || self.is_from_this_scene && is_long && needed > self.share * NEARLY {
            self.shape = Some(need.shape);
        }

        // Subtitles outlast a film's cuts, but nothing outlasts a change of window.
        let outlasts_scene = is_long && at.is_moving() && self.under_overlay.is_some();
        if is_new_scene && !outlasts_scene {
            self.until = Duration::ZERO;
            self.under_overlay = None;
        } else if is_surprise && needed >= self.at(at.now) {
            self.is_from_this_scene = true;
            self.expect_return(at.now, needed);
        } else if is_long && needed > self.share * NEARLY {
            // What a later scene needs for itself says nothing of the subtitle.
            self.expect_return(at.now, if self.is_from_this_scene { needed.max(self.share) } else { self.share });
        } else if needed > at.ramp.share() && !is_long {
            self.share = needed;
            self.until = at.now + hold;
        } else if at.content.video && !is_long && needed > self.share * NEARLY {
            self.until = at.now + hold;
        }
    }
}
