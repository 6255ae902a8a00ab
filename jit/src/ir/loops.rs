//! Loops, and what they and the whole graph may write.

use grua_runtime::tags::Tags;

use super::{BlockId, Effect, Effects, Exit, Graph, Op, Terminator, Val};

/// How boldly guards may be moved out of a loop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Hoisting {
    /// Also those on paths that an iteration may skip, and checks of the loop's whole range.
    #[default]
    Bold,
    /// Those that every iteration passes, with checks of their whole range.
    Certain,
    /// The same, without such checks.
    Careful,
    Never,
}

/// What the Lua IR knows of a loop. In the low IR, it is all left at its default.
#[derive(Clone, Copy, Debug, Default)]
pub struct Loop {
    /// How to leave just before the loop.
    pub before: Option<Exit>,
    pub hoisting: Hoisting,
    /// Whether a variable may be guarded, before the loop, for the type that each iteration gives it.
    pub guesses_types: bool,
    /// Whether it is too seldom reached to be worth more code.
    pub is_rare: bool,
    pub induction: Option<Induction>,
}

/// A parameter of a header that goes by a constant step, and never beyond the limit.
#[derive(Clone, Copy, Debug)]
pub struct Induction {
    pub index: Val,
    pub limit: Val,
    pub step: i64,
}

impl Graph {
    /// Whether a block heads a loop that has a way back.
    pub fn is_loop(&self, header: BlockId) -> bool {
        self[header].heads.is_some() && !self.latches(header).is_empty()
    }

    /// The headers of the loops. An inner loop comes after the one around it.
    pub fn loops(&self) -> Vec<BlockId> {
        self.block_ids()
            .filter(|&block| self.is_loop(block))
            .collect()
    }

    /// The block from which a loop is entered.
    pub fn preheader(&self, header: BlockId) -> BlockId {
        self[header].predecessors[0]
    }

    /// The blocks that go back to a loop's header.
    pub fn latches(&self, header: BlockId) -> &[BlockId] {
        &self[header].predecessors[1..]
    }

    /// The value that a block's parameter gets from a predecessor.
    pub fn argument(&self, param: Val, from: BlockId) -> Val {
        let column = self[self[param].block]
            .params
            .iter()
            .position(|&other| other == param);
        self[from].end.operands()[column.expect("it is a parameter")]
    }

    /// The value with which a loop's parameter starts.
    pub fn initial(&self, param: Val) -> Val {
        self.argument(param, self.preheader(self[param].block))
    }

    /// Whether a value that a loop uses is the same in every iteration.
    pub fn is_invariant(&self, header: BlockId, value: Val) -> bool {
        self[value].block < header
    }

    /// The blocks of a loop, in order: those from which a back edge can be reached.
    pub fn loop_blocks(&self, header: BlockId) -> Vec<BlockId> {
        let last = self.latches(header).iter().max().unwrap_or(&header);
        let mut is_member = vec![false; self.blocks.len()];
        is_member[header.0 as usize] = true;
        let (mut pending, mut end) = (self.latches(header).to_vec(), last.0);
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut is_member[block.0 as usize], true) {
                pending.extend(&self[block].predecessors);
                end = end.max(block.0);
            }
        }
        (header.0..=end)
            .map(BlockId)
            .filter(|block| is_member[block.0 as usize])
            .collect()
    }

    /// For each block, the header of the innermost loop that it is in.
    pub fn innermost_loops(&self) -> Vec<Option<BlockId>> {
        let mut loops = vec![None; self.blocks.len()];
        for header in self.loops() {
            for block in self.loop_blocks(header) {
                loops[block.0 as usize] = Some(header);
            }
        }
        loops
    }

    /// Whether the blocks of a loop have no other loop among them.
    pub fn is_innermost(&self, blocks: &[BlockId]) -> bool {
        blocks[1..].iter().all(|&block| !self.is_loop(block))
    }

    /// Whether every iteration of a loop passes a block.
    pub fn is_on_every_iteration(&self, header: BlockId, block: BlockId) -> bool {
        self.latches(header)
            .iter()
            .all(|&latch| self.dominates(block, latch))
    }

    /// Whether the graph may run other code than its own, or the collector, once it is entered.
    pub fn calls_out(&self) -> bool {
        let mut ends = self.blocks.iter().map(|block| &block.end);
        self.own_effects().is_total() || ends.any(|end| matches!(end, Terminator::TailCall(_)))
    }

    pub fn recurses(&self) -> bool {
        self.recurses_in(&Vec::from_iter(self.block_ids()))
    }

    pub fn recurses_in(&self, blocks: &[BlockId]) -> bool {
        let mut values = blocks.iter().flat_map(|&block| &self[block].nodes);
        values.any(|&value| self[value].op == Op::Recurse)
    }

    /// What the blocks of a loop may do to memory that exists when an iteration starts.
    pub fn loop_effects(&self, blocks: &[BlockId]) -> Effects {
        let mut effects = if self.recurses_in(blocks) {
            self.own_effects()
        } else {
            Effects::default()
        };
        self.add_effects(blocks, &mut effects);
        effects
    }

    /// What [`Op::Recurse`] may do to memory that exists when it starts.
    pub fn own_effects(&self) -> Effects {
        let mut effects = Effects::default();
        self.add_effects(&Vec::from_iter(self.block_ids()), &mut effects);
        effects
    }

    fn add_effects(&self, blocks: &[BlockId], effects: &mut Effects) {
        let is_newer = |object: Val| self.is_new(object) && self[object].block >= blocks[0];
        for node in blocks
            .iter()
            .flat_map(|&block| &self[block].nodes)
            .map(|&value| &self[value])
        {
            match node.op.effect() {
                Effect::Writes(access) => {
                    let location = self.location(node.op, access, &node.args);
                    if !is_newer(location.base) {
                        let tags = self[self.stored(node.op, &node.args)].ty.tags();
                        let tags = if tags.is_empty() { Tags::ALL } else { tags };
                        effects.add_store(location.access, self.is_direct(location), tags);
                    }
                }
                Effect::Changes(_) if is_newer(self.root(node.args[0])) => {}
                // The entry of a recursive call leaves all that to the interpreter.
                _ if matches!(node.op, Op::Enter(..)) => {}
                Effect::Changes(groups) | Effect::Clobbers(groups) => effects.add_clobbers(groups),
                _ => {}
            }
        }
    }
}
