//! Lets the app that the user is working in hand the focus to another.

use std::time::Duration;

use smithay::{
    reexports::wayland_server::{Resource, protocol::wl_surface::WlSurface},
    wayland::xdg_activation::{XdgActivationHandler, XdgActivationState, XdgActivationToken, XdgActivationTokenData},
};

use crate::state::State;

const TOKEN_LIFE: Duration = Duration::from_secs(10);
const MAX_TOKENS: usize = 256;

impl XdgActivationHandler for State {
    fn activation_state(&mut self) -> &mut XdgActivationState {
        &mut self.protocols.activation
    }

    /// A token is good only from a client that has the keyboard, or that the pointer is on, as a notification is.
    fn token_created(&mut self, _: XdgActivationToken, data: XdgActivationTokenData) -> bool {
        self.protocols.activation.retain_tokens(|_, data| data.timestamp.elapsed() < TOKEN_LIFE);
        let keyboard = self.shell.focus.as_ref().map(|focus| focus.surface.clone());
        let pointer = if data.serial.is_some() { self.input.pointer.current_focus() } else { None };
        let is_in_use = keyboard
            .into_iter()
            .chain(pointer)
            .any(|surface| surface.client().map(|client| client.id()) == data.client_id);
        is_in_use && self.protocols.activation.tokens().count() < MAX_TOKENS
    }

    fn request_activation(&mut self, token: XdgActivationToken, data: XdgActivationTokenData, surface: WlSurface) {
        self.protocols.activation.remove_token(&token);
        if data.timestamp.elapsed() < TOKEN_LIFE
            && let Some(id) = self.shell.id_of(&surface)
        {
            self.shell.activate(id);
        }
    }
}
