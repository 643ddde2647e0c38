//! Changes the panel's rate through RandR, which saves nothing.

use anyhow::{Result, ensure};
use x11rb::{
    CURRENT_TIME,
    protocol::randr::{ConnectionExt as _, ModeFlag, ModeInfo, SetConfig},
};

use super::server::{Place, Server};
use crate::home_rate::millihertz;

pub fn mode_hz(mode: &ModeInfo) -> Option<f32> {
    let hz = mode.dot_clock as f32 / (f32::from(mode.htotal) * f32::from(mode.vtotal));
    (1.0..=1000.0).contains(&hz).then_some(hz)
}

/// Whether `other` differs from `mode` in its rate alone.
pub fn is_alike(mode: &ModeInfo, other: &ModeInfo) -> bool {
    let is_progressive = !other.mode_flags.intersects(ModeFlag::INTERLACE | ModeFlag::DOUBLE_SCAN);
    (mode.width, mode.height) == (other.width, other.height) && is_progressive
}

/// Does nothing if the panel has this rate already, or has no such mode.
pub fn set(server: &Server, place: &Place, hz: f32) -> Result<()> {
    let mut modes = place.modes.iter();
    let Some(&(mode, _)) = modes.find(|(_, rate)| millihertz(*rate) == millihertz(hz)) else { return Ok(()) };
    if millihertz(place.refresh_hz) == millihertz(hz) {
        return Ok(());
    }
    let connection = &server.connection;
    let configured = connection.randr_get_screen_resources_current(server.root)?.reply()?.config_timestamp;
    let crtc = connection.randr_get_crtc_info(place.crtc, configured)?.reply()?;
    let set = connection.randr_set_crtc_config(
        place.crtc,
        CURRENT_TIME,
        configured,
        crtc.x,
        crtc.y,
        mode,
        crtc.rotation,
        &crtc.outputs,
    )?;
    ensure!(set.reply()?.status == SetConfig::SUCCESS, "the X server refuses {hz} Hz");
    Ok(())
}
