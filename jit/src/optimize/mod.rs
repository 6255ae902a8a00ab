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
mod polls;
mod rebuild;

pub use builder::{Builder, Cursor};

use crate::ir::{CauseId, Graph, verify};

/// Makes the cause for a guard that was moved out of the loop with this key.
pub type Hoisted<'a> = &'a mut dyn FnMut(CauseId, u32) -> CauseId;

pub fn optimize(mut graph: Graph, hoisted: Hoisted) -> Graph {
    let check = |graph: &Graph, pass: &str| {
        if cfg!(debug_assertions)
            && let Err(flaw) = verify(graph)
        {
            panic!("after {pass}: {flaw}\n{graph}");
        }
    };
    check(&graph, "tracing");
    if graph.blocks.iter().any(|block| block.heads.is_some()) || graph.recurses() {
        hoist::run(&mut graph, hoisted);
        check(&graph, "hoisting");
        polls::run(&mut graph);
        carry::run(&mut graph);
        check(&graph, "carrying elements");
        graph = rebuild::run(&graph, &[]);
        check(&graph, "simplifying");
    }
    dead_code::run(&mut graph);
    let sinkable = escape::sinkable_objects(&graph);
    if !sinkable.is_empty() {
        budget::run(&mut graph, &sinkable);
        graph = rebuild::run(&graph, &sinkable);
        check(&graph, "sinking");
        dead_code::run(&mut graph);
    }
    implied::run(&mut graph);
    initialize::run(&mut graph);
    check(&graph, "the last pass");
    graph
}
