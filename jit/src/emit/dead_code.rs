//! Removes the nodes and the parameters that nothing needs. No pass can move a guard after that.

use crate::ir::{BlockId, Class, Graph, Loop, Op, Terminator, Val};

pub fn run(graph: &mut Graph) {
    let is_live = find_live(graph);
    let keep = |value: &Val| is_live[value.0 as usize];
    for id in graph.block_ids() {
        graph[id].nodes.retain(keep);
        drop_idle_marks(graph, id);
        if let Terminator::Jump(target, args) = graph[id].end.clone() {
            let args = args
                .into_iter()
                .zip(&graph[target].params)
                .filter(|(_, param)| keep(param))
                .map(|(arg, _)| arg)
                .collect();
            graph[id].end = Terminator::Jump(target, args);
        }
    }
    for block in &mut graph.blocks[1..] {
        block.params.retain(keep);
        if let Some(description) = &mut block.heads {
            *description = Loop::default();
        }
    }
}

/// A line that has left no code needs no mark for the profiler.
fn drop_idle_marks(graph: &mut Graph, block: BlockId) {
    let mut nodes = std::mem::take(&mut graph[block].nodes);
    let is_mark =
        |value: Val| matches!(graph[value].op, Op::Store(access) if access.class == Class::Mark);
    nodes.dedup_by(|later, earlier| {
        let is_idle = is_mark(*later) && is_mark(*earlier);
        if is_idle {
            *earlier = *later;
        }
        is_idle
    });
    graph[block].nodes = nodes;
}

fn find_live(graph: &Graph) -> Vec<bool> {
    let (mut is_live, mut is_needed) = (
        vec![false; graph.nodes.len()],
        vec![false; graph.states.len()],
    );
    let mut pending: Vec<Val> = Vec::new();
    for block in &graph.blocks {
        pending.extend(
            block
                .nodes
                .iter()
                .filter(|&&value| graph[value].is_required()),
        );
        match &block.end {
            Terminator::Jump(..) => {}
            Terminator::Exit(exit) => pending.extend(graph[exit.state].values()),
            end => pending.extend(end.operands()),
        }
    }
    while let Some(value) = pending.pop() {
        if std::mem::replace(&mut is_live[value.0 as usize], true) {
            continue;
        }
        let node = &graph[value];
        pending.extend(node.args.iter());
        if let Some(exit) = node
            .exit
            .filter(|exit| !std::mem::replace(&mut is_needed[exit.state.0 as usize], true))
        {
            pending.extend(graph[exit.state].values());
        }
        if node.op == Op::Param {
            pending.extend(
                graph[node.block]
                    .predecessors
                    .iter()
                    .map(|&from| graph.argument(value, from)),
            );
        }
    }
    is_live
}
