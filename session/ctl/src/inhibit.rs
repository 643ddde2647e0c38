//! `halflightctl inhibit`: runs a command with the picture untouched.

use std::{
    ffi::OsString,
    io::ErrorKind,
    os::unix::process::ExitStatusExt,
    process::{Command, ExitCode, ExitStatus},
    time::Duration,
};

use anyhow::{Context, Result};
use halflight_host::tell;
use halflight_protocols::{BUS_NAME, BUS_PATH, Request};
use rustix::process::{Pid, Signal, kill_process};
use signal_hook::{
    consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM},
    iterator::Signals,
};

use crate::host;

/// The inhibitor lasts as long as the connection.
async fn inhibit_on_bus(reason: &str) -> zbus::Result<zbus::Connection> {
    let bus = zbus::connection::Builder::session().method_timeout(Duration::from_secs(5)).build().await?;
    bus.call_method(Some(BUS_NAME), BUS_PATH, Some(BUS_NAME), "Inhibit", &reason).await?;
    Ok(bus)
}

/// A child's status as a shell would give it.
pub fn exit_code(status: ExitStatus) -> ExitCode {
    ExitCode::from(status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8)
}

pub fn run(command: &[OsString]) -> Result<ExitCode> {
    let (program, arguments) = command.split_first().context("no command was given")?;
    // Both are held, so that either process can restart or be absent. The compositor answers
    // only once the panel shows the untouched picture.
    let _on_bus = zbus::block_on(inhibit_on_bus(&program.to_string_lossy()));
    // Where Halflight is off, the picture is untouched already.
    let _on_socket = host::connect().ok().map(|mut host| host.request(&Request::Inhibit).map(|_| host)).transpose()?;

    let mut signals = Signals::new([SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM])?;
    let mut child = match Command::new(program).args(arguments).spawn() {
        Ok(child) => child,
        Err(error) => {
            tell!("halflightctl: cannot start {program:?}: {error}");
            return Ok(ExitCode::from(if error.kind() == ErrorKind::NotFound { 127 } else { 126 }));
        }
    };
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(exit_code(status));
        }
        // The terminal sends its own signals to the command too; others are passed on.
        for signal in
            signals.wait().filter(|signal| [SIGHUP, SIGTERM].contains(signal)).filter_map(Signal::from_named_raw)
        {
            let _ = kill_process(Pid::from_child(&child), signal);
        }
    }
}
