//! One backlight in our charge: each write is recorded first, and no other program's is overwritten.

use std::{
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use halflight_controller::{BacklightOrder, BacklightReport};

use super::{Device, journal::Journal, seat_note, worker::Reading};
use crate::places::Places;

/// The service's recovery holds the lock for one write; a start waits that out.
const CLAIM_TRIES: u32 = 25;
const CLAIM_WAIT: Duration = Duration::from_millis(20);

pub(super) struct Claim {
    places: Places,
    device: Device,
    /// It is held from the first dimming write until the release.
    journal: Option<Journal>,
    /// The step that the device holds.
    step: u32,
    /// The step that sysfs shows, which differs after a refusal that could not be undone.
    shown: u32,
}

impl Claim {
    /// Also gives the user's step, which is not the device's if that was left dimmed.
    pub fn take(places: Places, device: Device) -> Result<(Self, u32)> {
        let mut journal = None;
        for _ in 0..CLAIM_TRIES {
            match Journal::claim(&places, &device) {
                Ok(None) => thread::sleep(CLAIM_WAIT),
                claimed => {
                    journal = claimed.ok().flatten();
                    break;
                }
            }
        }
        let step = device.read()?;
        let own_due = journal.as_ref().and_then(|journal| journal.due(&device, step));
        let user_step = seat_note::left_by_another(&places, &device, step).or(own_due).unwrap_or(step);
        // With nothing due, an old journal is void, and the lock is not needed until we dim.
        if user_step == step
            && let Some(journal) = journal.take()
        {
            journal.close();
        }
        Ok((Self { places, device, journal, step, shown: step }, user_step))
    }

    pub fn device(&self) -> &Device {
        &self.device
    }

    pub fn step(&self) -> u32 {
        self.step
    }

    pub fn reading(&self) -> Option<Reading> {
        let duty = self.device.read_duty()?;
        // Another program's write would pair its duty with our step.
        (self.device.read().ok()? == self.step).then_some((self.step, duty))
    }

    pub fn carry_out(&mut self, order: BacklightOrder) -> BacklightReport {
        // Looking first means that we never overwrite a value whose event has not come yet.
        if let Ok(step) = self.device.read()
            && step != self.shown
        {
            self.step = step;
            self.shown = step;
            return match seat_note::left_by_another(&self.places, &self.device, step) {
                Some(user_step) => BacklightReport::LeftDimmed { step, user_step },
                None => BacklightReport::Foreign(step),
            };
        }
        match order {
            BacklightOrder::Write { step, user_step } => return self.write(step, user_step),
            BacklightOrder::Release => {
                if let Some(journal) = self.journal.take() {
                    journal.close();
                }
            }
            _ => {}
        }
        BacklightReport::Unchanged
    }

    fn write(&mut self, step: u32, user_step: u32) -> BacklightReport {
        // A write of the user's own step must go through even where no record can be kept.
        if let Err(cause) = self.record(step, user_step)
            && step != user_step
        {
            return BacklightReport::Unrecorded(format!("{cause:#}"));
        }
        if step == self.step {
            return BacklightReport::Unchanged;
        }
        let start = Instant::now();
        if let Err(cause) = self.device.write(self.step, step) {
            self.shown = self.device.read().unwrap_or(self.shown);
            return BacklightReport::Refused(format!("{cause:#}"));
        }
        self.step = step;
        self.shown = step;
        BacklightReport::Taken(start.elapsed())
    }

    fn record(&mut self, step: u32, user_step: u32) -> Result<()> {
        let journal = match &mut self.journal {
            Some(journal) => journal,
            empty => {
                let journal = Journal::claim(&self.places, &self.device)?;
                empty.insert(journal.with_context(|| format!("another Halflight is dimming {}", self.device.name))?)
            }
        };
        journal.record(&self.device, user_step, self.step, step)
    }
}
