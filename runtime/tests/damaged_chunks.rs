//! A damaged binary chunk is refused, or else runs without harm to the state.
//!
//! `GRUA_DAMAGED_CHUNKS` sets how many to try.

use grua_runtime::bytecode::dump;
use grua_runtime::compile::compile;
use grua_runtime::heap::Allocator;
use grua_runtime::number::Random;
use grua_runtime::signal::Signal;
use grua_runtime::stdlib::{base, open_libraries};
use grua_runtime::vm::{Throw, Vm};

const SAMPLES: &[u8] = include_bytes!("damaged_chunks.lua");
/// Damage to the header is refused at once.
const HEADER_SIZE: usize = 33;

#[derive(Default)]
struct Safepoints(u32);

/// Damage may make a loop endless.
fn stop_after_some_safepoints(vm: &mut Vm) -> Result<(), Throw> {
    vm.signals().raise(Signal::Interrupt);
    vm.extension::<Safepoints>().0 += 1;
    if vm.extension::<Safepoints>().0 < 40 {
        return Ok(());
    }
    Err(vm.throw_message(Throw::Abort, b"too long"))
}

/// Runs a chunk if it loads, with a traceback for its error, and says whether it did.
fn try_chunk(vm: &mut Vm, chunk: &[u8]) -> bool {
    let Ok(function) = vm.protect(0, None, |vm| vm.load(chunk, b"=damaged", b"b")) else {
        return false;
    };
    vm.push(function).unwrap();
    // The chunk may have spoilt the globals of the one before.
    base::open(vm).unwrap();
    vm.pop();
    *vm.extension() = Safepoints(0);
    vm.push_all(&[1.into(), 2.into(), 3.into()]).unwrap();
    _ = vm.protect(4, None, |vm| {
        vm.call(3, None)
            .inspect_err(|_| _ = vm.traceback(vm.current_thread(), 0))
    });
    true
}

#[test]
fn damaged_chunks_never_crash() {
    let count = std::env::var("GRUA_DAMAGED_CHUNKS").map_or(30_000, |count| count.parse().unwrap());
    let samples = compile(SAMPLES, b"=samples", 0).unwrap().protos;
    let mut random = Random::default();
    let mut below = |limit: usize| (random.next_float() * limit as f64) as usize;

    // SAFETY: it stays in its box, and objects are kept only on its stack.
    let mut vm = unsafe { Vm::new(Allocator::SYSTEM) }.unwrap();
    open_libraries(&mut vm, |name| name == "_G").unwrap();
    vm.heap.set_limit(Some(16 << 20));
    vm.interrupt_handler = Some(stop_after_some_safepoints);
    vm.signals().raise(Signal::Interrupt);

    let mut loaded = 0;
    for _ in 0..count {
        let mut chunk = dump(&samples[below(samples.len())], below(4) > 0);
        for _ in 0..=below(3) {
            let position = HEADER_SIZE + below(chunk.len() - HEADER_SIZE);
            chunk[position] ^= if below(3) == 0 {
                below(256) as u8
            } else {
                1 << below(8)
            };
        }
        loaded += usize::from(try_chunk(&mut vm, &chunk));
        vm.truncate(0);
    }
    assert!(
        count / 20 < loaded && loaded < count,
        "{loaded} of {count} loaded"
    );
}
