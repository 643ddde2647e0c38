//! Lowers the user's brightness for a white screen and raises it again for a dark one, by as much as
//! their own corrections have taught.
//!
//! The brightness is a *base*, which is that for a dark screen, times a factor for the content.

use std::time::Duration;

use halflight_protocols::OutputStatus;
use serde::{Deserialize, Serialize};

/// The mean light of a screen that counts as wholly dark, and as wholly white.
const DARK_LIGHT: f64 = 0.1;
const WHITE_LIGHT: f64 = 0.7;
/// A change of whiteness, from 0 to 1, that matters.
const THRESHOLD: f64 = 0.3;
/// How long a change must last. Glare cannot wait, and a darker screen can.
const WHITER_FOR: Duration = Duration::from_millis(300);
const DARKER_FOR: Duration = Duration::from_millis(1500);
/// From this change rate on it is film or a game, whose cuts must not move the brightness.
const MOVING: f64 = 4.0;
/// The factor for a white screen until the user has taught another, and the least that they can teach.
pub const USUAL_WHITE_FACTOR: f64 = 0.75;
const MIN_WHITE_FACTOR: f64 = 0.15;
/// A correction this soon after a change of content is about that change. A later one is about the room.
const TEACHING: Duration = Duration::from_secs(60);
/// A change is made in steps of this factor, one each [`FADE_INTERVAL`].
const FADE_FACTOR: f64 = 1.04;
const FADE_INTERVAL: Duration = Duration::from_millis(50);
/// A status may be this late to show what we have set.
const STATUS_LAG: Duration = Duration::from_secs(1);

/// The content before the last change.
#[derive(Clone, Copy)]
struct Before {
    whiteness: f64,
    brightness: f64,
    teaches_until: Duration,
}

/// A brightness, and the content that it is for. The next login finds that brightness, under other content.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Followed {
    pub whiteness: f64,
    brightness: f64,
}

struct Following {
    /// That of the content which the brightness is for.
    whiteness: f64,
    base: f64,
    /// The factor in force, which may be on its way to that for `whiteness`.
    factor: f64,
    last_move: Duration,
    /// Whether the screen is whiter than that, and when it will have been for long enough.
    change: Option<(bool, Duration)>,
    before: Option<Before>,
}

pub struct ContentBrightness {
    white_factor: f64,
    following: Option<Following>,
    /// What the last login left, until the first screen is seen.
    left: Option<Followed>,
}

impl Following {
    fn brightness(&self) -> f64 {
        (self.base * self.factor).min(1.0)
    }
}

impl ContentBrightness {
    pub fn new(white_factor: f64, left: Option<Followed>) -> Self {
        let is_sound = (MIN_WHITE_FACTOR..=1.0).contains(&white_factor);
        let white_factor = if is_sound { white_factor } else { USUAL_WHITE_FACTOR };
        Self { white_factor, following: None, left: left.filter(|left| (0.0..=1.0).contains(&left.whiteness)) }
    }

    /// What the next login must know.
    pub fn followed(&self) -> Option<Followed> {
        let Some(Following { whiteness, base, .. }) = self.following else { return self.left };
        Some(Followed { whiteness, brightness: (base * self.white_factor.powf(whiteness)).min(1.0) })
    }

    /// What has been learned.
    pub fn white_factor(&self) -> f64 {
        self.white_factor
    }

    /// The factor in force.
    pub fn factor(&self) -> f64 {
        self.following.as_ref().map_or(1.0, |following| following.factor)
    }

    /// Takes the base that the light in the room calls for.
    pub fn set_base(&mut self, now: Duration, base: f64) {
        if let Some(following) = &mut self.following {
            following.base = base;
            following.last_move = now;
        }
    }

    /// The setting is off. The brightness stays where it is.
    pub fn stop(&mut self) {
        self.following = None;
        self.left = None;
    }

    /// Nothing moves for now, as while the panel is off.
    pub fn rest(&mut self) {
        if let Some(following) = &mut self.following {
            following.change = None;
            // A fade that was under way is given up, and the brightness stays.
            following.base *= following.factor / self.white_factor.powf(following.whiteness);
            following.factor = self.white_factor.powf(following.whiteness);
        }
    }

    /// The user chose this brightness.
    pub fn correct(&mut self, now: Duration, brightness: f64) {
        let Some(following) = &mut self.following else { return };
        if let Some(before) = following.before.filter(|before| now < before.teaches_until) {
            let taught = (brightness / before.brightness).powf((following.whiteness - before.whiteness).recip());
            self.white_factor = taught.clamp(MIN_WHITE_FACTOR, 1.0);
        }
        following.factor = self.white_factor.powf(following.whiteness);
        following.base = brightness / following.factor;
    }

    pub fn deadline(&self) -> Option<Duration> {
        let following = self.following.as_ref()?;
        let is_fading = following.factor != self.white_factor.powf(following.whiteness);
        let next_move = is_fading.then_some(following.last_move + FADE_INTERVAL);
        following.change.map(|(_, due)| due).into_iter().chain(next_move).min()
    }

    /// The brightness to set now, if any.
    pub fn advance(&mut self, now: Duration, output: &OutputStatus) -> Option<f64> {
        let whiteness = ((output.mean_light? - DARK_LIGHT) / (WHITE_LIGHT - DARK_LIGHT)).clamp(0.0, 1.0);
        let brightness = output.user_brightness.max(0.001);
        let precision = f64::from(output.backlight_steps.max(1)).recip();
        let following = self.following.get_or_insert_with(|| {
            // Unless it is as we left it, the brightness that the user has now is right for what is on screen now.
            let left = self.left.take().filter(|left| (left.brightness - brightness).abs() <= precision);
            let whiteness = left.map_or(whiteness, |left| left.whiteness);
            let factor = self.white_factor.powf(whiteness);
            Following { whiteness, base: brightness / factor, factor, last_move: now, change: None, before: None }
        });

        // The desktop's own keys and slider do not go through us.
        if now > following.last_move + STATUS_LAG && (brightness - following.brightness()).abs() > precision {
            self.correct(now, brightness);
        }
        let following = self.following.as_mut()?;

        let is_whiter = whiteness > following.whiteness;
        let due = following.change.filter(|(way, _)| *way == is_whiter).map(|(_, due)| due);
        let due = due.unwrap_or(now + if is_whiter { WHITER_FOR } else { DARKER_FOR });
        let matters = (whiteness - following.whiteness).abs() >= THRESHOLD && output.change_rate < MOVING;
        following.change = matters.then_some((is_whiter, due));
        if following.change.take_if(|(_, due)| *due <= now).is_some() {
            let brightness = (following.base * self.white_factor.powf(following.whiteness)).min(1.0);
            following.before =
                Some(Before { whiteness: following.whiteness, brightness, teaches_until: now + TEACHING });
            following.whiteness = whiteness;
        }

        let wanted = self.white_factor.powf(following.whiteness);
        if following.factor == wanted || now < following.last_move + FADE_INTERVAL {
            return None;
        }
        following.factor = wanted.clamp(following.factor / FADE_FACTOR, following.factor * FADE_FACTOR);
        following.last_move = now;
        Some(following.brightness())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TERMINAL: f64 = 0.05;
    const PAGE: f64 = 0.9;

    struct Screen {
        content: ContentBrightness,
        now: Duration,
        output: OutputStatus,
    }

    impl Screen {
        fn new() -> Self {
            let mut output = OutputStatus::default();
            output.user_brightness = 0.8;
            output.backlight_steps = 1000;
            let mut screen =
                Self { content: ContentBrightness::new(USUAL_WHITE_FACTOR, None), now: Duration::ZERO, output };
            assert_eq!(screen.show(TERMINAL, 5.0), 0.8, "turning it on changes nothing");
            screen
        }

        /// Gives the brightness after that.
        fn show(&mut self, mean_light: f64, seconds: f64) -> f64 {
            self.output.mean_light = Some(mean_light);
            for _ in 0..(seconds * 100.0) as u32 {
                self.now += Duration::from_millis(10);
                if let Some(brightness) = self.content.advance(self.now, &self.output) {
                    self.output.user_brightness = brightness;
                }
            }
            (self.output.user_brightness * 1000.0).round() / 1000.0
        }
    }

    #[test]
    fn a_correction_on_a_white_page_comes_back_with_that_page() {
        let mut screen = Screen::new();
        assert_eq!(screen.show(PAGE, 3.0), 0.6);
        screen.output.user_brightness = 0.4;
        assert_eq!(screen.show(PAGE, 3.0), 0.4);
        assert_eq!(screen.show(TERMINAL, 100.0), 0.8);
        assert_eq!(screen.show(PAGE, 100.0), 0.4);
        assert_eq!(screen.content.deadline(), None);

        // Long after a change of content, it is the room that has changed.
        screen.output.user_brightness = 0.2;
        assert_eq!(screen.show(PAGE, 3.0), 0.2);
        assert_eq!(screen.show(TERMINAL, 5.0), 0.4);
    }

    #[test]
    fn a_login_that_ends_on_other_content_moves_nothing_for_the_next() {
        let mut screen = Screen::new();
        let log_in = |screen: &mut Screen| {
            screen.content = ContentBrightness::new(USUAL_WHITE_FACTOR, screen.content.followed())
        };
        for _ in 0..3 {
            assert_eq!(screen.show(PAGE, 3.0), 0.6);
            log_in(&mut screen);
            assert_eq!(screen.show(TERMINAL, 5.0), 0.8);
            log_in(&mut screen);
        }
        // A brightness that was chosen between two logins stays.
        screen.output.user_brightness = 0.5;
        assert_eq!(screen.show(PAGE, 3.0), 0.5);
    }

    #[test]
    fn film_and_a_passing_flash_move_nothing() {
        let mut screen = Screen::new();
        screen.show(PAGE, 0.2);
        assert_eq!(screen.show(TERMINAL, 0.5), 0.8);
        screen.output.change_rate = 24.0;
        assert_eq!(screen.show(PAGE, 10.0), 0.8);
    }
}
