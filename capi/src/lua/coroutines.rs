//! Threads: making, resuming and yielding them.

use std::ffi::c_int;

use grua_runtime::object::ThreadStatus;
use grua_runtime::vm::{Resumed, Throw, Vm};

use crate::abi::{KFunction, OK, YIELD, count, status_of};
use crate::function::{FREE_SLOTS, continuation};
use crate::landing::{self, Exit, Role};
use crate::state::State;

#[unsafe(no_mangle)]
extern "C" fn lua_newthread(state: State) -> State {
    let thread = state.push_new(|vm| {
        let thread = vm.new_thread()?;
        vm.on_thread(thread, |vm| vm.reserve(FREE_SLOTS))?;
        Ok(thread)
    });
    thread.into()
}

#[unsafe(no_mangle)]
extern "C" fn lua_status(state: State) -> c_int {
    match state.thread().status() {
        ThreadStatus::Ready => OK,
        ThreadStatus::Yielded => YIELD,
        ThreadStatus::Failed(kind) => status_of(kind),
    }
}

#[unsafe(no_mangle)]
extern "C" fn lua_isyieldable(state: State) -> c_int {
    state.window().is_yieldable().into()
}

/// Why the current thread cannot be resumed with so many arguments.
fn obstacle(vm: &Vm, arguments: usize) -> Option<&'static str> {
    let thread = vm.current_thread();
    match thread.status() {
        ThreadStatus::Yielded => None,
        ThreadStatus::Ready if vm.frame(thread, 0).is_some() => {
            Some("cannot resume non-suspended coroutine")
        }
        ThreadStatus::Ready if vm.top() > arguments => None,
        _ => Some("cannot resume dead coroutine"),
    }
}

fn refuse(vm: &mut Vm, arguments: usize, message: &str) -> Resumed {
    vm.truncate(vm.top() - arguments);
    let refusal = vm.protect(0, None, |vm| {
        Err::<(), _>(vm.throw_message(Throw::Error, message.as_bytes()))
    });
    Resumed::Failed(refusal.err().unwrap_or(Throw::Error))
}

/// HAProxy 2.6 pops a resumed thread's result before it copies the text, without its lock. The
/// reference's collector hardly ever gets to the string in that time, but one for young objects does.
fn keep_last_result(vm: &mut Vm) {
    const LONGEST_KEPT: usize = 64 << 10;
    let result = vm.frame_slots().last().and_then(|slot| slot.get().as_str());
    let kept = result.filter(|text| text.bytes().len() <= LONGEST_KEPT);
    // SAFETY: the thread is the current one.
    unsafe { vm.current_thread().last_result.set(kept) };
}

#[unsafe(no_mangle)]
extern "C" fn lua_resume(state: State, from: Option<State>, arguments: c_int) -> c_int {
    let arguments = count(arguments);
    state.require(arguments);
    let depth = from.map_or(0, |from| from.vm().host_depth_of(from.thread()));
    let resumer = from
        .filter(|from| from.vm_address() == state.vm_address())
        .map(State::thread);
    let resumed = state.with(|vm| {
        let resumed = match obstacle(vm, arguments) {
            Some(message) => refuse(vm, arguments, message),
            None => vm.at_host_depth(depth, |vm| vm.resume_current(resumer, arguments)),
        };
        keep_last_result(vm);
        // The host will push the next arguments without asking.
        vm.try_reserve(FREE_SLOTS);
        resumed
    });
    match resumed {
        Resumed::Returned(_) => OK,
        Resumed::Yielded(_) => YIELD,
        Resumed::Failed(kind) => status_of(kind),
    }
}

#[unsafe(no_mangle)]
extern "C" fn lua_yieldk(
    state: State,
    values: c_int,
    context: isize,
    then: Option<KFunction>,
) -> c_int {
    let (landing, values) = (landing::running(state), count(values).min(state.top()));
    let kind = state.with(|vm| match landing.map(|landing| landing.role) {
        Some(Role::Hook) => vm.yield_values(0, None),
        None | Some(Role::Callback) if vm.is_yieldable() => {
            vm.runtime_error("attempt to yield across a C-call boundary")
        }
        _ => vm.yield_values(values, then.map(|then| continuation(then, context))),
    });
    match landing {
        // A hook runs on to its end, and the thread yields then.
        Some(landing) if landing.role == Role::Hook && kind == Throw::Yield => {
            landing.exit_on_return(Exit::Thrown(kind));
            0
        }
        _ => state.raise(kind),
    }
}
