//! Each desktop's own setting for a light or a dark look.

use std::process::{Command, Stdio};

use serde::{Deserialize, Serialize};

use super::is_any_of;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ColourScheme {
    /// GNOME's, which the GTK portal also gives to apps on any other desktop.
    Gnome,
    /// That of the portal for Cinnamon, MATE and Xfce.
    XApp,
    Plasma,
}

const KEY: &str = "color-scheme";
const PLASMA_USUAL: &str = "BreezeLight";
/// A background under this code is dark.
const DARK_GREY: u32 = 128;

fn run(program: &str, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).stdin(Stdio::null()).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().into())
}

fn plasma_setting(group: &str, key: &str, default: &str) -> Option<String> {
    run("kreadconfig6", &["--file", "kdeglobals", "--group", group, "--key", key, "--default", default])
}

/// The mean code of a window's background. Plasma stores it as `30,30,46` or `#1e1e2e`, and not at all until a scheme is chosen.
fn plasma_window_grey() -> Option<u32> {
    let colour = plasma_setting("Colors:Window", "BackgroundNormal", "")?;
    let codes: Vec<u8> = match colour.strip_prefix('#') {
        Some(digits) => u32::from_str_radix(digits, 16).ok()?.to_be_bytes()[1..].into(),
        None => colour.split(',').map(|code| code.trim().parse().ok()).collect::<Option<_>>()?,
    };
    Some(codes.get(..3)?.iter().map(|&code| u32::from(code)).sum::<u32>() / 3)
}

impl ColourScheme {
    /// The settings that apps on this desktop may follow.
    pub fn of_this_desktop() -> Vec<Self> {
        if is_any_of(&["kde"]) {
            vec![Self::Plasma]
        } else if is_any_of(&["x-cinnamon", "cinnamon", "mate", "xfce"]) {
            vec![Self::XApp, Self::Gnome]
        } else {
            vec![Self::Gnome]
        }
    }

    fn schema(self) -> Option<&'static str> {
        match self {
            Self::Gnome => Some("org.gnome.desktop.interface"),
            Self::XApp => Some("org.x.apps.portal"),
            Self::Plasma => None,
        }
    }

    /// Its value for a dark look.
    pub fn dark(self) -> &'static str {
        if self == Self::Plasma { "BreezeDark" } else { "prefer-dark" }
    }

    /// Whether the desktop looks dark, where this setting has `value`. A scheme of Plasma's may have any name.
    pub fn is_dark(self, value: &str) -> bool {
        let window_grey = if self == Self::Plasma { plasma_window_grey() } else { None };
        window_grey.map_or(value.to_lowercase().contains("dark"), |grey| grey < DARK_GREY)
    }

    /// `None` where the desktop has no such setting.
    pub fn get(self) -> Option<String> {
        match self.schema() {
            Some(schema) => Some(run("gsettings", &["get", schema, KEY])?.trim_matches('\'').into()),
            None => plasma_setting("General", "ColorScheme", PLASMA_USUAL),
        }
    }

    /// Returns whether the desktop has taken the value.
    pub fn set(self, value: &str) -> bool {
        match self.schema() {
            Some(schema) => run("gsettings", &["set", schema, KEY, value]),
            None => run("plasma-apply-colorscheme", &["--platform", "offscreen", "--", value]),
        };
        self.get().as_deref() == Some(value)
    }
}
