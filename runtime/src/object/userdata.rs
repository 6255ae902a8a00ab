//! Full userdata: a block of bytes, or a Rust value, with a metatable.

use std::any::Any;
use std::cell::Cell;

use super::Table;
use crate::heap::{Gc, Header, Heap, Kind, OutOfMemory};
use crate::value::{Slot, Value};

/// The bytes follow, aligned to 16. A host's allocator may align a large one to 8 only.
#[repr(C)]
pub struct Userdata {
    header: Header,
    pub(crate) has_finalizer: Cell<bool>,
    /// At the same offset as in a table.
    pub(crate) metatable: Cell<Option<Gc<Table>>>,
    user_value: Slot,
    length: usize,
    pub(crate) host: Option<Box<dyn Any>>,
    _padding: usize,
}

const _: () = assert!(size_of::<Userdata>().is_multiple_of(16));

impl Userdata {
    /// The Rust value that this was made with.
    #[inline]
    pub fn host(&self) -> Option<&dyn Any> {
        self.host.as_deref()
    }
}

impl Gc<Userdata> {
    #[inline]
    pub fn metatable(self) -> Option<Gc<Table>> {
        self.metatable.get()
    }

    #[inline]
    pub fn data(self) -> *mut u8 {
        self.tail()
    }

    #[inline]
    pub fn data_length(self) -> usize {
        self.length
    }

    pub fn user_value(self) -> Value {
        self.user_value.get()
    }

    pub fn set_user_value(self, heap: &mut Heap, value: Value) {
        self.user_value.set(value);
        heap.barrier(self, value);
    }

    pub(crate) fn trace(self, heap: &mut Heap) -> usize {
        heap.mark_value(self.metatable().into());
        heap.mark_value(self.user_value());
        size_of::<Userdata>() + self.length
    }
}

impl Heap {
    /// A userdata of `length` uninitialised bytes. `host` is dropped when it is collected, in the
    /// middle of a collection, so its destructor must not use the state.
    pub fn new_userdata(
        &mut self,
        length: usize,
        host: Option<Box<dyn Any>>,
    ) -> Result<Gc<Userdata>, OutOfMemory> {
        let userdata = Userdata {
            header: Header::new(Kind::Userdata),
            has_finalizer: Cell::new(false),
            metatable: Cell::new(None),
            user_value: Slot::new(Value::NIL),
            length,
            host,
            _padding: 0,
        };
        match &userdata.host {
            Some(host) => {
                self.add_pressure(size_of_val(&**host));
                self.place_owner(userdata, length)
            }
            None => self.place(userdata, length),
        }
    }
}
