//! The profile and the report of a measurement. They name the model of panel and machine, and never the one unit or its user.

use std::path::Path;

use anyhow::Result;
use halflight_host::{settings::read_as, tell};
use halflight_profiles::Layer;

use super::{Outcome, analysis::Gauge, trial::Trial};
use crate::{calibrate::profile_text, machine::Machine, output_file::OutputFile, text::plain};

/// A profile that is there already is added to.
pub fn open_profile(path: &Path, machine: &Machine) -> Result<(OutputFile, Layer)> {
    if path.is_file() {
        return Ok((OutputFile::create(path)?, read_as::<Layer>(path)?.0));
    }
    let mut layer = Layer::default();
    let id = &machine.profile.machine.edid.id.value;
    layer.matches.edid = (!id.is_empty()).then(|| id.clone());
    Ok((OutputFile::create(path)?, layer))
}

pub fn write_profile(mut file: OutputFile, mut layer: Layer, outcome: &Outcome) -> Result<()> {
    if outcome.backlight_watts.is_some_and(|watts| watts > 0.0) {
        layer.power.source =
            Some(format!("`halflightctl measure`, over {} s at level {}", outcome.seconds, outcome.level));
        layer.power.backlight_watts = outcome.backlight_watts;
        layer.power.backlight_watts_error = outcome.backlight_watts_error;
    } else {
        tell!("halflightctl: this run does not tell the backlight's power, so the profile gets no figure for it");
    }
    file.write(profile_text(&layer)?.as_bytes())?;
    file.finish().map(drop)
}

pub fn report(machine: &Machine, trial: &Trial, outcome: &Outcome) -> String {
    let facts = &machine.profile.machine;
    // A kernel that someone built may bear their name after its numbers.
    let system = rustix::system::uname();
    let kernel: String =
        system.release().to_string_lossy().chars().take_while(|&each| each.is_ascii_digit() || each == '.').collect();
    let output = trial.outputs.last().cloned().unwrap_or_default();
    let size = facts.edid.size.value.map(|(width, height)| format!(", {width}x{height}")).unwrap_or_default();
    let devices = machine.device_names().join(" and ");
    let rows = [
        ("Halflight", env!("CARGO_PKG_VERSION").to_owned()),
        ("machine", facts.dmi.clone()),
        ("panel", format!("{}{size}", facts.edid.id.value)),
        ("kernel", format!("{kernel}, driver {}", facts.driver)),
        (
            "backlight",
            format!(
                "{devices}: {}, scale {}, {} steps",
                facts.backlight_type, facts.backlight_scale, output.backlight_steps
            ),
        ),
        ("desktop", crate::wayland::desktop().name().into()),
        ("brightness", format!("{:.0}%", 100.0 * output.user_brightness)),
        (
            "screen",
            format!(
                "{:.0}% of white's light, {} changes a second",
                100.0 * output.mean_light.unwrap_or(0.0),
                output.change_rate
            ),
        ),
        (
            "refresh",
            format!("{:.0} Hz at off, {:.0} Hz at {}", output.home_refresh_hz, output.refresh_hz, outcome.level),
        ),
        ("gauge", if trial.gauge == Gauge::Watts { "gives power or current" } else { "gives only charge" }.into()),
    ];
    let table: String = rows.iter().map(|(name, value)| format!("{name:11} {}\n", plain(value))).collect();
    format!("{}\n{table}", outcome.text())
}
