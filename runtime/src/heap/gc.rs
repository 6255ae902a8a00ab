//! The pointer to a collected object, and the header that every such object starts with.

use std::cell::Cell;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::ptr::NonNull;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    ShortStr,
    LongStr,
    Table,
    Closure,
    Native,
    Userdata,
    Thread,
    Upvalue,
    Proto,
    Shape,
}

#[repr(C)]
pub struct Header {
    pub(crate) kind: Kind,
    /// The epoch in which the object was last marked, or zero if it is young.
    pub(crate) color: Cell<u8>,
    /// Whether the collector has scanned the object, and so must hear of references stored in it.
    pub(crate) armed: Cell<bool>,
}

impl Header {
    pub(crate) const fn new(kind: Kind) -> Self {
        Header {
            kind,
            color: Cell::new(0),
            armed: Cell::new(false),
        }
    }
}

/// A pointer to an object in the heap.
///
/// It is not a root. It stays valid until the next *collection point* (anything that may run Lua
/// code, or asks for a collection), and beyond only if the object is reachable, as from the Lua
/// stack. Allocation alone never collects. The compiler cannot check this rule, so making a state
/// is `unsafe`, and the crate is internal.
#[repr(transparent)]
pub struct Gc<T>(NonNull<T>);

impl<T> Gc<T> {
    /// # Safety
    /// `address` must be that of a live `T` in the heap.
    #[inline(always)]
    pub unsafe fn from_address(address: usize) -> Self {
        // SAFETY: a live object is not at address zero.
        Gc(unsafe { NonNull::new_unchecked(address as *mut T) })
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.as_ptr() as usize
    }

    #[inline(always)]
    pub fn as_ptr(self) -> *mut T {
        self.0.as_ptr()
    }

    /// The object, for longer than this pointer is borrowed.
    ///
    /// # Safety
    /// The object stays alive for all of `'a`.
    #[inline(always)]
    pub unsafe fn get<'a>(self) -> &'a T {
        // SAFETY: the caller's promise. Objects change only through cells.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    pub fn erase(self) -> Gc<Header> {
        Gc(self.0.cast())
    }

    /// Where the variable part of the object starts.
    #[inline(always)]
    pub(crate) fn tail<U>(self) -> *mut U {
        self.0.as_ptr().wrapping_add(1).cast()
    }
}

impl Gc<Header> {
    /// # Safety
    /// The object's kind must be that of `T`.
    #[inline(always)]
    pub(crate) unsafe fn cast<T>(self) -> Gc<T> {
        Gc(self.0.cast())
    }
}

impl<T> Deref for Gc<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: whoever made the state has promised to keep the rule at `Gc`.
        unsafe { self.get() }
    }
}

impl<T> Clone for Gc<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Gc<T> {}

impl<T> PartialEq for Gc<T> {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Gc<T> {}

impl<T> Hash for Gc<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_usize(self.address());
    }
}

impl<T> fmt::Debug for Gc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#x}", self.address())
    }
}
