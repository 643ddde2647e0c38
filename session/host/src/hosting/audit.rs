//! Runs the engines' audits of still pictures on a thread, so that they delay no frame.

use std::{sync::mpsc, thread, time::Duration};

use anyhow::{Context, Result};
use calloop::channel::{self, Channel};
use halflight_engine::{Audit, Verdict};

use crate::usage::timed;

const NICENESS: i32 = 5;

/// A verdict, with the name of its output and the processor time that it took.
pub(super) struct Finished {
    pub name: String,
    pub verdict: Verdict,
    pub cpu: Duration,
}

/// The thread ends when this is dropped.
pub(super) struct Auditor(mpsc::Sender<(String, Audit)>);

impl Auditor {
    pub fn start() -> Result<(Self, Channel<Finished>)> {
        let (jobs, inbox) = mpsc::channel::<(String, Audit)>();
        let (outbox, verdicts) = channel::channel();
        let work = move || {
            // On Linux this lowers the calling thread alone.
            let _ = rustix::process::nice(NICENESS);
            for (name, audit) in inbox {
                let (verdict, cpu) = timed(|| audit.finish());
                let _ = outbox.send(Finished { name, verdict, cpu });
            }
        };
        thread::Builder::new().name("audit".into()).spawn(work).context("cannot start the audit's thread")?;
        Ok((Self(jobs), verdicts))
    }

    pub fn submit(&self, name: &str, audit: Audit) {
        let _ = self.0.send((name.into(), audit));
    }
}
