//! `luaL_Buffer`: building a string piece by piece.
//!
//! The bytes start in the buffer's own array, on the C stack. When they outgrow it they move to a
//! userdata on top of the Lua stack, so that an error leaves nothing to free.

use std::ffi::c_int;
use std::ptr;

use grua_runtime::stdlib::package::push_replaced;

use crate::abi::{self, Out, Text};
use crate::index::Index;
use crate::lua::push::{lua_newuserdata, push_bytes};
use crate::lua::read::lua_tolstring;
use crate::lua::stack::lua_rotate;
use crate::state::State;

/// `LUAL_BUFFERSIZE`.
const INITIAL_CAPACITY: usize = 8192;

/// The fields before the array. The header's macros read and change them too.
#[repr(C)]
struct Head {
    start: *mut u8,
    capacity: usize,
    length: usize,
    state: State,
}

/// A `luaL_Buffer *`. Only `luaL_buffinit` and `luaL_buffinitsize` get one that is not set up.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Buffer(*mut Head);

impl Buffer {
    #[inline(always)]
    fn head<'a>(self) -> &'a mut Head {
        // SAFETY: the type's promise.
        unsafe { &mut *self.0 }
    }

    #[inline(always)]
    fn own_array(self) -> *mut u8 {
        self.0.wrapping_add(1).cast()
    }

    #[inline(always)]
    fn has_moved(self) -> bool {
        self.head().start != self.own_array()
    }

    fn bytes<'a>(self) -> &'a [u8] {
        // SAFETY: that many bytes have been added.
        unsafe { abi::block(self.head().start, self.head().length) }
    }

    /// Where to write `extra` more bytes. The buffer's userdata lies under the top `above` values.
    #[inline(always)]
    fn room(self, extra: usize, above: c_int) -> *mut u8 {
        if extra > self.head().capacity - self.head().length {
            self.grow(extra, above);
        }
        self.head().start.wrapping_add(self.head().length)
    }

    #[cold]
    fn grow(self, extra: usize, above: c_int) {
        let &mut Head {
            capacity,
            length,
            state,
            ..
        } = self.head();
        let needed = state.attempt(|vm| {
            length
                .checked_add(extra)
                .ok_or_else(|| vm.error("buffer too large"))
        });
        let capacity = needed.max(capacity * 2);
        let start = lua_newuserdata(state, capacity);
        // SAFETY: the new block is longer than the bytes so far.
        unsafe { ptr::copy_nonoverlapping(self.head().start, start, length) };
        let place = Index(-1 - above);
        if self.has_moved() {
            let block = state.pop();
            state.set(place, block);
        } else {
            lua_rotate(state, place, 1);
        }
        (self.head().start, self.head().capacity) = (start, capacity);
    }

    /// # Safety
    /// `start` points to `length` bytes, unless no buffer could hold that many.
    #[inline(always)]
    unsafe fn add_block(self, start: *const u8, length: usize, above: c_int) {
        let end = self.room(length, above);
        // SAFETY: there is room for them.
        unsafe { ptr::copy(start, end, length) };
        self.head().length += length;
    }

    #[inline(always)]
    fn add(self, bytes: &[u8], above: c_int) {
        // SAFETY: this is a slice.
        unsafe { self.add_block(bytes.as_ptr(), bytes.len(), above) };
    }
}

#[unsafe(no_mangle)]
extern "C" fn luaL_buffinit(state: State, buffer: Buffer) {
    let head = Head {
        start: buffer.own_array(),
        capacity: INITIAL_CAPACITY,
        length: 0,
        state,
    };
    // SAFETY: C gives the memory of a whole buffer.
    unsafe { buffer.0.write(head) };
}

#[unsafe(no_mangle)]
extern "C" fn luaL_buffinitsize(state: State, buffer: Buffer, size: usize) -> *mut u8 {
    luaL_buffinit(state, buffer);
    buffer.room(size, 0)
}

#[unsafe(no_mangle)]
extern "C" fn luaL_prepbuffsize(buffer: Buffer, size: usize) -> *mut u8 {
    buffer.room(size, 0)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn luaL_addlstring(buffer: Buffer, start: *const u8, length: usize) {
    // SAFETY: the caller gives that many bytes.
    unsafe { buffer.add_block(start, length, 0) };
}

#[unsafe(no_mangle)]
extern "C" fn luaL_addstring(buffer: Buffer, text: Text) {
    buffer.add(text.bytes(), 0);
}

#[unsafe(no_mangle)]
extern "C" fn luaL_addvalue(buffer: Buffer) {
    let state = buffer.head().state;
    lua_tolstring(state, Index::TOP, Out::UNWANTED);
    if let Some(string) = state.value(Index::TOP).as_str() {
        buffer.add(string.bytes(), 1);
    }
    state.pop();
}

#[unsafe(no_mangle)]
extern "C" fn luaL_pushresult(buffer: Buffer) {
    let state = buffer.head().state;
    push_bytes(state, buffer.bytes());
    if buffer.has_moved() {
        let string = state.pop();
        state.set(Index::TOP, string);
    }
}

#[unsafe(no_mangle)]
extern "C" fn luaL_pushresultsize(buffer: Buffer, size: usize) {
    buffer.head().length += size;
    luaL_pushresult(buffer);
}

#[unsafe(no_mangle)]
extern "C" fn luaL_gsub(state: State, text: Text, old: Text, new: Text) -> Text {
    let result = state.attempt(|vm| push_replaced(vm, text.bytes(), old.bytes(), new.bytes()));
    state.collect_if_due();
    result.into()
}
