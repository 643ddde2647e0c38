//! What a Smithay compositor adds to run Halflight's engine.
//!
//! - [`damaged_pixels`] measures a commit for the engine's change rate.
//! - [`Pipeline`] composites an output offscreen, samples it, and draws it through the curve.
//! - [`RateSwitch`] changes a KMS output's refresh rate, but never at the price of a blank.
#![warn(missing_docs)]

mod compensate;
mod damage;
mod pipeline;
mod rate;
mod readback;
mod sampler;

pub use compensate::Compensated;
pub use damage::damaged_pixels;
pub use pipeline::{Error, Pipeline, capture};
pub use rate::{RateSwitch, mode_hz};
pub use readback::{Frame, Readback};
