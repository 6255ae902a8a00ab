//! `lua_State *`, and the ways in which a function of the API enters the VM through it.
//!
//! The VM works on one current thread. A function of the API makes its thread the current one and
//! leaves it so, for the next call is likely to want the same. [`crate::landing`] switches back
//! when C returns.
//!
//! An error leaves by a jump over the API function's own frame, which therefore must own nothing.
//! So the work is done in a closure, which has returned by then, and is `Copy`.
//!
//! The functions for rare cases are `extern "C"`. Such a function cannot unwind, so an API function
//! can end in a jump to it, and then needs no frame for the common case.

use std::hint::cold_path;
use std::mem::offset_of;
use std::ptr::NonNull;

use grua_runtime::heap::Gc;
use grua_runtime::object::{Thread, ThreadStatus};
use grua_runtime::value::Value;
use grua_runtime::vm::{Throw, Vm};

use crate::index::Index;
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

/// Runs the rare case of a function out of line.
#[cold]
#[inline(never)]
pub extern "C" fn apart<T>(body: impl FnOnce() -> T + Copy) -> T {
    body()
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

    /// The VM, if this thread is known to be current and to hide no values under a yield.
    #[inline(always)]
    pub fn direct<'a>(self) -> Option<&'a mut Vm> {
        // SAFETY: as above.
        unsafe { self.thread().direct_vm.get().as_mut() }
    }

    /// The VM, with this thread current.
    #[inline(always)]
    pub fn enter<'a>(self) -> &'a mut Vm {
        self.direct().unwrap_or_else(|| self.switch())
    }

    #[cold]
    #[inline(never)]
    extern "C" fn switch<'a>(self) -> &'a mut Vm {
        let thread = self.thread();
        self.vm().switch_to(thread);
        if thread.status() != ThreadStatus::Yielded {
            thread.direct_vm.set(thread.vm.get());
        }
        self.vm()
    }

    /// Runs `body`, which cannot fail, with this thread current.
    #[inline(always)]
    pub fn with<T>(self, body: impl FnOnce(&mut Vm) -> T + Copy) -> T {
        match self.direct() {
            Some(vm) => body(vm),
            None => apart(move || body(self.switch())),
        }
    }

    /// Applies `read` to the value at an index, if there is one.
    #[inline(always)]
    pub fn read<T>(self, index: Index, read: impl FnOnce(Option<Value>) -> T + Copy) -> T {
        #[inline(never)]
        extern "C" fn anywhere<T>(
            state: State,
            index: Index,
            read: impl FnOnce(Option<Value>) -> T,
        ) -> T {
            read(index.get(state.enter()))
        }
        match self.direct().and_then(|vm| index.in_whole_frame(vm)) {
            Some(slot) => read(Some(slot.get())),
            None => anywhere(self, index, read),
        }
    }

    /// Runs `body`, which runs no Lua code, and raises its error.
    #[inline(always)]
    pub fn attempt<T>(self, body: impl FnOnce(&mut Vm) -> Result<T, Throw> + Copy) -> T {
        body(self.enter()).unwrap_or_else(|kind| self.raise(kind))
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
    pub fn push(self, value: impl Into<Value> + Copy) {
        #[cold]
        #[inline(never)]
        extern "C" fn push_slowly(state: State, value: impl Into<Value> + Copy) {
            state.attempt(|vm| vm.push(value));
        }
        if !self
            .direct()
            .is_some_and(|vm| vm.push_if_room(value.into()))
        {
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
