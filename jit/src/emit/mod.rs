//! Making graphs. Every graph of either IR is made by an [`Emitter`], forwards only.
//!
//! As it goes, the emitter [folds](fold) constants, numbers values, drops the [guards] that earlier
//! ones imply, and forwards stores and loads by what it knows of [memory]. The builder needs that to
//! see what it calls. A pass that does more than move nodes [copies](copy) its graph through another
//! emitter, and so gets the same for whatever it has found out.

mod blocks;
mod copy;
pub mod dead_code;
mod fold;
mod fold_lua;
mod guards;
mod memory;
mod numbers;
mod words;

pub use blocks::{ALMOST_ALWAYS, Cursor, SOMETIMES, USUALLY};
pub use copy::{Arrival, Copier, Rewrite};

use rustc_hash::FxHashMap;

use crate::ir::{
    Args, Block, BlockId, Effect, Effects, Exit, FrameState, Graph, Level, Lua, Op, Signature,
    StateId, Type, Val, group,
};

/// The path has ended, in an exit, a return or a jump.
#[derive(Debug)]
pub struct Ended;

/// What comes of adding to a path, if the path goes on.
pub type Reached<T = ()> = Result<T, Ended>;

/// In the blocks that `block` dominates, `subject` is better known as `value`.
#[derive(Clone, Copy)]
struct Knowledge {
    subject: Val,
    /// A constant, or the subject with a narrower type.
    value: Val,
    block: BlockId,
    /// One more than the index of what was learnt about the subject before, or zero.
    earlier: u32,
}

/// The starts and links of lists, which zero ends.
#[derive(Clone, Copy, Default)]
struct Links {
    /// One more than the index of the latest knowledge.
    known: u32,
    /// The latest numbered node whose newest operand this is.
    user: Val,
    /// For a numbered node: its newest operand, and the node before it in that one's list.
    listed: Option<(Val, Val)>,
}

pub struct Emitter {
    pub graph: Graph,
    /// About how many nodes of the low IR the graph comes to.
    pub size: usize,
    at: Cursor,
    /// The blocks that dominate the current one, by their depth.
    dominators: Vec<BlockId>,
    words: FxHashMap<i64, Val>,
    constants: FxHashMap<Op, Val>,
    /// By node.
    links: Vec<Links>,
    known: Vec<Knowledge>,
}

/// A point to which the emitter can go back.
pub struct Checkpoint {
    at: Cursor,
    size: usize,
    nodes: usize,
    blocks: usize,
    states: usize,
    known: usize,
}

impl Checkpoint {
    /// Whether a block was there to go on in before, and is not the one that was current.
    pub fn has_put_aside(&self, block: BlockId) -> bool {
        (block.0 as usize) < self.blocks && block != self.at.block
    }
}

impl Emitter {
    /// Starts in the entry block, whose parameters are the base and the number of arguments.
    pub fn new(level: Level) -> Self {
        const USUAL_NODES: usize = 256;
        let mut emitter = Emitter {
            graph: Graph {
                level,
                nodes: Vec::with_capacity(USUAL_NODES),
                blocks: vec![Block::default()],
                ..Graph::default()
            },
            size: 0,
            at: Cursor::default(),
            dominators: vec![BlockId(0)],
            words: FxHashMap::default(),
            constants: FxHashMap::default(),
            links: Vec::with_capacity(USUAL_NODES),
            known: Vec::new(),
        };
        // So that `Val::default()` is zero.
        emitter.word(0);
        emitter.param(if level == Level::Lua {
            Type::STACK
        } else {
            Type::WORD
        });
        emitter.param(Type::INT);
        emitter
    }

    /// What the next node will be called. Every later one compares greater.
    pub fn next_value(&self) -> Val {
        Val(self.graph.nodes.len() as u32)
    }

    pub fn checkpoint(&self) -> Checkpoint {
        let Graph {
            nodes,
            blocks,
            states,
            ..
        } = &self.graph;
        Checkpoint {
            at: self.at.clone(),
            size: self.size,
            nodes: nodes.len(),
            blocks: blocks.len(),
            states: states.len(),
            known: self.known.len(),
        }
    }

    /// Undoes all that has been added since, none of which may be in a block that was put aside.
    pub fn roll_back(&mut self, checkpoint: Checkpoint) {
        for knowledge in self.known.drain(checkpoint.known..).rev() {
            self.links[knowledge.subject.0 as usize].known = knowledge.earlier;
        }
        for index in (checkpoint.nodes..self.links.len()).rev() {
            if let Some((operand, sibling)) = self.links[index].listed {
                self.links[operand.0 as usize].user = sibling;
            }
        }
        let is_older = |value: &Val| (value.0 as usize) < checkpoint.nodes;
        self.words.retain(|_, value| is_older(value));
        self.constants.retain(|_, value| is_older(value));
        self.graph[checkpoint.at.block].nodes.retain(is_older);
        self.links.truncate(checkpoint.nodes);
        self.graph.nodes.truncate(checkpoint.nodes);
        self.graph.blocks.truncate(checkpoint.blocks);
        self.graph.states.truncate(checkpoint.states);
        self.size = checkpoint.size;
        self.dominators.clear();
        self.resume(checkpoint.at);
    }

    fn create(&mut self, op: Op, ty: Type, args: &[Val], block: BlockId) -> Val {
        self.links.push(Links::default());
        self.graph.add(op, ty, args, block)
    }

    pub fn constant(&mut self, op: Op) -> Val {
        match (op, self.graph.level) {
            (Op::Word(word), _) => return self.word(word),
            // The low IR knows a Lua value by its payload.
            (Op::Value(_, bits), Level::Low) => return self.word(bits as i64),
            (Op::Name(address, _) | Op::Upvalue(address), Level::Low) => {
                return self.word(address as i64);
            }
            _ if let Some(&value) = self.constants.get(&op) => return value,
            _ => {}
        }
        let value = self.create(op, op.signature().result, &[], BlockId(0));
        self.constants.insert(op, value);
        self.size += 1;
        value
    }

    pub fn word(&mut self, word: i64) -> Val {
        let next = self.next_value();
        let value = *self.words.entry(word).or_insert(next);
        if value == next {
            self.create(Op::Word(word), Type::INT, &[], BlockId(0));
            self.size += 1;
        }
        value
    }

    pub fn float(&mut self, float: f64) -> Val {
        self.constant(Op::Float(float.to_bits()))
    }

    pub fn truth(&mut self, truth: bool) -> Val {
        self.constant(Op::Truth(truth))
    }

    /// Adds a parameter to the current block.
    fn param(&mut self, ty: Type) -> Val {
        let param = self.create(Op::Param, ty, &[], self.at.block);
        self.graph[self.at.block].params.push(param);
        self.size += 1;
        param
    }

    /// Adds a node as it is.
    fn append(&mut self, op: Op, signature: &Signature, args: &[Val], exit: Option<Exit>) -> Val {
        let ty = self.graph.result_type(op, signature, args);
        let value = self.create(op, ty, args, self.at.block);
        self.graph[value].exit = exit;
        self.graph[self.at.block].nodes.push(value);
        self.size += usize::from(signature.size);
        value
    }

    pub fn frame_state(&mut self, state: FrameState) -> StateId {
        self.graph.states.push(state);
        StateId(self.graph.states.len() as u32 - 1)
    }

    /// Notes that from here on a value is better known as another.
    fn learn(&mut self, subject: Val, value: Val) {
        let subject = self.graph.root(subject);
        if !self.graph[subject].op.is_constant() {
            let link = self.known.len() as u32 + 1;
            let earlier = std::mem::replace(&mut self.links[subject.0 as usize].known, link);
            self.known.push(Knowledge {
                subject,
                value,
                block: self.at.block,
                earlier,
            });
        }
    }

    /// Notes that a value equals a constant, for a reason that the graph does not show.
    pub fn assume_equal(&mut self, value: Val, constant: Val) {
        self.learn(value, constant);
    }

    /// The best that is known of a value here: a constant, or the value with its narrowest type.
    pub fn best(&self, value: Val) -> Val {
        let root = self.graph.root(value);
        let mut link = self.links[root.0 as usize].known;
        while let Some(index) = link.checked_sub(1) {
            let knowledge = &self.known[index as usize];
            if self.is_dominated_by(knowledge.block) {
                return knowledge.value;
            }
            link = knowledge.earlier;
        }
        root
    }

    /// The same for an operand, which stays as it is if it is a view.
    pub fn resolve(&self, value: Val) -> Val {
        if self.graph[value].ty.is_view() {
            value
        } else {
            self.best(value)
        }
    }

    pub fn type_of(&self, value: Val) -> Type {
        self.graph[self.best(value)].ty
    }

    pub fn known_word(&self, value: Val) -> Option<i64> {
        self.graph.word(self.best(value))
    }

    /// The operand under which a node is listed.
    fn newest(&self, args: &[Val]) -> Val {
        let rank = |&arg: &Val| (!self.graph[arg].op.is_constant(), arg);
        args.iter().copied().max_by_key(rank).unwrap_or_default()
    }

    /// A node that dominates this place, and has this operation and these operands.
    fn numbered(&self, op: Op, args: &[Val]) -> Option<Val> {
        let mut value = self.links[self.newest(args).0 as usize].user;
        while value != Val::default() {
            let node = &self.graph[value];
            if *node.args == *args && node.op == op && self.is_dominated_by(node.block) {
                return Some(value);
            }
            value = self.links[value.0 as usize].listed?.1;
        }
        None
    }

    /// Lets [`Self::numbered`] find a node.
    fn number(&mut self, value: Val) -> Val {
        let newest = self.newest(&self.graph[value].args);
        let sibling = std::mem::replace(&mut self.links[newest.0 as usize].user, value);
        self.links[value.0 as usize].listed = Some((newest, sibling));
        value
    }

    /// Adds any operation, or finds a value that makes it needless.
    pub fn add(&mut self, op: impl Into<Op>, args: &[Val], exit: Option<Exit>) -> Reached<Val> {
        use Lua::*;
        match (op.into(), exit) {
            (Op::Guard, Some(exit)) => self.guard(args[0], exit).map(|()| Val::default()),
            (Op::Lua(Check(test)), Some(exit)) => self.check(test, args, exit),
            (
                Op::Lua(op @ (AsFloatValue(_) | AsIntegerValue | Arithmetic(..) | Compare(..))),
                Some(exit),
            ) => self.on_numbers(op, args, exit),
            (op, _) => Ok(self.add_other(op, args, exit)),
        }
    }

    /// Adds an operation that has no exit.
    pub fn emit(&mut self, op: impl Into<Op>, args: &[Val]) -> Val {
        self.add_other(op.into(), args, None)
    }

    fn add_other(&mut self, op: Op, args: &[Val], exit: Option<Exit>) -> Val {
        match op {
            Op::Lua(Lua::Is(test)) => return self.is(test, args),
            Op::Lua(Lua::Narrow(test)) => return self.narrow(test, args),
            Op::Load(access) => return self.load(access, args[0], args[1]),
            Op::Store(access) => self.store(access, args[0], args[1], args[2]),
            Op::Barrier => self.barrier(args[0], args[1], args[2]),
            _ => {
                let args = args.iter().map(|&arg| self.resolve(arg)).collect();
                return self.add_by_effect(op, args, exit);
            }
        }
        Val::default()
    }

    fn add_by_effect(&mut self, op: Op, mut args: Args, exit: Option<Exit>) -> Val {
        let signature = op.signature();
        match signature.effect {
            Effect::None => {
                if let Some(value) = self
                    .fold(op, &mut args)
                    .or_else(|| self.numbered(op, &args))
                {
                    return value;
                }
                let value = self.append(op, &signature, &args, exit);
                return self.number(value);
            }
            Effect::Reads(access) => return self.read(op, &signature, access, &args, exit),
            Effect::Writes(access) => return self.write(op, &signature, access, &args),
            Effect::Changes(groups) => {
                self.at
                    .memory
                    .forget_within(&self.graph, groups, self.graph.root(args[0]))
            }
            Effect::Clobbers(group::HIDDEN) | Effect::Pinned | Effect::Allocates => {}
            Effect::Clobbers(groups) => self.forget(&Effects::of_clobbers(groups)),
        }
        let value = self.append(op, &signature, &args, exit);
        match op {
            Op::Allocate(_) => self.at.memory.add_young(value),
            Op::Safepoint(_) => self.at.memory.forget_young(),
            Op::Lua(op) if signature.effect == Effect::Allocates => self.note_new(op, value),
            _ if signature.effect == Effect::Clobbers(group::ALL) => self.at.memory.forget_young(),
            _ => {}
        }
        value
    }

    /// Drops what is known of the memory that some code may write.
    pub fn forget(&mut self, effects: &Effects) {
        self.at.memory.forget(&self.graph, effects);
    }

    /// An operation whose second operand is a constant integer.
    pub fn with_word(&mut self, op: Op, value: Val, word: i64) -> Val {
        let word = self.word(word);
        self.emit(op, &[value, word])
    }

    pub fn not(&mut self, condition: Val) -> Val {
        self.emit(Op::Not, &[condition])
    }

    pub fn both(&mut self, first: Val, second: Val) -> Val {
        self.emit(Op::Both, &[first, second])
    }

    pub fn select(&mut self, condition: Val, then: Val, otherwise: Val) -> Val {
        self.emit(Op::Select, &[condition, then, otherwise])
    }

    /// Whether an integer is not zero.
    pub fn is_set(&mut self, word: Val) -> Val {
        let is_zero = self.with_word(Op::Equal, word, 0);
        self.not(is_zero)
    }
}
