//! What a Smithay compositor adds to run Halflight.
//!
//! [`Halflight`] holds an engine for each output, with the backlights, the settings, the control
//! socket and the hint protocols. The compositor tells it of commits and input, and passes each
//! frame's elements through it. `docs/extension.md` is the guide, and `compositor/example` a whole
//! compositor that follows it.
#![warn(missing_docs)]

mod compensate;
mod element;
mod error;
mod frame;
mod gamma;
mod halflight;
mod hints;
mod kms;
mod lane;
mod pipeline;
mod rate;
mod readback;
mod route;
mod sampler;
mod shm_sampler;
mod surfaces;

pub use compensate::Compensated;
pub use element::FrameElement;
pub use error::Error;
pub use frame::Frame;
pub use halflight::{Halflight, HalflightHandler, Options};
pub use surfaces::Visible;
#[doc(hidden)]
pub use {halflight_protocols::hints::server as protocol, hints::HintsData, pipeline::capture, rate::mode_hz, smithay};
