//! `halflightctl check`, which needs no running Halflight.

use std::{
    io::{self, Write},
    path::Path,
};

use anyhow::{Context, Result};
use halflight_host::{
    lux_table, profile,
    settings::{Layers, read_as, read_layer},
};

use crate::text::shown;

pub fn run(file: Option<&Path>) -> Result<()> {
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
