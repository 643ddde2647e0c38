//! `halflightctl settings` and `set`, on which the settings window is built.

use std::{
    collections::BTreeMap,
    io::{self, Write},
};

use anyhow::Result;
use halflight_engine::Level;
use halflight_host::settings::{Layers, Settings, colour_critical_apps, edit, is_colour_critical, named_rule_for};
use serde::Serialize;

use crate::{host, machine::Machine};

#[derive(clap::Args)]
pub struct SetOptions {
    /// As in the file, such as brightness.automatic or 'app."org.gimp.GIMP".level'
    key: String,
    /// Such as true, 60 or off; with none, the key is removed and its default holds
    value: Option<String>,
}

#[derive(Serialize)]
struct App {
    is_excepted: bool,
    is_colour_critical: bool,
    /// It has a rule, or has shown lately.
    is_in_use: bool,
}

/// Each app by the id under which its rule stands, or would.
fn apps(settings: &Settings) -> BTreeMap<String, App> {
    let recent = host::status().map(|status| status.recent_apps).unwrap_or_default();
    let built_in = colour_critical_apps().map(|id| (id, false));
    let in_use = settings.app.keys().chain(&recent).map(|id| (id.as_str(), true));
    let describe = |(id, is_in_use)| {
        let is_excepted = settings.ruled_level("", &[id]).is_some_and(|(level, _)| level == Level::Off);
        let key = named_rule_for(&settings.app, id).map_or(id, |(key, _)| key);
        (key.to_owned(), App { is_excepted, is_colour_critical: is_colour_critical(id), is_in_use })
    };
    built_in.chain(in_use).map(describe).collect()
}

pub fn set(options: &SetOptions) -> Result<()> {
    Layers::find(None).set(&edit::parse_key(&options.key)?, options.value.as_deref().map(edit::parse_value))
}

pub fn show(json: bool) -> Result<()> {
    let table = Layers::find(None).load_table()?;
    if !json {
        return Ok(write!(io::stdout(), "{}", toml::to_string(&table)?)?);
    }
    let machine = Machine::read()?;
    let all = serde_json::json!({
        "settings": table,
        "panel": machine.name,
        "apps": apps(&machine.settings),
    });
    Ok(writeln!(io::stdout(), "{all:#}")?)
}
