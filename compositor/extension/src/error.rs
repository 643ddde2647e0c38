//! Why Halflight could not start, or a frame could not be made.

use smithay::backend::{
    drm::DrmError,
    renderer::{damage, gles::GlesError},
};

/// Why Halflight could not start, or a frame could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The settings or the control socket are at fault; the text says how.
    #[error("{0}")]
    Start(String),
    /// GLES failed.
    #[error(transparent)]
    Gles(#[from] GlesError),
    /// A renderer other than GLES failed; the text says how.
    #[error("{0}")]
    Renderer(String),
    /// Compositing failed.
    #[error(transparent)]
    Composite(#[from] damage::Error<GlesError>),
    /// KMS refused the rate.
    #[error("cannot change the refresh rate: {0}")]
    Rate(#[from] DrmError),
    /// KMS refused the gamma table.
    #[error("cannot make a gamma table: {0}")]
    Table(std::io::Error),
    /// The output was never added, or has no mode.
    #[error("the output was not added to Halflight, or has no mode")]
    UnknownOutput,
    /// Nothing has been composited, or the output has no size.
    #[error("there are no pixels to read")]
    NoPixels,
}
