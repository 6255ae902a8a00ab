//! Every operation with its handler, and the runs of operations that share one.
//!
//! An instruction's *code* names the longest listed run that starts with it. The later
//! instructions of the run keep codes of their own, so a jump may land on any of them.

use std::marker::PhantomData;

use super::Instr;
use super::cursor::{
    A, B, C, Cursor, Dispatch, Flow, Handler, Handlers, IntK, K, Next, Operand, SiteK, SmallK, UpA,
    UpB, handler,
};
use super::handlers::{
    arithmetic, calls, comparison, construction, fields, frames, indexing, loops, variables,
};
use crate::number::{float_floor_div, float_mod, int_floor_div, int_mod, shift_left, shift_right};

trait Operation {
    fn run<N: Next>(at: Cursor) -> Flow;
}

/// The next instruction is known to be an `O`, and is run in line.
struct Then<O, N>(PhantomData<(O, N)>);

impl<O: Operation, N: Next> Next for Then<O, N> {
    #[inline(always)]
    fn run(at: Cursor) -> Flow {
        O::run::<N>(at)
    }
}

handler! {
    fn handle<N: Next>(at) { N::run(at) }
}

macro_rules! in_turn {
    () => { Dispatch };
    ($first:ident $($rest:ident)*) => { Then<$first, in_turn!($($rest)*)> };
}

macro_rules! operations {
    (|$at:ident| $($(#[$doc:meta])* $name:ident => $body:expr,)* ; $($($step:ident)+,)*) => {
        /// Operands are registers unless said otherwise. In an operation that ends in `K`, operand
        /// C is a constant. In one that starts with `K`, that is the left operand and `b` the right.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        pub(super) enum Op { $($(#[$doc])* $name,)* }

        $(struct $name;

        impl Operation for $name {
            #[inline(always)]
            fn run<N: Next>($at: Cursor) -> Flow {
                $body
            }
        })*

        const OP_COUNT: usize = [$(Op::$name,)*].len();

        /// By code. The code of a single operation is its number.
        const RUNS: &[(&[Op], Handler)] = &[
            $((&[Op::$name], handle::<in_turn!($name)>),)*
            $((&[$(Op::$step),+], handle::<in_turn!($($step)+)>),)*
        ];
    };
}

operations! { |at|
    /// Translates the function that is being entered.
    Translate => at.perform(frames::translate),
    EnterNative => at.perform(frames::enter_native),
    /// `a` parameters and `c` registers.
    Enter => frames::enter(at, at.vm().stack.top),
    EnterVararg => at.perform(frames::enter_slowly::<false>),
    Generic => at.generic(),
    /// An instruction that gets its site, and its real operation, when it is run.
    Unlinked => at.perform(fields::link),
    Nothing => at.next::<N>(),

    Move => at.give::<N>(B::of(at)),
    LoadK => at.give::<N>(K::of(at)),
    LoadKSkip => variables::load_and_skip(at),
    LoadNil => variables::load_nil::<N>(at),
    GetUpvalue => at.give::<N>(UpB::of(at)),
    SetUpvalue => variables::set_upvalue::<N>(at),
    /// `aux` is the number of parameters.
    Vararg => variables::vararg::<N>(at),

    /// These have a [`super::FieldSite`] in `aux`. A global is a field of an upvalue.
    GetGlobal => fields::load::<UpB, N>(at),
    GetField => fields::load::<B, N>(at),
    Method => fields::method::<N>(at),
    SetGlobal => fields::store::<UpA, C, N>(at),
    SetGlobalK => fields::store::<UpA, SiteK, N>(at),
    SetField => fields::store::<A, C, N>(at),
    SetFieldK => fields::store::<A, SiteK, N>(at),

    GetIndex => indexing::load::<B, C, N>(at),
    GetIndexK => indexing::load::<B, K, N>(at),
    GetUpIndex => indexing::load::<UpB, C, N>(at),
    GetUpIndexK => indexing::load::<UpB, K, N>(at),
    SetIndex => indexing::store::<A, B, C, N>(at),
    SetIndexK => indexing::store::<A, B, K, N>(at),
    SetUpIndex => indexing::store::<UpA, B, C, N>(at),
    SetUpIndexK => indexing::store::<UpA, B, K, N>(at),
    /// The key is the constant, and the value is in `b`.
    SetAtK => indexing::store::<A, IntK, B, N>(at),
    SetUpAtK => indexing::store::<UpA, IntK, B, N>(at),
    /// `b` is the key itself, and the value is the constant.
    SetSmallAtK => indexing::store::<A, SmallK, K, N>(at),
    SetUpSmallAtK => indexing::store::<UpA, SmallK, K, N>(at),
    Length => indexing::length::<N>(at),

    /// Has a [`super::TableSite`] in `aux`.
    NewTable => construction::new_table::<N>(at),
    /// `aux` is the first key.
    SetList => at.perform(construction::set_list),
    Concat => at.perform(construction::concat),
    /// `aux` is the prototype.
    Closure => at.perform(construction::closure),

    Add => arithmetic::add::<B, C, N>(at),
    AddK => arithmetic::add::<B, K, N>(at),
    KAdd => arithmetic::add::<K, B, N>(at),
    Sub => arithmetic::subtract::<B, C, N>(at),
    SubK => arithmetic::subtract::<B, K, N>(at),
    KSub => arithmetic::subtract::<K, B, N>(at),
    Mul => arithmetic::multiply::<B, C, N>(at),
    MulK => arithmetic::multiply::<B, K, N>(at),
    KMul => arithmetic::multiply::<K, B, N>(at),
    Div => arithmetic::divide::<B, C, N>(at),
    DivK => arithmetic::divide::<B, K, N>(at),
    KDiv => arithmetic::divide::<K, B, N>(at),
    Mod => arithmetic::division::<B, C, N>(at, int_mod, float_mod),
    ModK => arithmetic::division::<B, K, N>(at, int_mod, float_mod),
    IDiv => arithmetic::division::<B, C, N>(at, int_floor_div, float_floor_div),
    IDivK => arithmetic::division::<B, K, N>(at, int_floor_div, float_floor_div),
    Pow => arithmetic::power::<B, C, N>(at),
    PowK => arithmetic::power::<B, K, N>(at),
    KPow => arithmetic::power::<K, B, N>(at),
    Negate => arithmetic::negate::<N>(at),
    And => arithmetic::bits::<B, C, N>(at, |x, y| x & y),
    AndK => arithmetic::bits::<B, K, N>(at, |x, y| x & y),
    Or => arithmetic::bits::<B, C, N>(at, |x, y| x | y),
    OrK => arithmetic::bits::<B, K, N>(at, |x, y| x | y),
    Xor => arithmetic::bits::<B, C, N>(at, |x, y| x ^ y),
    XorK => arithmetic::bits::<B, K, N>(at, |x, y| x ^ y),
    Shl => arithmetic::bits::<B, C, N>(at, shift_left),
    ShlK => arithmetic::bits::<B, K, N>(at, shift_left),
    KShl => arithmetic::bits::<K, B, N>(at, shift_left),
    Shr => arithmetic::bits::<B, C, N>(at, shift_right),
    ShrK => arithmetic::bits::<B, K, N>(at, shift_right),
    Complement => arithmetic::bits::<B, B, N>(at, |x, _| !x),
    Not => at.give::<N>(!B::of(at).is_truthy()),

    /// Tests take the following jump if their outcome is `a`, or `c` for the last two.
    Equal => comparison::equal::<C>(at),
    EqualK => comparison::equal::<K>(at),
    /// The constant is equal only to itself: `nil`, a boolean or a short string.
    IsK => comparison::is_constant(at),
    Less => comparison::order::<B, C, false>(at),
    LessK => comparison::order::<B, K, false>(at),
    KLess => comparison::order::<K, B, false>(at),
    LessEqual => comparison::order::<B, C, true>(at),
    LessEqualK => comparison::order::<B, K, true>(at),
    KLessEqual => comparison::order::<K, B, true>(at),
    Test => comparison::test(at),
    TestSet => comparison::test_and_set(at),

    /// Jumps have their distance in bytes in the low half of `aux`. In the high half is where the
    /// test before one goes: to the target if it can skip the jump, else to the jump.
    Jump => Dispatch::run(at.destination()),
    JumpClosing => at.perform(loops::jump_closing),
    Loop => loops::repeat(at),
    ForPrepare => loops::prepare(at),
    ForLoop => loops::count(at),
    /// A call of register `a`, after the three control values below it are copied up.
    IteratorCall => loops::iterate(at),
    IteratorLoop => loops::test_key(at),

    /// `b` and `c` are as in the source, and `aux` is the key of the latest callee.
    Call => calls::call(at, calls::fixed_top(at)),
    CallOpen => calls::call(at, calls::open_top(at, 1)),
    TailCall => calls::tail_call(at),
    /// `aux` says whether the function has neither variable arguments nor variables to close.
    Return => frames::return_values(at),
    /// These are only for such a function.
    ReturnNone => frames::return_none(at),
    ReturnOne => frames::return_one(at),
    ;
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
}

/// The most operations in a run.
const MAX_RUN: usize = 4;

pub(super) static HANDLERS: Handlers = {
    let (mut handlers, mut code) = ([RUNS[0].1; 256], 0);
    while code < RUNS.len() {
        assert!(RUNS[code].0.len() <= MAX_RUN);
        handlers[code] = RUNS[code].1;
        code += 1;
    }
    Handlers(handlers)
};

static FIRST_OPS: [Op; 256] = {
    let (mut ops, mut code) = ([Op::Translate; 256], 0);
    while code < RUNS.len() {
        ops[code] = RUNS[code].0[0];
        code += 1;
    }
    ops
};

/// How many operations start a run of several.
const HEAD_COUNT: usize = 24;

/// The code of an operation before an instruction with some code: a row for each operation that
/// starts a run, and one more than the number of each operation's row.
static JOINED: ([[u8; 256]; HEAD_COUNT], [u8; OP_COUNT]) = {
    let (mut rows, mut row_of, mut count) = ([[0; 256]; HEAD_COUNT], [0; OP_COUNT], 0);
    let mut run = OP_COUNT;
    while run < RUNS.len() {
        let ops = RUNS[run].0;
        let head = ops[0] as usize;
        if row_of[head] == 0 {
            rows[count] = [head as u8; 256];
            count += 1;
            row_of[head] = count as u8;
        }
        let (row, mut next) = (&mut rows[row_of[head] as usize - 1], 0);
        while next < RUNS.len() {
            let (rest, mut length) = (RUNS[next].0, 1);
            while length < ops.len()
                && length <= rest.len()
                && ops[length] as u8 == rest[length - 1] as u8
            {
                length += 1;
            }
            if length == ops.len() && length > RUNS[row[next] as usize].0.len() {
                row[next] = run as u8;
            }
            next += 1;
        }
        run += 1;
    }
    (rows, row_of)
};

impl Instr {
    #[inline(always)]
    pub(super) fn op(&self) -> Op {
        FIRST_OPS[usize::from(self.code.get())]
    }
}

/// Gives all instructions but the last the codes of their runs.
pub(super) fn fuse(code: &[Instr]) {
    for pair in code.windows(2).rev() {
        let (op, next) = (pair[0].op(), usize::from(pair[1].code.get()));
        if let Some(row) = JOINED.1[op as usize].checked_sub(1) {
            pair[0].code.set(JOINED.0[usize::from(row)][next]);
        }
    }
}

/// Gives an `Unlinked` instruction its operation, and forgets what the generic routine has noted.
pub(super) fn set_op(code: &[Instr], index: usize, op: Op) {
    code[index].code.set(op as u8);
    code[index].seen.set(0);
    fuse(&code[index.saturating_sub(MAX_RUN - 1)..code.len().min(index + 2)]);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn instructions<'a>(ops: impl IntoIterator<Item = &'a Op>) -> Vec<Instr> {
        ops.into_iter()
            .map(|&op| Instr::new(op, 0, 0, 0, 0))
            .collect()
    }

    fn run_of(instr: &Instr) -> &'static [Op] {
        RUNS[usize::from(instr.code.get())].0
    }

    #[test]
    fn every_listed_run_is_reached() {
        for (ops, _) in RUNS {
            let code = instructions(*ops);
            fuse(&code);
            assert_eq!(run_of(&code[0]), *ops);
        }
    }

    #[test]
    fn a_run_is_always_what_follows() {
        for (first, _) in RUNS {
            for (second, _) in RUNS {
                let ops = [*first, *second].concat();
                let code = instructions(&ops);
                code[first.len()].code.set(Op::Unlinked as u8);
                fuse(&code);
                set_op(&code, first.len(), second[0]);
                for (index, instr) in code.iter().enumerate() {
                    assert!(ops[index..].starts_with(run_of(instr)), "{ops:?}");
                }
            }
        }
    }
}
