//! The tracer: from bytecode and feedback to the IR.
//!
//! It interprets the bytecode abstractly, over a [state](state) that says what is in each slot of
//! the Lua stack. It follows every path that has run, and merges paths where they meet; one that
//! has not run becomes an exit. An inlined call is only more slots, which the Lua stack gets to see
//! when the trace calls out or exits.
//!
//! An instruction makes all its guards before it changes anything, so an exit can simply have the
//! interpreter run it, or some earlier instruction since which nothing has changed either.

mod accumulators;
mod analysis;
mod arithmetic;
mod array_stores;
mod arrays;
mod calls;
mod closures;
mod common_slots;
mod comparison;
mod constructors;
mod control;
mod coroutines;
mod entry;
mod exact_floats;
mod fields;
mod for_loops;
mod guards;
mod hashing;
mod inlining;
mod instructions;
mod intrinsics;
mod lanes;
mod loops;
mod marks;
mod merge;
mod metamethods;
mod proofs;
mod recursion;
mod returns;
mod state;
mod threading;
mod unrolling;
mod values;

pub use analysis::Analysis;

use std::collections::BTreeMap;
use std::rc::Rc;

use grua_runtime::bytecode::Operation;
use grua_runtime::heap::Gc;
use grua_runtime::interpreter::Instr;
use grua_runtime::native_code::{EntryPoint, Needs, TraceId};
use grua_runtime::object::{Body, Closure, Proto, Shape};
use grua_runtime::value::{Slot as StackSlot, Value as LuaValue};
use grua_runtime::vm::Vm;
use rustc_hash::FxHashMap;

use crate::cause::{Cause, Place};
use crate::environment::Environment;
use crate::ir::{BlockId, Graph, Val};
use crate::optimize::Builder;
use crate::tuning::{MAX_ATTEMPTS, SHORT_OF_YIELD};
use loops::{ActiveLoop, Hints};
use merge::Path;
use state::{Count, State};

/// The path that was being traced has ended, in an exit, a return or a jump.
struct Ended;

type Traced<T = ()> = Result<T, Ended>;

/// A function that is being traced.
struct Frame {
    proto: Gc<Proto>,
    analysis: Rc<Analysis>,
    pc: usize,
    /// The slot that was called, and that of the first register.
    called: usize,
    base: usize,
    /// The number of variable arguments, unless this is the frame that the trace was entered in.
    varargs: Option<usize>,
    /// How many results the caller takes, unless it takes all.
    wanted: Option<usize>,
    /// The guard that has shown which function the closure is of.
    proof: Option<Val>,
    /// Tells this call from other inlined calls of the function.
    context: u64,
    /// The paths that wait at each instruction, and those that have returned.
    waiting: BTreeMap<usize, Vec<Path>>,
    returned: Vec<(Path, Count)>,
    loops: Vec<ActiveLoop>,
}

/// An object whose address is a constant in the trace.
#[derive(Clone, Copy)]
enum Known {
    Value(LuaValue),
    Shape(Gc<Shape>),
    Proto(Gc<Proto>),
    Upvalue(Gc<Closure>, usize),
}

struct Tracer<'a> {
    vm: &'a mut Vm,
    environment: &'a Environment,
    id: TraceId,
    entry: EntryPoint,
    ir: Builder,
    state: State,
    frames: Vec<Frame>,
    known: FxHashMap<i64, Known>,
    /// The tag that each result of `type` was computed from.
    type_names: FxHashMap<Val, Val>,
    /// The tag that each payload was made with. See [`proofs`].
    own_tags: FxHashMap<Val, Val>,
    /// Numbers of either subtype as floats, and the block from which on each is at hand.
    floats: FxHashMap<values::Value, (Val, BlockId)>,
    /// The table that has plain floats in this copy of a loop, whatever feedback says.
    float_array: Option<Val>,
    needs: Needs,
    hints: &'a mut Hints,
    trace: Trace,
}

/// What tracing yields.
#[derive(Default)]
pub struct Trace {
    pub graph: Graph,
    pub causes: Vec<Cause>,
    /// The start of each loop, by its key.
    pub loops: Vec<Place>,
    /// The instructions that were left to the generic routine.
    pub generic: Vec<Place>,
    /// The registers whose types are guarded on entry.
    pub entry_types: Vec<(u32, grua_runtime::value::Tag)>,
    /// The functions that were inlined.
    pub inlined: Vec<Place>,
    instructions: usize,
    yields: bool,
}

impl Trace {
    /// Whether the interpreter would be as quick.
    pub fn is_futile(&self) -> bool {
        let mut loops = self
            .graph
            .blocks
            .iter()
            .filter(|block| block.heads.is_some());
        self.yields
            && self.instructions < SHORT_OF_YIELD
            && loops.all(|header| header.predecessors.len() == 1)
    }
}

/// Traces from an entry point of `proto`. For a loop, `registers` are those of a frame that is in it.
pub fn trace(
    vm: &mut Vm,
    environment: &Environment,
    proto: Gc<Proto>,
    entry: EntryPoint,
    registers: &[StackSlot],
) -> Option<(TraceId, Trace)> {
    let mut hints = Hints::default();
    for attempt in 1..=2 * MAX_ATTEMPTS {
        hints.is_pessimistic = attempt >= MAX_ATTEMPTS;
        let id = vm.heap.begin_trace(proto, entry);
        let mut tracer = Tracer {
            vm,
            environment,
            id,
            entry,
            ir: Builder::new(),
            state: State::default(),
            frames: Vec::new(),
            known: FxHashMap::default(),
            type_names: FxHashMap::default(),
            own_tags: FxHashMap::default(),
            floats: FxHashMap::default(),
            float_array: None,
            needs: Needs::default(),
            hints: &mut hints,
            trace: Trace::default(),
        };
        tracer.trace_root(proto, registers);
        let Tracer {
            ir, needs, trace, ..
        } = tracer;
        if ir.graph.recurses() && ir.graph.calls_out() {
            (hints.calls_out, hints.have_changed) = (true, true);
        }
        // A store in the trace may have ended an assumption that it made itself.
        if !std::mem::take(&mut hints.have_changed) && vm.heap.is_valid(id) {
            vm.heap.set_needs(id, needs);
            return Some((
                id,
                Trace {
                    graph: ir.graph,
                    ..trace
                },
            ));
        }
        vm.heap.remove_trace(id);
    }
    None
}

impl Tracer<'_> {
    fn frame(&self) -> &Frame {
        self.frames.last().expect("a function is being traced")
    }

    fn frame_mut(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("a function is being traced")
    }

    fn body<'b>(&self) -> &'b Body {
        self.frame()
            .proto
            .body()
            .expect("only functions that have run are traced")
    }

    fn operation_at(&self, pc: usize) -> Operation {
        self.frame().proto.source.operation(pc)
    }

    /// What the current instruction does.
    fn operation(&self) -> Operation {
        self.operation_at(self.frame().pc)
    }

    /// The interpreter's form of the current instruction, with its feedback.
    fn instr<'b>(&self) -> &'b Instr {
        self.frame().proto.instr(self.frame().pc)
    }

    fn place(&self) -> Place {
        Place::new(self.frame().proto, self.frame().pc)
    }

    /// How often the current instruction's guards have failed for no reason that feedback shows.
    fn failures(&self) -> u8 {
        crate::notes::of(self.frame().proto)
            .failures
            .get(&(self.frame().pc as u32))
            .copied()
            .unwrap_or(0)
    }
}
