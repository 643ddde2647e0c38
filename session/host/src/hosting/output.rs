//! One output's controller, with the backlight, the profile and the settings that feed it.

use std::{path::PathBuf, time::Duration};

use calloop::ping::Ping;
use halflight_controller::{
    AdaptiveSync, Capabilities, Choices, Controller, PanelPower, Presence, Ramps, Seat, TableAccess,
};
use halflight_engine::{ContentHint, Level, Panel, Rect, Surface, SurfaceId};
use halflight_profiles::{Machine, Profile};

use super::model::panel_model;
use crate::{
    backlight::{self, Driver, is_built_in},
    driver_dimming::{self, DimmingProperty, Holder, Switch},
    measured::Measured,
    now,
    places::Places,
    profile,
    settings::Settings,
    table_note::TableNote,
};

/// An output, as a backend found it.
pub struct Monitor {
    pub name: String,
    pub size: (u32, u32),
    pub home_hz: f32,
    pub is_simulated: bool,
    pub capabilities: Capabilities,
    pub driver_property: Option<Box<dyn DimmingProperty>>,
}

/// Something visible that belongs to one client.
#[derive(Debug, Clone)]
pub struct Window {
    pub surface: Surface,
    pub app_id: String,
    /// `None` where the window stands for all clients.
    pub pid: Option<u32>,
}

/// Where an output's panel is.
enum Hardware {
    Simulated,
    /// With the connector's folder in sysfs, which a nested or a remote compositor's outputs lack.
    Real {
        connector: Option<PathBuf>,
    },
}

pub struct Output {
    name: String,
    controller: Controller,
    driver: Driver,
    hardware: Hardware,
    profile: Profile,
    /// The full backlight's power by `halflightctl measure`, unless the settings give it.
    measured_watts: Option<f32>,
    /// The names of its backlight and of any twin, or why it has none of ours.
    devices: Result<Vec<String>, String>,
    backlight_reports: Ping,
    driver_property: Option<Holder>,
    /// How to turn the driver's own dimming off, while it is on.
    driver_dimming: Option<String>,
    /// A gamma control client's, which come before the settings' night light.
    client_ramps: Option<Ramps>,
    night_light_kelvin: Option<f64>,
    windows: Vec<Window>,
    /// The ids of the apps that show, on a desktop that tells those and nothing else of its windows.
    reported_apps: Vec<String>,
    is_powered: bool,
    _table_note: Option<TableNote>,
}

impl Output {
    pub(super) fn new(monitor: Monitor, places: &Places, settings: &Settings, reports: Ping) -> Self {
        let (width, height) = monitor.size;
        let mut capabilities = monitor.capabilities;
        let (hardware, panel) = if monitor.is_simulated {
            capabilities.write_time = Some(Duration::ZERO);
            (Hardware::Simulated, Panel::simulated(width, height))
        } else {
            let connector = profile::connector_named(places, &monitor.name);
            (Hardware::Real { connector }, Panel::new(width, height, monitor.home_hz))
        };
        let driver_property = monitor.driver_property.map(|property| Holder::new(places, &monitor.name, property));
        let table_note =
            (capabilities.gamma_table == TableAccess::Owned).then(|| TableNote::write(places, &monitor.name));
        let mut output = Self {
            name: monitor.name,
            controller: Controller::new(panel, capabilities),
            driver: Driver::Simulated,
            hardware,
            profile: Profile::new(Machine::default(), Vec::new()),
            measured_watts: None,
            devices: Ok(Vec::new()),
            backlight_reports: reports,
            driver_property,
            driver_dimming: None,
            client_ramps: None,
            night_light_kelvin: None,
            windows: Vec::new(),
            reported_apps: Vec::new(),
            is_powered: true,
            _table_note: table_note,
        };
        if !capabilities.sees_windows {
            let surface = Surface::new(Controller::WHOLE_OUTPUT, Rect { x: 0, y: 0, width, height });
            output.windows.push(Window { surface, app_id: String::new(), pid: None });
        }
        output.find_backlight(places, settings);
        output.load_profile(places, settings);
        for warning in &output.profile.machine.edid.warnings {
            tracing::warn!("{}: {warning}", output.name);
        }
        output
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn controller(&self) -> &Controller {
        &self.controller
    }

    /// Lets `act` work the controller, and then carries out its orders for the backlight.
    pub(super) fn drive<T>(&mut self, act: impl FnOnce(&mut Controller, Duration) -> T) -> T {
        let _span = tracing::debug_span!("output", name = self.name).entered();
        let result = act(&mut self.controller, now());
        self.driver.serve(&mut self.controller);
        result
    }

    /// What watchers must hear of at once: the level, the user's step, the backlight's and the rate.
    pub(super) fn headline(&self) -> (Level, Option<u32>, Option<u32>, f32) {
        let engine = self.controller.engine();
        let drawn = self.controller.drawn();
        (
            engine.level(),
            engine.backlight().map(|backlight| backlight.user_step),
            drawn.backlight_step,
            drawn.refresh_hz,
        )
    }

    pub fn is_simulated(&self) -> bool {
        matches!(self.hardware, Hardware::Simulated)
    }

    pub(super) fn profile(&self) -> &Profile {
        &self.profile
    }

    /// The full backlight's power, for estimates. A measurement never changes what is dimmed.
    pub(super) fn backlight_watts(&self) -> f32 {
        self.measured_watts.unwrap_or(self.controller.engine().panel().power.backlight_watts)
    }

    /// The name of its backlight in sysfs.
    pub fn backlight_name(&self) -> Option<&str> {
        self.devices.as_ref().ok()?.first().map(String::as_str)
    }

    pub(super) fn no_backlight(&self) -> Option<&str> {
        self.devices.as_ref().err().map(String::as_str)
    }

    /// The windows that show, topmost first.
    pub fn windows(&self) -> &[Window] {
        &self.windows
    }

    pub fn shows(&self, window: SurfaceId) -> bool {
        self.windows.iter().any(|each| each.surface.id == window)
    }

    pub(super) fn set_windows(&mut self, windows: Vec<Window>) {
        self.windows = windows;
    }

    pub(super) fn reported_apps(&self) -> &[String] {
        &self.reported_apps
    }

    pub(super) fn set_reported_apps(&mut self, apps: &[String]) {
        self.reported_apps = apps.to_vec();
    }

    /// Takes what the windows say that they show, on a desktop that tells only that. Returns whether it is news.
    pub(super) fn set_reported_content(&mut self, content: Option<ContentHint>) -> bool {
        self.windows
            .first_mut()
            .is_some_and(|whole| std::mem::replace(&mut whole.surface.hints.content, content) != content)
    }

    pub(super) fn app_ids(&self) -> Vec<&str> {
        self.windows.iter().map(|window| &window.app_id).chain(&self.reported_apps).map(String::as_str).collect()
    }

    /// Takes up the backlight that is the right one now, if that is another. Returns whether it was.
    pub(super) fn find_backlight(&mut self, places: &Places, settings: &Settings) -> bool {
        let Hardware::Real { connector } = &self.hardware else { return false };
        let chosen = backlight::choose(places, settings.output(&self.name), &self.name, connector.as_deref());
        let devices = match &chosen {
            Ok((device, twin)) => Ok([device].into_iter().chain(twin).map(|device| device.name.clone()).collect()),
            Err(cause) => Err(format!("{cause:#}")),
        };
        if devices == self.devices {
            return false;
        }
        let presence = self.controller.presence();
        self.driver.hand_back(&mut self.controller);
        self.driver = Driver::Simulated;
        self.controller.set_backlight(now(), None);
        self.controller.set_presence(now(), presence);
        self.devices = devices;
        if let Ok((device, twin)) = chosen {
            tracing::info!("{} has the backlight {}, of {} steps", self.name, device.name, device.max_step);
            let reports = self.backlight_reports.clone();
            match Driver::start(places, device, twin, &mut self.controller, move || reports.ping()) {
                Ok(driver) => self.driver = driver,
                Err(cause) => self.devices = Err(format!("{cause:#}")),
            }
        }
        true
    }

    pub(super) fn load_profile(&mut self, places: &Places, settings: &Settings) {
        let rule = settings.output(&self.name);
        self.profile = match &self.hardware {
            Hardware::Real { connector } => profile::of_output(places, settings, &self.name, connector.as_deref()),
            Hardware::Simulated => profile::find(Machine::default(), true, rule.profile.as_deref()),
        };
        let measured = self.devices.as_ref().ok().and_then(|devices| Measured::load(places, devices));
        self.measured_watts = match (settings.energy.backlight_watts, measured) {
            (None, Some(measured)) => Some(measured.backlight_watts as f32),
            _ => None,
        };
        let mut model = panel_model(self.controller.engine(), &self.profile, settings);
        // An external monitor is not on our battery, and `none` asks that pixels be left alone.
        let is_ours = (self.is_simulated() || is_built_in(&self.name)) && rule.backlight.as_deref() != Some("none");
        if !is_ours {
            model.emission = None;
        }
        self.drive(|controller, now| controller.set_model(now, &model));
        self.apply_ramps();
    }

    pub(super) fn set_client_ramps(&mut self, ramps: Option<Ramps>) {
        self.client_ramps = ramps;
        self.apply_ramps();
    }

    pub(super) fn set_night_light(&mut self, kelvin: Option<f64>) {
        self.night_light_kelvin = kelvin;
        self.apply_ramps();
    }

    fn apply_ramps(&mut self) {
        let gamma = self.controller.engine().panel().gamma;
        let night_light = self.night_light_kelvin.map(|kelvin| Ramps::of_temperature(kelvin, gamma));
        self.controller.set_ramps(self.client_ramps.clone().or(night_light));
    }

    /// Keeps the driver's own dimming off while we may work, where the connector lets us. Returns
    /// whether that has changed.
    pub(super) fn follow_saving(&mut self, may_save: bool) -> bool {
        let is_dimmed = self.controller.drawn().backlight < 1.0;
        let has_device = self.controller.engine().backlight().is_some();
        let works = has_device && self.controller.presence().seat == Seat::Active && (may_save || is_dimmed);
        self.driver_property.as_mut().is_some_and(|property| property.hold(works))
    }

    /// The connector of the panel that our backlight lights. An X server may call it by another name than the kernel does.
    fn lit_connector(&self, places: &Places) -> Option<PathBuf> {
        let Hardware::Real { connector } = &self.hardware else { return None };
        self.backlight_name().and_then(|_| connector.clone().or_else(|| profile::built_in_connector(places)))
    }

    /// Two dimmers that each trust the other to do nothing would together break the bound.
    pub(super) fn check_driver(&mut self, places: &Places) {
        // The card is another session's meanwhile.
        if self.controller.presence().seat != Seat::Active {
            return;
        }
        let folder = self.lit_connector(places);
        let property = match &self.driver_property {
            Some(property) => property.read(),
            None => folder.as_ref().and_then(|folder| driver_dimming::property_at(places, folder)),
        };
        let describe = |switch: Switch| {
            format!("the driver's own dimming is on, and the two must not stack; {}", switch.cure(places))
        };
        // Finding the program takes a look at every process, so it is done once.
        let known = self.driver_dimming.take();
        self.driver_dimming =
            Switch::find(places, folder.as_deref(), property).map(|switch| known.unwrap_or_else(|| describe(switch)));
    }

    /// What the settings, the profile and the driver ask of this output at `level`.
    pub(super) fn choices(&self, settings: &Settings, level: Level, has_battery_rate: bool) -> Choices {
        let rule = settings.output(&self.name);
        let values = &self.profile.values;
        let mut choices = Choices::at_level(level);
        choices.clip_percent = settings.clip_percent.map(|percent| percent.0 as f32);
        choices.compensation = settings.compensation;
        choices.watches_content = settings.brightness.follow_content && self.controller.engine().backlight().is_some();
        choices.blocked_by = self.driver_dimming.clone();
        choices.minimum_hz = settings.minimum_rate(&self.name, &self.app_ids());
        choices.safe_hz = values.refresh.safe_rates.as_ref().map(|all| all.iter().map(|&hz| hz as f32).collect());
        choices.maximum_hz = self.maximum_hz(settings);
        if has_battery_rate {
            choices.fixed_hz = rule.battery_rate.map(|hz| hz.0 as f32);
        }
        choices.adaptive_sync = match rule.adaptive_sync.or(values.refresh.adaptive_sync) {
            Some(true) => AdaptiveSync::Always,
            None if is_built_in(&self.name) => AdaptiveSync::ForGames,
            Some(false) | None => AdaptiveSync::Never,
        };
        choices.needs_plain_flip = values.refresh.needs_plain_flip == Some(true);
        choices.seamless = rule.seamless.or(values.refresh.seamless) == Some(true);
        if !self.is_simulated() {
            choices.backlight_lag = Duration::from_secs_f64(values.backlight.delay_ms.unwrap_or(0.0) / 1000.0);
        }
        choices
    }

    /// The lowest maximum among the rules for this output and the apps on it.
    fn maximum_hz(&self, settings: &Settings) -> Option<f32> {
        let apps = self.app_ids().into_iter().chain([""]);
        apps.filter_map(|app| settings.maximum_rate(&self.name, app)).reduce(f32::min)
    }

    pub(super) fn set_powered(&mut self, powered: bool) {
        self.is_powered = powered;
    }

    pub(super) fn follow(&mut self, seat: Seat, sleeping: bool, lid_shut: bool) {
        let mut presence = Presence::default();
        presence.seat = seat;
        presence.sleeping = sleeping;
        // A shut lid hides only the built-in panel.
        if lid_shut && is_built_in(&self.name) {
            presence.panel = PanelPower::LidShut;
        } else if !self.is_powered {
            presence.panel = PanelPower::Off;
        }
        self.drive(|controller, now| controller.set_presence(now, presence));
    }
}

impl Drop for Output {
    /// However the host ends, by a panic too, the user's brightness is left behind.
    fn drop(&mut self) {
        self.driver.hand_back(&mut self.controller);
    }
}
