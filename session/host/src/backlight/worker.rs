//! A thread that does all of a backlight's I/O, so that a slow device delays no frame.

use std::{
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use anyhow::{Context, Result};
use halflight_controller::{BacklightOrder, BacklightReport};
use halflight_engine::Backlight;

use super::{Device, claim::Claim, learned, twin::Twin};
use crate::places::Places;

/// Readings are stored once no order has come for this long, which is after a ramp.
const STORE_AFTER: Duration = Duration::from_millis(500);

/// A step, and the share of the full duty that the driver reports there.
pub type Reading = (u32, f32);

enum Message {
    Order(BacklightOrder),
    Store(Vec<Reading>),
}

/// What became of an order.
#[derive(Debug)]
pub struct Answer {
    pub report: BacklightReport,
    pub reading: Option<Reading>,
}

/// What a device was like when it was taken over.
pub struct Found {
    /// With the user's step.
    pub backlight: Backlight,
    /// The step that it stands at: a lower one after a crash.
    pub step: u32,
    /// Those that were stored, and then the present one.
    pub readings: Vec<Reading>,
}

/// Each order gets exactly one answer, in order.
pub struct Worker {
    messages: mpsc::Sender<Message>,
    answers: mpsc::Receiver<Answer>,
}

impl Worker {
    /// Takes charge of `device`, and of a `twin` that may drive the same panel. Calls `wake`
    /// whenever there is an answer.
    pub fn start(
        places: Places,
        device: Device,
        twin: Option<Device>,
        wake: impl Fn() + Send + 'static,
    ) -> Result<(Self, Found)> {
        let mut readings = learned::load(&places, &device);
        let (claim, user_step) = Claim::take(places.clone(), device)?;
        readings.extend(claim.reading());
        let backlight = Backlight::new(claim.device().max_step, user_step, claim.device().scale);
        let found = Found { backlight, step: claim.step(), readings };
        let twin = twin.and_then(|twin| Twin::take(places.clone(), twin, backlight));

        let (messages, inbox) = mpsc::channel();
        let (outbox, answers) = mpsc::channel();
        let answer = move |answer| {
            let _ = outbox.send(answer);
            wake();
        };
        let work = move || serve(&places, claim, twin, &inbox, answer);
        thread::Builder::new().name("backlight".into()).spawn(work).context("cannot start the backlight's thread")?;
        Ok((Self { messages, answers }, found))
    }

    pub fn send(&self, order: BacklightOrder) {
        let _ = self.messages.send(Message::Order(order));
    }

    /// Keeps what has been learned of the device for the next start.
    pub fn store(&self, readings: Vec<Reading>) {
        let _ = self.messages.send(Message::Store(readings));
    }

    pub fn answer(&self, patience: Duration) -> Option<Answer> {
        if patience.is_zero() { self.answers.try_recv().ok() } else { self.answers.recv_timeout(patience).ok() }
    }
}

fn serve(
    places: &Places,
    mut claim: Claim,
    mut twin: Option<Twin>,
    inbox: &mpsc::Receiver<Message>,
    answer: impl Fn(Answer),
) {
    let mut unstored: Option<Vec<Reading>> = None;
    loop {
        let message = match unstored {
            Some(_) => inbox.recv_timeout(STORE_AFTER),
            None => inbox.recv().map_err(RecvTimeoutError::from),
        };
        let is_last = matches!(message, Ok(Message::Order(BacklightOrder::Release)) | Err(_));
        if is_last && let Some(readings) = unstored.take() {
            learned::store(places, claim.device(), readings);
        }
        match message {
            Ok(Message::Order(order)) => {
                let report = claim.carry_out(order);
                if let Some(twin) = &mut twin {
                    twin.follow(order, &report);
                }
                answer(Answer { report, reading: claim.reading() });
            }
            Ok(Message::Store(readings)) => unstored = Some(readings),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
    }
}
