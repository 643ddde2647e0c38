//! Runs the engine's audits of still pictures on a thread, so that they delay no frame.

use std::{sync::mpsc, thread, time::Duration};

use anyhow::{Context, Result};
use calloop::channel::{self, Event};
use halflight_engine::Audit;
use halflight_extension::{Frame, Readback};
use halflight_host::now;

use crate::state::{Loop, State, insert};

/// The time that the GPU gets to copy a frame before we map it.
const COPY_TIME: Duration = Duration::from_millis(10);
const NICENESS: i32 = 5;

pub struct Auditor {
    copying: Option<(Audit, Readback, Duration)>,
    jobs: mpsc::Sender<(Audit, Frame)>,
}

impl Auditor {
    pub fn new(event_loop: &Loop) -> Result<Self> {
        let ((jobs, inbox), (outbox, verdicts)) = (mpsc::channel::<(Audit, Frame)>(), channel::channel());
        let work = move || {
            // On Linux this lowers the calling thread alone.
            let _ = rustix::process::nice(NICENESS);
            while let Ok(job) = inbox.recv() {
                // Only the latest picture is still on screen.
                let (audit, frame) = inbox.try_iter().last().unwrap_or(job);
                if let Ok(picture) = frame.into_picture() {
                    let _ = outbox.send(audit.run(&picture));
                }
            }
        };
        thread::Builder::new().name("audit".into()).spawn(work).context("cannot start the audit's thread")?;
        insert(event_loop, verdicts, |event, (), state| {
            if let Event::Msg(verdict) = event {
                state.screen.dimmer.engine.handle_verdict(now(), verdict);
                state.remote.note_change();
            }
        })?;
        Ok(Self { copying: None, jobs })
    }

    pub fn begin(&mut self, audit: Audit, readback: Readback, now: Duration) {
        self.copying = Some((audit, readback, now + COPY_TIME));
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.copying.as_ref().map(|(.., ready)| *ready)
    }
}

impl State {
    pub fn run_audit(&mut self) {
        if let Some((audit, readback, _)) = self.auditor.copying.take_if(|(.., ready)| *ready <= now()) {
            match readback.finish(self.backend.renderer()) {
                Ok(frame) => drop(self.auditor.jobs.send((audit, frame))),
                Err(error) => tracing::warn!("cannot read the picture for an audit: {error}"),
            }
        }
    }
}
