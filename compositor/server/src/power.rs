//! Follows what bears on saving: settings, rules, the driver, the console, sleep and the lid.

use std::time::Duration;

use calloop::channel::{self, Event};
use halflight_host::{
    backlight::driver_dimming,
    dimmer::Pause,
    dir_watch, lid,
    logind::{self, Sleep},
    lux_table, now, uevent,
};

use crate::state::{Loop, State, insert};

/// A console switch that we asked for has happened by this time, or never will.
const SWITCH_TIME: Duration = Duration::from_secs(1);

/// The reasons for which nobody is looking at our picture.
#[derive(Debug, Default, Clone, Copy)]
pub struct Presence {
    pub other_console: bool,
    /// We have asked for another console, and wait for it until this time.
    pub switching_until: Option<Duration>,
    pub sleeping: bool,
    pub lid_shut: bool,
}

impl State {
    /// None of these is needed to show a picture, so a failure only gets a warning.
    pub fn watch_surroundings(&mut self, event_loop: &Loop) {
        let mut results = vec![dir_watch::watch(event_loop, self.layers.paths.clone(), |state| {
            if state.layers.reload(&mut state.settings) {
                tracing::info!("the settings were reloaded");
                state.load_models();
                state.choices_changed();
            }
        })];
        self.load_models();
        if self.screen.connector.is_some() {
            let (sleeps, events) = channel::channel();
            logind::watch_sleep(sleeps);
            results.extend([
                uevent::watch(event_loop, "backlight", |state| state.screen.dimmer.check(now())),
                uevent::watch(event_loop, "drm", Self::choices_changed),
                insert(event_loop, events, |event, (), state| {
                    if let Event::Msg(sleep) = event {
                        state.change_presence(|presence| presence.sleeping = matches!(sleep, Sleep::Soon(_)));
                    }
                }),
            ]);
            let shut = lid::is_shut(&self.places);
            self.change_presence(|presence| presence.lid_shut = shut);
        }
        results.into_iter().filter_map(Result::err).for_each(|error| tracing::warn!("{error:#}"));
        self.choices_changed();
    }

    fn load_models(&mut self) {
        let table = self.settings.lux_table.as_deref().map(lux_table::read).transpose();
        let table = table.inspect_err(|error| tracing::warn!("{error:#}; the panel's model is used")).ok().flatten();
        self.screen.dimmer.engine.set_models(now(), self.settings.energy.power_model(), table.as_ref());
    }

    /// Call after a change to the level, the settings or the driver.
    pub fn choices_changed(&mut self) {
        self.check_dimming();
        self.apply_choices();
        self.screen.dirty = true;
        self.remote.note_change();
    }

    /// Finds any reason not to dim. Two dimmers that each trust the other to do nothing would
    /// together break the bound, and an OLED has a brightness control but no backlight behind it.
    pub fn check_dimming(&mut self) {
        let file = self.screen.connector.as_deref().and_then(driver_dimming);
        let cure = file.map(|file| format!("write 0 to {}, or boot with amdgpu.abmlevel=0", file.display()));
        let cure = cure.or_else(|| {
            self.backend.driver_dimming().map(|name| format!("set the connector's `{name}` property to off"))
        });
        let stacked = cure.map(|cure| format!("the driver's own dimming is on, and the two must not stack; {cure}"));
        let oled =
            self.screen.is_oled.then(|| "this is an OLED panel, where opening the pixels would cost power".into());
        // Dimming the black that a kiosk starts with would only make its first picture flash.
        let starting =
            (self.shell.kiosk && self.shell.focused().is_none()).then(|| "the kiosk's app shows no window".into());
        self.screen.dimming_barred = oled.or(stacked).or(starting);
        self.screen.dimmer.engine.set_dimming_allowed(now(), self.screen.dimming_barred.is_none());
    }

    /// Tells the engine what is visible, and what the user and the rules ask for.
    pub fn apply_choices(&mut self) {
        let (time, name) = (now(), self.screen.output.name());
        let (surfaces, app_ids): (Vec<_>, Vec<_>) = self.shell.surfaces().unzip();
        let apps: Vec<_> = app_ids.iter().map(String::as_str).collect();
        let (level, reason) = self.levels.choose(&self.settings, self.settings.ruled_level(&name, &apps));
        let engine = &mut self.screen.dimmer.engine;
        engine.set_surfaces(time, &surfaces);
        engine.set_level(time, level);
        engine.set_policy(time, self.policy.unwrap_or(self.settings.policy));
        engine.set_clip_percent(time, self.settings.clip_percent.map(|percent| percent.0 as f32));
        engine.set_refresh_policy(self.refresh_policy.unwrap_or(self.settings.refresh_policy));
        engine.set_minimum_rate(self.settings.minimum_rate(&name, &apps));
        engine.set_ambient_lux(self.levels.session.ambient_lux);
        self.screen.level_reason = reason;
    }

    pub fn change_presence(&mut self, change: impl FnOnce(&mut Presence)) {
        change(&mut self.presence);
        let Presence { other_console, switching_until, sleeping, lid_shut } = self.presence;
        // A shut lid hides only the built-in panel.
        let dark = lid_shut && halflight_host::backlight::is_built_in(&self.screen.output.name());
        let (time, dimmer) = (now(), &mut self.screen.dimmer);
        if dark {
            dimmer.pause(time, Pause::Dark);
        } else if other_console || switching_until.is_some() || sleeping {
            dimmer.pause(time, Pause::Away);
        } else {
            dimmer.resume(time);
        }

        let lit = !other_console && !dark;
        if std::mem::replace(&mut self.screen.lit, lit) != lit {
            self.screen.flight = None;
            self.screen.dimmer.end_frame(time);
            if !other_console {
                self.backend.set_lit(lit);
            }
        }
        self.choices_changed();
    }

    /// Restores the brightness first, since logind refuses our writes once the switch has begun.
    pub fn switch_console(&mut self, number: i32) {
        self.change_presence(|presence| presence.switching_until = Some(now() + SWITCH_TIME));
        self.backend.switch_console(number);
    }

    /// Stops waiting for a switch, which does not come if the console was our own.
    pub fn end_console_switch(&mut self) {
        if self.presence.switching_until.is_some_and(|until| until <= now()) {
            self.change_presence(|presence| presence.switching_until = None);
        }
    }

    /// Hands the panel back at the user's brightness.
    pub fn leave_screen(&mut self) {
        self.screen.dimmer.pause(now(), Pause::Away);
    }
}
