//! Gathers what `doctor` needs to know. Other programs are asked all at once, and get only so long to answer.

use std::{
    sync::mpsc,
    thread,
    time::{Duration, Instant},
};

use halflight_host::{
    battery::Battery,
    desktop::{Desktop, colour_scheme::ColourScheme, gnome, plasma},
    logind,
    measured::Measured,
};
use halflight_protocols::{OutputStatus, Status};

use crate::{host, machine::Machine, wayland};

const PATIENCE: Duration = Duration::from_millis(1300);

pub struct Answers {
    /// Why this desktop's version or protocols rule Halflight out, if they do.
    pub desktop_obstacle: Option<String>,
    /// logind would write the backlight for us.
    pub has_seat: bool,
    pub has_light_theme: bool,
    pub host: Option<Status>,
    pub service: Option<Status>,
    pub battery: Option<Battery>,
    pub measured: Option<Measured>,
}

/// Starts a question, and gives the function that waits for its answer.
fn ask<T: Send + 'static>(
    until: Instant,
    question: impl FnOnce() -> Option<T> + Send + 'static,
) -> impl FnOnce() -> Option<T> {
    let (answer, answered) = mpsc::channel();
    thread::spawn(move || answer.send(question()));
    move || answered.recv_timeout(until.saturating_duration_since(Instant::now())).ok().flatten()
}

fn desktop_obstacle(desktop: Desktop) -> Option<String> {
    match desktop {
        Desktop::Gnome => gnome::obstacle(),
        Desktop::Plasma => plasma::obstacle(&plasma::kwin_version()?),
        Desktop::Wlroots => {
            let missing = wayland::missing_protocols()?;
            (!missing.is_empty()).then(|| format!("this compositor lacks {}", missing.join(" and ")))
        }
        Desktop::Halflight | Desktop::X11 | Desktop::None => None,
    }
}

/// Only on these does the setting tell how most apps look.
fn has_light_theme(desktop: Desktop) -> Option<bool> {
    if !matches!(desktop, Desktop::Gnome | Desktop::Plasma) {
        return None;
    }
    let setting = *ColourScheme::of_this_desktop().first()?;
    Some(!setting.is_dark(&setting.get()?))
}

impl Answers {
    pub fn ask(desktop: Desktop, machine: &Machine) -> Self {
        let until = Instant::now() + PATIENCE;
        let needs_logind = machine.device().is_ok_and(|device| !device.is_writable());
        let desktop_obstacle = ask(until, move || desktop_obstacle(desktop));
        let has_seat = ask(until, move || Some(needs_logind && logind::has_active_seat()));
        let has_light_theme = ask(until, move || has_light_theme(desktop));
        let host = ask(until, || host::compositor().ok()?.status().ok());
        let service = ask(until, || host::service().ok()?.status().ok());
        Self {
            desktop_obstacle: desktop_obstacle(),
            has_seat: has_seat().unwrap_or(false),
            has_light_theme: has_light_theme().unwrap_or(false),
            host: host(),
            service: service(),
            battery: Battery::read(&machine.places),
            measured: Measured::load(&machine.places, &machine.device_names()),
        }
    }

    /// The real panel, if a running Halflight has it.
    pub fn output(&self) -> Option<&OutputStatus> {
        self.host.as_ref()?.outputs.first().filter(|output| !output.simulated)
    }
}
