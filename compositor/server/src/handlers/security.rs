//! Sandboxed clients, which come in through a socket of their own and see fewer globals.

use std::{
    os::unix::net::UnixStream,
    sync::{Arc, Mutex},
};

use calloop::PostAction;
use smithay::{
    reexports::wayland_server::{
        Client,
        backend::{ClientData, ClientId, DisconnectReason},
    },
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
    /// For the watchdog.
    socket: Mutex<Option<Arc<UnixStream>>>,
}

impl ClientState {
    pub fn new(sandboxed: bool, socket: Option<Arc<UnixStream>>) -> Self {
        Self {
            compositor: CompositorClientState::default(),
            holdings: Holdings::default(),
            sandboxed,
            socket: Mutex::new(socket),
        }
    }
}

impl ClientData for ClientState {
    /// The client sees its connection end only when every copy of the socket has been closed.
    fn disconnected(&self, _: ClientId, _: DisconnectReason) {
        if let Ok(mut socket) = self.socket.lock() {
            *socket = None;
        }
    }
}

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
