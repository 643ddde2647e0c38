//! Starts programs on this compositor, and sees them end.

use std::{
    ffi::{OsStr, OsString},
    io,
    os::unix::process::ExitStatusExt,
    process::{Child, Command},
};

use anyhow::Result;
use rustix::process::{Pid, Signal, kill_process};

use crate::session::ENVIRONMENT;

#[derive(Debug)]
struct NotStarted(OsString, io::Error);

impl std::fmt::Display for NotStarted {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "cannot start {:?}: {}", self.0, self.1)
    }
}

impl std::error::Error for NotStarted {}

/// As a shell: 127 for a command that is missing, and 126 for one that cannot run.
pub fn exit_code_for(error: &anyhow::Error) -> u8 {
    match error.downcast_ref() {
        Some(NotStarted(_, cause)) if cause.kind() == io::ErrorKind::NotFound => 127,
        Some(_) => 126,
        None => 1,
    }
}

pub struct Children {
    display_name: String,
    kiosk: Option<Child>,
    others: Vec<Child>,
}

impl Children {
    pub fn new(display_name: &str) -> Self {
        Self { display_name: display_name.into(), kiosk: None, others: Vec::new() }
    }

    fn spawn(&self, program: &OsStr, arguments: &[OsString]) -> Result<Child, NotStarted> {
        let mut command = Command::new(program);
        command.args(arguments).envs(ENVIRONMENT).env("WAYLAND_DISPLAY", &self.display_name);
        // These would lead a client to the desktop that we are nested in, or to our own unit.
        command.env_remove("DISPLAY").env_remove("WAYLAND_SOCKET").env_remove("NOTIFY_SOCKET");
        command.spawn().map_err(|cause| NotStarted(program.into(), cause))
    }

    /// Starts the command from the command line, if there is one.
    pub fn start_main(&mut self, command: &[OsString], kiosk: bool) -> Result<()> {
        let Some((program, arguments)) = command.split_first() else { return Ok(()) };
        let child = self.spawn(program, arguments)?;
        if kiosk {
            self.kiosk = Some(child);
        } else {
            self.others.push(child);
        }
        Ok(())
    }

    pub fn start_terminal(&mut self) {
        match self.spawn(&std::env::var_os("TERMINAL").unwrap_or("foot".into()), &[]) {
            Ok(child) => self.others.push(child),
            Err(error) => tracing::warn!("{error}; name a terminal in TERMINAL"),
        }
    }

    /// Collects the children that have ended, and gives the kiosk app's status if it is one.
    pub fn reap(&mut self) -> Option<u8> {
        self.others.retain_mut(|child| matches!(child.try_wait(), Ok(None)));
        let status = self.kiosk.as_mut()?.try_wait().ok()??;
        self.kiosk = None;
        Some(status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8)
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        if let Some(child) = &self.kiosk {
            let _ = kill_process(Pid::from_child(child), Signal::TERM);
        }
    }
}
