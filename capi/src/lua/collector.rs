//! `lua_gc`.

use std::ffi::c_int;

use crate::abi::count;
use crate::state::State;

const STOP: c_int = 0;
const RESTART: c_int = 1;
const COLLECT: c_int = 2;
const KILOBYTES: c_int = 3;
const ODD_BYTES: c_int = 4;
const STEP: c_int = 5;
const SET_PAUSE: c_int = 6;
const SET_STEP_MULTIPLIER: c_int = 7;
const IS_RUNNING: c_int = 9;

#[unsafe(no_mangle)]
extern "C" fn lua_gc(state: State, request: c_int, amount: c_int) -> c_int {
    // Only a collection takes the stack, so that an allocator may ask for the count.
    let (vm, amount) = (state.vm(), count(amount));
    match request {
        STOP | RESTART => {
            vm.set_collector_running(request == RESTART);
            0
        }
        COLLECT => state.run(0, |vm| vm.collect().map(|()| 0)),
        KILOBYTES => (vm.heap.used_bytes() / 1024) as c_int,
        ODD_BYTES => (vm.heap.used_bytes() % 1024) as c_int,
        STEP => state.run(0, |vm| vm.collect_by(amount * 1024)).into(),
        SET_PAUSE => vm.set_collector_pause(amount as u32) as c_int,
        SET_STEP_MULTIPLIER => vm.set_collector_step_multiplier(amount as u32) as c_int,
        IS_RUNNING => vm.is_collector_running().into(),
        _ => -1,
    }
}
