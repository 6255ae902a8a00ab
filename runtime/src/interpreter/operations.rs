//! The handler of every operation, and of every superinstruction.

use std::marker::PhantomData;

use super::cursor::{
    A, B, C, Cursor, Dispatch, Flow, Handler, Handlers, IntK, K, Next, Operand, SiteK, SmallK, UpA,
    UpB, handler,
};
use super::handlers::{
    arithmetic, calls, comparison, construction, fields, frames, indexing, loops, variables,
};
use crate::code::{Op, with_superinstructions};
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

macro_rules! in_sequence {
    () => { Dispatch };
    ($first:ident $($rest:ident)*) => { Then<$first, in_sequence!($($rest)*)> };
}

macro_rules! operations {
    (|$at:ident| $($name:ident => $body:expr,)*) => {
        $(struct $name;

        impl Operation for $name {
            #[inline(always)]
            fn run<N: Next>($at: Cursor) -> Flow {
                $body
            }
        })*

        const fn handler_of(op: Op) -> Handler {
            match op {
                $(Op::$name => handle::<in_sequence!($name)>,)*
            }
        }
    };
}

operations! { |at|
    Translate => at.perform(frames::translate),
    EnterNative => at.perform(frames::enter_native),
    Enter => frames::enter(at, at.vm().stack.top),
    EnterVararg => at.perform(frames::enter_slowly::<false>),
    Generic => at.generic(),
    Unlinked => at.perform(fields::link),
    Nothing => at.next::<N>(),

    Move => at.give::<N>(B::of(at)),
    LoadK => at.give::<N>(K::of(at)),
    LoadKSkip => variables::load_and_skip(at),
    LoadNil => variables::load_nil::<N>(at),
    GetUpvalue => at.give::<N>(UpB::of(at)),
    SetUpvalue => variables::set_upvalue::<N>(at),
    Vararg => variables::vararg::<N>(at),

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
    SetAtK => indexing::store::<A, IntK, B, N>(at),
    SetUpAtK => indexing::store::<UpA, IntK, B, N>(at),
    SetSmallAtK => indexing::store::<A, SmallK, K, N>(at),
    SetUpSmallAtK => indexing::store::<UpA, SmallK, K, N>(at),
    Length => indexing::length::<N>(at),

    NewTable => construction::new_table::<N>(at),
    SetList => at.perform(construction::set_list),
    Concat => at.perform(construction::concat),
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

    Equal => comparison::equal::<C>(at),
    EqualK => comparison::equal::<K>(at),
    IsK => comparison::is_constant(at),
    Less => comparison::order::<B, C, false>(at),
    LessK => comparison::order::<B, K, false>(at),
    KLess => comparison::order::<K, B, false>(at),
    LessEqual => comparison::order::<B, C, true>(at),
    LessEqualK => comparison::order::<B, K, true>(at),
    KLessEqual => comparison::order::<K, B, true>(at),
    Test => comparison::test(at),
    TestSet => comparison::test_and_set(at),

    Jump => Dispatch::run(at.destination()),
    JumpClosing => at.perform(loops::jump_closing),
    Loop => loops::repeat(at),
    ForPrepare => loops::prepare(at),
    ForLoop => loops::count(at),
    IteratorCall => loops::iterate(at),
    IteratorLoop => loops::test_key(at),

    Call => calls::call(at, calls::fixed_top(at)),
    CallOpen => calls::call(at, calls::open_top(at, 1)),
    TailCall => calls::tail_call(at),
    Return => frames::return_values(at),
    ReturnNone => frames::return_none(at),
    ReturnOne => frames::return_one(at),
}

macro_rules! fused_handlers {
    ($($($step:ident)+,)*) => { &[$(handle::<in_sequence!($($step)+)>,)*] };
}

pub(super) static HANDLERS: Handlers = {
    let fused: &[Handler] = with_superinstructions!(fused_handlers);
    let (mut handlers, mut code) = ([handler_of(Op::Translate); 256], 0);
    while code < Op::ALL.len() + fused.len() {
        handlers[code] = match code.checked_sub(Op::ALL.len()) {
            Some(index) => fused[index],
            None => handler_of(Op::ALL[code]),
        };
        code += 1;
    }
    Handlers(handlers)
};
