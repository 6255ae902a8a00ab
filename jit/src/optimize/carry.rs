//! Hands an element from the iteration that stores it to the next, which would load it.
//!
//! A recurrence such as `t[i] = t[i - 1] + x` then does not wait for memory.

use super::hoist::is_invariant;
use crate::ir::{BlockId, Class, Graph, Induction, Op, Terminator, Type, Val};

pub fn run(graph: &mut Graph) {
    for header in graph.block_ids() {
        let Some(induction) = graph[header]
            .heads
            .and_then(|description| description.induction)
        else {
            continue;
        };
        let blocks = graph.loop_blocks(header);
        let nodes = graph.nodes_of(&blocks);

        if graph.is_innermost(&blocks) && !graph.latches(header).is_empty() {
            carry_element(graph, header, &nodes, induction);
        }
    }
}

fn carry_element(
    graph: &mut Graph,
    header: BlockId,
    nodes: &[Val],
    induction: Induction,
) -> Option<()> {
    let is_element = |op| matches!(op, Op::Store(access) if matches!(access.class, Class::Element(_)) && access.width == 8);
    let mut stores = nodes
        .iter()
        .map(|&value| graph[value])
        .filter(|node| is_element(node.op) || node.op.clobbers() != 0);
    let store = stores.next().filter(|_| stores.next().is_none())?;
    let (Op::Store(stored), &[base, index, value]) = (store.op, &*store.args) else {
        return None;
    };
    let is_certain = graph.is_on_every_turn(header, store.block);
    if index != induction.index || !is_invariant(graph, header, base) || !is_certain {
        return None;
    }
    let load = *nodes.iter().find(|&&load| {
        let node = &graph[load];
        matches!(node.op, Op::Load(loaded) if (loaded.class, loaded.width) == (stored.class, 8)
            && induction.step.checked_mul(8) == Some(i64::from(stored.offset - loaded.offset)))
            && node.args[..2] == [base, index]
            && node.args[2..]
                .iter()
                .all(|&proof| is_invariant(graph, header, proof))
    })?;

    let (before, ty, mut first) = (graph[header].predecessors[0], graph[value].ty, graph[load]);
    let column = graph[header]
        .params
        .iter()
        .position(|&param| param == index)?;
    first.args[1] = graph[before].end.operands()[column];
    let mut initial = graph.add(first.op, Type::Word, &first.args, before);
    graph[before].nodes.push(initial);
    if ty == Type::Float {
        initial = graph.add(Op::AsFloat, ty, &[initial], before);
        graph[before].nodes.push(initial);
    }
    let carried = graph.add(Op::Param, ty, &[], header);
    graph[header].params.push(carried);
    for from in graph[header].predecessors.clone() {
        if let Terminator::Jump(_, args) = &mut graph[from].end {
            args.push(if from == before { initial } else { value });
        }
    }
    let (op, args) = if ty == Type::Float {
        (Op::AsWord, vec![carried])
    } else {
        (Op::Add, vec![carried, Val::default()])
    };
    (graph[load].op, graph[load].args) = (op, args.into_iter().collect());
    Some(())
}
