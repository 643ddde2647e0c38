//! Picks the graphics card, and lists what is connected to it.

use std::path::Path;

use anyhow::{Result, anyhow};
use halflight_extension::mode_hz;
use halflight_host::{backlight::is_built_in, connector::property, places::Places, profile};
use halflight_profiles::PanelFacts;
use rustix::fs::OFlags;
use smithay::{
    backend::{
        drm::DrmDeviceFd,
        session::{Session, libseat::LibSeatSession},
        udev::{UdevBackend, all_gpus, primary_gpu},
    },
    output::{self, Output, PhysicalProperties},
    reexports::drm::control::{Device, Mode, ModeFlags, ModeTypeFlags, connector, crtc},
    utils::{DeviceFd, Transform},
};

use smithay_drm_extras::drm_scanner::ConnectorScanner;

use crate::backend::Mounting;

pub fn has_card() -> bool {
    all_gpus("seat0").is_ok_and(|cards| !cards.is_empty())
}

pub fn name_of(connector: &connector::Info) -> String {
    format!("{}-{}", connector.interface().as_str(), connector.interface_id())
}

/// The card with the built-in panel, or else the first that has any display.
pub fn choose(session: &mut LibSeatSession, udev: &UdevBackend) -> Result<DrmDeviceFd> {
    let seat = session.seat();
    let mut cards = udev.device_list().map(|(_, path)| path).collect::<Vec<_>>();
    let primary = primary_gpu(&seat).ok().flatten();
    cards.sort_by_key(|&card| (Some(card) != primary.as_deref(), card));

    let mut external = None;
    let mut failure = anyhow!("no display is connected to a graphics card on {seat}");
    for card in cards {
        match open(session, card) {
            Ok(fd) => {
                let names: Vec<_> = connected(&mut ConnectorScanner::new(), &fd).iter().map(name_of).collect();
                if names.iter().any(|name| is_built_in(name)) {
                    return Ok(fd);
                }
                if external.is_none() && !names.is_empty() {
                    external = Some(fd);
                }
            }
            Err(error) => failure = error.context(format!("cannot use {}", card.display())),
        }
    }
    external.ok_or(failure)
}

fn open(session: &mut LibSeatSession, card: &Path) -> Result<DrmDeviceFd> {
    let fd = session.open(card, OFlags::RDWR | OFlags::CLOEXEC | OFlags::NOCTTY | OFlags::NONBLOCK)?;
    Ok(DrmDeviceFd::new(DeviceFd::from(fd)))
}

/// The connectors that have a display, in the card's order.
pub fn connected(scanner: &mut ConnectorScanner, fd: &DrmDeviceFd) -> Vec<connector::Info> {
    // The scanner keeps a connector that has gone altogether, as a dock's do, so the card's list decides.
    let (Ok(_), Ok(resources)) = (scanner.scan(fd), fd.resource_handles()) else { return Vec::new() };
    let present = resources.connectors().iter().filter_map(|handle| scanner.connectors().get(handle));
    present.filter(|info| info.state() == connector::State::Connected && !info.modes().is_empty()).cloned().collect()
}

/// The CRTCs that can drive a connector. The one that already does comes first, which can spare a modeset.
pub fn crtcs_for(fd: &DrmDeviceFd, connector: &connector::Info) -> Result<Vec<crtc::Handle>> {
    let resources = fd.resource_handles()?;
    let in_use = connector.current_encoder().and_then(|encoder| fd.get_encoder(encoder).ok()?.crtc());
    let encoders = connector.encoders().iter().filter_map(|&encoder| fd.get_encoder(encoder).ok());
    Ok(in_use
        .into_iter()
        .chain(encoders.flat_map(|encoder| resources.filter_crtcs(encoder.possible_crtcs())))
        .collect())
}

pub fn output_mode(mode: &Mode) -> output::Mode {
    output::Mode {
        size: (i32::from(mode.size().0), i32::from(mode.size().1)).into(),
        refresh: (mode_hz(mode) * 1000.0).round() as i32,
    }
}

pub fn output_for(fd: &DrmDeviceFd, connector: &connector::Info) -> Output {
    let name = name_of(connector);
    let edid = profile::connector_named(&Places::from_environment(), &name)
        .and_then(|folder| std::fs::read(folder.join("edid")).ok());
    let facts = edid.map(|edid| PanelFacts::from_edid(&edid)).unwrap_or_default();
    let properties = PhysicalProperties {
        size: connector.size().map_or((0, 0), |(width, height)| (width as i32, height as i32)).into(),
        subpixel: connector.subpixel().into(),
        make: facts.id.value.get(..3).unwrap_or("Unknown").into(),
        model: facts.name.value,
    };
    let output = Output::new(name, properties);
    let mounting = match property(fd, connector.handle(), "panel orientation").as_deref() {
        Some("Left Side Up") => Transform::_90,
        Some("Upside Down") => Transform::_180,
        Some("Right Side Up") => Transform::_270,
        _ => Transform::Normal,
    };
    output.user_data().insert_if_missing_threadsafe(|| Mounting(mounting));
    let modes = connector.modes();
    for mode in modes.iter().filter(|mode| !mode.flags().contains(ModeFlags::INTERLACE)) {
        output.add_mode(output_mode(mode));
    }
    let preferred = modes.iter().find(|mode| mode.mode_type().contains(ModeTypeFlags::PREFERRED));
    if let Some(mode) = preferred.or(modes.first()) {
        output.set_preferred(output_mode(mode));
    }
    output
}
