//! Drops a guard that a word is not zero, where the next thing that counts is a guard that it is
//! some other constant. That one exits to the same place.

use crate::ir::{Graph, Op, SnapshotId, Val};

pub fn run(graph: &mut Graph) {
    for block in graph.block_ids() {
        let nodes = std::mem::take(&mut graph[block].nodes);
        let is_implied = |index: usize| {
            let (word, 0, false, snapshot) = comparison(graph, nodes[index])? else {
                return None;
            };
            let mut later = nodes[index + 1..]
                .iter()
                .filter(|&&value| graph[value].op.is_required())
                .take_while(|&&value| matches!(graph[value].op, Op::Guard(_)));
            later.find(|&&guard| matches!(comparison(graph, guard), Some((other, 1.., true, to)) if (other, to) == (word, snapshot)))
        };
        graph[block].nodes = (0..nodes.len())
            .filter(|&index| is_implied(index).is_none())
            .map(|index| nodes[index])
            .collect();
    }
}

/// For a guard that compares a tag with a constant: the two, whether they must be equal, and the
/// snapshot.
fn comparison(graph: &Graph, guard: Val) -> Option<(Val, i64, bool, SnapshotId)> {
    let Op::Guard(exit) = graph[guard].op else {
        return None;
    };
    let condition = &graph[graph[guard].args[0]];
    let (test, is_equal) = if condition.op == Op::Not {
        (&graph[condition.args[0]], false)
    } else {
        (condition, true)
    };
    // Nothing is loaded on the strength of a tag's not being `nil`, as it may be for an address.
    let is_tag = |word: Val| {
        let source = if graph[word].op == Op::Select {
            graph[word].args[1]
        } else {
            word
        };
        matches!(graph[source].op, Op::Load(access) if access.width == 1)
    };
    (test.op == Op::Equal && is_tag(test.args[0])).then(|| {
        Some((
            test.args[0],
            graph.word(test.args[1])?,
            is_equal,
            exit.snapshot,
        ))
    })?
}
