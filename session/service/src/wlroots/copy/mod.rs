//! Gets an output's pixels from the compositor: through the GPU where that works, and otherwise through shared memory.

mod buffer;
mod copier;
mod gpu;
mod image_copy;
mod mirror;
mod screencopy;
mod shared;

pub use copier::Copier;
pub use gpu::Dmabufs;
