//! The size, the charge and the draw of all of a machine's batteries together.

use std::{ops::RangeInclusive, path::Path};

use crate::{
    places::{Places, attribute},
    supply::{Supply, supplies},
};

/// For a battery that gives its current and not its voltage.
const USUAL_VOLTS: f64 = 12.0;
/// No machine with a lit panel runs on less or on more. A gauge gives such figures while it rests or wakes.
const DRAW_WATTS: RangeInclusive<f64> = 1.0..=400.0;

/// A figure is `None` where a gauge does not give it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Battery {
    pub full_watt_hours: Option<f64>,
    pub watt_hours: Option<f64>,
    /// The machine runs on it.
    pub is_discharging: bool,
    /// The machine's draw, while it does.
    pub watts: Option<f64>,
}

/// sysfs counts in millionths, and some drivers give a discharge a negative sign.
fn figure(battery: &Path, name: &str) -> Option<f64> {
    attribute::<f64>(battery, name).filter(|value| value.is_finite()).map(|millionths| millionths.abs() / 1e6)
}

/// The voltage that turns charge into energy. The design's does not sag with the load.
fn nominal_volts(battery: &Path) -> f64 {
    let mut known = ["voltage_min_design", "voltage_now"].into_iter().filter_map(|name| figure(battery, name));
    known.find(|&volts| volts > 0.0).unwrap_or(USUAL_VOLTS)
}

/// `kind` is `full` or `now`.
fn watt_hours(battery: &Path, kind: &str) -> Option<f64> {
    let by_charge = || Some(figure(battery, &format!("charge_{kind}"))? * nominal_volts(battery));
    figure(battery, &format!("energy_{kind}")).or_else(by_charge)
}

/// The power that goes into or out of one battery.
pub(crate) fn watts(battery: &Path) -> Option<f64> {
    let by_current = || Some(figure(battery, "current_now")? * figure(battery, "voltage_now").unwrap_or(USUAL_VOLTS));
    figure(battery, "power_now").or_else(by_current)
}

/// Whether a machine could run on this power.
pub fn is_draw(watts: f64) -> bool {
    DRAW_WATTS.contains(&watts)
}

impl Battery {
    /// `None` on a machine that has none.
    pub fn read(places: &Places) -> Option<Self> {
        let (batteries, _) = supplies(places);
        if batteries.is_empty() {
            return None;
        }
        let total = |kind| batteries.iter().map(|battery| watt_hours(battery, kind)).sum::<Option<f64>>();
        let supply = Supply::read(places);
        Some(Self {
            full_watt_hours: total("full").filter(|&size| size > 0.0),
            watt_hours: total("now"),
            is_discharging: supply.on_battery,
            watts: supply.watts,
        })
    }
}

/// How much longer a full charge lasts, where `saved_watts` are taken off a draw of `off_watts`.
pub fn extra_minutes(full_watt_hours: f64, off_watts: f64, saved_watts: f64) -> f64 {
    60.0 * full_watt_hours * ((off_watts - saved_watts).recip() - off_watts.recip())
}
