//! Starts the adapter, and again whenever it fails.

use std::{
    env,
    os::unix::process::CommandExt,
    path::Path,
    process::{Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use rustix::{
    io::retry_on_intr,
    process::{Pid, WaitId, WaitIdOptions, waitid},
};

use super::{FLAG, NAME};

/// Each adapter that fails sooner than this makes the wait for the next one longer by a step.
const SOUND_LIFE: Duration = Duration::from_secs(10);
const WAIT_STEP: Duration = Duration::from_millis(200);
const MAX_WAIT: Duration = Duration::from_secs(60);

/// Runs one adapter, out of reach of a terminal's signals. Returns whether it has ended well.
fn run_adapter(config: Option<&Path>) -> Result<bool> {
    let mut command = Command::new(env::current_exe()?);
    command.arg0(NAME).arg(format!("--{FLAG}")).stdin(Stdio::null()).process_group(0);
    if let Some(config) = config {
        command.arg("--config").arg(config);
    }
    let mut adapter = command.spawn().context("cannot start the adapter for X11")?;
    let options = WaitIdOptions::EXITED | WaitIdOptions::STOPPED | WaitIdOptions::NOWAIT;
    let change = retry_on_intr(|| waitid(WaitId::Pid(Pid::from_child(&adapter)), options))?;
    // One that is stopped would leave the light low whatever came on screen.
    if change.is_some_and(|change| change.stopped()) {
        adapter.kill()?;
    }
    Ok(adapter.wait()?.success())
}

/// Returns once an adapter has ended well, as it does when the X server goes.
pub fn keep_running(config: Option<&Path>) -> Result<()> {
    let mut wait = Duration::ZERO;
    loop {
        let started = Instant::now();
        if run_adapter(config)? {
            return Ok(());
        }
        if started.elapsed() >= SOUND_LIFE {
            wait = Duration::ZERO;
        }
        thread::sleep(wait);
        wait = MAX_WAIT.min(wait + WAIT_STEP);
    }
}
