//! Runs loops over pixels with the widest vector instructions that the processor has.

/// Compiles `work` once for each width, and runs the best. It and all that it calls must be `#[inline(always)]`.
#[inline(always)]
pub(crate) fn widest<T>(work: impl FnOnce() -> T) -> T {
    // The bound `FnOnce` matters: a closure that is inferred to be more is called through a shim of the narrowest width.
    pulp::Arch::new().dispatch(work)
}
