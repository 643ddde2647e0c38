//! The graphics driver's own dimming, such as AMD's ABM, which must never stack with ours.

use std::{
    fs,
    path::{Path, PathBuf},
};

use crate::places::{Places, attribute};

const FILE: &str = "amdgpu/panel_power_savings";

/// On newer kernels the property is an enum, whose `sysfs` leaves it to other programs. On old ones it is a number.
pub const PROPERTY: &str = "adaptive backlight modulation";
pub const OLD_PROPERTY: &str = "abm level";

/// What turns the dimming off where a property has it on.
pub fn property_cure(name: &str) -> String {
    format!("set the connector's `{name}` property to off")
}

/// A connector's property for the driver's own dimming. Only the DRM master can set it.
pub trait DimmingProperty {
    /// Its name, if it has the dimming on.
    fn active(&self) -> Option<&'static str>;
    /// Turns the dimming off and keeps it so, if the driver allows that with no blank.
    fn take_over(&mut self);
    /// Undoes [`Self::take_over`].
    fn hand_back(&mut self);
}

/// The file that has amdgpu's own dimming on, if it is. `connector` is its folder in sysfs.
pub fn active_file(connector: &Path) -> Option<PathBuf> {
    (attribute::<u32>(connector, FILE)? > 0).then(|| connector.join(FILE))
}

fn is_running(places: &Places, names: &[&str]) -> bool {
    let processes = fs::read_dir(places.root().join("proc")).into_iter().flatten().flatten();
    processes.filter_map(|process| attribute::<String>(&process.path(), "comm")).any(|name| names.contains(&&*name))
}

/// What makes the program that has written `file` stop doing so.
pub fn cure(places: &Places, file: &Path) -> String {
    // TLP runs only at each event, and leaves this behind. The kernel cuts a process's name to 15 bytes.
    if places.root().join("run/tlp/run.conf").exists() {
        "TLP turns it on: set AMDGPU_ABM_LEVEL_ON_BAT=0 and AMDGPU_ABM_LEVEL_ON_SAV=0 in /etc/tlp.conf, and run \
         `sudo tlp start`"
            .into()
    } else if is_running(places, &["tuned", "tuned-ppd"]) {
        "tuned turns it on: set panel_power_savings=0 under [video] in the tuned.conf of the profile that \
         `tuned-adm active` names"
            .into()
    } else if is_running(places, &["power-profiles-"]) {
        "power-profiles-daemon turns it on: run `powerprofilesctl configure-action amdgpu_panel_power --disable`, or \
         start an older one with --block-action=amdgpu_panel_power"
            .into()
    } else {
        format!("write 0 to {}, or boot with amdgpu.abmlevel=0", file.display())
    }
}
