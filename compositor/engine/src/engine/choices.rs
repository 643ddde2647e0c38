//! What an engine is told of the user's choices and of its panel.

use std::{sync::Arc, time::Duration};

use super::Engine;
use crate::{
    Backlight, ContentHint, Curve, Glance, Level, LightPolicy, Panel, Rates, RefreshPolicy, night_light::NightLight,
    refresh::Cadence,
};

impl Engine {
    /// Changes the level. Backlight and curve ramp to it.
    pub fn set_level(&mut self, now: Duration, level: Level) {
        self.chosen_level = level;
        let level = self.content_hints().map(ContentHint::lowest_level).fold(level, Level::min);
        if std::mem::replace(&mut self.level, level) != level {
            self.aim_afresh(now);
        }
    }

    /// Forbids or allows dimming while the rate still adapts, as when the driver dims by itself.
    pub fn set_dimming_allowed(&mut self, now: Duration, allowed: bool) {
        if std::mem::replace(&mut self.dimming_allowed, allowed) != allowed {
            self.aim_afresh(now);
        }
    }

    /// Changes how backlight and curve are chosen. To or from a published method, they jump.
    pub fn set_policy(&mut self, now: Duration, policy: LightPolicy) {
        if std::mem::replace(&mut self.policy, policy) != policy {
            self.aim_afresh(now);
        }
    }

    /// Sets the percentage of pixels that the `clip` policy lets clip; `None` goes by the level.
    pub fn set_clip_percent(&mut self, now: Duration, percent: Option<f32>) {
        if std::mem::replace(&mut self.clip_percent, percent) != percent {
            self.aim_afresh(now);
        }
    }

    /// Takes what is modelled from `model`: all but the size, the rates and the backlight's steps.
    /// If the light of a code or a step changes, dimming starts again from the user's brightness.
    pub fn set_model(&mut self, now: Duration, model: &Panel) {
        let Panel { size, home_hz, ref rates, .. } = *self.panel;
        let backlight = self.backlight().map(|old| {
            let Backlight { max_step, user_step, scale, .. } = old;
            Backlight { max_step, user_step, scale, ..model.backlight.unwrap_or(old) }
        });
        let old = Panel { backlight: self.backlight(), ..(*self.panel).clone() };
        let new = Panel { size, home_hz, rates: rates.clone(), backlight, ..model.clone() };
        if new == old {
            return;
        }
        let same_light = (new.gamma, &new.transfer, new.emission, new.backlight)
            == (old.gamma, &old.transfer, old.emission, old.backlight);
        self.panel = Arc::new(new);
        if same_light {
            self.aim_afresh(now)
        } else {
            self.restart_lights(now)
        }
        self.update_plan();
    }

    /// Says whether fractions of a code reach the panel. Through a gamma table they may not, and
    /// a still picture then settles on whole codes.
    pub fn set_dither(&mut self, dithers: bool) {
        self.dithers = dithers;
    }

    /// Says what becomes of each code of red, green and blue after the curve, as under a night light. The picture
    /// then keeps its budget for colour both with that tint and without it.
    pub fn set_night_light(&mut self, ramps: [Curve; 3]) {
        let night_light = NightLight::of(ramps);
        if self.night_light != night_light {
            self.night_light = night_light;
            self.watcher.note_new_terms(self.now);
        }
    }

    /// Changes how the rate is chosen.
    pub fn set_refresh_policy(&mut self, policy: RefreshPolicy) {
        if std::mem::replace(&mut self.refresh_policy, policy) != policy {
            self.monitor.note_change();
            self.stale = true;
        }
    }

    /// Keeps the rate at or above `hz`, as far as the panel reaches. Zero lifts the limit.
    pub fn set_minimum_rate(&mut self, hz: f32) {
        self.stale |= self.cadence.minimum_hz() != hz;
        self.cadence.set_minimum_hz(hz);
    }

    /// Changes the rates on offer and the home rate, as when a driver turns out to need a blank.
    pub fn set_rates(&mut self, rates: Rates, home_hz: f32) {
        let minimum = self.cadence.minimum_hz();
        self.cadence = Cadence::new(rates.clone(), home_hz);
        self.cadence.set_minimum_hz(minimum);
        let panel = Arc::make_mut(&mut self.panel);
        panel.rates = rates;
        panel.home_hz = home_hz;
        self.plan.refresh_hz = home_hz;
        self.stale = true;
    }

    /// Changes the output's size in pixels.
    pub fn set_size(&mut self, width: u32, height: u32) {
        if self.panel.size != (width, height) {
            Arc::make_mut(&mut self.panel).size = (width, height);
            self.watcher.set_size((width, height));
        }
    }

    /// Gives the light in the room, or `None` when no sensor is being read.
    pub fn set_ambient_lux(&mut self, lux: Option<f32>) {
        let has_changed = std::mem::replace(&mut self.ambient_lux, lux) != lux;
        if has_changed
            && self.policy == LightPolicy::Contrast
            && let Some(sample) = self.watcher.sample()
        {
            self.handle_glance(self.now, Glance::clone(sample));
        }
    }

    /// Asks for samples at level `off` too, so that [`Self::mean_light`] stays up to date.
    pub fn set_watching(&mut self, watches: bool) {
        self.watches = watches;
    }
}
