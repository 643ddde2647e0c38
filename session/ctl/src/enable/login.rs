//! Starts and stops the service, now and at each login.

use std::{
    fs,
    os::unix::{fs::symlink, net::UnixStream, process::CommandExt},
    path::{Path, PathBuf},
    process::{Command, Stdio},
    thread,
    time::Duration,
};

use anyhow::{Context, Result, bail};
use halflight_host::{
    desktop::{self, Desktop, variable},
    places::config_home,
    users_file,
};
use halflight_protocols::{runtime_dir, service_socket};
use rustix::{
    net::sockopt::socket_peercred,
    process::{Pid, Signal, kill_process},
};

use super::{program_folder, quoted, remove, run, write_file};
use crate::text::shown;

const UNIT: &str = "halflightd.service";
/// A desktop that systemd runs reaches the first at each login. A bare compositor reaches only the
/// second, and the service then finds it when it comes. Those of the wlroots family are run in both ways.
const SESSION_TARGET: &str = "graphical-session.target";
const LOGIN_TARGET: &str = "default.target";
/// What tells the service which desktop it is on.
const VARIABLES: [&str; 5] = ["WAYLAND_DISPLAY", "DISPLAY", "XAUTHORITY", "XDG_CURRENT_DESKTOP", "XDG_SESSION_TYPE"];
/// The desktops on X11 that start what is in `autostart`. A bare window manager does not.
const READERS_OF_AUTOSTART: [&str; 13] = [
    "xfce",
    "mate",
    "cinnamon",
    "x-cinnamon",
    "gnome",
    "kde",
    "lxqt",
    "lxde",
    "budgie",
    "pantheon",
    "unity",
    "deepin",
    "ukui",
];
/// It stands above the line that is added to i3's config.
const I3_COMMENT: &str = "# `halflightctl disable` removes this line and the next.";
/// The service starts and stops within so many waits.
const MAX_WAITS: u32 = 200;
const WAIT: Duration = Duration::from_millis(50);

fn systemctl(arguments: &[&str]) -> Result<String> {
    run(Command::new("systemctl").arg("--user").args(arguments))
}

/// The unit's file, if it was installed with this program and systemd runs this machine.
fn unit_file() -> Option<PathBuf> {
    let programs = program_folder().ok()?;
    // In a user's home, systemd looks only in the second.
    let paths = ["lib", "share"].map(|folder| programs.with_file_name(folder).join("systemd/user").join(UNIT));
    paths.into_iter().find(|path| path.exists() && Path::new("/run/systemd/system").exists())
}

fn unit_link(target: &str) -> PathBuf {
    config_home().join(format!("systemd/user/{target}.wants/{UNIT}"))
}

fn autostart_file() -> PathBuf {
    config_home().join("autostart/halflight.desktop")
}

fn i3_config() -> Option<PathBuf> {
    let old_place = std::env::home_dir().map(|home| home.join(".i3/config"));
    [config_home().join("i3/config")].into_iter().chain(old_place).find(|path| path.exists())
}

/// Returns what is left for the user to do, if anything.
pub fn enable(desktop: Desktop) -> Result<Option<String>> {
    let program = program_folder()?.join("halflightctl");
    let advice = format!("To start it at each login, have your desktop run: {} start", quoted(&program));
    Ok(match arrange(desktop, &program) {
        Ok(true) => None,
        Ok(false) => Some(advice),
        // Such as dotfiles that another program keeps read-only.
        Err(error) => Some(format!("{advice}\nThat could not be arranged for you: {error:#}")),
    })
}

/// Returns whether the next login is sure to start the service.
fn arrange(desktop: Desktop, program: &Path) -> Result<bool> {
    match (desktop, unit_file()) {
        (Desktop::X11, _) if desktop::is_any_of(&["i3"]) => add_to_i3(program)?,
        (Desktop::X11, _) => return write_autostart(program).map(|()| desktop::is_any_of(&READERS_OF_AUTOSTART)),
        (Desktop::Gnome | Desktop::Plasma, None) => write_autostart(program)?,
        (Desktop::Wlroots, Some(unit)) => link(&unit, &[SESSION_TARGET, LOGIN_TARGET])?,
        (Desktop::Wlroots, None) => return Ok(false),
        (_, Some(unit)) => link(&unit, &[SESSION_TARGET])?,
        // Halflight's own session starts the service.
        (_, None) => {}
    }
    Ok(true)
}

fn link(unit: &Path, targets: &[&str]) -> Result<()> {
    for link in targets.iter().map(|target| unit_link(target)) {
        remove(&link)?;
        let folder = link.parent().unwrap_or(Path::new("."));
        fs::create_dir_all(folder)
            .and_then(|()| symlink(unit, &link))
            .with_context(|| format!("cannot make {}", shown(&link)))?;
    }
    // The user's manager may outlast this login.
    let _ = systemctl(&["daemon-reload"]);
    Ok(())
}

fn write_autostart(program: &Path) -> Result<()> {
    let mut word = program.to_string_lossy().replace('%', "%%");
    for special in ["\\", "\"", "`", "$"] {
        word = word.replace(special, &format!("\\{special}"));
    }
    // The value as a whole is escaped once more.
    let word = word.replace('\\', "\\\\").replace('\n', "\\n");
    let entry = format!(
        "[Desktop Entry]\nType=Application\nName=Halflight\nComment=Saves display power\nExec=\"{word}\" start\n"
    );
    write_file(&autostart_file(), &entry)
}

/// i3 reads no autostart entries.
fn add_to_i3(program: &Path) -> Result<()> {
    let path = i3_config().context("i3 has no config of this user's")?;
    let present = fs::read_to_string(&path)?;
    let config = without_our_lines(&present);
    let line_end = if config.is_empty() || config.ends_with('\n') { "" } else { "\n" };
    let wanted = format!("{config}{line_end}{I3_COMMENT}\nexec --no-startup-id {} start\n", quoted(program));
    if wanted == present { Ok(()) } else { replace_file(&path, &wanted) }
}

fn without_our_lines(config: &str) -> String {
    let Some((before, rest)) = config.split_once(&format!("{I3_COMMENT}\n")) else { return config.into() };
    match rest.split_once('\n') {
        Some((line, after)) if line.contains("halflightctl") => format!("{before}{after}"),
        _ => format!("{before}{rest}"),
    }
}

fn replace_file(path: &Path, text: &str) -> Result<()> {
    users_file::replace(path, text).with_context(|| format!("cannot write {}", shown(path)))
}

pub fn disable() -> Result<()> {
    let links = [SESSION_TARGET, LOGIN_TARGET].map(unit_link);
    let had_link = links.iter().any(|link| link.is_symlink());
    links.iter().chain([&autostart_file()]).try_for_each(|path| remove(path))?;
    if had_link {
        let _ = systemctl(&["daemon-reload"]);
    }
    if let Some(path) = i3_config()
        && let Ok(config) = fs::read_to_string(&path)
        && config.contains(I3_COMMENT)
    {
        replace_file(&path, &without_our_lines(&config))
            .context("Halflight is off, but i3 starts it at each login until you take its line out")?;
    }
    Ok(())
}

/// The process that listens at the service's socket.
fn running_service() -> Option<Pid> {
    let stream = UnixStream::connect(service_socket(&runtime_dir().ok()?)).ok()?;
    Some(socket_peercred(&stream).ok()?.pid)
}

fn wait_until(is_done: impl Fn() -> bool) -> bool {
    for _ in 0..MAX_WAITS {
        if is_done() {
            return true;
        }
        thread::sleep(WAIT);
    }
    false
}

/// Starts the service afresh, so that it knows this desktop.
pub fn start() -> Result<()> {
    runtime_dir()?;
    stop()?;
    if unit_file().is_some() && systemctl(&["show-environment"]).is_ok() {
        let (set, unset): (Vec<_>, Vec<_>) = VARIABLES.into_iter().partition(|name| variable(name).is_some());
        for (verb, names) in [("import-environment", set), ("unset-environment", unset)] {
            if !names.is_empty() {
                systemctl(&[&[verb], &names[..]].concat())?;
            }
        }
        // At login a desktop's own start may be waiting for this command.
        systemctl(&["restart", "--no-block", UNIT])?;
    } else {
        let program = program_folder()?.join("halflightd");
        let mut command = Command::new(&program);
        command.current_dir("/").process_group(0).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
        command.spawn().with_context(|| format!("cannot start {}", shown(&program)))?;
    }
    if !wait_until(|| running_service().is_some()) {
        bail!("it does not answer; run halflightd in a terminal to see why");
    }
    Ok(())
}

/// Returns once the service has given the brightness back. systemd starts none again that ends well.
pub fn stop() -> Result<()> {
    let Some(service) = running_service() else { return Ok(()) };
    kill_process(service, Signal::TERM).context("cannot stop the service")?;
    if !wait_until(|| running_service() != Some(service)) {
        kill_process(service, Signal::KILL).context("cannot stop the service")?;
    }
    Ok(())
}
