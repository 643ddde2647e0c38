//! The rate of an adapter's panel: what it has, what the user chose, and the change that is under way.

use halflight_controller::{Rate, RateSwitch};
use halflight_host::hosting::Host;

use super::messages::{Order, PanelFacts};
use crate::home_rate::{HomeRate, hz, millihertz};

/// Its rates are in mHz.
pub struct PanelRate {
    home: HomeRate,
    current: i32,
    /// Those of the modes of the present size.
    offered: Vec<i32>,
    switch: RateSwitch,
    /// The rate that the adapter has been asked for, until it answers.
    asked: Option<i32>,
}

impl PanelRate {
    pub fn new(facts: &PanelFacts) -> Self {
        let current = millihertz(facts.refresh_hz);
        let home = HomeRate::find(&facts.name, current);
        let mut rate = Self { home, current, offered: Vec::new(), switch: RateSwitch::Unknown, asked: None };
        rate.update(facts);
        rate
    }

    pub fn update(&mut self, facts: &PanelFacts) {
        self.current = millihertz(facts.refresh_hz);
        self.offered = facts.rates.iter().copied().map(millihertz).collect();
        self.switch = if facts.rates_blank { RateSwitch::Blanks } else { RateSwitch::Unknown };
    }

    /// Tells a new adapter of a rate that an earlier one has lowered, so that it can put the user's back.
    pub fn reminder(&self, serial: u32) -> Option<Order> {
        let home = self.home.home();
        (self.current != home).then(|| Order::Rate { serial, hz: hz(self.current), home_hz: hz(home) })
    }

    /// The order for the rate that is nearest to `wanted_hz`, unless the panel has that.
    pub fn order(&mut self, serial: u32, wanted_hz: f32) -> Option<Order> {
        let rates = [self.current].into_iter().chain(self.offered.iter().copied());
        let wanted = rates.min_by_key(|rate| rate.abs_diff(millihertz(wanted_hz)))?;
        if wanted == self.current {
            return None;
        }
        self.home.ask(wanted);
        self.asked = Some(wanted);
        Some(Order::Rate { serial, hz: hz(wanted), home_hz: hz(self.home.home()) })
    }

    /// The adapter has answered the latest commit. If that was for a rate, it has described the panel first.
    pub fn handle_shown(&mut self, name: &str, host: &mut Host) {
        let Some(asked) = self.asked.take() else { return };
        if asked != self.current {
            host.drive(name, |controller, now| controller.handle_rate_refused(now, Rate::of_mode(hz(self.current))));
        }
        self.report(name, host);
    }

    /// Tells the host what there is to know, unless a change is under way.
    pub fn report(&mut self, name: &str, host: &mut Host) {
        if self.asked.is_some() {
            return;
        }
        if self.home.observe(self.current) {
            host.note_picked_mode(name);
        }
        host.drive(name, |controller, _| {
            controller.set_rate_support(self.home.support(self.offered.iter().copied(), self.switch));
            controller.handle_rate_observed(Rate::of_mode(hz(self.current)));
        });
    }
}
