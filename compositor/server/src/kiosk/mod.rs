//! Looks after a kiosk that nobody is there to look after.

mod hang;
mod schedule;
mod status_socket;

use std::time::Duration;

use anyhow::Result;
use halflight_host::{daytime::Alarm, now, settings::desktop::Period};
use halflight_protocols::BrightnessChange;
use hang::HangWatch;
use jiff::Zoned;
pub use status_socket::StatusSocket;

use crate::state::{Loop, State};

/// In its hours off, a touch lights a kiosk for this long, unless it has a time of its own for blanking.
const USUAL_WAKE: Duration = Duration::from_secs(60);

pub struct Kiosk {
    alarm: Alarm,
    /// The schedule's entry that is in force.
    period: Option<Period>,
    /// The schedule's brightness, until a backlight has been given it.
    owed_percent: Option<f64>,
    last_input: Option<Duration>,
    /// The same for input, the start, or an app that inhibits idleness.
    last_use: Duration,
    was_inhibited: bool,
    is_blank: bool,
    hang: HangWatch,
}

impl Kiosk {
    pub fn new(event_loop: &Loop) -> Result<Self> {
        let (alarm, _) = Alarm::start(event_loop, State::follow_schedule)?;
        Ok(Self {
            alarm,
            period: None,
            owed_percent: None,
            last_input: None,
            last_use: now(),
            was_inhibited: false,
            is_blank: false,
            hang: HangWatch::default(),
        })
    }

    pub fn is_blank(&self) -> bool {
        self.is_blank
    }

    pub fn note_input(&mut self) {
        self.last_use = now();
        self.last_input = Some(self.last_use);
    }

    pub fn note_pong(&mut self) {
        self.hang.note_answer();
    }

    /// When the panel goes dark, if it is to.
    fn blanks_at(&self, idle_time: Option<Duration>) -> Option<Duration> {
        if self.period == Some(Period::Off) {
            return Some(self.last_input.map_or(Duration::ZERO, |input| input + idle_time.unwrap_or(USUAL_WAKE)));
        }
        if self.was_inhibited { None } else { idle_time.map(|time| self.last_use + time) }
    }
}

impl State {
    /// Dimming the black that a kiosk starts with would only make its first picture flash.
    pub fn hold_empty_kiosk(&mut self) {
        let is_empty = self.shell.layout().kiosk && self.shell.layout().focused().is_none();
        self.halflight.block_dimming(is_empty.then_some("the kiosk's app shows no window"));
    }

    /// Takes up the entry of the schedule that is in force.
    pub fn follow_schedule(&mut self) {
        let Some(kiosk) = &mut self.kiosk else { return };
        let (period, next_change) = schedule::at(&self.settings.kiosk.schedule, &Zoned::now());
        kiosk.alarm.set(next_change);
        if std::mem::replace(&mut kiosk.period, period) == period {
            return;
        }
        kiosk.last_use = now();
        match period {
            Some(Period::Off) => tracing::info!("by its schedule the kiosk is off"),
            Some(Period::Brightness(percent)) => {
                tracing::info!("by its schedule the kiosk is on, at {percent}%");
                kiosk.owed_percent = Some(percent);
            }
            Some(Period::On) | None => tracing::info!("by its schedule the kiosk is on"),
        }
    }

    /// Does what is due, and gives the time at which more will be.
    pub fn tend_kiosk(&mut self) -> Option<Duration> {
        self.kiosk.as_ref()?;
        let blank_deadline = self.blank_if_idle();
        if self.backlight().is_some()
            && let Some(percent) = self.kiosk.as_mut()?.owed_percent.take()
        {
            self.halflight.change_brightness(BrightnessChange::To(percent / 100.0));
        }
        blank_deadline.into_iter().chain(self.watch_for_hang()).min()
    }

    fn blank_if_idle(&mut self) -> Option<Duration> {
        let kiosk = self.kiosk.as_mut()?;
        if std::mem::replace(&mut kiosk.was_inhibited, self.protocols.idle.is_inhibited()) {
            kiosk.last_use = now();
        }
        let blanks_at = kiosk.blanks_at(self.settings.kiosk.blank_after_seconds.map(|time| time.seconds()));
        let is_blank = blanks_at.is_some_and(|at| at <= now());
        let has_changed = std::mem::replace(&mut kiosk.is_blank, is_blank) != is_blank;
        // An output that is plugged in meanwhile stays dark too.
        if has_changed || is_blank {
            for output in self.outputs().cloned().collect::<Vec<_>>() {
                self.set_output_power(&output, !is_blank);
            }
        }
        if is_blank { None } else { blanks_at }
    }
}
