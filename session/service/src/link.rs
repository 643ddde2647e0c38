//! The connection to one compositor, on threads of its own so that neither side waits for the other.

use std::{
    path::{Path, PathBuf},
    sync::mpsc,
    thread,
};

use calloop::channel::Sender;
use halflight_protocols::{Client, ClientError, Request, SessionState, Status};

use crate::service::Event;

pub struct Link {
    pub path: PathBuf,
    /// `None` until the compositor has answered.
    pub status: Option<Status>,
    told: Option<SessionState>,
    outbox: mpsc::Sender<SessionState>,
}

impl Link {
    /// `None` if nothing listens at `path`.
    pub fn open(path: &Path, events: Sender<Event>) -> Option<Self> {
        let (mut speaker, listener) = (Client::connect(path).ok()?, Client::connect(path).ok()?);
        let (outbox, inbox) = mpsc::channel();
        thread::spawn(move || {
            while let Ok(session) = inbox.recv() {
                let latest = inbox.try_iter().last().unwrap_or(session);
                if let Err(error @ ClientError::Refused(_)) = speaker.request(&Request::Session(latest)) {
                    tracing::warn!("the compositor refused the session's state: {error}");
                }
            }
        });
        let source = path.to_path_buf();
        thread::spawn(move || {
            for status in listener.watch().flatten() {
                let _ = events.send(Event::Status(source.clone(), Box::new(status)));
            }
            let _ = events.send(Event::CompositorGone(source));
        });
        Some(Self { path: path.into(), status: None, told: None, outbox })
    }

    pub fn tell(&mut self, session: &SessionState) {
        if self.told.as_ref() != Some(session) {
            self.told = Some(session.clone());
            let _ = self.outbox.send(session.clone());
        }
    }
}
