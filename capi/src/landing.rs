//! Calls into C, and the jumps that leave them.
//!
//! Each call into C has a [`Landing`] in the Rust frame that makes it. An error or a yield jumps to
//! the innermost one, over C frames only and the API function that raised it, and goes on from
//! there as an ordinary `Err`.
//!
//! Each thread has a list of its own, for a host with fibers ends calls on different threads in any
//! order. The VM has one of all of them, which is needed only for an error on a thread that is not
//! the running one. It is emptied when a call ends out of turn, so none that it lists has ended.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::hint::cold_path;
use std::mem::{self, MaybeUninit};
use std::ptr;

use grua_runtime::heap::Gc;
use grua_runtime::machine_stack::{is_in_a_caller, stack_pointer};
use grua_runtime::object::Thread;
use grua_runtime::vm::{Throw, Vm};

use crate::abi::{CFunction, KFunction};
use crate::state::State;

type Entry = unsafe extern "C" fn(*mut c_void) -> c_int;

/// What `grua_land` gives after a jump.
const JUMPED: c_int = -1;

unsafe extern "C" {
    fn grua_land(argument: *mut c_void, function: Entry, target: *mut *mut c_void) -> c_int;
    fn grua_jump(target: *mut c_void) -> !;
}

/// What the C code is to the VM, which decides whether it can yield.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A function or its continuation.
    Function,
    Hook,
    /// A reader or a writer of chunks.
    Callback,
}

/// How a call into C ends, if not by returning.
#[derive(Clone, Copy)]
pub enum Exit {
    Thrown(Throw),
    /// The function gives way to its continuation, which gets this status and context.
    Continued(KFunction, c_int, isize),
}

pub struct Landing {
    target: Cell<MaybeUninit<*mut c_void>>,
    pub thread: Gc<Thread>,
    pub role: Role,
    exit: Cell<Option<Exit>>,
    /// Never read. C reaches the VM through a thread; storing the caller's reference where C can
    /// see it is what tells the compiler that the VM is lent.
    _lent: *mut Vm,
}

/// The landing that an error on this thread jumps to: the innermost on this machine stack.
pub fn catcher<'a>(state: State) -> Option<&'a Landing> {
    let (own, latest) = (state.thread().c_call.get(), state.vm().c_call.get());
    // A thread that is waiting for a coroutine has passed its count of nested calls on to that.
    let is_own_running =
        || is_in_a_caller(own.addr()) && state.vm().host_depth_of(state.thread()) > 0;
    let landing = if own == latest && !own.is_null() {
        own
    } else if is_latest_nearer(own, latest) {
        latest
    } else if is_own_running() {
        own
    } else {
        search(state, own, latest)
    };
    // SAFETY: `land` takes its landing off both lists before that ends.
    unsafe { landing.cast::<Landing>().as_ref() }
}

/// The landing of the C code that is running, if that was called on this thread.
#[inline(always)]
pub fn running<'a>(state: State) -> Option<&'a Landing> {
    let (own, latest) = (state.thread().c_call.get(), state.vm().c_call.get());
    if own != latest && is_latest_nearer(own, latest) {
        return None;
    }
    // SAFETY: `land` takes its landing off the thread's list before that ends.
    unsafe { own.cast::<Landing>().as_ref() }
}

/// Whether `latest` is on this machine stack, with `own` not between it and here.
#[inline(never)]
fn is_latest_nearer(own: *mut c_void, latest: *mut c_void) -> bool {
    let (own, latest) = (own.addr(), latest.addr());
    if own < latest {
        is_in_a_caller(latest) && !is_in_a_caller(own)
    } else {
        latest > stack_pointer()
    }
}

/// Finds a landing that a large frame on a fiber hides, or that the VM has lost track of while other
/// fibers ran. The reference has somewhere to go if this thread or the main one is in a call, and
/// then the nearest landing above the stack pointer is the one on this stack.
#[cold]
fn search(state: State, own: *mut c_void, latest: *mut c_void) -> *mut c_void {
    let (vm, here) = (&*state.vm(), stack_pointer());
    let main = vm.main_thread();
    let mut landings = [state.thread(), main]
        .into_iter()
        .flat_map(|thread| vm.coroutines_under(thread).chain([thread]))
        .map(|thread| thread.c_call.get())
        .filter(|landing| !landing.is_null())
        .peekable();
    let latest = landings.peek().map(|_| latest);
    let above = landings
        .chain(latest)
        .filter(|landing| landing.addr() > here);
    let fallback = if own.is_null() {
        main.c_call.get()
    } else {
        own
    };
    above.min().unwrap_or(fallback)
}

impl Landing {
    /// Ends the call now. No frame between it and here may have anything to drop.
    pub fn jump(&self, exit: Exit) -> ! {
        self.exit.set(Some(exit));
        // SAFETY: the shim set the target before it called C, and has not returned.
        unsafe { grua_jump(self.target.get().assume_init()) }
    }

    /// For a hook, whose exit is looked at even if it returns.
    pub fn exit_on_return(&self, exit: Exit) {
        self.exit.set(Some(exit));
    }
}

/// # Safety
/// `function` takes `argument`.
#[inline(always)]
unsafe fn land(
    vm: &mut Vm,
    role: Role,
    function: Entry,
    argument: *mut c_void,
) -> Result<c_int, Exit> {
    let landing = Landing {
        target: Cell::new(MaybeUninit::uninit()),
        thread: vm.current_thread(),
        role,
        exit: Cell::new(None),
        _lent: vm,
    };
    let (thread, address) = (landing.thread, (&raw const landing).cast_mut().cast());
    let (own, latest) = (thread.c_call.get(), vm.c_call.get());
    // SAFETY: the landing is the innermost call, and is taken out of both before it is dropped.
    unsafe {
        thread.c_call.set(address);
        vm.c_call.set(address);
    }
    vm.lend_stack();
    // SAFETY: the caller's promise.
    let result = unsafe { grua_land(argument, function, landing.target.as_ptr().cast()) };
    let is_in_order = vm.c_call.get() == address;
    // SAFETY: the call that was the thread's innermost is so again. The one that was the latest is
    // still under way if calls have ended in order.
    unsafe {
        thread.c_call.set(own);
        vm.c_call
            .set(if is_in_order { latest } else { ptr::null_mut() });
    }
    // SAFETY: it was lent above.
    unsafe { vm.reclaim_stack(thread) };
    if result == JUMPED || role == Role::Hook {
        cold_path();
        return landing.exit.get().map_or(Ok(result), Err);
    }
    Ok(result)
}

/// Calls a C function on the current frame.
///
/// # Safety
/// `function` keeps the contract of a `lua_CFunction`.
#[inline(always)]
pub unsafe fn call_function(vm: &mut Vm, function: CFunction) -> Result<c_int, Exit> {
    let state = State::from(vm.current_thread());
    // SAFETY: a state is passed as the pointer that it wraps.
    unsafe {
        let entry = mem::transmute::<CFunction, Entry>(function);
        land(vm, Role::Function, entry, state.as_ptr())
    }
}

/// Runs `call`, which calls C code of some other type and owns nothing meanwhile.
pub fn call_with<F: FnOnce(State) -> c_int + Copy>(
    vm: &mut Vm,
    role: Role,
    call: F,
) -> Result<c_int, Exit> {
    unsafe extern "C" fn enter<F: FnOnce(State) -> c_int + Copy>(pair: *mut c_void) -> c_int {
        // SAFETY: this is the pair below.
        let (call, state) = unsafe { *pair.cast::<(F, State)>() };
        call(state)
    }
    let mut pair = (call, State::from(vm.current_thread()));
    // SAFETY: `enter` takes such a pair.
    unsafe { land(vm, role, enter::<F>, (&raw mut pair).cast()) }
}

/// As [`call_with`], for C code that has no continuation.
pub fn call_back(
    vm: &mut Vm,
    role: Role,
    call: impl FnOnce(State) -> c_int + Copy,
) -> Result<c_int, Throw> {
    call_with(vm, role, call).map_err(|exit| match exit {
        Exit::Thrown(kind) => kind,
        Exit::Continued(..) => unreachable!("only a function is given a continuation"),
    })
}
