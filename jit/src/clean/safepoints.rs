//! Has loops look for signals no more than they must.
//!
//! A call answers signals, so a loop that always makes one needs no safepoint of its own. An
//! innermost loop whose iterations are brief looks only when the low bits of a counter are zero.

use crate::ir::{BlockId, Graph, Helper, Op, Val};

pub fn run(graph: &mut Graph) {
    for header in graph.loops() {
        let is_safepoint = |&value: &Val| matches!(graph[value].op, Op::Safepoint(_));
        let Some(position) = graph[header].nodes.iter().position(is_safepoint) else {
            continue;
        };
        let blocks = graph.loop_blocks(header);
        let nodes = graph.nodes_of(&blocks);
        let is_call = |op| {
            matches!(op, Op::Call | Op::Recurse)
                || matches!(op, Op::Helper(helper) if helper.is_call())
        };
        let always_calls = |&value: &Val| {
            is_call(graph[value].op) && graph.is_on_every_iteration(header, graph[value].block)
        };
        let is_brief = |&value: &Val| match graph[value].op {
            // An array doubles as it grows, so few iterations take long.
            Op::ColdHelper(Helper::StoreElement) => true,
            Op::Helper(helper) | Op::ColdHelper(helper) => helper.is_brief(),
            op => !matches!(op, Op::Call | Op::Recurse | Op::Numeric(..)),
        };
        if nodes.iter().any(always_calls) {
            graph[header].nodes.remove(position);
        } else if let Some(counter) = counter_of(graph, header)
            && graph.is_innermost(&blocks)
            && nodes.iter().all(is_brief)
        {
            let safepoint = graph[header].nodes[position];
            graph[safepoint].args = [counter].into_iter().collect();
        }
    }
}

/// A variable that each iteration changes by one odd step, which takes its low bits through all values.
fn counter_of(graph: &Graph, header: BlockId) -> Option<Val> {
    graph[header].params.iter().copied().find(|&param| {
        let mut steps = graph.latches(header).iter().map(|&latch| {
            let next = &graph[graph.argument(param, latch)];
            (next.op == Op::Add && next.args[0] == param).then(|| graph.word(next.args[1]))?
        });
        let first = steps.next().flatten();
        first.is_some_and(|step| step % 2 != 0) && steps.all(|step| step == first)
    })
}
