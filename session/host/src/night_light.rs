//! The night light's temperature at each time of day.

use std::time::Duration;

use jiff::{Timestamp, Zoned};

use crate::{daytime::TimeOfDay, settings::Settings};

const DAYLIGHT_KELVIN: f64 = 6500.0;
/// For hours that come with no temperature.
const USUAL_KELVIN: f64 = 3500.0;
/// It fades in over the start of its hours, and out over their end.
const FADE: Duration = Duration::from_secs(20 * 60);
/// At the usual temperature, a step takes about 1% of blue's light.
const FADE_STEP: Duration = Duration::from_secs(10);

#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct NightLight {
    /// `None` leaves the colours alone.
    pub kelvin: Option<f64>,
    pub next_change: Option<Timestamp>,
}

impl NightLight {
    pub fn at(settings: &Settings, now: &Zoned) -> Self {
        let chosen = settings.night_light_kelvin.map(|kelvin| kelvin.0);
        let Some(hours) = settings.night_light_hours else { return Self { kelvin: chosen, next_change: None } };
        let length = hours.end.since(hours.start);
        let elapsed = TimeOfDay::of(now).since(hours.start);
        if elapsed >= length {
            return Self { kelvin: None, next_change: hours.start.next_after(now) };
        }
        let warmest = chosen.unwrap_or(USUAL_KELVIN);
        let fade = FADE.min(length / 2);
        let left = length - elapsed;
        if elapsed >= fade && left > fade {
            return Self { kelvin: Some(warmest), next_change: hours.end.less(fade).next_after(now) };
        }
        // Even steps of the reciprocal look even.
        let strength = elapsed.min(left).div_duration_f64(fade).min(1.0);
        let kelvin = ((1.0 - strength) / DAYLIGHT_KELVIN + strength / warmest).recip();
        Self { kelvin: Some(kelvin), next_change: now.timestamp().checked_add(FADE_STEP.min(left)).ok() }
    }
}

#[cfg(test)]
mod tests {
    use jiff::{civil::date, tz::TimeZone};

    use super::*;

    #[test]
    fn over_a_day_it_fades_in_and_out_in_small_steps_and_otherwise_sleeps() {
        let settings = toml::from_str("night_light_kelvin = 3000\nnight_light_hours = '21:00-07:00'").unwrap();
        let mut now = date(2026, 1, 1).at(12, 0, 0, 0).to_zoned(TimeZone::UTC).unwrap();
        let mut seen = Vec::new();
        while now.datetime() < date(2026, 1, 2).at(12, 0, 0, 0) {
            let light = NightLight::at(&settings, &now);
            seen.push((now.strftime("%H:%M").to_string(), light.kelvin.unwrap_or(DAYLIGHT_KELVIN)));
            now = light.next_change.unwrap().to_zoned(TimeZone::UTC);
        }
        let at = |time: &str| seen.iter().find(|(each, _)| each == time).unwrap().1.round();
        assert_eq!(["12:00", "21:00", "21:20", "06:40", "07:00"].map(at), [6500.0, 6500.0, 3000.0, 3000.0, 6500.0]);
        assert!(seen.windows(2).all(|pair| (pair[0].1 / pair[1].1 - 1.0).abs() < 0.011));
        assert_eq!(seen.len(), 3 + 2 * 120);
    }
}
