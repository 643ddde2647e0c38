//! The range of watts and minutes that Halflight may save here, and what that rests on.

use std::time::Duration;

use halflight_engine::{Level, Panel, Usage};
use halflight_host::{battery::extra_minutes, measured::Measured, profile};

use super::questions::Answers;
use crate::machine::Machine;

/// The full backlight's power for each square metre of panel. These are round guesses, around the 3 to
/// 5 W of a 14-inch panel.
const WATTS_A_SQUARE_METRE: [f64; 2] = [50.0, 90.0];
const USUAL_SQUARE_METRES: f64 = 0.055;
/// On mains the draw cannot be read, so a charge is taken to last this long.
const USUAL_HOURS: f64 = 7.0;
/// The light is at most this share of the machine's draw.
const MAX_SHARE_OF_DRAW: f64 = 0.8;
/// Under this share of the draw, or these watts where that is unknown, a saving is little.
const LITTLE_SHARE: f64 = 0.04;
const LITTLE_WATTS: f64 = 0.3;
/// Under this share of the full light, it is the brightness that makes it so.
const LOW_LIGHT: f64 = 0.5;
/// Where the curve is a guess, the steps fall as if the light went with their cube.
const GUESS_CAUTION: f64 = 3.0;
/// The days on record tell Halflight's own cost once they cover this long.
const MIN_COST_HOURS: f64 = 0.25;
/// What a second of mixed work takes of Halflight, as in docs/contributors/performance.md.
const USUAL_USAGE: Usage = Usage { cpu: Duration::from_millis(8), pixels: 1_000_000, wakeups: 30 };
const BATTERY_HZ: f64 = 60.0;

pub struct Estimate {
    pub watts: [f64; 2],
    pub minutes: Option<[f64; 2]>,
    pub assumptions: Vec<String>,
    pub little_because: Option<&'static str>,
}

/// The share of the light that is saved on light screens and on dark ones, as in docs/owners/quality.md.
fn shares_at(level: Level) -> [f64; 2] {
    match level {
        Level::Faithful => [0.03, 0.16],
        Level::Balanced => [0.08, 0.33],
        Level::Saver => [0.16, 0.52],
        _ => [0.0; 2],
    }
}

/// The range of the full light's power, and where that came from.
fn full_watts(machine: &Machine, measured: Option<&Measured>) -> ([f64; 2], String) {
    let around = |watts: f64, error: f64| [(watts - error).max(0.0), watts + error];
    let power = &machine.profile.values.power;
    let edid = &machine.profile.machine.edid;
    if let Some(watts) = machine.settings.energy.backlight_watts {
        return ([watts.0; 2], "as the settings say".into());
    }
    if let Some(measured) = measured {
        return (around(measured.backlight_watts, measured.backlight_watts_error), "as it was measured here".into());
    }
    if let Some(watts) = power.backlight_watts {
        return (around(watts, power.backlight_watts_error.unwrap_or(0.0)), "as its profile says".into());
    }
    let (square_metres, source) = match (edid.width_mm.value, edid.size.value) {
        (Some(width_mm), Some((width, height))) => {
            let metres = f64::from(width_mm) / 1000.0;
            (
                metres * metres * f64::from(height) / f64::from(width.max(1)),
                format!("a guess from its width of {width_mm} mm"),
            )
        }
        _ => (USUAL_SQUARE_METRES, "a guess for a 14-inch panel".into()),
    };
    (WATTS_A_SQUARE_METRE.map(|watts| watts * square_metres), source)
}

/// The machine's draw with no saving, and where that came from.
fn off_watts(answers: &Answers) -> Option<(f64, String)> {
    let battery = answers.battery?;
    if let Some(watts) = battery.watts {
        return Some((watts + answers.output().map_or(0.0, |output| output.saving_watts), "as at this moment".into()));
    }
    if let Some(measured) = answers.measured.as_ref().filter(|measured| measured.off_watts > 0.0) {
        return Some((measured.off_watts, "as it was measured here".into()));
    }
    let cause = if battery.is_discharging { "the gauge does not give it" } else { "it cannot be read on mains" };
    Some((
        battery.full_watt_hours? / USUAL_HOURS,
        format!("which makes a charge last {USUAL_HOURS} hours, since {cause}"),
    ))
}

/// What Halflight's own work takes, and where that came from.
fn cost_watts(machine: &Machine, answers: &Answers) -> (f64, &'static str) {
    let days = || answers.service.iter().flat_map(|status| &status.days).filter(|day| day.cost_watt_hours > 0.0);
    let hours: f64 = days().map(|day| day.hours).sum();
    if hours >= MIN_COST_HOURS {
        return (days().map(|day| day.cost_watt_hours).sum::<f64>() / hours, "as on the days on record");
    }
    let usual = machine.profile.apply(Panel::new(1, 1, 60.0)).power.joules(USUAL_USAGE);
    match answers.output() {
        Some(output) if output.cost_watts > usual => (output.cost_watts, "as at this moment"),
        _ => (usual, "as is usual while someone works"),
    }
}

/// What a lower rate on battery would gain while the picture moves.
pub struct RateGain {
    pub from_hz: f64,
    pub to_hz: f64,
    pub watts: f64,
    pub minutes: Option<f64>,
}

impl RateGain {
    /// `None` unless there is a battery, and the panel runs at over 60 Hz.
    pub fn of(machine: &Machine, answers: &Answers) -> Option<Self> {
        let rates = || machine.profile.machine.edid.rates.value.iter().map(|hz| hz.round());
        let from_hz = answers.output().map(|output| output.home_refresh_hz.round()).or(rates().reduce(f64::max))?;
        if from_hz <= BATTERY_HZ {
            return None;
        }
        let usual = rates().filter(|&hz| hz <= BATTERY_HZ).reduce(f64::max);
        // The kernel may know modes that the EDID does not list.
        let to_hz = usual.or(rates().filter(|&hz| hz < from_hz).reduce(f64::min)).unwrap_or(BATTERY_HZ);
        let watts = (from_hz - to_hz) * profile::watts_per_hz(&machine.settings, &machine.profile);
        let battery = answers.battery?;
        let minutes =
            |(size, (draw, _)): (f64, (f64, String))| extra_minutes(size, draw, watts.min(MAX_SHARE_OF_DRAW * draw));
        Some(Self { from_hz, to_hz, watts, minutes: battery.full_watt_hours.zip(off_watts(answers)).map(minutes) })
    }
}

impl Estimate {
    pub fn of(machine: &Machine, answers: &Answers) -> Self {
        let settings = &machine.settings;
        let level = settings.output(&machine.name).level.or(settings.power.battery).unwrap_or(settings.level);
        let backlight = machine.backlight(answers.output().map(|output| output.user_brightness));
        let user_light = backlight.map_or(1.0, |backlight| backlight.light_at(backlight.user_step));
        let dimmed = if machine.profile.is_oled() { None } else { backlight };
        let is_guessed = dimmed.is_some_and(|backlight| backlight.is_guessed());
        let room = dimmed.map_or(1.0, |backlight| 1.0 - backlight.light_at(backlight.floor_step()) / user_light);
        let shares = shares_at(level).map(|share| room.min(if is_guessed { share / GUESS_CAUTION } else { share }));

        let (full, source) = full_watts(machine, answers.measured.as_ref());
        let draw = off_watts(answers);
        let max_light_watts = draw.as_ref().map_or(f64::INFINITY, |(watts, _)| MAX_SHARE_OF_DRAW * watts);
        let (cost_watts, cost_source) = cost_watts(machine, answers);
        let net = |end: usize| (full[end] * user_light).min(max_light_watts) * shares[end] - cost_watts;
        let watts = if level == Level::Off { [0.0; 2] } else { [0, 1].map(net) };

        let mut assumptions = vec![
            format!("the panel's light takes {:.1} to {:.1} W at full, {source}", full[0], full[1]),
            format!("your brightness stays at {:.0}% of that light", 100.0 * user_light),
            format!(
                "level {level} saves from {:.0}% of it on white pages to {:.0}% on dark screens",
                100.0 * shares[0],
                100.0 * shares[1]
            ),
            format!("Halflight's own work takes {cost_watts:.2} W of that, {cost_source}"),
        ];
        let size = answers.battery.and_then(|battery| battery.full_watt_hours);
        let mut minutes = None;
        if let (Some(size), Some((off_watts, source))) = (size, &draw) {
            assumptions
                .push(format!("the battery holds {size:.0} Wh, and the machine draws {off_watts:.1} W, {source}"));
            minutes = Some(watts.map(|saved| extra_minutes(size, *off_watts, saved).round()));
        } else if answers.battery.is_none() {
            assumptions.push(format!("there is no battery, so you set `mains = \"{level}\"` under [power]"));
        }

        let is_little = watts[1] < draw.map_or(LITTLE_WATTS, |(off_watts, _)| LITTLE_SHARE * off_watts);
        let causes = [
            (level == Level::Off, "the settings have it off on battery"),
            (is_guessed, "nothing tells the backlight's curve"),
            (is_little && user_light < LOW_LIGHT, "the brightness is low already"),
            (is_little, "the panel's light is a small part of the draw"),
        ];
        let little_because = causes.into_iter().find_map(|(holds, cause)| holds.then_some(cause));
        Self { watts: watts.map(|watts| (watts * 100.0).round() / 100.0), minutes, assumptions, little_because }
    }
}
