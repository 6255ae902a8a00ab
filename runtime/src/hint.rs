//! Advice to the optimiser and the processor.

use std::mem::MaybeUninit;

/// Keeps a loop that is mostly short from being unrolled, or the arms of a branch from being merged.
#[inline(always)]
pub(crate) fn keep_as_written() {
    std::hint::black_box(());
}

/// Has the processor start to load from an address, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch(address: usize) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: every such processor has the instruction, and it cannot fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address as *const i8);
    }
    _ = address;
}

/// A copy of two words that reads each by itself. One wide read of words that have just been
/// written would have to wait for them.
#[inline(always)]
pub(crate) fn by_words<T: Copy>(from: &T) -> T {
    type Word = MaybeUninit<usize>;
    const { assert!(size_of::<T>() == size_of::<[Word; 2]>() && align_of::<T>() == align_of::<Word>()) };
    let first = (&raw const *from).cast::<Word>();
    // SAFETY: the words are those of a `T`.
    unsafe { std::mem::transmute_copy(&[first.read_volatile(), first.add(1).read_volatile()]) }
}
