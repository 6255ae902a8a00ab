//! Calling functions, and raising errors.

use std::ffi::c_int;

use grua_runtime::vm::{Throw, Vm};

use crate::abi::{KFunction, OK, count, status, status_of};
use crate::function::continuation;
use crate::index::Index;
use crate::landing::{self, Exit, Landing, Role};
use crate::state::State;

/// `LUA_MULTRET` is negative.
#[inline(always)]
fn wanted(results: c_int) -> Option<usize> {
    usize::try_from(results).ok()
}

/// The landing of the C function that is running on this thread, if that may be left by a yield.
#[inline(always)]
fn yieldable<'a>(state: State) -> Option<&'a Landing> {
    landing::running(state)
        .filter(|landing| landing.role == Role::Function && state.window().is_yieldable())
}

#[unsafe(no_mangle)]
pub extern "C" fn lua_callk(
    state: State,
    arguments: c_int,
    results: c_int,
    context: isize,
    then: Option<KFunction>,
) {
    let (arguments, results) = (count(arguments), wanted(results));
    state.require(arguments + 1);
    match then.filter(|_| yieldable(state).is_some()) {
        Some(then) => {
            state.attempt(|vm| vm.call_continued(arguments, results, continuation(then, context)))
        }
        None => state.run(arguments + 1, move |vm| vm.call(arguments, results)),
    }
}

#[unsafe(no_mangle)]
extern "C" fn lua_pcallk(
    state: State,
    arguments: c_int,
    results: c_int,
    handler: Index,
    context: isize,
    then: Option<KFunction>,
) -> c_int {
    let (arguments, results) = (count(arguments), wanted(results));
    state.require(arguments + 1);
    // A handler that is not on the stack, or is one of the arguments, would not be there when needed.
    let function = state.top() - arguments - 1;
    let distance = function.checked_sub(handler.offset(state.top()));
    let handler = move |vm: &Vm| distance.map(|distance| vm.top() - arguments - distance);
    let Some((then, landing)) = then.and_then(|then| Some((then, yieldable(state)?))) else {
        return status(state.with(move |vm| vm.protected_call(arguments, results, handler(vm))));
    };
    let then_go_on = continuation(then, context);
    match state.with(|vm| vm.protected_call_continued(arguments, results, handler(vm), then_go_on))
    {
        Ok(()) => OK,
        Err(Throw::Yield) => landing.jump(Exit::Thrown(Throw::Yield)),
        // Where a yield was possible, an error goes to the continuation even if there was none.
        Err(kind) => landing.jump(Exit::Continued(then, status_of(kind), context)),
    }
}

#[unsafe(no_mangle)]
extern "C" fn lua_error(state: State) -> c_int {
    let error = state.pop();
    state.attempt(|vm| Err(vm.throw(error)))
}
