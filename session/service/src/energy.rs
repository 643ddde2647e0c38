//! A running estimate of the energy saved. It comes from a model, not from a meter.

use std::time::Duration;

use halflight_protocols::{Energy, OutputStatus};

/// A power, and what it has added up to.
#[derive(Default, Clone, Copy)]
struct Account {
    watts: f64,
    watt_hours: f64,
}

pub struct Meter {
    real: Account,
    /// What simulated panels would have saved. It is shown, but never stored.
    simulated: Account,
    since: Duration,
}

impl Meter {
    pub fn new(saved_watt_hours: f64, now: Duration) -> Self {
        let watt_hours = if saved_watt_hours.is_finite() { saved_watt_hours } else { 0.0 };
        Self { real: Account { watts: 0.0, watt_hours }, simulated: Account::default(), since: now }
    }

    fn total(&self, account: Account, now: Duration) -> f64 {
        account.watt_hours + account.watts * now.saturating_sub(self.since).as_secs_f64() / 3600.0
    }

    /// The outputs are as given from `now` on.
    pub fn update<'a>(&mut self, now: Duration, outputs: impl Iterator<Item = &'a OutputStatus>) {
        [self.real, self.simulated] =
            [self.real, self.simulated].map(|account| Account { watts: 0.0, watt_hours: self.total(account, now) });
        self.since = now;
        for output in outputs {
            (if output.simulated { &mut self.simulated } else { &mut self.real }).watts += output.saving_watts;
        }
    }

    pub fn real_watt_hours(&self, now: Duration) -> f64 {
        self.total(self.real, now)
    }

    pub fn estimate(&self, now: Duration) -> Energy {
        let saved_watt_hours = self.real_watt_hours(now) + self.total(self.simulated, now);
        Energy { saving_watts: self.real.watts + self.simulated.watts, saved_watt_hours }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_hour_adds_the_models_watts_and_only_a_real_panel_is_stored() {
        let mut real = OutputStatus::default();
        real.saving_watts = 0.8;
        let mut simulated = real.clone();
        simulated.simulated = true;
        let hour = Duration::from_secs(3600);

        let mut meter = Meter::new(10.0, hour);
        meter.update(hour, [&real, &simulated].into_iter());
        meter.update(2 * hour, [].into_iter());
        assert!((meter.real_watt_hours(9 * hour) - 10.8).abs() < 1e-9);
        assert!((meter.estimate(9 * hour).saved_watt_hours - 11.6).abs() < 1e-9);
    }
}
