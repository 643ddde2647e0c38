//! Follows the flat colours that stay on screen, so that their light does not both rise and fall.
//!
//! Their light may fall, though not under what the moving content beside them has lately needed. It
//! is then kept from rising for as long as the budget allows. Once the budget has forced it up, it is
//! kept from falling.

#[cfg(test)]
mod tests;
mod unchanged;

use std::time::Duration;

pub(super) use unchanged::Unchanged;

use super::tone::Hold;
use crate::{curve::Table, summary::Summary};

/// A flat colour that has been on screen for this long is a lasting one.
const LASTING: Duration = Duration::from_millis(250);
/// How far its light may turn back, and the rise at which it counts as forced up.
const PLAY: f32 = 1.035;
const FORCED: f32 = 1.045;
/// After a forced rise or a need, its light is kept for this long. Nothing wakes for the end of that.
const KEPT_UP: Duration = Duration::from_secs(120);
/// Under this, one code is over 2% of the light.
const DARK_CODE: usize = 110;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Trend {
    Falling,
    Rising { until: Duration },
}

#[derive(Debug)]
pub(super) struct StableColours {
    gamma: f32,
    /// Whether each code is part of a flat colour.
    is_flat: [bool; 256],
    /// Since when each has stayed on screen.
    since: [Option<Duration>; 256],
    trend: Trend,
    /// The furthest that each code has been seen to go with the trend.
    furthest: Option<Table>,
    /// The most that moving content has needed of each code, and until when that counts.
    needed: Option<(Table, Duration)>,
}

impl StableColours {
    pub fn new(gamma: f32) -> Self {
        Self { gamma, is_flat: [false; 256], since: [None; 256], trend: Trend::Falling, furthest: None, needed: None }
    }

    pub fn forget(&mut self) {
        *self = Self::new(self.gamma);
    }

    /// While `all_stays`, as a wallpaper does under a small change, each of its common codes counts as a flat colour does.
    pub fn observe(&mut self, now: Duration, summary: &Summary, all_stays: bool) {
        for (code, (since, is_flat)) in self.since.iter_mut().zip(&mut self.is_flat).enumerate() {
            *is_flat = summary.is_flat(code, *is_flat);
            let stays = *is_flat || all_stays && summary.is_common(code);
            *since = stays.then(|| since.unwrap_or(now));
        }
    }

    /// The flat colours on screen that are so dark that one code more or less would show.
    pub fn dark_flat_codes(&self) -> impl Iterator<Item = usize> {
        (0..DARK_CODE).filter(|&code| self.is_flat[code])
    }

    fn codes(&self, now: Duration) -> impl DoubleEndedIterator<Item = usize> {
        (0..256).filter(move |&code| self.since[code].is_some_and(|since| since + LASTING <= now))
    }

    /// Until when the light of lasting colours is kept from falling, if it is.
    pub fn held_until(&self) -> Option<Duration> {
        match self.trend {
            Trend::Rising { until } => Some(until),
            Trend::Falling => self.needed.map(|(_, until)| until),
        }
    }

    /// Moving content needs the codes to be seen so.
    pub fn note_need(&mut self, now: Duration, seen: &Table) {
        let (needed, _) = self.needed.get_or_insert((*seen, now + KEPT_UP));
        for (needed, &seen) in needed.iter_mut().zip(seen) {
            *needed = needed.max(seen);
        }
    }

    /// Takes note of the codes that are `seen` now, and gives the hold that follows from that.
    pub fn hold(&mut self, now: Duration, seen: &Table) -> Option<Hold> {
        let Some((first, last)) = self.codes(now).next().zip(self.codes(now).next_back()) else {
            self.trend = Trend::Falling;
            self.furthest = None;
            self.needed = None;
            return None;
        };
        let [play, forced] = [PLAY, FORCED].map(|light| light.powf(self.gamma.recip()));
        let mut furthest = self.furthest.unwrap_or(*seen);
        let has_risen = self.codes(now).any(|code| seen[code] > furthest[code] * forced);
        if has_risen {
            if self.trend == Trend::Falling {
                furthest = *seen;
            }
            self.trend = Trend::Rising { until: now + KEPT_UP };
        } else if matches!(self.trend, Trend::Rising { until } if until <= now) {
            self.trend = Trend::Falling;
        }

        for (code, (furthest, &seen)) in furthest.iter_mut().zip(seen).enumerate() {
            *furthest = match self.trend {
                _ if !(first..=last).contains(&code) => seen,
                Trend::Falling => furthest.min(seen),
                Trend::Rising { .. } => furthest.max(seen),
            };
        }
        self.furthest = Some(furthest);
        self.needed.take_if(|(_, until)| *until <= now);
        let (least, most) = match (self.trend, &self.needed) {
            (Trend::Rising { .. }, _) => (furthest.map(|seen| seen / play), [f32::MAX; 256]),
            (Trend::Falling, needed) => {
                let least = |code: usize| needed.map_or(0.0, |(needed, _)| (needed[code] / play).min(furthest[code]));
                (std::array::from_fn(least), furthest.map(|seen| seen * play))
            }
        };
        Some(Hold { codes: first..=last, least, most })
    }
}
