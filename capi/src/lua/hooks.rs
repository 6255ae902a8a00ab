//! Debug hooks that are C functions.
//!
//! Hosts set a hook from a signal handler to stop a script, so none of these functions changes the
//! current thread or allocates.

use std::cell::UnsafeCell;
use std::ffi::c_int;
use std::mem::{self, MaybeUninit};
use std::ptr;

use grua_runtime::stdlib::debug::{LUA_HOOK, call_lua_hook};
use grua_runtime::vm::{Hook, HookEvent, HookFn, Throw, Vm};

use super::debug::{Record, line_number};
use crate::abi::count;
use crate::function::FREE_SLOTS;
use crate::landing::{Role, call_back};
use crate::state::State;

type CHook = unsafe extern "C" fn(State, *mut Record);

/// The events. In a mask, each of the first four is the bit at its number.
const CALL: c_int = 0;
const RETURN: c_int = 1;
const LINE: c_int = 2;
const COUNT: c_int = 3;
const TAIL_CALL: c_int = 4;

fn call_c_hook(vm: &mut Vm, event: HookEvent, address: usize) -> Result<(), Throw> {
    let (event, line) = match event {
        HookEvent::Call => (CALL, None),
        HookEvent::Return => (RETURN, None),
        HookEvent::Line(line) => (LINE, line),
        HookEvent::Count => (COUNT, None),
        HookEvent::TailCall => (TAIL_CALL, None),
    };
    // SAFETY: every field of a record may be uninitialised, and the address is from `lua_sethook`.
    let (mut record, hook) = unsafe {
        (
            MaybeUninit::<Record>::zeroed().assume_init(),
            mem::transmute::<usize, CHook>(address),
        )
    };
    record.event.write(event);
    record.current_line.write(line_number(line));
    record.set_frame(vm.current_thread(), vm.frame(vm.current_thread(), 0));
    vm.reserve_or_collect(FREE_SLOTS)?;
    let record = UnsafeCell::new(record);
    let call = |state| {
        // SAFETY: the record is that of the current frame.
        unsafe { hook(state, record.get()) };
        0
    };
    match call_back(vm, Role::Hook, call) {
        // It is made anew, since the hook may have resumed another thread after asking for it.
        Err(Throw::Yield) => Err(vm.yield_values(0, None)),
        outcome => outcome.map(drop),
    }
}

/// What C sees of a hook that `debug.sethook` set. It may call that, or set it again later.
unsafe extern "C" fn lua_function_hook(state: State, record: *mut Record) {
    // SAFETY: a hook is called with a record that has these two fields.
    let (event, line) = unsafe {
        (
            (*record).event.assume_init(),
            (*record).current_line.assume_init(),
        )
    };
    let event = match event {
        CALL => HookEvent::Call,
        RETURN => HookEvent::Return,
        LINE => HookEvent::Line(line.try_into().ok()),
        COUNT => HookEvent::Count,
        _ => HookEvent::TailCall,
    };
    state.run(0, |vm| call_lua_hook(vm, event, LUA_HOOK));
}

#[unsafe(no_mangle)]
extern "C" fn lua_sethook(state: State, function: Option<CHook>, mask: c_int, period: c_int) {
    let wants = |event: c_int| mask & 1 << event != 0;
    let hook = function.filter(|_| mask != 0).map(|function| {
        let (function, data) = if ptr::fn_addr_eq(function, lua_function_hook as CHook) {
            (call_lua_hook as HookFn, LUA_HOOK)
        } else {
            (call_c_hook as HookFn, function as usize)
        };
        Hook {
            function,
            data,
            on_call: wants(CALL),
            on_return: wants(RETURN),
            on_line: wants(LINE),
            count: if wants(COUNT) {
                count(period) as u32
            } else {
                0
            },
        }
    });
    state.vm().set_hook(state.thread(), hook);
}

#[unsafe(no_mangle)]
extern "C" fn lua_gethook(state: State) -> Option<CHook> {
    let hook = state.thread().hook()?;
    Some(if ptr::fn_addr_eq(hook.function, call_c_hook as HookFn) {
        // SAFETY: `lua_sethook` stored the address of a C hook.
        unsafe { mem::transmute::<usize, CHook>(hook.data) }
    } else {
        lua_function_hook
    })
}

#[unsafe(no_mangle)]
extern "C" fn lua_gethookmask(state: State) -> c_int {
    state.thread().hook().map_or(0, |hook| {
        c_int::from(hook.on_call) << CALL
            | c_int::from(hook.on_return) << RETURN
            | c_int::from(hook.on_line) << LINE
            | c_int::from(hook.count > 0) << COUNT
    })
}

#[unsafe(no_mangle)]
extern "C" fn lua_gethookcount(state: State) -> c_int {
    state.thread().hook().map_or(0, |hook| hook.count as c_int)
}
