//! Whether the machine runs on its battery, and what it then draws, by sysfs. Where charger and
//! battery disagree, the battery is believed.

use std::path::{Path, PathBuf};

use crate::{
    battery::{is_draw, watts},
    places::{Places, attribute, attribute_is},
};

/// On mains, some batteries say that they discharge when they are full or at their charge limit.
/// One that really does is under this charge, and gives a power that a machine could run on.
const NEARLY_FULL_PERCENT: f64 = 95.0;

#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Supply {
    pub on_battery: bool,
    pub is_plugged: bool,
    pub percent: Option<f64>,
    /// The machine's draw, if it is on battery and the gauge gives one that can be true.
    pub watts: Option<f64>,
    /// Charger and battery disagree.
    pub is_disputed: bool,
}

/// The batteries, and then the chargers. Mice and headsets have batteries too; their scope is `Device`.
pub(crate) fn supplies(places: &Places) -> (Vec<PathBuf>, Vec<PathBuf>) {
    let mut supplies = places.devices("class/power_supply");
    supplies.retain(|supply| !attribute_is(supply, "scope", "Device") && !attribute_is(supply, "present", "0"));
    supplies.into_iter().partition(|supply| attribute_is(supply, "type", "Battery"))
}

fn is_online(charger: &Path) -> bool {
    attribute::<u32>(charger, "online").is_some_and(|online| online > 0)
}

pub fn chargers_online(places: &Places) -> usize {
    let (_, chargers) = supplies(places);
    chargers.iter().filter(|charger| is_online(charger)).count()
}

/// Whether a battery that says that it discharges is to be believed over a charger.
pub fn drains(percent: Option<f64>, watts: Option<f64>) -> bool {
    percent.is_some_and(|percent| percent < NEARLY_FULL_PERCENT) && watts.is_none_or(is_draw)
}

fn size(battery: &Path) -> Option<f64> {
    attribute::<f64>(battery, "energy_full").or_else(|| attribute(battery, "charge_full")).filter(|&full| full > 0.0)
}

fn percent(battery: &Path) -> Option<f64> {
    let held = || attribute::<f64>(battery, "energy_now").or_else(|| attribute(battery, "charge_now"));
    attribute::<f64>(battery, "capacity").or_else(|| Some(100.0 * held()? / size(battery)?))
}

/// Each battery counts by its size.
fn joint_percent(batteries: &[PathBuf]) -> Option<f64> {
    let mut sum = 0.0;
    let mut weight = 0.0;
    for battery in batteries {
        if let Some(percent) = percent(battery) {
            let size = size(battery).unwrap_or(1.0);
            sum += percent * size;
            weight += size;
        }
    }
    (weight > 0.0).then(|| sum / weight)
}

/// What the batteries give, less what one puts into another. A battery may go on saying `Full` for its first percents.
fn net_watts(batteries: &[PathBuf]) -> Option<f64> {
    let one_says_so = batteries.iter().any(|battery| attribute_is(battery, "status", "Discharging"));
    let given = |battery: &PathBuf| match attribute::<String>(battery, "status").as_deref() {
        Some("Discharging") => watts(battery),
        Some("Charging") => Some(-watts(battery).unwrap_or(0.0)),
        _ if one_says_so => Some(0.0),
        _ => Some(watts(battery).unwrap_or(0.0)),
    };
    batteries.iter().map(given).sum()
}

impl Supply {
    pub fn read(places: &Places) -> Self {
        let (batteries, chargers) = supplies(places);
        let with_status = |status| batteries.iter().filter(move |battery| attribute_is(battery, "status", status));
        let is_plugged = chargers.iter().any(|charger| is_online(charger));
        let charges = with_status("Charging").next().is_some();
        let discharges = with_status("Discharging").next().is_some();
        let can_disagree = !batteries.is_empty() && !chargers.is_empty();
        let on_battery = if is_plugged {
            !charges && with_status("Discharging").any(|battery| drains(percent(battery), watts(battery)))
        } else {
            // One battery may charge another.
            discharges || !charges && can_disagree
        };
        Self {
            on_battery,
            is_plugged,
            percent: joint_percent(&batteries),
            watts: net_watts(&batteries).filter(|&watts| on_battery && is_draw(watts)),
            is_disputed: can_disagree && on_battery == is_plugged,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn read(devices: &[(&str, &str)]) -> Supply {
        let root = tempfile::tempdir().unwrap();
        for (name, attributes) in devices {
            let folder = root.path().join("class/power_supply").join(name);
            fs::create_dir_all(&folder).unwrap();
            for (key, value) in attributes.split(' ').map(|pair| pair.split_once('=').unwrap()) {
                fs::write(folder.join(key), format!("{value}\n")).unwrap();
            }
        }
        Supply::read(&Places { sysfs: root.path().into(), state: "".into(), runtime: "".into() })
    }

    fn supply(devices: &[(&str, &str)]) -> (bool, Option<f64>) {
        let supply = read(devices);
        (supply.on_battery, supply.percent)
    }

    #[test]
    fn only_a_power_that_the_machine_runs_on_is_its_draw() {
        for (online, first, second, draw) in [
            (0, "status=Discharging power_now=8000000", "status=Unknown power_now=1000000", Some(8.0)),
            (0, "status=Discharging power_now=12000000", "status=Charging power_now=5000000", Some(7.0)),
            (0, "status=Full power_now=7000000", "status=Full", Some(7.0)),
            (0, "status=Discharging power_now=10000", "present=0", None),
            (0, "status=Discharging power_now=4294967295", "present=0", None),
            (1, "status=Discharging capacity=100 power_now=2600000", "present=0", None),
            (1, "status=Discharging capacity=80 power_now=10000", "present=0", None),
        ] {
            let charger = format!("type=Mains online={online}");
            let batteries = [first, second].map(|battery| format!("type=Battery {battery}"));
            let supply = read(&[("AC", &charger), ("BAT0", &batteries[0]), ("BAT1", &batteries[1])]);
            assert_eq!(supply.watts, draw, "{charger}, {batteries:?}");
        }
    }

    #[test]
    fn a_desktop_with_a_flat_mouse_is_on_mains() {
        assert_eq!(supply(&[("hid", "type=Battery scope=Device status=Discharging capacity=3")]), (false, None));
    }

    #[test]
    fn a_usb_charger_is_mains() {
        let battery = ("BAT0", "type=Battery status=Charging capacity=9");
        assert_eq!(
            supply(&[("AC", "type=Mains online=0"), ("ucsi", "type=USB online=1"), battery]),
            (false, Some(9.0))
        );
    }

    #[test]
    fn the_battery_is_believed_over_the_charger_unless_it_only_rests() {
        for (online, battery, on_battery) in [
            (1, "status=Discharging capacity=10 power_now=9000000", true),
            (1, "status=Discharging capacity=40 current_now=-700000", true),
            (0, "status=Charging capacity=10", false),
            (0, "status=Unknown capacity=100", true),
            (1, "status=Discharging capacity=80 power_now=0", false),
            (1, "status=Discharging capacity=99 power_now=2000000", false),
        ] {
            let charger = format!("type=Mains online={online}");
            let battery = format!("type=Battery {battery}");
            assert_eq!(supply(&[("AC", &charger), ("BAT0", &battery)]).0, on_battery, "{charger}, {battery}");
        }
    }

    #[test]
    fn two_batteries_count_by_their_size() {
        let small = ("BAT0", "type=Battery status=Discharging energy_now=0 energy_full=20");
        let large = ("BAT1", "type=Battery status=Unknown capacity=100 energy_full=60");
        assert_eq!(supply(&[small, large, ("BAT2", "type=Battery present=0 capacity=0")]), (true, Some(75.0)));
    }
}
