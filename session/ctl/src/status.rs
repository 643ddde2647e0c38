//! `halflightctl status` and `watch`.

use std::io::{self, Write};

use anyhow::Result;
use halflight_engine::Class;
use halflight_host::{battery::Battery, places::Places, summary};
use halflight_protocols::{OutputStatus, Status};

use crate::{host, text::plain};

/// `status --json` has all of them.
const DAYS_SHOWN: usize = 7;
/// Less would be shown as zero.
const MIN_WATT_HOURS: f64 = 0.005;

#[derive(clap::Args)]
pub struct WatchOptions {
    /// Print each status as one line of JSON
    #[arg(long, conflicts_with = "waybar")]
    json: bool,
    /// Print JSON for a custom module of waybar
    #[arg(long)]
    waybar: bool,
}

/// Only the service keeps the estimate.
fn with_estimate(mut status: Status) -> Status {
    if status.energy_estimate.is_none()
        && let Some(service) = host::service().ok().and_then(|mut service| service.status().ok())
    {
        status.energy_estimate = service.energy_estimate;
        status.days = service.days;
    }
    summary::complete(&mut status, Battery::read(&Places::from_environment()));
    status
}

fn class(class: Option<Class>) -> String {
    class.map_or("unclassified".into(), |class| class.to_string())
}

fn span(hours: f64) -> String {
    if hours < 1.5 { summary::minutes(60.0 * hours) } else { format!("{hours:.1} hours") }
}

fn percent(share: f64) -> f64 {
    (share * 100.0).round()
}

pub fn show(json: bool) -> Result<()> {
    let status = with_estimate(host::status()?);
    let mut out = io::stdout().lock();
    if json {
        return Ok(writeln!(out, "{}", serde_json::to_string_pretty(&status)?)?);
    }
    writeln!(out, "{}\n", plain(&status.summary))?;
    writeln!(out, "level    {} ({})", status.level, plain(&status.level_reason))?;
    writeln!(out, "policy   {}, refresh policy {}", status.policy, status.refresh_policy)?;
    if let Some(lux) = status.ambient_lux {
        writeln!(out, "ambient  {lux:.0} lux")?;
    }
    let watts: f64 = status.outputs.iter().map(|output| output.saving_watts).sum();
    let cost_watts: f64 = status.outputs.iter().map(|output| output.cost_watts).sum();
    let total = status.energy_estimate.filter(|energy| energy.saved_watt_hours.abs() >= MIN_WATT_HOURS);
    let in_all = total.map(|energy| format!("; {:.2} Wh in all", energy.saved_watt_hours));
    writeln!(out, "saving   {watts:.2} W now, after its own cost of {cost_watts:.2} W{}", in_all.unwrap_or_default())?;
    writeln!(out, "         (an estimate from a model, not a measurement)")?;
    for day in status.days.iter().rev().filter(|day| day.saved_watt_hours.abs() >= MIN_WATT_HOURS).take(DAYS_SHOWN) {
        let date = plain(&day.date);
        let minutes = summary::minutes(day.extra_minutes.abs());
        let lost = if day.saved_watt_hours < 0.0 { " lost" } else { "" };
        writeln!(out, "  {date}  {minutes} of battery{lost}, {:.2} Wh in {}", day.saved_watt_hours, span(day.hours))?;
    }
    for output in &status.outputs {
        writeln!(out, "\n{}{}", plain(&output.name), if output.simulated { " (a simulated panel)" } else { "" })?;
        if output.has_backlight {
            writeln!(out, "  brightness  {}%", percent(output.user_brightness))?;
            writeln!(out, "  backlight   {}% of that", percent(output.backlight))?;
        }
        if let Some(gain) = output.brightness_gain {
            writeln!(out, "  pixels      let {}% of the light through, to give that brightness", percent(gain))?;
        }
        if output.refresh_hz > 0.0 {
            writeln!(out, "  refresh     {:.0} Hz", output.refresh_hz)?;
            writeln!(out, "  content     {}, {} changes a second", class(output.class), output.change_rate)?;
        }
        writeln!(out, "  reason      {}", plain(&output.reason))?;
        // Where the desktop names no app, the one nameless window is the whole screen again.
        for surface in output.surfaces.iter().filter(|surface| !surface.app_id.is_empty() || surface.hint.is_some()) {
            let app = if surface.app_id.is_empty() { "(no name)".into() } else { plain(&surface.app_id) };
            let rate = surface.change_rate;
            let hint = surface.hint.as_deref().map(|hint| format!(", hinted as {}", plain(hint))).unwrap_or_default();
            writeln!(out, "  app         {app}: {}, {rate} changes a second{hint}", class(surface.class))?;
        }
    }
    Ok(())
}

fn line(status: &Status) -> String {
    let output = |output: &OutputStatus| {
        let brightness = percent(output.user_brightness);
        let backlight = percent(output.backlight);
        let name = plain(&output.name);
        let hz = output.refresh_hz;
        let class = class(output.class);
        format!("  {name}: brightness {brightness}%, backlight {backlight}%, {hz:.0} Hz, {class}")
    };
    format!("{}{}", status.level, status.outputs.iter().map(output).collect::<String>())
}

fn waybar(status: &Status) -> String {
    let output = status.outputs.iter().find(|output| output.has_backlight).or(status.outputs.first());
    let brightness = output.map_or(100.0, |output| percent(output.user_brightness)) as u32;
    let saved = output.map_or(0.0, |output| percent(1.0 - output.pixel_power.unwrap_or(output.backlight)));
    let reasons = status.outputs.iter().map(|output| plain(&format!("{}: {}", output.name, output.reason)));
    // waybar reads a tooltip as Pango markup.
    let tooltip =
        reasons.collect::<Vec<_>>().join("\n").replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    let text = if saved > 0.0 { format!("{brightness}% (-{saved}%)") } else { format!("{brightness}%") };
    serde_json::json!({"text": text, "alt": status.level, "class": status.level, "percentage": brightness, "tooltip": tooltip}).to_string()
}

/// Ends when the host does.
pub fn watch(options: &WatchOptions) -> Result<()> {
    let mut last = String::new();
    for status in host::connect()?.watch() {
        let next = match status? {
            status if options.json => serde_json::to_string(&with_estimate(status))?,
            status if options.waybar => waybar(&status),
            status => line(&status),
        };
        if next != last {
            writeln!(io::stdout(), "{next}")?;
            last = next;
        }
    }
    Ok(())
}
