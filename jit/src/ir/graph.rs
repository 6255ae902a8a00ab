//! Nodes, blocks and the graph that holds them.

use std::ops::{Deref, DerefMut, Index, IndexMut};

use super::{Exit, FrameState, Loop, Lua, Op, Type};

/// A node, and the value that it yields. The default is the constant zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Val(pub u32);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(pub u32);

/// An index of the graph's frame states.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StateId(pub u32);

/// An index of the trace's [sites](super::Site).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SiteId(pub u32);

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
    pub exit: Option<Exit>,
    /// The entry block, for a constant.
    pub block: BlockId,
}

impl Node {
    /// Whether it must run even if nothing uses it.
    pub fn is_required(&self) -> bool {
        use super::Effect::*;
        match self.op.effect() {
            Writes(_) | Changes(_) | Clobbers(_) => true,
            None | Pinned | Reads(_) | Allocates => self.exit.is_some(),
        }
    }

    /// The value that this one is, if the node only gives that a narrower type.
    pub fn subject(&self) -> Option<Val> {
        matches!(
            self.op,
            Op::Lua(Lua::Check(_) | Lua::Narrow(_) | Lua::Assumed(..))
        )
        .then(|| self.args[0])
    }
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
    /// Returns to say that the interpreter has been left something else to do.
    Unwind,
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
            Terminator::Open | Terminator::Exit(_) | Terminator::Unwind => &[],
        }
    }

    pub fn exit(&self) -> Option<Exit> {
        if let Terminator::Exit(exit) = *self {
            Some(exit)
        } else {
            None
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

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Level {
    #[default]
    Lua,
    Low,
}

/// What a table constructor makes, as far as [`Lua::NewTable`] needs to know.
#[derive(Clone, Debug)]
pub struct Constructor {
    /// The addresses of the shape and of its keys.
    pub shape: usize,
    pub keys: Vec<usize>,
    /// The room for fields and for elements.
    pub slots: usize,
    pub elements: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub level: Level,
    pub nodes: Vec<Node>,
    pub blocks: Vec<Block>,
    pub states: Vec<FrameState>,
    /// How many slots the frames may take, from the base on.
    pub frame_slots: u32,
    /// The slots that may have open upvalues when the trace is entered.
    pub open_on_entry: Vec<u32>,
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
    StateId => states: FrameState,
}

impl Graph {
    pub fn block_ids(&self) -> impl DoubleEndedIterator<Item = BlockId> + use<> {
        (0..self.blocks.len() as u32).map(BlockId)
    }

    /// Adds a node without putting it in its block's list.
    #[inline]
    pub fn add(&mut self, op: Op, ty: Type, args: &[Val], block: BlockId) -> Val {
        let args = args.iter().copied().collect();
        self.nodes.push(Node {
            op,
            ty,
            args,
            exit: None,
            block,
        });
        Val(self.nodes.len() as u32 - 1)
    }

    /// For a pass that works in place: adds a node at the end of a block, or a constant to none.
    pub fn append(&mut self, block: BlockId, op: impl Into<Op>, args: &[Val]) -> Val {
        let op = op.into();
        let ty = self.result_type(op, &op.signature(), args);
        if op.is_constant() {
            return self.add(op, ty, args, BlockId(0));
        }
        let value = self.add(op, ty, args, block);
        self[block].nodes.push(value);
        value
    }

    /// The nodes of some blocks, in order.
    pub fn nodes_of(&self, blocks: &[BlockId]) -> Vec<Val> {
        blocks
            .iter()
            .flat_map(|&block| &self[block].nodes)
            .copied()
            .collect()
    }

    pub fn dominates(&self, above: BlockId, mut below: BlockId) -> bool {
        while self[below].depth > self[above].depth {
            below = self[below].dominator;
        }
        above == below
    }

    /// Calls `visit` with each value that a block uses, in its frame states too.
    pub fn each_use(&self, block: BlockId, mut visit: impl FnMut(Val)) {
        let (block, mut latest) = (&self[block], None);
        let nodes = block
            .nodes
            .iter()
            .map(|&value| (&*self[value].args, self[value].exit));
        let before = block.heads.and_then(|description| description.before);
        for (args, exit) in
            nodes.chain([(block.end.operands(), block.end.exit()), (&[][..], before)])
        {
            args.iter().copied().for_each(&mut visit);
            if let Some(exit) = exit.filter(|exit| latest.replace(exit.state) != Some(exit.state)) {
                self[exit.state].values().for_each(&mut visit);
            }
        }
        let induction = block.heads.and_then(|description| description.induction);
        induction.inspect(|induction| visit(induction.limit));
    }
}
