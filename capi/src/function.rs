//! C functions as Lua values, and the library's functions as C functions.

use std::ffi::c_int;
use std::sync::OnceLock;
use std::{mem, ptr};

use grua_runtime::heap::Gc;
use grua_runtime::object::{Intrinsic, Native, NativeFn};
use grua_runtime::stdlib::io::CloseFn;
use grua_runtime::value::Value;
use grua_runtime::vm::{Continuation, Resumption, Throw, Vm};
use rustc_hash::FxHashMap;

use crate::abi::{CFunction, KFunction, YIELD, status_of};
use crate::landing::{self, Exit, Role};
use crate::state::State;

/// `LUA_MINSTACK`: how many values C code may push without asking.
pub const FREE_SLOTS: usize = 20;

/// The body of every C function, whose address is the native function's data.
#[inline(never)]
fn call_c(vm: &mut Vm) -> Result<usize, Throw> {
    vm.reserve_or_collect(FREE_SLOTS)?;
    // SAFETY: a native function with this body has the address of a C function.
    let outcome =
        unsafe { landing::call_function(vm, function_at(vm.running_native().data.get())) };
    finish(vm, outcome)
}

/// # Safety
/// `address` is that of a `lua_CFunction`.
#[inline(always)]
pub unsafe fn function_at(address: usize) -> CFunction {
    // SAFETY: the caller's promise.
    unsafe { mem::transmute::<usize, CFunction>(address) }
}

#[inline(always)]
fn finish(vm: &mut Vm, outcome: Result<c_int, Exit>) -> Result<usize, Throw> {
    match outcome {
        Ok(count) if count as usize <= vm.top() => Ok(count as usize),
        Ok(count) => forgive_count(vm, count),
        Err(exit) => take_exit(vm, exit),
    }
}

/// A function that says `return 1` with nothing on its stack gets, in the reference, the slot below.
#[cold]
fn forgive_count(vm: &mut Vm, count: c_int) -> Result<usize, Throw> {
    match usize::try_from(count) {
        Err(_) => Ok(0),
        Ok(count) if count == vm.top() + 1 => vm.insert(1, vm.callee()).map(|()| count),
        Ok(_) => Err(vm.error("a C function returned more results than its stack holds")),
    }
}

/// It loops, because a continuation that makes a protected call may give way to another for ever.
#[cold]
fn take_exit(vm: &mut Vm, mut exit: Exit) -> Result<usize, Throw> {
    loop {
        match exit {
            Exit::Thrown(kind) => return Err(kind),
            Exit::Continued(function, status, context) => {
                match call_continuation(vm, function, status, context) {
                    Err(next) => exit = next,
                    returned => return finish(vm, returned),
                }
            }
        }
    }
}

fn call_continuation(
    vm: &mut Vm,
    function: KFunction,
    status: c_int,
    context: isize,
) -> Result<c_int, Exit> {
    // SAFETY: C gave this function as the continuation of the current frame.
    landing::call_with(vm, Role::Function, |state| unsafe {
        function(state, status, context)
    })
}

/// The VM's form of a C continuation.
pub fn continuation(function: KFunction, context: isize) -> Continuation {
    fn resume(
        vm: &mut Vm,
        resumption: Resumption,
        [function, context]: [usize; 2],
    ) -> Result<usize, Throw> {
        // SAFETY: this is the address that was stored below.
        let function = unsafe { mem::transmute::<usize, KFunction>(function) };
        let status = match resumption {
            Resumption::Returned => YIELD,
            Resumption::Failed(kind) => status_of(kind),
        };
        let outcome = call_continuation(vm, function, status, context as isize);
        finish(vm, outcome)
    }
    Continuation::new(resume, [function as usize, context as usize])
}

/// Lets `io` close a file handle that a C module made.
pub fn call_stream_closer(vm: &mut Vm, close: CloseFn) -> Result<usize, Throw> {
    vm.reserve_or_collect(FREE_SLOTS)?;
    // SAFETY: a `luaL_Stream` holds a `lua_CFunction`.
    let outcome = unsafe { landing::call_function(vm, function_at(close as usize)) };
    finish(vm, outcome)
}

pub fn new_closure(
    vm: &mut Vm,
    function: CFunction,
    upvalues: &[Value],
) -> Result<Gc<Native>, Throw> {
    let native = vm
        .heap
        .new_native(call_c, Intrinsic::None, upvalues, None)?;
    native.data.set(function as usize);
    Ok(native)
}

/// The value of each C function without upvalues, by its address.
#[derive(Default)]
struct PlainFunctions(FxHashMap<usize, Gc<Native>>);

/// The value of a C function without upvalues. In the reference such a function is no more than its
/// address, so it is always the same one, and to make it can neither fail nor collect.
pub fn plain_function(vm: &mut Vm, function: CFunction) -> Value {
    let address = function as usize;
    if let Some(&native) = vm.extension::<PlainFunctions>().0.get(&address) {
        return native.into();
    }
    let native = vm.heap.new_permanent_native(call_c, address);
    vm.extension::<PlainFunctions>().0.insert(address, native);
    native.into()
}

/// The C function that a native function is, or else one that stands in for it.
pub fn as_c_function(vm: &mut Vm, native: Gc<Native>) -> CFunction {
    if ptr::fn_addr_eq(native.function, call_c as NativeFn) {
        // SAFETY: a native function with this body has the address of a C function.
        return unsafe { function_at(native.data.get()) };
    }
    let wanted = Original {
        function: native.function,
        upvalues: native.upvalues().len(),
    };
    let is_it = |original: &OnceLock<Original>| {
        ptr::fn_addr_eq(original.get_or_init(|| wanted).function, wanted.function)
    };
    let needs_its_object = native.host().is_some() || native.data.get() != 0;
    let Some(number) = (!needs_its_object)
        .then(|| ORIGINALS.iter().position(is_it))
        .flatten()
    else {
        return refuse;
    };
    let stand_in = STAND_INS.as_flattened()[number];
    // Pushing the stand-in is to give the function back.
    if wanted.upvalues == 0 || native.intrinsic.hides_upvalues() {
        let known = &mut vm.extension::<PlainFunctions>().0;
        let replaced = known.insert(stand_in as usize, native);
        if replaced != Some(native) {
            vm.c_roots.retain(|&root| root != replaced.into());
            vm.c_roots.push(native.into());
        }
    }
    stand_in
}

/// A function of the standard library. C may call its address, or carry that to another state.
#[derive(Clone, Copy)]
struct Original {
    function: NativeFn,
    upvalues: usize,
}

/// What each of [`STAND_INS`] runs, for the whole process. The library has fewer functions.
static ORIGINALS: [OnceLock<Original>; 256] = [const { OnceLock::new() }; 256];

macro_rules! stand_ins {
    ($($digit:literal)*) => { stand_ins!(@rows [$($digit)*] $($digit)*) };
    (@rows $lows:tt $($high:literal)*) => { [$(stand_ins!(@row $high $lows)),*] };
    (@row $high:literal [$($low:literal)*]) => { [$(stand_in::<{ $high * 16 + $low }>),*] };
}

static STAND_INS: [[CFunction; 16]; 16] = stand_ins!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);

extern "C" fn stand_in<const NUMBER: usize>(state: State) -> c_int {
    run_original(state, NUMBER)
}

#[inline(never)]
fn run_original(state: State, number: usize) -> c_int {
    let native = state.window().callee().as_native();
    let upvalues = native.map_or(0, |native| native.upvalues().len());
    match ORIGINALS[number].get() {
        Some(original) if original.upvalues <= upvalues => state.run(0, original.function) as c_int,
        _ => refuse(state),
    }
}

pub extern "C" fn refuse(state: State) -> c_int {
    state.attempt(|vm| Err(vm.error("this function cannot be called by its address")))
}
