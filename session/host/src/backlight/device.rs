//! Finds a connector's backlight in sysfs, and reads and writes it.

use std::{
    fs::OpenOptions,
    io::{ErrorKind, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, bail};
use halflight_engine::BacklightScale;

use super::device_tree;
use crate::{
    logind,
    places::{Places, attribute},
    settings::OutputRule,
};

pub struct Device {
    pub name: String,
    pub max_step: u32,
    pub scale: BacklightScale,
    may_have_curve: bool,
    path: PathBuf,
    logind: logind::Brightness,
}

/// Whether a connector such as `eDP-1` leads to a panel inside the machine.
pub fn is_built_in(connector: &str) -> bool {
    ["eDP-", "LVDS-", "DSI-", "DPI-"].iter().any(|kind| connector.starts_with(kind))
}

/// The backlight of the output called `name`, and a twin that may drive the same panel. The error
/// says, for `status`, why it has none of ours.
pub fn choose(
    places: &Places,
    rule: &OutputRule,
    name: &str,
    connector: Option<&Path>,
) -> Result<(Device, Option<Device>)> {
    match rule.backlight.as_deref() {
        Some("none") => bail!("the settings give this output no backlight"),
        Some(named) => {
            Ok((Device::open(places, named).context("the settings name a backlight that cannot be used")?, None))
        }
        None if !is_built_in(name) => bail!("this is an external monitor, and its backlight is its own"),
        None => {
            let device = Device::find(places, connector).context("the kernel offers no backlight for this panel")?;
            let twin = device.find_twin(places, connector);
            Ok((device, twin))
        }
    }
}

/// amdgpu's `scale` does not tell. Its device hangs under the GPU, or under the connector, which is under the card.
fn is_amdgpus(device: &Path) -> bool {
    let drivers = ["device/driver", "device/device/device/driver"].map(|link| device.join(link).read_link());
    let has_its_name = device.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"amdgpu_bl"));
    has_its_name || drivers.into_iter().flatten().any(|driver| driver.ends_with("amdgpu"))
}

/// Lower is better; `None` for a device that belongs to another connector.
fn rank(device: &Path, connector: Option<&Path>) -> Option<u32> {
    match attribute::<String>(device, "type")?.as_str() {
        "firmware" => return Some(0),
        "platform" => return Some(1),
        _ => {}
    }
    let Ok(parent) = device.join("device").canonicalize() else { return Some(4) };
    let parent_connector = parent.file_name()?.to_str()?.strip_prefix("card").and_then(|name| name.split_once('-'));
    match (connector.and_then(|path| path.canonicalize().ok()), parent_connector) {
        (Some(connector), _) if connector == parent => Some(2),
        (Some(connector), None) if connector.starts_with(&parent) => Some(3),
        (None, Some((_, name))) if is_built_in(name) => Some(2),
        (_, Some(_)) => None,
        // Such as the PWM of a board with no ACPI.
        (_, None) => Some(4),
    }
}

impl Device {
    /// The backlight of a built-in panel: firmware, then platform, then raw, and of the raw ones
    /// the connector's own, then its GPU's. `connector` is its folder in sysfs, where known.
    pub fn find(places: &Places, connector: Option<&Path>) -> Option<Self> {
        Self::ranked(places, connector).into_iter().next().map(|(_, device)| device)
    }

    pub(super) fn all(places: &Places) -> impl Iterator<Item = Self> {
        let paths = places.devices("class/backlight").into_iter();
        paths.filter_map(|path| Self::open(places, path.file_name()?.to_str()?).ok())
    }

    /// The best first.
    fn ranked(places: &Places, connector: Option<&Path>) -> Vec<(u32, Self)> {
        let open =
            |path: PathBuf| Some((rank(&path, connector)?, Self::open(places, path.file_name()?.to_str()?).ok()?));
        let mut devices: Vec<_> = places.devices("class/backlight").into_iter().filter_map(open).collect();
        devices.sort_by_key(|(rank, _)| *rank);
        devices
    }

    /// The GPU's own device for the panel, beside this one of the firmware's or the platform's. One
    /// with coarser steps is left out, since they would show.
    fn find_twin(&self, places: &Places, connector: Option<&Path>) -> Option<Self> {
        if self.attribute("type") == "raw" {
            return None;
        }
        let (_, raw) = Self::ranked(places, connector).into_iter().find(|(rank, _)| (2..=3).contains(rank))?;
        (raw.max_step >= self.max_step).then_some(raw)
    }

    /// One of its attributes in sysfs, or nothing.
    pub fn attribute(&self, name: &str) -> String {
        attribute(&self.path, name).unwrap_or_default()
    }

    /// Its curve, where the device tree gives it.
    pub fn device_tree_curve(&self) -> Option<Vec<[f64; 2]>> {
        device_tree::curve(&self.path, self.max_step)
    }

    /// `actual_brightness` as a share of the range, on a device that may have a curve of its own. Only a
    /// profile says whether that is the duty. Elsewhere it is never read, since it may be slow.
    pub fn read_duty(&self) -> Option<f32> {
        if !self.may_have_curve || self.is_blanked() {
            return None;
        }
        Some(attribute::<u32>(&self.path, "actual_brightness")? as f32 / self.max_step as f32)
    }

    pub fn open(places: &Places, name: &str) -> Result<Self> {
        let path = places.sysfs.join("class/backlight").join(name);
        let max_step = attribute(&path, "max_brightness").filter(|&max| max > 0 && !name.contains('/'));
        let scale = match attribute::<String>(&path, "scale").as_deref() {
            Some("linear") => BacklightScale::Linear,
            Some("non-linear") => BacklightScale::NonLinear,
            _ => BacklightScale::Unknown,
        };
        let max_step = max_step.with_context(|| format!("{} is not a backlight", path.display()))?;
        let may_have_curve = scale == BacklightScale::NonLinear || is_amdgpus(&path);
        Ok(Self { name: name.into(), max_step, scale, may_have_curve, path, logind: logind::Brightness::default() })
    }

    /// The step last asked for. On many drivers `actual_brightness` is on another scale, and
    /// following it would chase our own writes.
    pub fn read(&self) -> Result<u32> {
        attribute(&self.path, "brightness").with_context(|| format!("cannot read {}/brightness", self.path.display()))
    }

    /// Whether we may write it without logind.
    pub fn is_writable(&self) -> bool {
        rustix::fs::access(self.path.join("brightness"), rustix::fs::Access::WRITE_OK).is_ok()
    }

    /// Whether the backlight's power is off, as while the panel is.
    pub fn is_blanked(&self) -> bool {
        attribute::<u32>(&self.path, "bl_power").is_some_and(|power| power != 0)
    }

    /// Moves the device from `old` to `new`.
    ///
    /// The kernel keeps a refused value in sysfs, where other programs would read it and systemd
    /// would save it. Asking for the old value again puts that right, even if it is refused too.
    pub fn write(&mut self, old: u32, new: u32) -> Result<()> {
        self.ask_for(new).inspect_err(|_| {
            if self.read().is_ok_and(|shown| shown == new) {
                let _ = self.ask_for(old);
            }
        })
    }

    /// Writes directly where we may, and otherwise through logind.
    fn ask_for(&mut self, step: u32) -> Result<()> {
        let file = self.path.join("brightness");
        match OpenOptions::new().write(true).truncate(true).open(&file) {
            Ok(mut open) => {
                let written = open.write_all(format!("{step}\n").as_bytes());
                written.map_err(|error| anyhow!("the backlight {} refused a write: {error}", self.name))
            }
            Err(error) if matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem) => {
                self.logind.set(&self.name, step).map_err(|refusal| {
                    anyhow!(
                        "no permission to write {}, and logind's SetBrightness failed ({refusal}); log in on the seat \
                         through logind, or install 90-halflight-backlight.rules and join the video group",
                        file.display()
                    )
                })
            }
            Err(error) => bail!("cannot open {}: {error}", file.display()),
        }
    }
}
