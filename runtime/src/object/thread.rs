//! Coroutines. One has a Lua stack and no machine stack.

use std::cell::{Cell, RefCell, UnsafeCell};
use std::mem::offset_of;
use std::ptr::NonNull;
use std::sync::Weak;

use super::{Str, Trusted};
use crate::heap::{Gc, Header, Heap, Kind, OutOfMemory};
use crate::vm::{Catcher, Continuation, Hook, Nesting, Stack, Throw, Vm};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ThreadStatus {
    /// Not started, running, resuming another, or finished.
    Ready,
    Yielded,
    Failed(Throw),
}

#[repr(C)]
pub struct Thread {
    header: Header,
    /// Whether a hook or a finalizer is running on it, which its hook does not see.
    pub(crate) is_in_hook: Cell<bool>,
    /// Where in the stack the coroutine's function is.
    pub(crate) body: Cell<u32>,
    pub(crate) status: Cell<ThreadStatus>,
    /// Where in the stack the values of the last yield began.
    pub(crate) yielded_from: Cell<u32>,
    /// The base of the frame that the running hook was called for, as an offset, or zero.
    pub(crate) hooked_frame: Cell<u32>,
    /// The C API's extra space, which lies just before what a `lua_State *` points to.
    pub extra_space: UnsafeCell<[u8; 8]>,
    /// The state that the thread belongs to. A `lua_State *` points here.
    pub(crate) vm: Cell<*mut Vm>,
    /// For the C API: the innermost call into C on this thread, which is where its errors jump to.
    pub c_call: Trusted<*mut std::ffi::c_void>,
    /// For the C API: a string that the thread keeps alive. It is set only while that is current.
    pub last_result: Trusted<Option<Gc<Str>>>,
    /// While the thread is the current one the VM has the stack, unless it has [lent](Vm::lend_stack) it.
    pub(crate) stack: Cell<Stack>,
    /// The thread that is waiting for this one to yield.
    pub(crate) resumer: Cell<Option<Gc<Thread>>>,
    /// The host's [`Wait`](crate::vm::suspension::Wait) for which it was last suspended.
    pub(crate) wait: Cell<Weak<()>>,
    pub(crate) continuations: RefCell<Vec<Continuation>>,
    pub(crate) catcher: Cell<Catcher>,
    pub(crate) nesting: Cell<Nesting>,
    pub(crate) hook: Cell<Option<Hook>>,
    /// The last instruction that the line hook saw, and how many are left until the count hook.
    pub(crate) hook_last_pc: Cell<usize>,
    pub(crate) hook_countdown: Cell<u32>,
    /// Whether a hook has yielded, and so has already seen the next instruction.
    pub(crate) hook_yielded: Cell<bool>,
}

const _: () =
    assert!(offset_of!(Thread, extra_space) + size_of::<usize>() == offset_of!(Thread, vm));

impl Gc<Thread> {
    /// The thread's `lua_State *`, which points to the address of its state.
    #[inline(always)]
    pub fn c_state(self) -> NonNull<*mut Vm> {
        NonNull::from(&self.vm).cast()
    }

    /// # Safety
    /// `state` is the [`Gc::c_state`] of a live thread.
    #[inline(always)]
    pub unsafe fn from_c_state(state: *mut *mut Vm) -> Self {
        // SAFETY: the caller's promise.
        unsafe { Gc::from_address(state as usize - offset_of!(Thread, vm)) }
    }

    #[inline(always)]
    pub fn status(self) -> ThreadStatus {
        self.status.get()
    }

    #[inline(always)]
    pub fn hook(self) -> Option<Hook> {
        self.hook.get()
    }

    /// Whether it is suspended for a host that has yet to resume it, or to give it up.
    #[inline]
    pub(crate) fn is_waiting(self) -> bool {
        let wait = self.wait.take();
        let is_waiting = wait.strong_count() > 0;
        self.wait.set(wait);
        is_waiting
    }

    pub(crate) fn stack_bytes(self) -> usize {
        size_of_val(self.stack.get().live_slots())
    }

    pub(crate) fn trace(self, heap: &mut Heap) -> usize {
        heap.mark_value(self.resumer.get().into());
        heap.mark_value(self.last_result.get().into());
        self.stack.get().trace(heap);
        self.stack_bytes()
    }

    /// Gives back what deep calls have left of the stack. The thread must not be the current one.
    pub(crate) fn shrink(self, heap: &mut Heap) {
        let mut stack = self.stack.get();
        let has_shrunk = match stack.is_in_a_call(self) {
            true => stack.shrink(heap),
            false => stack.shrink_idle(heap, !self.continuations.borrow().is_empty()),
        };
        // A host may be popping values meanwhile, so the record is not written for nothing.
        if has_shrunk {
            self.stack.set(stack);
        }
    }

    /// Frees the stack of a dead thread. Closures that outlive it keep their variables.
    ///
    /// # Safety
    /// The thread is not used again.
    pub(crate) unsafe fn release(self, heap: &mut Heap) {
        // SAFETY: the caller's promise.
        unsafe { self.stack.get().release(heap) };
    }
}

impl Heap {
    pub(crate) fn new_thread(&mut self, vm: *mut Vm) -> Result<Gc<Thread>, OutOfMemory> {
        let stack = Stack::new(self)?;
        let thread = Thread {
            header: Header::new(Kind::Thread),
            is_in_hook: Cell::new(false),
            body: Cell::new(0),
            status: Cell::new(ThreadStatus::Ready),
            yielded_from: Cell::new(0),
            hooked_frame: Cell::new(0),
            extra_space: UnsafeCell::default(),
            vm: Cell::new(vm),
            c_call: Trusted::new(std::ptr::null_mut()),
            last_result: Trusted::new(None),
            stack: Cell::new(stack),
            resumer: Cell::new(None),
            wait: Cell::default(),
            continuations: RefCell::default(),
            catcher: Cell::default(),
            nesting: Cell::default(),
            hook: Cell::new(None),
            hook_countdown: Cell::new(0),
            hook_last_pc: Cell::new(0),
            hook_yielded: Cell::new(false),
        };
        // SAFETY: the only other copy was in the thread that could not be placed.
        self.place_owner(thread, 0)
            .inspect_err(|_| unsafe { stack.release(self) })
    }
}
