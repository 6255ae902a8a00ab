//! The part of compiling that needs nothing of the state, and so may run on another thread.

use std::cell::Cell;
use std::fmt::Write;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::{Duration, Instant};

use cranelift_codegen::Context;
use cranelift_codegen::ir::{StackSlotData, StackSlotKind};
use grua_runtime::native_code::TraceId;
use grua_runtime::stress::Stress;

use crate::Dump;
use crate::cause::Cause;
use crate::exit::{Exits, Recipe};
use crate::ir::CauseId;
use crate::lower::{self, Places, Target};
use crate::optimize::{Pass, Passes, optimize};
use crate::trace::Trace;

pub struct Job {
    pub id: TraceId,
    pub trace: Trace,
    pub name: String,
    pub target: Target,
    pub places: Places,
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
    pub ir: String,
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
            mut causes,
            loops,
            ..
        } = self.trace;
        let graph = optimize(graph, self.passes, &mut |cause: CauseId, key: u32| {
            causes.push(Cause {
                hoisted_from: Some(loops[key as usize]),
                ..causes[cause.0 as usize]
            });
            CauseId(causes.len() as u32 - 1)
        });
        let mut exits = Box::new(Exits {
            trace: self.id,
            spill: Recipe::buffer_for(&graph),
            frame_slots: graph.frame_slots as usize,
            recurses: graph.recurses(),
            is_timed: self.is_timed,
            recipes: Vec::new(),
            points: Vec::new(),
            patience: Cell::new(0),
            countdown: Cell::new(10),
            polled: Cell::new(None),
        });
        let (mut text, vectorizes) = (String::new(), self.passes.has(Pass::Vectorize));
        context.clear();
        let ir = if self.dump.ir || self.keeps_ir {
            let notes = lower::vector_loops(&graph)
                .filter(|_| vectorizes)
                .map(|header| format!("Vectors b{}\n", header.0));
            graph.to_string() + &String::from_iter(notes)
        } else {
            String::new()
        };
        let mut show = |form: &str, is_wanted: bool, body: &dyn std::fmt::Display| {
            if is_wanted {
                _ = writeln!(text, "---- {form} of {}\n{body}", self.name);
            }
        };
        show("ir", self.dump.ir, &ir);
        lower::lower(
            &graph,
            &causes,
            &self.places,
            &self.target,
            vectorizes,
            &mut exits,
            context,
        );
        // Cranelift's turn is the peak of the thread's memory.
        drop((graph, causes));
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
