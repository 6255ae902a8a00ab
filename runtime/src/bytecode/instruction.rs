//! The instruction set and its encoding.
//!
//! ```text
//!  31      23 22      14 13     6 5    0
//! |    B     |    C     |   A    |  op  |
//! |      Bx or sBx      |   A    |  op  |
//! |              Ax              |  op  |
//! ```

use std::fmt;

use crate::number::ArithOp;

/// Set in a B or C operand that names a constant instead of a register.
pub const CONSTANT_BIT: u32 = 256;

/// The most registers that a frame can have. So a count of them, plus one, fits in a byte.
pub(crate) const MAX_REGISTERS: u32 = 254;

/// How many list items of a table constructor one `SetList` stores.
pub const FIELDS_PER_FLUSH: u32 = 50;

macro_rules! opcodes {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// An operation. `R` is a register, `K` a constant, `RK` either (see [`CONSTANT_BIT`]) and
        /// `U` an upvalue. A count of zero means "up to the top of the stack".
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[repr(u8)]
        pub enum OpCode {
            $($(#[$doc])* $name,)*
        }

        impl OpCode {
            /// Every operation, in the order of their numbers.
            pub const ALL: &[OpCode] = &[$(OpCode::$name,)*];
        }
    };
}

opcodes! {
    /// `R(A) = R(B)`
    Move,
    /// `R(A) = K(Bx)`
    LoadK,
    /// `R(A) = K(Ax of the next instruction)`
    LoadKx,
    /// `R(A) = B != 0`, and skips an instruction if `C != 0`
    LoadBool,
    /// `R(A), ..., R(A+B) = nil`
    LoadNil,
    /// `R(A) = U(B)`
    GetUpval,
    /// `R(A) = U(B)[RK(C)]`
    GetTabUp,
    /// `R(A) = R(B)[RK(C)]`
    GetTable,
    /// `U(A)[RK(B)] = RK(C)`
    SetTabUp,
    /// `U(B) = R(A)`
    SetUpval,
    /// `R(A)[RK(B)] = RK(C)`
    SetTable,
    /// `R(A) = {}`, with size hints B for the array and C for the rest
    NewTable,
    /// `R(A+1) = R(B); R(A) = R(B)[RK(C)]`
    SelfOp,
    /// `R(A) = RK(B) + RK(C)`
    Add,
    /// `R(A) = RK(B) - RK(C)`
    Sub,
    /// `R(A) = RK(B) * RK(C)`
    Mul,
    /// `R(A) = RK(B) % RK(C)`
    Mod,
    /// `R(A) = RK(B) ^ RK(C)`
    Pow,
    /// `R(A) = RK(B) / RK(C)`
    Div,
    /// `R(A) = RK(B) // RK(C)`
    IDiv,
    /// `R(A) = RK(B) & RK(C)`
    BAnd,
    /// `R(A) = RK(B) | RK(C)`
    BOr,
    /// `R(A) = RK(B) ~ RK(C)`
    BXor,
    /// `R(A) = RK(B) << RK(C)`
    Shl,
    /// `R(A) = RK(B) >> RK(C)`
    Shr,
    /// `R(A) = -R(B)`
    Unm,
    /// `R(A) = ~R(B)`
    BNot,
    /// `R(A) = not R(B)`
    Not,
    /// `R(A) = #R(B)`
    Len,
    /// `R(A) = R(B) .. ... .. R(C)`
    Concat,
    /// Jumps by sBx, and closes the upvalues from `R(A-1)` up if `A != 0`
    Jmp,
    /// Takes the next jump if `(RK(B) == RK(C)) == A`, or else skips it
    Eq,
    /// Takes the next jump if `(RK(B) < RK(C)) == A`, or else skips it
    Lt,
    /// Takes the next jump if `(RK(B) <= RK(C)) == A`, or else skips it
    Le,
    /// Takes the next jump if the truth of `R(A)` is C, or else skips it
    Test,
    /// As `Test` on `R(B)`, with `R(A) = R(B)` if the jump is taken
    TestSet,
    /// Calls `R(A)` with the `B-1` values above it, for `C-1` results from `R(A)` up
    Call,
    /// Returns what `R(A)` gives for the `B-1` values above it
    TailCall,
    /// Returns `B-1` values from `R(A)` up
    Return,
    /// `R(A) += R(A+2)`; while within the limit `R(A+1)`, sets `R(A+3)` and jumps by sBx
    ForLoop,
    /// `R(A) -= R(A+2)`, and jumps by sBx
    ForPrep,
    /// `R(A+3), ..., R(A+2+C) = R(A)(R(A+1), R(A+2))`
    TForCall,
    /// Unless `R(A+1)` is nil, copies it to `R(A)` and jumps by sBx
    TForLoop,
    /// Stores the B values above the table `R(A)` as its batch C, or Ax of the next if `C == 0`
    SetList,
    /// `R(A) =` a closure of nested function Bx
    Closure,
    /// Copies `B-1` extra arguments to `R(A)` and up
    Vararg,
    /// An operand of the previous instruction
    ExtraArg,
}

impl OpCode {
    /// Whether this decides if the `Jmp` after it is taken.
    pub const fn is_test(self) -> bool {
        use OpCode::*;
        matches!(self, Eq | Lt | Le | Test | TestSet)
    }

    /// The arithmetic or bitwise operator that this is, if any.
    #[inline]
    pub const fn arith_op(self) -> Option<ArithOp> {
        Some(match self {
            OpCode::Add => ArithOp::Add,
            OpCode::Sub => ArithOp::Sub,
            OpCode::Mul => ArithOp::Mul,
            OpCode::Mod => ArithOp::Mod,
            OpCode::Pow => ArithOp::Pow,
            OpCode::Div => ArithOp::Div,
            OpCode::IDiv => ArithOp::IDiv,
            OpCode::BAnd => ArithOp::BAnd,
            OpCode::BOr => ArithOp::BOr,
            OpCode::BXor => ArithOp::BXor,
            OpCode::Shl => ArithOp::Shl,
            OpCode::Shr => ArithOp::Shr,
            OpCode::Unm => ArithOp::Unm,
            OpCode::BNot => ArithOp::BNot,
            _ => return None,
        })
    }
}

/// One encoded instruction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Instruction(pub u32);

/// Where an operand lies in an instruction.
#[derive(Clone, Copy)]
struct Field {
    shift: u32,
    max: u32,
}

impl Field {
    const fn new(shift: u32, width: u32) -> Self {
        Field {
            shift,
            max: (1 << width) - 1,
        }
    }
}

const OP: Field = Field::new(0, 6);
const A: Field = Field::new(6, 8);
const C: Field = Field::new(14, 9);
const B: Field = Field::new(23, 9);
const BX: Field = Field::new(14, 18);
const AX: Field = Field::new(6, 26);

impl Instruction {
    pub const MAX_C: u32 = C.max;
    pub const MAX_BX: u32 = BX.max;
    pub const MAX_AX: u32 = AX.max;
    /// The longest jump, and the bias with which sBx is stored.
    pub const MAX_SBX: i32 = (BX.max / 2) as i32;

    #[inline]
    pub const fn abc(op: OpCode, a: u32, b: u32, c: u32) -> Self {
        Instruction(op as u32).with(A, a).with(B, b).with(C, c)
    }

    #[inline]
    pub const fn abx(op: OpCode, a: u32, bx: u32) -> Self {
        Instruction(op as u32).with(A, a).with(BX, bx)
    }

    #[inline]
    pub const fn asbx(op: OpCode, a: u32, sbx: i32) -> Self {
        Instruction(op as u32).with(A, a).with_sbx(sbx)
    }

    #[inline]
    pub const fn extra_arg(ax: u32) -> Self {
        Instruction(OpCode::ExtraArg as u32).with(AX, ax)
    }

    /// The operation, or `None` for a number that Lua 5.3 does not use.
    #[inline]
    pub fn checked_op(self) -> Option<OpCode> {
        OpCode::ALL.get(self.get(OP) as usize).copied()
    }

    /// The operation of a compiled or verified instruction.
    #[inline]
    pub fn op(self) -> OpCode {
        OpCode::ALL[self.get(OP) as usize]
    }

    #[inline]
    pub const fn a(self) -> u32 {
        self.get(A)
    }

    #[inline]
    pub const fn b(self) -> u32 {
        self.get(B)
    }

    #[inline]
    pub const fn c(self) -> u32 {
        self.get(C)
    }

    #[inline]
    pub const fn bx(self) -> u32 {
        self.get(BX)
    }

    #[inline]
    pub const fn ax(self) -> u32 {
        self.get(AX)
    }

    /// The distance of a jump, counted from the next instruction.
    #[inline]
    pub const fn sbx(self) -> i32 {
        self.get(BX) as i32 - Self::MAX_SBX
    }

    #[inline]
    pub const fn with_op(self, op: OpCode) -> Self {
        self.with(OP, op as u32)
    }

    #[inline]
    pub const fn with_a(self, a: u32) -> Self {
        self.with(A, a)
    }

    #[inline]
    pub const fn with_b(self, b: u32) -> Self {
        self.with(B, b)
    }

    #[inline]
    pub const fn with_c(self, c: u32) -> Self {
        self.with(C, c)
    }

    #[inline]
    pub const fn with_sbx(self, sbx: i32) -> Self {
        self.with(BX, (sbx + Self::MAX_SBX) as u32)
    }

    #[inline]
    const fn get(self, field: Field) -> u32 {
        self.0 >> field.shift & field.max
    }

    #[inline]
    const fn with(self, field: Field, value: u32) -> Self {
        debug_assert!(value <= field.max);
        Instruction(self.0 & !(field.max << field.shift) | value << field.shift)
    }
}

/// The operation and the operands it uses, with constants as `k0`, `k1`, ...
impl fmt::Debug for Instruction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use OpCode::*;
        let Some(op) = self.checked_op() else {
            return write!(f, "{:#010x}", self.0);
        };
        let rk = |operand: u32| match operand.checked_sub(CONSTANT_BIT) {
            Some(index) => format!("k{index}"),
            None => operand.to_string(),
        };
        let (a, b, c) = (self.a(), self.b(), self.c());
        match op {
            LoadKx => write!(f, "{op:?} {a}"),
            LoadK => write!(f, "{op:?} {a} k{}", self.bx()),
            Closure => write!(f, "{op:?} {a} {}", self.bx()),
            ExtraArg => write!(f, "{op:?} {}", self.ax()),
            Jmp | ForLoop | ForPrep | TForLoop => write!(f, "{op:?} {a} {:+}", self.sbx()),
            Test | TForCall => write!(f, "{op:?} {a} {c}"),
            Move | LoadNil | GetUpval | SetUpval | Unm | BNot | Not | Len | Return | Vararg => {
                write!(f, "{op:?} {a} {b}")
            }
            LoadBool | NewTable | Concat | TestSet | Call | TailCall | SetList => {
                write!(f, "{op:?} {a} {b} {c}")
            }
            _ => write!(f, "{op:?} {a} {} {}", rk(b), rk(c)),
        }
    }
}

/// The size that an operand of `NewTable` stands for: three bits of mantissa under an exponent.
pub fn decode_size_hint(hint: u32) -> usize {
    match (hint >> 3).checked_sub(1) {
        None => hint as usize,
        Some(exponent) => 2usize
            .saturating_pow(exponent)
            .saturating_mul(8 + (hint & 7) as usize),
    }
}

/// The least operand of `NewTable` that stands for `size` or more.
pub fn encode_size_hint(size: u32) -> u32 {
    if size < 8 {
        return size;
    }
    let exponent = size.ilog2() - 3;
    // The mantissa is 8 to 16, so its leading bit carries into the exponent.
    (exponent << 3) + size.div_ceil(1 << exponent)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn encodes_as_lua_5_3() {
        assert_eq!(Instruction::abc(OpCode::Return, 0, 1, 0).0, 0x0080_0026);
        assert_eq!(Instruction::abc(OpCode::GetTabUp, 0, 0, 256).0, 0x0040_0006);
        assert_eq!(Instruction::abx(OpCode::LoadK, 1, 1).0, 0x0000_4041);
        assert_eq!(Instruction::asbx(OpCode::Jmp, 0, -1).0, 0x7fff_801e);
        assert_eq!(Instruction(0x7fff_801e).sbx(), -1);
        assert_eq!(Instruction(46).checked_op(), Some(OpCode::ExtraArg));
        assert_eq!(Instruction(47).checked_op(), None);
    }

    #[test]
    fn size_hints_round_up_as_little_as_possible() {
        assert_eq!([7, 8, 16, 17, 50].map(encode_size_hint), [7, 8, 16, 17, 29]);
        for size in 1..5000 {
            let hint = encode_size_hint(size);
            assert!(decode_size_hint(hint) >= size as usize);
            assert!(decode_size_hint(hint - 1) < size as usize);
        }
        assert_eq!(decode_size_hint(511), usize::MAX);
    }
}
