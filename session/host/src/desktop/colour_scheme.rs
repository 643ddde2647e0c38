//! Each desktop's own setting for a light or a dark look.

use std::process::{Command, Stdio};

use serde::{Deserialize, Serialize};

use super::names;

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

fn run(program: &str, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).stdin(Stdio::null()).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().into())
}

impl ColourScheme {
    /// The settings that apps on this desktop may follow.
    pub fn of_this_desktop() -> Vec<Self> {
        let is_any_of = |wanted: &[&str]| names().iter().any(|name| wanted.contains(&name.as_str()));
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

    pub fn is_dark(value: &str) -> bool {
        value.to_lowercase().contains("dark")
    }

    /// `None` where the desktop has no such setting.
    pub fn get(self) -> Option<String> {
        match self.schema() {
            Some(schema) => Some(run("gsettings", &["get", schema, KEY])?.trim_matches('\'').into()),
            None => run(
                "kreadconfig6",
                &["--file", "kdeglobals", "--group", "General", "--key", "ColorScheme", "--default", PLASMA_USUAL],
            ),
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
