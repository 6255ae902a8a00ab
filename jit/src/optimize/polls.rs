//! Has loops poll no more than they must.
//!
//! A call answers signals, so a loop that always makes one needs no poll of its own. An innermost
//! loop whose turns are brief polls only when the low bits of a counter are zero.

use crate::ir::{BlockId, Graph, Op, Routine, Val};

pub fn run(graph: &mut Graph) {
    for header in graph.block_ids() {
        let Some(position) = graph[header]
            .nodes
            .iter()
            .position(|&value| matches!(graph[value].op, Op::Poll(..)))
        else {
            continue;
        };
        let blocks = graph.loop_blocks(header);
        let nodes = graph.nodes_of(&blocks);
        let always_calls = nodes.iter().map(|&value| &graph[value]).any(|node| {
            matches!(
                node.op,
                Op::Call
                    | Op::Recurse(_)
                    | Op::Routine(
                        Routine::CallValue
                            | Routine::CallNative
                            | Routine::Resume
                            | Routine::ResumeWrapped
                    )
            ) && graph.is_on_every_turn(header, node.block)
        });
        let is_brief = |&value: &Val| match graph[value].op {
            // An array doubles as it grows, so few turns take long.
            Op::ColdRoutine(Routine::SetElement) => true,
            Op::Routine(routine) | Op::ColdRoutine(routine) => routine.is_brief(),
            op => !matches!(op, Op::Call | Op::Recurse(_) | Op::Numeric(_)),
        };
        if always_calls {
            graph[header].nodes.remove(position);
        } else if let Some(counter) = counter_of(graph, header)
            && graph.is_innermost(&blocks)
            && nodes.iter().all(is_brief)
        {
            let poll = graph[header].nodes[position];
            graph[poll].args = [counter].into_iter().collect();
        }
    }
}

/// A variable that each turn changes by one odd step, which takes its low bits through all values.
fn counter_of(graph: &Graph, header: BlockId) -> Option<Val> {
    let params = graph[header].params.iter().copied();
    let counts = |&(column, param): &(usize, Val)| {
        let mut steps = graph.latches(header).iter().map(|&latch| {
            let next = &graph[graph[latch].end.operands()[column]];
            (next.op == Op::Add && next.args[0] == param).then(|| graph.word(next.args[1]))?
        });
        let first = steps.next().flatten();
        first.is_some_and(|step| step % 2 != 0) && steps.all(|step| step == first)
    };
    Some(params.enumerate().find(counts)?.1)
}
