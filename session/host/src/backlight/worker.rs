//! A thread that does all of a backlight's I/O, so that a slow device delays no frame.

use std::{
    sync::mpsc,
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use halflight_controller::{BacklightOrder as Order, BacklightReport as Report};
use halflight_engine::Backlight;

use super::{Device, journal::Journal};
use crate::places::Places;

/// The service's recovery holds the lock for one write; a start waits that out.
const CLAIM_TRIES: u32 = 25;
const CLAIM_WAIT: Duration = Duration::from_millis(20);

/// Each order gets exactly one report, in order.
pub struct Worker {
    orders: mpsc::Sender<Order>,
    reports: mpsc::Receiver<Report>,
}

struct Owner {
    places: Places,
    device: Device,
    journal: Option<Journal>,
    /// The step that the device holds.
    step: u32,
    /// The step that sysfs shows, which differs after a refusal that could not be undone.
    shown: u32,
}

impl Worker {
    /// Takes charge of `device`, and calls `wake` whenever there is a report. Also gives the
    /// backlight with the user's step, and the step that it stands at: a lower one after a crash.
    pub fn start(places: Places, device: Device, wake: impl Fn() + Send + 'static) -> Result<(Self, Backlight, u32)> {
        let claim = |_| {
            Journal::claim(&places, &device).transpose().or_else(|| {
                thread::sleep(CLAIM_WAIT);
                None
            })
        };
        let journal = (0..CLAIM_TRIES).find_map(claim).and_then(Result::ok);
        let step = device.read()?;
        let user_step = journal.as_ref().and_then(|journal| journal.due(&device, step)).unwrap_or(step);
        let backlight = Backlight::new(device.max_step, user_step, device.scale);
        // With nothing due, an old journal is void, and the lock is not needed until we dim.
        let journal = match journal {
            Some(journal) if user_step == step => {
                journal.close();
                None
            }
            journal => journal,
        };

        let mut owner = Owner { places, device, journal, step, shown: step };
        let (orders, inbox) = mpsc::channel();
        let (outbox, reports) = mpsc::channel();
        let work = move || {
            for order in inbox {
                let _ = outbox.send(owner.carry_out(order));
                wake();
            }
        };
        thread::Builder::new().name("backlight".into()).spawn(work).context("cannot start the backlight's thread")?;
        Ok((Self { orders, reports }, backlight, step))
    }

    pub fn send(&self, order: Order) {
        let _ = self.orders.send(order);
    }

    pub fn report(&self, patience: Duration) -> Option<Report> {
        if patience.is_zero() { self.reports.try_recv().ok() } else { self.reports.recv_timeout(patience).ok() }
    }
}

impl Owner {
    fn carry_out(&mut self, order: Order) -> Report {
        // Looking first means that we never overwrite a value whose event has not come yet.
        if let Some(step) = self.device.read().ok().filter(|&step| step != self.shown) {
            self.step = step;
            self.shown = step;
            return Report::Foreign(step);
        }
        match order {
            Order::Release => {
                if let Some(journal) = self.journal.take() {
                    journal.close();
                }
                Report::Unchanged
            }
            Order::Write { step, user_step } => {
                self.write(step, user_step).unwrap_or_else(|cause| Report::Refused(format!("{cause:#}")))
            }
            _ => Report::Unchanged,
        }
    }

    fn write(&mut self, step: u32, user_step: u32) -> Result<Report> {
        // A write of the user's own step must go through even where no record can be kept.
        self.record(step, user_step).or_else(|cause| if step != user_step { Err(cause) } else { Ok(()) })?;
        if step == self.step {
            return Ok(Report::Unchanged);
        }
        let start = Instant::now();
        let result = self.device.write(self.step, step);
        let took = start.elapsed();
        match result {
            Ok(()) => (self.step, self.shown) = (step, step),
            Err(_) => self.shown = self.device.read().unwrap_or(self.shown),
        }
        result.map(|()| Report::Taken(took))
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
