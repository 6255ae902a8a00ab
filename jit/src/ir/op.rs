//! The operations that both IRs have, and those that only the low one has.

use grua_runtime::value::Tag;

use super::effects::group::{self, ALL, ARRAYS, HIDDEN, STACK};
use super::{Access, Class, Effect, Helper, Level, Lua, Signature, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    // Constants, which are in no block.
    /// An integer, or in the low IR any word.
    Word(i64),
    /// The bits of a float.
    Float(u64),
    Truth(bool),
    /// A short string: its address and its hash.
    Name(usize, u32),
    /// Any other Lua value, by its tag and its payload.
    Value(Tag, u64),
    /// The upvalue at this address.
    Upvalue(usize),
    /// In a frame state: an address within a sunk object, by its id and an offset.
    Sunk(u32, i32),

    /// A parameter of a block. The entry's are the base and the number of arguments.
    Param,

    // Integers wrap, and shifts take their count modulo 64.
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

    FloatAdd,
    FloatSub,
    FloatMul,
    FloatDiv,
    FloatNegate,
    FloatAbs,
    Sqrt,
    Floor,
    Ceil,
    /// The nearest float to an integer.
    ToFloat,
    /// Towards zero, saturating, and zero for NaN.
    ToWord,
    /// A constant float, as a value that may leave a loop and keep a register.
    Hold,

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

    /// Exits unless the condition holds.
    Guard,
    /// Answers signals, which may run the collector or exit. If it is given a loop's counter, it
    /// looks only now and then, and if set it then does as `Spend` for the iterations since.
    Safepoint(bool),
    /// Checks signals and both stacks, and fills in this many parameters. It takes the base and the
    /// number of arguments, and yields the base. If set, there must be room to move the frame up.
    Enter(u8, bool),
    /// The callee's base, the number of arguments, and the callee's code or zero. It yields the
    /// number of results, and second their slot. The trace returns if the callee unwinds.
    Call,
    /// A call of this very code, with the callee's base and an argument for each parameter. It
    /// yields the number of results. If the callee does not return, the frame state completes the
    /// frames and the trace returns too.
    Recurse,
    /// A host's function on numbers, at this address, with this result. It takes its context first.
    Numeric(usize, Tag),
    /// The second result of a call or a helper.
    Second,

    /// Only in the Lua IR.
    Lua(Lua),

    // Only in the low IR.
    /// The upper half of an unsigned product.
    MulHigh,
    /// Of a dividend that is not negative by a positive divisor.
    Divide,
    /// Yields its first operand, which is the remainder of a division by the second, which is positive.
    Remainder,
    /// `a * b + c`, rounded once. Lua's own arithmetic is never turned into this.
    MultiplyAdd,
    /// The same bits, as the other type.
    AsFloat,
    AsWord,
    /// 1 or 0.
    FromCondition,
    /// An address, and an index that is scaled by the width.
    Load(Access),
    /// An address, an index and a value.
    Store(Access),
    /// Searches the nodes of a hash part, from a hash, for a key's tag and payload. It yields the
    /// node, or else its last operand.
    FindNode,
    /// Uninitialised memory of this size in the heap. It exits if there is none.
    Allocate(u32),
    /// The write barrier: an owner, and the tag and the payload of what was stored in it.
    Barrier,
    /// Spends a little of the collector's budget, in place of the sunk allocations of this many
    /// iterations or calls.
    Spend,
    /// A call of a runtime helper, with a tag and a payload for each Lua value.
    Helper(Helper),
    /// The same, on a rare path: it keeps all registers.
    ColdHelper(Helper),
    /// Whether a signal is waiting.
    IsSignalled,
    /// A vector with its operand in each lane.
    Splat,
    /// An operation on each lane of vectors.
    Vector(Lanewise),
    /// Elements of an array, of this type: an address, an index, and this offset in bytes.
    LoadVector(i32, Tag),
    StoreVector(i32),
}

macro_rules! lanewise {
    ($($name:ident)*) => {
        /// The operations that vectors have too.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Lanewise { $($name,)* }

        impl Lanewise {
            pub fn of(op: Op) -> Option<Lanewise> {
                match op { $(Op::$name => Some(Lanewise::$name),)* _ => None }
            }

            pub const fn on_scalars(self) -> Op {
                match self { $(Lanewise::$name => Op::$name,)* }
            }
        }
    };
}

lanewise!(Add Sub And Or Xor AsFloat AsWord FloatAdd FloatSub FloatMul FloatDiv FloatNegate FloatAbs Sqrt);

impl From<Lua> for Op {
    fn from(op: Lua) -> Op {
        Op::Lua(op)
    }
}

/// The vector whose lanes have a type.
pub fn vector_of(ty: Type) -> Type {
    if ty == Type::FLOAT {
        Type::FLOATS
    } else {
        Type::WORDS
    }
}

impl Op {
    pub fn is_constant(self) -> bool {
        use Op::*;
        matches!(
            self,
            Word(_) | Float(_) | Truth(_) | Name(..) | Value(..) | Upvalue(_) | Sunk(..)
        )
    }

    /// The one IR that has it, unless both do.
    pub fn level(self) -> Option<Level> {
        use Op::*;
        match self {
            Lua(_) | Name(..) | Value(..) | Upvalue(_) => Some(Level::Lua),
            Sunk(..) | MulHigh | Divide | Remainder | MultiplyAdd | AsFloat | AsWord
            | FromCondition | Load(_) | Store(_) | FindNode | Allocate(_) | Barrier | Spend
            | Helper(_) | ColdHelper(_) | Splat | Vector(_) | LoadVector(..) | StoreVector(_) => {
                Some(Level::Low)
            }
            _ => None,
        }
    }

    #[inline]
    pub fn signature(self) -> Signature {
        use Op::*;
        const I: Type = Type::INT;
        const F: Type = Type::FLOAT;
        const C: Type = Type::CONDITION;
        const VOLATILE: Access = Access::new(Class::Volatile, 8, 0);
        let of = Signature::pure;
        match self {
            Lua(op) => op.signature(),
            Word(_) | Sunk(..) | Param => of(&[], I),
            Float(_) => of(&[], F),
            Truth(_) => of(&[], C),
            Name(..) => of(&[], Type::STRING),
            Value(tag, _) => of(&[], Type::tagged(tag)),
            Upvalue(_) => of(&[], Type::UPVALUE),

            Add | Sub | Mul | And | Or | Xor | ShiftLeft | ShiftRight | ShiftSigned | Rotate
            | MulHigh | Divide | Remainder => of(&[I, I], I),
            FloatAdd | FloatSub | FloatMul | FloatDiv => of(&[F, F], F),
            FloatNegate | FloatAbs | Sqrt | Floor | Ceil | Hold => of(&[F], F),
            MultiplyAdd => of(&[F, F, F], F),
            ToFloat | AsFloat => of(&[I], F),
            ToWord | AsWord => of(&[F], I),
            FromCondition => of(&[C], I),
            Equal | Less | Below => of(&[I, I], C),
            FloatEqual | FloatLess | FloatLessEqual => of(&[F, F], C),
            Not => of(&[C], C),
            Both => of(&[C, C], C),
            Select => of(&[C], Type::ANY).and_more(),

            Guard => of(&[C], Type::NOTHING).exits(),
            Safepoint(_) => of(&[], Type::NOTHING).and_more().clobbers(HIDDEN).exits(),
            IsSignalled => of(&[], C).reads(VOLATILE),
            Enter(..) => of(&[Type::STACK, I], Type::STACK).clobbers(ALL),
            Call => of(&[Type::STACK, I, Type::CODE], I).clobbers(ALL),
            // It also has the effects of the whole graph.
            Recurse => of(&[Type::STACK], I).clobbers(STACK).exits(),
            Numeric(_, tag) => of(&[I], Type::tagged(tag)).and_more().clobbers(HIDDEN),
            Second => of(&[I], Type::STACK).with(Effect::Pinned),

            Load(access) => of(&[I, I], I).reads(access),
            Store(access) => of(&[I, I], Type::NOTHING)
                .and_more()
                .with(Effect::Writes(access)),
            FindNode => of(&[I; 5], I).reads(VOLATILE),
            Allocate(_) => of(&[], I).with(Effect::Allocates).exits(),
            Barrier => of(&[I; 3], Type::NOTHING).clobbers(HIDDEN),
            Spend => of(&[I], Type::NOTHING).clobbers(HIDDEN),
            Helper(helper) | ColdHelper(helper) => {
                let declared = helper.signature();
                let effect = match declared.effect {
                    Effect::Changes(groups) => Effect::Clobbers(group::on_the_machine(groups)),
                    effect => effect,
                };
                of(&[], declared.result.on_the_machine())
                    .and_more()
                    .with(effect)
            }
            Splat => of(&[], Type::WORDS).and_more(),
            Vector(_) => of(&[], Type::WORDS).and_more(),
            LoadVector(_, tag) => of(&[I, I], vector_of(Type::tagged(tag))).reads(VOLATILE),
            StoreVector(_) => of(&[I, I], Type::NOTHING).and_more().clobbers(ARRAYS),
        }
    }

    pub fn effect(self) -> Effect {
        self.signature().effect
    }

    /// The groups of memory that it may write, apart from what a store names.
    pub fn clobbers(self) -> u32 {
        match self.effect() {
            Effect::Changes(groups) | Effect::Clobbers(groups) => groups,
            _ => 0,
        }
    }

    /// The name of the operation, without its immediate operands.
    pub fn name(self) -> String {
        let text = match self {
            Op::Helper(helper) | Op::ColdHelper(helper) | Op::Lua(Lua::Helper(helper)) => {
                format!("{helper:?}")
            }
            Op::Lua(op) => format!("{op:?}"),
            _ => format!("{self:?}"),
        };
        text.split(['(', ' ']).next().unwrap_or_default().to_owned()
    }
}
