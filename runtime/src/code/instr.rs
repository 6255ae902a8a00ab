//! The interpreter's form of an instruction.

use std::cell::Cell;

use super::Op;
use crate::value::{Tag, Value};

/// How many instructions precede a function's first: `EnterNative`, then `Enter`.
pub(crate) const PROLOGUE: usize = 2;

/// `b` of `Enter` and of a loop's back edge counts down to the next safepoint.
#[derive(Debug)]
#[repr(C)]
pub struct Instr {
    /// Names the handler: that of the operation, or of a superinstruction that starts with it.
    pub(crate) code: Cell<u8>,
    pub(crate) a: u8,
    pub(crate) b: Cell<u8>,
    pub(crate) c: u8,
    pub(crate) seen: Cell<u32>,
    pub(crate) aux: Cell<u64>,
}

/// The meaning of [`Instr::seen`], by kind of instruction. Zero means that it has not run.
pub mod seen {
    /// Arithmetic and order: the types of the two operands.
    pub const INT_INT: u32 = 1;
    pub const FLOAT_FLOAT: u32 = 2;
    pub const INT_FLOAT: u32 = 4;
    pub const FLOAT_INT: u32 = 8;
    pub const NUMBERS: u32 = 15;
    /// Order only: two strings.
    pub const STRINGS: u32 = 16;

    /// A set of [`crate::value::Tag::bit`]. It holds the results of a field load, and the operands
    /// of `#`, `..` and `==`, with the right operand of `==` in the upper half.
    ///
    /// Indexing, and the `TForLoop` after `ipairs` or `next`, have the element tags of the arrays
    /// that they hit, where `Nil` stands for a mixed array: those that start at key 0 in the
    /// lower half, those that start at 1 in the upper.
    pub const TAGS: u32 = (1 << 11) - 1;

    /// A number key missed the array, or a store changed it in a way other than by appending.
    /// For a field, `nil` was found in its slot; for `#`, the border had to be searched for.
    pub const MISS: u32 = 1 << 11;
    pub const STRING_KEY: u32 = 1 << 12;
    pub const OTHER_KEY: u32 = 1 << 13;
    pub const APPEND: u32 = 1 << 14;
    /// Anything else, a metamethod included.
    pub const OTHER: u32 = 1 << 15;
    /// A key was a float with an integer value. The other bits are then about that integer.
    pub const FLOAT_KEY: u32 = 1 << 27;
    /// A load found a mixed array that no longer needed its tags. The other bits have it without.
    /// Or a store gave tags to an array that is long enough to drop them again.
    pub const CHANGES_FORM: u32 = 1 << 28;
    /// A load with an integer key missed the array of a table that has others in its hash part.
    pub const HASHED: u32 = 1 << 29;

    /// `ForPrep`: an integer loop that counts up or down, or that has a float limit; a float loop.
    pub const UP: u32 = 1;
    pub const DOWN: u32 = 2;
    pub const FLOAT_LIMIT: u32 = 4;
    pub const FLOAT_LOOP: u32 = 8;

    /// The `Jmp` after a test counts how often it was taken in the lower half, and how often not
    /// in the upper. The counts wrap.
    pub const NOT_TAKEN: u32 = 1 << 16;

    /// An instruction that takes an open top has a bit for each number of values that it took,
    /// the last of which stands for any more.
    pub const MAX_COUNT: usize = 14;
    pub const COUNTS: u32 = (2 << MAX_COUNT) - 1;
}

impl Instr {
    pub(crate) const fn new(op: Op, a: u8, b: u8, c: u8, aux: u64) -> Self {
        Instr {
            code: Cell::new(op as u8),
            a,
            b: Cell::new(b),
            c,
            seen: Cell::new(0),
            aux: Cell::new(aux),
        }
    }

    #[inline(always)]
    pub(crate) fn seen(&self) -> u32 {
        self.seen.get()
    }

    #[inline(always)]
    pub(crate) fn note(&self, bits: u32) {
        self.seen.set(self.seen.get() | bits);
    }

    #[inline(always)]
    pub(crate) fn note_count(&self, count: usize) {
        self.note(1 << count.min(seen::MAX_COUNT));
    }

    /// # Safety
    /// The operation has a constant operand.
    #[inline(always)]
    pub(crate) unsafe fn constant(&self) -> Value {
        // SAFETY: translation stored a constant of the function, which keeps it alive.
        unsafe { Value::from_parts(std::mem::transmute::<u8, Tag>(self.c), self.aux.get()) }
    }
}

/// Where a call of a function starts until it is translated.
#[inline(always)]
pub(crate) fn untranslated() -> *const Instr {
    static TRANSLATE: [u64; 2] = [Op::Translate as u64, 0];
    const { assert!(size_of::<Instr>() == 16) };
    (&raw const TRANSLATE).cast()
}
