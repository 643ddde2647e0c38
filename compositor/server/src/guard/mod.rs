//! Keeps one faulty client from harming the rest. Every request passes through [`serve_request`].
//!
//! - `checks` refuses or mends what Smithay's handlers would take badly.
//! - `holdings` limits what a client may make the compositor keep.
//! - `turns` shares the event loop among the clients, and `watchdog` covers where it cannot.
//! - A panic in a handler costs the client that caused it.

pub mod checks;
mod holdings;
mod listener;
mod routes;
mod turns;
mod watchdog;

use std::panic::{AssertUnwindSafe, catch_unwind};

pub use holdings::Holdings;
pub use listener::Listener;
use smithay::reexports::wayland_server::{
    Client, Resource,
    backend::{ClientId, DisconnectReason, protocol::MessageDesc},
};
pub use turns::{Turns, serve_clients};
pub use watchdog::Watchdog;

use crate::state::State;

/// Why a request is not carried out.
pub enum Refusal {
    /// It is harmless to leave out.
    Skip,
    /// The client is disconnected, with this error of the object's interface.
    Error(u32, String),
    /// The client is disconnected, for going over a limit.
    Limit(String),
}

pub type Checked = Result<(), Refusal>;

/// `wl_display`'s errors.
const NO_MEMORY: u32 = 2;
const IMPLEMENTATION: u32 = 3;

impl State {
    fn disconnect(&mut self, client: &ClientId, code: u32, cause: &str) {
        tracing::warn!("a client is disconnected: {cause}");
        let backend = self.display.backend_handle();
        // A client's first object is its `wl_display`.
        let mut display = None;
        let _ = backend.with_all_objects_for(client.clone(), |object| {
            display.get_or_insert(object);
        });
        if let Some((display, message)) = display.zip(std::ffi::CString::new(cause).ok()) {
            backend.post_error(display, code, message);
        }
        backend.kill_client(client.clone(), DisconnectReason::ConnectionClosed);
    }
}

/// Runs a handler for a client.
pub fn isolate(state: &mut State, client: &ClientId, handler: impl FnOnce(&mut State)) {
    state.watchdog.leave_library();
    if catch_unwind(AssertUnwindSafe(|| handler(state))).is_err() {
        state.disconnect(client, IMPLEMENTATION, "serving it made the compositor panic");
        state.shell.forget_client(client);
    }
    state.watchdog.enter_library();
}

/// Checks a request and, if it passes, has `handler` carry it out.
pub fn serve_request<I: Resource>(
    state: &mut State,
    client: &Client,
    resource: &I,
    (mut request, opcode): (I::Request, u16),
    check: fn(&mut State, &I, &mut I::Request) -> Checked,
    handler: impl FnOnce(&mut State, I::Request),
) {
    let description: &MessageDesc = &I::interface().requests[usize::from(opcode)];
    isolate(state, &client.id(), |state| {
        let made = description.child_interface.map_or(Ok(()), |made| holdings::add_object(client, made.name));
        match made.and_then(|()| check(state, resource, &mut request)) {
            Ok(()) => handler(state, request),
            Err(Refusal::Skip) => {}
            Err(Refusal::Error(code, cause)) => resource.post_error(code, cause),
            Err(Refusal::Limit(cause)) => state.disconnect(&client.id(), NO_MEMORY, &cause),
        }
    });
    turns::note_request(state, client, description);
}

/// Counts a global that a client has bound.
pub fn note_binding<I: Resource>(state: &mut State, client: &Client) {
    if let Err(Refusal::Limit(cause)) = holdings::add_object(client, I::interface().name) {
        state.disconnect(&client.id(), NO_MEMORY, &cause);
    }
}

/// Has `handler` clean up after an object.
pub fn serve_destruction<I: Resource>(
    state: &mut State,
    client: &ClientId,
    resource: &I,
    handler: impl FnOnce(&mut State),
) {
    if let Ok(data) = state.display.backend_handle().get_client_data(client.clone()) {
        holdings::remove_object(&*data, I::interface().name, resource.id().protocol_id());
    }
    isolate(state, client, handler);
}
