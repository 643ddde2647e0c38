//! What a Smithay compositor adds to run Halflight.
//!
//! There are two ways in. [`Halflight`] has a controller for each output, with the backlights, the
//! settings, the control socket and the hint protocols. The compositor tells it of commits and
//! input, and passes each frame's elements through it.
//!
//! A compositor that has its own settings and IPC, or a thread for each output, takes the parts
//! instead: a [`controller::Controller`], an [`OutputRenderer`] and a [`SysfsBacklight`].
//!
//! `docs/authors/extension.md` is the guide, and `compositor/example` has a compositor of each kind.
#![warn(missing_docs)]

mod backlight;
mod canvas;
mod compensate;
mod crtc_changes;
mod driver_dimming;
mod element;
mod error;
mod gamma;
mod halflight;
mod hints;
mod kms;
mod lend;
mod output_renderer;
mod pipeline;
mod rate;
mod readback;
mod sampler;
mod scene;
mod shader;
mod snapshot;
mod surfaces;

pub use backlight::SysfsBacklight;
pub use compensate::{Compensated, Repaint, Shaded};
pub use crtc_changes::CrtcChanges;
pub use element::FrameElement;
pub use error::Error;
pub use halflight::{Halflight, HalflightHandler, Options};
pub use halflight_controller as controller;
pub use halflight_protocols::BrightnessChange;
pub use lend::LendGles;
pub use output_renderer::{AuditJob, Frame, OutputRenderer};
pub use surfaces::Visible;
#[doc(hidden)]
pub use {canvas::capture, halflight_protocols::hints::server as protocol, hints::HintsData, rate::mode_hz, smithay};

/// The monotonic clock, from which this crate's parts give a controller its times.
pub fn now() -> std::time::Duration {
    halflight_host::now()
}
