//! Runs the engines' full checks of still pictures on a thread, so that they delay no frame.

use std::{sync::mpsc, thread, time::Duration};

use anyhow::{Context, Result};
use calloop::channel::{self, Channel};
use halflight_engine::{Audit, Verdict};

use crate::usage::timed;

const NICENESS: i32 = 5;

/// A result, with the name of its output and the processor time that it took.
pub(super) struct Finished {
    pub name: String,
    pub result: Verdict,
    pub cpu: Duration,
}

/// The thread ends when this is dropped.
pub(super) struct Checker(mpsc::Sender<(String, Audit)>);

impl Checker {
    pub fn start() -> Result<(Self, Channel<Finished>)> {
        let (jobs, inbox) = mpsc::channel::<(String, Audit)>();
        let (outbox, results) = channel::channel();
        let work = move || {
            // On Linux this lowers the calling thread alone.
            let _ = rustix::process::nice(NICENESS);
            for (name, check) in inbox {
                let (result, cpu) = timed(|| check.finish());
                let _ = outbox.send(Finished { name, result, cpu });
            }
        };
        thread::Builder::new().name("check".into()).spawn(work).context("cannot start the check's thread")?;
        Ok((Self(jobs), results))
    }

    pub fn submit(&self, name: &str, check: Audit) {
        let _ = self.0.send((name.into(), check));
    }
}
