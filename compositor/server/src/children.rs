//! Starts programs on this compositor, and sees them end.

use std::{
    ffi::OsString,
    io,
    os::unix::process::{CommandExt, ExitStatusExt},
    process::{Child, Command},
    time::Duration,
};

use anyhow::Result;
use halflight_host::{now, settings::Settings};
use rustix::process::{Pid, Resource, Rlimit, Signal, getrlimit, kill_process, setrlimit};

use crate::session::{self, Environment};

/// A program that is kept running is started no more often than this.
const RESTART_TIME: Duration = Duration::from_secs(1);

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

/// The kiosk's app or the on-screen keyboard.
struct Kept {
    command: Vec<OsString>,
    is_app: bool,
    /// `None` while it waits to be started again.
    child: Option<Child>,
    started: Duration,
    /// We have killed it, for it to be started again.
    was_killed: bool,
}

pub struct Children {
    pub environment: Environment,
    /// The limit on open files that we were started with.
    files: Rlimit,
    kept: Vec<Kept>,
    others: Vec<Child>,
}

fn by_shell(command: &str) -> Vec<OsString> {
    ["sh", "-c", command].map(OsString::from).into()
}

impl Children {
    /// Every client's buffers count against our own limit on open files, so that is raised.
    pub fn new(display_name: &str) -> Self {
        let files = getrlimit(Resource::Nofile);
        let _ = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files });
        Self { environment: session::environment(display_name), files, kept: Vec::new(), others: Vec::new() }
    }

    fn spawn(&self, words: &[OsString]) -> Result<Child, NotStarted> {
        let mut command = Command::new(&words[0]);
        let files = self.files;
        // These would lead a client to the desktop that we are nested in, or to our own unit.
        for variable in ["DISPLAY", "WAYLAND_SOCKET", "NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID"] {
            command.env_remove(variable);
        }
        command.args(&words[1..]).envs(&self.environment);
        // SAFETY: this makes one system call, and neither allocates nor locks.
        unsafe { command.pre_exec(move || Ok(setrlimit(Resource::Nofile, files)?)) };
        command.spawn().map_err(|cause| NotStarted(words[0].clone(), cause))
    }

    fn keep(&mut self, command: Vec<OsString>, is_app: bool) -> Result<()> {
        let child = Some(self.spawn(&command)?);
        self.kept.push(Kept { command, is_app, child, started: now(), was_killed: false });
        Ok(())
    }

    /// Starts the command from the command line, if there is one, and those in the settings.
    pub fn start(&mut self, command: &[OsString], kiosk: bool, settings: &Settings) -> Result<()> {
        match command {
            [] => {}
            _ if kiosk => self.keep(command.into(), true)?,
            _ => self.others.push(self.spawn(command)?),
        }
        for command in &settings.desktop.startup {
            self.run(command);
        }
        // With `exec` the keyboard itself, and not its shell, gets the signal at our exit.
        settings
            .keyboard
            .on_screen
            .iter()
            .try_for_each(|command| self.keep(by_shell(&format!("exec {command}")), false))
    }

    pub fn run(&mut self, command: &str) {
        self.others.extend(self.spawn(&by_shell(command)).inspect_err(|error| tracing::warn!("{error}")));
    }

    pub fn start_terminal(&mut self) {
        let started = self.spawn(&[std::env::var_os("TERMINAL").unwrap_or("foot".into())]);
        self.others.extend(started.inspect_err(|error| tracing::warn!("{error}; name a terminal in TERMINAL")));
    }

    pub fn kill_and_restart_app(&mut self) {
        for kept in self.kept.iter_mut().filter(|kept| kept.is_app) {
            if let Some(child) = &mut kept.child {
                let _ = child.kill();
                kept.was_killed = true;
            }
        }
    }

    /// Collects the children that have ended. Gives the kiosk app's status if that ends the session.
    pub fn reap(&mut self, restart_app: bool) -> Option<u8> {
        self.others.retain_mut(|child| matches!(child.try_wait(), Ok(None)));
        let mut ending = None;
        self.kept.retain_mut(|kept| {
            let Some(Ok(Some(status))) = kept.child.as_mut().map(Child::try_wait) else { return true };
            let code = status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8;
            // A keyboard that the shell could not start will not start the next time either.
            let was_killed = std::mem::take(&mut kept.was_killed);
            let again = if kept.is_app { restart_app || was_killed } else { !matches!(code, 126 | 127) };
            if again {
                tracing::warn!("{:?} ended with status {code}, and is started again", kept.command);
            } else if kept.is_app {
                ending = Some(code);
            }
            kept.child = None;
            again
        });
        ending
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.kept.iter().filter(|kept| kept.child.is_none()).map(|kept| kept.started + RESTART_TIME).min()
    }

    pub fn restart_due(&mut self) {
        for index in 0..self.kept.len() {
            if self.kept[index].child.is_none() && self.kept[index].started + RESTART_TIME <= now() {
                let child = self.spawn(&self.kept[index].command).inspect_err(|error| tracing::warn!("{error}"));
                self.kept[index].child = child.ok();
                self.kept[index].started = now();
            }
        }
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        for child in self.kept.iter().filter_map(|kept| kept.child.as_ref()) {
            let _ = kill_process(Pid::from_child(child), Signal::TERM);
        }
    }
}
