//! `halflightctl panel`: what is known of a panel, and where each fact came from.

use std::{
    fs::File,
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use halflight_host::{
    backlight::is_built_in,
    places::{Places, attribute_is},
};
use halflight_profiles::PanelFacts;
use serde_json::{Map, Value, json};

use crate::text::shown;

const LARGEST: u64 = 1 << 20;

#[derive(clap::Args)]
pub struct Options {
    /// Read this EDID, binary or in hex, in place of this machine's
    #[arg(long, value_name = "FILE")]
    edid: Option<PathBuf>,
    #[arg(long)]
    json: bool,
}

/// The built-in panel's EDID, or else the first monitor's.
fn own_edid() -> Result<PathBuf> {
    let connected = Places::from_environment()
        .devices("class/drm")
        .into_iter()
        .filter(|path| attribute_is(path, "status", "connected"));
    let built_in = |path: &Path| {
        path.file_name().and_then(|name| name.to_str()?.split_once('-')).is_some_and(|(_, name)| is_built_in(name))
    };
    let connector = connected.min_by_key(|path| !built_in(path));
    Ok(connector.context("no display is connected to this machine; give an EDID with --edid")?.join("edid"))
}

pub fn run(options: &Options) -> Result<()> {
    let (path, mut edid) = (options.edid.clone().map_or_else(own_edid, Ok)?, Vec::new());
    File::open(&path)
        .and_then(|file| file.take(LARGEST + 1).read_to_end(&mut edid))
        .with_context(|| format!("cannot read {}", shown(&path)))?;
    ensure!(edid.len() as u64 <= LARGEST, "{} is over the limit of 1 MiB", shown(&path));
    let facts = PanelFacts::from_edid(&edid);
    facts.warnings.iter().for_each(|warning| eprintln!("halflightctl: warning: {}: {warning}", shown(&path)));

    let rows = [
        ("name", json!(facts.name.value), facts.name.source),
        ("kind", json!(facts.kind.value), facts.kind.source),
        ("size", json!(facts.size.value.map(|(width, height)| format!("{width}x{height}"))), facts.size.source),
        ("gamma", json!(facts.gamma.value), facts.gamma.source),
        ("rates", json!(facts.rates.value), facts.rates.source),
        ("range", json!(facts.range.value), facts.range.source),
    ];
    let mut out = io::stdout().lock();
    if options.json {
        let sources: Map<_, _> = rows.iter().map(|(key, _, source)| (key.to_string(), json!(source))).collect();
        let all = rows
            .into_iter()
            .map(|(key, value, _)| (key, value))
            .chain([("sources", json!(sources)), ("warnings", json!(facts.warnings))]);
        return Ok(writeln!(out, "{:#}", all.collect::<Value>())?);
    }
    for (key, value, source) in rows {
        let text = match value {
            Value::String(text) => text,
            Value::Array(rates) if !rates.is_empty() => {
                rates.iter().map(Value::to_string).collect::<Vec<_>>().join(if key == "range" { " to " } else { ", " })
                    + " Hz"
            }
            Value::Number(number) => number.to_string(),
            _ => "-".into(),
        };
        writeln!(out, "{key:6} {text:28} {source}")?;
    }
    Ok(())
}
