//! Tells systemd and D-Bus that the desktop is ready, that it lives, and that it has gone.

use std::{
    collections::BTreeMap,
    process::{Command, Stdio},
};

use anyhow::Result;
use calloop::timer::{TimeoutAction, Timer};
use sd_notify::NotifyState;

use crate::state::{Loop, insert};

/// What clients need to know of the desktop.
pub type Environment = BTreeMap<&'static str, String>;

pub fn environment(display_name: &str) -> Environment {
    let variables =
        [("XDG_CURRENT_DESKTOP", "Halflight"), ("XDG_SESSION_TYPE", "wayland"), ("WAYLAND_DISPLAY", display_name)];
    variables.into_iter().map(|(name, value)| (name, value.into())).collect()
}

fn succeeds(program: &str, arguments: &[&str], variables: &[String]) -> bool {
    let mut command = Command::new(program);
    command.args(arguments).args(variables).stdin(Stdio::null()).stderr(Stdio::null());
    command.status().is_ok_and(|status| status.success())
}

/// The environment goes first, so that units which start on readiness already have it.
pub fn announce(environment: &Environment, is_login_session: bool) {
    if is_login_session {
        let variables: Vec<_> = environment.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let systemd = succeeds("systemctl", &["--user", "set-environment"], &variables);
        if !succeeds("dbus-update-activation-environment", &[], &variables) && !systemd {
            tracing::warn!(
                "neither systemd nor D-Bus took WAYLAND_DISPLAY; programs that they start will not find the desktop"
            );
        }
    }
    let _ = sd_notify::notify(&[NotifyState::Ready]);
    tracing::info!("ready on WAYLAND_DISPLAY={}", environment["WAYLAND_DISPLAY"]);
}

/// The event loop itself feeds a unit's watchdog, so that systemd restarts a compositor that hangs.
pub fn feed_watchdog(event_loop: &Loop) -> Result<()> {
    let Some(patience) = sd_notify::watchdog_enabled() else { return Ok(()) };
    insert(event_loop, Timer::immediate(), move |_, (), _| {
        let _ = sd_notify::notify(&[NotifyState::Watchdog]);
        TimeoutAction::ToDuration(patience / 3)
    })?;
    Ok(())
}

pub fn withdraw(environment: &Environment, is_login_session: bool) {
    let _ = sd_notify::notify(&[NotifyState::Stopping]);
    if is_login_session {
        let names: Vec<_> = environment.keys().map(ToString::to_string).collect();
        succeeds("systemctl", &["--user", "unset-environment"], &names);
    }
}
