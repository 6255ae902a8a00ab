//! Making and closing a state, and what its host supplies: an allocator and a panic function.

use std::ffi::{c_long, c_uint, c_void};
use std::{mem, process};

use grua_runtime::heap::{AllocFn, Allocator};
use grua_runtime::number::random::Source;
use grua_runtime::vm::{Throw, Vm};

use crate::abi::{CFunction, Out};
use crate::function::FREE_SLOTS;
use crate::state::State;

/// `LUA_VERSION_NUM`.
pub static VERSION: f64 = 503.0;

unsafe extern "C" {
    safe fn srandom(seed: c_uint);
    safe fn random() -> c_long;
}

/// The process's generator, which a host may seed once for all of its states.
static C_GENERATOR: Source = Source {
    seed: |seed| srandom(seed),
    draw: || random() as u32,
};

#[derive(Default)]
struct PanicFunction(Option<CFunction>);

pub fn new_state(allocator: Allocator) -> Option<State> {
    // SAFETY: the box is leaked, and C reaches objects only through stacks.
    let mut vm = unsafe { Vm::new(allocator) }.ok()?;
    vm.reserve(FREE_SLOTS).ok()?;
    #[cfg(feature = "jit")]
    if let Some(options) = grua_jit::Options::from_env() {
        grua_jit::attach(&mut vm, options);
    }
    vm.follows_locale = true;
    vm.random.source = Some(&C_GENERATOR);
    crate::enable_c_modules(&mut vm);
    vm.lend_stack();
    Some(Box::leak(vm).main_thread().into())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lua_newstate(allocate: AllocFn, data: *mut c_void) -> Option<State> {
    // SAFETY: the caller gives a `lua_Alloc`.
    new_state(unsafe { Allocator::new(allocate, data) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lua_close(state: State) {
    // The stack is not reclaimed, for no value on it matters now. So a signal handler, to which it
    // was never lent, may close the state too.
    state.vm().close();
    // SAFETY: `new_state` leaked the box, and the caller uses no thread of it again.
    drop(unsafe { Box::from_raw(state.vm()) });
}

#[unsafe(no_mangle)]
pub extern "C" fn lua_atpanic(state: State, function: Option<CFunction>) -> Option<CFunction> {
    mem::replace(&mut state.vm().extension::<PanicFunction>().0, function)
}

/// An error that nothing catches. The panic function may leave by a jump of its own.
pub fn panic(state: State, kind: Throw) -> ! {
    state.with(|vm| {
        let error = vm.take_error(kind);
        if vm.push(error).is_err() {
            vm.put(vm.top(), error);
        }
    });
    if let Some(function) = state.vm().extension::<PanicFunction>().0 {
        // SAFETY: the host gave this function for the purpose.
        unsafe { function(state) };
    }
    process::abort()
}

#[unsafe(no_mangle)]
extern "C" fn lua_version(_: Option<State>) -> &'static f64 {
    &VERSION
}

#[unsafe(no_mangle)]
extern "C" fn lua_getallocf(state: State, data: Out<*mut c_void>) -> AllocFn {
    let (function, its_data) = state.vm().heap.allocator().parts();
    data.set(its_data);
    function
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lua_setallocf(state: State, allocate: AllocFn, data: *mut c_void) {
    // SAFETY: the caller gives a `lua_Alloc` that can take over the old one's blocks.
    unsafe {
        state
            .vm()
            .heap
            .set_allocator(Allocator::new(allocate, data))
    };
}
