//! What `halflightctl measure` has learned of the backlight's power, for later estimates.

use std::path::PathBuf;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::{places::Places, state_file};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Measured {
    /// The backlights that were being written. With others it says nothing, since one may be dead.
    pub devices: Vec<String>,
    /// At full brightness.
    pub backlight_watts: f64,
    /// Half of its 95% interval.
    pub backlight_watts_error: f64,
    /// The whole machine's draw at level `off`.
    pub off_watts: f64,
}

impl Measured {
    pub fn path(places: &Places) -> PathBuf {
        places.state.join("measured.toml")
    }

    pub fn load(places: &Places, devices: &[String]) -> Option<Self> {
        let measured: Self = state_file::load(&Self::path(places))?;
        let figures = [measured.backlight_watts, measured.backlight_watts_error, measured.off_watts];
        let is_sound = figures.iter().all(|watts| (0.0..1000.0).contains(watts));
        (is_sound && measured.devices == devices).then_some(measured)
    }

    pub fn store(&self, places: &Places) -> Result<()> {
        state_file::store(&Self::path(places), self)
    }
}
