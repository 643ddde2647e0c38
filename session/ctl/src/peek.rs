//! `halflightctl peek`: shows the untouched picture for a moment.

use std::{
    io::{self, Write},
    thread,
    time::Duration,
};

use anyhow::Result;
use halflight_host::levels::Levels;
use halflight_protocols::Request;

use crate::{host, text::plain};

#[derive(clap::Args)]
pub struct Options {
    /// For how long
    #[arg(long, value_name = "N", default_value_t = Levels::PEEK.as_secs_f64(), value_parser = crate::seconds::<0, 600>)]
    seconds: f64,
}

pub fn run(options: &Options) -> Result<()> {
    let mut halflight = host::connect()?;
    let status = halflight.status()?;
    let Some(output) = status.outputs.iter().find(|output| output.compensating || output.backlight < 1.0) else {
        let reason = status.outputs.first().map_or("no display is on", |output| &output.reason);
        return Ok(writeln!(io::stdout(), "The picture is untouched already: {}", plain(reason))?);
    };
    // It is answered once the picture is untouched, and lasts as long as the connection.
    halflight.request(&Request::Inhibit)?;
    thread::sleep(Duration::from_secs_f64(options.seconds));
    drop(halflight);
    let percent = 100.0 * (1.0 - output.pixel_power.unwrap_or(output.backlight));
    Ok(writeln!(
        io::stdout(),
        "That was the untouched picture. Halflight now goes back to saving {percent:.0}% of the light."
    )?)
}
