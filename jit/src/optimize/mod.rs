//! The passes over the Lua IR, one to a file.
//!
//! They reason about tables, fields and types, and know nothing of addresses. A load takes the
//! result of the check that makes it safe, so no pass can move one without the other.

mod bounds;
mod carry;
mod inference;
mod licm;
mod simplify;
mod unroll;
mod version;

use crate::emit::dead_code;
use crate::ir::{Graph, Type, Val, assert_well_formed};
use crate::settings::{Pass, Passes};

pub fn optimize(mut graph: Graph, passes: Passes) -> Graph {
    assert_well_formed(&graph, "building");
    // Each says whether it has changed the graph.
    let mut run = |pass: Pass, body: &dyn Fn(&mut Graph) -> bool| {
        let has_changed = passes.has(pass) && body(&mut graph);
        assert_well_formed(&graph, pass.name());
        has_changed
    };
    let licm = |graph: &mut Graph| licm::run(graph, passes.has(Pass::Bounds));
    run(Pass::Unroll, &unroll::run);
    run(Pass::Simplify, &simplify::run);
    run(Pass::Licm, &licm);
    if run(Pass::Version, &version::run) {
        run(Pass::Licm, &licm);
    }
    run(Pass::Carry, &carry::run);
    dead_code::run(&mut graph);
    graph
}

/// About how many nodes of the low IR some nodes come to.
fn size_of(graph: &Graph, nodes: &[Val]) -> usize {
    nodes
        .iter()
        .map(|&value| usize::from(graph[value].op.signature().size))
        .sum()
}

/// The type that a list has for a parameter.
fn type_among(types: &[(Val, Type)], param: Val) -> Type {
    types
        .iter()
        .find(|entry| entry.0 == param)
        .expect("each parameter is listed")
        .1
}
