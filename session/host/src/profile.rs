//! Finds the profiles for a panel, and the panel itself in sysfs.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use halflight_profiles::{Kind, Layer, Machine, PanelFacts, Profile, built_in};

use crate::{
    backlight::{self, is_built_in},
    connector::{self, Connector},
    places::{Places, attribute, attribute_is, config_folders},
    settings::{OutputRule, Settings, read_as},
};

/// The folders that hold profiles, the user's last.
pub fn folders() -> Vec<PathBuf> {
    config_folders().into_iter().map(|folder| folder.join("profiles")).collect()
}

/// Every profile file, the weakest first.
pub fn files() -> Vec<PathBuf> {
    let in_folder = |folder: PathBuf| {
        let paths = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        let mut paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|end| end == "toml")).collect();
        paths.sort();
        paths
    };
    folders().into_iter().flat_map(in_folder).collect()
}

/// A profile file, or else the built-in profile of that name.
pub fn read(path: &Path) -> Result<(String, Layer)> {
    if !path.exists() && path.extension().is_none() {
        let names = || built_in().map(|(name, _)| name).collect::<Vec<_>>().join(", ");
        let Some(found) = built_in().find(|(name, _)| Path::new(name) == path) else {
            bail!("{path:?} is no file, and none of the built-in profiles: {}", names());
        };
        return Ok(found);
    }
    Ok((path.to_string_lossy().into(), read_as::<Layer>(path).context("profile")?.0))
}

/// The name of the output whose folder in sysfs this is, such as `eDP-1`.
pub fn output_name(connector: &Path) -> &str {
    let name = connector.file_name().and_then(|name| name.to_str()?.split_once('-'));
    name.map_or("", |(_, name)| name)
}

/// Whether nothing has made the kernel look at this connector yet, so that it has no EDID.
pub fn is_unprobed(connector: &Path) -> bool {
    attribute_is(connector, "status", "unknown")
}

/// The folders in sysfs of the connected displays, the built-in panel first.
pub fn connectors(places: &Places) -> Vec<PathBuf> {
    let mut paths = places.devices("class/drm");
    paths.retain(|path| {
        attribute_is(path, "status", "connected") || is_built_in(output_name(path)) && is_unprobed(path)
    });
    paths.sort_by_key(|path| !is_built_in(output_name(path)));
    paths
}

/// The folder in sysfs of the built-in panel.
pub fn built_in_connector(places: &Places) -> Option<PathBuf> {
    connectors(places).into_iter().find(|path| is_built_in(output_name(path)))
}

/// The folder in sysfs of the connected display with this name.
pub fn connector_named(places: &Places, name: &str) -> Option<PathBuf> {
    connectors(places).into_iter().find(|path| output_name(path) == name)
}

/// What the display called `name` can be matched by. `connector` is its folder in sysfs, where that
/// was found. The computer counts only for its own panel.
pub fn machine(places: &Places, rule: &OutputRule, name: &str, connector: Option<&Path>) -> Machine {
    let mut machine = Machine::default();
    if let Ok((device, _)) = backlight::choose(places, rule, name, connector) {
        machine.backlight_type = device.attribute("type");
        machine.backlight_scale = device.attribute("scale");
        machine.backlight_steps = device.max_step;
        machine.backlight_curve = device.device_tree_curve();
    }
    if let Some(connector) = connector
        && let Ok(edid) = fs::read(connector.join("edid"))
        && !edid.is_empty()
    {
        machine.edid = PanelFacts::from_edid(&edid);
    }
    if !is_built_in(name) {
        return machine;
    }
    let dmi = |name| attribute::<String>(&places.sysfs.join("class/dmi/id"), name);
    machine.dmi =
        ["sys_vendor", "product_name", "product_version"].into_iter().filter_map(dmi).collect::<Vec<_>>().join(" ");
    machine.driver = connector.and_then(connector::driver).unwrap_or_default();
    let panel_type = connector.and_then(|folder| Connector::open(places, folder)?.property("panel_type"));
    machine.panel_type = panel_type.filter(|kind| kind == "OLED").map(|_| Kind::Oled);
    machine
}

/// The profile of `machine`. A file that cannot be read is left out with a warning. One with no
/// patterns is for the built-in panel, if `built_in`; `named` applies whatever it is for.
pub fn find(machine: Machine, built_in: bool, named: Option<&Path>) -> Profile {
    let read = |path: &Path| read(path).inspect_err(|error| tracing::warn!("{error:#}; it is left out")).ok();
    let applies =
        |layer: &Layer| if layer.matches == Default::default() { built_in } else { layer.matches.covers(&machine) };
    let matched = files().into_iter().filter_map(|path| read(&path)).filter(|(_, layer)| applies(layer));
    let layers = matched.chain(named.and_then(read)).collect();
    Profile::new(machine, layers)
}

/// The profile of the display called `name`, whose folder in sysfs may not have been found.
pub fn of_output(places: &Places, settings: &Settings, name: &str, connector: Option<&Path>) -> Profile {
    let rule = settings.output(name);
    find(machine(places, rule, name, connector), is_built_in(name), rule.profile.as_deref())
}

/// The profile of the display at `connector`.
pub fn of_connector(places: &Places, settings: &Settings, connector: &Path) -> Profile {
    of_output(places, settings, output_name(connector), Some(connector))
}

/// What each refresh a second takes. Where no setting or profile gives it, it is a round guess, like the engine's own power model.
pub fn watts_per_hz(settings: &Settings, profile: &Profile) -> f64 {
    const ASSUMED: f64 = 0.005;
    settings.energy.watts_per_hz.map(|watts| watts.0).or(profile.values.power.watts_per_hz).unwrap_or(ASSUMED)
}
