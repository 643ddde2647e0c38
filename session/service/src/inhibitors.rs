//! The inhibitors that callers on the session bus hold.
//!
//! The service restarts with the compositor, and its callers need not. So the list is kept in the
//! runtime folder, and the next run takes over those whose callers are still on the bus.

use std::path::PathBuf;

use halflight_host::state_file;
use serde::{Deserialize, Serialize};

pub const MAX_INHIBITORS: usize = 256;
const MAX_REASON_CHARS: usize = 200;

#[derive(Serialize, Deserialize)]
struct Inhibitor {
    cookie: u32,
    /// The caller's unique name, which a bus never gives twice.
    caller: String,
    reason: String,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Stored {
    /// The identity of the bus that the callers' names belong to.
    bus: String,
    last_cookie: u32,
    held: Vec<Inhibitor>,
}

pub struct Inhibitors {
    path: PathBuf,
    stored: Stored,
}

impl Inhibitors {
    /// `callers` are the names that are on the bus now.
    pub fn load(path: PathBuf, bus: String, callers: &[String]) -> Self {
        let last_run = state_file::load::<Stored>(&path).filter(|stored| stored.bus == bus);
        let mut stored = last_run.unwrap_or(Stored { bus, ..Stored::default() });
        stored.held.retain(|inhibitor| callers.contains(&inhibitor.caller));
        Self { path, stored }
    }

    /// The reason of the oldest.
    pub fn reason(&self) -> Option<String> {
        self.stored.held.first().map(|inhibitor| inhibitor.reason.clone())
    }

    /// Gives the cookie, or `None` if there are too many.
    pub fn add(&mut self, caller: String, reason: &str) -> Option<u32> {
        if self.stored.held.len() >= MAX_INHIBITORS {
            return None;
        }
        let cookie = self.stored.last_cookie.wrapping_add(1);
        self.stored.last_cookie = cookie;
        self.stored.held.push(Inhibitor { cookie, caller, reason: reason.chars().take(MAX_REASON_CHARS).collect() });
        self.store();
        Some(cookie)
    }

    /// Ends one of a caller's inhibitors, or with no cookie all of them. Returns whether there was any.
    pub fn remove(&mut self, caller: &str, cookie: Option<u32>) -> bool {
        let before = self.stored.held.len();
        self.stored.held.retain(|each| each.caller != caller || cookie.is_some_and(|cookie| cookie != each.cookie));
        let has_changed = self.stored.held.len() != before;
        if has_changed {
            self.store();
        }
        has_changed
    }

    fn store(&self) {
        if let Err(error) = state_file::store(&self.path, &self.stored) {
            tracing::warn!("the inhibitors will not outlast a restart: {error:#}");
        }
    }
}
