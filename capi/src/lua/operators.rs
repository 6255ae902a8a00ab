//! Lua's operators, metamethods included.

use std::ffi::c_int;

use grua_runtime::number::ArithOp;

use super::push::push_bytes;
use crate::abi::count;
use crate::index::Index;
use crate::state::State;

const EQUAL: c_int = 0;
const LESS: c_int = 1;
const LESS_EQUAL: c_int = 2;

#[unsafe(no_mangle)]
extern "C" fn lua_arith(state: State, op: c_int) {
    use ArithOp::*;
    let ops = [
        Add, Sub, Mul, Mod, Pow, Div, IDiv, BAnd, BOr, BXor, Shl, Shr, Unm, BNot,
    ];
    let Some(&op) = ops.get(op as usize) else {
        return state.attempt(|vm| Err(vm.error("invalid operator for 'lua_arith'")));
    };
    let right = state.pop();
    let left = if matches!(op, Unm | BNot) {
        right
    } else {
        state.pop()
    };
    state.push(state.run(0, move |vm| vm.arith(op, left, right)));
}

#[unsafe(no_mangle)]
extern "C" fn lua_rawequal(state: State, left: Index, right: Index) -> c_int {
    let operands = state.get(left).zip(state.get(right));
    operands.is_some_and(|(a, b)| a.raw_equal(b)).into()
}

#[unsafe(no_mangle)]
extern "C" fn lua_compare(state: State, left: Index, right: Index, op: c_int) -> c_int {
    let operands = state.get(left).zip(state.get(right));
    let holds = state.run(0, move |vm| match (op, operands) {
        (EQUAL, Some((a, b))) => vm.equal(a, b),
        (LESS, Some((a, b))) => vm.less(a, b),
        (LESS_EQUAL, Some((a, b))) => vm.less_equal(a, b),
        _ => Ok(false),
    });
    holds.into()
}

#[unsafe(no_mangle)]
extern "C" fn lua_concat(state: State, values: c_int) {
    match count(values) {
        0 => _ = push_bytes(state, b""),
        values => {
            state.require(values);
            state.run(values, move |vm| vm.concat(values));
            state.collect_if_due();
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn lua_len(state: State, index: Index) {
    let value = state.value(index);
    state.push(state.run(0, move |vm| vm.length(value)));
}
