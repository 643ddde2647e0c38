//! The duty that a backlight has reported for each step, kept from one start to the next.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{Device, worker::Reading};
use crate::{places::Places, state_file};

#[derive(Serialize, Deserialize)]
struct Stored {
    max_step: u32,
    readings: Vec<Reading>,
}

fn path(places: &Places, device: &Device) -> PathBuf {
    places.state.join(format!("duty-{}.toml", device.name))
}

/// Readings from another range, as before a driver's update, say nothing of this one.
pub fn load(places: &Places, device: &Device) -> Vec<Reading> {
    match state_file::load::<Stored>(&path(places, device)) {
        Some(stored) if stored.max_step == device.max_step => stored.readings,
        _ => Vec::new(),
    }
}

pub(super) fn store(places: &Places, device: &Device, readings: Vec<Reading>) {
    if let Err(error) = state_file::store(&path(places, device), &Stored { max_step: device.max_step, readings }) {
        tracing::debug!("the backlight's curve will have to be learned again: {error:#}");
    }
}
