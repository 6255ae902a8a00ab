//! Machine code is freed when its function dies.

use grua_jit::code_bytes;

use super::State;

#[test]
fn loading_and_heating_new_functions_keeps_code_memory_flat() {
    const ROUNDS: usize = 12;
    let mut state = State::new();
    let mut sizes = Vec::new();
    for _ in 0..ROUNDS {
        state.run(
            "for id = 1, 20 do
               local source = 'local sum = 0 for i = 1, 1000 do sum = sum + %d end return sum'
               assert(load(source:format(id))() == id * 1000)
             end
             collectgarbage()",
        );
        sizes.push(code_bytes(&mut state.0));
    }
    let traces = state.traces();
    assert!(traces.len() >= ROUNDS * 20);
    let compiled: usize = traces
        .iter()
        .map(|trace| trace.code_bytes.clone().unwrap().unwrap())
        .sum();
    let (early, late) = sizes.split_at(ROUNDS / 2);
    assert!(late.iter().max() <= early.iter().max(), "{sizes:?}");
    assert!(sizes[ROUNDS - 1] < compiled / 4, "{sizes:?} of {compiled}");
}

#[test]
fn code_is_freed_while_a_native_loop_goes_on_loading_more() {
    let mut state = State::new();
    state.run(
        "local function job(id)
           local source = 'local sum = 0 for i = 1, 1000 do sum = sum + %d end return sum'
           assert(load(source:format(id))() == id * 1000)
           if id % 10 == 0 then collectgarbage() end
         end
         local jobs = {}
         for i = 1, 3000 do jobs[i] = i % 2 == 0 and tostring or os.clock end
         for i = 3001, 3200 do jobs[i] = job end
         for i = 1, #jobs do assert(pcall(jobs[i], i)) end",
    );
    let traces = state.traces();
    assert!(traces.len() >= 200);
    let sizes = traces
        .iter()
        .filter_map(|trace| trace.code_bytes.clone()?.ok());
    assert!(code_bytes(&mut state.0) < sizes.sum::<usize>() / 3);
}
