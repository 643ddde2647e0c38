//! One controller for each output, with the settings, the backlights and the control socket
//! around them. A compositor, or the service on another compositor, adds only the pixels.

mod checker;
mod cost;
mod hardware;
mod model;
mod output;
mod recent_apps;
mod remote;
mod status;

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
    rc::Rc,
    time::Duration,
};

use anyhow::{Context, Result, anyhow, bail};
use calloop::{LoopHandle, channel::Event, ping::Ping};
use checker::{Checker, Finished};
use cost::CostMeter;
use halflight_controller::{Controller, Ramps, Seat};
use halflight_engine::{Audit, ContentHint, Level, LightPolicy, RefreshPolicy, Usage};
use halflight_protocols::{BrightnessChange, Pin, SessionState};
use jiff::Zoned;
pub use output::{Monitor, Output, Window};
use recent_apps::RecentApps;
use remote::Remote;

use crate::{
    daytime::Alarm,
    dir_watch::{self, DirWatch},
    levels::Levels,
    logind::SleepWatch,
    measured::Measured,
    night_light::NightLight,
    now,
    places::Places,
    profile,
    settings::{Layers, Settings},
    sources::{Sources, insert},
    usage::ProcessUsage,
};

/// Finds the host in an event loop's data.
pub type Access<D> = fn(&mut D) -> Option<&mut Host>;

/// Choices from the command line or `halflightctl`, which come before the settings.
#[derive(Debug, Default, Clone, Copy)]
pub struct Overrides {
    pub policy: Option<LightPolicy>,
    pub refresh_policy: Option<RefreshPolicy>,
}

pub struct Host {
    // Fields are dropped in this order: the brightness is restored before the control socket's
    // closing tells the service that we have gone.
    outputs: Vec<Output>,
    remote: Remote,
    checker: Checker,
    backlight_reports: Ping,
    sources: Sources,
    file_watch: Option<DirWatch>,
    sleep_watch: Option<SleepWatch>,
    night_light_alarm: Alarm,

    places: Places,
    layers: Layers,
    settings: Rc<Settings>,
    levels: Levels,
    overrides: Overrides,
    /// The compositor's own reason not to dim.
    blocked_by: Option<String>,
    seat: Seat,
    sleeping: bool,
    lid_shut: bool,
    /// The outputs for which the user has picked a mode since the plug was pulled. That comes before `battery_rate`.
    picked_modes: BTreeSet<String>,
    recent_apps: RecentApps,
    /// How many chargers were online when they were last read.
    chargers: usize,
    /// How often the user has changed the brightness through us.
    user_corrections: u64,
    cost: CostMeter,
    /// Where all of this process's work is Halflight's. In a compositor each job is charged by itself.
    process_usage: Option<ProcessUsage>,
}

fn with_host<D>(access: Access<D>, data: &mut D, act: impl FnOnce(&mut Host)) {
    if let Some(host) = access(data) {
        act(host);
    }
}

impl Host {
    /// Listens at `socket`. All that it adds to the event loop goes when it is dropped.
    pub fn start<D: 'static>(
        event_loop: &LoopHandle<'static, D>,
        access: Access<D>,
        socket: &Path,
        config: Option<&Path>,
        overrides: Overrides,
    ) -> Result<Self> {
        let layers = Layers::find(config);
        let settings = layers.load_at_start()?;
        let remote = Remote::listen(socket)?;
        let (backlight_reports, reports) = calloop::ping::make_ping()?;
        let (checker, results) = Checker::start()?;

        let mut sources = Sources::new(event_loop);
        sources.keep(remote.attach(event_loop, move |data| with_host(access, data, Self::serve_control))?);
        sources.keep(insert(event_loop, reports, move |(), (), data| {
            with_host(access, data, |host| host.drive_all(|_, _| {}));
        })?);
        sources.keep(insert(event_loop, results, move |event, (), data| {
            if let (Event::Msg(finished), Some(host)) = (event, access(data)) {
                host.finish_check(finished);
            }
        })?);
        let (night_light_alarm, token) =
            Alarm::start(event_loop, move |data| with_host(access, data, Self::follow_night_light))?;
        sources.keep(token);
        let places = Places::from_environment();
        let files = watched_files(&places, &layers, &settings);
        let file_watch = DirWatch::start_or_warn(event_loop, files, move |data| with_host(access, data, Self::reload));
        Ok(Self {
            outputs: Vec::new(),
            remote,
            checker,
            backlight_reports,
            sources,
            file_watch,
            sleep_watch: None,
            night_light_alarm,
            places,
            layers,
            settings: Rc::new(settings),
            levels: Levels::default(),
            overrides,
            blocked_by: None,
            seat: Seat::Active,
            sleeping: false,
            lid_shut: false,
            picked_modes: BTreeSet::new(),
            recent_apps: RecentApps::default(),
            chargers: 0,
            user_corrections: 0,
            cost: CostMeter::new(now()),
            process_usage: None,
        })
    }

    /// Each reload gives a new value.
    pub fn settings(&self) -> &Rc<Settings> {
        &self.settings
    }

    /// The first is the one whose brightness the user means.
    pub fn outputs(&self) -> &[Output] {
        &self.outputs
    }

    pub fn output(&self, name: &str) -> Option<&Output> {
        self.outputs.iter().find(|output| output.name() == name)
    }

    fn index_of(&self, name: &str) -> Option<usize> {
        self.outputs.iter().position(|output| output.name() == name)
    }

    /// Lets `act` work an output's controller, and then carries out its orders for the backlight.
    pub fn drive<T>(&mut self, name: &str, act: impl FnOnce(&mut Controller, Duration) -> T) -> Option<T> {
        let index = self.index_of(name)?;
        let output = &mut self.outputs[index];
        let before = output.headline();
        let result = output.drive(act);
        if output.headline() == before {
            self.remote.note_small_change();
        } else {
            self.remote.note_change();
        }
        Some(result)
    }

    /// [`Self::drive`] for every output.
    pub fn drive_all(&mut self, mut act: impl FnMut(&mut Controller, Duration)) {
        self.remote.note_change();
        for output in &mut self.outputs {
            output.drive(&mut act);
        }
    }

    pub fn add(&mut self, monitor: Monitor) {
        self.remove(&monitor.name);
        let output = Output::new(monitor, &self.places, &self.settings, self.backlight_reports.clone());
        self.outputs.push(output);
        self.follow_night_light();
        self.put_main_output_first();
        self.follow_presence();
    }

    fn put_main_output_first(&mut self) {
        self.outputs.sort_by_key(|output| output.is_simulated() || output.controller().engine().backlight().is_none());
    }

    fn follow_night_light(&mut self) {
        let NightLight { kelvin, next_change } = NightLight::at(&self.settings, &Zoned::now());
        self.night_light_alarm.set(next_change);
        for output in &mut self.outputs {
            output.set_night_light(kelvin);
        }
    }

    /// Restores the output's brightness, and forgets it.
    pub fn remove(&mut self, name: &str) {
        self.finish_snapshots(name, Err(anyhow!("{name} has gone")));
        self.outputs.retain(|output| output.name() != name);
        self.remote.note_change();
    }

    /// Gives the windows that show on an output, topmost first. Call it before each frame.
    pub fn set_windows(&mut self, name: &str, windows: Vec<Window>) {
        if let Some(index) = self.index_of(name) {
            self.recent_apps.note(windows.iter().map(|window| &window.app_id));
            self.outputs[index].set_windows(windows);
            self.apply_choices(index);
        }
    }

    /// Gives the ids of the apps that show on an output, for a host that sees no windows.
    pub fn set_apps(&mut self, name: &str, apps: &[String]) {
        if let Some(index) = self.index_of(name)
            && self.outputs[index].reported_apps() != apps
        {
            tracing::debug!("{name} shows {apps:?}");
            self.recent_apps.note(apps.iter());
            self.outputs[index].set_reported_apps(apps);
            self.apply_choices(index);
            self.remote.note_change();
        }
    }

    /// Gives what those apps say that they show.
    pub fn set_content(&mut self, name: &str, content: Option<ContentHint>) {
        if let Some(index) = self.index_of(name)
            && self.outputs[index].set_reported_content(content)
        {
            self.apply_choices(index);
            self.remote.note_change();
        }
    }

    /// The user has picked a mode for an output, which then keeps it until the plug is next pulled.
    pub fn note_picked_mode(&mut self, name: &str) {
        if self.levels.session().on_battery && self.picked_modes.insert(name.into()) {
            tracing::debug!("the user has picked a mode for {name}");
            self.apply_all_choices();
        }
    }

    /// Gives a gamma control client's ramps for an output.
    pub fn set_client_ramps(&mut self, name: &str, ramps: Option<Ramps>) {
        if let Some(index) = self.index_of(name) {
            self.outputs[index].set_client_ramps(ramps);
        }
    }

    /// Pins a level for this run, as `--level` does.
    pub fn pin(&mut self, level: Level) {
        self.levels.set_own_pin(Pin { level: Some(level), lasting: false });
        self.apply_all_choices();
    }

    /// Takes the session service's word.
    pub fn set_session(&mut self, session: SessionState) {
        if *self.levels.session() != session {
            tracing::debug!("the session is now {session:?}");
            let was_known = self.levels.session().level.is_some() && session.level.is_some();
            if was_known && self.levels.session().cause != session.cause {
                self.drive_all(Controller::handle_power_change);
            }
            if !session.on_battery {
                self.picked_modes.clear();
            }
            self.levels.set_session(session);
            self.apply_all_choices();
        }
    }

    /// Forbids dimming for this reason, or allows it again.
    pub fn block_dimming(&mut self, reason: Option<&str>) {
        if self.blocked_by.as_deref() != reason {
            self.blocked_by = reason.map(String::from);
            self.apply_all_choices();
        }
    }

    /// Changes the user's brightness. An `automatic` change is no correction by the user.
    pub fn change_brightness(&mut self, change: BrightnessChange, automatic: bool) -> Result<()> {
        let output = self.outputs.first_mut().context("no display is connected")?;
        let Some(backlight) = output.controller().engine().backlight() else {
            bail!("there is no backlight to set: {}", output.no_backlight().unwrap_or_default());
        };
        if automatic && output.controller().is_lowered_by_another() {
            return Ok(());
        }
        let step = change.apply(backlight.user_step, backlight.max_step);
        output.drive(|controller, now| controller.set_user_step(now, step));
        self.user_corrections += u64::from(!automatic);
        self.remote.note_change();
        Ok(())
    }

    /// Shows the untouched picture for a moment.
    pub fn peek(&mut self) {
        self.levels.peek(now());
        self.apply_all_choices();
    }

    /// See [`Controller::wind_down`].
    pub fn wind_down(&mut self) {
        for output in &mut self.outputs {
            output.drive(Controller::wind_down);
        }
    }

    pub fn is_wound_down(&self) -> bool {
        self.outputs.iter().all(|output| output.controller().is_wound_down())
    }

    /// Finishes a full check that has read its pixels, off the event loop unless it is quick, and gives its
    /// result to the output's controller.
    pub fn check(&mut self, name: &str, check: Audit) {
        if check.is_quick() {
            self.drive(name, |controller, now| controller.handle_verdict(now, check.finish()));
        } else {
            self.checker.submit(name, check);
        }
    }

    fn finish_check(&mut self, Finished { name, result, cpu }: Finished) {
        self.drive(&name, |controller, now| controller.handle_verdict(now, result));
        if self.process_usage.is_none() {
            // The check's thread has been woken, and then this one.
            self.charge(Usage { cpu, pixels: 0, wakeups: 2 });
        }
    }

    /// Counts all that this process uses from now on as Halflight's cost.
    pub fn charge_whole_process(&mut self) {
        self.process_usage = Some(ProcessUsage::from_now());
    }

    /// Counts some work as Halflight's cost, unless nothing is being saved.
    pub fn charge(&mut self, usage: Usage) {
        let Some(controller) = self.outputs.first().map(Output::controller) else { return };
        if controller.engine().level() != Level::Off && !controller.is_paused() {
            self.cost.charge(now(), controller.engine().panel().power.joules(usage));
        }
    }

    /// Does what has fallen due, and gives the time at which a controller or a client next has work.
    pub fn catch_up(&mut self) -> Option<Duration> {
        if let Some(usage) = self.process_usage.as_mut().map(ProcessUsage::take) {
            self.charge(usage);
        }
        for output in &mut self.outputs {
            output.drive(Controller::handle_timeout);
        }
        if self.levels.handle_timeout(now()) {
            self.apply_all_choices();
        }
        // The driver gets its dimming back only once ours has ramped away.
        let may_save = self.levels.may_save();
        if self.outputs.iter_mut().any(|output| output.follow_saving(may_save)) {
            self.apply_all_choices();
        }
        self.answer_clients();
        let controllers = self.outputs.iter().filter_map(|output| output.controller().deadline());
        controllers.chain(self.remote.deadline()).chain(self.levels.deadline()).min()
    }

    fn policy(&self) -> LightPolicy {
        self.overrides.policy.unwrap_or(self.settings.policy)
    }

    fn refresh_policy(&self) -> RefreshPolicy {
        self.overrides.refresh_policy.unwrap_or(self.settings.refresh_policy)
    }

    fn chosen_level(&self, output: &Output) -> (Level, String) {
        self.levels.choose(&self.settings, self.settings.ruled_level(output.name(), &output.app_ids()))
    }

    fn reload(&mut self) {
        let mut settings = Settings::clone(&self.settings);
        if self.layers.reload(&mut settings) {
            tracing::info!("the settings were reloaded");
            self.settings = Rc::new(settings);
            self.drive_all(Controller::retry);
            self.follow_night_light();
        }
        if let Some(watch) = &self.file_watch {
            watch.set_paths(watched_files(&self.places, &self.layers, &self.settings));
        }
        for output in &mut self.outputs {
            output.find_backlight(&self.places, &self.settings);
            output.load_profile(&self.places, &self.settings);
        }
        self.put_main_output_first();
        self.apply_all_choices();
    }

    /// Call after a change to the level, the settings or the driver.
    fn apply_all_choices(&mut self) {
        for index in 0..self.outputs.len() {
            self.outputs[index].follow_saving(self.levels.may_save());
            self.outputs[index].check_driver(&self.places);
            self.apply_choices(index);
        }
        self.remote.note_change();
    }

    /// Tells a controller what is visible, and what the user and the rules ask for.
    fn apply_choices(&mut self, index: usize) {
        let output = &self.outputs[index];
        let has_battery_rate = self.levels.session().on_battery && !self.picked_modes.contains(output.name());
        let mut choices = output.choices(&self.settings, self.chosen_level(output).0, has_battery_rate);
        choices.policy = self.policy();
        choices.refresh_policy = self.refresh_policy();
        choices.ambient_lux = self.levels.session().ambient_lux;
        choices.blocked_by = choices.blocked_by.or_else(|| self.blocked_by.clone());
        let windows: Vec<_> = output.windows().iter().map(|window| self.remote.with_lent_hints(window)).collect();
        self.outputs[index].drive(|controller, now| {
            controller.set_windows(now, &windows);
            controller.set_choices(now, choices);
        });
    }
}

/// The settings, the profiles, the last measurement, and every file that the settings name.
fn watched_files(places: &Places, layers: &Layers, settings: &Settings) -> Vec<PathBuf> {
    let mut paths = layers.paths.clone();
    paths.extend(profile::folders().into_iter().map(|folder| folder.join(dir_watch::ANY)));
    paths.extend(settings.output.values().filter_map(|rule| rule.profile.clone()));
    paths.extend(settings.lux_table.clone());
    paths.push(Measured::path(places));
    paths
}
