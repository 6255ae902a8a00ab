//! Builds a graph, forwards only, and leaves out what it can tell is redundant.

use rustc_hash::FxHashMap;

use super::memory::Memory;
use crate::ir::{
    Access, Args, Block, BlockId, Effects, Exit, Graph, Loop, Node, Op, Snapshot, SnapshotId,
    Terminator, Type, Val, group,
};
use crate::tuning::COLD_BRANCH;

/// The end of a block that has been put aside, and what is known of memory there.
#[derive(Clone, Default)]
pub struct Cursor {
    pub block: BlockId,
    memory: Memory,
}

/// From `proof` on, a value equals a constant.
#[derive(Clone, Copy)]
struct Knowledge {
    constant: Val,
    proof: Val,
    /// One more than the index of what was learnt about the value before, or zero.
    earlier: u32,
}

/// The starts and links of lists, which zero ends.
#[derive(Clone, Copy, Default)]
struct Facts {
    /// One more than the index of the latest knowledge.
    known: u32,
    /// The latest pure node whose newest operand this is, and the one before this in such a list.
    user: Val,
    sibling: Val,
}

pub struct Builder {
    pub graph: Graph,
    at: Cursor,
    /// The blocks that dominate the current one, by their depth.
    dominators: Vec<BlockId>,
    words: FxHashMap<i64, Val>,
    constants: FxHashMap<Op, Val>,
    /// By node.
    facts: Vec<Facts>,
    known: Vec<Knowledge>,
}

impl Builder {
    /// Starts in the entry block, whose parameters are the base and the number of arguments.
    pub fn new() -> Self {
        let mut builder = Builder {
            graph: Graph {
                blocks: vec![Block::default()],
                ..Graph::default()
            },
            at: Cursor::default(),
            dominators: vec![BlockId(0)],
            words: FxHashMap::default(),
            constants: FxHashMap::default(),
            facts: Vec::new(),
            known: Vec::new(),
        };
        // So that `Val::default()` is zero.
        builder.word(0);
        builder.param(Type::Word);
        builder.param(Type::Word);
        builder
    }

    pub fn block(&self) -> BlockId {
        self.at.block
    }

    /// What the next node will be called. Every later one compares greater.
    pub fn next_value(&self) -> Val {
        Val(self.graph.nodes.len() as u32)
    }

    pub fn constant(&mut self, op: Op) -> Val {
        let ty = match op {
            Op::Word(word) => return self.word(word),
            Op::Float(_) => Type::Float,
            Op::Truth(_) => Type::Condition,
            _ => Type::Word,
        };
        *self
            .constants
            .entry(op)
            .or_insert_with(|| self.graph.add(op, ty, &[], BlockId(0)))
    }

    pub fn word(&mut self, word: i64) -> Val {
        *self
            .words
            .entry(word)
            .or_insert_with(|| self.graph.add(Op::Word(word), Type::Word, &[], BlockId(0)))
    }

    pub fn float(&mut self, float: f64) -> Val {
        self.constant(Op::Float(float.to_bits()))
    }

    pub fn truth(&mut self, truth: bool) -> Val {
        self.constant(Op::Truth(truth))
    }

    /// Adds a parameter to the current block.
    pub fn param(&mut self, ty: Type) -> Val {
        let param = self.graph.add(Op::Param, ty, &[], self.at.block);
        self.graph[self.at.block].params.push(param);
        param
    }

    fn append(&mut self, op: Op, ty: Type, args: &[Val]) -> Val {
        let value = self.graph.add(op, ty, args, self.at.block);
        self.graph[self.at.block].nodes.push(value);
        value
    }

    pub fn is_dominated_by(&self, block: BlockId) -> bool {
        self.dominators.get(self.graph[block].depth as usize) == Some(&block)
    }

    fn facts(&self, value: Val) -> Facts {
        self.facts
            .get(value.0 as usize)
            .copied()
            .unwrap_or_default()
    }

    fn facts_mut(&mut self, value: Val) -> &mut Facts {
        if value.0 as usize >= self.facts.len() {
            self.facts
                .resize(2 * self.graph.nodes.len(), Facts::default());
        }
        &mut self.facts[value.0 as usize]
    }

    fn knowledge(&self, value: Val) -> Option<Knowledge> {
        let at = |link: u32| link.checked_sub(1).map(|index| self.known[index as usize]);
        std::iter::successors(at(self.facts(value).known), |knowledge| {
            at(knowledge.earlier)
        })
        .find(|knowledge| self.is_dominated_by(self.graph[knowledge.proof].block))
    }

    /// The constant that a value is known to equal here, or else the value.
    pub fn resolve(&self, value: Val) -> Val {
        self.knowledge(value)
            .map_or(value, |knowledge| knowledge.constant)
    }

    pub fn known_word(&self, value: Val) -> Option<i64> {
        self.graph.word(self.resolve(value))
    }

    pub fn known_truth(&self, condition: Val) -> Option<bool> {
        let node = &self.graph[self.resolve(condition)];
        match node.op {
            Op::Truth(truth) => Some(truth),
            Op::Not => self.known_truth(node.args[0]).map(|truth| !truth),
            Op::Equal => Some(self.known_word(node.args[0])? == self.known_word(node.args[1])?),
            Op::Both => match (
                self.known_truth(node.args[0]),
                self.known_truth(node.args[1]),
            ) {
                (Some(false), _) | (_, Some(false)) => Some(false),
                (first, second) => first.and(second),
            },
            _ => None,
        }
    }

    /// The node that has shown what a value is, if it is not simply a constant.
    pub fn proof_of(&self, value: Val) -> Option<Val> {
        self.knowledge(value).map(|knowledge| knowledge.proof)
    }

    fn learn(&mut self, condition: Val, truth: bool, proof: Val) {
        let node = self.graph[condition];
        let mut fact = (condition, self.truth(truth));
        match node.op {
            Op::Not => return self.learn(node.args[0], !truth, proof),
            Op::Both if truth => {
                return node
                    .args
                    .iter()
                    .for_each(|&part| self.learn(part, true, proof));
            }
            Op::Equal if truth && self.graph.word(node.args[1]).is_some() => {
                fact = (node.args[0], node.args[1])
            }
            _ => {}
        }
        let link = self.known.len() as u32 + 1;
        let earlier = std::mem::replace(&mut self.facts_mut(fact.0).known, link);
        self.known.push(Knowledge {
            constant: fact.1,
            proof,
            earlier,
        });
    }

    /// A pure operation, or something simpler that equals it.
    pub fn pure(&mut self, op: Op, args: &[Val]) -> Val {
        let mut args: Args = args.iter().map(|&arg| self.resolve(arg)).collect();
        if let Some(simpler) = self.fold(op, &mut args) {
            return simpler;
        }
        let newest = args
            .iter()
            .copied()
            .max_by_key(|&arg| (!self.graph[arg].op.is_constant(), arg))
            .unwrap_or_default();
        let latest = self.facts(newest).user;
        let mut candidates =
            std::iter::successors(Some(latest), |&value| Some(self.facts(value).sibling))
                .take_while(|&value| value != Val::default());
        let is_same =
            |node: &Node| node.args == args && node.op == op && self.is_dominated_by(node.block);
        if let Some(value) = candidates.find(|&value| is_same(&self.graph[value])) {
            return value;
        }
        let ty = if op == Op::Select {
            self.graph[args[1]].ty
        } else {
            op.pure_type().expect("the operation is pure")
        };
        let value = self.append(op, ty, &args);
        self.facts_mut(newest).user = value;
        self.facts_mut(value).sibling = latest;
        value
    }

    /// `index < length`, as the proof of a load. Even if a branch has shown what the length is, the
    /// check names it, and so cannot move to where the length is another.
    pub fn is_within(&mut self, index: Val, length: Val) -> Val {
        let folded = self.pure(Op::Below, &[index, length]);
        if self.resolve(length) == length || self.graph[folded].op.is_constant() {
            return folded;
        }
        self.append(Op::Below, Type::Condition, &[self.resolve(index), length])
    }

    /// An operation whose second operand is a constant word.
    pub fn with_word(&mut self, op: Op, value: Val, word: i64) -> Val {
        let word = self.word(word);
        self.pure(op, &[value, word])
    }

    pub fn not(&mut self, condition: Val) -> Val {
        self.pure(Op::Not, &[condition])
    }

    pub fn pin(&mut self) -> Val {
        self.append(Op::Pin, Type::Nothing, &[])
    }

    /// A proof of a condition that is known to hold.
    pub fn proof(&mut self, condition: Val) -> Val {
        self.proof_of(condition).unwrap_or_else(|| self.pin())
    }

    /// Adds a guard on a condition that is not known either way, and gives it as the proof.
    pub fn guard(&mut self, condition: Val, exit: Exit) -> Val {
        let guard = self.append(Op::Guard(exit), Type::Nothing, &[condition]);
        self.learn(condition, true, guard);
        guard
    }

    pub fn snapshot(&mut self, snapshot: Snapshot) -> SnapshotId {
        self.graph.snapshots.push(snapshot);
        SnapshotId(self.graph.snapshots.len() as u32 - 1)
    }

    /// Moves the constant parts of an address and an index into the offset.
    pub fn address(
        &mut self,
        mut access: Access,
        mut base: Val,
        mut index: Val,
    ) -> (Access, Val, Val) {
        let split = |builder: &Builder, value: Val| match builder.graph[builder.resolve(value)] {
            node if node.op == Op::Add => builder
                .graph
                .word(node.args[1])
                .map(|word| (node.args[0], word)),
            _ => None,
        };
        let moved = |access: Access, word: i64, scale: u8| {
            (word.unsigned_abs() < 1 << 24).then(|| access.offset + word as i32 * i32::from(scale))
        };
        base = self.resolve(base);
        if let Some((rest, word)) = split(self, base)
            && let Some(offset) = moved(access, word, 1)
        {
            (access.offset, base) = (offset, rest);
        }
        if let Some((rest, word)) =
            split(self, index).or(self.known_word(index).map(|word| (Val::default(), word)))
            && let Some(offset) = moved(access, word, access.width)
        {
            (access.offset, index) = (offset, rest);
        }
        (access, base, index)
    }

    pub fn load(
        &mut self,
        access: Access,
        base: Val,
        index: Val,
        proofs: impl IntoIterator<Item = Val>,
    ) -> Val {
        let (access, base, index) = self.address(access, base, index);
        if let Some(value) = self.at.memory.find(access, base, index) {
            return if self.graph[value].ty == Type::Float {
                self.pure(Op::AsWord, &[value])
            } else {
                value
            };
        }
        let args: Args = [base, index].into_iter().chain(proofs).collect();
        let value = self.append(Op::Load(access), Type::Word, &args);
        self.at.memory.remember(access, base, index, value);
        value
    }

    /// What is known to be at an address, without loading it.
    pub fn loaded(&self, access: Access, base: Val) -> Option<Val> {
        self.at.memory.find(access, base, Val::default())
    }

    /// Notes what is at an address, for a reason that the graph does not show.
    pub fn assume_loaded(&mut self, access: Access, base: Val, value: Val) {
        self.at.memory.remember(access, base, Val::default(), value);
    }

    /// A float in place of its bits, for a store or a snapshot, which take either.
    pub fn unboxed(&self, value: Val) -> Val {
        if self.graph[value].op == Op::AsWord {
            self.graph[value].args[0]
        } else {
            value
        }
    }

    pub fn store(&mut self, access: Access, base: Val, index: Val, value: Val) {
        let (access, base, index) = self.address(access, base, index);
        let value = self.unboxed(self.resolve(value));
        let old = self
            .at
            .memory
            .find(access, base, index)
            .map(|old| self.resolve(old));
        // The collector may clear a dead slot of the stack.
        if old != Some(value) || access.class == crate::ir::Class::Stack {
            self.append(Op::Store(access), Type::Nothing, &[base, index, value]);
            self.at
                .memory
                .store(&self.graph, access, base, index, value);
        }
    }

    pub fn allocate(&mut self, size: u32, exit: Exit) -> Val {
        let object = self.append(Op::Allocate(size, exit), Type::Word, &[]);
        self.at.memory.add_young(object);
        object
    }

    /// Whether `object` was allocated since the collector last had a chance to run.
    pub fn is_young(&self, object: Val) -> bool {
        self.at.memory.is_young(object)
    }

    pub fn barrier(&mut self, owner: Val, tag: Val, bits: Val) {
        let args = [owner, tag, bits].map(|value| self.resolve(value));
        let is_plain = self
            .graph
            .word(args[1])
            .is_some_and(|tag| tag < grua_runtime::value::Tag::Str as i64);
        if !is_plain && !self.is_young(owner) {
            self.append(Op::Barrier, Type::Nothing, &args);
        }
    }

    /// Any other operation that is not pure.
    pub fn effect(&mut self, op: Op, ty: Type, args: &[Val]) -> Val {
        let args: Args = args.iter().map(|&arg| self.resolve(arg)).collect();
        if op.clobbers() != 0 {
            self.at
                .memory
                .forget(&self.graph, &Effects::of_clobbers(op.clobbers()));
        }
        if op.clobbers() == group::ALL || matches!(op, Op::Poll(..)) {
            self.at.memory.forget_young();
        }
        self.append(op, ty, &args)
    }

    /// [`Op::Recurse`], whose callee has these effects.
    pub fn recurse(&mut self, base: Val, exit: Exit, effects: &Effects) -> Val {
        self.at.memory.forget(&self.graph, effects);
        self.effect(Op::Recurse(exit), Type::Word, &[base])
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
        graph.blocks.push(Block {
            predecessors,
            dominator,
            depth: graph[dominator].depth + 1,
            is_cold,
            probability,
            ..Block::default()
        });
        BlockId(graph.blocks.len() as u32 - 1)
    }

    pub fn finish(&mut self, end: Terminator) {
        self.graph[self.at.block].end = end;
    }

    /// Branches on a condition that is not known either way. Gives the path where it holds, and the other.
    pub fn branch(&mut self, condition: Val, probability: f32) -> [Cursor; 2] {
        let from = self.suspend();
        let targets = [probability, 1.0 - probability]
            .map(|share| self.new_block(vec![from.block], Some(share)));
        self.graph[from.block].end = Terminator::Branch(condition, targets);
        [
            (targets[0], true, from.memory.clone()),
            (targets[1], false, from.memory),
        ]
        .map(|(block, truth, memory)| {
            self.at.block = block;
            let pin = self.pin();
            self.learn(condition, truth, pin);
            Cursor { block, memory }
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
        let memory = Memory::common(paths.iter().map(|path| &path.0.memory));
        self.resume(Cursor { block, memory });
        let first = &paths[0].1;
        let differing: Vec<_> = (0..first.len())
            .filter(|&column| paths.iter().any(|path| path.1[column] != first[column]))
            .collect();
        let mut joined = first.clone();
        let column_of = |column: usize| paths.iter().map(move |path| path.1[column]);
        let mut distinct: Vec<usize> = Vec::new();
        for &column in &differing {
            joined[column] = match distinct
                .iter()
                .find(|&&earlier| column_of(earlier).eq(column_of(column)))
            {
                Some(&earlier) => joined[earlier],
                None => {
                    distinct.push(column);
                    self.param(self.graph[first[column]].ty)
                }
            };
        }
        for (cursor, values) in &paths {
            self.graph[cursor.block].end = Terminator::Jump(
                block,
                distinct.iter().map(|&column| values[column]).collect(),
            );
        }
        joined
    }

    /// Starts a loop whose body has these effects, with a parameter for each initial value.
    pub fn begin_loop(
        &mut self,
        initial: &[Val],
        effects: &Effects,
        description: Loop,
    ) -> Vec<Val> {
        let mut from = self.suspend();
        let header = self.new_block(vec![from.block], None);
        self.graph[from.block].end = Terminator::Jump(header, initial.to_vec());
        self.graph[header].heads = Some(description);
        from.memory.forget(&self.graph, effects);
        from.memory.forget_young();
        self.resume(Cursor {
            block: header,
            memory: from.memory,
        });
        initial
            .iter()
            .map(|&value| self.param(self.graph[value].ty))
            .collect()
    }

    pub fn loop_back(&mut self, header: BlockId, values: Vec<Val>) {
        self.graph[header].predecessors.push(self.at.block);
        self.finish(Terminator::Jump(header, values));
    }
}
