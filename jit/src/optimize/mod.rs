//! The optimiser.
//!
//! Every graph is made by a [`Builder`], which as it goes [folds](fold) constants, numbers values,
//! drops the guards that earlier ones imply, and [forwards](memory) stores and loads. The tracer
//! needs that to see what it calls. The passes then do what takes a view of the whole graph.

mod bounds;
mod budget;
mod builder;
mod carry;
mod dead_code;
mod escape;
mod fold;
mod hoist;
mod implied;
mod initialize;
mod memory;
mod passes;
mod polls;
mod rebuild;

pub use builder::{Builder, Cursor};
pub use passes::{Pass, Passes};

use crate::ir::{CauseId, Graph, verify};

/// Makes the cause for a guard that was moved out of the loop with this key.
pub type Hoisted<'a> = &'a mut dyn FnMut(CauseId, u32) -> CauseId;

/// In a debug build, panics unless a graph is well formed after this step.
fn check(graph: &Graph, step: &str) {
    if cfg!(debug_assertions)
        && let Err(flaw) = verify(graph)
    {
        panic!("after {step}: {flaw}\n{graph}");
    }
}

pub fn optimize(mut graph: Graph, passes: Passes, hoisted: Hoisted) -> Graph {
    let run = |graph: &mut Graph, pass: Pass, body: &mut dyn FnMut(&mut Graph)| {
        if passes.has(pass) {
            body(graph);
            check(graph, pass.name());
        }
    };
    check(&graph, "tracing");
    if graph.blocks.iter().any(|block| block.heads.is_some()) || graph.recurses() {
        run(&mut graph, Pass::Licm, &mut |graph| {
            hoist::run(graph, passes.has(Pass::Bounds), hoisted)
        });
        run(&mut graph, Pass::Safepoints, &mut polls::run);
        run(&mut graph, Pass::Carry, &mut carry::run);
        run(&mut graph, Pass::Simplify, &mut |graph| {
            *graph = rebuild::run(graph, &[])
        });
    }
    dead_code::run(&mut graph);
    run(&mut graph, Pass::Sink, &mut sink_allocations);
    run(&mut graph, Pass::Implied, &mut implied::run);
    run(&mut graph, Pass::Initialize, &mut initialize::run);
    graph
}

fn sink_allocations(graph: &mut Graph) {
    let sinkable = escape::sinkable_objects(graph);
    if !sinkable.is_empty() {
        budget::run(graph, &sinkable);
        *graph = rebuild::run(graph, &sinkable);
        dead_code::run(graph);
    }
}
