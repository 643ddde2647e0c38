//! What Halflight needs of Plasma: an effect that was built for the very KWin that runs.

use std::{fs, path::PathBuf, process::Command};

use crate::places::data_folder;

const FIRST_VERSION: [u32; 2] = [6, 3];
const NEXT_MAJOR: u32 = 7;

/// The folder of the user's build of the effect.
pub fn effect_folder() -> PathBuf {
    data_folder().join("kwin")
}

/// The file that has the version of KWin which the effect was built for.
fn version_file() -> PathBuf {
    effect_folder().join("built-for")
}

/// That of the KWin which is installed, such as `6.3.6`.
pub fn kwin_version() -> Option<String> {
    let output = Command::new("kwin_wayland").arg("--version").output().ok()?;
    String::from_utf8_lossy(&output.stdout).split_whitespace().last().map(String::from)
}

/// Why the effect cannot be built for this KWin, if it cannot.
pub fn obstacle(version: &str) -> Option<String> {
    let numbers: Vec<u32> = version.split('.').map_while(|number| number.parse().ok()).collect();
    let is_known = numbers[..] >= FIRST_VERSION[..] && numbers[0] < NEXT_MAJOR;
    let [major, minor] = FIRST_VERSION;
    (!is_known)
        .then(|| format!("this is KWin {version}, and the effect needs a Plasma {major} from {major}.{minor} on"))
}

/// What to tell a user whose effect was built for another KWin.
pub fn outdated(version: &str) -> Option<String> {
    let built_for = fs::read_to_string(version_file()).ok()?;
    let built_for = built_for.trim();
    let cure = "run `halflightctl enable` to build it again";
    (built_for != version).then(|| format!("KWin is now {version}, and the effect was built for {built_for}; {cure}"))
}
