//! Sandboxed clients, which come in through a socket of their own and see fewer globals.

use calloop::PostAction;
use smithay::{
    reexports::wayland_server::{Client, backend::ClientData},
    wayland::{
        compositor::CompositorClientState,
        security_context::{SecurityContext, SecurityContextHandler, SecurityContextListenerSource},
    },
};

use crate::{
    guard::{Holdings, Listener},
    state::{State, insert},
};

pub struct ClientState {
    pub(super) compositor: CompositorClientState,
    pub holdings: Holdings,
    sandboxed: bool,
}

impl ClientState {
    pub fn new(sandboxed: bool) -> Self {
        Self { compositor: CompositorClientState::default(), holdings: Holdings::default(), sandboxed }
    }
}

impl ClientData for ClientState {}

/// Whether a client may capture, watch, fake input and control outputs. Xwayland may not.
pub(super) fn is_trusted(client: &Client) -> bool {
    client.get_data::<ClientState>().is_some_and(|data| !data.sandboxed)
}

impl SecurityContextHandler for State {
    fn context_created(&mut self, source: SecurityContextListenerSource, _: SecurityContext) {
        let source = Listener { source, on_error: PostAction::Remove };
        if let Err(error) = insert(&self.event_loop, source, |stream, (), state| drop(state.add_client(stream, true))) {
            tracing::warn!("cannot listen for a sandbox: {error:#}");
        }
    }
}
