//! `lua_State *`, and the ways in which a function of the API enters the VM through it.
//!
//! While C runs, each thread holds its own stack, which [`crate::index`] reads and rearranges without
//! the VM. A function that needs the VM has it reclaim that stack, and lend it again at the end. Its
//! thread stays the current one, for the next call is likely to want the same. So a closure that is
//! given the VM must use the stack through that alone.
//!
//! An error leaves by a jump over the API function's own frame, which therefore must own nothing.
//! So the work is done in a closure, which has returned by then, and is `Copy`.
//!
//! The functions for rare cases are `extern "C"`. Such a function cannot unwind, so an API function
//! can end in a jump to it, and then needs no frame for the common case.

use std::hint::cold_path;
use std::ptr::NonNull;

use grua_runtime::heap::Gc;
use grua_runtime::object::Thread;
use grua_runtime::value::Value;
use grua_runtime::vm::{Throw, Vm, Window};

use crate::landing::{self, Exit};

/// The address of a live thread's `vm` field.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct State(NonNull<*mut Vm>);

impl From<Gc<Thread>> for State {
    #[inline(always)]
    fn from(thread: Gc<Thread>) -> Self {
        State(thread.c_state())
    }
}

impl State {
    #[inline(always)]
    pub fn as_ptr(self) -> *mut std::ffi::c_void {
        self.0.as_ptr().cast()
    }

    #[inline(always)]
    pub fn thread(self) -> Gc<Thread> {
        // SAFETY: a state points into a live thread.
        unsafe { Gc::from_c_state(self.0.as_ptr()) }
    }

    #[inline(always)]
    pub fn window(self) -> Window {
        // SAFETY: C has a state only while the VM has lent its stack.
        unsafe { Window::of(self.thread()) }
    }

    #[inline(always)]
    pub fn vm_address(self) -> *mut Vm {
        // SAFETY: a state points to that field of a live thread.
        unsafe { self.0.read() }
    }

    /// The VM, for what involves no stack. It must not be kept across a call into C.
    #[inline(always)]
    pub fn vm<'a>(self) -> &'a mut Vm {
        // SAFETY: whoever else has the VM is waiting for C to return, and has lent it meanwhile.
        unsafe { &mut *self.vm_address() }
    }

    /// Runs `body`, which cannot fail, with this thread current.
    #[inline(always)]
    pub fn with<T>(self, body: impl FnOnce(&mut Vm) -> T + Copy) -> T {
        let vm = self.vm();
        // SAFETY: C has a state only while the VM has lent its stack.
        unsafe { vm.reclaim_stack(self.thread()) };
        let result = body(vm);
        vm.lend_stack();
        result
    }

    /// Runs `body`, which runs no Lua code, and raises its error.
    #[inline(always)]
    pub fn attempt<T>(self, body: impl FnOnce(&mut Vm) -> Result<T, Throw> + Copy) -> T {
        self.with(body).unwrap_or_else(|kind| self.raise(kind))
    }

    /// Runs `body`, which may run Lua code and takes the top `consumed` values, and raises its error.
    #[inline(always)]
    pub fn run<T>(
        self,
        consumed: usize,
        body: impl FnOnce(&mut Vm) -> Result<T, Throw> + Copy,
    ) -> T {
        if landing::running(self).is_some() {
            self.attempt(body)
        } else {
            self.run_aside(consumed, body)
        }
    }

    /// The error will be caught on another thread, which would leave its frames on this one.
    #[inline(never)]
    fn run_aside<T>(
        self,
        consumed: usize,
        body: impl FnOnce(&mut Vm) -> Result<T, Throw> + Copy,
    ) -> T {
        self.attempt(|vm| {
            vm.protect(consumed, None, body)
                .map_err(|kind| vm.rethrow(kind))
        })
    }

    /// Whether `value` may be stored in the stack without a write barrier.
    #[inline(always)]
    pub fn may_store(self, value: Value) -> bool {
        !value.tag().is_object() || self.vm().current_thread() == self.thread()
    }

    /// Pushes a value that needs no memory.
    #[inline(always)]
    pub fn push(self, value: impl Into<Value> + Copy) {
        if !(self.may_store(value.into()) && self.window().push_if_room(value.into())) {
            self.push_slowly(value);
        }
    }

    /// As [`State::push`], for a value that the thread already keeps alive.
    #[inline(always)]
    pub fn push_own(self, value: Value) {
        if !self.window().push_if_room(value) {
            self.push_slowly(value);
        }
    }

    #[cold]
    #[inline(never)]
    extern "C" fn push_slowly(self, value: impl Into<Value> + Copy) {
        self.attempt(|vm| vm.push(value));
    }

    /// Pushes an object that `create` makes, and gives the collector its turn.
    #[inline(always)]
    pub fn push_new<T: Into<Value> + Copy>(
        self,
        create: impl FnOnce(&mut Vm) -> Result<T, Throw> + Copy,
    ) -> T {
        let object = self.attempt(|vm| {
            let object = match create(vm) {
                Err(Throw::Memory) => vm.retry([], move |vm| create(vm)),
                outcome => outcome,
            }?;
            vm.push(object).map(|()| object)
        });
        self.collect_if_due();
        object
    }

    /// The VM collects between Lua instructions, but C may allocate for ever without running one.
    #[inline(always)]
    pub fn collect_if_due(self) {
        if self.vm().signals().any() {
            cold_path();
            self.run_aside(0, Vm::collect_if_due);
        }
    }

    /// Leaves the call into C that is running, with an error or a yield.
    #[cold]
    #[inline(never)]
    pub fn raise(self, kind: Throw) -> ! {
        let Some(landing) = landing::catcher(self) else {
            crate::lua::lifecycle::panic(self, kind)
        };
        let kind = State::from(landing.thread).with(|vm| vm.handle_error_now(kind));
        landing.jump(Exit::Thrown(kind))
    }
}
