//! Alternates `off` and the present level in random order, and reads the battery's gauge meanwhile.

use std::{
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail, ensure};
use halflight_engine::Level;
use halflight_host::{battery::Battery, places::Places};
use halflight_protocols::{Client, OutputStatus, Request};

use super::analysis::{self, Gauge, Reading, Span};
use crate::{host, machine::discharging_battery, progress::Progress};

const POLL: Duration = Duration::from_millis(250);
/// The light has settled once it has not moved for this long, in seconds. Film never quite settles.
const STILL: f64 = 1.0;
const MAX_SETTLING: f64 = 12.0;
/// A run has about this many spans, and each at least so many of the gauge's values.
const SPANS: f64 = 30.0;
const MIN_PERIODS: f64 = 3.0;
const MIN_DWELL: f64 = 2.0;
const MAX_DWELL: f64 = 60.0;
const MIN_PAIRS: usize = 2;
/// While the user works, the panel is asked for its state this often, in seconds.
const LOOK_INTERVAL: f64 = 2.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Conditions {
    /// The screen stays as it is. A span counts from when its light has settled.
    Idle,
    /// The user works. A span counts from its first second, and one in which the screen was off does not count.
    Working,
}

pub struct Trial {
    pub conditions: Conditions,
    places: Places,
    halflight: Client,
    /// It holds the level at `off`, and lets go however this program ends.
    inhibitor: Option<Client>,
    start: Instant,
    pub gauge: Gauge,
    pub readings: Vec<Reading>,
    pub spans: Vec<Span>,
    /// The panel now and then, in the counted part of each span at the present level.
    pub outputs: Vec<OutputStatus>,
    /// What Halflight's own work took in those parts, and their length.
    cost_joules: f64,
    seconds_on: f64,
}

impl Trial {
    pub fn new(places: Places, conditions: Conditions) -> Result<Self> {
        let gauge = match discharging_battery(&places)? {
            Battery { watts: Some(_), .. } => Gauge::Watts,
            Battery { watt_hours: Some(_), .. } => Gauge::WattHours,
            _ => bail!("the battery's gauge gives neither power, current nor charge"),
        };
        let halflight =
            host::compositor().context("there is nothing to measure; `halflightctl enable` turns Halflight on")?;
        let start = Instant::now();
        let mut trial = Self {
            conditions,
            places,
            halflight,
            inhibitor: None,
            start,
            gauge,
            readings: Vec::new(),
            spans: Vec::new(),
            outputs: Vec::new(),
            cost_joules: 0.0,
            seconds_on: 0.0,
        };
        trial.output()?;
        Ok(trial)
    }

    pub fn seconds(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// By the model, at the present level.
    pub fn cost_watts(&self) -> f64 {
        self.cost_joules / self.seconds_on.max(1.0)
    }

    fn look(&mut self) -> Result<OutputStatus> {
        self.halflight.status()?.outputs.into_iter().next().context("no display is connected")
    }

    /// The panel's status at the present level.
    fn output(&mut self) -> Result<OutputStatus> {
        let output = self.look()?;
        ensure!(!output.simulated, "this Halflight's panel is only simulated");
        ensure!(!output.paused && output.level != Level::Off, "there is nothing to measure: {}", output.reason);
        Ok(output)
    }

    /// Waits a moment, and reads the gauge.
    fn read(&mut self) -> Result<()> {
        thread::sleep(POLL);
        let battery = discharging_battery(&self.places)?;
        if let Some(value) = if self.gauge == Gauge::Watts { battery.watts } else { battery.watt_hours } {
            self.readings.push(Reading { seconds: self.seconds(), value });
        }
        Ok(())
    }

    /// Returns when the light came to rest.
    fn turn_on(&mut self) -> Result<f64> {
        let start = self.seconds();
        let was_on = self.inhibitor.take().is_none() && !self.readings.is_empty();
        if was_on || self.conditions == Conditions::Working {
            return Ok(start);
        }
        let mut shown = None;
        let mut since = start;
        while self.seconds() < since + STILL {
            self.read()?;
            let output = self.output()?;
            let now_shown = Some((output.backlight, output.pixel_power, output.refresh_hz));
            if std::mem::replace(&mut shown, now_shown) != now_shown {
                since = self.seconds();
            }
            if self.seconds() > start + MAX_SETTLING {
                break;
            }
        }
        Ok(since)
    }

    fn turn_off(&mut self) -> Result<f64> {
        if self.inhibitor.is_none() {
            let mut inhibitor = host::compositor()?;
            inhibitor.request(&Request::Inhibit)?;
            self.inhibitor = Some(inhibitor);
        }
        Ok(self.seconds())
    }

    /// Gives the span, and the panel as it was seen in the part that counts.
    fn run_span(&mut self, is_on: bool, total_seconds: f64) -> Result<(Span, Vec<OutputStatus>)> {
        let start = self.seconds();
        // The link sleeps again only a moment after the last frame.
        let settled = if is_on { self.turn_on()? } else { self.turn_off()? } + STILL / 2.0;
        let mut seen = vec![self.look()?];
        let mut next_look = settled + LOOK_INTERVAL;
        while self.seconds() < settled + self.dwell(total_seconds) {
            self.read()?;
            if self.conditions == Conditions::Working && self.seconds() >= next_look {
                next_look += LOOK_INTERVAL;
                seen.push(self.look()?);
            }
        }
        seen.push(if is_on && self.conditions == Conditions::Idle { self.output()? } else { self.look()? });
        Ok((Span { is_on, start, settled, end: self.seconds() }, seen))
    }

    fn keep(&mut self, span: Span, seen: Vec<OutputStatus>) {
        self.spans.push(span);
        if let (true, [first, .., last]) = (span.is_on, &seen[..]) {
            self.cost_joules += last.cost_joules - first.cost_joules;
            self.seconds_on += span.end - span.settled;
            self.outputs.extend(seen.into_iter().skip(1));
        }
    }

    fn dwell(&self, total_seconds: f64) -> f64 {
        let wanted = (total_seconds / SPANS).clamp(MIN_DWELL, MAX_DWELL);
        wanted.max(MIN_PERIODS * analysis::period(self.gauge, &self.readings))
    }

    /// Runs whole pairs for about this long.
    pub fn run(&mut self, total_seconds: f64) -> Result<()> {
        // Progress is drawn only between spans, since drawing takes power too.
        let mut progress = Progress::new("seconds", Some(total_seconds as u64));
        for pairs in 1.. {
            let first_is_on = fastrand::bool();
            let mut pair = Vec::new();
            for is_on in [first_is_on, !first_is_on] {
                pair.push(self.run_span(is_on, total_seconds)?);
                progress.reach(self.seconds().min(total_seconds) as u64);
            }
            if !pair.iter().flat_map(|(_, seen)| seen).any(|output| output.paused) {
                for (span, seen) in pair {
                    self.keep(span, seen);
                }
            }
            if pairs >= MIN_PAIRS && self.seconds() + self.seconds() / pairs as f64 > total_seconds {
                break;
            }
        }
        self.inhibitor = None;
        Ok(())
    }
}
