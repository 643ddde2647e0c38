//! The duty that a backlight has reported for each step, kept from one start to the next.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{Device, worker::Reading};
use crate::{
    places::{Places, attribute},
    state_file,
};

#[derive(Serialize, Deserialize)]
struct Stored {
    max_step: u32,
    /// The kernel's release.
    kernel: Option<String>,
    readings: Vec<Reading>,
}

fn kernel(places: &Places) -> Option<String> {
    attribute(places.root(), "proc/sys/kernel/osrelease")
}

fn path(places: &Places, device: &Device) -> PathBuf {
    places.state.join(format!("duty-{}.toml", device.name))
}

/// Readings from another range, or from another kernel, which may map the steps anew, say nothing of this one.
pub fn load(places: &Places, device: &Device) -> Vec<Reading> {
    let is_this_kernel = |stored: &Stored| stored.kernel.is_none() || stored.kernel == kernel(places);
    match state_file::load::<Stored>(&path(places, device)) {
        Some(stored) if stored.max_step == device.max_step && is_this_kernel(&stored) => stored.readings,
        _ => Vec::new(),
    }
}

pub(super) fn store(places: &Places, device: &Device, readings: Vec<Reading>) {
    let stored = Stored { max_step: device.max_step, kernel: kernel(places), readings };
    if let Err(error) = state_file::store(&path(places, device), &stored) {
        tracing::debug!("the backlight's curve will have to be learned again: {error:#}");
    }
}
