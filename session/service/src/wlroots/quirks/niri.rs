//! Reads niri's config for rules that hide windows from copies. Nothing that it can be asked tells of those.

use std::{
    ffi::OsStr,
    fs,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
};

use halflight_host::{desktop::variable, places::config_home};
use kdl::{KdlDocument, KdlNode};

/// niri follows includes no deeper.
const MAX_DEPTH: u32 = 10;

pub struct Niri {
    pub(super) config: PathBuf,
}

fn first_argument(node: &KdlNode) -> Option<&str> {
    node.get(0)?.value().as_string()
}

/// A file that cannot be read as KDL is taken to have such a rule if it has the words.
fn has_rule(path: &Path, depth: u32) -> bool {
    let Ok(text) = fs::read_to_string(path) else { return false };
    let Ok(document) = text.parse::<KdlDocument>() else { return text.contains("\"screen-capture\"") };
    let hides =
        |node: &KdlNode| node.name().value() == "block-out-from" && first_argument(node) == Some("screen-capture");
    document.nodes().iter().any(|node| match (node.name().value(), first_argument(node)) {
        ("include", Some(other)) => depth < MAX_DEPTH && has_rule(&path.with_file_name("").join(other), depth + 1),
        _ => node.children().is_some_and(|children| children.nodes().iter().any(hides)),
    })
}

impl Niri {
    /// Looks for the config where that niri does.
    pub fn of_process(pid: i32) -> Self {
        let command = fs::read(format!("/proc/{pid}/cmdline")).unwrap_or_default();
        let mut words = command.split(|&byte| byte == 0).skip_while(|&word| word != b"-c" && word != b"--config");
        let named = words.nth(1).map(|path| OsStr::from_bytes(path).into()).or(variable("NIRI_CONFIG"));
        let users = config_home().join("niri/config.kdl");
        let usual = if users.exists() { users } else { "/etc/niri/config.kdl".into() };
        Self { config: named.map_or(usual, PathBuf::from) }
    }

    pub fn hides_windows(&self) -> bool {
        has_rule(&self.config, 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_rule_that_is_in_force_and_hides_from_every_copy_counts() {
        let folder = tempfile::tempdir().unwrap();
        let rule =
            |from: &str| format!("window-rule {{\n match app-id=r#\"^org\\.a$\"#\n block-out-from \"{from}\"\n}}\n");
        fs::write(folder.path().join("rules.kdl"), rule("screen-capture")).unwrap();
        let hides = |text: String| {
            let config = folder.path().join("config.kdl");
            fs::write(&config, text).unwrap();
            Niri { config }.hides_windows()
        };
        assert!(hides(rule("screen-capture")) && hides("include \"rules.kdl\"\n".into()));
        assert!(!hides(rule("screencast")) && !hides(format!("/-{}", rule("screen-capture"))));
        assert!(!hides("include \"config.kdl\"\n".into()));
    }
}
