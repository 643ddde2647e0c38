//! One output with its engine, its backlight and its profile.

use std::{path::PathBuf, time::Duration};

use anyhow::{Context, Result, bail};
use calloop::ping::Ping;
use halflight_engine::{Backlight, Engine, Level, Panel, Rates, Surface};
use halflight_profiles::{Machine, Profile};
use halflight_protocols::{OutputStatus, SurfaceStatus};

use super::Presence;
use crate::{
    backlight::{Device, Worker, driver_dimming, is_built_in},
    control::ClientId,
    dimmer::{Dimmer, Pause},
    lux_table,
    night_light::Ramps,
    now,
    places::Places,
    profile,
    reason::{Obstacles, rounded},
    settings::Settings,
};

/// Where no profile or setting gives it. It is a round guess, like the engine's own power model.
const ASSUMED_WATTS_PER_HZ: f64 = 0.005;

/// An output, as a backend found it.
pub struct Monitor {
    pub name: String,
    pub size: (u32, u32),
    pub home_hz: f32,
    /// The connector's folder in sysfs; `None` for a simulated panel.
    pub connector: Option<PathBuf>,
}

/// Something visible that belongs to one client.
#[derive(Debug, Clone)]
pub struct Window {
    pub surface: Surface,
    pub app_id: String,
    /// `None` where the window stands for all clients.
    pub pid: Option<u32>,
}

pub struct Screen {
    pub name: String,
    pub dimmer: Dimmer,
    pub profile: Profile,
    /// From the settings.
    pub night_light: Option<Ramps>,
    connector: Option<PathBuf>,
    obstacles: Obstacles,
    /// The host's own reason not to dim.
    pub held: Option<String>,
    /// Gives the connector's property that has the driver's own dimming on, if one does.
    pub driver_property: Box<dyn Fn() -> Option<&'static str>>,
    driver_dims: Option<String>,
    watts_per_hz: f64,
    /// Whether the curve goes through a gamma table, and not a shader.
    pub uses_table: bool,
    pub(super) level_reason: String,
    pub(super) windows: Vec<Window>,
    /// Something may look different from the last frame.
    pub dirty: bool,
    /// A frame is on its way to the panel.
    pub in_flight: bool,
    /// The last frame went to the panel without being looked at.
    pub unseen: bool,
    /// `status` waits for one glance, though the engine wants none.
    pub wants_look: bool,
    /// These clients wait for [`super::Host::finish_snapshots`].
    pub(super) snapshots: Vec<ClientId>,
    /// False while the output is switched off.
    pub powered: bool,
    lit: bool,
}

impl Screen {
    pub(super) fn new(monitor: Monitor, places: &Places, settings: &Settings, reports: &Ping) -> Self {
        let (width, height) = monitor.size;
        let unlit = || Dimmer::new(Engine::new(Panel::new(width, height, monitor.home_hz), Level::Off));
        let (dimmer, light) = match &monitor.connector {
            None => (Dimmer::new(Engine::new(Panel::simulated(width, height), Level::Off)), None),
            Some(_) => real_dimmer(&monitor, places, settings, reports.clone())
                .map_or_else(|cause| (unlit(), Some(format!("{cause:#}"))), |dimmer| (dimmer, None)),
        };
        Self {
            name: monitor.name,
            dimmer,
            profile: Profile::new(Machine::default(), Vec::new()),
            night_light: None,
            connector: monitor.connector,
            obstacles: Obstacles { light, rate: None },
            held: None,
            driver_property: Box::new(|| None),
            driver_dims: None,
            watts_per_hz: ASSUMED_WATTS_PER_HZ,
            uses_table: false,
            level_reason: String::new(),
            windows: Vec::new(),
            dirty: true,
            in_flight: false,
            unseen: true,
            wants_look: false,
            snapshots: Vec::new(),
            powered: true,
            lit: true,
        }
    }

    pub fn is_simulated(&self) -> bool {
        self.connector.is_none()
    }

    /// Whether the panel is on and ours.
    pub fn is_lit(&self) -> bool {
        self.lit
    }

    /// Why the output has no backlight of ours, if it has none.
    pub(super) fn no_backlight(&self) -> Option<&String> {
        self.obstacles.light.as_ref()
    }

    pub fn wants_snapshot(&self) -> bool {
        !self.snapshots.is_empty()
    }

    pub(super) fn load_profile(&mut self, places: &Places, settings: &Settings) {
        let rule = settings.output(&self.name);
        self.profile = match &self.connector {
            Some(connector) => profile::of_connector(places, settings, connector),
            None => profile::find(Machine::default(), true, rule.profile.as_deref()),
        };
        let engine = &mut self.dimmer.engine;
        let mut model = Panel::new(engine.panel().size.0, engine.panel().size.1, engine.panel().home_hz);
        model.backlight = engine.backlight().map(|old| Backlight::new(old.max_step, old.user_step, old.scale));
        let mut model = self.profile.apply(model);
        // An external monitor is not on our battery, and `none` asks that pixels be left alone.
        let ours = (self.connector.is_none() || is_built_in(&self.name)) && rule.backlight.as_deref() != Some("none");
        model.emission = model.emission.filter(|_| ours);
        let table = settings.lux_table.as_deref().map(lux_table::read).transpose();
        model.lux_table =
            table.inspect_err(|error| tracing::warn!("{error:#}; the panel's model is used")).ok().flatten();
        let (energy, power) = (&settings.energy, &mut model.power);
        power.backlight_watts = energy.backlight_watts.map_or(power.backlight_watts, |watts| watts.0 as f32);
        power.joules_per_megapixel =
            energy.joules_per_megapixel.map_or(power.joules_per_megapixel, |joules| joules.0 as f32);
        engine.set_model(now(), &model);

        let values = &self.profile.values;
        self.watts_per_hz =
            energy.watts_per_hz.map(|watts| watts.0).or(values.power.watts_per_hz).unwrap_or(ASSUMED_WATTS_PER_HZ);
        self.dimmer.delay = Duration::from_secs_f64(values.backlight.delay_ms.unwrap_or(0.0) / 1000.0);
        self.night_light = settings.night_light_kelvin.map(|kelvin| Ramps::of_temperature(kelvin.0, model.gamma));
        if self.is_simulated() {
            let simulated = Panel::simulated(1, 1);
            self.set_rates(simulated.rates, simulated.home_hz, None);
        }
    }

    /// Whether the settings and the profile let this output use adaptive sync.
    pub fn allows_adaptive_sync(&self, settings: &Settings) -> bool {
        settings.output(&self.name).adaptive_sync.or(self.profile.values.refresh.adaptive_sync).unwrap_or(true)
    }

    /// Gives what the hardware can do with its rate, or why it can do nothing.
    pub fn set_rates(&mut self, mut rates: Rates, home_hz: f32, obstacle: Option<&str>) {
        self.obstacles.rate = obstacle.map(String::from);
        if let Rates::Modes(modes) = &mut rates {
            modes.retain(|&hz| hz == home_hz || self.profile.allows_rate(hz));
            if modes.len() < 2 {
                (rates, self.obstacles.rate) = (Rates::Fixed, Some("the profile calls no other rate safe".into()));
            }
        }
        let engine = &mut self.dimmer.engine;
        if engine.panel().rates != rates || engine.panel().home_hz != home_hz {
            engine.set_rates(rates, home_hz);
        }
    }

    /// Two dimmers that each trust the other to do nothing would together break the bound.
    pub(super) fn check_driver(&mut self) {
        let file = self.connector.as_deref().and_then(driver_dimming);
        let cure = file.map(|file| format!("write 0 to {}, or boot with amdgpu.abmlevel=0", file.display()));
        let cure = cure
            .or_else(|| (self.driver_property)().map(|name| format!("set the connector's `{name}` property to off")));
        self.driver_dims =
            cure.map(|cure| format!("the driver's own dimming is on, and the two must not stack; {cure}"));
    }

    /// Why this output must not be dimmed.
    pub(super) fn barred(&self) -> Option<&String> {
        self.driver_dims.as_ref().or(self.held.as_ref())
    }

    pub(super) fn follow(&mut self, Presence { other_console, leaving, sleeping, lid_shut }: Presence) {
        // A shut lid hides only the built-in panel.
        let (time, shut) = (now(), lid_shut && is_built_in(&self.name));
        match () {
            () if shut => self.dimmer.pause(time, Pause::Shut),
            () if !self.powered => self.dimmer.pause(time, Pause::Off),
            () if other_console || leaving || sleeping => self.dimmer.pause(time, Pause::Away),
            () => self.dimmer.resume(time),
        }
        let lit = self.powered && !other_console && !shut;
        if std::mem::replace(&mut self.lit, lit) != lit {
            self.in_flight = false;
            self.dimmer.end_frame(time);
        }
    }

    /// When the next frame should begin, if one should.
    pub fn frame_due(&self, now: Duration) -> Option<Duration> {
        match () {
            () if !self.lit || self.in_flight => None,
            () if self.dirty => Some(now),
            () => self.dimmer.deadline(now),
        }
    }

    pub(super) fn status(&self, time: Duration) -> OutputStatus {
        let (engine, mut obstacles) = (&self.dimmer.engine, self.obstacles.clone());
        obstacles.light = obstacles.light.filter(|_| engine.panel().emission.is_none()).or(self.barred().cloned());
        let mut output = self.dimmer.status(time, &self.name, &self.level_reason, &obstacles);
        output.simulated = self.is_simulated();
        output.compensation =
            output.compensating.then(|| if self.uses_table { "gamma-table" } else { "shader" }.into());

        let user_light = engine.backlight().map_or(1.0, |light| light.light_at(light.user_step));
        let saved = engine.pixel_power().map_or(1.0 - output.backlight, |(drawn, saved)| f64::from(drawn * saved));
        let watts = f64::from(engine.panel().power.backlight_watts) * user_light * saved
            + self.watts_per_hz * (output.home_refresh_hz - output.refresh_hz);
        output.saving_watts = if output.paused || self.dimmer.is_probed() { 0.0 } else { rounded(watts as f32, 3) };

        output.surfaces.extend(self.windows.iter().map(|window| {
            let (mut status, id) = (SurfaceStatus::default(), window.surface.id);
            status.app_id = window.app_id.clone();
            status.class = engine.surface_class(id);
            status.change_rate = rounded(engine.surface_change_rate(time, id), 1);
            status.hint = engine.surface_hint(id).map(|hint| hint.name().into());
            status
        }));
        output
    }
}

/// The error says, for `status`, why the output has no backlight of ours.
fn real_dimmer(monitor: &Monitor, places: &Places, settings: &Settings, reports: Ping) -> Result<Dimmer> {
    let device = match settings.output(&monitor.name).backlight.as_deref() {
        Some("none") => bail!("the settings give this output no backlight"),
        Some(name) => Device::open(places, name).context("the settings name a backlight that cannot be used")?,
        None if !is_built_in(&monitor.name) => bail!("this is an external monitor, and its backlight is its own"),
        None => Device::find(places, monitor.connector.as_deref())
            .context("the kernel offers no backlight for this panel")?,
    };
    tracing::info!("{} has the backlight {}, of {} steps", monitor.name, device.name, device.max_step);
    let (worker, backlight, step) = Worker::start(places.clone(), device, move || reports.ping())?;
    if step != backlight.user_step {
        tracing::info!("the backlight was left at {step}; restoring the user's {}", backlight.user_step);
    }
    let mut panel = Panel::new(monitor.size.0, monitor.size.1, monitor.home_hz);
    panel.backlight = Some(backlight);
    Ok(Dimmer::with_device(Engine::new(panel, Level::Off), worker, step))
}
