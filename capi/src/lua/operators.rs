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
    let op = [
        Add, Sub, Mul, Mod, Pow, Div, IDiv, BAnd, BOr, BXor, Shl, Shr, Unm, BNot,
    ][op as usize];
    let is_unary = matches!(op, Unm | BNot);
    state.run(if is_unary { 1 } else { 2 }, move |vm| {
        let right = vm.pop();
        let left = if is_unary { right } else { vm.pop() };
        let result = vm.arith(op, left, right)?;
        vm.push(result)
    });
}

#[unsafe(no_mangle)]
extern "C" fn lua_rawequal(state: State, left: Index, right: Index) -> c_int {
    state.with(move |vm| {
        let operands = left.get(vm).zip(right.get(vm));
        operands.is_some_and(|(a, b)| a.raw_equal(b)).into()
    })
}

#[unsafe(no_mangle)]
extern "C" fn lua_compare(state: State, left: Index, right: Index, op: c_int) -> c_int {
    let holds = state.run(0, move |vm| match (op, left.get(vm).zip(right.get(vm))) {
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
            state.run(values, move |vm| vm.concat(values));
            state.collect_if_due();
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn lua_len(state: State, index: Index) {
    state.push(state.run(0, move |vm| vm.length(index.value(vm))));
}
