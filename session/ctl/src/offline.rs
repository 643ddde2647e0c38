//! `halflightctl restore` and `check`, which need no running Halflight.

use std::{
    io::{self, Write},
    path::Path,
};

use anyhow::{Context, Result};
use halflight_host::{
    backlight::{Recovery, recover_all},
    lux_table,
    places::Places,
    profile,
    settings::{Layers, read_as, read_layer},
};

use crate::{redraw, text::shown};

pub fn restore() -> Result<()> {
    let results = recover_all(&Places::from_environment());
    redraw::on_hyprland();
    if results.is_empty() {
        writeln!(io::stdout(), "this machine has no backlight, so there is nothing to restore")?;
    }
    for (name, result) in results {
        let outcome = match result.with_context(|| format!("cannot restore {name}"))? {
            Recovery::Clean => "nothing to restore".into(),
            Recovery::Restored(step) => format!("restored to {step}"),
            Recovery::InUse => "a running Halflight has it; `halflightctl level off` stops the dimming".into(),
            Recovery::Waiting(step) => {
                format!("the panel is off, so {step} is still due; run this again when it is on")
            }
        };
        writeln!(io::stdout(), "{name}: {outcome}")?;
    }
    Ok(())
}

pub fn check(file: Option<&Path>) -> Result<()> {
    let layers = Layers::find(None);
    let paths: Vec<&Path> = file.map_or_else(|| layers.present().map(AsRef::as_ref).collect(), |file| vec![file]);
    if let (true, Some(users)) = (paths.is_empty(), layers.paths.last()) {
        writeln!(io::stdout(), "there is no settings file, so the defaults hold; yours would be {}", shown(users))?;
    }
    let profiles = if file.is_none() { profile::files() } else { Vec::new() };
    for path in paths.into_iter().chain(profiles.iter().map(AsRef::as_ref)) {
        // A file that is named is a profile if it reads as one, or has a section that only they have.
        let sections = read_as::<toml::Table>(path).map(|(table, _)| table).unwrap_or_default();
        let looks_like_one = ["match", "panel"].iter().any(|key| sections.contains_key(*key));
        if file.is_some() && (looks_like_one || path.is_file() && profile::read(path).is_ok())
            || profiles.iter().any(|each| each == path)
        {
            profile::read(path)?;
        } else if let Some(table) = read_layer(path)?.get("lux_table").and_then(|value| value.as_str()) {
            lux_table::read(table.as_ref()).with_context(|| shown(path))?;
        }
        writeln!(io::stdout(), "{}: good", shown(path))?;
    }
    Ok(())
}
