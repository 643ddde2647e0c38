//! Keeps a socket that fails from ending the event loop. A client may hand over anything as a
//! sandbox's socket, and may use up the files that a new connection needs.

use std::convert::Infallible;

use calloop::{EventSource, Poll, PostAction, Readiness, Token, TokenFactory};

pub struct Listener<S> {
    pub source: S,
    pub on_error: PostAction,
}

impl<S: EventSource<Error = std::io::Error>> EventSource for Listener<S> {
    type Event = S::Event;
    type Metadata = S::Metadata;
    type Ret = S::Ret;
    type Error = Infallible;

    fn process_events<F>(&mut self, readiness: Readiness, token: Token, callback: F) -> Result<PostAction, Infallible>
    where
        F: FnMut(Self::Event, &mut Self::Metadata) -> Self::Ret,
    {
        Ok(self.source.process_events(readiness, token, callback).unwrap_or_else(|error| {
            tracing::debug!("a socket cannot take a client: {error}");
            self.on_error
        }))
    }

    fn register(&mut self, poll: &mut Poll, tokens: &mut TokenFactory) -> calloop::Result<()> {
        self.source.register(poll, tokens)
    }

    fn reregister(&mut self, poll: &mut Poll, tokens: &mut TokenFactory) -> calloop::Result<()> {
        self.source.reregister(poll, tokens)
    }

    fn unregister(&mut self, poll: &mut Poll) -> calloop::Result<()> {
        self.source.unregister(poll)
    }
}
