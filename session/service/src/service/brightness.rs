//! Moves the user's brightness with the room and with the content, where the settings ask for that.

use std::time::Duration;

use halflight_engine::{Level, LightPolicy};
use halflight_host::now;
use halflight_protocols::{BrightnessChange, OutputStatus, Request};

use super::{Answer, Service};
use crate::sensor::Sensor;

impl Service {
    /// The user chose this brightness.
    pub(super) fn correct_brightness(&mut self, brightness: f64) {
        tracing::debug!("the user corrected the brightness to {brightness}");
        self.content.correct(now(), brightness);
        self.auto.correct((brightness / self.content.factor()).min(1.0));
    }

    pub(super) fn follow_light(&mut self, time: Duration) {
        let wanted = self.settings.brightness.clone();
        let for_policy =
            self.statuses.all().any(|status| status.policy == LightPolicy::Contrast && status.level != Level::Off);
        let wants_lux = wanted.automatic || for_policy;
        let outputs = if wants_lux || wanted.follow_content { self.status().outputs } else { Vec::new() };
        let output = outputs.into_iter().find(|output| output.has_backlight && !output.paused);

        // The sensor is read only while something has a lit panel to act on.
        if wants_lux && output.is_some() {
            self.sensor.get_or_insert_with(|| Sensor::start(self.places.clone(), self.events.clone()));
        } else {
            self.sensor = None;
            self.lux = None;
        }
        if !wanted.follow_content {
            self.content.stop();
        }
        // Colour work needs the light to hold still too, and so does an idle daemon.
        match output {
            Some(output) if self.inhibitors.reason().is_none() && !output.lowered_by_another => {
                self.move_brightness(time, &output)
            }
            _ => {
                self.auto.rest();
                self.content.rest();
            }
        }
    }

    fn move_brightness(&mut self, time: Duration, output: &OutputStatus) {
        let wanted = &self.settings.brightness;
        let lux = if wanted.automatic { self.lux } else { None };
        let base = self.auto.advance(time, lux, (output.user_brightness / self.content.factor()).min(1.0));
        if let Some(base) = base {
            self.content.set_base(time, base);
        }
        let for_content = if wanted.follow_content { self.content.advance(time, output) } else { None };
        if let Some(brightness) = for_content.or(base.map(|base| base * self.content.factor())) {
            self.carry_out(
                Request::Brightness { change: BrightnessChange::To(brightness), automatic: true },
                Answer::Nobody,
            );
        }
    }
}
