//! Has code whose allocations are sunk still spend a little of the collector's budget.
//!
//! A program may wait for a finalizer, or for a weak table to lose an entry, and allocate only to
//! bring that about. So no path that stands for an allocation is free, be it in the loop that waits
//! or in a function that it calls.

use crate::ir::{BlockId, Graph, Op, Val};
use crate::settings::tuning::ITERATIONS_PER_SAFEPOINT;

pub fn run(graph: &mut Graph, sunk: &[Val]) {
    let loops = graph.innermost_loops();
    let loop_of = |block: BlockId| loops[block.0 as usize];
    // The blocks that spend each time, and the headers of loops that spend by their counter.
    let mut spending = Vec::new();
    for &object in sunk {
        let block = graph[object].block;
        let covers =
            |&other: &BlockId| loop_of(other) == loop_of(block) && graph.dominates(other, block);
        if spending.iter().any(covers) {
            continue;
        }
        if let Some(header) = loop_of(block)
            && spend_by_counter(graph, header).is_some()
        {
            spending.push(header);
        } else {
            let once = graph.append(block, Op::Word(1), &[]);
            graph.append(block, Op::Spend, &[once]);
            spending.push(block);
        }
    }
}

/// Keeps spending out of a loop whose safepoint goes by a counter with a step of one. The safepoint spends for
/// whole batches of iterations, and each way out of the loop for the rest.
fn spend_by_counter(graph: &mut Graph, header: BlockId) -> Option<()> {
    let is_safepoint = |&value: &Val| matches!(graph[value].op, Op::Safepoint(_));
    let safepoint = graph[header].nodes.iter().copied().find(is_safepoint)?;
    let counter = *graph[safepoint].args.first()?;
    let [start, next] =
        [0, 1].map(|edge| graph.argument(counter, graph[header].predecessors[edge]));
    let ends = match graph.word(*graph[next].args.get(1)?)? {
        1 => [counter, start],
        -1 => [start, counter],
        _ => return None,
    };
    graph[safepoint].op = Op::Safepoint(true);
    let blocks = graph.loop_blocks(header);
    let targets = blocks
        .iter()
        .flat_map(|&block| graph[block].end.successors());
    let ways_out: Vec<_> = targets
        .filter(|target| !blocks.contains(target))
        .copied()
        .collect();
    for block in ways_out {
        let [mask, one] =
            [ITERATIONS_PER_SAFEPOINT - 1, 1].map(|word| graph.append(block, Op::Word(word), &[]));
        let distance = graph.append(block, Op::Sub, &ends);
        let rest = graph.append(block, Op::And, &[distance, mask]);
        let times = graph.append(block, Op::Add, &[rest, one]);
        graph.append(block, Op::Spend, &[times]);
    }
    Some(())
}
