//! `halflightctl enable` and `disable`: turns Halflight on for this user, on whatever desktop they have.

mod gnome;
mod login;
mod plasma;

use std::{
    env, fs,
    io::{self, Write},
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use anyhow::{Context, Result, bail, ensure};
use halflight_host::{
    desktop::{self, Desktop},
    tell,
};
pub use login::start;

use crate::{restore, text::shown, wayland};

/// Without this word, a user would take the indicator for a spy's.
const SHARING_NOTICE: &str = "Hyprland counts Halflight's copies of the screen as screen sharing, so a bar may show that while \
                              the picture changes. The copies stay in the service's memory.";

/// When what has been turned on begins to work.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Begins {
    Now,
    AtNextLogin,
}

pub fn enable() -> Result<()> {
    let desktop = wayland::desktop();
    let adapter = match desktop {
        Desktop::None => bail!("no desktop was found; run this in a terminal on the desktop that you use"),
        Desktop::Gnome => gnome::enable()?,
        Desktop::Plasma => plasma::enable()?,
        Desktop::Wlroots => {
            let missing = wayland::missing_protocols().unwrap_or_default();
            ensure!(
                missing.is_empty(),
                "this compositor lacks {}, so nothing can be saved on it",
                missing.join(" and ")
            );
            Begins::Now
        }
        Desktop::Halflight | Desktop::X11 => Begins::Now,
    };
    let advice = login::enable(desktop)?;
    let service = match start() {
        Ok(()) => Begins::Now,
        Err(error) => {
            tell!("halflightctl: the service has not started: {error:#}");
            Begins::AtNextLogin
        }
    };

    let mut out = io::stdout().lock();
    if adapter == Begins::Now && service == Begins::Now {
        writeln!(out, "Halflight is on, and needs no new login. It saves while the laptop is on battery.")?;
    } else {
        writeln!(out, "Halflight is set up, and needs a new login: log out and in again.")?;
    }
    if let Some(advice) = advice {
        writeln!(out, "{advice}")?;
    }
    if desktop::names().iter().any(|name| name == "hyprland") {
        writeln!(out, "{SHARING_NOTICE}")?;
    }
    Ok(writeln!(out, "`halflightctl status` shows what it saves, and `halflightctl disable` undoes all of this.")?)
}

/// It undoes what was done for any desktop, and goes on past a part that fails.
pub fn disable() -> Result<()> {
    let parts = [login::disable(), login::stop(), gnome::disable(), plasma::disable(), restore()];
    parts.into_iter().collect::<Result<()>>()?;
    Ok(writeln!(io::stdout(), "Halflight is off, and will not start at login. Your settings are kept.")?)
}

/// In case the service had been killed.
fn restore() -> Result<()> {
    restore::everything()
        .into_iter()
        .try_for_each(|(name, result)| result.map(drop).with_context(|| format!("cannot restore {name}")))
}

/// The folder that holds this program.
pub fn program_folder() -> Result<PathBuf> {
    let program = env::current_exe().context("cannot find this program's own file")?;
    Ok(program.parent().unwrap_or(Path::new("/")).into())
}

/// A file or folder that was installed with this program, under `share`.
fn installed(name: &str) -> Result<PathBuf> {
    let path = program_folder()?.with_file_name("share").join(name);
    ensure!(path.exists(), "{} is missing; install Halflight from its package, which has the adapters", shown(&path));
    Ok(path)
}

/// Runs a program, and gives its output.
fn run(command: &mut Command) -> Result<String> {
    let name = command.get_program().to_string_lossy().into_owned();
    let output = command.stdin(Stdio::null()).output().with_context(|| format!("cannot run {name}"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{name} failed: {}", complaint.lines().next().unwrap_or_default());
    Ok(String::from_utf8_lossy(&output.stdout).trim().into())
}

fn write_file(path: &Path, text: &str) -> Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    fs::create_dir_all(folder)
        .and_then(|()| fs::write(path, text))
        .with_context(|| format!("cannot write {}", shown(path)))
}

fn remove(path: &Path) -> Result<()> {
    // A read-only file system refuses even to remove what is not there.
    if path.symlink_metadata().is_err() {
        return Ok(());
    }
    let removed = if path.is_dir() && !path.is_symlink() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
    removed.with_context(|| format!("cannot remove {}", shown(path)))
}

/// A path as one word of a shell's.
fn quoted(path: &Path) -> String {
    format!("'{}'", path.to_string_lossy().replace('\'', r"'\''"))
}
