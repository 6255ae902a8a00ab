//! The operations of the IR.

use super::access::group;
use super::{Access, Exit, Routine};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// 64 bits: an integer, a tag, an address, or the payload of any value.
    Word,
    Float,
    Condition,
    /// A node that yields nothing. A guard or a pin serves as a *proof*.
    Nothing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Word(i64),
    /// The bits of a float.
    Float(u64),
    Truth(bool),
    /// [`super::Graph::frame_slots`], in bytes.
    FrameBytes,
    /// In a snapshot: an address within a sunk object, by its id and an offset.
    Sunk(u32, i32),
    /// A parameter of a block. The entry's are the base and the number of arguments.
    Param,
    /// Proves whatever holds at its place, and never moves.
    Pin,

    // Words wrap, and shifts take their count modulo 64.
    Add,
    Sub,
    Mul,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    /// To the right, copying the sign.
    ShiftSigned,
    Rotate,
    /// The upper half of an unsigned product.
    MulHigh,
    /// Of a dividend that is not negative. The third operand proves that the divisor is positive.
    Divide,
    /// Yields its first operand, which is the remainder of a division by the second. That
    /// is positive, by the proof in the third.
    Remainder,

    FloatAdd,
    FloatSub,
    FloatMul,
    FloatDiv,
    /// `a * b + c`, rounded once. Lua's own arithmetic is never turned into this.
    MultiplyAdd,
    FloatNegate,
    FloatAbs,
    Sqrt,
    Floor,
    Ceil,

    /// The nearest float to a signed word.
    ToFloat,
    /// Towards zero, saturating, and zero for NaN.
    ToWord,
    /// The same bits, as the other type.
    AsFloat,
    AsWord,
    /// A constant float, as a value that may leave a loop and keep a register.
    Hold,
    /// 1 or 0.
    FromCondition,

    Equal,
    Less,
    /// Unsigned `<`.
    Below,
    FloatEqual,
    FloatLess,
    FloatLessEqual,
    Not,
    Both,
    /// A condition, the value if it holds, and the value if not.
    Select,

    /// An address, an index that is scaled by the width, and proofs that the load is safe.
    Load(Access),
    /// An address, an index and a value.
    Store(Access),
    /// Searches the nodes of a hash part, from a hash, for a key's tag and payload. It yields the
    /// node, or else its last operand.
    FindNode,
    /// Uninitialised memory of this size in the heap. It exits if there is none.
    Allocate(u32, Exit),
    /// The write barrier: an owner, and the tag and the payload of what was stored in it.
    Barrier,

    /// Exits unless the condition holds.
    Guard(Exit),
    /// Answers signals, which may run the collector or exit. If it is given a loop's counter, it
    /// looks only now and then, and if set it then does as `Spend` for the iterations since.
    Poll(Exit, bool),
    /// Spends a little of the collector's budget, in place of the sunk allocations of this many
    /// iterations or calls.
    Spend,
    /// Checks signals and both stacks, and fills in this many parameters. It takes the base and the
    /// number of arguments, and yields the base. If set, there must be room to move the frame up.
    Enter(u8, bool),
    /// The callee's base, the number of arguments, and the callee's code or zero. It yields the
    /// number of results, and second their slot. The trace returns if the callee unwinds.
    Call,
    /// A call of this very code, with the callee's base and an argument for each parameter. It
    /// yields the number of results. If the callee does not return, the snapshot completes the
    /// frames and the trace returns too.
    Recurse(Exit),
    Routine(Routine),
    /// The same, on a rare path: it keeps all registers.
    ColdRoutine(Routine),
    /// A host's function on numbers, at this address. The first operand is its context.
    Numeric(usize),
    /// The second result of a call or a routine.
    Second,
}

impl Op {
    pub fn is_constant(self) -> bool {
        matches!(
            self,
            Op::Word(_) | Op::Float(_) | Op::Truth(_) | Op::FrameBytes | Op::Sunk(..)
        )
    }

    /// The type of an operation whose result depends on its operands alone. `Select` yields words
    /// here, and floats if it chooses between floats.
    pub fn pure_type(self) -> Option<Type> {
        use Op::*;
        Some(match self {
            Add | Sub | Mul | And | Or | Xor | ShiftLeft | ShiftRight | ShiftSigned | Rotate
            | MulHigh | Divide | Remainder | ToWord | AsWord | FromCondition | Select => Type::Word,
            FloatAdd | FloatSub | FloatMul | FloatDiv | MultiplyAdd | FloatNegate | FloatAbs
            | Sqrt | Floor | Ceil | ToFloat | AsFloat | Hold => Type::Float,
            Equal | Less | Below | FloatEqual | FloatLess | FloatLessEqual | Not | Both => {
                Type::Condition
            }
            Routine(routine) if routine.signature().is_pure => routine.signature().results[0],
            _ => return None,
        })
    }

    /// Whether the node must run even if nothing uses it.
    pub fn is_required(self) -> bool {
        match self {
            Op::Routine(routine) | Op::ColdRoutine(routine) => routine.signature().clobbers != 0,
            _ => matches!(
                self,
                Op::Store(_)
                    | Op::Barrier
                    | Op::Guard(_)
                    | Op::Poll(..)
                    | Op::Spend
                    | Op::Enter(..)
                    | Op::Call
                    | Op::Recurse(_)
                    | Op::Numeric(_)
            ),
        }
    }

    /// The groups of classes of memory that it may write, apart from what a store names, and from
    /// [`super::Graph::own_effects`] for `Recurse`.
    pub fn clobbers(self) -> u32 {
        match self {
            Op::Enter(..) | Op::Call => group::ALL,
            Op::Recurse(_) => group::STACK,
            Op::Routine(routine) | Op::ColdRoutine(routine) => routine.signature().clobbers,
            _ => 0,
        }
    }

    pub fn exit(self) -> Option<Exit> {
        match self {
            Op::Guard(exit) | Op::Poll(exit, _) | Op::Allocate(_, exit) | Op::Recurse(exit) => {
                Some(exit)
            }
            _ => None,
        }
    }

    /// The name of the operation, without its immediate operands.
    pub fn name(self) -> String {
        match self {
            Op::Routine(routine) | Op::ColdRoutine(routine) => format!("{routine:?}"),
            _ => format!("{self:?}")
                .split('(')
                .next()
                .unwrap_or_default()
                .to_owned(),
        }
    }
}
