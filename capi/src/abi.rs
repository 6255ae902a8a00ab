//! The numbers and the pointer types that cross the boundary.

use std::ffi::{CStr, c_char, c_int};
use std::mem::MaybeUninit;
use std::{ptr, slice};

use grua_runtime::heap::Gc;
use grua_runtime::object::Str;
use grua_runtime::value::Value;
use grua_runtime::vm::Throw;

use crate::state::State;

pub type CFunction = unsafe extern "C" fn(State) -> c_int;
pub type KFunction = unsafe extern "C" fn(State, c_int, isize) -> c_int;

pub const OK: c_int = 0;
pub const YIELD: c_int = 1;
pub const FILE_ERROR: c_int = 7;

/// The type of an index that holds no value.
pub const NONE: c_int = -1;

/// The status code of a throw.
pub fn status_of(kind: Throw) -> c_int {
    match kind {
        Throw::Yield => YIELD,
        Throw::Error | Throw::Abort => 2,
        Throw::Syntax => 3,
        Throw::Memory => 4,
        Throw::Finalizer => 5,
        Throw::Handler => 6,
    }
}

#[inline(always)]
pub fn status(outcome: Result<(), Throw>) -> c_int {
    outcome.map_or_else(status_of, |()| OK)
}

#[inline(always)]
pub fn type_of(value: Value) -> c_int {
    value.tag().basic_type() as c_int
}

/// A count, of which a negative one is taken for zero.
#[inline(always)]
pub fn count(number: c_int) -> usize {
    number.max(0) as usize
}

/// A `const char *`: null, or text that ends in a zero and lasts while it is in use.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Text(*const c_char);

impl Text {
    pub const NULL: Text = Text(ptr::null());

    /// # Safety
    /// `pointer` is as the type says.
    pub unsafe fn new(pointer: *const c_char) -> Self {
        Text(pointer)
    }

    #[inline(always)]
    pub fn is_null(self) -> bool {
        self.0.is_null()
    }

    #[inline(always)]
    pub fn get<'a>(self) -> Option<&'a [u8]> {
        // SAFETY: the type's promise.
        (!self.is_null()).then(|| unsafe { CStr::from_ptr(self.0) }.to_bytes())
    }

    /// The bytes, where a null pointer reads as `printf` shows it.
    #[inline(always)]
    pub fn bytes<'a>(self) -> &'a [u8] {
        self.get().unwrap_or(b"(null)")
    }
}

impl From<&CStr> for Text {
    fn from(text: &CStr) -> Self {
        Text(text.as_ptr())
    }
}

impl From<Gc<Str>> for Text {
    #[inline(always)]
    fn from(string: Gc<Str>) -> Self {
        Text(string.bytes_with_nul().as_ptr().cast())
    }
}

/// The bytes of a block, which may be null if it is empty.
///
/// # Safety
/// `start` points to `length` bytes that last while they are in use.
#[inline(always)]
pub unsafe fn block<'a>(start: *const u8, length: usize) -> &'a [u8] {
    if length == 0 {
        return &[];
    }
    // SAFETY: the caller's promise.
    unsafe { slice::from_raw_parts(start, length) }
}

/// Where to store an extra result, or null if the caller does not want it.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Out<T>(*mut MaybeUninit<T>);

impl<T> Out<T> {
    pub const UNWANTED: Self = Out(ptr::null_mut());

    #[inline(always)]
    pub fn set(self, value: T) {
        // SAFETY: only C makes one that is not null, of a variable that outlasts the call.
        if let Some(place) = unsafe { self.0.as_mut() } {
            place.write(value);
        }
    }
}

impl Out<usize> {
    /// The text of a string, whose length is stored here.
    #[inline(always)]
    pub fn text_of(self, string: Gc<Str>) -> Text {
        self.set(string.bytes().len());
        string.into()
    }
}
