//! Drops a guard that a value is not `nil`, where every path goes on to find out its type before
//! anything happens, or else exits to the same place.

use crate::ir::{BlockId, Graph, Op, StateId, Terminator, Val};

/// How many blocks to look at for one guard.
const REACH: usize = 24;

pub fn run(graph: &mut Graph) {
    for block in graph.block_ids() {
        let is_implied = |index: usize, value: Val| {
            let (Op::Guard, Some(exit)) = (graph[value].op, graph[value].exit) else {
                return false;
            };
            presence_test(graph, graph[value].args[0]).is_some_and(|tag| {
                let mut search = Search {
                    graph,
                    state: exit.state,
                    reach: REACH,
                };
                search.finds_type(tag, block, index + 1)
            })
        };
        let nodes = graph[block].nodes.iter().copied().enumerate();
        graph[block].nodes = nodes
            .filter(|&(index, value)| !is_implied(index, value))
            .map(|(_, value)| value)
            .collect();
    }
}

/// The tag that a condition compares with that of `nil`. Nothing is loaded on the strength of such a
/// test, as it may be for an address.
fn presence_test(graph: &Graph, condition: Val) -> Option<Val> {
    let test = (graph[condition].op == Op::Not).then(|| &graph[graph[condition].args[0]])?;
    let tag =
        (test.op == Op::Equal && graph.word(test.args[1]) == Some(0)).then(|| test.args[0])?;
    let source = if graph[tag].op == Op::Select {
        graph[tag].args[1]
    } else {
        tag
    };
    matches!(graph[source].op, Op::Load(access) if access.width == 1).then_some(tag)
}

struct Search<'a> {
    graph: &'a Graph,
    state: StateId,
    reach: usize,
}

impl Search<'_> {
    /// Whether a tag is that of some type, if the condition is `truth`.
    fn shows_type(&self, tag: Val, condition: Val, truth: bool) -> bool {
        let node = &self.graph[condition];
        match node.op {
            Op::Not => self.shows_type(tag, node.args[0], !truth),
            Op::Both => {
                truth
                    && node
                        .args
                        .iter()
                        .any(|&part| self.shows_type(tag, part, true))
            }
            Op::Equal => truth && node.args[0] == tag && self.graph.word(node.args[1]) > Some(0),
            _ => false,
        }
    }

    /// Whether all paths do, from the node at `index` of a block on.
    fn finds_type(&mut self, tag: Val, block: BlockId, index: usize) -> bool {
        let graph = self.graph;
        if self.reach == 0 {
            return false;
        }
        self.reach -= 1;
        for node in graph[block].nodes[index..]
            .iter()
            .map(|&value| &graph[value])
        {
            match node.op {
                Op::Guard if node.exit.map(|exit| exit.state) != Some(self.state) => return false,
                Op::Guard if self.shows_type(tag, node.args[0], true) => return true,
                Op::Guard => {}
                _ if node.is_required() => return false,
                _ => {}
            }
        }
        match graph[block].end {
            Terminator::Branch(condition, targets) => {
                targets
                    .into_iter()
                    .zip([true, false])
                    .all(|(target, truth)| {
                        self.shows_type(tag, condition, truth) || self.finds_type(tag, target, 0)
                    })
            }
            Terminator::Jump(target, ref args) if graph[target].heads.is_none() => {
                let column = args.iter().position(|&arg| arg == tag);
                self.finds_type(
                    column.map_or(tag, |column| graph[target].params[column]),
                    target,
                    0,
                )
            }
            Terminator::Exit(exit) => exit.state == self.state,
            _ => false,
        }
    }
}
