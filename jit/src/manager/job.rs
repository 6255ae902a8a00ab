//! The part of compiling that needs nothing of the state, and so may run on another thread.

use std::cell::Cell;
use std::fmt::Write;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::{Duration, Instant};

use cranelift_codegen::Context;
use cranelift_codegen::ir::{StackSlotData, StackSlotKind};
use grua_runtime::native_code::TraceId;
use grua_runtime::stress::Stress;

use crate::build::Trace;
use crate::clean::clean;
use crate::expand::expand;
use crate::ir::Graph;
use crate::lower::{self, Target};
use crate::native::deoptimize::Translation;
use crate::native::{Environment, Exits};
use crate::optimize::optimize;
use crate::report::Listings;
use crate::settings::{Dump, Passes};

pub struct Job {
    pub id: TraceId,
    pub trace: Trace,
    pub name: String,
    pub target: Target,
    pub environment: Environment,
    pub passes: Passes,
    pub dump: Dump,
    /// Whether to give back the text of the IR.
    pub keeps_ir: bool,
    pub is_timed: bool,
}

pub struct Finished {
    pub id: TraceId,
    pub time: Duration,
    pub result: Result<Compiled, String>,
}

pub struct Compiled {
    pub code: Vec<u8>,
    pub exits: Box<Exits>,
    pub ir: Listings,
}

/// A fault of the compiler is no reason to stop a script, except in a build for testing. Nor could
/// a panic get past the frames of native code that may be below.
pub fn contain_panic<T>(body: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(body)).map_err(|_| "the compiler panicked".into())
}

/// Now and then panics, or gives the function a larger frame than Cranelift can make.
fn spoil_if_stressed(context: &mut Context) {
    if Stress::Cranelift.strikes(4) {
        resume_unwind(Box::new(()));
    } else if Stress::Cranelift.strikes(3) {
        let slot = StackSlotData::new(StackSlotKind::ExplicitSlot, u32::MAX, 0);
        context.func.create_sized_stack_slot(slot);
    }
}

impl Job {
    /// The context is only there to keep its buffers from one job to the next.
    pub fn run(self, context: &mut Context) -> Finished {
        let (id, start) = (self.id, Instant::now());
        let result = contain_panic(|| self.compile(context)).flatten();
        Finished {
            id,
            time: start.elapsed(),
            result,
        }
    }

    fn compile(self, context: &mut Context) -> Result<Compiled, String> {
        let Trace {
            graph,
            sites,
            constructors,
            names,
            ..
        } = self.trace;
        let text_of = |graph: &Graph| {
            if self.dump.ir || self.keeps_ir {
                graph.text(&names)
            } else {
                String::new()
            }
        };
        let mut ir = Listings {
            built: text_of(&graph),
            ..Listings::default()
        };
        let graph = optimize(graph, self.passes);
        ir.optimized = text_of(&graph);
        let graph = clean(expand(graph, &constructors, &self.environment), self.passes);
        ir.low = text_of(&graph);
        let mut exits = Box::new(Exits {
            trace: self.id,
            spill: Translation::buffer_for(&graph),
            frame_slots: graph.frame_slots as usize,
            recurses: graph.recurses(),
            is_timed: self.is_timed,
            translations: Vec::new(),
            points: Vec::new(),
            observer: super::observe_exit,
            exit_budget: Cell::new(0),
            countdown: Cell::new(10),
            rebuilt: Cell::new(None),
        });
        let mut text = String::new();
        let mut show = |form: &str, is_wanted: bool, body: &dyn std::fmt::Display| {
            if is_wanted {
                _ = writeln!(text, "---- {form} of {}\n{body}", self.name);
            }
        };
        show("lua ir as built", self.dump.ir, &ir.built);
        show("lua ir", self.dump.ir, &ir.optimized);
        show("low ir", self.dump.ir, &ir.low);
        context.clear();
        lower::lower(
            &graph,
            &sites,
            &self.environment,
            &self.target,
            &mut exits,
            context,
        );
        // Cranelift is the peak of the thread's memory.
        drop((graph, sites));
        show("clif", self.dump.clif, &context.func);
        spoil_if_stressed(context);
        context.set_disasm(self.dump.asm);
        let code = self.target.compile(context);
        show(
            "asm",
            self.dump.asm,
            &context
                .compiled_code()
                .and_then(|code| code.vcode.as_deref())
                .unwrap_or_default(),
        );
        // Even to write nothing takes a lock, which a host may hold while it waits for this thread.
        if !text.is_empty() {
            _ = std::io::Write::write_all(&mut std::io::stderr(), text.as_bytes());
        }
        Ok(Compiled {
            code: code?,
            exits,
            ir,
        })
    }
}
