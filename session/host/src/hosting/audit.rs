//! Runs the engines' audits of still pictures on a thread, so that they delay no frame.

use std::{collections::BTreeMap, sync::mpsc, thread};

use anyhow::{Context, Result};
use calloop::{
    LoopHandle,
    channel::{self, Event},
};
use halflight_engine::{Audit, Picture};

use super::{Host, insert};
use crate::now;

const NICENESS: i32 = 5;

type Job = (Audit, Box<dyn FnOnce() -> Option<Picture> + Send>);

pub(super) struct Auditor(mpsc::Sender<(String, Job)>);

impl Auditor {
    pub fn new<D: 'static>(event_loop: &LoopHandle<'static, D>, host: fn(&mut D) -> &mut Host) -> Result<Self> {
        let ((jobs, inbox), (outbox, verdicts)) = (mpsc::channel::<(String, Job)>(), channel::channel());
        let work = move || {
            // On Linux this lowers the calling thread alone.
            let _ = rustix::process::nice(NICENESS);
            while let Ok(first) = inbox.recv() {
                // Only each output's latest picture is still on screen.
                for (name, (audit, unpack)) in BTreeMap::from_iter([first].into_iter().chain(inbox.try_iter())) {
                    if let Some(picture) = unpack() {
                        let _ = outbox.send((name, audit.run(&picture)));
                    }
                }
            }
        };
        thread::Builder::new().name("audit".into()).spawn(work).context("cannot start the audit's thread")?;
        insert(event_loop, verdicts, move |event, (), data| {
            if let Event::Msg((name, verdict)) = event
                && let Some(screen) = host(data).screen(&name)
            {
                screen.dimmer.engine.handle_verdict(now(), verdict);
                host(data).note_change();
            }
        })?;
        Ok(Self(jobs))
    }

    pub fn submit(&self, name: &str, audit: Audit, unpack: Box<dyn FnOnce() -> Option<Picture> + Send>) {
        let _ = self.0.send((name.into(), (audit, unpack)));
    }
}
