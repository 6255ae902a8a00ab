//! The threads that grua starts: how many, for how long, and what signals and `fork` do to them.
#![cfg(all(target_os = "linux", feature = "jit"))]

use crate::c_api::build_module;
use crate::folder::Folder;
use crate::process::{Outcome, run};

const HOT_LOOP: &str = "local s = 0 for i = 1, 1e5 do s = s + i end";

/// Runs the command with the module `process`. The states that this makes have the JIT on.
fn run_with_module(options: &[&str], code: &str) -> Outcome {
    let folder = Folder::new();
    build_module(&folder, "tests/c/modules/process.c", "process");
    let prelude = format!(
        "HOT = '{HOT_LOOP}'
        function await_compilers(count)
            for _ = 1, 3000 do
                if process.compilers() == count then return true end
                process.nap(10)
            end
        end"
    );
    let mut command = folder.grua();
    command.env("GRUA_JIT", "on").args(options);
    run(
        command.args(["-l", "process", "-e", &prelude, "-e", code]),
        b"",
    )
}

#[test]
fn states_share_a_few_threads_that_end_when_idle_and_start_again() {
    let code = "local most = 0
        for _ = 1, 100 do process.open_state(HOT) most = math.max(most, process.compilers()) end
        print(most >= 1, most <= 4, await_compilers(0))
        process.open_state(HOT)
        print(await_compilers(1))";
    let printed = run_with_module(&["--jit=off"], code).success();
    assert_eq!(printed, "true\ttrue\ttrue\ntrue\n");
}

#[test]
fn closing_the_last_state_ends_the_threads() {
    // The system may list a thread for a moment after it has been joined.
    let code = "local first, second = process.open_state(HOT), process.open_state(HOT)
        process.close_state(first)
        process.close_state(second)
        process.nap(100)
        print(process.compilers())";
    assert_eq!(run_with_module(&["--jit=off"], code).success(), "0\n");
}

#[test]
fn a_c_host_can_have_native_code_without_a_thread() {
    let code = "process.setenv('GRUA_JIT_THREADS', 'off')
        local function code_mappings()
            return select(2, io.open('/proc/self/maps'):read('a'):gsub('r%-xp 00000000 00:00 0 *\\n', ''))
        end
        local before = code_mappings()
        process.open_state(HOT)
        process.nap(50)
        print(before, code_mappings(), process.compilers())";
    assert_eq!(run_with_module(&["--jit=off"], code).success(), "0\t1\t0\n");
}

#[test]
fn the_child_of_a_fork_starts_a_thread_of_its_own() {
    let code = "for _ = 1, 10 do
            load(HOT)()
            if process.fork() then
                -- Compiling has a budget, which grows with time.
                for _ = 1, 3000 do
                    load(HOT)()
                    if process.compilers() > 0 then os.exit(7, true) end
                    process.nap(5)
                end
                os.exit(1)
            end
            io.write(process.wait())
        end";
    assert_eq!(run_with_module(&[], code).success(), "7777777777");
}

#[test]
fn no_thread_takes_a_signal_that_a_module_waits_for() {
    let code = "load(HOT)() print(process.await_signal())";
    let outcome = run_with_module(&["--timeout=100", "--profile"], code);
    assert_eq!((outcome.code(), &*outcome.out()), (Some(0), "true\n"));
}

#[test]
fn the_child_of_a_fork_keeps_the_time_limit() {
    // The parent ends at once. The output ends only when the child does.
    for work in ["while true do end", "process.nap(1e6)"] {
        let code = format!("if not process.fork() then os.exit(0) end {work}");
        let outcome = run_with_module(&["--timeout=0.5"], &code);
        assert!(outcome.err().contains("time limit"), "{outcome:?}");
    }
}
