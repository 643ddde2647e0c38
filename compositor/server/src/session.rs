//! Tells systemd and D-Bus that the desktop is ready, and that it has gone.

use std::process::{Command, Stdio};

use sd_notify::NotifyState;

/// What clients need to know, besides `WAYLAND_DISPLAY`.
pub const ENVIRONMENT: [(&str, &str); 2] = [("XDG_CURRENT_DESKTOP", "Halflight"), ("XDG_SESSION_TYPE", "wayland")];

fn succeeds(program: &str, arguments: &[&str], variables: &[String]) -> bool {
    let mut command = Command::new(program);
    command.args(arguments).args(variables).stdin(Stdio::null()).stderr(Stdio::null());
    command.status().is_ok_and(|status| status.success())
}

/// The environment goes first, so that units which start on readiness already have it.
pub fn announce(display_name: &str, is_login_session: bool) {
    if is_login_session {
        let variables = ENVIRONMENT.iter().copied().chain([("WAYLAND_DISPLAY", display_name)]);
        let variables: Vec<_> = variables.map(|(name, value)| format!("{name}={value}")).collect();
        let systemd = succeeds("systemctl", &["--user", "set-environment"], &variables);
        if !succeeds("dbus-update-activation-environment", &[], &variables) && !systemd {
            tracing::warn!(
                "neither systemd nor D-Bus took WAYLAND_DISPLAY; programs that they start will not find the desktop"
            );
        }
    }
    let _ = sd_notify::notify(&[NotifyState::Ready]);
    tracing::info!("ready on WAYLAND_DISPLAY={display_name}");
}

pub fn withdraw(is_login_session: bool) {
    let _ = sd_notify::notify(&[NotifyState::Stopping]);
    if is_login_session {
        let names = ENVIRONMENT.iter().map(|(name, _)| *name).chain(["WAYLAND_DISPLAY"]);
        succeeds("systemctl", &["--user", "unset-environment"], &names.map(String::from).collect::<Vec<_>>());
    }
}
