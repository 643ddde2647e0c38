//! The owner of the user's choice of level.

use std::time::{SystemTime, UNIX_EPOCH};

use halflight_engine::Level;
use halflight_protocols::Pin;
use serde::{Deserialize, Serialize};

/// A pin as the state file has it.
#[derive(Debug, Default, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct StoredPin {
    level: Option<Level>,
    /// When it was made, in microseconds since 1970.
    at: u64,
    lasting: bool,
}

pub struct Pins {
    in_force: Pin,
    /// The last one that survives a restart.
    stored: StoredPin,
    made: u64,
}

impl Pins {
    pub fn new(stored: StoredPin) -> Self {
        Self { in_force: Pin { level: stored.level, lasting: stored.lasting }, stored, made: 0 }
    }

    pub fn set(&mut self, pin: Pin) {
        self.in_force = pin;
        self.made += 1;
        if pin.lasting {
            let at = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros() as u64;
            self.stored = StoredPin { level: pin.level, at, lasting: true };
        }
    }

    pub fn in_force(&self) -> Pin {
        self.in_force
    }

    pub fn stored(&self) -> StoredPin {
        self.stored
    }

    /// How many have been set in this run.
    pub fn made(&self) -> u64 {
        self.made
    }
}
