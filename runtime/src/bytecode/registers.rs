//! Which registers an instruction reads and writes, and where control goes from it.

use std::ops::{BitAnd, BitOr, Not, Range};

use super::{CONSTANT_BIT, Instruction, OpCode, Prototype};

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

    /// One register, or none if the operand names a constant.
    #[inline]
    pub fn of(operand: u32) -> Self {
        if operand < CONSTANT_BIT {
            Self::range(operand..operand + 1)
        } else {
            Self::EMPTY
        }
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

impl Instruction {
    /// The registers that this may write, or that a function it calls may.
    pub fn writes(self) -> RegisterSet {
        use OpCode::*;
        let (a, range) = (self.a(), RegisterSet::range);
        match self.op() {
            SetTabUp | SetUpval | SetTable | Jmp | Eq | Lt | Le | Test | Return | SetList
            | ExtraArg => RegisterSet::EMPTY,
            LoadNil => range(a..a + self.b() + 1),
            SelfOp => range(a..a + 2),
            Call | TailCall => range(a..256),
            Concat => RegisterSet::of(a) | range(self.b()..256),
            ForPrep => range(a..a + 3),
            ForLoop => RegisterSet::of(a) | RegisterSet::of(a + 3),
            TForCall => range(a + 3..256),
            Vararg if self.b() == 0 => range(a..256),
            Vararg => range(a..a + self.b() - 1),
            _ => RegisterSet::of(a),
        }
    }
}

impl Prototype {
    /// The registers that the instruction at `pc` reads, apart from values up to an open top.
    pub fn reads(&self, pc: usize) -> RegisterSet {
        use OpCode::*;
        let instruction = self.code[pc];
        let (a, b, c) = (instruction.a(), instruction.b(), instruction.c());
        let (one, range) = (RegisterSet::of, RegisterSet::range);
        match instruction.op() {
            LoadK | LoadKx | LoadBool | LoadNil | GetUpval | NewTable | Jmp | Vararg | ExtraArg => {
                RegisterSet::EMPTY
            }
            Move | Unm | BNot | Not | Len | TestSet => one(b),
            GetTabUp => one(c),
            SetUpval | Test => one(a),
            SetTable => one(a) | one(b) | one(c),
            Concat => range(b..c + 1),
            Call | TailCall | SetList | Return if b == 0 => range(a..self.code[pc - 1].a()),
            Call | TailCall => range(a..a + b),
            Return => range(a..a + b - 1),
            SetList => range(a..a + b + 1),
            ForLoop | ForPrep | TForCall => range(a..a + 3),
            TForLoop => one(a + 1),
            Closure => self.protos[instruction.bx() as usize].captured_registers(),
            _ => one(b) | one(c),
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
        use OpCode::*;
        let instruction = self.code[pc];
        let target = (pc + 1).wrapping_add_signed(instruction.sbx() as isize);
        let successors = match instruction.op() {
            Return => [None, None],
            Jmp | ForPrep => [Some(target), None],
            ForLoop | TForLoop => [Some(target), Some(pc + 1)],
            LoadBool if instruction.c() != 0 => [Some(pc + 2), None],
            op if op.is_test() => [Some(pc + 1), Some(pc + 2)],
            _ => [Some(pc + 1), None],
        };
        successors.into_iter().flatten()
    }
}

impl Prototype {
    /// Whether the instruction at `pc` takes the values that the one before it left up to the top.
    pub fn takes_open_top(&self, pc: usize) -> bool {
        use OpCode::*;
        matches!(self.code[pc].op(), Call | TailCall | Return | SetList) && self.code[pc].b() == 0
    }
}
