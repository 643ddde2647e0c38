//! The graphics driver's own dimming, such as AMD's ABM, which must never stack with ours.

use std::{
    fs,
    path::{Path, PathBuf},
};

use crate::{
    connector::{self, Connector},
    places::{Places, attribute},
    profile,
};

const FILE: &str = "amdgpu/panel_power_savings";

/// On newer kernels the property is an enum, whose `sysfs` leaves it to other programs. On old ones it is a number.
pub const PROPERTY: &str = "adaptive backlight modulation";
pub const PROPERTIES: [&str; 2] = [PROPERTY, "abm level"];

/// A connector's property for the driver's own dimming. Only the DRM master can set it.
pub trait DimmingProperty {
    /// Its name, and its value as [`Connector::property`] gives it.
    fn read(&self) -> Option<(&'static str, String)>;
    /// Turns the dimming off and keeps it so. Gives the number that the property had, if that has changed.
    fn take_over(&mut self) -> Option<u64>;
    /// Returns whether the property has this number now.
    fn hand_back(&mut self, value: u64) -> bool;
}

/// The file that holds the value to hand back, for as long as the property of the output called `name` is taken.
fn note_path(places: &Places, name: &str) -> PathBuf {
    places.runtime.join(format!("halflight.driver-dimming-{name}"))
}

/// A [`DimmingProperty`] that is handed back when it is dropped, and by `restore` after a kill.
pub(crate) struct Holder {
    property: Box<dyn DimmingProperty>,
    note: PathBuf,
    /// A killed Halflight's counts too.
    taken_from: Option<u64>,
    is_held: bool,
}

impl Holder {
    pub fn new(places: &Places, name: &str, property: Box<dyn DimmingProperty>) -> Self {
        let note = note_path(places, name);
        Self { property, taken_from: read_note(&note), note, is_held: false }
    }

    pub fn read(&self) -> Option<(&'static str, String)> {
        self.property.read()
    }

    /// Returns whether that is a change.
    pub fn hold(&mut self, is_wanted: bool) -> bool {
        if std::mem::replace(&mut self.is_held, is_wanted) == is_wanted {
            return false;
        }
        if !is_wanted {
            self.hand_back();
        } else if let Some(value) = self.property.take_over() {
            self.taken_from = Some(value);
            let _ = fs::write(&self.note, value.to_string());
        }
        true
    }

    fn hand_back(&mut self) {
        if self.taken_from.take_if(|value| self.property.hand_back(*value)).is_some() {
            let _ = fs::remove_file(&self.note);
        }
    }
}

impl Drop for Holder {
    fn drop(&mut self) {
        self.hand_back();
    }
}

fn read_note(path: &Path) -> Option<u64> {
    fs::read_to_string(path).ok()?.parse().ok()
}

/// Hands back each property that a killed Halflight had taken. That works only while no compositor has the card.
pub fn hand_back_what_was_left(places: &Places) {
    for folder in profile::connectors(places) {
        let note = note_path(places, profile::output_name(&folder));
        if let Some(value) = read_note(&note)
            && let Some(connector) = Connector::open(places, &folder)
            && PROPERTIES.iter().any(|name| connector.set_property(name, value))
        {
            let _ = fs::remove_file(note);
        }
    }
}

/// The property of the connector whose folder in sysfs this is, for a program that is not the DRM master.
pub fn property_at(places: &Places, folder: &Path) -> Option<(&'static str, String)> {
    let connector = Connector::open(places, folder)?;
    PROPERTIES.into_iter().find_map(|name| Some((name, connector.property(name)?)))
}

/// What has the driver's own dimming on.
#[derive(Debug, PartialEq)]
pub enum Switch {
    File(PathBuf),
    Property(&'static str),
    CommandLine,
}

impl Switch {
    /// `None` if the dimming is off. `folder` is the connector's in sysfs.
    pub fn find(places: &Places, folder: Option<&Path>, property: Option<(&'static str, String)>) -> Option<Self> {
        let strength = folder.and_then(|folder| attribute::<u32>(folder, FILE));
        match (strength, property) {
            (Some(1..), _) => Some(Self::File(folder?.join(FILE))),
            (_, Some((name, value))) => (!["off", "sysfs", "0"].contains(&&*value)).then_some(Self::Property(name)),
            (Some(0), None) => None,
            // The module's parameter takes both of those away.
            (None, None) => {
                let level = attribute::<i32>(&places.sysfs, "module/amdgpu/parameters/abmlevel")?;
                let is_amdgpus = connector::driver(folder?).is_none_or(|driver| driver == "amdgpu");
                (level > 0 && is_amdgpus).then_some(Self::CommandLine)
            }
        }
    }

    /// What turns it off.
    pub fn cure(&self, places: &Places) -> String {
        match self {
            Self::File(file) => cure_of_file(places, file),
            Self::Property(name) => format!("set the connector's `{name}` property to off"),
            Self::CommandLine => {
                "take amdgpu.abmlevel off the kernel's command line, and out of /etc/modprobe.d".into()
            }
        }
    }
}

/// What makes the program that has written `file` stop doing so.
fn cure_of_file(places: &Places, file: &Path) -> String {
    // TLP runs only at each event, and leaves this behind. The kernel cuts a process's name to 15 bytes.
    if places.root().join("run/tlp/run.conf").exists() {
        "TLP turns it on: set AMDGPU_ABM_LEVEL_ON_BAT=0 and AMDGPU_ABM_LEVEL_ON_SAV=0 in /etc/tlp.conf, and run \
         `sudo tlp start`"
            .into()
    } else if places.has_process(&["tuned", "tuned-ppd"]) {
        "tuned turns it on: set panel_power_savings=0 under [video] in the tuned.conf of the profile that \
         `tuned-adm active` names"
            .into()
    } else if places.has_process(&["power-profiles-"]) {
        "power-profiles-daemon turns it on: run `powerprofilesctl configure-action amdgpu_panel_power --disable`, or \
         start an older one with --block-action=amdgpu_panel_power"
            .into()
    } else {
        format!("write 0 to {}, or boot with amdgpu.abmlevel=0", file.display())
    }
}
