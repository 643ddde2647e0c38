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

pub struct Trial {
    places: Places,
    halflight: Client,
    /// It holds the level at `off`, and lets go however this program ends.
    inhibitor: Option<Client>,
    start: Instant,
    pub gauge: Gauge,
    pub readings: Vec<Reading>,
    pub spans: Vec<Span>,
    /// The panel at the end of each span at the present level.
    pub outputs: Vec<OutputStatus>,
}

impl Trial {
    pub fn new(places: Places) -> Result<Self> {
        let gauge = match discharging_battery(&places)? {
            Battery { watts: Some(_), .. } => Gauge::Watts,
            Battery { watt_hours: Some(_), .. } => Gauge::WattHours,
            _ => bail!("the battery's gauge gives neither power, current nor charge"),
        };
        let halflight =
            host::compositor().context("there is nothing to measure; `halflightctl enable` turns Halflight on")?;
        let start = Instant::now();
        let mut trial = Self {
            places,
            halflight,
            inhibitor: None,
            start,
            gauge,
            readings: Vec::new(),
            spans: Vec::new(),
            outputs: Vec::new(),
        };
        trial.output()?;
        Ok(trial)
    }

    pub fn seconds(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// The panel's status at the present level.
    fn output(&mut self) -> Result<OutputStatus> {
        let output = self.halflight.status()?.outputs.into_iter().next().context("no display is connected")?;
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
        if self.inhibitor.take().is_none() && !self.spans.is_empty() {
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

    fn run_span(&mut self, is_on: bool, total_seconds: f64) -> Result<()> {
        let start = self.seconds();
        // The link sleeps again only a moment after the last frame.
        let settled = if is_on { self.turn_on()? } else { self.turn_off()? } + STILL / 2.0;
        while self.seconds() < settled + self.dwell(total_seconds) {
            self.read()?;
        }
        self.spans.push(Span { is_on, start, settled, end: self.seconds() });
        if is_on {
            let output = self.output()?;
            self.outputs.push(output);
        }
        Ok(())
    }

    fn dwell(&self, total_seconds: f64) -> f64 {
        let wanted = (total_seconds / SPANS).clamp(MIN_DWELL, MAX_DWELL);
        wanted.max(MIN_PERIODS * analysis::period(self.gauge, &self.readings))
    }

    /// Runs whole pairs for about this long.
    pub fn run(&mut self, total_seconds: f64) -> Result<()> {
        // Progress is drawn only between spans, since drawing takes power too.
        let mut progress = Progress::new("seconds", Some(total_seconds as u64));
        loop {
            let first_is_on = fastrand::bool();
            for is_on in [first_is_on, !first_is_on] {
                self.run_span(is_on, total_seconds)?;
                progress.reach(self.seconds().min(total_seconds) as u64);
            }
            let pairs = self.spans.len() / 2;
            if pairs >= MIN_PAIRS && self.seconds() + self.seconds() / pairs as f64 > total_seconds {
                self.inhibitor = None;
                return Ok(());
            }
        }
    }
}
