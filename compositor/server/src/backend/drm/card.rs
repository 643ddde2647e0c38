//! Picks the graphics card, and lists what is connected to it.

use std::path::Path;

use anyhow::{Context, Result, anyhow};
use halflight_extension::mode_hz;
use halflight_host::{backlight::is_built_in, places::Places, profile};
use halflight_profiles::PanelFacts;
use rustix::fs::OFlags;
use smithay::{
    backend::{
        drm::DrmDeviceFd,
        session::{Session, libseat::LibSeatSession},
        udev::{all_gpus, primary_gpu},
    },
    output::{self, Output, PhysicalProperties},
    reexports::drm::control::{Device, Mode, ModeFlags, ModeTypeFlags, connector, crtc},
    utils::DeviceFd,
};

pub fn has_card() -> bool {
    all_gpus("seat0").is_ok_and(|cards| !cards.is_empty())
}

pub fn name_of(connector: &connector::Info) -> String {
    format!("{}-{}", connector.interface().as_str(), connector.interface_id())
}

/// The card with the built-in panel, or else the first that has any display.
pub fn choose(session: &mut LibSeatSession) -> Result<DrmDeviceFd> {
    let seat = session.seat();
    let mut cards = all_gpus(&seat).context("cannot list the graphics cards through udev")?;
    let primary = primary_gpu(&seat).ok().flatten();
    cards.sort_by_key(|card| Some(card) != primary.as_ref());

    let (mut external, mut failure) = (None, anyhow!("no display is connected to a graphics card on {seat}"));
    for card in cards {
        match open(session, &card) {
            Ok(fd) => {
                let names: Vec<_> = connected(&fd).iter().map(name_of).collect();
                if names.iter().any(|name| is_built_in(name)) {
                    return Ok(fd);
                }
                external = external.or(names.first().map(|_| fd));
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

pub fn connected(fd: &DrmDeviceFd) -> Vec<connector::Info> {
    let handles = fd.resource_handles().map(|resources| resources.connectors().to_vec()).unwrap_or_default();
    let all = handles.into_iter().filter_map(|handle| fd.get_connector(handle, true).ok());
    all.filter(|info| info.state() == connector::State::Connected && !info.modes().is_empty()).collect()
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

pub fn output_for(connector: &connector::Info) -> Output {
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
    let modes = connector.modes();
    modes
        .iter()
        .filter(|mode| !mode.flags().contains(ModeFlags::INTERLACE))
        .for_each(|mode| output.add_mode(output_mode(mode)));
    let preferred = modes.iter().find(|mode| mode.mode_type().contains(ModeTypeFlags::PREFERRED)).or(modes.first());
    preferred.into_iter().for_each(|mode| output.set_preferred(output_mode(mode)));
    output
}
