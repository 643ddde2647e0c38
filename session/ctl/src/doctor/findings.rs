//! Each thing that a saving depends on: whether it works, and if not, what would make it.

use std::fs;

use halflight_host::{
    desktop::Desktop,
    driver_dimming::{self, PROPERTY, Switch},
    profile,
};
use serde::Serialize;

use super::questions::Answers;
use crate::machine::Machine;

/// The bit of `amdgpu.dcdebugmask` that turns self-refresh off.
const AMD_NO_SELF_REFRESH: u32 = 0x10;
/// No backlight that works takes less at full brightness.
const MIN_BACKLIGHT_WATTS: f64 = 0.8;

#[derive(Serialize)]
pub struct Finding {
    pub what: &'static str,
    pub works: bool,
    pub detail: String,
    pub cure: Option<String>,
    /// Without it, nothing is saved.
    #[serde(skip)]
    pub stops_all: bool,
}

/// What was found and, if that does not work, its cure.
type Outcome = (String, Option<String>);

fn good(detail: impl Into<String>) -> Outcome {
    (detail.into(), None)
}

fn bad(detail: impl Into<String>, cure: impl Into<String>) -> Outcome {
    (detail.into(), Some(cure.into()))
}

pub fn all(desktop: Desktop, machine: &Machine, answers: &Answers) -> Vec<Finding> {
    let finding =
        |what, stops_all, (detail, cure): Outcome| Finding { what, works: cure.is_none(), detail, cure, stops_all };
    vec![
        finding("desktop", true, of_desktop(desktop, answers)),
        finding("backlight", true, of_backlight(machine, answers)),
        finding("curve", false, of_curve(machine)),
        finding("permission", true, of_permission(machine, answers)),
        finding("driver's dimming", true, of_driver_dimming(desktop, machine)),
        finding("rate", false, of_rate(desktop, machine, answers)),
        finding("self-refresh", false, of_self_refresh(machine)),
    ]
}

fn of_desktop(desktop: Desktop, answers: &Answers) -> Outcome {
    if let Some(obstacle) = &answers.desktop_obstacle {
        return bad(
            obstacle,
            "use GNOME 46 to 51, Plasma 6.3 or later, X11, a wlroots desktop such as sway, or Halflight's own",
        );
    }
    good(match desktop {
        Desktop::Halflight => "Halflight's own",
        Desktop::Gnome => "GNOME, through a Shell extension",
        Desktop::Plasma => "Plasma, through a KWin effect that `halflightctl enable` builds",
        Desktop::X11 => "X11, through the gamma table",
        Desktop::Wlroots => "a Wayland compositor that has what Halflight needs",
        Desktop::None => "none is running here; Halflight's own starts from a console",
    })
}

fn of_backlight(machine: &Machine, answers: &Answers) -> Outcome {
    if machine.profile.is_oled() {
        return good("none is needed: this is an OLED panel, whose pixels are dimmed");
    }
    let name_one = format!("name a device of /sys/class/backlight as `backlight` under [output.{}]", machine.name);
    let (device, twin) = match &machine.devices {
        Ok(devices) => devices,
        Err(cause) => {
            return bad(
                format!("{cause:#}"),
                format!("if the panel has one, {name_one}, or boot with acpi_backlight=native"),
            );
        }
    };
    let measured = answers.measured.as_ref();
    if measured.is_some_and(|measured| measured.backlight_watts + measured.backlight_watts_error < MIN_BACKLIGHT_WATTS)
    {
        return bad(
            format!("dimming {} saved nothing when it was measured", device.name),
            format!("{name_one}, and measure again"),
        );
    }
    let twin =
        twin.as_ref().map(|twin| format!("; {} is written too, since either may be the one that works", twin.name));
    good(format!("{}, of {} steps{}", device.name, device.max_step, twin.unwrap_or_default()))
}

fn of_curve(machine: &Machine) -> Outcome {
    let calibrate = "`halflightctl calibrate flicker` finds it by eye";
    match (machine.backlight(None), &machine.devices) {
        _ if machine.profile.is_oled() => good("an OLED panel has none"),
        (Some(backlight), Ok((_, Some(twin)))) if backlight.is_guessed() => bad(
            "nothing tells how the light follows the steps, so it is dimmed only a little",
            format!(
                "{calibrate}. Or if writing {0} moves the light, set `backlight = \"{0}\"` under [output.{1}]",
                twin.name, machine.name
            ),
        ),
        (Some(backlight), _) if backlight.is_guessed() => {
            bad("nothing tells how the light follows the steps, so it is dimmed only a little", calibrate)
        }
        (Some(backlight), _) if backlight.reports_duty => good("it is learned from the driver while dimming"),
        (Some(_), _) => good("the driver or a profile tells how the light follows the steps"),
        (None, _) => bad("there is no backlight to have one", "cure the backlight first"),
    }
}

fn of_permission(machine: &Machine, answers: &Answers) -> Outcome {
    match machine.device() {
        Ok(device) if device.is_writable() => good("you may write the backlight"),
        Ok(_) if answers.has_seat => good("logind writes the backlight for this login"),
        Ok(device) if !machine.profile.is_oled() => bad(
            format!("you may not write {}, and logind will not do it for this login", device.name),
            "log in at the machine itself, or copy 90-halflight-backlight.rules from /usr/share/halflight to /etc/udev/rules.d and join the video group",
        ),
        _ => good("no backlight has to be written"),
    }
}

fn of_driver_dimming(desktop: Desktop, machine: &Machine) -> Outcome {
    let Machine { places, connector, .. } = machine;
    let property = connector.as_ref().and_then(|folder| driver_dimming::property_at(places, folder));
    if desktop == Desktop::Halflight && matches!(property, Some((PROPERTY, _))) {
        return good("Halflight turns it off while it works");
    }
    match Switch::find(places, connector.as_deref(), property) {
        Some(switch) => bad("the driver's own dimming is on, and the two must not stack", switch.cure(places)),
        None => good("it is off, or this driver has none"),
    }
}

fn listed(rates: &[f64]) -> String {
    rates.iter().map(|hz| format!("{hz:.0}")).collect::<Vec<_>>().join(", ") + " Hz"
}

fn of_rate(desktop: Desktop, machine: &Machine, answers: &Answers) -> Outcome {
    let rule = machine.settings.output(&machine.name);
    let section = format!("under [output.{}]", machine.name);
    let facts = &machine.profile.machine;
    let rates = &facts.edid.rates.value;
    let is_seamless = rule.seamless.or(machine.profile.values.refresh.seamless) == Some(true);
    let is_unprobed = machine.connector.as_deref().is_some_and(profile::is_unprobed);
    let would_blank = || {
        bad(
            "the panel would blank to change it",
            format!("`battery_rate = 60` {section} accepts one blank when the plug is pulled"),
        )
    };
    match (desktop, answers.output()) {
        (_, Some(output)) if output.refresh_rates.len() > 1 => {
            good(format!("it changes between {}", listed(&output.refresh_rates)))
        }
        _ if is_unprobed && facts.driver == "amdgpu" => would_blank(),
        _ if is_unprobed => good("the panel's rates are not known until a desktop has lit it"),
        _ if rates.len() < 2 => bad("the panel lists no second rate", "there is none; the saving comes from the light"),
        _ if rule.battery_rate.is_some() => good("the settings fix it on battery"),
        (Desktop::Gnome, _) => would_blank(),
        (Desktop::Plasma | Desktop::X11 | Desktop::Wlroots, None) if is_seamless => {
            good(format!("it changes between {}", listed(rates)))
        }
        (Desktop::Plasma | Desktop::X11 | Desktop::Wlroots, _) => bad(
            "nothing says that it changes here without a blank",
            format!(
                "switch rates in the display settings, and if the panel does not blank, set `seamless = true` {section}"
            ),
        ),
        (_, Some(_)) => would_blank(),
        (_, None) if facts.driver == "amdgpu" => would_blank(),
        (_, None) => good(format!(
            "the panel has {}; Halflight uses those that the driver reaches without a blank",
            listed(rates)
        )),
    }
}

/// The word on the kernel's command line that turns self-refresh off, if there is one.
fn self_refresh_switch(machine: &Machine) -> Option<String> {
    let line = fs::read_to_string(machine.places.root().join("proc/cmdline")).ok()?;
    let turns_it_off = |word: &&str| match word.split_once('=') {
        Some(("i915.enable_psr" | "xe.enable_psr", value)) => value == "0",
        Some(("amdgpu.dcdebugmask", value)) => {
            let mask = value.strip_prefix("0x").map_or_else(|| value.parse(), |hex| u32::from_str_radix(hex, 16));
            mask.is_ok_and(|mask| mask & AMD_NO_SELF_REFRESH != 0)
        }
        _ => false,
    };
    line.split_whitespace().find(turns_it_off).map(String::from)
}

fn of_self_refresh(machine: &Machine) -> Outcome {
    let refresh = &machine.profile.values.refresh;
    if let Some(word) = self_refresh_switch(machine) {
        return bad(
            "the kernel was told to keep it off",
            format!("boot without {word}, unless the panel flickers then"),
        );
    }
    if machine.settings.output(&machine.name).adaptive_sync.or(refresh.adaptive_sync) == Some(true) {
        return bad(
            "adaptive sync keeps it off",
            format!("take `adaptive_sync = true` out of [output.{}]", machine.name),
        );
    }
    match refresh.self_refresh {
        Some(false) => bad("this panel has none", "there is none; a lower rate saves the more for it"),
        Some(true) => good("the panel has it, and Halflight keeps it"),
        None => good("Halflight keeps it if the panel has it, which only root can see"),
    }
}
