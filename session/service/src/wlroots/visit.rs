//! Changes rates through a connection that lasts only until they are shown.

use std::{path::Path, thread, time::Duration};

use anyhow::{Context, Result, ensure};
use halflight_host::now;
use halflight_protocols::runtime_dir;

use super::{Desktop, Found, Greeting, find, greet, modes::Modes, sockets, wayland::Globals};
use crate::home_rate;

const PATIENCE: Duration = Duration::from_secs(1);
const STEP_WAIT: Duration = Duration::from_millis(10);

/// Calls `step` until it says that the rates are as wanted. Returns whether they came to be.
fn visit(greeting: Greeting, mut step: impl FnMut(&mut Modes, &Globals) -> bool) -> Result<bool> {
    let (mut desktop, connection, mut queue) = Desktop::new(greeting)?;
    let until = now() + PATIENCE;
    while now() < until {
        queue.roundtrip(&mut desktop)?;
        if step(&mut desktop.modes, &desktop.globals) {
            return Ok(true);
        }
        // Hyprland takes a mode only when it next draws, and not at all if the client has gone by then.
        if desktop.globals.compositor.is_hyprland() {
            for output in desktop.outputs.iter_mut().filter(|output| output.marker.is_idle()) {
                output.mark(&desktop.globals);
            }
        }
        connection.flush()?;
        thread::sleep(STEP_WAIT);
    }
    Ok(false)
}

/// Gives the output called `name` this rate, in mHz.
pub(super) fn set_rate(socket: &Path, name: &str, wanted: i32) -> Result<()> {
    let greeting = greet(socket).context("the compositor does not answer")?;
    ensure!(visit(greeting, |modes, globals| modes.approach(name, wanted, globals))?, "the rate has not changed");
    Ok(())
}

/// Puts back each rate that a killed service had lowered.
pub fn restore() -> Result<()> {
    // A compositor that hangs would hold up the brightness's restorer, so it is asked only if there is cause.
    if home_rate::is_any_lowered()
        && let Found::Usable(greeting) = find(&sockets(&runtime_dir()?))
    {
        visit(*greeting, Modes::restore)?;
    }
    Ok(())
}
