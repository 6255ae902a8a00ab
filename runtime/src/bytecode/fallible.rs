//! Allocation for what grows with a chunk's size, which must fail with an error and not an abort.

use std::collections::TryReserveError;
use std::hint::black_box;
use std::sync::Arc;

/// The size in bytes of a vector's first block. Most functions are short, and never outgrow it.
const FIRST_BLOCK: usize = 512;

/// Growth of a vector that reports exhausted memory.
pub(crate) trait TryGrow<T> {
    fn try_push(&mut self, item: T) -> Result<(), TryReserveError>;

    fn try_extend(&mut self, items: &[T]) -> Result<(), TryReserveError>
    where
        T: Copy;
}

impl<T> TryGrow<T> for Vec<T> {
    #[inline]
    fn try_push(&mut self, item: T) -> Result<(), TryReserveError> {
        if self.len() == self.capacity() {
            self.try_reserve(FIRST_BLOCK.div_ceil(size_of::<T>()))?;
        }
        self.push(item);
        Ok(())
    }

    #[inline]
    fn try_extend(&mut self, items: &[T]) -> Result<(), TryReserveError>
    where
        T: Copy,
    {
        self.try_reserve(items.len())?;
        self.extend_from_slice(items);
        Ok(())
    }
}

/// Gives up a vector's spare room. A first block is freed whole rather than split, so that the
/// allocator can hand it straight to the next vector.
pub(crate) fn try_trimmed<T>(mut items: Vec<T>) -> Result<Vec<T>, TryReserveError> {
    if size_of_val(items.as_slice()) > FIRST_BLOCK {
        items.shrink_to_fit();
        return Ok(items);
    }
    let mut trimmed = Vec::new();
    trimmed.try_reserve_exact(items.len())?;
    trimmed.append(&mut items);
    Ok(trimmed)
}

/// Converts each item, into a vector with no spare room.
pub(crate) fn try_map<T, U>(
    items: &[T],
    convert: impl Fn(&T) -> Result<U, TryReserveError>,
) -> Result<Vec<U>, TryReserveError> {
    let mut converted = Vec::new();
    converted.try_reserve_exact(items.len())?;
    for item in items {
        converted.push(convert(item)?);
    }
    Ok(converted)
}

#[inline]
pub(crate) fn try_concat(parts: &[&[u8]]) -> Result<Vec<u8>, TryReserveError> {
    let mut whole = Vec::new();
    whole.try_reserve_exact(parts.iter().map(|part| part.len()).sum())?;
    for part in parts {
        whole.extend_from_slice(part);
    }
    Ok(whole)
}

pub(crate) fn try_boxed(bytes: &[u8]) -> Result<Box<[u8]>, TryReserveError> {
    try_concat(&[bytes]).map(Vec::into_boxed_slice)
}

pub(crate) fn try_shared<T>(value: T) -> Result<Arc<T>, TryReserveError> {
    probe_for_arc(size_of::<T>())?;
    Ok(Arc::new(value))
}

pub(crate) fn try_shared_bytes(bytes: &[u8]) -> Result<Arc<[u8]>, TryReserveError> {
    probe_for_arc(bytes.len())?;
    Ok(Arc::from(bytes))
}

/// Stable Rust has no fallible `Arc`. The next best is to allocate and free a block of the same
/// layout, which the allocator then has at hand.
fn probe_for_arc(size: usize) -> Result<(), TryReserveError> {
    const COUNTERS: usize = 2;
    let mut block = Vec::<usize>::new();
    block.try_reserve_exact(COUNTERS + size.div_ceil(size_of::<usize>()))?;
    black_box(block);
    Ok(())
}
