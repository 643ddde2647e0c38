//! The connector's property for the driver's own dimming.

use halflight_host::driver_dimming::{DimmingProperty, PROPERTIES};
use smithay::{
    backend::drm::{DrmDeviceFd, DrmSurface},
    reexports::drm::control::{AtomicCommitFlags, Device, atomic::AtomicModeReq, connector, property},
};

use crate::kms::connector_of;

pub(crate) struct AbmProperty {
    device: DrmDeviceFd,
    connector: connector::Handle,
    name: &'static str,
    info: property::Info,
}

impl AbmProperty {
    pub fn of(surface: &DrmSurface) -> Option<Self> {
        let device = surface.device_fd().clone();
        let connector = connector_of(surface)?;
        let (name, info) = device.get_properties(connector).ok()?.into_iter().find_map(|(handle, _)| {
            let info = device.get_property(handle).ok()?;
            let name = PROPERTIES.into_iter().find(|name| info.name().to_bytes() == name.as_bytes())?;
            Some((name, info))
        })?;
        Some(Self { device, connector, name, info })
    }

    fn value(&self) -> Option<u64> {
        let properties = self.device.get_properties(self.connector).ok()?;
        properties.into_iter().find(|(handle, _)| *handle == self.info.handle()).map(|(_, value)| value)
    }

    fn off(&self) -> u64 {
        let property::ValueType::Enum(choices) = self.info.value_type() else { return 0 };
        let (_, choices) = choices.values();
        choices.iter().find(|choice| choice.name() == c"off").map_or(0, |choice| choice.value())
    }

    /// Returns whether the driver has taken the value. Only a change of strength on a lit panel needs the modeset.
    fn set(&self, value: u64) -> bool {
        let mut request = AtomicModeReq::new();
        request.add_property(self.connector, self.info.handle(), property::Value::Unknown(value));
        let committed = self.device.atomic_commit(AtomicCommitFlags::ALLOW_MODESET, request);
        tracing::debug!("setting `{}` to {value}: {committed:?}", self.name);
        committed.is_ok() && self.value() == Some(value)
    }
}

impl DimmingProperty for AbmProperty {
    fn read(&self) -> Option<(&'static str, String)> {
        Some((self.name, halflight_host::connector::property(&self.device, self.connector, self.name)?))
    }

    fn take_over(&mut self) -> Option<u64> {
        self.value().filter(|&value| value != self.off() && self.set(self.off()))
    }

    fn hand_back(&mut self, value: u64) -> bool {
        self.set(value)
    }
}
