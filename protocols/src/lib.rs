//! The messages and the client of Halflight's control socket.
//!
//! A host listens on a Unix socket in `XDG_RUNTIME_DIR`. Each line that it gets is one
//! [`Request`] in JSON, and each line that it sends is one [`Response`].
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod client;
mod message;
mod status;

pub use client::{Client, ClientError, compositor_socket, compositor_sockets, runtime_dir, service_socket};
pub use message::{BrightnessChange, BrightnessError, Pin, Request, Response, SessionState, Snapshot};
pub use status::{Energy, OutputStatus, Status, SurfaceStatus};
