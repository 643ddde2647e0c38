//! What an engine is told of its backlight.

use std::{sync::Arc, time::Duration};

use super::{Engine, Lights};
use crate::{Backlight, MoveLimits, Sampling, Work, light::Light};

impl Engine {
    /// Says how quickly backlight and curve can move unseen. It may change with every frame.
    pub fn set_move_limits(&mut self, limits: MoveLimits) {
        self.limits = limits;
    }

    /// Lets a settled light fall further, if new limits allow that.
    pub fn reconsider_floor(&mut self, now: Duration) {
        if let Some(light) = self.lights.dimmer_mut() {
            light.note_new_floor(now, &mut self.watcher);
            self.stale = true;
        }
    }

    /// Says how much of the picture the host is sampling. It may change with every frame.
    pub fn set_sampling(&mut self, sampling: Sampling) {
        self.stale |= sampling.misses_frames() != self.watcher.activity(self.now).sampling.misses_frames();
        self.watcher.set_sampling(sampling);
        if sampling != Sampling::Avoided && self.lights.dimmer().is_some_and(Light::is_going_unwatched) {
            self.aim_afresh(self.now);
        }
    }

    /// Goes where the light is heading as quickly as shows no flash, as before exit.
    pub fn hurry(&mut self, now: Duration) {
        self.with_dimmer(now, |light, at, _| light.hurry(at));
    }

    /// The user chose a brightness, in the device's steps. The plan follows at once.
    pub fn set_user_step(&mut self, now: Duration, step: u32) {
        self.with_backlight(now, |light, now, watcher| light.set_user_step(now, watcher, step));
    }

    /// The device stands at `step` by another program's doing, and the host has worked out that the
    /// user's brightness is `user_step`. The value stays for a second at least.
    pub fn adopt_steps(&mut self, now: Duration, step: u32, user_step: u32) {
        self.with_backlight(now, |light, now, watcher| light.adopt(now, watcher, step, user_step));
    }

    /// Changes the device, as when one comes or goes. Dimming starts from its user's step.
    pub fn set_backlight(&mut self, now: Duration, backlight: Option<Backlight>) {
        Arc::make_mut(&mut self.panel).backlight = backlight;
        self.readings = Arc::default();
        self.restart_lights(now);
    }

    pub(super) fn restart_lights(&mut self, now: Duration) {
        self.lights = Lights::of(&self.panel);
        self.check_work = Work::default();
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
        if let Some(light) = &mut self.lights.backlight {
            light.set_readings(self.readings.clone());
        }
    }

    /// The device refused the plan's step and stands at `held_step`, which it took when the
    /// user's step was `held_user_step`. The curve follows it, and a change of the user's
    /// brightness since then is undone. The step is planned again unless [`MoveLimits::is_backlight_stuck`].
    pub fn handle_write_refused(&mut self, now: Duration, held_step: u32, held_user_step: u32) {
        self.with_backlight(now, |light, _, _| light.fall_back(held_step, held_user_step));
    }

    /// Plans the user's brightness at once and forgets the picture, as before sleep or exit.
    /// Dimming starts again with the next sample.
    pub fn restore(&mut self) {
        self.watcher.forget_picture();
        if let Some(pixels) = &mut self.lights.pixels {
            pixels.restore();
        }
        self.with_backlight(self.now, |light, _, _| light.restore());
    }
}
