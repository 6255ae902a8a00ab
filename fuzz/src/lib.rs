//! What the fuzz targets share: a state under limits, in which a script checks an input.

use std::cell::RefCell;

use grua_runtime::heap::Allocator;
use grua_runtime::signal::Signal;
use grua_runtime::stdlib::open_libraries;
use grua_runtime::value::Value;
use grua_runtime::vm::{Throw, Vm};

const MEMORY_LIMIT: usize = 16 << 20;
const MAX_POLLS: u32 = 200;

#[derive(Default)]
struct Polls(u32);

/// Stands in for a deadline, so that an input does the same in every run.
fn stop_after_some_polls(vm: &mut Vm) -> Result<(), Throw> {
    vm.signals().raise(Signal::Interrupt);
    vm.extension::<Polls>().0 += 1;
    if vm.extension::<Polls>().0 < MAX_POLLS {
        return Ok(());
    }
    Err(vm.throw_message(Throw::Abort, b"too long"))
}

/// A state with the script's function on its stack. It has no library that reaches outside.
fn new_state(script: &str) -> Box<Vm> {
    // SAFETY: it stays in its box, and objects are kept only on its stack.
    let mut vm = unsafe { Vm::new(Allocator::SYSTEM) }.unwrap();
    open_libraries(&mut vm, |name| {
        matches!(name, "_G" | "string" | "math" | "table")
    })
    .unwrap();
    let function = vm.load(script.as_bytes(), b"=target", b"t").unwrap();
    vm.push(function).unwrap();
    vm.heap.set_limit(Some(MEMORY_LIMIT));
    vm.interrupt_handler = Some(stop_after_some_polls);
    vm
}

/// Calls `script`, which is the same throughout a process, with the input as a string. It panics if
/// the script raises an error. To reach a limit is no error.
pub fn check(script: &str, input: &[u8]) {
    thread_local!(static STATE: RefCell<Option<Box<Vm>>> = const { RefCell::new(None) });
    STATE.with_borrow_mut(|state| {
        let vm = state.get_or_insert_with(|| new_state(script));
        *vm.extension() = Polls(0);
        vm.signals().raise(Signal::Interrupt);
        let outcome = vm.protect(0, None, |vm| {
            vm.push(vm.arg(1))?;
            vm.push_bytes(input)?;
            vm.call(1, Some(0))
        });
        if outcome == Err(Throw::Error) {
            let message =
                Value::as_str(vm.pop()).map(|text| text.bytes().escape_ascii().to_string());
            panic!("the check failed: {message:?}");
        }
        vm.truncate(1);
    });
}

/// As [`check`], with a binary chunk of one of the functions in `source`, which the input damages. Few
/// inputs would get past the header by themselves.
pub fn check_damaged(script: &str, source: &[u8], input: &[u8]) {
    use grua_runtime::{bytecode::dump, compile::compile};
    static CHUNKS: std::sync::OnceLock<Vec<Vec<u8>>> = std::sync::OnceLock::new();
    let chunks = CHUNKS.get_or_init(|| {
        let functions = compile(source, b"=samples", 0).unwrap().protos;
        functions
            .iter()
            .flat_map(|function| [dump(function, true), dump(function, false)])
            .collect()
    });
    let Some((&choice, edits)) = input.split_first() else {
        return;
    };
    let mut chunk = chunks[usize::from(choice) % chunks.len()].clone();
    for &[low, high, mask] in edits.as_chunks().0 {
        let position = usize::from(u16::from_le_bytes([low, high])) % chunk.len();
        chunk[position] ^= mask;
    }
    check(script, &chunk);
}
