//! Runs the engines' audits of still pictures on a thread, so that they delay no frame.

use std::{collections::BTreeMap, sync::mpsc, thread};

use anyhow::{Context, Result};
use calloop::channel::{self, Channel};
use halflight_engine::Verdict;

const NICENESS: i32 = 5;

type Job = Box<dyn FnOnce() -> Option<Verdict> + Send>;

/// The thread ends when this is dropped.
pub(super) struct Auditor(mpsc::Sender<(String, Job)>);

impl Auditor {
    /// Each verdict comes with the name of its output.
    pub fn start() -> Result<(Self, Channel<(String, Verdict)>)> {
        let (jobs, inbox) = mpsc::channel::<(String, Job)>();
        let (outbox, verdicts) = channel::channel();
        let work = move || {
            // On Linux this lowers the calling thread alone.
            let _ = rustix::process::nice(NICENESS);
            while let Ok(first) = inbox.recv() {
                // Only each output's latest picture is still on screen.
                let latest: BTreeMap<_, _> = [first].into_iter().chain(inbox.try_iter()).collect();
                for (name, job) in latest {
                    if let Some(verdict) = job() {
                        let _ = outbox.send((name, verdict));
                    }
                }
            }
        };
        thread::Builder::new().name("audit".into()).spawn(work).context("cannot start the audit's thread")?;
        Ok((Self(jobs), verdicts))
    }

    pub fn submit(&self, name: &str, job: Job) {
        let _ = self.0.send((name.into(), job));
    }
}
