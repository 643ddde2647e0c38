//! This machine's built-in panel, its backlight and its battery, as sysfs and the profiles describe them.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};
use halflight_engine::{Backlight, Panel};
use halflight_host::{
    backlight::{self, Device, is_built_in},
    battery::Battery,
    places::Places,
    profile,
    settings::{Layers, Settings},
};
use halflight_profiles::Profile;

/// Stands for the panel where the kernel shows a backlight and no connector.
const USUAL_NAME: &str = "eDP-1";

pub struct Machine {
    pub places: Places,
    pub settings: Settings,
    /// The output's.
    pub name: String,
    pub connector: Option<PathBuf>,
    pub profile: Profile,
    /// The backlight that Halflight would write and any twin of it, or why there is none.
    pub devices: Result<(Device, Option<Device>)>,
}

pub fn discharging_battery(places: &Places) -> Result<Battery> {
    let battery = Battery::read(places).context("this machine has no battery to read")?;
    ensure!(battery.is_discharging, "the battery is not discharging; unplug the charger and run this again");
    Ok(battery)
}

impl Machine {
    pub fn read() -> Result<Self> {
        let places = Places::from_environment();
        let settings = Layers::find(None).load_at_start()?;
        let connectors = profile::connectors(&places);
        let has_named_backlight = |name: &str| settings.output(name).named_backlight().is_some();
        let is_ours = |connector: &&PathBuf| {
            is_built_in(profile::output_name(connector)) || has_named_backlight(profile::output_name(connector))
        };
        let connector = connectors.iter().find(is_ours).or(connectors.first()).cloned();
        let name = connector.as_deref().map_or(USUAL_NAME, profile::output_name).to_owned();
        let profile = profile::of_output(&places, &settings, &name, connector.as_deref());
        let devices = backlight::choose(&places, settings.output(&name), &name, connector.as_deref());
        Ok(Self { places, settings, name, connector, profile, devices })
    }

    pub fn device(&self) -> Result<&Device> {
        self.devices.as_ref().map(|(device, _)| device).map_err(|error| anyhow!("{error:#}"))
    }

    pub fn device_names(&self) -> Vec<String> {
        let devices = self.devices.iter().flat_map(|(device, twin)| [device].into_iter().chain(twin));
        devices.map(|device| device.name.clone()).collect()
    }

    /// The backlight's model. `brightness` is the user's from 0 to 1, where that may not be the device's.
    pub fn backlight(&self, brightness: Option<f64>) -> Option<Backlight> {
        let device = self.device().ok()?;
        let step = match brightness {
            Some(share) => (share * f64::from(device.max_step)).round() as u32,
            None => device.read().ok()?,
        };
        let mut panel = Panel::new(1, 1, 60.0);
        panel.backlight = Some(Backlight::new(device.max_step, step.max(1), device.scale));
        self.profile.apply(panel).backlight
    }
}
