//! The connector's property for the driver's own dimming.

use halflight_host::driver_dimming::{DimmingProperty, OLD_PROPERTY, PROPERTY};
use smithay::{
    backend::drm::{DrmDeviceFd, DrmSurface},
    reexports::drm::control::{AtomicCommitFlags, Device, atomic::AtomicModeReq, connector, property},
};

use crate::kms::connector_of;

const NAMES: [&str; 2] = [PROPERTY, OLD_PROPERTY];

pub(crate) struct AbmProperty {
    device: DrmDeviceFd,
    connector: connector::Handle,
    name: &'static str,
    info: property::Info,
    /// The value that it had before we turned it off.
    taken_from: Option<u64>,
}

impl AbmProperty {
    pub fn of(surface: &DrmSurface) -> Option<Self> {
        let device = surface.device_fd().clone();
        let connector = connector_of(surface)?;
        let (name, info) = device.get_properties(connector).ok()?.into_iter().find_map(|(handle, _)| {
            let info = device.get_property(handle).ok()?;
            let name = NAMES.into_iter().find(|name| info.name().to_bytes() == name.as_bytes())?;
            Some((name, info))
        })?;
        Some(Self { device, connector, name, info, taken_from: None })
    }

    fn value(&self) -> Option<u64> {
        let properties = self.device.get_properties(self.connector).ok()?;
        properties.into_iter().find(|(handle, _)| *handle == self.info.handle()).map(|(_, value)| value)
    }

    fn value_named(&self, name: &str) -> Option<u64> {
        let property::ValueType::Enum(choices) = self.info.value_type() else { return None };
        let (_, choices) = choices.values();
        choices.iter().find(|choice| choice.name().to_bytes() == name.as_bytes()).map(|choice| choice.value())
    }

    fn off(&self) -> u64 {
        self.value_named("off").unwrap_or(0)
    }

    /// Returns whether the driver has taken the value. No modeset is allowed, so nothing blanks.
    fn set(&self, value: u64) -> bool {
        let mut request = AtomicModeReq::new();
        request.add_property(self.connector, self.info.handle(), property::Value::Unknown(value));
        let committed = self.device.atomic_commit(AtomicCommitFlags::empty(), request);
        tracing::debug!("setting `{}` to {value}: {committed:?}", self.name);
        committed.is_ok() && self.value() == Some(value)
    }
}

impl DimmingProperty for AbmProperty {
    fn active(&self) -> Option<&'static str> {
        let value = self.value()?;
        // `sysfs` defers to the file, which is read on its own.
        (value != self.off() && Some(value) != self.value_named("sysfs")).then_some(self.name)
    }

    fn take_over(&mut self) {
        if let Some(value) = self.value()
            && value != self.off()
            && self.set(self.off())
        {
            self.taken_from = Some(value);
        }
    }

    fn hand_back(&mut self) {
        if let Some(value) = self.taken_from
            && self.set(value)
        {
            self.taken_from = None;
        }
    }
}

impl Drop for AbmProperty {
    fn drop(&mut self) {
        self.hand_back();
    }
}
