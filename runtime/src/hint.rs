//! Advice to the optimiser.

/// Keeps a loop that is mostly short from being unrolled, or the arms of a branch from being merged.
#[inline(always)]
pub(crate) fn keep_as_written() {
    std::hint::black_box(());
}
