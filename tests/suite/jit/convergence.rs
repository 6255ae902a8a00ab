//! Compiling again with each new path comes to an end, with one trace that has them all.

use grua_jit::Reason;

use super::State;

/// The global function `run` has one loop. Once it is warm, a run enters and leaves native code once.
#[track_caller]
fn assert_converges(definition: &str, run: &str) {
    let mut state = State::new();
    let compiled = state.run(definition).run(run).traces().len();
    assert!((1..=12).contains(&compiled), "{compiled} traces");
    assert_eq!(state.exits_during(run), [(Reason::LoopEnd, 1)]);
    let traces = state.traces();
    assert_eq!(traces.len(), compiled);
    assert!(traces.iter().all(|it| it.location == traces[0].location));
    assert_eq!(traces[compiled - 1].generic, []);
}

fn ten_branches(condition: impl Fn(u32) -> String) -> String {
    let branch = |bit| {
        let condition = condition(bit);
        format!("if {condition} then sum = sum + {bit} else sum = sum ~ i end\n")
    };
    format!(
        "function run()
           local random, sum = 1, 0
           for i = 1, 100000 do
             random = random * 6364136223846793005 + 1442695040888963407
             {}
           end
           return sum
         end",
        String::from_iter((40..50).map(branch))
    )
}

#[test]
fn ten_even_branches() {
    let source = ten_branches(|bit| format!("random >> {bit} & 1 == 0"));
    assert_converges(&source, "assert(run() == 21287017)");
}

#[test]
fn ten_branches_that_turn_even_one_after_another() {
    let source =
        ten_branches(|bit| format!("i > ({bit} - 39) * 5000 and random >> {bit} & 1 == 0"));
    assert_converges(&source, "assert(run() == 17586584)");
}

#[test]
fn a_bytecode_interpreter() {
    let source = "
        -- Counts to 3,000 by additions, and then takes other instructions down to zero.
        local code = {
          'push', 0,
          'push', 1, 'add', 'copy', 'push', 3000, 'less', 'jump if', 3,
          'push', 1, 'subtract', 'copy', 'copy', 'multiply', 'emit', 'copy', 'jump if', 12,
          'halt',
        }
        function run()
          local stack, top, pc, output = { 0, 0, 0 }, 0, 1, 0
          while code[pc] ~= 'halt' do
            local op = code[pc]
            pc = pc + 1
            if op == 'push' then top = top + 1 stack[top], pc = code[pc], pc + 1
            elseif op == 'copy' then top = top + 1 stack[top] = stack[top - 1]
            elseif op == 'add' then top = top - 1 stack[top] = stack[top] + stack[top + 1]
            elseif op == 'subtract' then top = top - 1 stack[top] = stack[top] - stack[top + 1]
            elseif op == 'multiply' then top = top - 1 stack[top] = stack[top] * stack[top + 1]
            elseif op == 'less' then top = top - 1 stack[top] = stack[top] < stack[top + 1] and 1 or 0
            elseif op == 'emit' then output, top = output + stack[top], top - 1
            else top, pc = top - 1, stack[top] ~= 0 and code[pc] or pc + 1 end
          end
          return output
        end";
    assert_converges(source, "assert(run() == 2999 * 3000 * 5999 // 6)");
}

#[test]
fn a_sum_over_arrays_of_integers_and_arrays_that_have_turned_to_floats() {
    let mut state = State::new();
    state.run(
        "ints, turned = {}, {}
         for i = 1, 1000 do ints[i], turned[i] = i, 0 end
         for i = 1, 1000 do turned[i] = i / 2 end
         function run(t) local sum = 0.0 for i = 1, #t do sum = sum + t[i] end return sum end
         for _ = 1, 5 do assert(run(ints) == 500500 and run(turned) == 250250) end",
    );
    let exits = state.exits_during("assert(run(ints) + run(turned) == 750750)");
    assert_eq!(exits, [(Reason::LoopEnd, 2)]);
    let last = state.traces().pop().unwrap().ir.low;
    let (_, body) = last.split_once("loop:").unwrap();
    // Neither a tag is loaded nor a bound checked in the loop.
    assert!(
        body.contains("Element.8") && !body.contains("Element.1") && !body.contains("Below"),
        "{body}"
    );
}

#[test]
fn a_loop_that_puts_an_integer_among_floats_loses_its_version_for_them() {
    // Neither a store at its start nor a loop within it may take the blame.
    for (first, last) in [
        ("", ""),
        ("log.last = i", ""),
        ("", "repeat local j = i until j > 0"),
    ] {
        let source = format!(
            "local log = {{ last = 0 }}
             local function add(t, k)
               for i = 1, 100 do
                 {first}
                 local x = t[i] + 0.5
                 if i == k then x = 1 end
                 t[i] = x
                 {last}
               end
             end
             function run()
               for round = 1, 300 do
                 local t, zero = {{}}, round % 3 == 0 and 0 or 0.0
                 for i = 1, 100 do t[i] = zero end
                 add(t, 0)
                 add(t, 50)
               end
             end"
        );
        let mut state = State::new();
        state.run(&source).run("for _ = 1, 20 do run() end");
        let exits = state.exits_during("run()");
        assert!(
            exits.iter().all(|exit| exit.0 == Reason::LoopEnd),
            "{first}{last}: {exits:?}"
        );
    }
}
