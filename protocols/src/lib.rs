//! The messages and the client of Halflight's control socket.
//!
//! A host listens on a Unix socket in `XDG_RUNTIME_DIR`. Each line that it gets is one
//! [`Request`] in JSON, and each line that it sends is one [`Response`].
//!
//! The features `client` and `server` add the bindings of the Wayland hint protocol.
#![deny(unsafe_code)]
#![warn(missing_docs)]

mod client;
#[cfg(any(feature = "client", feature = "server"))]
pub mod hints;
mod message;
mod status;

/// The session service's name on the session bus, and its interface.
pub const BUS_NAME: &str = "org.halflight.Session1";
/// The session service's object.
pub const BUS_PATH: &str = "/org/halflight/Session1";

pub use client::{Client, ClientError, compositor_socket, compositor_sockets, runtime_dir, service_socket};
pub use message::{BrightnessChange, BrightnessError, Pin, Probe, Request, Response, SessionState, Snapshot};
pub use status::{Day, Energy, OutputStatus, Status, SurfaceStatus};
