//! Adds sources to an event loop, and takes them out again when their owner goes.

use anyhow::{Result, anyhow};
use calloop::{EventSource, LoopHandle, RegistrationToken};

/// Adds a source to an event loop. The error is flattened, since calloop's is not `Send`.
pub fn insert<D, S: EventSource + 'static>(
    event_loop: &LoopHandle<'static, D>,
    source: S,
    callback: impl FnMut(S::Event, &mut S::Metadata, &mut D) -> S::Ret + 'static,
) -> Result<RegistrationToken> {
    event_loop.insert_source(source, callback).map_err(|error| anyhow!("cannot add to the event loop: {error}"))
}

/// Sources that leave their event loop when this is dropped.
pub struct Sources {
    tokens: Vec<RegistrationToken>,
    remove: Box<dyn Fn(RegistrationToken)>,
}

impl Sources {
    pub fn new<D: 'static>(event_loop: &LoopHandle<'static, D>) -> Self {
        let event_loop = event_loop.downgrade();
        let remove = move |token| {
            if let Some(event_loop) = event_loop.upgrade() {
                event_loop.remove(token);
            }
        };
        Self { tokens: Vec::new(), remove: Box::new(remove) }
    }

    pub fn keep(&mut self, token: RegistrationToken) {
        self.tokens.push(token);
    }

    /// For a source that the picture does not depend on.
    pub fn keep_or_warn(&mut self, inserted: Result<RegistrationToken>) {
        match inserted {
            Ok(token) => self.keep(token),
            Err(error) => tracing::warn!("{error:#}"),
        }
    }
}

impl Drop for Sources {
    fn drop(&mut self) {
        for &token in &self.tokens {
            (self.remove)(token);
        }
    }
}
