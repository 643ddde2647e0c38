//! Whether the machine runs on its battery, by sysfs. Where charger and battery disagree, the
//! battery is believed.

use std::path::Path;

use halflight_host::{
    battery::watts,
    places::{Places, attribute, attribute_is},
    power_supply::{is_online, supplies},
};

/// On mains, some batteries say that they discharge when they are full or at their charge limit.
/// One that really does is under this charge, and gives more than this power.
const NEARLY_FULL_PERCENT: f64 = 95.0;
const MIN_DRAIN_WATTS: f64 = 0.5;

/// `None` means that the source has nothing to say.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Supply {
    pub on_battery: Option<bool>,
    pub percent: Option<f64>,
    /// The power that the batteries give.
    pub watts: Option<f64>,
    /// Charger and battery disagree.
    pub is_disputed: bool,
}

/// Whether a battery that says that it discharges is to be believed over a charger.
pub fn drains(percent: Option<f64>, watts: Option<f64>) -> bool {
    percent.is_some_and(|percent| percent < NEARLY_FULL_PERCENT)
        && watts.is_none_or(|watts| watts.abs() > MIN_DRAIN_WATTS)
}

fn size(battery: &Path) -> Option<f64> {
    attribute::<f64>(battery, "energy_full").or_else(|| attribute(battery, "charge_full")).filter(|&full| full > 0.0)
}

fn percent(battery: &Path) -> Option<f64> {
    let held = || attribute::<f64>(battery, "energy_now").or_else(|| attribute(battery, "charge_now"));
    attribute::<f64>(battery, "capacity").or_else(|| Some(100.0 * held()? / size(battery)?))
}

impl Supply {
    pub fn read(places: &Places) -> Self {
        let (batteries, chargers) = supplies(places);
        let with_status = |status| batteries.iter().filter(move |battery| attribute_is(battery, "status", status));
        let is_plugged = chargers.iter().any(|charger| is_online(charger));
        let charges = with_status("Charging").next().is_some();
        let discharges = with_status("Discharging").next().is_some();
        let on_battery = if is_plugged {
            !charges && with_status("Discharging").any(|battery| drains(percent(battery), watts(battery)))
        } else {
            // One battery may charge another.
            discharges || !charges && !batteries.is_empty() && !chargers.is_empty()
        };

        let mut sum = 0.0;
        let mut weight = 0.0;
        for battery in &batteries {
            if let Some(percent) = percent(battery) {
                let size = size(battery).unwrap_or(1.0);
                sum += percent * size;
                weight += size;
            }
        }
        let can_disagree = !batteries.is_empty() && !chargers.is_empty();
        Self {
            on_battery: Some(on_battery),
            percent: (weight > 0.0).then(|| sum / weight),
            watts: with_status("Discharging").map(|battery| watts(battery)).sum(),
            is_disputed: can_disagree && on_battery == is_plugged,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn supply(devices: &[(&str, &str)]) -> (bool, Option<f64>) {
        let root = tempfile::tempdir().unwrap();
        for (name, attributes) in devices {
            let folder = root.path().join("class/power_supply").join(name);
            fs::create_dir_all(&folder).unwrap();
            for (key, value) in attributes.split(' ').map(|pair| pair.split_once('=').unwrap()) {
                fs::write(folder.join(key), format!("{value}\n")).unwrap();
            }
        }
        let supply = Supply::read(&Places { sysfs: root.path().into(), state: "".into(), runtime: "".into() });
        (supply.on_battery.unwrap(), supply.percent)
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
