//! Turns the Shell extension on and off, in GNOME's own settings.

use std::process::Command;

use anyhow::{Result, bail, ensure};
use halflight_host::desktop::gnome::{self, EXTENSION};

use super::{Begins, installed, run};

const SCHEMA: &str = "org.gnome.shell";
const ENABLED: &str = "enabled-extensions";
/// This list has the last word.
const DISABLED: &str = "disabled-extensions";

fn get(key: &str) -> Result<String> {
    run(Command::new("gsettings").args(["get", SCHEMA, key]))
}

/// The names in a list as `gsettings` prints it. No extension has a quote in its name.
fn names_in(list: &str) -> Vec<&str> {
    list.split('\'').skip(1).step_by(2).collect()
}

fn set_listed(key: &str, is_listed: bool) -> Result<()> {
    let list = get(key)?;
    let mut names = names_in(&list);
    if names.contains(&EXTENSION) == is_listed {
        return Ok(());
    }
    names.retain(|name| *name != EXTENSION);
    if is_listed {
        names.push(EXTENSION);
    }
    let quoted: Vec<_> = names.iter().map(|name| format!("'{name}'")).collect();
    run(Command::new("gsettings").args(["set", SCHEMA, key, &format!("[{}]", quoted.join(", "))]))?;
    // With no session bus, gsettings only warns.
    ensure!(names_in(&get(key)?).contains(&EXTENSION) == is_listed, "GNOME has not stored {SCHEMA} {key}");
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
