//! Light that is kept in hand for what may come back.

use std::time::Duration;

use super::adaptive::Situation;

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

#[derive(Debug, Default)]
pub(super) struct Kept {
    share: f32,
    pub until: Duration,
    /// What the last search asked for.
    need: Option<f32>,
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

    pub fn has_a_need(&self) -> bool {
        self.need.is_some()
    }

    /// Keeps `share` for long, since whatever has come may go and come again.
    pub fn expect_return(&mut self, now: Duration, share: f32) {
        self.share = share;
        self.until = now + SURPRISE_HOLD;
    }

    /// Decides how much light to keep after it is no longer needed, and for how long.
    pub fn note_need(&mut self, at: &Situation, needed: f32, is_new_scene: bool) {
        let before = self.need.replace(needed);
        let hold = if at.content.video { STEADY_HOLD } else { HOLD };
        let is_surprise = !is_new_scene && !at.is_fading && before.is_some_and(|before| needed > before * SURPRISE);
        let is_long = self.until > at.now + hold;
        if is_new_scene && !(is_long && at.is_moving()) {
            // Subtitles outlast a film's cuts, but nothing outlasts a change of window.
            self.until = Duration::ZERO;
        } else if is_surprise && needed >= self.at(at.now) || is_long && needed > self.share * NEARLY {
            self.expect_return(at.now, needed.max(self.at(at.now)));
        } else if needed > at.ramp.share() && !is_long {
            self.share = needed;
            self.until = at.now + hold;
        } else if at.content.video && !is_long && needed > self.share * NEARLY {
            self.until = at.now + hold;
        }
    }
}
