//! References: integer keys that a table hands out.
//!
//! The keys that were given back form a list. It starts at the key 0, and each holds the next.

use std::ffi::c_int;

use grua_runtime::value::Value;

use crate::index::Index;
use crate::state::State;

const FIRST_FREE: i64 = 0;
/// `LUA_REFNIL`.
const NIL_REFERENCE: c_int = -1;

#[unsafe(no_mangle)]
extern "C" fn luaL_ref(state: State, index: Index) -> c_int {
    if state.value(Index::TOP).is_nil() {
        state.pop();
        return NIL_REFERENCE;
    }
    let (table, value) = (state.table(index), state.pop());
    state.attempt(|vm| {
        let free = table.get_int(FIRST_FREE).to_int().filter(|&key| key != 0);
        let key = free.unwrap_or_else(|| table.border() + 1);
        vm.retrying_with([table.into(), value], move |vm| {
            let next_free = table.get_int(key);
            table.set_int(&mut vm.heap, key, value)?;
            if free.is_some() {
                // The key is there, so this takes no memory.
                table.set_int(&mut vm.heap, FIRST_FREE, next_free)?;
            }
            Ok(key as c_int)
        })
    })
}

/// It may not raise. With no memory for the list, the key is only not handed out again.
#[unsafe(no_mangle)]
extern "C" fn luaL_unref(state: State, index: Index, reference: c_int) {
    let Some(table) = state.value(index).as_table().filter(|_| reference >= 0) else {
        return;
    };
    let (heap, key) = (&mut state.vm().heap, i64::from(reference));
    if table.set_int(heap, key, table.get_int(FIRST_FREE)).is_ok() {
        _ = table.set_int(heap, FIRST_FREE, key.into());
    } else {
        _ = table.set_int(heap, key, Value::NIL);
    }
}
