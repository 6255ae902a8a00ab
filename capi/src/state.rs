//! `lua_State *`, and the ways in which a function of the API enters the VM through it.
//!
//! The VM works on one current thread. A function of the API makes its thread the current one and
//! leaves it so, for the next call is likely to want the same. [`crate::landing`] switches back
//! when C returns.
//!
//! An error leaves by a jump over the API function's own frame, which therefore must own nothing.
//! So the work is done in a closure, which has returned by then, and is `Copy`.

use std::hint::cold_path;
use std::mem::offset_of;
use std::ptr::NonNull;

use grua_runtime::heap::Gc;
use grua_runtime::object::Thread;
use grua_runtime::value::Value;
use grua_runtime::vm::{Throw, Vm};

use crate::landing::{self, Exit};

/// The address of a live thread's `vm` field.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct State(NonNull<*mut Vm>);

const _: () =
    assert!(offset_of!(Thread, extra_space) + size_of::<usize>() == offset_of!(Thread, vm));

impl From<Gc<Thread>> for State {
    #[inline(always)]
    fn from(thread: Gc<Thread>) -> Self {
        State(NonNull::from(&thread.get().vm).cast())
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
        unsafe { Gc::from_address(self.0.as_ptr() as usize - offset_of!(Thread, vm)) }
    }

    /// The VM, whichever thread is current in it. It must not be kept across a call into C.
    #[inline(always)]
    pub fn vm<'a>(self) -> &'a mut Vm {
        // SAFETY: whoever else has the VM is waiting for C to return, and has lent it meanwhile.
        unsafe { &mut *self.thread().vm.get() }
    }

    /// Runs `body`, which cannot fail, with this thread current.
    #[inline(always)]
    pub fn with<T>(self, body: impl FnOnce(&mut Vm) -> T + Copy) -> T {
        // With the switch out of line, the simplest functions need no frame.
        #[cold]
        #[inline(never)]
        fn after_switching<T>(state: State, body: impl FnOnce(&mut Vm) -> T) -> T {
            state.vm().switch_to(state.thread());
            body(state.vm())
        }
        if self.vm().current_thread() == self.thread() {
            body(self.vm())
        } else {
            after_switching(self, body)
        }
    }

    /// Runs `body`, which runs no Lua code, and raises its error.
    #[inline(always)]
    pub fn attempt<T>(self, body: impl FnOnce(&mut Vm) -> Result<T, Throw> + Copy) -> T {
        if self.vm().current_thread() != self.thread() {
            self.switch();
        }
        body(self.vm()).unwrap_or_else(|kind| self.raise(kind))
    }

    #[cold]
    #[inline(never)]
    fn switch(self) {
        self.vm().switch_to(self.thread());
    }

    /// Runs `body`, which may run Lua code and takes the top `consumed` values, and raises its error.
    #[inline(always)]
    pub fn run<T>(
        self,
        consumed: usize,
        body: impl FnOnce(&mut Vm) -> Result<T, Throw> + Copy,
    ) -> T {
        if self.is_running() {
            self.attempt(body)
        } else {
            self.run_aside(consumed, body)
        }
    }

    /// Whether the innermost call into C was made on this thread.
    #[inline(always)]
    pub fn is_running(self) -> bool {
        landing::innermost(self.vm()).is_some_and(|landing| landing.thread == self.thread())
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

    /// Pushes a value that needs no memory.
    #[inline(always)]
    pub fn push(self, value: impl Into<Value>) {
        #[cold]
        #[inline(never)]
        fn push_slowly(state: State, value: Value) {
            state.attempt(|vm| vm.push(value));
        }
        let (vm, value) = (self.vm(), value.into());
        if vm.current_thread() != self.thread() || !vm.push_if_room(value) {
            push_slowly(self, value);
        }
    }

    /// Pushes an object that `create` makes, and gives the collector its turn.
    #[inline(always)]
    pub fn push_new<T: Into<Value> + Copy>(
        self,
        create: impl FnOnce(&mut Vm) -> Result<T, Throw> + Copy,
    ) -> T {
        #[cold]
        #[inline(never)]
        fn after_collecting<T>(
            vm: &mut Vm,
            create: impl FnOnce(&mut Vm) -> Result<T, Throw>,
        ) -> Result<T, Throw> {
            vm.collect_only();
            create(vm)
        }
        let object = self.attempt(|vm| {
            let object = match create(vm) {
                Err(Throw::Memory) => after_collecting(vm, create),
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

    /// Leaves the innermost call into C with an error or a yield.
    #[cold]
    #[inline(never)]
    pub fn raise(self, kind: Throw) -> ! {
        match landing::innermost(self.vm()) {
            Some(landing) => landing.jump(Exit::Thrown(kind)),
            None => crate::lua::lifecycle::panic(self, kind),
        }
    }
}
