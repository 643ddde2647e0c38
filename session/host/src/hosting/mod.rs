//! One engine for each output, with the settings, the backlights and the control socket around
//! them. A compositor, or the service on another compositor, adds only the pixels.

mod audit;
mod remote;
mod screen;

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Result, anyhow};
use audit::Auditor;
use calloop::{
    EventSource, LoopHandle,
    channel::{self, Event},
    ping::Ping,
};
use halflight_engine::{Audit, Level, LightPolicy, Picture, RefreshPolicy};
use remote::Remote;
pub use screen::{Monitor, Screen, Window};

use crate::{
    dir_watch,
    levels::Levels,
    lid,
    logind::{self, Sleep},
    now,
    places::Places,
    profile,
    settings::{Layers, Settings},
    uevent,
};

/// Adds a source to an event loop. The error is flattened, since calloop's is not `Send`.
pub fn insert<D, S: EventSource + 'static>(
    event_loop: &LoopHandle<'static, D>,
    source: S,
    callback: impl FnMut(S::Event, &mut S::Metadata, &mut D) -> S::Ret + 'static,
) -> Result<()> {
    let inserted = event_loop.insert_source(source, callback);
    inserted.map(drop).map_err(|error| anyhow!("cannot add to the event loop: {error}"))
}

/// The reasons for which nobody is looking at our picture.
#[derive(Debug, Default, Clone, Copy)]
pub struct Presence {
    pub other_console: bool,
    /// We have asked for another console, or are about to exit.
    pub leaving: bool,
    pub sleeping: bool,
    pub lid_shut: bool,
}

pub struct Host {
    // Fields are dropped in this order: the brightness is restored before the control socket's
    // closing tells the service that we have gone.
    pub screens: Vec<Screen>,
    remote: Remote,
    auditor: Auditor,
    backlight_reports: Ping,
    presence: Presence,
    pub places: Places,
    layers: Layers,
    pub settings: Settings,
    /// The settings have been reloaded since this was last cleared.
    pub reloaded: bool,
    levels: Levels,
    /// Choices from the command line or `halflightctl`, which come before the settings.
    pub policy: Option<LightPolicy>,
    pub refresh_policy: Option<RefreshPolicy>,
}

impl Host {
    /// Listens at `socket`. `host` finds the result in the event loop's data.
    pub fn start<D: 'static>(
        event_loop: &LoopHandle<'static, D>,
        host: fn(&mut D) -> &mut Self,
        socket: &Path,
        config: Option<&Path>,
    ) -> Result<Self> {
        let layers = Layers::find(config);
        let settings = layers.load_at_start()?;
        let (backlight_reports, reports) = calloop::ping::make_ping()?;
        insert(event_loop, reports, move |(), (), data| {
            host(data).screens.iter_mut().for_each(|screen| screen.dimmer.poll(now()));
            host(data).note_change();
        })?;
        let profiles = profile::folders().into_iter().map(|folder| folder.join(dir_watch::ANY));
        let watched: Vec<PathBuf> = layers.paths.iter().cloned().chain(profiles).collect();
        if let Err(error) = dir_watch::watch(event_loop, watched, move |data| host(data).reload()) {
            tracing::warn!("{error:#}");
        }
        Ok(Self {
            screens: Vec::new(),
            remote: Remote::listen(socket, event_loop, host)?,
            auditor: Auditor::new(event_loop, host)?,
            backlight_reports,
            presence: Presence::default(),
            places: Places::from_environment(),
            layers,
            settings,
            reloaded: false,
            levels: Levels::default(),
            policy: None,
            refresh_policy: None,
        })
    }

    /// Follows backlights, drivers and sleep. None is needed for a picture, so a failure only warns.
    pub fn watch_hardware<D: 'static>(&mut self, event_loop: &LoopHandle<'static, D>, host: fn(&mut D) -> &mut Self) {
        let (sleeps, events) = channel::channel();
        logind::watch_sleep(sleeps);
        let results = [
            uevent::watch(event_loop, "backlight", move |data| {
                host(data).screens.iter_mut().for_each(|screen| screen.dimmer.check(now()));
            }),
            uevent::watch(event_loop, "drm", move |data| host(data).choices_changed()),
            insert(event_loop, events, move |event, (), data| {
                if let Event::Msg(sleep) = event {
                    host(data).change_presence(|presence| presence.sleeping = matches!(sleep, Sleep::Soon(_)));
                }
            }),
        ];
        results.into_iter().filter_map(Result::err).for_each(|error| tracing::warn!("{error:#}"));
    }

    /// Asks the lid, for moments when no switch event has said.
    pub fn read_lid(&mut self) {
        let shut = lid::is_shut(&self.places);
        self.change_presence(|presence| presence.lid_shut = shut);
    }

    /// Pins a level for this run, as `--level` does.
    pub fn pin(&mut self, level: Level) {
        self.levels.pin = self.levels.pin.replaced(Some(level), false);
        self.choices_changed();
    }

    pub fn add(&mut self, monitor: Monitor) {
        self.remove(&monitor.name);
        let mut screen = Screen::new(monitor, &self.places, &self.settings, &self.backlight_reports);
        screen.load_profile(&self.places, &self.settings);
        screen.profile.machine.edid.warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", screen.name));
        // The first output in `status` is the one whose brightness the user means.
        let place =
            if screen.dimmer.engine.backlight().is_some() && !screen.is_simulated() { 0 } else { self.screens.len() };
        self.screens.insert(place, screen);
        self.change_presence(|_| {});
    }

    /// Restores the output's brightness, and forgets it.
    pub fn remove(&mut self, name: &str) {
        self.finish_snapshots(name, Err(anyhow!("{name} has gone")));
        self.screens.retain(|screen| screen.name != name);
        self.note_change();
    }

    pub fn screen(&mut self, name: &str) -> Option<&mut Screen> {
        self.screens.iter_mut().find(|screen| screen.name == name)
    }

    fn reload(&mut self) {
        if self.layers.reload(&mut self.settings) {
            tracing::info!("the settings were reloaded");
            self.reloaded = true;
        }
        self.screens.iter_mut().for_each(|screen| screen.load_profile(&self.places, &self.settings));
        self.choices_changed();
    }

    /// Call after a change to the level, the settings or the driver.
    pub fn choices_changed(&mut self) {
        for index in 0..self.screens.len() {
            self.screens[index].check_driver();
            self.screens[index].dirty = true;
            self.apply_choices(index);
        }
        self.note_change();
    }

    /// Gives the windows that show on an output, topmost first. Call it before each frame.
    pub fn set_windows(&mut self, name: &str, windows: Vec<Window>) {
        if let Some(index) = self.screens.iter().position(|screen| screen.name == name) {
            self.screens[index].windows = windows;
            self.apply_choices(index);
        }
    }

    /// Tells an engine what is visible, and what the user and the rules ask for.
    fn apply_choices(&mut self, index: usize) {
        let (time, settings, screen) = (now(), &self.settings, &mut self.screens[index]);
        let apps: Vec<_> = screen.windows.iter().map(|window| window.app_id.as_str()).collect();
        let (level, reason) = match screen.dimmer.is_probed() {
            true => (Level::Off, "`halflightctl calibrate` is running".into()),
            false => self.levels.choose(settings, settings.ruled_level(&screen.name, &apps)),
        };
        let surfaces: Vec<_> = screen.windows.iter().map(|window| self.remote.with_lent_hints(window)).collect();
        let allowed = screen.barred().is_none();
        let engine = &mut screen.dimmer.engine;
        engine.set_surfaces(time, &surfaces);
        engine.set_dimming_allowed(time, allowed);
        engine.set_level(time, level);
        engine.set_policy(time, self.policy.unwrap_or(settings.policy));
        engine.set_clip_percent(time, settings.clip_percent.map(|percent| percent.0 as f32));
        engine.set_refresh_policy(self.refresh_policy.unwrap_or(settings.refresh_policy));
        engine.set_minimum_rate(settings.minimum_rate(&screen.name, &apps));
        engine.set_ambient_lux(self.levels.session.ambient_lux);
        screen.level_reason =
            engine.holding_hint().map_or(reason, |hint| format!("a window is hinted as {}", hint.name()));
    }

    pub fn presence(&self) -> Presence {
        self.presence
    }

    /// Also call it after changing a screen's `powered`. Leaving restores the brightness first.
    pub fn change_presence(&mut self, change: impl FnOnce(&mut Presence)) {
        change(&mut self.presence);
        self.screens.iter_mut().for_each(|screen| screen.follow(self.presence));
        self.choices_changed();
    }

    /// Runs an audit off the event loop, on the picture that `unpack` gives there.
    pub fn audit(&self, name: &str, audit: Audit, unpack: impl FnOnce() -> Option<Picture> + Send + 'static) {
        self.auditor.submit(name, audit, Box::new(unpack));
    }

    /// The status may be different now.
    pub fn note_change(&mut self) {
        self.remote.note_change();
    }

    /// When [`Self::answer_clients`] has work, if no event comes.
    pub fn deadline(&self) -> Option<Duration> {
        self.remote.deadline()
    }
}
