//! Shows long work on standard error: a bar on a terminal, and a line now and then in a log.

use std::time::{Duration, Instant};

use halflight_host::tell;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const LOG_INTERVAL: Duration = Duration::from_secs(5);

pub struct Progress {
    bar: ProgressBar,
    unit: &'static str,
    logged: Instant,
}

impl Progress {
    pub fn new(unit: &'static str, total: Option<u64>) -> Self {
        let template = match total {
            Some(_) => format!("{{wide_bar}} {{pos}}/{{len}} {unit}, {{eta}} left"),
            None => format!("{{spinner}} {{pos}} {unit}"),
        };
        let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new).with_finish(ProgressFinish::AndClear);
        if let Ok(style) = ProgressStyle::with_template(&template) {
            bar.set_style(style);
        }
        Self { bar, unit, logged: Instant::now() }
    }

    pub fn step(&mut self) {
        self.reach(self.bar.position() + 1);
    }

    pub fn reach(&mut self, position: u64) {
        self.bar.set_position(position);
        if self.bar.is_hidden() && self.logged.elapsed() >= LOG_INTERVAL {
            self.logged = Instant::now();
            let total = self.bar.length().map(|total| format!(" of {total}")).unwrap_or_default();
            tell!("{}{total} {}", self.bar.position(), self.unit);
        }
    }
}
