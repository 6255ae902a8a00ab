//! Hooks that are Lua functions. The registry keeps them, in a table that is weak in its threads.

use super::thread_argument;
use crate::bytecode::until_nul;
use crate::heap::Gc;
use crate::object::Table;
use crate::stdlib::registry_table;
use crate::value::Value;
use crate::vm::{Hook, HookEvent, Throw, Vm};

const HOOKS_KEY: &str = "_HOOKS";
/// As a hook's data, this tells the library's hooks from a host's, whose data is an address.
pub const LUA_HOOK: usize = 1;

fn hooks(vm: &mut Vm) -> Result<Gc<Table>, Throw> {
    let hooks = registry_table(vm, HOOKS_KEY)?;
    if hooks.metatable().is_none() {
        let (metatable, mode) = (vm.heap.new_table(0, 1)?, vm.heap.new_string(b"k")?);
        vm.set_raw_field(metatable, "__mode", mode)?;
        vm.set_metatable(hooks.into(), Some(metatable))?;
    }
    Ok(hooks)
}

pub fn call_lua_hook(vm: &mut Vm, event: HookEvent, _: usize) -> Result<(), Throw> {
    let function = hooks(vm)?.raw_get(vm.current_thread().into());
    if !function.is_function() {
        return Ok(());
    }
    let (name, line) = match event {
        HookEvent::Call => ("call", None),
        HookEvent::TailCall => ("tail call", None),
        HookEvent::Return => ("return", None),
        HookEvent::Line(line) => ("line", line.map(i64::from)),
        HookEvent::Count => ("count", None),
    };
    let name = vm.retrying_with([function], |vm| Ok(vm.heap.new_string(name.as_bytes())?))?;
    vm.call_with(function, &[name.into(), line.into()])
        .map(drop)
}

pub fn sethook(vm: &mut Vm) -> Result<usize, Throw> {
    let (thread, first) = thread_argument(vm);
    let hook = if vm.arg(first).is_nil() {
        None
    } else {
        describe_hook(vm, first)?
    };
    let hooks = hooks(vm)?;
    vm.raw_set(hooks, thread.into(), vm.arg(first))?;
    vm.set_hook(thread, hook);
    Ok(0)
}

/// Reads a function, a mask and a count. A hook that asks for no event is none.
fn describe_hook(vm: &mut Vm, first: usize) -> Result<Option<Hook>, Throw> {
    let mask = until_nul(vm.check_str(first + 1)?.bytes());
    vm.check_function(first)?;
    let count = vm.opt_int(first + 2, 0)?.clamp(0, i32::MAX.into()) as u32;
    let [on_call, on_return, on_line] = [b'c', b'r', b'l'].map(|letter| mask.contains(&letter));
    let hook = Hook {
        function: call_lua_hook,
        data: LUA_HOOK,
        on_call,
        on_return,
        on_line,
        count,
    };
    Ok((on_call || on_return || on_line || count > 0).then_some(hook))
}

pub fn gethook(vm: &mut Vm) -> Result<usize, Throw> {
    let (thread, _) = thread_argument(vm);
    let hook = thread.hook();
    let function = match hook {
        None => Value::NIL,
        Some(Hook { data: LUA_HOOK, .. }) => hooks(vm)?.raw_get(thread.into()),
        Some(_) => vm.heap.new_string(b"external hook")?.into(),
    };
    let events = hook.map_or([false; 3], |hook| {
        [hook.on_call, hook.on_return, hook.on_line]
    });
    let mask: Vec<u8> = b"crl"
        .iter()
        .zip(events)
        .filter_map(|(&letter, is_set)| is_set.then_some(letter))
        .collect();
    let mask = vm.heap.new_string(&mask)?;
    vm.give_all(&[
        function,
        mask.into(),
        i64::from(hook.map_or(0, |hook| hook.count)).into(),
    ])
}
