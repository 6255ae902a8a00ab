//! Superinstructions: common sequences of operations that share one handler.
//!
//! An instruction's *code* names the longest listed sequence that starts with it. The later
//! instructions of the sequence keep codes of their own, so a jump may land on any of them.

use super::{Instr, Op};

/// Gives the list to a macro, in the order of the codes. Those follow the single operations'.
macro_rules! with_superinstructions {
    ($consumer:ident) => { $consumer! {
        // Lua puts a callee and its arguments, and the parts of a string, in consecutive registers.
        Move Move, Move GetUpvalue, Move LoadK,
        GetUpvalue Move, GetUpvalue GetUpvalue, GetUpvalue LoadK,
        LoadK Move, LoadK GetUpvalue, LoadK LoadK,
        Move Move Move, Move Move GetUpvalue, Move Move LoadK, Move LoadK Move,
        GetUpvalue Move Move, GetUpvalue Move GetUpvalue, GetUpvalue Move LoadK,
        GetUpvalue GetUpvalue Move, GetUpvalue GetUpvalue GetUpvalue, GetUpvalue LoadK Move,
        LoadK Move Move, LoadK Move LoadK,
        Move Call, GetUpvalue Call, LoadK Call,
        Move Move Call, Move GetUpvalue Call, Move LoadK Call,
        GetUpvalue Move Call, GetUpvalue GetUpvalue Call, GetUpvalue LoadK Call,
        LoadK Move Call, LoadK GetUpvalue Call, LoadK LoadK Call,
        Move Move Move Call, Move Move LoadK Call, Move LoadK Move Call,
        GetUpvalue Move Move Call, GetUpvalue Move LoadK Call, GetUpvalue LoadK Move Call,
        GetUpvalue GetUpvalue Move Call, GetUpvalue GetUpvalue GetUpvalue Call,
        Move TailCall, GetUpvalue TailCall, LoadK TailCall, Move Move TailCall,
        GetUpvalue Move TailCall,
        GetGlobal Move, GetGlobal GetUpvalue, GetGlobal LoadK, GetGlobal Move Move,
        GetGlobal Call, GetGlobal Move Call, GetGlobal GetUpvalue Call, GetGlobal Move Move Call,
        GetField Move, GetField GetUpvalue, GetField Call, GetField Move Call,
        Method Move, Method GetUpvalue, Method LoadK, Method Call,
        Method Move Call, Method GetUpvalue Call, Method LoadK Call, Method Move Move Call,
        AddK Call, SubK Call, GetIndex Call, Move Concat, LoadK Concat,
        // An upvalue is copied to a register before any other use.
        GetUpvalue Test, GetUpvalue IsK, GetUpvalue Equal, GetUpvalue EqualK, GetUpvalue Less,
        GetUpvalue LessEqual, GetUpvalue Method, GetUpvalue Length, GetUpvalue GetField,
        GetUpvalue GetIndex, GetUpvalue Add, GetUpvalue AddK, GetUpvalue SubK, GetUpvalue Mul,
        GetUpvalue AddK SetUpvalue, AddK SetUpvalue, SetUpvalue SetUpvalue, SetUpvalue GetUpvalue,
        // Paths, and what is done with the value at their end.
        GetGlobal GetField, GetGlobal GetField Move, GetGlobal Test, GetGlobal Method,
        GetField GetField, GetField GetIndex, GetField Method, GetField Length, GetField SetField,
        GetField Test, GetField IsK, GetField Equal, GetField EqualK,
        GetField Add, GetField AddK, GetField Sub, GetField Mul, GetField AddK SetField,
        GetIndex GetIndex, GetIndex GetField, GetIndex SetIndex, GetIndex Test, GetIndex IsK,
        GetIndex Add, GetIndex Mul, GetIndexK GetIndexK, GetIndexK IsK, GetUpIndex Test,
        Length AddK, Length AddK SetIndex,
        // Arithmetic.
        Mul Add, Mul Sub, Mul Mul, Add Add, AddK GetIndex, SubK GetIndex, AddK SetIndex,
        Add SetField, AddK SetField, Sub SetField, Add SetIndex, ModK EqualK,
        SetField SetField, SetField GetField,
        // The ends of blocks and of functions.
        Move Test, Move Jump, LoadK Jump, AddK Loop, Add ForLoop, SetIndex ForLoop,
        LoadK ForPrepare, LoadK ReturnOne, GetField ReturnOne, Add ReturnOne, SetField ReturnNone,
        Move Return, Move Move Return,
    } };
}
pub(crate) use with_superinstructions;

macro_rules! sequences {
    ($($($step:ident)+,)*) => { &[$(&[$(Op::$step),+],)*] };
}

const OP_COUNT: usize = Op::ALL.len();
const SUPERINSTRUCTIONS: &[&[Op]] = with_superinstructions!(sequences);
/// The most operations in a superinstruction.
const MAX_LENGTH: usize = 4;

/// The operations that each code stands for. The code of a single operation is its number.
const SEQUENCES: [&[Op]; OP_COUNT + SUPERINSTRUCTIONS.len()] = {
    let (mut sequences, mut code) = ([&[] as &[Op]; _], 0);
    while code < OP_COUNT + SUPERINSTRUCTIONS.len() {
        sequences[code] = match code.checked_sub(OP_COUNT) {
            Some(index) => SUPERINSTRUCTIONS[index],
            None => std::slice::from_ref(&Op::ALL[code]),
        };
        assert!(sequences[code].len() <= MAX_LENGTH);
        code += 1;
    }
    sequences
};

static FIRST_OPS: [Op; 256] = {
    let (mut ops, mut code) = ([Op::Translate; 256], 0);
    while code < SEQUENCES.len() {
        ops[code] = SEQUENCES[code][0];
        code += 1;
    }
    ops
};

/// How many operations start a superinstruction.
const HEAD_COUNT: usize = 24;

/// The code of an operation before an instruction with some code: a row for each operation that
/// starts a superinstruction, and one more than the number of each operation's row.
static JOINED: ([[u8; 256]; HEAD_COUNT], [u8; OP_COUNT]) = {
    let (mut rows, mut row_of, mut count) = ([[0; 256]; HEAD_COUNT], [0; OP_COUNT], 0);
    let mut code = OP_COUNT;
    while code < SEQUENCES.len() {
        let ops = SEQUENCES[code];
        let head = ops[0] as usize;
        if row_of[head] == 0 {
            rows[count] = [head as u8; 256];
            count += 1;
            row_of[head] = count as u8;
        }
        let (row, mut next) = (&mut rows[row_of[head] as usize - 1], 0);
        while next < SEQUENCES.len() {
            let (rest, mut length) = (SEQUENCES[next], 1);
            while length < ops.len()
                && length <= rest.len()
                && ops[length] as u8 == rest[length - 1] as u8
            {
                length += 1;
            }
            if length == ops.len() && length > SEQUENCES[row[next] as usize].len() {
                row[next] = code as u8;
            }
            next += 1;
        }
        code += 1;
    }
    (rows, row_of)
};

impl Instr {
    #[inline(always)]
    pub(crate) fn op(&self) -> Op {
        FIRST_OPS[usize::from(self.code.get())]
    }
}

/// Gives all instructions but the last the codes of their superinstructions.
pub(crate) fn fuse(code: &[Instr]) {
    for pair in code.windows(2).rev() {
        let (op, next) = (pair[0].op(), usize::from(pair[1].code.get()));
        if let Some(row) = JOINED.1[op as usize].checked_sub(1) {
            pair[0].code.set(JOINED.0[usize::from(row)][next]);
        }
    }
}

/// Gives an `Unlinked` instruction its operation, and forgets what the generic path has noted.
pub(crate) fn set_op(code: &[Instr], index: usize, op: Op) {
    code[index].code.set(op as u8);
    code[index].seen.set(0);
    fuse(&code[index.saturating_sub(MAX_LENGTH - 1)..code.len().min(index + 2)]);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn instructions<'a>(ops: impl IntoIterator<Item = &'a Op>) -> Vec<Instr> {
        ops.into_iter()
            .map(|&op| Instr::new(op, 0, 0, 0, 0))
            .collect()
    }

    fn sequence_of(instr: &Instr) -> &'static [Op] {
        SEQUENCES[usize::from(instr.code.get())]
    }

    #[test]
    fn every_superinstruction_is_reached() {
        for ops in SEQUENCES {
            let code = instructions(ops);
            fuse(&code);
            assert_eq!(sequence_of(&code[0]), ops);
        }
    }

    #[test]
    fn a_superinstruction_is_always_what_follows() {
        for first in SEQUENCES {
            for second in SEQUENCES {
                let ops = [first, second].concat();
                let code = instructions(&ops);
                code[first.len()].code.set(Op::Unlinked as u8);
                fuse(&code);
                set_op(&code, first.len(), second[0]);
                for (index, instr) in code.iter().enumerate() {
                    assert!(ops[index..].starts_with(sequence_of(instr)), "{ops:?}");
                }
            }
        }
    }
}
