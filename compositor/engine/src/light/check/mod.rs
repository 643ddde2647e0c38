//! The full check: a measurement of every pixel of a still picture, which turns an estimate into a kept bound.

mod exact_search;
mod job;
mod memory;
mod terms;

pub(super) use job::Finding;
pub use job::{Audit, Verdict};
pub(super) use memory::CheckMemory;
pub(super) use terms::{Found, Origin, Terms};
