//! The service's view of each running Halflight: a compositor's, or its own on another desktop.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::{Arc, mpsc},
    thread,
    time::Duration,
};

use calloop::channel::Sender;
use halflight_protocols::{Client, ClientError, OutputStatus, Request, SessionState, Status};

use crate::service::Event;

/// Which Halflight a status comes from.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    /// The compositor with this control socket.
    Compositor(PathBuf),
    /// The service's own host, on a desktop that has no Halflight in it.
    Hosted,
}

/// The latest status of each, and when it came.
#[derive(Default)]
pub struct Statuses(BTreeMap<Source, (Status, Duration)>);

impl Statuses {
    /// Returns the status before this one.
    pub fn update(&mut self, source: Source, status: Status, now: Duration) -> Option<Status> {
        self.0.insert(source, (status, now)).map(|(before, _)| before)
    }

    /// A host at rest does not wake to say that its cost has run down.
    pub fn run_costs_down(&mut self, now: Duration) {
        let old = self.0.values_mut().filter(|(_, at)| *at + OutputStatus::COST_WINDOW <= now);
        for output in old.flat_map(|(status, _)| &mut status.outputs) {
            output.saving_watts += std::mem::take(&mut output.cost_watts);
        }
    }

    pub fn remove(&mut self, source: &Source) {
        self.0.remove(source);
    }

    pub fn all(&self) -> impl Iterator<Item = &Status> {
        self.0.values().map(|(status, _)| status)
    }

    pub fn outputs(&self) -> impl Iterator<Item = &OutputStatus> {
        self.all().flat_map(|status| &status.outputs)
    }

    /// The one that has the real panel, or else any.
    pub fn main(&self) -> Option<(&Source, &Status)> {
        let rank = |output: &OutputStatus| (!output.simulated, !output.paused);
        let statuses = self.0.iter().map(|(source, (status, _))| (source, status));
        statuses.max_by_key(|(_, status)| status.outputs.iter().map(rank).max())
    }
}

/// The connection to one compositor, on threads of its own so that neither side waits for the other.
pub struct Link {
    /// How many pins the service had made when this was opened.
    earlier_pins: u64,
    told: Option<SessionState>,
    outbox: mpsc::Sender<(SessionState, Option<Receipt>)>,
}

/// Something that is dropped once the compositor has taken a word, or has failed to.
pub type Receipt = Arc<dyn Send + Sync>;

impl Link {
    /// `None` if nothing listens at `path`.
    pub fn open(path: &Path, events: Sender<Event>, earlier_pins: u64) -> Option<Self> {
        let mut speaker = Client::connect(path).ok()?;
        let listener = Client::connect(path).ok()?;
        let (outbox, inbox) = mpsc::channel();
        thread::spawn(move || {
            while let Ok(first) = inbox.recv() {
                let (mut words, _receipts): (Vec<_>, Vec<_>) = [first].into_iter().chain(inbox.try_iter()).unzip();
                if let Some(latest) = words.pop()
                    && let Err(error @ ClientError::Refused(_)) = speaker.request(&Request::Session(latest))
                {
                    tracing::warn!("the compositor refused the session's state: {error}");
                }
            }
        });
        let path = path.to_path_buf();
        thread::spawn(move || {
            for status in listener.watch().flatten() {
                let _ = events.send(Event::Status(Source::Compositor(path.clone()), Box::new(status)));
            }
            let _ = events.send(Event::CompositorGone(path));
        });
        Some(Self { earlier_pins, told: None, outbox })
    }

    pub fn tell(&mut self, mut session: SessionState, receipt: Option<Receipt>) {
        session.pins_made -= self.earlier_pins;
        if self.told.as_ref() != Some(&session) {
            self.told = Some(session.clone());
            let _ = self.outbox.send((session, receipt));
        }
    }
}
