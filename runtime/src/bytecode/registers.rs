//! Which registers an instruction reads and writes, and where control goes from it.

use std::ops::{BitAnd, BitOr, Not, Range};

use super::{Operand, Operation, Prototype};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RegisterSet([u128; 2]);

impl RegisterSet {
    pub const EMPTY: RegisterSet = RegisterSet([0; 2]);

    /// The registers below `end`.
    #[inline]
    pub fn below(end: u32) -> Self {
        let word = |count: u32| 1u128.checked_shl(count).unwrap_or(0).wrapping_sub(1);
        RegisterSet([word(end), word(end.saturating_sub(128))])
    }

    #[inline]
    pub fn range(range: Range<u32>) -> Self {
        Self::below(range.end) & !Self::below(range.start)
    }

    #[inline]
    pub fn of(register: u32) -> Self {
        Self::range(register..register + 1)
    }

    #[inline]
    pub fn contains(self, register: u32) -> bool {
        register < 256 && self.0[register as usize / 128] >> (register % 128) & 1 != 0
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self == Self::EMPTY
    }

    pub fn iter(mut self) -> impl Iterator<Item = u32> {
        std::iter::from_fn(move || {
            let half = self.0.iter().position(|&word| word != 0)?;
            let bit = self.0[half].trailing_zeros();
            self.0[half] &= self.0[half] - 1;
            Some(half as u32 * 128 + bit)
        })
    }
}

impl BitOr for RegisterSet {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        RegisterSet([self.0[0] | other.0[0], self.0[1] | other.0[1]])
    }
}

impl BitAnd for RegisterSet {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        RegisterSet([self.0[0] & other.0[0], self.0[1] & other.0[1]])
    }
}

impl Not for RegisterSet {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        RegisterSet(self.0.map(|word| !word))
    }
}

impl Prototype {
    /// The registers that the instruction at `pc` reads, apart from values up to an open top.
    pub fn reads(&self, pc: usize) -> RegisterSet {
        use Operation::*;
        let (one, range) = (RegisterSet::of, RegisterSet::range);
        let any = |register: Option<u32>| register.map_or(RegisterSet::EMPTY, one);
        let both = |[a, b]: [Operand; 2]| any(a.register()) | any(b.register());
        let row = |first: u32, count: Option<u32>| {
            let open = || self.operation(pc - 1).leaves_open_from();
            range(
                first
                    ..count
                        .map(|count| first + count)
                        .or_else(open)
                        .unwrap_or(first),
            )
        };
        match self.operation(pc) {
            LoadConstant { .. }
            | LoadBool { .. }
            | LoadNil { .. }
            | GetUpvalue { .. }
            | Vararg { .. }
            | NewTable { .. }
            | Jump { .. }
            | Nothing => RegisterSet::EMPTY,
            Move { from, .. }
            | SetUpvalue { from, .. }
            | Length { from, .. }
            | Not { from, .. } => one(from),
            Test { value, .. } | IteratorLoop { value, .. } => one(value),
            Get { object, key, .. } => any(object.register()) | any(key.register()),
            Set { object, key, value } => any(object.register()) | both([key, value]),
            Method { object, key, .. } => one(object) | any(key.register()),
            Arithmetic { operands, .. } | Compare { operands, .. } => both(operands),
            Concat { first, last, .. } => range(first..last + 1),
            Closure { index, .. } => self.protos[index as usize].captured_registers(),
            SetList { table, count, .. } => one(table) | row(table + 1, count),
            Call {
                function,
                arguments,
                ..
            }
            | TailCall {
                function,
                arguments,
            } => one(function) | row(function + 1, arguments),
            Return { first, count } => row(first, count),
            ForPrepare { controls, .. }
            | ForLoop { controls, .. }
            | IteratorCall { controls, .. } => range(controls..controls + 3),
        }
    }

    /// The registers of the enclosing function that a closure of this one captures.
    pub fn captured_registers(&self) -> RegisterSet {
        let captured = self.upvalues.iter().filter(|upvalue| upvalue.in_stack);
        captured.fold(RegisterSet::EMPTY, |set, upvalue| {
            set | RegisterSet::of(upvalue.index.into())
        })
    }

    /// The instructions that may run after the one at `pc`.
    pub fn successors(&self, pc: usize) -> impl Iterator<Item = usize> + use<> {
        use Operation::*;
        let successors = match self.operation(pc) {
            Return { .. } => [None, None],
            Jump { target, .. } | ForPrepare { target, .. } => [Some(target), None],
            ForLoop { target, .. } | IteratorLoop { target, .. } => [Some(target), Some(pc + 1)],
            LoadBool { skips: true, .. } => [Some(pc + 2), None],
            Compare { .. } | Test { .. } => [Some(pc + 1), Some(pc + 2)],
            _ => [Some(pc + 1), None],
        };
        successors.into_iter().flatten()
    }
}
