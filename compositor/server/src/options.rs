//! The command line.

use std::{ffi::OsString, path::PathBuf};

use halflight_engine::{Level, LightPolicy, RefreshPolicy};

const MAX_SIDE: u32 = 8192;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum BackendKind {
    /// Nested under a desktop, else the console if it can be had, else headless
    Auto,
    /// The console, through KMS
    Drm,
    /// A window on another desktop, with a simulated panel
    Nested,
    /// No display, with a simulated panel
    Headless,
}

/// A Wayland compositor that turns the backlight and the refresh rate down without it showing
#[derive(Debug, clap::Parser)]
#[command(name = "halflight", version)]
pub struct Options {
    /// Where to show the picture
    #[arg(long, value_enum, default_value = "auto")]
    pub backend: BackendKind,
    /// The Wayland socket's name in XDG_RUNTIME_DIR [default: the first free wayland-N]
    #[arg(long, value_name = "NAME", value_parser = socket_name)]
    pub socket: Option<String>,
    /// Read this in place of the user's settings file
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// The size of the nested or headless panel; give it again for each further headless one
    #[arg(long, value_name = "WxH", default_value = "1280x720", value_parser = size)]
    pub size: Vec<(u32, u32)>,
    /// Pin the level: off, faithful, balanced or saver
    #[arg(long)]
    pub level: Option<Level>,
    /// How backlight and curve are chosen: adaptive, plain, change-rate, gamma, gamma-static, clip or contrast
    #[arg(long, value_name = "NAME")]
    pub policy: Option<LightPolicy>,
    /// How the refresh rate is chosen: cadence, image-area or fixed
    #[arg(long, value_name = "NAME")]
    pub refresh_policy: Option<RefreshPolicy>,
    /// Show COMMAND fullscreen, and exit with its status
    #[arg(long, requires = "command")]
    pub kiosk: bool,
    /// Give the status to any user who connects to this socket
    #[arg(long, value_name = "PATH")]
    pub status_socket: Option<PathBuf>,
    /// Be the login session: give WAYLAND_DISPLAY to systemd's user manager and to D-Bus
    #[arg(long)]
    pub session: bool,
    /// A program to start, with its arguments
    #[arg(last = true, value_name = "COMMAND")]
    pub command: Vec<OsString>,
}

fn size(text: &str) -> Result<(u32, u32), String> {
    let side = |text: &str| text.parse().ok().filter(|side| (1..=MAX_SIDE).contains(side));
    let sides = text.split_once(['x', 'X', '×']).and_then(|(width, height)| side(width).zip(side(height)));
    sides.ok_or_else(|| format!("give a width and a height from 1 to {MAX_SIDE}, such as 1280x720"))
}

fn socket_name(text: &str) -> Result<String, &'static str> {
    if text.is_empty() || text.contains('/') { Err("give a file name with no folder") } else { Ok(text.into()) }
}
