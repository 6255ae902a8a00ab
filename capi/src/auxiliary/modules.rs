//! Setting up states and modules.

use std::ffi::c_int;
use std::io::{self, Write};

use grua_runtime::heap::Allocator;
use grua_runtime::value::{Tag, Value};
use grua_runtime::vm::{LOADED_KEY, Throw, Vm};

use super::arguments::luaL_checkstack;
use crate::abi::{CFunction, Out, Text, count};
use crate::function::plain_function;
use crate::index::Index;
use crate::lua::lifecycle::{VERSION, lua_atpanic, new_state};
use crate::lua::push::lua_pushcclosure;
use crate::lua::read::lua_tolstring;
use crate::lua::stack::lua_pushvalue;
use crate::lua::tables::lua_setfield;
use crate::state::State;

/// `LUAL_NUMSIZES`, which tells the sizes of `lua_Integer` and `lua_Number`.
const NUMBER_SIZES: usize = size_of::<i64>() * 16 + size_of::<f64>();

/// `luaL_Reg`.
#[derive(Clone, Copy)]
#[repr(C)]
struct Registration {
    name: Text,
    function: Option<CFunction>,
}

#[unsafe(no_mangle)]
extern "C" fn luaL_newstate() -> Option<State> {
    extern "C" fn report(state: State) -> c_int {
        let message = lua_tolstring(state, Index::TOP, Out::UNWANTED).bytes();
        let parts = [
            b"PANIC: unprotected error in call to Lua API (",
            message,
            b")\n",
        ];
        _ = io::stderr().write_all(&parts.concat());
        0
    }
    new_state(Allocator::SYSTEM).inspect(|&state| _ = lua_atpanic(state, Some(report)))
}

#[unsafe(no_mangle)]
extern "C" fn luaL_checkversion_(state: State, version: f64, sizes: usize) {
    state.attempt(|vm| {
        if sizes != NUMBER_SIZES {
            Err(vm.error("core and library have incompatible numeric types"))
        } else if version != VERSION {
            Err(vm.error(format!(
                "version mismatch: app. needs {version:?}, Lua core provides {VERSION:?}"
            )))
        } else {
            Ok(())
        }
    });
}

#[unsafe(no_mangle)]
unsafe extern "C" fn luaL_setfuncs(state: State, list: *const Registration, upvalues: c_int) {
    luaL_checkstack(state, upvalues, c"too many upvalues".into());
    // SAFETY: the caller's list ends in an entry with no name.
    let entries = (0..).map(|number| unsafe { *list.add(number) });
    for Registration { name, function } in entries.take_while(|entry| !entry.name.is_null()) {
        match function {
            Some(function) => {
                (0..upvalues).for_each(|_| lua_pushvalue(state, Index(-upvalues)));
                lua_pushcclosure(state, Some(function), upvalues);
            }
            // A module may list a name only to reserve it.
            None => state.push(false),
        }
        lua_setfield(state, Index(-upvalues - 2), name);
    }
    state.window().discard(count(upvalues));
}

/// Pushes `object[name]`, after making it a new table unless it is one. Says whether it was.
fn push_subtable(vm: &mut Vm, object: Value, name: &[u8]) -> Result<bool, Throw> {
    let field = vm.field(object, name)?;
    if field.tag() == Tag::Table {
        return vm.push(field).map(|()| true);
    }
    let table = vm.retrying_with([object], |vm| Ok(vm.heap.new_table(0, 0)?))?;
    vm.push(table)?;
    vm.assign_field(object, name, table.into()).map(|()| false)
}

#[unsafe(no_mangle)]
extern "C" fn luaL_getsubtable(state: State, index: Index, name: Text) -> c_int {
    let object = state.value(index);
    state
        .run(0, |vm| push_subtable(vm, object, name.bytes()))
        .into()
}

#[unsafe(no_mangle)]
extern "C" fn luaL_requiref(state: State, name: Text, open: CFunction, is_global: c_int) {
    let name = name.bytes();
    state.run(0, |vm| {
        push_subtable(vm, vm.registry().into(), LOADED_KEY.as_bytes())?;
        let loaded = vm.arg(vm.top());
        let mut module = vm.field(loaded, name)?;
        let is_new = !module.is_truthy();
        if is_new {
            let (open, argument) = (plain_function(vm, open), vm.new_string(name)?);
            module = vm.call_with(open, &[argument.into()])?;
        }
        vm.put(vm.top(), module);
        if is_new {
            vm.assign_field(loaded, name, module)?;
        }
        if is_global != 0 {
            vm.assign_field(vm.globals(), name, module)?;
        }
        Ok(())
    });
}
