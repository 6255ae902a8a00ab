//! What an instruction does, whatever its encoding is.
//!
//! The interpreter and the JIT compiler know bytecode only in this form, which [`super::decode`]
//! gives them. A plain `u32` in it is the number of a register, unless its name says otherwise.

use super::RegisterSet;
use crate::number::ArithOp;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Register(u32),
    /// An index of the function's constants.
    Constant(u32),
}

/// Where the value is that an instruction indexes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Indexed {
    Register(u32),
    Upvalue(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    Less,
    LessEqual,
}

/// A number of values in a row. With `None` they reach up to an *open top*: one instruction leaves
/// as many as it has, and the next takes them all.
pub type Count = Option<u32>;

/// A `target` is the index of an instruction. A *test* has a `jumps_if`, and is followed by a
/// `Jump`, which it takes if it finds that truth and otherwise skips.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[rustfmt::skip]
pub enum Operation {
    Move { to: u32, from: u32 },
    LoadConstant { to: u32, index: u32 },
    /// With `skips`, the next instruction does not run.
    LoadBool { to: u32, truth: bool, skips: bool },
    LoadNil { first: u32, count: u32 },
    GetUpvalue { to: u32, index: u32 },
    SetUpvalue { index: u32, from: u32 },
    /// Copies the extra arguments.
    Vararg { first: u32, count: Count },

    Get { to: u32, object: Indexed, key: Operand },
    Set { object: Indexed, key: Operand, value: Operand },
    /// As `Get`, and copies the object to the register after `to`.
    Method { to: u32, object: u32, key: Operand },
    Length { to: u32, from: u32 },

    /// With room for this many elements and other entries.
    NewTable { to: u32, elements: usize, fields: usize },
    /// Stores the values above the table, under the keys from `first_key` on.
    SetList { table: u32, count: Count, first_key: usize },
    Concat { to: u32, first: u32, last: u32 },
    /// `index` is that of a nested function.
    Closure { to: u32, index: u32 },

    /// A unary operator has its operand twice, as its metamethod does.
    Arithmetic { op: ArithOp, to: u32, operands: [Operand; 2] },
    Not { to: u32, from: u32 },

    /// Closes the upvalues from the register `closes` up.
    Jump { target: usize, closes: Option<u32> },
    Compare { comparison: Comparison, operands: [Operand; 2], jumps_if: bool },
    /// If it jumps, it first copies the value to `assigns`.
    Test { value: u32, jumps_if: bool, assigns: Option<u32> },

    /// The arguments follow the function, and the results replace it.
    Call { function: u32, arguments: Count, results: Count },
    /// A `Return` of all results follows, for a callee that is not a Lua function.
    TailCall { function: u32, arguments: Count },
    Return { first: u32, count: Count },

    /// A numeric `for` has its index in `controls`, and then its limit, its step and its variable.
    /// This takes one step back, and goes to the `ForLoop`.
    ForPrepare { controls: u32, target: usize },
    /// Takes a step. While that is within the limit, it sets the variable and jumps.
    ForLoop { controls: u32, target: usize },
    /// Copies the iterator of a generic `for` and its two arguments from `controls` to `function`,
    /// and calls it there.
    IteratorCall { controls: u32, function: u32, results: u32 },
    /// Unless `value` is `nil`, copies it to `control` and jumps.
    IteratorLoop { control: u32, value: u32, target: usize },

    /// A word that only holds an operand of the instruction before it.
    Nothing,
}

impl Operand {
    #[inline]
    pub fn register(self) -> Option<u32> {
        match self {
            Operand::Register(register) => Some(register),
            Operand::Constant(_) => None,
        }
    }
}

impl Indexed {
    #[inline]
    pub fn register(self) -> Option<u32> {
        match self {
            Indexed::Register(register) => Some(register),
            Indexed::Upvalue(_) => None,
        }
    }
}

impl Operation {
    /// For a test, the truth on which it takes the jump that follows.
    #[inline]
    pub fn jumps_if(self) -> Option<bool> {
        match self {
            Operation::Compare { jumps_if, .. } | Operation::Test { jumps_if, .. } => {
                Some(jumps_if)
            }
            _ => None,
        }
    }

    /// The instruction that it may jump to by itself.
    #[inline]
    pub fn target(self) -> Option<usize> {
        use Operation::*;
        match self {
            Jump { target, .. }
            | ForPrepare { target, .. }
            | ForLoop { target, .. }
            | IteratorLoop { target, .. } => Some(target),
            _ => None,
        }
    }

    /// The register that gets the one value which it computes.
    #[inline]
    pub fn destination(self) -> Option<u32> {
        use Operation::*;
        match self {
            Move { to, .. }
            | LoadConstant { to, .. }
            | LoadBool { to, .. }
            | GetUpvalue { to, .. }
            | Get { to, .. }
            | Method { to, .. }
            | Length { to, .. }
            | NewTable { to, .. }
            | Concat { to, .. }
            | Closure { to, .. }
            | Arithmetic { to, .. }
            | Not { to, .. } => Some(to),
            _ => None,
        }
    }

    /// The first of the values that it leaves up to an open top.
    #[inline]
    pub fn leaves_open_from(self) -> Option<u32> {
        use Operation::*;
        match self {
            Call {
                function, results, ..
            } => results.is_none().then_some(function),
            TailCall { function, .. } => Some(function),
            Vararg { first, count } => count.is_none().then_some(first),
            _ => None,
        }
    }

    /// The first of the values that it takes up to an open top.
    #[inline]
    pub fn takes_open_from(self) -> Option<u32> {
        use Operation::*;
        let (first, count) = match self {
            Call {
                function,
                arguments,
                ..
            }
            | TailCall {
                function,
                arguments,
            } => (function + 1, arguments),
            SetList { table, count, .. } => (table + 1, count),
            Return { first, count } => (first, count),
            _ => return None,
        };
        count.is_none().then_some(first)
    }

    /// The registers that it may write, or that a function it calls may.
    pub fn writes(self) -> RegisterSet {
        use Operation::*;
        let (one, range) = (RegisterSet::of, RegisterSet::range);
        let all_from = |first| !RegisterSet::below(first);
        match self {
            LoadNil { first, count } => range(first..first + count),
            Vararg { first, count } => {
                count.map_or(all_from(first), |count| range(first..first + count))
            }
            Method { to, .. } => range(to..to + 2),
            Concat { to, first, .. } => one(to) | all_from(first),
            Test { assigns, .. } => assigns.map_or(RegisterSet::EMPTY, one),
            Call { function, .. } | TailCall { function, .. } | IteratorCall { function, .. } => {
                all_from(function)
            }
            ForPrepare { controls, .. } => range(controls..controls + 3),
            ForLoop { controls, .. } => one(controls) | one(controls + 3),
            IteratorLoop { control, .. } => one(control),
            _ => self.destination().map_or(RegisterSet::EMPTY, one),
        }
    }
}
