//! A field that unsafe code relies on.

use std::cell::Cell;

/// A cell that anyone may read, and only unsafe code may write.
#[derive(Default)]
#[repr(transparent)]
pub struct Trusted<T: Copy>(Cell<T>);

impl<T: Copy> Trusted<T> {
    pub(crate) fn new(value: T) -> Self {
        Trusted(Cell::new(value))
    }

    #[inline(always)]
    pub fn get(&self) -> T {
        self.0.get()
    }

    /// # Safety
    /// The value is what the field's description says that it is.
    #[inline(always)]
    pub unsafe fn set(&self, value: T) {
        self.0.set(value);
    }
}
