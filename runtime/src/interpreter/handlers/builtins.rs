//! The simplest calls of the most used library functions, which need no frame. Any other call of
//! one of them goes to the function itself.
//!
//! The function is in register A, and its arguments reach to the top.

use super::calls::{call_native, call_slowly, resume};
use super::frames::begin;
use crate::heap::Gc;
use crate::interpreter::cursor::{Cursor, Dispatch, Flow, Handler, handler};
use crate::number::float_to_int;
use crate::object::table::flag;
use crate::object::{Event, Intrinsic, Native, position};
use crate::value::{Slot, Tag, Value};
use crate::vm::link::{Kind, Link};

#[derive(Clone, Copy)]
struct Call(Cursor);

impl Call {
    #[inline(always)]
    fn function(self) -> *mut Slot {
        self.0.address(self.0.instr().a)
    }

    #[inline(always)]
    fn count(self) -> usize {
        (self.0.vm().stack.top as usize - self.function() as usize) / size_of::<Slot>() - 1
    }

    /// The arguments, if there are just that many.
    #[inline(always)]
    fn exactly<const COUNT: usize>(self) -> Option<[Value; COUNT]> {
        let mut values = [Value::NIL; COUNT];
        if self.0.vm().stack.top != self.function().wrapping_add(COUNT + 1) {
            return None;
        }
        for (index, value) in values.iter_mut().enumerate() {
            *value = self.0.target(index + 1).get();
        }
        Some(values)
    }

    #[inline(always)]
    fn first(self) -> Option<Value> {
        (self.count() > 0).then(|| self.0.target(1).get())
    }

    #[inline(always)]
    fn upvalue(self, index: usize) -> Option<Value> {
        // SAFETY: the register holds a native function.
        let native = unsafe { Gc::<Native>::from_address(self.0.target(0).bits.get() as usize) };
        native.upvalues().get(index).map(Slot::get)
    }
}

/// Ends the call with `results`, for which a stack has room after any argument.
#[inline(always)]
fn answer<const COUNT: usize>(at: Cursor, results: Option<[Value; COUNT]>) -> Flow {
    let Some(results) = results else {
        return at.divert(call_native::<Dispatch>);
    };
    let function = Call(at).function();
    for (index, result) in results.into_iter().enumerate() {
        // SAFETY: no function here gives more results than the slack of a stack holds.
        unsafe { (*function.add(index)).set(result) };
    }
    resume::<Dispatch>(at, function, COUNT)
}

#[inline(always)]
pub(super) fn yield_arguments(at: Cursor) -> Flow {
    let (function, vm) = (Call(at).function(), at.vm());
    // SAFETY: the slot is a register, and holds a native function.
    unsafe { Link::call(at.pc).store_tagged(function, Tag::Native) };
    vm.stack.base = function.wrapping_add(1);
    let kind = vm.yield_values(vm.top(), None);
    at.leave(Err(kind))
}

/// Starts the Lua function that `pcall` was given, or `xpcall`, whose one handler goes below it.
#[inline(always)]
fn call_protected(at: Cursor, handlers: usize) -> Flow {
    let (call, handler) = (Call(at), at.target(1 + handlers).get());
    let Some(closure) = call
        .first()
        .and_then(Value::as_closure)
        .filter(|_| call.count() > handlers && handler.is_function())
    else {
        return at.perform(call_slowly::<false>);
    };
    let function = call.function().wrapping_add(1 + handlers);
    at.target(1).set(handler);
    at.target(1 + handlers).set(closure.into());
    // SAFETY: the two slots hold these functions.
    unsafe {
        Link::call(at.pc).store_tagged(call.function(), Tag::Native);
        Link::new(Kind::Protected, handlers, 0).store_tagged(function, Tag::Closure);
    }
    begin(at, function, closure, at.vm().stack.top)
}

handler! { fn ordinary(at) { call_native::<Dispatch>(at) } }
handler! { fn pcall(at) { call_protected(at, 0) } }
handler! { fn xpcall(at) { call_protected(at, 1) } }
handler! { fn yielding(at) { yield_arguments(at) } }

macro_rules! builtins {
    ($($intrinsic:ident => $function:ident,)*) => {
        const fn select_handler(intrinsic: Intrinsic) -> Handler {
            match intrinsic {
                $(Intrinsic::$intrinsic => {
                    handler! { fn quick(at) { answer(at, $function(Call(at))) } }
                    quick
                })*
                Intrinsic::PCall => pcall,
                Intrinsic::XPCall => xpcall,
                Intrinsic::Yield => yielding,
                _ => ordinary,
            }
        }
    };
}

builtins! {
    Assert => assert,
    GetMetatable => get_metatable,
    IPairs => ipairs,
    Pairs => pairs,
    RawEqual => raw_equal,
    RawGet => raw_get,
    Select => select,
    SetMetatable => set_metatable,
    Type => type_of,
    MathAbs => abs,
    MathFloor => floor,
    MathMax => max,
    MathMin => min,
    MathSqrt => sqrt,
    StringByte => byte,
    StringChar => char,
    StringLen => len,
    StringSub => sub,
    TableInsert => insert,
}

#[inline(always)]
pub(super) fn handler_of(intrinsic: Intrinsic) -> Handler {
    static HANDLERS: [Handler; Intrinsic::ALL.len() + 1] = {
        let (mut handlers, mut index) = ([ordinary as Handler; _], 0);
        while index < Intrinsic::ALL.len() {
            handlers[Intrinsic::ALL[index] as usize] = select_handler(Intrinsic::ALL[index]);
            index += 1;
        }
        handlers
    };
    HANDLERS[intrinsic as usize]
}

#[inline(always)]
fn assert(call: Call) -> Option<[Value; 1]> {
    let wants_one_at_most = matches!(call.0.instr().c, 1 | 2);
    let condition = call.first()?;
    (condition.is_truthy() && (wants_one_at_most || call.count() == 1)).then_some([condition])
}

#[inline(always)]
fn get_metatable(call: Call) -> Option<[Value; 1]> {
    let metatable = call.0.vm().metatable(call.first()?);
    let is_open = metatable.is_none_or(|metatable| !metatable.may_have(Event::Metatable));
    is_open.then_some([metatable.into()])
}

#[inline(always)]
fn set_metatable(call: Call) -> Option<[Value; 1]> {
    let [object, value] = call.exactly()?;
    let (table, metatable) = (object.as_table()?, value.as_table()?);
    if table.metatable().is_some()
        || table.has(flag::WATCHED)
        || metatable.may_have(Event::Gc)
        || call.0.vm().heap.needs_barrier(table, value)
    {
        return None;
    }
    table.metatable.set(Some(metatable));
    Some([object])
}

#[inline(always)]
fn begin_loop(call: Call, event: Event, start: Value) -> Option<[Value; 3]> {
    let table = call.first()?.as_table()?;
    let iterator = call.upvalue(0).filter(|_| table.lacks_metamethod(event))?;
    Some([iterator, table.into(), start])
}

#[inline(always)]
fn ipairs(call: Call) -> Option<[Value; 3]> {
    begin_loop(call, Event::IPairs, 0.into())
}

#[inline(always)]
fn pairs(call: Call) -> Option<[Value; 3]> {
    begin_loop(call, Event::Pairs, Value::NIL)
}

#[inline(always)]
fn raw_equal(call: Call) -> Option<[Value; 1]> {
    let [a, b] = call.exactly()?;
    (!matches!(a.tag(), Tag::Int | Tag::Float | Tag::Str)).then_some([(a == b).into()])
}

#[inline(always)]
fn raw_get(call: Call) -> Option<[Value; 1]> {
    let [table, key] = call.exactly()?;
    Some([table.as_table()?.get_quickly(key)?])
}

#[inline(always)]
fn select(call: Call) -> Option<[Value; 1]> {
    let (selector, count) = (call.first()?, call.count() as i64 - 1);
    if let Some(text) = selector.as_str() {
        return (text.bytes().first() == Some(&b'#')).then_some([count.into()]);
    }
    let index = selector.as_int()?;
    ((1..=count).contains(&index) && (call.0.instr().c == 2 || index == count))
        .then(|| [call.0.target(index as usize + 1).get()])
}

#[inline(always)]
fn type_of(call: Call) -> Option<[Value; 1]> {
    Some([call.upvalue(call.first()?.tag().basic_type())?])
}

#[inline(always)]
fn abs(call: Call) -> Option<[Value; 1]> {
    let x = call.first()?;
    Some([match x.as_int() {
        Some(int) => int.wrapping_abs().into(),
        None => x.as_float()?.abs().into(),
    }])
}

#[inline(always)]
fn floor(call: Call) -> Option<[Value; 1]> {
    let x = call.first()?;
    let whole = x.as_int().or_else(|| float_to_int(x.as_float()?.floor()))?;
    Some([whole.into()])
}

/// `<` on two integers or two floats.
#[inline(always)]
fn is_less(a: Value, b: Value) -> Option<bool> {
    match (a.as_int(), b.as_int()) {
        (Some(a), Some(b)) => Some(a < b),
        _ => Some(a.as_float()? < b.as_float()?),
    }
}

#[inline(always)]
fn max(call: Call) -> Option<[Value; 1]> {
    let [a, b] = call.exactly()?;
    Some([if is_less(a, b)? { b } else { a }])
}

#[inline(always)]
fn min(call: Call) -> Option<[Value; 1]> {
    let [a, b] = call.exactly()?;
    Some([if is_less(b, a)? { b } else { a }])
}

#[inline(always)]
fn sqrt(call: Call) -> Option<[Value; 1]> {
    Some([call.first()?.as_number()?.to_float().sqrt().into()])
}

#[inline(always)]
fn byte_at(string: Value, at: Value) -> Option<u8> {
    position::byte_at(at.as_int()?, string.as_str()?.bytes())
}

#[inline(always)]
fn byte(call: Call) -> Option<[Value; 1]> {
    let [string, position] = match call.count() {
        1 => [call.first()?, 1.into()],
        2 => call.exactly()?,
        _ => call
            .exactly()
            .and_then(|[string, first, last]| (first == last).then_some([string, first]))?,
    };
    Some([i64::from(byte_at(string, position)?).into()])
}

#[inline(always)]
fn byte_string(call: Call, byte: u8) -> Option<[Value; 1]> {
    Some([call.0.vm().heap.byte_strings[usize::from(byte)]?.into()])
}

#[inline(always)]
fn char(call: Call) -> Option<[Value; 1]> {
    let [code] = call.exactly()?;
    byte_string(call, code.as_int()?.try_into().ok()?)
}

#[inline(always)]
fn len(call: Call) -> Option<[Value; 1]> {
    Some([(call.first()?.as_str()?.bytes().len() as i64).into()])
}

#[inline(always)]
fn sub(call: Call) -> Option<[Value; 1]> {
    let [string, first, _] = call.exactly().filter(|[_, first, last]| first == last)?;
    byte_string(call, byte_at(string, first)?)
}

#[inline(always)]
fn insert(call: Call) -> Option<[Value; 0]> {
    let [list, value] = call.exactly()?;
    let table = list.as_table().filter(|table| table.is_plain_sequence())?;
    let needs_barrier = call.0.vm().heap.needs_barrier(table, value);
    (!needs_barrier && table.first.get() == 1 && table.try_append(value)).then_some([])
}
