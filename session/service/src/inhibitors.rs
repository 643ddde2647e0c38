//! All who hold the level at `off`: callers on the session bus, and clients of the control socket.
//!
//! The service restarts with the compositor, and the bus's callers need not. So theirs are kept in the
//! runtime folder, and the next run takes over those whose callers are still on the bus.

use std::{collections::BTreeSet, path::PathBuf};

use halflight_host::{control::ClientId, state_file};
use serde::{Deserialize, Serialize};

pub const MAX_INHIBITORS: usize = 256;
const MAX_REASON_CHARS: usize = 200;

/// What the bus's thread tells of its callers.
pub enum BusNews {
    Joined {
        bus: String,
        callers: Vec<String>,
    },
    /// The answer is `None` if there are too many.
    Inhibit {
        caller: String,
        reason: String,
        cookie: async_channel::Sender<Option<u32>>,
    },
    Uninhibit {
        caller: String,
        cookie: u32,
        was_held: async_channel::Sender<bool>,
    },
    Left(String),
    Closed,
}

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
    socket_clients: BTreeSet<ClientId>,
}

impl Inhibitors {
    pub fn new(path: PathBuf) -> Self {
        Self { path, stored: Stored::default(), socket_clients: BTreeSet::new() }
    }

    /// `callers` are the names that are on the bus now.
    fn join_bus(&mut self, bus: String, callers: &[String]) {
        let last_run = state_file::load::<Stored>(&self.path).filter(|stored| stored.bus == bus);
        self.stored = last_run.unwrap_or(Stored { bus, ..Stored::default() });
        self.stored.held.retain(|inhibitor| callers.contains(&inhibitor.caller));
    }

    /// The reason of the oldest on the bus, or else of any.
    pub fn reason(&self) -> Option<String> {
        let on_bus = self.stored.held.first().map(|inhibitor| inhibitor.reason.clone());
        on_bus.or_else(|| self.socket_clients.first().map(|_| "halflightctl".into()))
    }

    pub fn add_client(&mut self, client: ClientId) {
        self.socket_clients.insert(client);
    }

    pub fn remove_client(&mut self, client: ClientId) {
        self.socket_clients.remove(&client);
    }

    pub fn hear(&mut self, news: BusNews) {
        match news {
            BusNews::Joined { bus, callers } => self.join_bus(bus, &callers),
            BusNews::Inhibit { caller, reason, cookie } => drop(cookie.try_send(self.add(caller, &reason))),
            BusNews::Uninhibit { caller, cookie, was_held } => {
                let _ = was_held.try_send(self.remove(&caller, Some(cookie)));
            }
            BusNews::Left(caller) => {
                self.remove(&caller, None);
            }
            BusNews::Closed => self.stored.held.clear(),
        }
    }

    /// Gives the cookie, or `None` if there are too many.
    fn add(&mut self, caller: String, reason: &str) -> Option<u32> {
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
    fn remove(&mut self, caller: &str, cookie: Option<u32>) -> bool {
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
