//! Shares the event loop among the clients.
//!
//! The Wayland library reads a client until it falls silent, and offers no way to stop. So when a
//! turn is over, the last request's handler unwinds out of the library. It holds no lock then, and
//! after a request that neither makes nor destroys an object it has nothing left to do. What it has
//! read and not served stays in its buffer for the next turn.

use std::{
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    time::Duration,
};

use halflight_host::now;
use smithay::reexports::wayland_server::{
    Client, Display,
    backend::{ClientId, protocol::MessageDesc},
};

use super::NO_MEMORY;
use crate::state::State;

const TURN: Duration = Duration::from_millis(4);
/// The clock is read after this many requests.
const REQUESTS_A_READING: u32 = 8;
/// A client may overstay by this many requests after which it cannot be stopped.
const MAX_OVERSTAY: u32 = 20_000;

/// What unwinds at the end of a turn.
struct TurnIsOver;

#[derive(Default)]
pub struct Turns {
    until: Duration,
    requests: u32,
    overstay: u32,
    /// A client has been stopped, and may have requests waiting that no event will announce.
    has_backlog: bool,
}

impl Turns {
    pub fn has_backlog(&self) -> bool {
        self.has_backlog
    }
}

pub(super) fn note_request(state: &mut State, client: &Client, request: &MessageDesc) {
    let turns = &mut state.turns;
    turns.requests += 1;
    if turns.overstay == 0 && (!turns.requests.is_multiple_of(REQUESTS_A_READING) || now() < turns.until) {
        return;
    }
    if request.child_interface.is_none() && !request.is_destructor {
        resume_unwind(Box::new(TurnIsOver));
    }
    turns.overstay += 1;
    if turns.overstay > MAX_OVERSTAY {
        turns.overstay = 0;
        state.disconnect(&client.id(), NO_MEMORY, "it makes and destroys objects without a pause");
    }
}

fn take_turn(state: &mut State, serve: impl FnOnce(&mut State)) {
    state.turns = Turns { until: now() + TURN, requests: 0, overstay: 0, ..state.turns };
    state.watchdog.enter_library();
    // A panic that gets this far is in one of the few objects that Smithay serves by itself.
    state.turns.has_backlog |= catch_unwind(AssertUnwindSafe(|| serve(state))).is_err();
    state.watchdog.leave_library();
}

/// Serves the requests that have come, for no longer than a turn for each client.
pub fn serve_clients(display: &mut Display<State>, state: &mut State) {
    if !state.turns.has_backlog {
        return take_turn(state, |state| {
            if let Err(error) = display.dispatch_clients(state) {
                tracing::warn!("cannot read from the clients: {error}");
            }
        });
    }
    state.turns.has_backlog = false;
    let mut clients: Vec<ClientId> = Vec::new();
    state.display.backend_handle().with_all_clients(|client| clients.push(client));
    for client in clients {
        // An error means that it had nothing to say, or has gone.
        take_turn(state, |state| drop(display.backend().dispatch_single_client(state, client)));
    }
}
