//! Brings signals into the event loop. No signal is blocked, so children start with a clean mask.

use std::{io::Read, os::unix::net::UnixStream};

use anyhow::{Result, anyhow};
use calloop::{Interest, LoopHandle, Mode, PostAction, generic::Generic};
use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM};

/// The signals that ask a program to end.
pub const ENDING: &[i32] = &[SIGTERM, SIGINT, SIGHUP, SIGQUIT];
pub const CHILD_ENDED: &[i32] = &[SIGCHLD];

/// Calls `caught` after one or more of `signals`.
pub fn watch<S: 'static>(event_loop: &LoopHandle<'static, S>, signals: &[i32], caught: fn(&mut S)) -> Result<()> {
    let (reader, writer) = UnixStream::pair()?;
    for &signal in signals {
        signal_hook::low_level::pipe::register(signal, writer.try_clone()?)?;
    }
    let inserted =
        event_loop.insert_source(Generic::new(reader, Interest::READ, Mode::Level), move |_, reader, state| {
            if (&**reader).read(&mut [0; 64])? > 0 {
                caught(state);
            }
            Ok(PostAction::Continue)
        });
    inserted.map(drop).map_err(|error| anyhow!("cannot catch signals: {error}"))
}
