//! Branches, joins and loops.

use super::Emitter;
use super::memory::Memory;
use crate::ir::{Block, BlockId, Effects, Loop, Terminator, Type, Val};
use crate::settings::tuning::COLD_BRANCH;

/// How likely a condition is to hold.
pub const ALMOST_ALWAYS: f32 = 0.999;
pub const USUALLY: f32 = 0.9;
pub const SOMETIMES: f32 = 0.5;

/// The end of a block that has been put aside, and what is known of memory there.
#[derive(Clone, Default)]
pub struct Cursor {
    pub block: BlockId,
    pub(super) memory: Memory,
}

impl Emitter {
    pub fn block(&self) -> BlockId {
        self.at.block
    }

    pub fn is_cold(&self) -> bool {
        self.graph[self.at.block].is_cold
    }

    pub fn is_dominated_by(&self, block: BlockId) -> bool {
        self.dominators.get(self.graph[block].depth as usize) == Some(&block)
    }

    /// Puts the current block aside. Nothing may be added until another is taken up.
    pub fn suspend(&mut self) -> Cursor {
        std::mem::take(&mut self.at)
    }

    pub fn resume(&mut self, cursor: Cursor) {
        // Those that the previous block had in common with this one are already in place.
        let depth = self.graph[cursor.block].depth as usize;
        self.dominators.resize(depth + 1, BlockId(u32::MAX));
        let mut block = cursor.block;
        while std::mem::replace(
            &mut self.dominators[self.graph[block].depth as usize],
            block,
        ) != block
        {
            block = self.graph[block].dominator;
        }
        self.at = cursor;
    }

    fn new_block(&mut self, predecessors: Vec<BlockId>, probability: Option<f32>) -> BlockId {
        let graph = &mut self.graph;
        let mut dominator = predecessors[0];
        for &other in &predecessors[1..] {
            while !graph.dominates(dominator, other) {
                dominator = graph[dominator].dominator;
            }
        }
        let is_cold = probability.is_some_and(|share| share < COLD_BRANCH)
            || predecessors.iter().all(|&block| graph[block].is_cold);
        let depth = graph[dominator].depth + 1;
        graph.blocks.push(Block {
            predecessors,
            dominator,
            depth,
            is_cold,
            probability,
            ..Block::default()
        });
        self.size += 1;
        BlockId(graph.blocks.len() as u32 - 1)
    }

    pub fn finish(&mut self, end: Terminator) {
        self.graph[self.at.block].end = end;
    }

    /// The path on which a condition holds and that on which it fails, as far as there are any.
    pub fn split(&mut self, condition: Val, probability: f32) -> [Option<Cursor>; 2] {
        match self.known_truth(condition) {
            Some(true) => return [Some(self.suspend()), None],
            Some(false) => return [None, Some(self.suspend())],
            None => {}
        }
        let from = self.suspend();
        let targets = [probability, 1.0 - probability]
            .map(|share| self.new_block(vec![from.block], Some(share)));
        self.graph[from.block].end = Terminator::Branch(condition, targets);
        [
            (targets[0], true, from.memory.clone()),
            (targets[1], false, from.memory),
        ]
        .map(|(block, truth, memory)| {
            self.resume(Cursor { block, memory });
            self.learn_truth(condition, truth);
            Some(self.suspend())
        })
    }

    /// Joins paths, each of which brings a value for every column. Gives the value of each column.
    pub fn join(&mut self, mut paths: Vec<(Cursor, Vec<Val>)>) -> Vec<Val> {
        if paths.len() == 1 {
            let (cursor, values) = paths.remove(0);
            self.resume(cursor);
            return values;
        }
        let block = self.new_block(paths.iter().map(|path| path.0.block).collect(), None);
        let mut memory = std::mem::take(&mut paths[0].0.memory);
        paths[1..]
            .iter()
            .for_each(|path| memory.keep_common(&path.0.memory));
        self.resume(Cursor { block, memory });
        let column_of = |column: usize| paths.iter().map(move |path| path.1[column]);
        let (mut joined, mut distinct) = (paths[0].1.clone(), Vec::<usize>::new());
        for column in 0..joined.len() {
            let (first, root) = (joined[column], self.graph.root(joined[column]));
            joined[column] = if column_of(column).all(|value| value == first) {
                first
            } else if column_of(column).all(|value| self.graph.root(value) == root) {
                root
            } else if let Some(&earlier) = distinct
                .iter()
                .find(|&&earlier| column_of(earlier).eq(column_of(column)))
            {
                joined[earlier]
            } else {
                distinct.push(column);
                let types = column_of(column).map(|value| self.graph[value].ty);
                self.param(types.fold(self.graph[first].ty, Type::join))
            };
        }
        for (cursor, values) in &paths {
            let args = distinct.iter().map(|&column| values[column]).collect();
            self.graph[cursor.block].end = Terminator::Jump(block, args);
        }
        joined
    }

    /// Starts a loop whose body has these effects. Gives a parameter for each initial value.
    pub fn begin_loop(
        &mut self,
        initial: &[(Val, Type)],
        effects: &Effects,
        description: Loop,
    ) -> Vec<Val> {
        let args = initial.iter().map(|&(value, _)| self.best(value)).collect();
        let Cursor {
            block: before,
            mut memory,
        } = self.suspend();
        let block = self.new_block(vec![before], None);
        self.graph[before].end = Terminator::Jump(block, args);
        self.graph[block].heads = Some(description);
        memory.forget(&self.graph, effects);
        memory.forget_young();
        self.resume(Cursor { block, memory });
        initial.iter().map(|&(_, ty)| self.param(ty)).collect()
    }

    pub fn loop_back(&mut self, header: BlockId, values: Vec<Val>) {
        self.graph[header].predecessors.push(self.at.block);
        self.finish(Terminator::Jump(header, values));
    }
}
