//! The builder: from bytecode and feedback to the Lua IR. This is all of compiling that the script's
//! thread pays for.
//!
//! It interprets the bytecode abstractly, over a [state](state) that says what is in each slot of
//! the Lua stack. It follows every path that has run, and merges paths where they meet; one that
//! has not run becomes an exit. An inlined call is only more slots, which the Lua stack gets to see
//! when the trace calls out or exits. What it wants to know of the heap, it asks the [oracle].
//!
//! An instruction makes all its guards before it changes anything, so an exit can simply have the
//! interpreter run it, or some earlier instruction since which nothing has changed either.

mod analysis;
mod arithmetic;
mod arrays;
mod callees;
mod calls;
mod closures;
mod comparison;
mod constructors;
mod control;
mod coroutines;
mod entry;
mod field_stores;
mod fields;
mod for_loops;
mod frame_states;
mod guards;
mod inlining;
mod instructions;
mod intrinsics;
mod loops;
mod merge;
mod metamethods;
pub mod notes;
mod oracle;
mod receivers;
mod recursion;
mod returns;
mod state;
mod threading;

use std::collections::BTreeMap;
use std::rc::Rc;

use grua_runtime::bytecode::Operation;
use grua_runtime::feedback::Feedback;
use grua_runtime::heap::Gc;
use grua_runtime::native_code::{EntryPoint, TraceId};
use grua_runtime::object::{Body, Proto, Str};
use grua_runtime::value::{Slot as StackSlot, Tag};
use grua_runtime::vm::Vm;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::emit::Emitter;
use crate::ir::{Caution, Constructor, Graph, Level, Names, Position, Site};
use crate::settings::Options;
use crate::settings::tuning::{MAX_ATTEMPTS, SHORT_OF_YIELD};
use analysis::Analysis;
use loops::ActiveLoop;
use merge::Path;
use oracle::Oracle;
use state::{Count, State};

/// A function that is being built.
struct Frame {
    proto: Gc<Proto>,
    analysis: Rc<Analysis>,
    /// A copy of [`notes::Notes::failures`].
    failures: FxHashMap<u32, u8>,
    pc: usize,
    /// The slot that was called, and that of the first register.
    called: usize,
    base: usize,
    /// The number of variable arguments, unless this is the frame that the trace was entered in.
    varargs: Option<usize>,
    /// How many results the caller takes, unless it takes all.
    wanted: Option<usize>,
    /// Tells this call from other inlined calls of the function.
    context: u64,
    /// The paths that wait at each instruction, and those that have returned.
    waiting: BTreeMap<usize, Vec<Path>>,
    returned: Vec<(Path, Count)>,
    loops: Vec<ActiveLoop>,
}

struct Builder<'a> {
    options: &'a Options,
    heap: Oracle<'a>,
    entry: EntryPoint,
    /// How often the entry has been compiled again to inline more.
    promotions: u32,
    ir: Emitter,
    state: State,
    frames: Vec<Frame>,
    /// The loops that have turned out to make calls, by the context of their frame and their index.
    loops_with_calls: FxHashSet<(u64, usize)>,
    /// Whether the trace runs other code than its own, and so must complete its frames for each call.
    calls_out: bool,
    recurses: bool,
    trace: Trace,
}

/// What building yields. It is plain data, which a compiler's thread may take.
#[derive(Default)]
pub struct Trace {
    pub graph: Graph,
    pub sites: Vec<Site>,
    pub constructors: Vec<Constructor>,
    /// Only if the IR is to be shown.
    pub names: Names,
    /// The instructions that were left to the interpreter's generic path.
    pub generic: Vec<Position>,
    /// The registers whose types are guarded on entry.
    pub entry_types: Vec<(u32, Tag)>,
    /// The functions that were inlined.
    pub inlined: Vec<Position>,
    instructions: usize,
    yields: bool,
}

impl Trace {
    /// Whether the interpreter would be as quick.
    pub fn is_futile(&self) -> bool {
        self.yields && self.instructions < SHORT_OF_YIELD && self.graph.loops().is_empty()
    }
}

/// Builds from an entry point of `proto`. For a loop, `registers` are those of a frame that is in it.
/// `type_names` are what `type` answers, by tag.
pub fn build(
    vm: &mut Vm,
    options: &Options,
    type_names: &[Gc<Str>],
    proto: Gc<Proto>,
    entry: EntryPoint,
    registers: &[StackSlot],
) -> Option<(TraceId, Trace)> {
    let mut calls_out = false;
    for _ in 0..MAX_ATTEMPTS {
        let mut builder = Builder {
            options,
            heap: Oracle::new(
                vm,
                proto,
                entry,
                type_names,
                options.dump.ir || options.report,
            ),
            entry,
            promotions: notes::of(proto).entries[&entry].promotions,
            ir: Emitter::new(Level::Lua),
            state: State::default(),
            frames: Vec::new(),
            loops_with_calls: FxHashSet::default(),
            calls_out,
            recurses: false,
            trace: Trace::default(),
        };
        builder.build_root(proto, registers);
        calls_out = builder.calls_out;
        if let Some((id, names)) = builder.heap.finish(!(builder.recurses && calls_out)) {
            return Some((
                id,
                Trace {
                    graph: builder.ir.graph,
                    names,
                    ..builder.trace
                },
            ));
        }
    }
    None
}

impl Builder<'_> {
    fn frame(&self) -> &Frame {
        self.frames.last().expect("a function is being built")
    }

    fn frame_mut(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("a function is being built")
    }

    fn body<'b>(&self) -> &'b Body {
        self.frame()
            .proto
            .body()
            .expect("only functions that have run are built")
    }

    fn operation_at(&self, pc: usize) -> Operation {
        self.frame().proto.source.operation(pc)
    }

    /// What the current instruction does.
    fn operation(&self) -> Operation {
        self.operation_at(self.frame().pc)
    }

    fn feedback_at(&self, pc: usize) -> Feedback {
        self.frame().proto.feedback(pc)
    }

    fn feedback(&self) -> Feedback {
        self.feedback_at(self.frame().pc)
    }

    /// How often an instruction's guards have failed for no reason that feedback shows.
    fn failures_at(&self, pc: usize) -> u8 {
        self.frame()
            .failures
            .get(&(pc as u32))
            .copied()
            .unwrap_or(0)
    }

    fn failures(&self) -> u8 {
        self.failures_at(self.frame().pc)
    }

    fn caution(&self) -> Caution {
        if self.failures() == 0 {
            Caution::Bold
        } else {
            Caution::Careful
        }
    }
}
