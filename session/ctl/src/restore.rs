//! `halflightctl restore`: puts back what a Halflight that was killed, or has lost the screen, has left.

use std::{
    io::{self, Write},
    process::Command,
};

use anyhow::{Context, Result};
use halflight_host::{
    backlight::{Recovery, recover_all, restore_for_seat},
    desktop::Desktop,
    driver_dimming,
    places::Places,
    table_note,
};

use crate::{enable, host, redraw};

#[derive(clap::Args)]
pub struct Options {
    /// As root: do it for a login that has just lost the screen
    #[arg(long)]
    for_seat: bool,
}

/// Gives what became of each backlight. A curve, a rate or the driver's dimming that cannot be put back is no error, since the
/// X server or the card may have passed to another login.
pub fn everything() -> Vec<(String, Result<Recovery>)> {
    let places = Places::from_environment();
    let results = recover_all(&places);
    redraw::on_hyprland();
    driver_dimming::hand_back_what_was_left(&places);
    table_note::clear_what_was_left(&places);
    if matches!(Desktop::from_environment(), Desktop::X11 | Desktop::Wlroots)
        && host::service().is_err()
        && let Ok(folder) = enable::program_folder()
    {
        let _ = Command::new(folder.join("halflightd")).arg("--restore-desktop").output();
    }
    results
}

pub fn run(options: &Options) -> Result<()> {
    let results = if options.for_seat { restore_for_seat(&Places::from_environment()) } else { everything() };
    if results.is_empty() {
        writeln!(io::stdout(), "this machine has no backlight, so there is nothing to restore")?;
    }
    for (name, result) in results {
        let outcome = match result.with_context(|| format!("cannot restore {name}"))? {
            Recovery::Clean => "nothing to restore".into(),
            Recovery::Restored(step) => format!("restored to {step}"),
            Recovery::InUse => "a running Halflight has it; `halflightctl level off` stops the dimming".into(),
            Recovery::Waiting(step) => {
                format!("the panel is off, so {step} is still due; run this again when it is on")
            }
        };
        writeln!(io::stdout(), "{name}: {outcome}")?;
    }
    Ok(())
}
