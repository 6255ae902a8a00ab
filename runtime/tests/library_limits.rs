//! Interrupts and the memory limit hold inside the libraries, and between slow instructions.

use grua_runtime::heap::Allocator;
use grua_runtime::signal::Signal;
use grua_runtime::stdlib::open_libraries;
use grua_runtime::vm::{Throw, Vm};

fn new_vm() -> Box<Vm> {
    // SAFETY: it stays in its box, and objects are kept only on its stack.
    let mut vm = unsafe { Vm::new(Allocator::SYSTEM) }.unwrap();
    open_libraries(&mut vm, |_| true).unwrap();
    vm
}

/// Runs a chunk, and leaves its results or its error as all that is on the stack.
fn run(vm: &mut Vm, source: &str) -> Result<(), Throw> {
    vm.truncate(0);
    let chunk = vm.load(source.as_bytes(), b"=test", b"t").unwrap();
    vm.push(chunk).unwrap();
    vm.protected_call(0, None, None)
}

/// Aborts the third time it is called, so that one safepoint at a function's entry is not enough.
fn abort_at_third_safepoint(vm: &mut Vm) -> Result<(), Throw> {
    let safepoints = vm.extension::<u8>();
    *safepoints += 1;
    if *safepoints == 3 {
        return Err(vm.throw_message(Throw::Abort, b"stopped"));
    }
    vm.signals().raise(Signal::Interrupt);
    Ok(())
}

#[test]
fn long_calls_can_be_interrupted() {
    for call in [
        "string.find, ('a'):rep(9999), '.-.-.-.-ab'",
        "(('a'):rep(9999):gmatch('a*a*a*a*ab'))",
        "string.gsub, ('a'):rep(9999), 'a', 'b'",
        "string.rep, 'ab', 1 << 24",
        "string.format, '%q', ('\\0'):rep(9999)",
        "string.char, '1', '2', '3', '4'",
        "math.max, '1', '2', '3', '4'",
        "load, ('a = 1 '):rep(9999)",
        "string.packsize, ('x'):rep(9999)",
        "table.concat, {string.byte(('a'):rep(9999), 1, -1)}",
        "table.move, {}, 1, math.maxinteger - 1, 2",
        "table.insert, setmetatable({}, {__len = function() return 1 << 60 end}), 1, 0",
        "table.remove, setmetatable({}, {__len = function() return 1 << 60 end}), 1",
        "table.sort, {string.byte(('ba'):rep(9999), 1, -1)}",
        "table.sort, {string.byte(('ba'):rep(9999), 1, -1)}, math.ult",
        "table.sort, (function(s) local t = {} for i = 1, 99 do t[i] = s end return t end)(('a'):rep(1e6))",
    ] {
        let mut vm = new_vm();
        run(&mut vm, &format!("return {call}")).unwrap();
        vm.interrupt_handler = Some(abort_at_third_safepoint);
        vm.signals().raise(Signal::Interrupt);
        let outcome = vm.protected_call(vm.top() - 1, None, None);
        assert_eq!(outcome, Err(Throw::Abort), "{call}");
    }
}

/// Too few calls and iterations are made here for the interpreter to have a safepoint at one of
/// those.
#[test]
fn slow_instructions_can_be_interrupted() {
    for statement in [
        "x = a + 1",
        "x = a == b",
        "x = a < b",
        "x = t[a]",
        "t[a] = nil",
        "for _ in next, t do end",
        "x = first(...)",
        "x = pass(...)",
    ] {
        let mut vm = new_vm();
        let source = format!(
            "local a, b, t, x = (' '):rep(999) .. 1, (' '):rep(999) .. 1, {{}}
            local function first(value) return value end
            local function pass(...) return 1, ... end
            local function repeatedly(count, ...) for i = 1, count do {statement} end end
            repeatedly(2)
            return repeatedly, 20, a:rep(3):byte(1, -1)"
        );
        run(&mut vm, &source).unwrap();
        vm.interrupt_handler = Some(abort_at_third_safepoint);
        vm.signals().raise(Signal::Interrupt);
        let outcome = vm.protected_call(vm.top() - 1, None, None);
        assert_eq!(outcome, Err(Throw::Abort), "{statement}");
    }
}

#[test]
fn a_stack_that_shrinks_makes_native_code_leave() {
    let mut vm = new_vm();
    vm.set_collector_running(false);
    let recursion = "local function f(n) return n > 0 and not f(n - 1) end f(20000)";
    run(&mut vm, recursion).unwrap();
    for shrinks in [true, false] {
        let epoch = vm.code_epoch();
        vm.collect().unwrap();
        assert_eq!(vm.code_epoch() != epoch, shrinks);
    }
}

#[test]
fn results_beyond_the_memory_limit_fail_and_keep_nothing() {
    let mut vm = new_vm();
    run(&mut vm, "big = ('x'):rep(1 << 20)").unwrap();
    vm.collect().unwrap();
    let before = vm.heap.used_bytes();
    vm.heap.set_limit(Some(before + (4 << 20)));
    for call in [
        "big:rep(999)",
        "big:gsub('x', big)",
        "big:gsub('x', function() return big end)",
        "big:match(big .. '$')",
        "('%s'):rep(6):format(big, big, big, big, big, big)",
        "string.pack('c999999999', '')",
        "table.concat({1, 2, 3, 4, 5, 6, 7}, big)",
    ] {
        assert_eq!(run(&mut vm, call), Err(Throw::Memory), "{call}");
        vm.collect().unwrap();
        assert!(vm.heap.used_bytes() < before + (256 << 10), "{call}");
    }
}

#[test]
fn garbage_does_not_count_against_a_result() {
    let mut vm = new_vm();
    vm.set_collector_running(false);
    vm.heap.set_limit(Some(4 << 20));
    let source = "for i = 1, 20 do
        local pieces = ('x'):rep(8):gsub('x', function() return ('y'):rep(100000) end)
        assert(#pieces == 800000 and not pieces:find('[^y]'))
    end";
    assert_eq!(run(&mut vm, source), Ok(()));
}

/// A state that is full of objects whose finalizer has no room, and that counts its collections.
fn full_of_failing_finalizers() -> Box<Vm> {
    let mut vm = new_vm();
    vm.heap.set_limit(Some(1 << 20));
    let source = "local metatable = {__gc = function() return ('x'):rep(1 << 19) end}
        while true do kept = setmetatable({kept}, metatable) end";
    assert_eq!(run(&mut vm, source), Err(Throw::Memory));
    vm.host_roots = Some(|vm| {
        *vm.extension::<usize>() += 1;
        Vec::new()
    });
    vm
}

#[test]
fn closing_does_not_collect_for_each_finalizer_that_lacks_memory() {
    let mut vm = full_of_failing_finalizers();
    vm.close();
    let collections = *vm.extension::<usize>();
    assert!((1..200).contains(&collections), "{collections}");
}

#[test]
fn closing_can_be_interrupted() {
    let mut vm = full_of_failing_finalizers();
    vm.interrupt_handler = Some(|vm| Err(vm.throw_message(Throw::Abort, b"stopped")));
    vm.signals().raise(Signal::Interrupt);
    vm.close();
    assert_eq!(*vm.extension::<usize>(), 0);
}
