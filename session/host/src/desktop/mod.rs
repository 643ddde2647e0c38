//! Which desktop the user is on, and what Halflight needs there.

pub mod colour_scheme;
pub mod gnome;
pub mod plasma;
pub mod wlroots;

use std::{env, ffi::OsString, time::Duration};

use zbus::Connection;

/// Stands for `WAYLAND_DISPLAY` in the name of the control socket, on a desktop that has none.
pub const NO_DISPLAY: &str = "desktop";
/// A desktop that takes longer than this to answer a question is taken not to run.
const PATIENCE: Duration = Duration::from_millis(700);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Desktop {
    Halflight,
    Gnome,
    Plasma,
    /// Any desktop on an X server, GNOME and Plasma too.
    X11,
    /// Any other Wayland compositor, which may have the protocols of the wlroots family.
    Wlroots,
    None,
}

/// A variable that is set and not empty.
pub fn variable(name: &str) -> Option<OsString> {
    env::var_os(name).filter(|value| !value.is_empty())
}

/// Whether the desktop has one of these names.
pub fn is_any_of(wanted: &[&str]) -> bool {
    names().iter().any(|name| wanted.contains(&name.as_str()))
}

/// The names in `XDG_CURRENT_DESKTOP`, in lower case, the most particular first.
pub fn names() -> Vec<String> {
    let list = env::var("XDG_CURRENT_DESKTOP").unwrap_or_default().to_lowercase();
    list.split(':').filter(|name| !name.is_empty()).map(String::from).collect()
}

impl Desktop {
    pub fn from_environment() -> Self {
        let is_wayland =
            variable("WAYLAND_DISPLAY").is_some() || variable("XDG_SESSION_TYPE").is_some_and(|kind| kind == "wayland");
        if !is_wayland && variable("DISPLAY").is_some() {
            return Self::X11;
        }
        // Others add GNOME or KDE to their own name, so that apps treat them alike.
        let named = names().into_iter().filter_map(|name| match name.as_str() {
            "halflight" => Some(Self::Halflight),
            "gnome" => Some(Self::Gnome),
            "kde" => Some(Self::Plasma),
            "sway" | "hyprland" | "labwc" | "niri" | "river" | "wayfire" | "wlroots" | "budgie" => Some(Self::Wlroots),
            _ => None,
        });
        let known = named.min_by_key(|desktop| matches!(desktop, Self::Gnome | Self::Plasma));
        known.unwrap_or(if is_wayland { Self::Wlroots } else { Self::None })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Halflight => "halflight",
            Self::Gnome => "gnome",
            Self::Plasma => "plasma",
            Self::X11 => "x11",
            Self::Wlroots => "wlroots",
            Self::None => "none",
        }
    }
}

/// A connection to the session bus on which no call hangs for long.
pub async fn session_bus() -> zbus::Result<Connection> {
    zbus::connection::Builder::session().method_timeout(PATIENCE).build().await
}
