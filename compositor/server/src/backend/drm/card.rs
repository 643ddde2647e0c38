//! Picks the graphics card, the connector and the mode to use.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use halflight_host::backlight::is_built_in;
use rustix::fs::OFlags;
use smithay::{
    backend::{
        drm::DrmDeviceFd,
        session::{Session, libseat::LibSeatSession},
        udev::{all_gpus, primary_gpu},
    },
    reexports::drm::control::{Device, Mode, ModeTypeFlags, connector, crtc},
    utils::DeviceFd,
};

/// A connected display, and what can drive it.
pub struct Head {
    pub fd: DrmDeviceFd,
    pub name: String,
    pub sysfs: PathBuf,
    pub connector: connector::Info,
    pub crtc: crtc::Handle,
    pub mode: Mode,
}

pub fn has_card() -> bool {
    all_gpus("seat0").is_ok_and(|cards| !cards.is_empty())
}

/// The built-in panel on any card, or else the first display of the first card that has one.
pub fn choose(session: &mut LibSeatSession, sysfs: &Path) -> Result<Head> {
    let seat = session.seat();
    let mut cards = all_gpus(&seat).context("cannot list the graphics cards through udev")?;
    let primary = primary_gpu(&seat).ok().flatten();
    cards.sort_by_key(|card| Some(card) != primary.as_ref());

    let (mut external, mut failure) = (None, anyhow!("no display is connected to a graphics card on {seat}"));
    for card in cards {
        match heads(session, &card, sysfs) {
            Ok(heads) => {
                for head in heads {
                    if is_built_in(&head.name) {
                        return Ok(head);
                    }
                    external.get_or_insert(head);
                }
            }
            Err(error) => failure = error.context(format!("cannot use {}", card.display())),
        }
    }
    external.ok_or(failure)
}

fn heads(session: &mut LibSeatSession, card: &Path, sysfs: &Path) -> Result<Vec<Head>> {
    let fd = session.open(card, OFlags::RDWR | OFlags::CLOEXEC | OFlags::NOCTTY | OFlags::NONBLOCK)?;
    let fd = DrmDeviceFd::new(DeviceFd::from(fd));
    let resources = fd.resource_handles()?;
    let head = |&handle: &connector::Handle| {
        let connector =
            fd.get_connector(handle, true).ok().filter(|info| info.state() == connector::State::Connected)?;
        let preferred = connector.modes().iter().find(|mode| mode.mode_type().contains(ModeTypeFlags::PREFERRED));
        let mode = *preferred.or(connector.modes().first())?;
        // Staying on the CRTC that the console uses can spare a modeset.
        let in_use = connector.current_encoder().and_then(|encoder| fd.get_encoder(encoder).ok()?.crtc());
        let encoders = connector.encoders().iter().filter_map(|&encoder| fd.get_encoder(encoder).ok());
        let crtc =
            in_use.or_else(|| encoders.flat_map(|encoder| resources.filter_crtcs(encoder.possible_crtcs())).next())?;
        let name = format!("{}-{}", connector.interface().as_str(), connector.interface_id());
        let sysfs = sysfs.join("class/drm").join(format!("{}-{name}", card.file_name()?.to_string_lossy()));
        Some(Head { fd: fd.clone(), name, sysfs, connector, crtc, mode })
    };
    Ok(resources.connectors().iter().filter_map(head).collect())
}
