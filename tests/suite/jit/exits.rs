//! Only native code counts an exit, so the counts say what ran natively and how it left.

use grua_jit::Reason;

use super::State;

#[test]
fn a_hot_loop_runs_natively_to_its_end() {
    let exits = State::new().exits_during(
        "local sum = 0
         for i = 1, 100000 do sum = sum + i end
         assert(sum == 5000050000)",
    );
    assert_eq!(exits, [(Reason::LoopEnd, 1)]);
}

#[test]
fn a_loop_gets_the_stack_that_its_trace_needs() {
    for locals in 0..48 {
        let exits = State::new().exits_during(&format!(
            "local function add(a, b) return a + b end
             coroutine.wrap(function()
               local sum{} = 0
               for i = 1, 1000 do sum = add(sum, i) end
               assert(sum == 500500)
             end)()",
            ", unused".repeat(locals)
        ));
        assert_eq!(exits[0], (Reason::LoopEnd, 1), "{locals} locals");
        assert!(exits.iter().all(|exit| exit.1 == 1), "{exits:?}");
    }
}

#[test]
fn a_cold_loop_is_not_compiled() {
    assert!(State::new().run("for i = 1, 20 do end").traces().is_empty());
}

/// Sums `term` over 1,000 items, of which the 900th is `odd` and the rest are `usual`. Native code must
/// leave by one guard, at the line of the term, and then be entered again. It may also leave once
/// for more stack.
#[track_caller]
fn assert_leaves_once(reason: Reason, [usual, odd]: [&str; 2], term: &str, sum: &str) {
    let mut state = State::new();
    state.run(&format!(
        "local items, sum = {{ {} {odd}, {} }}, 0
         for i = 1, 1000 do local item = items[i] sum = sum + {term} end
         assert(tostring(sum) == '{sum}', sum)",
        format!("{usual}, ").repeat(899),
        format!("{usual}, ").repeat(100),
    ));
    let traces = state.traces();
    let of_loop = traces.iter().filter(|trace| trace.is_loop());
    let exits: Vec<_> = of_loop
        .flat_map(|trace| &trace.exits)
        .map(|((location, reason), &count)| (location.line, *reason, count))
        .filter(|&exit| exit != (2, Reason::Memory, 1))
        .collect();
    assert_eq!(exits, [(2, reason, 1), (3, Reason::LoopEnd, 1)]);
}

#[test]
fn another_type() {
    assert_leaves_once(Reason::Type, ["1", "50.0"], "(item | 0)", "1049");
}

#[test]
fn another_branch() {
    let term = "(item > 0 and 1 or 50)";
    assert_leaves_once(Reason::NewPath, ["1", "-1"], term, "1049");
}

#[test]
fn another_shape() {
    let items = ["{ x = 1 }", "{ y = 0, x = 50 }"];
    assert_leaves_once(Reason::Shape, items, "item.x", "1049");
}

#[test]
fn another_callee() {
    let items = ["math.abs", "math.floor"];
    assert_leaves_once(Reason::Callee, items, "item(-1)", "998");
}

#[test]
fn an_index_out_of_bounds() {
    let items = ["1", "5000"];
    assert_leaves_once(Reason::Bounds, items, "(items[item] or 50)", "1049");
}

#[test]
fn each_frame_of_a_coroutine_goes_on_natively_after_a_yield() {
    let mut state = State::new();
    state.run(
        "local function pass(value) return value, coroutine.yield(value) end
         next_value = coroutine.wrap(function()
           for i = 1, math.maxinteger - 1 do pass(i) end
         end)
         for i = 1, 3000 do assert(next_value() == i) end",
    );
    let traces = state.traces();
    let resumptions = traces.iter().filter(|trace| trace.is_resumption());
    let lines: Vec<_> = resumptions.map(|trace| trace.location.line).collect();
    assert_eq!(lines, [1, 3]);
    assert_eq!(state.exits_during("assert(next_value() == 3001)"), []);
}

#[test]
fn a_record_that_is_a_constant_keeps_the_shape_of_its_like() {
    let mut state = State::new();
    state.run(
        "local function node(next) return { next = next } end
         local head = node(node(node()))
         function length(list) local n = 0 while list do n, list = n + 1, list.next end return n end
         for i = 1, 2000 do pcall(length, head) end
         local count = 0
         for i = 1, 2000 do count = count + (head.next.next and 1) end
         for i = 1, 2000 do pcall(length, head) end",
    );
    let traces = state.traces();
    let mut exits = traces.iter().flat_map(|trace| trace.exits.keys());
    assert!(exits.all(|(_, reason)| *reason != Reason::Shape));
}
