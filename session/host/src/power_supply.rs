//! The machine's own batteries and chargers in sysfs.

use std::path::{Path, PathBuf};

use crate::places::{Places, attribute, attribute_is};

/// The batteries, and then the chargers. Mice and headsets have batteries too; their scope is `Device`.
pub fn supplies(places: &Places) -> (Vec<PathBuf>, Vec<PathBuf>) {
    let mut supplies = places.devices("class/power_supply");
    supplies.retain(|supply| !attribute_is(supply, "scope", "Device") && !attribute_is(supply, "present", "0"));
    supplies.into_iter().partition(|supply| attribute_is(supply, "type", "Battery"))
}

pub fn is_online(charger: &Path) -> bool {
    attribute::<u32>(charger, "online").is_some_and(|online| online > 0)
}

pub fn chargers_online(places: &Places) -> usize {
    let (_, chargers) = supplies(places);
    chargers.iter().filter(|charger| is_online(charger)).count()
}
