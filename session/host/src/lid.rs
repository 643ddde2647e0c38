//! Asks whether the lid is shut, for moments when no switch event has said.

use std::path::Path;

use evdev::SwitchCode;

use crate::{
    logind,
    places::{Places, attribute},
};

/// Reads the switch itself where we may, and otherwise asks logind. No lid counts as open.
pub fn is_shut(places: &Places) -> bool {
    let has_lid = |device: &Path| {
        let switches = attribute::<String>(device, "device/capabilities/sw");
        switches
            .and_then(|bits| u64::from_str_radix(&bits, 16).ok())
            .is_some_and(|bits| bits & 1 << SwitchCode::SW_LID.0 != 0)
    };
    places.devices("class/input").iter().filter(|device| has_lid(device)).any(|device| {
        let read = || {
            let node = Path::new("/dev/input").join(device.file_name()?);
            Some(evdev::Device::open(node).ok()?.get_switch_state().ok()?.contains(SwitchCode::SW_LID))
        };
        read().or_else(logind::lid_closed).unwrap_or(false)
    })
}
