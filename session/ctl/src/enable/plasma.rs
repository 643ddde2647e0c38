//! Builds the KWin effect for the KWin that is installed, and puts it where that KWin finds it.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use anyhow::{Context, Result, bail};
use halflight_host::{
    desktop::{plasma, session_bus},
    places::config_home,
    tell,
};

use super::{Begins, installed, quoted, remove, write_file};
use crate::text::shown;

const EFFECT: &str = "halflight";
const PACKAGES: &str = "on Debian or Ubuntu, kwin-dev, cmake, extra-cmake-modules, g++, make, pkgconf, qt6-base-dev, \
    qt6-declarative-dev, libdrm-dev and liblcms2-dev; on Fedora, kwin-devel, extra-cmake-modules, gcc-c++, libdrm-devel, \
    lcms2-devel and libepoxy-devel; on Arch, base-devel, cmake and extra-cmake-modules";

/// Plasma reads this at login, before it starts KWin.
fn environment_file() -> PathBuf {
    config_home().join("plasma-workspace/env/halflight.sh")
}

/// Calls a method of KWin's that takes the effect's name.
async fn ask_kwin(method: &str) -> zbus::Result<zbus::Message> {
    session_bus()
        .await?
        .call_method(Some("org.kde.KWin"), "/Effects", Some("org.kde.kwin.Effects"), method, &EFFECT)
        .await
}

fn kwin_says(question: &str) -> bool {
    zbus::block_on(ask_kwin(question)).is_ok_and(|reply| reply.body().deserialize().unwrap_or(false))
}

/// Changes when a new release has another effect.
fn checksum_of(source: &Path) -> Result<String> {
    let read = || -> io::Result<u32> {
        let mut paths = source.read_dir()?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
        paths.sort();
        Ok(crc32fast::hash(&paths.iter().map(fs::read).collect::<io::Result<Vec<_>>>()?.concat()))
    };
    Ok(read().with_context(|| format!("cannot read {}", shown(source)))?.to_string())
}

fn build(source: &Path) -> Result<()> {
    let folder = plasma::effect_folder();
    fs::create_dir_all(&folder).with_context(|| format!("cannot make {}", shown(&folder)))?;
    let work = tempfile::tempdir().context("cannot make a folder to build in")?;
    let log_path = folder.join("build.log");
    let log = File::create(&log_path).with_context(|| format!("cannot write {}", shown(&log_path)))?;
    let cmake = |arguments: &[&std::ffi::OsStr]| -> Result<bool> {
        let mut command = Command::new("cmake");
        command.args(arguments).current_dir(work.path()).stdin(Stdio::null());
        Ok(command.stdout(log.try_clone()?).stderr(log.try_clone()?).status().is_ok_and(|status| status.success()))
    };
    if !cmake(&["-DCMAKE_BUILD_TYPE=Release".as_ref(), source.as_ref()])? {
        bail!(
            "the effect must be built for your KWin, and a tool or KWin's headers are missing. Install these, and run this again: {PACKAGES}"
        );
    }
    tell!("Building the KWin effect; this takes about a minute.");
    let is_built = cmake(&["--build", ".", "--parallel"].map(AsRef::as_ref))?;
    if !is_built || !cmake(&["--install".as_ref(), ".".as_ref(), "--prefix".as_ref(), folder.as_ref()])? {
        bail!("the effect does not build for this KWin; {} has the compiler's words", shown(&log_path));
    }
    Ok(())
}

pub fn enable() -> Result<Begins> {
    let version = plasma::kwin_version().context("kwin_wayland was not found")?;
    if let Some(obstacle) = plasma::obstacle(&version) {
        bail!("{obstacle}");
    }
    let source = installed("halflight/kwin-effect")?;
    let checksum = checksum_of(&source)?;
    let built_from = plasma::effect_folder().join("built-from");
    if plasma::outdated(&version).is_some() || fs::read_to_string(&built_from).ok().as_ref() != Some(&checksum) {
        build(&source)?;
        write_file(&built_from, &checksum)?;
    }
    if plasma::outdated(&version).is_some() {
        bail!("KWin's headers are of another version than KWin {version}; update both, and run this again");
    }
    let folder = quoted(&plasma::effect_folder());
    let script = format!(
        "# Lets KWin find Halflight's effect. `halflightctl disable` removes this file.\n\
         export QT_PLUGIN_PATH={folder}\"${{QT_PLUGIN_PATH:+:$QT_PLUGIN_PATH}}\"\n"
    );
    write_file(&environment_file(), &script)?;
    let is_loaded = kwin_says("isEffectLoaded") || kwin_says("loadEffect");
    Ok(if is_loaded { Begins::Now } else { Begins::AtNextLogin })
}

pub fn disable() -> Result<()> {
    if plasma::effect_folder().exists() {
        let _ = zbus::block_on(ask_kwin("unloadEffect"));
    }
    remove(&environment_file())?;
    remove(&plasma::effect_folder())
}
