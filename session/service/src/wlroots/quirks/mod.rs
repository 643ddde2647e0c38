//! Where Hyprland and niri behave otherwise than wlroots does, behind the same protocols.

mod denial;
mod frame_probe;
mod hidden;
mod hyprland;
mod niri;
mod trigger;

use std::{fs, os::unix::net::UnixStream, path::Path};

pub use denial::Denial;
pub use frame_probe::ProbeGlobals;
use halflight_engine::ContentHint;
pub use hidden::HiddenWindows;
use hyprland::Hyprland;
use niri::Niri;
use rustix::net::sockopt::socket_peercred;
pub use trigger::Trigger;

pub enum Compositor {
    Hyprland(Hyprland),
    Niri(Niri),
    /// wlroots, or one that is taken to behave alike.
    Other,
}

impl Compositor {
    /// By the program at the far end of `socket`, which lies in `runtime_dir`. A service that was started before
    /// the compositor has nothing of it in its environment.
    pub fn identify(socket: &UnixStream, runtime_dir: &Path) -> Self {
        let Ok(peer) = socket_peercred(socket) else { return Self::Other };
        let pid = peer.pid.as_raw_nonzero().get();
        // NixOS wraps a program as `.name-wrapped`.
        let name = fs::read_to_string(format!("/proc/{pid}/comm")).unwrap_or_default().to_lowercase();
        if name.contains("hyprland") {
            Self::Hyprland(Hyprland::find(runtime_dir, pid))
        } else if name.contains("niri") {
            Self::Niri(Niri::of_process(pid))
        } else {
            Self::Other
        }
    }

    /// What the window of this app says that it shows, while it has the focus. No Wayland protocol tells that.
    pub fn content_of(&self, app_id: &str) -> Option<ContentHint> {
        match self {
            Self::Hyprland(hyprland) => hyprland.content_of(app_id),
            Self::Niri(_) | Self::Other => None,
        }
    }

    pub fn is_hyprland(&self) -> bool {
        matches!(self, Self::Hyprland(_))
    }

    /// Whether a copy that waits for damage gets what was drawn before it was asked for, and shows in no bar.
    pub fn keeps_damage(&self) -> bool {
        match self {
            Self::Hyprland(hyprland) => hyprland.keeps_damage(),
            Self::Niri(_) => false,
            Self::Other => true,
        }
    }
}
