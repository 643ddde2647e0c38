//! Sets the user's brightness from the light in the room, and learns from their corrections.
//!
//! The brightness for a light level lies on a line through the user's own choices. It does not
//! hunt, because it moves only for a large change of light that lasts, and then measures the next
//! change from there.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Added before the logarithm, so that sensor noise in the dark is no large change.
const DARK_LUX: f64 = 5.0;
/// A change of light that matters, in decades: a factor of about 1.6.
const THRESHOLD: f64 = 0.2;
/// How long a change must last. A shadow passes more often than a lamp, and dimming can wait.
const BRIGHTER_FOR: Duration = Duration::from_secs(2);
const DARKER_FOR: Duration = Duration::from_secs(4);
/// Beyond the user's choices, ten times the light gets this many times the brightness.
const FACTOR_A_DECADE: f64 = 2.0;
const MIN_BRIGHTNESS: f64 = 0.05;
/// A change is made in steps of this factor, one each [`FADE_INTERVAL`].
const FADE_FACTOR: f64 = 1.04;
const FADE_INTERVAL: Duration = Duration::from_millis(80);

/// A brightness that the user chose, from 0 to 1, and the light at the time.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Correction {
    lux: f64,
    brightness: f64,
}

fn decades(lux: f64) -> f64 {
    (lux + DARK_LUX).log10()
}

struct Fade {
    at: f64,
    to: f64,
    due: Duration,
}

pub struct AutoBrightness {
    /// In order of light, and never falling in brightness.
    corrections: Vec<Correction>,
    lux: Option<f64>,
    /// The light that the present brightness was chosen for.
    settled_lux: Option<f64>,
    /// Whether the light is brighter than that, and when it will have been for long enough.
    change: Option<(bool, Duration)>,
    fade: Option<Fade>,
}

impl AutoBrightness {
    pub fn new(corrections: Vec<Correction>) -> Self {
        let mut auto = Self { corrections: Vec::new(), lux: None, settled_lux: None, change: None, fade: None };
        let sound = |each: &Correction| (0.0..1e6).contains(&each.lux) && (0.0..=1.0).contains(&each.brightness);
        corrections.into_iter().filter(sound).for_each(|each| auto.learn(each));
        auto
    }

    pub fn corrections(&self) -> &[Correction] {
        &self.corrections
    }

    /// The newest choice is right: older ones at about that light, or at odds with it, go.
    fn learn(&mut self, new: Correction) {
        self.corrections.retain(|old| {
            let gap = decades(old.lux) - decades(new.lux);
            gap.abs() >= THRESHOLD && gap * (old.brightness - new.brightness) >= 0.0
        });
        self.corrections.insert(self.corrections.partition_point(|old| old.lux < new.lux), new);
    }

    /// The user chose this brightness. It stays until the light changes.
    pub fn correct(&mut self, brightness: f64) {
        if let Some(lux) = self.lux {
            self.learn(Correction { lux, brightness });
            self.settled_lux = Some(lux);
            self.change = None;
            self.fade = None;
        }
    }

    fn wanted(&self, lux: f64) -> Option<f64> {
        let (darker, brighter) = self.corrections.split_at(self.corrections.partition_point(|each| each.lux < lux));
        let beyond = |known: &Correction| {
            let brightness = known.brightness * FACTOR_A_DECADE.powf(decades(lux) - decades(known.lux));
            brightness.clamp(MIN_BRIGHTNESS.min(known.brightness), 1.0)
        };
        match (darker.last(), brighter.first()) {
            (Some(low), Some(high)) => {
                let along = (decades(lux) - decades(low.lux)) / (decades(high.lux) - decades(low.lux));
                Some(low.brightness + along * (high.brightness - low.brightness))
            }
            (low, high) => low.or(high).map(beyond),
        }
    }

    /// Stops acting, as while the panel is off.
    pub fn rest(&mut self) {
        self.lux = None;
        self.change = None;
        self.fade = None;
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.change.map(|(_, due)| due).into_iter().chain(self.fade.as_ref().map(|fade| fade.due)).min()
    }

    /// The brightness to set now, if any. `brightness` is the user's at present.
    pub fn advance(&mut self, now: Duration, lux: Option<f32>, brightness: f64) -> Option<f64> {
        let Some(lux) = lux.map(f64::from) else {
            self.rest();
            return None;
        };
        self.lux = Some(lux);
        if self.corrections.is_empty() {
            // With nothing learnt, the brightness that the user has now is their first choice.
            self.correct(brightness);
        }
        let gap = self.settled_lux.map_or(f64::INFINITY, |settled| decades(lux) - decades(settled));
        let brighter = gap > 0.0;
        let due = self.change.filter(|(way, _)| *way == brighter).map(|(_, due)| due);
        let due = due.unwrap_or(now + if brighter { BRIGHTER_FOR } else { DARKER_FOR });
        self.change = (gap.abs() >= THRESHOLD).then_some((brighter, due));
        if self.change.take_if(|(_, due)| *due <= now).is_some() {
            let at = self.fade.take().map_or(brightness, |fade| fade.at).max(0.01);
            self.settled_lux = Some(lux);
            self.fade = self.wanted(lux).map(|to| Fade { at, to: to.max(0.001), due: now });
        }

        let Fade { at, to, .. } = self.fade.take_if(|fade| fade.due <= now)?;
        let at = to.clamp(at / FADE_FACTOR, at * FADE_FACTOR);
        self.fade = (at != to).then_some(Fade { at, to, due: now + FADE_INTERVAL });
        Some(at)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Room {
        auto: AutoBrightness,
        now: Duration,
        brightness: f64,
    }

    impl Room {
        fn new() -> Self {
            let mut room = Self { auto: AutoBrightness::new(Vec::new()), now: Duration::ZERO, brightness: 0.4 };
            assert_eq!(room.pass(10, |_| 200.0), 0, "turning it on changes nothing");
            room
        }

        /// Returns how many times the brightness was set.
        fn pass(&mut self, seconds: u32, lux: impl Fn(u32) -> f32) -> usize {
            let ticks = (0..seconds * 10).filter_map(|tick| {
                self.now += Duration::from_millis(100);
                let next = self.auto.advance(self.now, Some(lux(tick / 10)), self.brightness)?;
                assert!((next / self.brightness - 1.0).abs() <= 0.041, "{} to {next}", self.brightness);
                self.brightness = next;
                Some(())
            });
            ticks.count()
        }

        fn choose(&mut self, brightness: f64) {
            self.brightness = brightness;
            self.auto.correct(brightness);
        }
    }

    #[test]
    fn it_follows_a_lasting_change_and_then_rests() {
        let mut room = Room::new();
        room.pass(10, |_| 2045.0);
        assert!((room.brightness - 0.8).abs() < 1e-6);
        assert_eq!(room.auto.deadline(), None);
    }

    #[test]
    fn noise_and_passing_shadows_move_nothing() {
        let mut room = Room::new();
        assert_eq!(room.pass(600, |second| 150.0 + (second * 37 % 130) as f32), 0);
        assert_eq!(room.pass(600, |second| if second % 10 < 3 { 10.0 } else { 200.0 }), 0);
    }

    #[test]
    fn light_that_hovers_at_the_threshold_moves_it_once() {
        let mut room = Room::new();
        let hover = |second| if second % 20 < 10 { 335.0 } else { 305.0 };
        assert!(room.pass(20, hover) > 0);
        assert_eq!(room.pass(600, hover), 0);
    }

    #[test]
    fn a_correction_stays_and_comes_back_with_its_light() {
        let mut room = Room::new();
        room.pass(10, |_| 2000.0);
        room.choose(0.55);
        assert_eq!(room.pass(60, |_| 2000.0), 0);
        room.pass(10, |_| 200.0);
        assert_eq!(room.brightness, 0.4);
        room.auto = AutoBrightness::new(room.auto.corrections().to_vec());
        room.pass(10, |_| 2000.0);
        assert!((room.brightness - 0.55).abs() < 1e-9);
    }

    #[test]
    fn more_light_never_means_less_brightness() {
        let mut room = Room::new();
        room.pass(10, |_| 5000.0);
        room.choose(0.2);
        room.pass(10, |_| 200.0);
        assert!(room.brightness <= 0.2);
    }
}
