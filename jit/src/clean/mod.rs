//! The passes over the low IR. None moves anything that reads memory.

mod budget;
mod escape;
mod implied;
mod initialize;
mod safepoints;
mod sink;
mod vectorize;

use crate::emit::dead_code;
use crate::ir::{Graph, assert_well_formed};
use crate::settings::{Pass, Passes};

pub fn clean(mut graph: Graph, passes: Passes) -> Graph {
    dead_code::run(&mut graph);
    let pipeline = [
        (Pass::Safepoints, safepoints::run as fn(&mut Graph)),
        (Pass::Sink, sink::run),
        (Pass::Implied, implied::run),
        (Pass::Vectorize, vectorize::run),
        (Pass::Initialize, initialize::run),
    ];
    for (pass, run) in pipeline.into_iter().filter(|&(pass, _)| passes.has(pass)) {
        run(&mut graph);
        assert_well_formed(&graph, pass.name());
    }
    graph
}
