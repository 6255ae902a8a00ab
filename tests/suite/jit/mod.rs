//! What the compiler does with a program, which the program's output does not show.

mod allocation;
mod code_memory;
mod convergence;
mod exits;
mod feedback;
mod ir;
mod limits;
mod loops;
mod low_passes;
mod lua_passes;
mod passes;
mod snapshot;

use grua_jit::report::TraceReport;
use grua_jit::{Mode, Options, Reason};
use grua_runtime::heap::Allocator;
use grua_runtime::stdlib::open_libraries;
use grua_runtime::vm::Vm;

/// A state with low thresholds, no thread and no budget, so that it makes the same traces
/// in every run.
struct State(Box<Vm>);

impl State {
    fn new() -> State {
        State::with(Options {
            explains_exits: true,
            ..Options::default()
        })
    }

    fn with(options: Options) -> State {
        // SAFETY: it stays in its box, and objects are kept only on its stack.
        let mut vm = unsafe { Vm::new(Allocator::SYSTEM) }.unwrap();
        let options = Options {
            mode: Mode::Brisk,
            background: false,
            budget: false,
            report: true,
            ..options
        };
        grua_jit::attach(&mut vm, options);
        open_libraries(&mut vm, |_| true).unwrap();
        State(vm)
    }

    #[track_caller]
    fn run(&mut self, source: &str) -> &mut State {
        let outcome = self.0.protect(0, None, |vm| {
            let function = vm.load(source.as_bytes(), b"=test", b"t")?;
            vm.push(function)?;
            vm.call(0, Some(0))
        });
        if outcome.is_err() {
            panic!("{}", self.0.pop().as_str().unwrap().bytes().escape_ascii());
        }
        self
    }

    fn traces(&mut self) -> Vec<TraceReport> {
        grua_jit::traces(&mut self.0)
    }

    /// Runs `source`, and gives how often each reason made native code exit meanwhile.
    #[track_caller]
    fn exits_during(&mut self, source: &str) -> Vec<(Reason, u64)> {
        let count = |traces: &[TraceReport], reason| -> u64 {
            let exits = traces.iter().flat_map(|trace| &trace.exits);
            let matching = exits.filter(|(key, _)| key.1 == reason);
            matching.map(|(_, count)| count).sum()
        };
        let (before, after) = (self.traces(), self.run(source).traces());
        let change = |&reason| (reason, count(&after, reason) - count(&before, reason));
        let changes = Reason::ALL.iter().map(change);
        changes.filter(|change| change.1 > 0).collect()
    }
}
