//! What a real output has besides its pixels: a rate, a gamma table, and a driver that may dim.

use halflight_host::{hosting::Screen, settings::Settings};
use smithay::{
    backend::drm::DrmSurface,
    output::Mode,
    reexports::drm::control::{Device, connector},
};

use crate::{gamma::GammaTable, rate::RateSwitch};

pub(crate) struct Kms {
    pub table: Option<GammaTable>,
    /// With the mode that it was probed for. Only a lit panel's driver can be asked.
    pub rate: Option<(RateSwitch, Mode)>,
}

fn connector_of(surface: &DrmSurface) -> Option<connector::Handle> {
    surface.pending_connectors().into_iter().next()
}

impl Kms {
    pub fn new(surface: &DrmSurface) -> Self {
        Self { table: GammaTable::of(surface), rate: None }
    }

    /// Probes the driver if `home` is new, and tells the screen what rates it has.
    pub fn update_rates(&mut self, surface: &DrmSurface, home: Mode, screen: &mut Screen, settings: &Settings) {
        self.rate.take_if(|(_, probed)| *probed != home);
        if self.rate.is_none() && !surface.commit_pending() {
            let connector = connector_of(surface).and_then(|handle| surface.get_connector(handle, false).ok());
            self.rate = connector.map(|connector| (RateSwitch::probe(surface, &connector), home));
        }
        if let Some((switch, _)) = &mut self.rate {
            switch.allow_adaptive_sync(screen.allows_adaptive_sync(settings));
            screen.set_rates(switch.rates(), switch.home_hz(), switch.obstacle());
        }
    }
}

/// A function that gives the connector's property that has the driver's own dimming on, if one does.
pub(crate) fn driver_dimming(surface: &DrmSurface) -> impl Fn() -> Option<&'static str> + use<> {
    let (device, connector) = (surface.device_fd().clone(), connector_of(surface));
    let properties = connector.and_then(|connector| device.get_properties(connector).ok()).into_iter().flatten();
    let known = properties.filter_map(|(handle, _)| device.get_property(handle).ok()).find_map(|info| {
        let names = ["adaptive backlight modulation", "abm level"];
        Some((names.into_iter().find(|name| info.name().to_bytes() == name.as_bytes())?, info))
    });
    move || {
        let (name, info) = known.as_ref()?;
        let (_, value) =
            device.get_properties(connector?).ok()?.into_iter().find(|(handle, _)| *handle == info.handle())?;
        // The enum's `sysfs` defers to the file, which is read on its own.
        let on = match info.value_type().convert_value(value).as_enum() {
            Some(choice) => !matches!(choice.name().to_bytes(), b"off" | b"sysfs"),
            None => value != 0,
        };
        on.then_some(*name)
    }
}
