//! Turns the Shell extension on and off, in GNOME's own settings.

use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use halflight_host::desktop::gnome::{self, EXTENSION};

use super::{Begins, installed, run};

const SCHEMA: &str = "org.gnome.shell";
const ENABLED: &str = "enabled-extensions";
/// This list has the last word.
const DISABLED: &str = "disabled-extensions";

fn get(key: &str) -> Result<String> {
    run(Command::new("gsettings").args(["get", SCHEMA, key]))
}

/// `gsettings` writes a list of strings as TOML does, but for the type that it puts before an empty one.
fn get_names(key: &str) -> Result<Vec<String>> {
    let list: toml::Value = get(key)?.trim_start_matches("@as ").parse()?;
    list.try_into().with_context(|| format!("{SCHEMA} {key} is not a list of names"))
}

fn set_listed(key: &str, is_listed: bool) -> Result<()> {
    let mut names = get_names(key)?;
    if names.iter().any(|name| name == EXTENSION) == is_listed {
        return Ok(());
    }
    names.retain(|name| name != EXTENSION);
    if is_listed {
        names.push(EXTENSION.into());
    }
    run(Command::new("gsettings").args(["set", SCHEMA, key, &serde_json::to_string(&names)?]))?;
    // With no session bus, gsettings only warns.
    ensure!(get_names(key)? == names, "GNOME has not stored {SCHEMA} {key}");
    Ok(())
}

pub fn enable() -> Result<Begins> {
    if let Some(obstacle) = gnome::obstacle() {
        bail!("{obstacle}");
    }
    let is_found = gnome::shell_has_found_extension();
    if !is_found {
        installed(&format!("gnome-shell/extensions/{EXTENSION}"))?;
    }
    ensure!(
        get("disable-user-extensions")? != "true",
        "all extensions are switched off; turn them on in the Extensions app, and run this again"
    );
    set_listed(ENABLED, true)?;
    set_listed(DISABLED, false)?;
    Ok(if is_found { Begins::Now } else { Begins::AtNextLogin })
}

pub fn disable() -> Result<()> {
    // Where GNOME is not installed, there is nothing to undo.
    if get(ENABLED).is_err() { Ok(()) } else { set_listed(ENABLED, false) }
}
