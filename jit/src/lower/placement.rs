//! Which blocks go out of line, so that the likely path takes no jump.
//!
//! Cranelift puts the blocks that are marked cold after all others. Among either kind it puts the
//! second target of a branch first.

use crate::ir::{BlockId, Graph};
use crate::settings::tuning::UNLIKELY_BRANCH;

/// By block.
pub fn out_of_line(graph: &Graph) -> Vec<bool> {
    let loops = graph.innermost_loops();
    let mut is_aside = Vec::with_capacity(graph.blocks.len());
    for (index, block) in graph.blocks.iter().enumerate() {
        let follows = |from: &BlockId| is_aside[from.0 as usize];
        // What follows a loop is as likely as the loop, however seldom an iteration ends it.
        let is_unlikely = || {
            block
                .probability
                .is_some_and(|share| share < UNLIKELY_BRANCH)
                && loops[index] == loops[block.predecessors[0].0 as usize]
        };
        let may_move = index > 0 && block.heads.is_none();
        is_aside.push(
            block.is_cold || may_move && (is_unlikely() || block.predecessors.iter().all(follows)),
        );
    }
    is_aside
}
