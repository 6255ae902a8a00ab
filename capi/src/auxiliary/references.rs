//! References: integer keys that a table hands out.
//!
//! The keys that were given back form a list. It starts at the key 0, and each holds the next.

use std::ffi::c_int;

use crate::index::Index;
use crate::state::State;

const FIRST_FREE: i64 = 0;
/// `LUA_REFNIL`.
const NIL_REFERENCE: c_int = -1;

#[unsafe(no_mangle)]
extern "C" fn luaL_ref(state: State, index: Index) -> c_int {
    state.attempt(|vm| {
        if Index::TOP.value(vm).is_nil() {
            vm.pop();
            return Ok(NIL_REFERENCE);
        }
        let (table, value) = (index.table(vm), vm.pop());
        let key = match table.get_int(FIRST_FREE).to_int() {
            None | Some(0) => table.border() + 1,
            Some(free) => {
                table.set_int(&mut vm.heap, FIRST_FREE, table.get_int(free))?;
                free
            }
        };
        table.set_int(&mut vm.heap, key, value)?;
        Ok(key as c_int)
    })
}

#[unsafe(no_mangle)]
extern "C" fn luaL_unref(state: State, index: Index, reference: c_int) {
    if reference < 0 {
        return;
    }
    state.attempt(|vm| {
        let (table, key) = (index.table(vm), i64::from(reference));
        table.set_int(&mut vm.heap, key, table.get_int(FIRST_FREE))?;
        Ok(table.set_int(&mut vm.heap, FIRST_FREE, key.into())?)
    });
}
