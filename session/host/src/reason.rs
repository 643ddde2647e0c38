//! An output's status, with what is being saved or why nothing is, in plain words.

use std::time::Duration;

use halflight_engine::{Level, Limit, Rates, RefreshPolicy};
use halflight_protocols::OutputStatus;

use crate::dimmer::{Dimmer, Pause};

/// What only the host knows about an output.
#[derive(Debug, Default, Clone)]
pub struct Obstacles {
    /// Why the backlight is not dimmed at all.
    pub light: Option<String>,
    /// Why the rate cannot change.
    pub rate: Option<String>,
}

/// Rounds a figure, so that JSON shows no digits that mean nothing.
pub fn rounded(value: f32, decimals: i32) -> f64 {
    (f64::from(value) * 10f64.powi(decimals)).round() / 10f64.powi(decimals)
}

impl Dimmer {
    /// The status, less its surfaces.
    pub fn status(&self, now: Duration, name: &str, level_reason: &str, obstacles: &Obstacles) -> OutputStatus {
        let (engine, drawn) = (&self.engine, self.drawn());
        let mut status = OutputStatus::default();
        status.name = name.into();
        status.level = engine.level();
        status.has_backlight = engine.backlight().is_some();
        status.user_brightness =
            engine.backlight().map_or(1.0, |light| f64::from(light.user_step) / f64::from(light.max_step));
        status.backlight_steps = engine.backlight().map_or(0, |light| light.max_step);
        status.pixel_power = engine.pixel_power().map(|(_, saved)| rounded(1.0 - saved, 4));
        status.refresh_rates = match &engine.panel().rates {
            Rates::Modes(rates) => rates.iter().map(|&hz| rounded(hz, 2)).collect(),
            &Rates::AdaptiveFrom(least) => [engine.panel().home_hz, least].map(|hz| rounded(hz, 2)).into(),
            _ => vec![rounded(engine.panel().home_hz, 2)],
        };
        status.user_corrections = self.user_corrections;
        status.paused = self.pause.is_some();
        status.backlight = rounded(drawn.backlight, 4);
        status.compensating = !drawn.curve.is_identity();
        status.refresh_hz = rounded(drawn.refresh_hz, 2);
        status.home_refresh_hz = rounded(engine.panel().home_hz, 2);
        status.change_rate = rounded(engine.change_rate(now), 1);
        status.class = engine.class();
        status.reason = match self.pause {
            Some(Pause::Away) => "paused: another console has the screen, or the machine is going to sleep".into(),
            Some(Pause::Shut) => "paused: the lid is shut".into(),
            Some(Pause::Off) => "paused: the display is off".into(),
            None if engine.level() == Level::Off => format!("nothing is saved at level off ({level_reason})"),
            None => format!("{}; {}", self.light_reason(obstacles), self.rate_reason(obstacles)),
        };
        status
    }

    fn light_reason(&self, obstacles: &Obstacles) -> String {
        let (level, is_oled) = (self.engine.level(), self.engine.panel().emission.is_some());
        let saved = 100.0 * self.engine.pixel_power().map_or(1.0 - self.drawn().backlight, |(_, saved)| saved);
        let what = if is_oled { "OLED pixels' power" } else { "backlight" };
        let state = if saved > 0.0 { format!("{what} {saved:.0}% lower") } else { format!("{what} not lowered") };
        let guessed = !is_oled && self.engine.backlight().is_some_and(|light| light.is_guessed());
        let cause = match (obstacles.light.as_ref().or(self.refusal.as_ref()), self.engine.limit()) {
            (Some(obstacle), _) => obstacle.clone(),
            (_, Limit::NoPicture) => "no frame has been looked at yet".into(),
            (_, Limit::Coarse) => "its steps are large enough to show, so it waits for a change of scene".into(),
            (_, Limit::Falling) => "it is falling slowly, so that it does not show".into(),
            (_, Limit::Floor) if saved == 0.0 => "the brightness is already near the least that the panel gives".into(),
            (_, Limit::Floor) if guessed => {
                "the driver does not call it linear, so it falls by a fifth at most until it is calibrated".into()
            }
            (_, Limit::Floor) => "that is the lowest allowed".into(),
            (_, Limit::NoNetSaving) => "compensating this much motion would cost more power than dimming saves".into(),
            (_, Limit::Method) => {
                format!("the {} policy asks for no less; it keeps no quality budget", self.engine.policy())
            }
            (_, Limit::Budget) if saved < 10.0 => format!("the picture is too bright to give more at level {level}"),
            (_, Limit::Budget) => format!("as far as level {level} allows for this picture"),
            _ => "this output has no backlight that Halflight can set".into(),
        };
        format!("{state}: {cause}")
    }

    fn rate_reason(&self, obstacles: &Obstacles) -> String {
        let (hz, panel) = (self.drawn().refresh_hz, self.engine.panel());
        match &obstacles.rate {
            _ if hz < panel.home_hz && matches!(panel.rates, Rates::AdaptiveFrom(_)) => {
                format!("refresh lowered to about {hz:.0} Hz by adaptive sync")
            }
            _ if hz < panel.home_hz => format!("refresh lowered to {hz:.0} Hz"),
            Some(obstacle) => format!("refresh left at {hz:.0} Hz: {obstacle}"),
            None if self.engine.refresh_policy() == RefreshPolicy::Fixed => {
                format!("refresh left at {hz:.0} Hz: the refresh policy is fixed")
            }
            None if self.engine.refresh_policy() == RefreshPolicy::ImageArea => {
                format!("refresh at {hz:.0} Hz: much of the screen is picture")
            }
            None => format!("refresh at {hz:.0} Hz: input, motion, a game or a minimum rate needs it"),
        }
    }
}
