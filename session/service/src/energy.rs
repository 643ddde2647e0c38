//! A running estimate of the energy saved, in all and for each day. It comes from a model, not from a meter.

use std::time::Duration;

use halflight_engine::Level;
use halflight_host::summary::WHITE_LIGHT;
use halflight_protocols::{Day, Energy, OutputStatus};

/// Older days are dropped.
const MAX_DAYS: usize = 400;

/// What holds from one update to the next. Savings here are before Halflight's own cost, which is charged as it comes.
#[derive(Default, Clone, Copy)]
struct Rates {
    watts: f64,
    /// What simulated panels would save. It is shown, but never stored.
    simulated_watts: f64,
    is_saving: bool,
    is_white: bool,
}

pub struct Meter {
    watt_hours: f64,
    simulated_watt_hours: f64,
    days: Vec<Day>,
    rates: Rates,
    since: Duration,
}

impl Meter {
    pub fn new(saved_watt_hours: f64, days: Vec<Day>, now: Duration) -> Self {
        let watt_hours = if saved_watt_hours.is_finite() { saved_watt_hours } else { 0.0 };
        Self { watt_hours, simulated_watt_hours: 0.0, days, rates: Rates::default(), since: now }
    }

    /// Adds the time up to `now`, which counts for `date`. `draw_watts` is the battery's, if it is discharging.
    pub fn advance(&mut self, now: Duration, date: impl FnOnce() -> String, draw_watts: Option<f64>) {
        let hours = now.saturating_sub(std::mem::replace(&mut self.since, now)).as_secs_f64() / 3600.0;
        let Rates { watts, simulated_watts, is_saving, is_white } = self.rates;
        self.watt_hours += watts * hours;
        self.simulated_watt_hours += simulated_watts * hours;
        if !is_saving {
            return;
        }
        let day = self.day(date());
        day.saved_watt_hours += watts * hours;
        day.hours += hours;
        if is_white {
            day.white_hours += hours;
        }
        // With no saving, the charge that was used would have run out this much sooner.
        if let Some(draw_watts) = draw_watts {
            day.extra_minutes += 60.0 * hours * watts / (draw_watts + watts);
        }
    }

    fn day(&mut self, date: String) -> &mut Day {
        if let Some(index) = self.days.iter().rposition(|day| day.date == date) {
            return &mut self.days[index];
        }
        let mut day = Day::default();
        day.date = date;
        self.days.drain(..(self.days.len() + 1).saturating_sub(MAX_DAYS));
        let index = self.days.len();
        self.days.push(day);
        &mut self.days[index]
    }

    /// Takes off the energy that Halflight's own work has taken on this output.
    pub fn charge(
        &mut self,
        output: &OutputStatus,
        joules: f64,
        date: impl FnOnce() -> String,
        draw_watts: Option<f64>,
    ) {
        let watt_hours = joules / 3600.0;
        if output.simulated {
            self.simulated_watt_hours -= watt_hours;
            return;
        }
        self.watt_hours -= watt_hours;
        let saving_watts = self.rates.watts;
        let day = self.day(date());
        day.saved_watt_hours -= watt_hours;
        day.cost_watt_hours += watt_hours;
        if let Some(draw_watts) = draw_watts {
            day.extra_minutes -= 60.0 * watt_hours / (draw_watts + saving_watts);
        }
    }

    /// The outputs are as given from the last advance on.
    pub fn set_outputs<'a>(&mut self, outputs: impl Iterator<Item = &'a OutputStatus>) {
        self.rates = Rates::default();
        for output in outputs {
            if output.simulated {
                self.rates.simulated_watts += output.gross_saving_watts();
                continue;
            }
            self.rates.watts += output.gross_saving_watts();
            if output.level != Level::Off && !output.paused {
                self.rates.is_saving = true;
                self.rates.is_white |= output.has_backlight && output.mean_light > Some(WHITE_LIGHT);
            }
        }
    }

    pub fn real_watt_hours(&self) -> f64 {
        self.watt_hours
    }

    pub fn days(&self) -> &[Day] {
        &self.days
    }

    /// `cost_watts` is what Halflight's own work takes now.
    pub fn estimate(&self, cost_watts: f64) -> Energy {
        Energy {
            saving_watts: self.rates.watts + self.rates.simulated_watts - cost_watts,
            saved_watt_hours: self.watt_hours + self.simulated_watt_hours,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_day_gets_its_hours_and_only_a_real_panel_is_stored() {
        let mut real = OutputStatus::default();
        real.level = Level::Balanced;
        real.saving_watts = 0.8;
        let mut simulated = real.clone();
        simulated.simulated = true;
        let hour = Duration::from_secs(3600);

        let mut meter = Meter::new(10.0, Vec::new(), hour);
        meter.set_outputs([&real, &simulated].into_iter());
        meter.advance(2 * hour, || "2026-01-01".into(), Some(7.2));
        meter.advance(4 * hour, || "2026-01-02".into(), None);
        meter.set_outputs([].into_iter());
        meter.advance(9 * hour, || "2026-01-03".into(), Some(7.2));
        assert!((meter.real_watt_hours() - 12.4).abs() < 1e-9);
        assert!((meter.estimate(0.0).saved_watt_hours - 14.8).abs() < 1e-9);
        let days: Vec<_> = meter.days().iter().map(|day| (day.saved_watt_hours, day.extra_minutes.round())).collect();
        assert_eq!(days, [(0.8, 6.0), (1.6, 0.0)]);
    }

    #[test]
    fn a_day_that_costs_more_than_it_saves_is_a_loss() {
        let mut output = OutputStatus::default();
        output.level = Level::Balanced;
        output.saving_watts = -0.5;
        output.cost_watts = 1.0;
        let today = || "2026-01-01".to_string();
        let mut meter = Meter::new(0.0, Vec::new(), Duration::ZERO);
        meter.set_outputs([&output].into_iter());
        meter.advance(Duration::from_secs(3600), today, Some(9.5));
        meter.charge(&output, 3600.0, today, Some(9.5));
        let day = &meter.days()[0];
        assert_eq!((day.saved_watt_hours, day.cost_watt_hours, day.extra_minutes), (-0.5, 1.0, -3.0));
        assert_eq!(meter.estimate(1.0).saving_watts, -0.5);
    }
}
