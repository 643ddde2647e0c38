//! The energy that Halflight's own work takes, by the panel's model.

use std::{collections::VecDeque, time::Duration};

use halflight_protocols::OutputStatus;

/// Charges this close together are kept as one.
const BUCKET: Duration = Duration::from_millis(500);

/// Watchers hear of the cost again once it has grown by this much. To tell them costs far less, so that comes to an end.
const NEWS_JOULES: f64 = 0.1;

#[derive(Debug, Default, Clone, Copy)]
pub(super) struct Cost {
    /// The mean over the last few seconds.
    pub watts: f64,
    /// All that has been charged.
    pub joules: f64,
}

#[derive(Debug)]
pub(super) struct CostMeter {
    told: Cost,
    started_at: Duration,
    joules: f64,
    /// The latest charges, each with its time.
    recent: VecDeque<(Duration, f64)>,
}

impl CostMeter {
    pub fn new(now: Duration) -> Self {
        Self { told: Cost::default(), started_at: now, joules: 0.0, recent: VecDeque::new() }
    }

    pub fn charge(&mut self, now: Duration, joules: f64) {
        self.joules += joules;
        match self.recent.back_mut() {
            Some((at, bucket)) if now < *at + BUCKET => *bucket += joules,
            _ => self.recent.push_back((now, joules)),
        }
        self.recent.retain(|(at, _)| *at + OutputStatus::COST_WINDOW > now);
    }

    pub fn reading_for_watchers(&mut self, now: Duration) -> Cost {
        if self.joules >= self.told.joules + NEWS_JOULES {
            self.told = self.reading(now);
        }
        self.told
    }

    pub fn reading(&self, now: Duration) -> Cost {
        let window = now.saturating_sub(self.started_at).clamp(BUCKET, OutputStatus::COST_WINDOW);
        let recent = self.recent.iter().filter(|(at, _)| *at + OutputStatus::COST_WINDOW > now);
        let watts = recent.fold(0.0, |sum, (_, joules)| sum + joules) / window.as_secs_f64();
        Cost { watts, joules: self.joules }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steady_work_reads_as_its_power_from_the_start_and_as_nothing_once_it_has_long_ended() {
        let tenth = Duration::from_millis(100);
        let mut meter = CostMeter::new(Duration::ZERO);
        for tick in 1..=300 {
            meter.charge(tick * tenth, 0.02);
            assert!(tick < 5 || (meter.reading(tick * tenth).watts - 0.2).abs() < 0.011, "{tick}");
        }
        let at_rest = meter.reading(410 * tenth);
        assert!(at_rest.watts == 0.0 && (at_rest.joules - 6.0).abs() < 1e-9);
    }
}
