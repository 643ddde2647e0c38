//! The running Halflight's panel, lent to a calibration, and the readings taken on it so far.
//!
//! The host shows what is asked for only while the connection lasts, so the user's brightness
//! comes back however this process ends.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use halflight_engine::{Backlight, BacklightScale, Panel};
use halflight_host::{backlight::Device, places::Places, profile, settings::Layers, state_file, tell};
use halflight_profiles::Machine;
use halflight_protocols::{Client, OutputStatus, Probe, Request};
use serde::{Deserialize, Serialize};

use crate::host;

#[derive(Default, Serialize, Deserialize)]
struct Notebook {
    panel: String,
    rows: Vec<[f64; 3]>,
}

pub struct Bench {
    client: Client,
    pub output: OutputStatus,
    /// The panel as it is modelled before this run.
    pub model: Panel,
    notebook: Notebook,
    path: PathBuf,
}

impl Bench {
    pub fn open(method: &str, restart: bool) -> Result<Self> {
        let mut client = host::compositor().context("calibration needs a running Halflight to drive the panel")?;
        let output = client.status()?.outputs.into_iter().next().context("no display is connected")?;
        ensure!(output.has_backlight, "{} cannot be calibrated: it has no backlight of Halflight's", output.name);

        let places = Places::from_environment();
        let connector = profile::connector_named(&places, &output.name);
        let profile = match &connector {
            Some(connector) => profile::of_connector(&places, &Layers::find(None).load_at_start()?, connector),
            None => profile::find(Machine::default(), true, None),
        };
        let device = connector.and_then(|connector| Device::find(&places, Some(&connector)));
        let mut model = Panel::simulated(1, 1);
        let steps = output.backlight_steps;
        let scale = device.map_or(BacklightScale::Linear, |device| device.scale);
        model.backlight = Some(Backlight::new(steps, steps, scale));

        let path = places.state.join(format!("calibration-{method}.toml"));
        let panel = format!("{} {} {steps}", output.name, profile.machine.edid.id.value);
        let earlier = state_file::load(&path).filter(|old: &Notebook| !restart && old.panel == panel);
        if let Some(earlier) = &earlier {
            tell!("going on after {} readings; --restart would drop them", earlier.rows.len());
        }
        let notebook = earlier.unwrap_or(Notebook { panel, rows: Vec::new() });
        Ok(Self { client, output, model: profile.apply(model), notebook, path })
    }

    /// The distinct steps that are nearest to these shares of the range, which must fall.
    pub fn steps(&self, positions: &[f64]) -> Vec<u32> {
        let step = |position: &f64| ((position * f64::from(self.output.backlight_steps)).round() as u32).max(1);
        let mut steps: Vec<_> = positions.iter().map(step).collect();
        steps.dedup();
        steps
    }

    pub fn position(&self, step: u32) -> f64 {
        f64::from(step) / f64::from(self.output.backlight_steps)
    }

    /// The share of the full light at a step, as it is modelled.
    pub fn light(&self, step: u32) -> f64 {
        self.model.backlight.map_or(1.0, |backlight| backlight.light_at(step))
    }

    /// Returns once the panel shows it.
    pub fn show(&mut self, probe: Probe) -> Result<()> {
        Ok(self.client.request(&Request::Probe(probe)).map(drop)?)
    }

    pub fn show_grey(&mut self, step: u32, grey: f64) -> Result<()> {
        self.show(Probe { step: Some(step), grey: Some(grey as f32), refresh_hz: None })
    }

    pub fn rows(&self) -> &[[f64; 3]] {
        &self.notebook.rows
    }

    pub fn note(&mut self, row: [f64; 3]) -> Result<()> {
        self.notebook.rows.push(row);
        state_file::store(&self.path, &self.notebook)
    }

    /// The run is over, and the next one starts afresh.
    pub fn forget(&self) {
        let _ = std::fs::remove_file(&self.path);
    }
}
