//! `halflightctl panel`: what is known of a panel, and where each fact came from.

use std::{
    fs::File,
    io::{self, Read, Write},
    path::PathBuf,
};

use anyhow::{Context, Result, ensure};
use halflight_host::{
    backlight::{Device, learned},
    places::Places,
    profile,
    settings::Layers,
    tell,
};
use halflight_profiles::{Machine, PanelFacts, Profile};
use serde_json::{Map, Value, json};

use crate::text::{plain, shown};

const LARGEST: u64 = 1 << 20;

#[derive(clap::Args)]
pub struct Options {
    /// Read this EDID, binary or in hex, in place of this machine's
    #[arg(long, value_name = "FILE")]
    edid: Option<PathBuf>,
    #[arg(long)]
    json: bool,
}

fn profile_of(options: &Options) -> Result<Profile> {
    let places = Places::from_environment();
    let Some(path) = &options.edid else {
        let connector = profile::connectors(&places).into_iter().next();
        let connector = connector.context("no display is connected to this machine; give an EDID with --edid")?;
        return Ok(profile::of_connector(&places, &Layers::find(None).load_at_start()?, &connector));
    };
    let mut machine = Machine::default();
    let mut edid = Vec::new();
    File::open(path)
        .and_then(|file| file.take(LARGEST + 1).read_to_end(&mut edid))
        .with_context(|| format!("cannot read {}", shown(path)))?;
    ensure!(edid.len() as u64 <= LARGEST, "{} is over the limit of 1 MiB", shown(path));
    machine.edid = PanelFacts::from_edid(&edid);
    Ok(profile::find(machine, false, None))
}

/// How many different lights the backlight has reported, if it has reported any.
fn learned_steps() -> Option<usize> {
    let places = Places::from_environment();
    let device = Device::find(&places, profile::connectors(&places).first().map(AsRef::as_ref))?;
    let mut readings = learned::load(&places, &device);
    readings.dedup_by_key(|(_, duty)| *duty);
    Some(readings.len()).filter(|&count| count > 0)
}

pub fn run(options: &Options) -> Result<()> {
    let profile = profile_of(options)?;
    let facts = &profile.machine.edid;
    for warning in &facts.warnings {
        tell!("halflightctl: warning: {warning}");
    }

    // A profile's word comes before the EDID's, which can say more of where its own came from.
    let overridden = |key: &str, own: Value, source: &'static str| {
        let fact = profile.facts.get(key).filter(|(_, source)| source != "EDID");
        fact.map_or((own, source), |(value, source)| (json!(value), source.as_str()))
    };
    let (kind, kind_source) = overridden("panel.kind", json!(facts.kind.value), facts.kind.source);
    let (gamma, gamma_source) = overridden("panel.gamma", json!(facts.gamma.value), facts.gamma.source);
    let rows = [
        ("name", json!(facts.name.value), facts.name.source),
        ("id", json!(facts.id.value), facts.id.source),
        ("kind", kind, kind_source),
        ("size", json!(facts.size.value.map(|(width, height)| format!("{width}x{height}"))), facts.size.source),
        ("gamma", gamma, gamma_source),
        ("rates", json!(facts.rates.value), facts.rates.source),
        ("range", json!(facts.range.value), facts.range.source),
    ];
    let others = profile.facts.iter().filter(|(key, _)| !["panel.kind", "panel.gamma"].contains(&key.as_str()));
    let others = others.map(|(key, (value, source))| (key.as_str(), json!(value), source.as_str()));
    let mut rows: Vec<_> = rows.into_iter().chain(others).collect();
    if options.edid.is_none()
        && let Some(count) = learned_steps()
    {
        rows.push(("backlight.learned_steps", json!(count), "read from actual_brightness while dimming"));
    }
    let mut out = io::stdout().lock();
    if options.json {
        let sources: Map<_, _> = rows.iter().map(|(key, _, source)| (key.to_string(), json!(source))).collect();
        let all = rows
            .into_iter()
            .map(|(key, value, _)| (key, value))
            .chain([("sources", json!(sources)), ("warnings", json!(facts.warnings))]);
        return Ok(writeln!(out, "{:#}", all.collect::<Value>())?);
    }
    let width = rows.iter().map(|(key, ..)| key.len()).max().unwrap_or(0);
    for (key, value, source) in rows {
        let text = match value {
            Value::String(text) => text,
            Value::Array(rates) if !rates.is_empty() && !key.contains('.') => {
                rates.iter().map(Value::to_string).collect::<Vec<_>>().join(if key == "range" { " to " } else { ", " })
                    + " Hz"
            }
            Value::Array(points) if points.first().is_some_and(Value::is_array) => format!("{} points", points.len()),
            Value::Array(none) if none.is_empty() => "-".into(),
            Value::Null => "-".into(),
            value => value.to_string(),
        };
        writeln!(out, "{key:width$} {text:28} {}", plain(source))?;
    }
    Ok(())
}
