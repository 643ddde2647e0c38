//! `halflightctl doctor`: whether Halflight can help on this machine, and by how much. It changes nothing.

mod estimate;
mod findings;
mod questions;

use std::io::{self, Write};

use anyhow::Result;
use estimate::{Estimate, RateGain};
use findings::Finding;
use halflight_host::summary::WHITE_LIGHT;
use questions::Answers;
use serde::Serialize;

use crate::{machine::Machine, text::plain};

/// The days on record count only once they cover this long.
const MIN_HOURS_SEEN: f64 = 1.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Verdict {
    Saves,
    SavesLittle,
    CannotSave,
}

#[derive(Serialize)]
struct Diagnosis {
    verdict: Verdict,
    summary: String,
    desktop: &'static str,
    saving_watts: Option<[f64; 2]>,
    extra_minutes: Option<[f64; 2]>,
    assumptions: Vec<String>,
    findings: Vec<Finding>,
    suggestions: Vec<String>,
}

fn gain(estimate: &Estimate) -> String {
    let [least, most] = estimate.watts;
    match estimate.minutes {
        Some([fewest, longest]) => format!("{fewest} to {longest} more minutes a charge ({least:.2} to {most:.2} W)"),
        None => format!("{least:.2} to {most:.2} W"),
    }
}

/// By the days on record, by what is on screen now, or by the desktop's theme.
fn is_mostly_white(answers: &Answers) -> bool {
    let days = answers.service.iter().flat_map(|status| &status.days);
    let (hours, white_hours) = days.fold((0.0, 0.0), |(all, white), day| (all + day.hours, white + day.white_hours));
    if hours >= MIN_HOURS_SEEN {
        return white_hours > hours / 2.0;
    }
    match answers.output().and_then(|output| output.mean_light) {
        Some(light) => light > WHITE_LIGHT,
        None => answers.has_light_theme,
    }
}

fn rate_suggestion(output: &str, gain: &RateGain) -> String {
    let RateGain { from_hz, to_hz, watts, minutes } = gain;
    let gained = match minutes {
        Some(minutes) => format!("add up to {minutes:.0} minutes a charge ({watts:.2} W)"),
        None => format!("save up to {watts:.2} W"),
    };
    format!(
        "{to_hz} Hz on battery in place of {from_hz} would {gained}, the most while the picture moves. \
         For that, set `battery_rate = {to_hz}` under [output.{output}]."
    )
}

fn suggestions(machine: &Machine, answers: &Answers, verdict: Verdict) -> Vec<String> {
    let mut suggestions = Vec::new();
    // A lower rate needs no backlight.
    if answers.desktop_obstacle.is_none() && machine.settings.output(&machine.name).battery_rate.is_none() {
        suggestions.extend(RateGain::of(machine, answers).map(|gain| rate_suggestion(&machine.name, &gain)));
    }
    if verdict == Verdict::CannotSave {
        return suggestions;
    }
    let settings = &machine.settings;
    if is_mostly_white(answers) && !settings.power.dark_theme_on_battery {
        suggestions.push("Your screen seems mostly white, which has little to give. For the dark theme on battery, set `dark_theme_on_battery = true` under [power].".into());
    }
    if is_mostly_white(answers) && !settings.brightness.follow_content {
        suggestions
            .push("To have white pages lower your brightness, set `follow_content = true` under [brightness].".into());
    }
    suggestions.push(match answers.output() {
        Some(_) => "`halflightctl measure` replaces these assumptions with the battery's own readings.".into(),
        None => "`halflightctl enable` turns Halflight on.".into(),
    });
    suggestions
}

fn diagnose() -> Result<Diagnosis> {
    let desktop = crate::wayland::desktop();
    let machine = Machine::read()?;
    let answers = Answers::ask(desktop, &machine);
    let findings = findings::all(desktop, &machine, &answers);
    let obstacle = findings.iter().find(|finding| finding.stops_all && !finding.works);
    let estimate = if obstacle.is_none() { Some(Estimate::of(&machine, &answers)) } else { None };

    let (verdict, summary) = match (&estimate, obstacle) {
        (Some(estimate @ Estimate { little_because: Some(cause), .. }), _) => {
            (Verdict::SavesLittle, format!("Halflight can save only a little here, since {cause}: {}.", gain(estimate)))
        }
        (Some(estimate), _) => (Verdict::Saves, format!("Halflight can help here: {}.", gain(estimate))),
        (None, obstacle) => {
            let cause = obstacle.map_or("", |finding| &finding.detail);
            (Verdict::CannotSave, format!("Halflight can save nothing here as things are: {cause}."))
        }
    };
    Ok(Diagnosis {
        verdict,
        summary,
        desktop: desktop.name(),
        saving_watts: estimate.as_ref().map(|estimate| estimate.watts),
        extra_minutes: estimate.as_ref().and_then(|estimate| estimate.minutes),
        assumptions: estimate.map(|estimate| estimate.assumptions).unwrap_or_default(),
        suggestions: suggestions(&machine, &answers, verdict),
        findings,
    })
}

pub fn run(json: bool) -> Result<()> {
    let diagnosis = diagnose()?;
    let mut out = io::stdout().lock();
    if json {
        return Ok(writeln!(out, "{}", serde_json::to_string_pretty(&diagnosis)?)?);
    }
    writeln!(out, "{}", plain(&diagnosis.summary))?;
    if !diagnosis.assumptions.is_empty() {
        writeln!(out, "That is an estimate. It assumes:")?;
    }
    for assumption in &diagnosis.assumptions {
        writeln!(out, "  - {}", plain(assumption))?;
    }
    writeln!(out)?;
    for finding in &diagnosis.findings {
        writeln!(
            out,
            "{:17} {:3}  {}",
            finding.what,
            if finding.works { "yes" } else { "NO" },
            plain(&finding.detail)
        )?;
        if let Some(cure) = &finding.cure {
            writeln!(out, "{:17} cure: {}", "", plain(cure))?;
        }
    }
    for suggestion in &diagnosis.suggestions {
        write!(out, "\n{}", plain(suggestion))?;
    }
    Ok(writeln!(out)?)
}
