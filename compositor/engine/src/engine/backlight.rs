//! What an engine is told of its backlight.

use std::{sync::Arc, time::Duration};

use super::{Engine, lights};
use crate::{Agility, Backlight, Work, light::Light};

impl Engine {
    /// Says how quickly backlight and curve can move unseen. It may change with every frame.
    pub fn set_agility(&mut self, agility: Agility) {
        self.stale |= agility.misses_frames != self.agility.misses_frames;
        self.agility = agility;
        if !agility.would_look_away && self.light.as_deref().is_some_and(Light::seeks_safety) {
            self.aim_afresh(self.now);
        }
    }

    /// Goes where the light is heading as quickly as shows no flash, as before exit.
    pub fn hurry(&mut self, now: Duration) {
        self.with_dimmer(now, Light::hurry);
    }

    /// The user chose a brightness, in the device's steps. The plan follows at once.
    pub fn set_user_step(&mut self, now: Duration, step: u32) {
        self.with_light(now, |light, at| light.set_user_step(at.now, step));
    }

    /// The device stands at `step` by another program's doing, and the host has worked out that the
    /// user's brightness is `user_step`. The value stays for a second at least.
    pub fn adopt_steps(&mut self, now: Duration, step: u32, user_step: u32) {
        self.with_light(now, |light, at| light.adopt(at.now, step, user_step));
    }

    /// Changes the device, as when one comes or goes. Dimming starts from its user's step.
    pub fn set_backlight(&mut self, now: Duration, backlight: Option<Backlight>) {
        Arc::make_mut(&mut self.panel).backlight = backlight;
        self.readings = Arc::default();
        self.restart_lights(now);
    }

    pub(super) fn restart_lights(&mut self, now: Duration) {
        (self.light, self.pixels) = lights(&self.panel);
        self.audit_work = Work::default();
        self.watcher.forget();
        self.pass_readings_on();
        self.pass_needs_on();
        self.aim_afresh(now);
        self.update_plan();
    }

    /// The driver reports this duty, as a share of the full one, with the device at `step`. On a
    /// backlight that [`Backlight::reports_duty`], give one for every step that it stands at, and
    /// at the start those that were stored.
    pub fn handle_duty_reading(&mut self, step: u32, duty: f32) {
        if (0.0..=1.0).contains(&duty) && !self.readings.has(step, duty) {
            Arc::make_mut(&mut self.readings).insert(step, duty);
            self.pass_readings_on();
            self.update_plan();
        }
    }

    fn pass_readings_on(&mut self) {
        if let Some(light) = &mut self.light {
            light.set_readings(self.readings.clone());
        }
    }

    /// The device took the plan's step.
    pub fn handle_write_taken(&mut self) {
        self.retry_writes();
    }

    /// The device refused the plan's step and stands at `held_step`, which it took when the
    /// user's step was `held_user_step`. The curve follows it, and a change of the user's
    /// brightness since then is undone.
    pub fn handle_write_refused(&mut self, now: Duration, held_step: u32, held_user_step: u32) {
        self.with_light(now, |light, at| light.handle_refusal(at.now, held_step, held_user_step));
    }

    /// Ends the wait after refused writes, as when the session has become active again.
    pub fn retry_writes(&mut self) {
        self.with_light(self.now, |light, _| light.retry());
    }

    /// Plans the user's brightness at once and forgets the picture, as before sleep or exit.
    /// Dimming starts again with the next glance.
    pub fn restore(&mut self) {
        self.forget_picture();
        if let Some(pixels) = &mut self.pixels {
            pixels.restore();
        }
        self.with_light(self.now, |light, _| light.restore());
    }
}
