//! The intermediate representation: a graph of blocks in SSA form, close to the machine.
//!
//! It knows words, floats, conditions and memory, and nothing of Lua's types: the tag of a value is
//! a word like any other, so that one set of passes folds type checks and arithmetic alike.
//!
//! Blocks are numbered so that every edge but a loop's back edge goes forward. Only a jump has
//! arguments, and the targets of a branch have no other predecessor. Constants are in no block.

mod access;
mod op;
mod print;
mod routine;
mod verify;

pub use access::{Access, Class, Effects, group};
pub use op::{Op, Type};
pub use routine::Routine;
pub use verify::verify;

use std::ops::{Deref, DerefMut, Index, IndexMut};

/// A node, and the value that it yields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Val(pub u32);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SnapshotId(pub u32);

/// Why a trace may be left at some point: an index into the tracer's list of causes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CauseId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Exit {
    pub snapshot: SnapshotId,
    pub cause: CauseId,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Args {
    values: [Val; Args::MAX],
    count: u8,
}

impl Args {
    pub const MAX: usize = 7;
}

impl FromIterator<Val> for Args {
    fn from_iter<T: IntoIterator<Item = Val>>(values: T) -> Self {
        let mut args = Args::default();
        for value in values {
            args.values[usize::from(args.count)] = value;
            args.count += 1;
        }
        args
    }
}

impl Deref for Args {
    type Target = [Val];

    fn deref(&self) -> &[Val] {
        &self.values[..self.count.into()]
    }
}

impl DerefMut for Args {
    fn deref_mut(&mut self) -> &mut [Val] {
        &mut self.values[..self.count.into()]
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub op: Op,
    pub ty: Type,
    pub args: Args,
    /// The entry block, for a constant.
    pub block: BlockId,
}

#[derive(Clone, Debug, Default)]
pub enum Terminator {
    /// The block is still being built.
    #[default]
    Open,
    Jump(BlockId, Vec<Val>),
    /// To the first block if the condition holds.
    Branch(Val, [BlockId; 2]),
    Exit(Exit),
    /// The number of results, and the slot of the first.
    Return([Val; 2]),
    /// The slot of a closure that has replaced this function, the number of arguments, and the
    /// address of its code or zero.
    TailCall([Val; 3]),
    /// A tail call of this very code, with the base, and an argument for each parameter.
    Restart(Val),
}

impl Terminator {
    pub fn successors(&self) -> &[BlockId] {
        match self {
            Terminator::Jump(target, _) => std::slice::from_ref(target),
            Terminator::Branch(_, targets) => targets,
            _ => &[],
        }
    }

    pub fn operands(&self) -> &[Val] {
        match self {
            Terminator::Jump(_, args) => args,
            Terminator::Branch(value, _) | Terminator::Restart(value) => {
                std::slice::from_ref(value)
            }
            Terminator::Return(values) => values,
            Terminator::TailCall(values) => values,
            Terminator::Open | Terminator::Exit(_) => &[],
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Block {
    pub params: Vec<Val>,
    pub nodes: Vec<Val>,
    pub end: Terminator,
    pub predecessors: Vec<BlockId>,
    /// The immediate dominator, and the distance from the entry by dominators.
    pub dominator: BlockId,
    pub depth: u32,
    pub is_cold: bool,
    /// How likely the branch that leads here is to do so, if one does.
    pub probability: Option<f32>,
    /// Set if this is the header of a loop. Its first predecessor is then the only one outside.
    pub heads: Option<Loop>,
}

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

#[derive(Clone, Copy, Debug)]
pub struct Loop {
    /// How to leave just before the loop.
    pub before: SnapshotId,
    pub hoisting: Hoisting,
    /// Which of the tracer's loops this is.
    pub key: u32,
    pub induction: Option<Induction>,
}

/// A parameter of a header that goes by a constant step, and never beyond the limit.
#[derive(Clone, Copy, Debug)]
pub struct Induction {
    pub index: Val,
    pub limit: Val,
    pub step: i64,
}

/// What an exit must write to a slot of the Lua stack. Slots count from the one before the base.
#[derive(Clone, Copy, Debug)]
pub struct SavedSlot {
    pub slot: u32,
    pub tag: Val,
    pub bits: Val,
    /// The link, if a frame was made by calling this slot.
    pub link: Option<Val>,
}

/// An object that was never allocated, and that an exit must make.
#[derive(Clone, Debug)]
pub struct SunkObject {
    pub id: u32,
    pub size: u32,
    /// The offset, the width and the value of each store, in order.
    pub fields: Vec<(i32, u8, Val)>,
}

/// How the Lua stack differs from what the interpreter would have at some instruction.
#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    /// The base of the frame that the trace was entered in.
    pub base: Val,
    /// The first slot of the innermost frame, and the address of its instruction.
    pub frame: u32,
    pub pc: usize,
    /// The live values end this many slots, and `extra` more, into the stack.
    pub top: u32,
    pub extra: Val,
    pub slots: Vec<SavedSlot>,
    /// Upvalues that hold their variables themselves, and the slots to open them at.
    pub upvalues: Vec<(u32, Val)>,
    pub objects: Vec<SunkObject>,
}

impl Snapshot {
    pub fn values(&self) -> impl Iterator<Item = Val> {
        let slots = self
            .slots
            .iter()
            .flat_map(|slot| [slot.tag, slot.bits].into_iter().chain(slot.link));
        let fields = self
            .objects
            .iter()
            .flat_map(|object| &object.fields)
            .map(|field| field.2);
        [self.base, self.extra]
            .into_iter()
            .chain(slots)
            .chain(self.upvalues.iter().map(|entry| entry.1))
            .chain(fields)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub blocks: Vec<Block>,
    pub snapshots: Vec<Snapshot>,
    /// How many slots the frames may take, from the base on.
    pub frame_slots: u32,
}

macro_rules! indexed_by {
    ($($id:ty => $field:ident: $item:ty,)*) => {$(
        impl Index<$id> for Graph {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$field[id.0 as usize]
            }
        }

        impl IndexMut<$id> for Graph {
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$field[id.0 as usize]
            }
        }
    )*};
}

indexed_by! {
    Val => nodes: Node,
    BlockId => blocks: Block,
    SnapshotId => snapshots: Snapshot,
}

impl Graph {
    pub fn block_ids(&self) -> impl DoubleEndedIterator<Item = BlockId> + use<> {
        (0..self.blocks.len() as u32).map(BlockId)
    }

    /// The value of a constant word.
    pub fn word(&self, value: Val) -> Option<i64> {
        if let Op::Word(word) = self[value].op {
            Some(word)
        } else {
            None
        }
    }

    /// Adds a node without putting it in its block's list.
    pub fn add(&mut self, op: Op, ty: Type, args: &[Val], block: BlockId) -> Val {
        self.nodes.push(Node {
            op,
            ty,
            args: args.iter().copied().collect(),
            block,
        });
        Val(self.nodes.len() as u32 - 1)
    }

    pub fn dominates(&self, above: BlockId, mut below: BlockId) -> bool {
        while self[below].depth > self[above].depth {
            below = self[below].dominator;
        }
        above == below
    }

    /// The blocks that go back to a loop's header.
    pub fn latches(&self, header: BlockId) -> &[BlockId] {
        &self[header].predecessors[1..]
    }

    /// The blocks of a loop, in order: those from which a back edge can be reached.
    pub fn loop_blocks(&self, header: BlockId) -> Vec<BlockId> {
        let mut is_member = vec![false; self.blocks.len()];
        is_member[header.0 as usize] = true;
        let mut pending = self.latches(header).to_vec();
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut is_member[block.0 as usize], true) {
                pending.extend(&self[block].predecessors);
            }
        }
        self.block_ids()
            .filter(|block| is_member[block.0 as usize])
            .collect()
    }

    /// The nodes of some blocks, in order.
    pub fn nodes_of(&self, blocks: &[BlockId]) -> Vec<Val> {
        blocks
            .iter()
            .flat_map(|&block| &self[block].nodes)
            .copied()
            .collect()
    }

    /// Whether the blocks of a loop have no other loop among them.
    pub fn is_innermost(&self, blocks: &[BlockId]) -> bool {
        blocks[1..].iter().all(|&block| self[block].heads.is_none())
    }

    /// Whether every turn of a loop passes a block.
    pub fn is_on_every_turn(&self, header: BlockId, block: BlockId) -> bool {
        self.latches(header)
            .iter()
            .all(|&latch| self.dominates(block, latch))
    }

    /// Whether a load or a store has neither an index nor a new object for its address.
    pub fn is_direct(&self, node: &Node) -> bool {
        node.args[1] == Val::default() && !matches!(self[node.args[0]].op, Op::Allocate(..))
    }

    /// Whether the graph may run other code than its own, or the collector, once it is entered.
    pub fn calls_out(&self) -> bool {
        let leaves = |block: &Block| matches!(block.end, Terminator::TailCall(_));
        self.own_effects().is_total() || self.blocks.iter().any(leaves)
    }

    pub fn recurses(&self) -> bool {
        self.recurses_in(&Vec::from_iter(self.block_ids()))
    }

    /// What the blocks of a loop may do to memory that exists when an iteration starts.
    pub fn loop_effects(&self, blocks: &[BlockId]) -> Effects {
        let mut effects = Effects::default();
        self.add_effects(blocks, &mut effects);
        if self.recurses_in(blocks) {
            self.add_effects(&Vec::from_iter(self.block_ids()), &mut effects);
        }
        effects
    }

    /// What [`Op::Recurse`] may do to memory that exists when it starts.
    pub fn own_effects(&self) -> Effects {
        let mut effects = Effects::default();
        self.add_effects(&Vec::from_iter(self.block_ids()), &mut effects);
        effects
    }

    pub fn recurses_in(&self, blocks: &[BlockId]) -> bool {
        let mut values = blocks.iter().flat_map(|&block| &self[block].nodes);
        values.any(|&value| matches!(self[value].op, Op::Recurse(_)))
    }

    fn add_effects(&self, blocks: &[BlockId], effects: &mut Effects) {
        for node in blocks
            .iter()
            .flat_map(|&block| &self[block].nodes)
            .map(|&value| &self[value])
        {
            match node.op {
                Op::Store(_)
                    if matches!(self[node.args[0]].op, Op::Allocate(..))
                        && self[node.args[0]].block >= blocks[0] => {}
                Op::Store(access) => effects.add_store(access, self.is_direct(node)),
                // The entry of a recursive call leaves all that to the interpreter.
                Op::Enter(..) => {}
                op => effects.add_clobbers(op.clobbers()),
            }
        }
    }
}
