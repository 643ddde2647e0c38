//! Single keys from the terminal, which go on arriving while the screen shows only grey.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use anyhow::{Result, bail};
use rustix::{
    event::{PollFd, PollFlags, poll},
    termios::{self, LocalModes, OptionalActions, Termios},
};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

pub struct Keys {
    /// The terminal as it was, if the input is one.
    before: Option<Termios>,
    signalled: Arc<AtomicBool>,
}

impl Keys {
    pub fn open() -> Result<Self> {
        let keys = Self { before: termios::tcgetattr(io::stdin()).ok(), signalled: Arc::default() };
        for signal in [SIGHUP, SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, keys.signalled.clone())?;
        }
        if let Some(mut single) = keys.before.clone() {
            single.local_modes.remove(LocalModes::ICANON | LocalModes::ECHO);
            termios::tcsetattr(io::stdin(), OptionalActions::Now, &single)?;
        }
        Ok(keys)
    }

    /// The next key, or `None` at `until`. `q`, a signal and the input's end are errors.
    pub fn next_before(&self, until: Instant) -> Result<Option<u8>> {
        let stdin = io::stdin();
        while !self.signalled.load(Ordering::Relaxed) {
            let Some(left) = until.checked_duration_since(Instant::now()) else { return Ok(None) };
            if poll(&mut [PollFd::new(&stdin, PollFlags::IN)], Some(&left.try_into()?)) == Ok(1) {
                let mut key = [0];
                match (rustix::io::read(&stdin, &mut key)?, key[0]) {
                    (0, _) | (_, b'q') => break,
                    (_, key) => return Ok(Some(key)),
                }
            }
        }
        bail!("stopped; run this again to go on")
    }

    /// Waits for one of `choices`.
    pub fn choose(&self, choices: &[u8]) -> Result<u8> {
        loop {
            let key = self.next_before(Instant::now() + Duration::from_secs(1))?;
            if let Some(key) = key.map(|key| key.to_ascii_lowercase()).filter(|key| choices.contains(key)) {
                return Ok(key);
            }
        }
    }
}

impl Drop for Keys {
    fn drop(&mut self) {
        if let Some(before) = &self.before {
            let _ = termios::tcsetattr(io::stdin(), OptionalActions::Flush, before);
        }
    }
}
