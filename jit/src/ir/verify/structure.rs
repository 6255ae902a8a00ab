//! Each value is defined before its uses, and the edges are as the blocks say.

use super::{Verdict, require};
use crate::ir::{BlockId, Exit, Graph, Terminator, Val};

struct Verifier<'a> {
    graph: &'a Graph,
    is_defined: Vec<bool>,
}

impl Verifier<'_> {
    fn uses(&self, values: &[Val], exit: Option<Exit>, block: BlockId) -> Verdict {
        let saved = exit.iter().flat_map(|exit| self.graph[exit.state].values());
        values.iter().copied().chain(saved).try_for_each(|value| {
            let node = &self.graph[value];
            let is_available = node.op.is_constant()
                || self.is_defined[value.0 as usize] && self.graph.dominates(node.block, block);
            require(is_available, || {
                format!("{node:?} is not available in {block:?}")
            })
        })
    }

    fn block(&mut self, id: BlockId) -> Verdict {
        let (graph, block) = (self.graph, &self.graph[id]);
        let require = |holds: bool, what: &str| require(holds, || format!("{what} in {id:?}"));
        if let Some(description) = block.heads {
            self.uses(&[], description.before, graph.preheader(id))?;
        }
        for &value in block.params.iter().chain(&block.nodes) {
            let node = &graph[value];
            require(node.block == id, "a node that names another block")?;
            self.uses(&node.args, node.exit, id)?;
            self.is_defined[value.0 as usize] = true;
        }
        self.uses(block.end.operands(), block.end.exit(), id)?;
        for &target in block.end.successors() {
            require(graph[target].predecessors.contains(&id), "an unlisted edge")?;
            require(
                target > id || graph[target].heads.is_some() && graph.dominates(target, id),
                "a backward edge that is no loop's",
            )?;
            require(
                graph.dominates(graph[target].dominator, id),
                "a wrong dominator",
            )?;
        }
        match &block.end {
            Terminator::Open => require(false, "no terminator"),
            Terminator::Branch(_, targets) => require(
                targets
                    .iter()
                    .all(|&target| graph[target].predecessors.len() == 1),
                "a branch to a block that others lead to",
            ),
            _ => Ok(()),
        }
    }
}

pub fn verify(graph: &Graph) -> Verdict {
    require(!graph.recurses() || !graph.calls_out(), || {
        "other code may see the incomplete frames of a recursion".into()
    })?;
    let mut verifier = Verifier {
        graph,
        is_defined: vec![false; graph.nodes.len()],
    };
    graph
        .block_ids()
        .try_for_each(|block| verifier.block(block))
}
