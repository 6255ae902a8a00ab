//! Has code whose allocations are sunk still spend a little of the collector's budget.
//!
//! A program may wait for a finalizer, or for a weak table to lose an entry, and allocate only to
//! bring that about. So no path that stands for an allocation is free, be it in the loop that waits
//! or in a function that it calls.

use crate::ir::{BlockId, Graph, Op, Type, Val};
use crate::tuning::TURNS_PER_POLL;

pub fn run(graph: &mut Graph, sunk: &[Val]) {
    let loops = innermost_loops(graph);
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
            let once = append(graph, block, Op::Word(1), &[]);
            append(graph, block, Op::Spend, &[once]);
            spending.push(block);
        }
    }
}

fn append(graph: &mut Graph, block: BlockId, op: Op, args: &[Val]) -> Val {
    if op.is_constant() {
        return graph.add(op, Type::Word, &[], BlockId(0));
    }
    let value = graph.add(op, op.pure_type().unwrap_or(Type::Nothing), args, block);
    graph[block].nodes.push(value);
    value
}

/// For each block, the header of the innermost loop that it is in.
fn innermost_loops(graph: &Graph) -> Vec<Option<BlockId>> {
    let mut loops = vec![None; graph.blocks.len()];
    for header in graph.block_ids() {
        if graph[header].heads.is_some() && !graph.latches(header).is_empty() {
            for block in graph.loop_blocks(header) {
                loops[block.0 as usize] = Some(header);
            }
        }
    }
    loops
}

/// Keeps spending out of a loop whose poll goes by a counter with a step of one. The poll spends for
/// whole batches of iterations, and each way out of the loop for the rest.
fn spend_by_counter(graph: &mut Graph, header: BlockId) -> Option<()> {
    let is_poll = |&value: &Val| matches!(graph[value].op, Op::Poll(..));
    let poll = graph[header].nodes.iter().copied().find(is_poll)?;
    let counter = *graph[poll].args.first()?;
    let column = graph[header]
        .params
        .iter()
        .position(|&param| param == counter)?;
    let [start, next] =
        [0, 1].map(|edge| graph[graph[header].predecessors[edge]].end.operands()[column]);
    let ends = match graph.word(*graph[next].args.get(1)?)? {
        1 => [counter, start],
        -1 => [start, counter],
        _ => return None,
    };
    graph[poll].op = Op::Poll(graph[poll].op.exit()?, true);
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
            [TURNS_PER_POLL - 1, 1].map(|word| append(graph, block, Op::Word(word), &[]));
        let distance = append(graph, block, Op::Sub, &ends);
        let rest = append(graph, block, Op::And, &[distance, mask]);
        let times = append(graph, block, Op::Add, &[rest, one]);
        append(graph, block, Op::Spend, &[times]);
    }
    Some(())
}
