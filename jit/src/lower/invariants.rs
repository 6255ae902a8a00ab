//! Keeps the invariants of an inner loop in registers.
//!
//! The register allocator soon gives up on a value that lives long and across calls, and then loads
//! it at each use, however hot. A copy made just before the loop lives only there, and is kept.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Lowering;
use crate::ir::{BlockId, Graph, Op, Type, Val};

pub struct Invariants {
    /// For each block of an innermost loop that makes no calls of Lua code, the loop's header.
    headers: Vec<Option<BlockId>>,
    /// The header for the block that is being lowered.
    current: Option<BlockId>,
    /// The jump into each loop.
    entries: FxHashMap<BlockId, clif::Inst>,
    /// The invariants that each loop uses in line. Its other blocks use the same copies, or else the
    /// originals would compete with those for registers.
    hot_operands: FxHashSet<(BlockId, Val)>,
    copies: FxHashMap<(BlockId, Val), clif::Value>,
}

impl Invariants {
    pub fn new(graph: &Graph, is_aside: &[bool]) -> Self {
        let mut headers = vec![None; graph.blocks.len()];
        for header in graph.loops() {
            let blocks = graph.loop_blocks(header);
            let calls = || graph.recurses_in(&blocks) || graph.loop_effects(&blocks).is_total();
            if graph.is_innermost(&blocks) && !calls() {
                blocks
                    .iter()
                    .for_each(|block| headers[block.0 as usize] = Some(header));
            }
        }
        let mut hot_operands = FxHashSet::default();
        for (index, block) in graph.blocks.iter().enumerate() {
            let Some(header) = headers[index].filter(|_| !is_aside[index]) else {
                continue;
            };
            let operands = block.nodes.iter().flat_map(|&value| &*graph[value].args);
            let mut pending: Vec<_> = operands.chain(block.end.operands()).copied().collect();
            while let Some(value) = pending.pop() {
                let node = &graph[value];
                // These are made where they are used.
                if node.ty == Type::CONDITION || node.op == Op::AsWord {
                    pending.extend(&*node.args);
                } else if node.block < header {
                    hot_operands.insert((header, value));
                }
            }
        }
        Invariants {
            headers,
            hot_operands,
            current: None,
            entries: FxHashMap::default(),
            copies: FxHashMap::default(),
        }
    }

    /// Says which block is being lowered, if any.
    pub fn move_to(&mut self, block: Option<BlockId>) {
        self.current = block.and_then(|block| self.headers[block.0 as usize]);
    }

    /// The first jump to a loop's header is the one from outside.
    pub fn note_jump(&mut self, target: BlockId, jump: clif::Inst) {
        if self.headers[target.0 as usize] == Some(target) {
            self.entries.entry(target).or_insert(jump);
        }
    }
}

impl Lowering<'_> {
    /// What to use here for `value`, which has been lowered to `original`.
    pub(super) fn nearest_copy(&mut self, value: Val, original: clif::Value) -> clif::Value {
        let Some(header) = self.invariants.current else {
            return original;
        };
        let ty = self.b.func.dfg.value_type(original);
        let is_wanted = self.invariants.hot_operands.contains(&(header, value));
        if !matches!(ty, I64 | F64) || !is_wanted {
            return original;
        }
        let entry = self.invariants.entries[&header];
        *self
            .invariants
            .copies
            .entry((header, value))
            .or_insert_with(|| {
                // Cranelift has no copy, and sees through an addition of zero.
                let mut cursor = FuncCursor::new(self.b.func).at_inst(entry);
                match ty {
                    I64 => cursor.ins().bor(original, original),
                    _ => cursor.ins().fcopysign(original, original),
                }
            })
    }
}
