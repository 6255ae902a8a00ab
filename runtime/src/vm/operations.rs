//! The meaning of Lua's operators, metamethods included.
//!
//! An operation is first *resolved*, without running any code, to a value or to a metamethod to
//! call. The host makes that call on the machine stack; the interpreter pushes a frame for it, so
//! that it can yield.

use std::cmp::Ordering;

use super::{Throw, Vm};
use crate::heap::{Gc, OutOfMemory};
use crate::number::{self, ArithError, ArithOp, Number};
use crate::object::table::flag;
use crate::object::{ChainEnd, Event, Str, Table};
use crate::system;
use crate::value::{Tag, Value, View};

/// How many links of `__index` or `__newindex` are followed. A table that the last leads to must
/// have the key itself.
const MAX_CHAIN: usize = 2000;

#[derive(Clone, Copy)]
pub(crate) enum Resolved {
    Value(Value),
    /// A metamethod and its first two arguments.
    Call([Value; 3]),
    /// The same, but the opposite of its result is wanted.
    CallNegated([Value; 3]),
}

/// Why an operation has no result. Each names the value at fault, and which operand that is, if any.
#[derive(Clone, Copy)]
pub(crate) enum Fault {
    Type {
        action: &'static str,
        value: Value,
        operand: Option<usize>,
    },
    NotAnInteger {
        operand: usize,
    },
    Thrown(Throw),
}

impl From<OutOfMemory> for Fault {
    fn from(_: OutOfMemory) -> Self {
        Fault::Thrown(Throw::Memory)
    }
}

#[inline(always)]
pub(crate) fn is_text(value: Value) -> bool {
    matches!(value.tag(), Tag::Str | Tag::Int | Tag::Float)
}

impl Vm {
    #[inline(always)]
    pub fn metatable(&self, value: Value) -> Option<Gc<Table>> {
        match (value.as_table(), value.as_userdata()) {
            (Some(table), _) => table.metatable(),
            (_, Some(userdata)) => userdata.metatable(),
            _ => self.type_metatable(value.tag()),
        }
    }

    /// The metatable that all values of a type share, other than tables and full userdata.
    #[inline(always)]
    pub fn type_metatable(&self, tag: Tag) -> Option<Gc<Table>> {
        self.metatables[tag.basic_type()]
    }

    /// The field of a value's metatable, or `nil`.
    #[inline(always)]
    pub fn metamethod(&self, value: Value, event: Event) -> Value {
        self.metatable(value).map_or(Value::NIL, |metatable| {
            self.heap.metamethod(metatable, event)
        })
    }

    /// `debug.setmetatable`: it pays no heed to `__metatable`.
    #[inline]
    pub fn set_metatable(
        &mut self,
        value: Value,
        metatable: Option<Gc<Table>>,
    ) -> Result<(), Throw> {
        let has_finalizer =
            metatable.is_some_and(|metatable| !self.heap.metamethod(metatable, Event::Gc).is_nil());
        match value.view() {
            View::Table(table) => {
                if has_finalizer && !table.has(flag::FINALIZABLE) {
                    self.heap.register_finalizer(value)?;
                    table.set_flag(flag::FINALIZABLE, true);
                }
                table.replace_metatable(&mut self.heap, metatable);
            }
            View::Userdata(userdata) => {
                if has_finalizer && !userdata.has_finalizer.get() {
                    self.heap.register_finalizer(value)?;
                    userdata.has_finalizer.set(true);
                }
                userdata.metatable.set(metatable);
                self.heap.barrier(userdata, metatable.into());
            }
            _ => {
                self.metatables[value.tag().basic_type()] = metatable;
                self.heap.invalidate_all_code();
            }
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn resolve_index(
        &mut self,
        mut object: Value,
        key: Value,
    ) -> Result<Resolved, Fault> {
        let (mut links_left, get) = (MAX_CHAIN, |table: Gc<Table>| table.raw_get(key));
        while links_left > 0 {
            let (holder, handler) = match object.as_table() {
                Some(table) => match self.heap.walk_index_chain(table, &mut links_left, get) {
                    ChainEnd::Value(value) => return Ok(Resolved::Value(value)),
                    ChainEnd::Handler(last, handler) => (last.into(), handler),
                    ChainEnd::TooLong(next) => {
                        object = next.into();
                        break;
                    }
                },
                None => {
                    links_left -= 1;
                    (object, self.metamethod(object, Event::Index))
                }
            };
            if handler.is_function() {
                return Ok(Resolved::Call([handler, holder, key]));
            } else if handler.is_nil() {
                return Err(Fault::Type {
                    action: "index",
                    value: holder,
                    operand: (links_left == MAX_CHAIN - 1).then_some(0),
                });
            }
            object = handler;
        }
        if let Some(value) = object.as_table().map(get).filter(|value| !value.is_nil()) {
            return Ok(Resolved::Value(value));
        }
        Err(Fault::Thrown(
            self.runtime_error("'__index' chain too long; possible loop"),
        ))
    }

    /// Makes the assignment, or gives the `__newindex` function that is to.
    #[inline]
    pub(crate) fn resolve_assignment(
        &mut self,
        mut object: Value,
        key: Value,
        value: Value,
        is_spelled_out: bool,
    ) -> Result<Option<[Value; 3]>, Fault> {
        for step in 0..MAX_CHAIN {
            let handler = self.metamethod(object, Event::NewIndex);
            if let Some(table) = object
                .as_table()
                .filter(|table| handler.is_nil() || !table.raw_get(key).is_nil())
            {
                match key.as_str().filter(|_| is_spelled_out) {
                    Some(name) => table.set_field(&mut self.heap, name, value)?,
                    None => self.raw_set(table, key, value).map_err(Fault::Thrown)?,
                }
                return Ok(None);
            } else if handler.is_nil() {
                return Err(Fault::Type {
                    action: "index",
                    value: object,
                    operand: (step == 0).then_some(0),
                });
            } else if handler.is_function() {
                return Ok(Some([handler, object, key]));
            }
            object = handler;
        }
        if let Some(table) = object
            .as_table()
            .filter(|table| !table.raw_get(key).is_nil())
        {
            self.raw_set(table, key, value).map_err(Fault::Thrown)?;
            return Ok(None);
        }
        Err(Fault::Thrown(self.runtime_error(
            "'__newindex' chain too long; possible loop",
        )))
    }

    /// `rawset`, with Lua's errors.
    #[inline]
    pub fn raw_set(&mut self, table: Gc<Table>, key: Value, value: Value) -> Result<(), Throw> {
        table
            .raw_set(&mut self.heap, key, value)
            .map_err(|error| self.set_error(error))
    }

    /// The call of the first operand's metamethod, or else of the second's.
    #[inline]
    pub(crate) fn binary_handler(&self, event: Event, a: Value, b: Value) -> Option<[Value; 3]> {
        [a, b]
            .into_iter()
            .map(|operand| self.metamethod(operand, event))
            .find(|handler| !handler.is_nil())
            .map(|handler| [handler, a, b])
    }

    pub(crate) fn resolve_arith(
        &mut self,
        op: ArithOp,
        a: Value,
        b: Value,
    ) -> Result<Resolved, Fault> {
        // Strings are converted to floats, except for the bitwise operators.
        let operand = |value: Value| match value.tag() {
            Tag::Str if !op.is_bitwise() => value.to_float().map(Number::Float),
            _ => value.to_number(),
        };
        let fault = match (operand(a), operand(b)) {
            (Some(x), Some(y)) => match number::arith(op, x, y) {
                Ok(result) => return Ok(Resolved::Value(result.into())),
                Err(_) if op.is_bitwise() => Fault::NotAnInteger {
                    operand: x.to_int().is_some().into(),
                },
                Err(error) => {
                    return Err(Fault::Thrown(
                        self.runtime_error(ArithError::message(error)),
                    ));
                }
            },
            (first, _) => {
                let action = if op.is_bitwise() {
                    "perform bitwise operation on"
                } else {
                    "perform arithmetic on"
                };
                Fault::Type {
                    action,
                    value: if first.is_some() { b } else { a },
                    operand: Some(first.is_some().into()),
                }
            }
        };
        self.binary_handler(op.into(), a, b)
            .map(Resolved::Call)
            .ok_or(fault)
    }

    pub(crate) fn resolve_length(&mut self, value: Value) -> Result<Resolved, Fault> {
        let handler = self.metamethod(value, Event::Len);
        match value.view() {
            View::Str(string) => Ok(Resolved::Value((string.bytes().len() as i64).into())),
            _ if !handler.is_nil() => Ok(Resolved::Call([handler, value, value])),
            View::Table(table) => Ok(Resolved::Value(table.border().into())),
            _ => Err(Fault::Type {
                action: "get length of",
                value,
                operand: Some(0),
            }),
        }
    }

    #[inline]
    pub(crate) fn resolve_equal(&self, a: Value, b: Value) -> Resolved {
        let may_ask = a.tag() == b.tag() && matches!(a.tag(), Tag::Table | Tag::Userdata) && a != b;
        let call = may_ask
            .then(|| self.binary_handler(Event::Eq, a, b))
            .flatten();
        call.map_or_else(|| Resolved::Value(a.raw_equal(b).into()), Resolved::Call)
    }

    #[inline]
    pub(crate) fn resolve_order(
        &mut self,
        or_equal: bool,
        a: Value,
        b: Value,
    ) -> Result<Resolved, Fault> {
        if let (Some(x), Some(y)) = (a.as_number(), b.as_number()) {
            return Ok(Resolved::Value(
                if or_equal {
                    number::less_equal(x, y)
                } else {
                    number::less(x, y)
                }
                .into(),
            ));
        }
        if let (Some(x), Some(y)) = (a.as_str(), b.as_str()) {
            let order = self.collate(x, y);
            return Ok(Resolved::Value(
                if or_equal {
                    order.is_le()
                } else {
                    order.is_lt()
                }
                .into(),
            ));
        }
        let direct = self
            .binary_handler(if or_equal { Event::Le } else { Event::Lt }, a, b)
            .map(Resolved::Call);
        let reversed = || {
            self.binary_handler(Event::Lt, b, a)
                .filter(|_| or_equal)
                .map(Resolved::CallNegated)
        };
        direct.or_else(reversed).ok_or_else(|| {
            let (first, second) = (self.type_name(a), self.type_name(b));
            Fault::Thrown(match first == second {
                true => self.runtime_error_of(&[b"attempt to compare two ", first, b" values"]),
                false => self.runtime_error_of(&[b"attempt to compare ", first, b" with ", second]),
            })
        })
    }

    #[inline]
    pub(crate) fn orders_by_bytes(&self) -> bool {
        !(self.follows_locale && system::may_have_collation())
    }

    /// The order of two strings.
    #[inline]
    pub fn collate(&self, a: Gc<Str>, b: Gc<Str>) -> Ordering {
        #[inline(never)]
        fn by_locale(a: Gc<Str>, b: Gc<Str>) -> Ordering {
            match system::may_have_collation() {
                true => system::collate(a.bytes_with_nul(), b.bytes_with_nul()),
                false => a.bytes().cmp(b.bytes()),
            }
        }
        match self.follows_locale {
            true => by_locale(a, b),
            false => a.bytes().cmp(b.bytes()),
        }
    }

    pub fn number_to_string(&mut self, number: Number) -> Result<Gc<Str>, OutOfMemory> {
        self.scratch.clear();
        write_number(&mut self.scratch, number);
        self.heap.new_string(&self.scratch)
    }

    /// A string as it is, or a number as a string. It may collect.
    pub fn coerce_to_string(&mut self, value: Value) -> Result<Option<Gc<Str>>, Throw> {
        value.as_number().map_or(Ok(value.as_str()), |number| {
            self.retrying(move |vm| Ok(Some(vm.number_to_string(number)?)))
        })
    }

    pub fn join_bytes(&mut self, parts: &[&[u8]]) -> Result<Gc<Str>, OutOfMemory> {
        self.heap.join_strings(
            parts.iter().map(|part| part.len()).sum(),
            parts.iter().copied(),
        )
    }

    /// Joins strings and numbers.
    #[inline]
    pub fn join(
        &mut self,
        parts: impl Iterator<Item = Value> + Clone,
    ) -> Result<Gc<Str>, OutOfMemory> {
        // Each number is written to the buffer after a byte that gives its length.
        self.scratch.clear();
        let mut length = 0usize;
        for part in parts.clone() {
            length = length.saturating_add(match part.as_number() {
                Some(number) => {
                    let start = self.scratch.len();
                    self.scratch.push(0);
                    write_number(&mut self.scratch, number);
                    self.scratch[start] = (self.scratch.len() - start - 1) as u8;
                    self.scratch[start].into()
                }
                None => part.as_str().map_or(0, |string| string.bytes().len()),
            });
        }
        let mut numbers = &self.scratch[..];
        let pieces = parts.map(|part| match part.as_str() {
            Some(string) => string.bytes(),
            None => {
                let (piece, rest) = numbers[1..].split_at(numbers[0].into());
                numbers = rest;
                piece
            }
        });
        self.heap.join_strings(length, pieces)
    }

    /// Concatenates the values from the position `first` to the top, from the right, until one is
    /// left or a metamethod is needed for the last two, which are then popped.
    pub(crate) fn resolve_concat(&mut self, first: usize) -> Result<Option<[Value; 3]>, Fault> {
        while self.top() > first {
            // A copy, since joining borrows the state. That does not move the stack.
            let stack = self.stack;
            let slots = &stack.live_slots()[self.stack.offset(self.stack.base) + first - 1..];
            let count = slots
                .iter()
                .rev()
                .take_while(|slot| is_text(slot.get()))
                .count();
            if count < 2 {
                let (a, b) = (self.arg(self.top() - 1), self.arg(self.top()));
                let operand = slots.len() - if is_text(a) { 1 } else { 2 };
                let fault = Fault::Type {
                    action: "concatenate",
                    value: slots[operand].get(),
                    operand: Some(operand),
                };
                let call = self.binary_handler(Event::Concat, a, b).ok_or(fault)?;
                self.truncate(self.top() - 2);
                return Ok(Some(call));
            }
            let joined = self.join(slots[slots.len() - count..].iter().map(|slot| slot.get()))?;
            self.truncate(self.top() - count);
            self.stack.push(joined.into());
        }
        Ok(None)
    }

    /// Raises the error for a fault. `describe` may name the variable that an operand came from.
    #[cold]
    pub(crate) fn raise_fault(
        &mut self,
        fault: Fault,
        describe: impl Fn(usize) -> Option<(&'static str, Vec<u8>)>,
    ) -> Throw {
        let kept = match (self.word_fault(fault, &describe), fault) {
            (Throw::Memory, Fault::Type { value, .. }) => value,
            (Throw::Memory, Fault::NotAnInteger { .. }) => Value::NIL,
            (kind, _) => return kind,
        };
        self.collect_in_emergency(&[kept]);
        self.word_fault(fault, describe)
    }

    fn word_fault(
        &mut self,
        fault: Fault,
        describe: impl FnOnce(usize) -> Option<(&'static str, Vec<u8>)>,
    ) -> Throw {
        let variable = |operand: Option<usize>| {
            operand
                .and_then(describe)
                .map_or_else(Vec::new, |(kind, name)| {
                    [b" (", kind.as_bytes(), b" '", &name, b"')"].concat()
                })
        };
        match fault {
            Fault::Thrown(kind) => kind,
            Fault::Type {
                action,
                value,
                operand,
            } => self.runtime_error_of(&[
                b"attempt to ",
                action.as_bytes(),
                b" a ",
                self.type_name(value),
                b" value",
                &variable(operand),
            ]),
            Fault::NotAnInteger { operand } => self.runtime_error_of(&[
                b"number",
                &variable(Some(operand)),
                b" has no integer representation",
            ]),
        }
    }

    #[inline]
    fn complete(&mut self, resolved: Result<Resolved, Fault>) -> Result<Value, Throw> {
        match resolved.map_err(|fault| self.raise_fault(fault, |_| None))? {
            Resolved::Value(value) => Ok(value),
            Resolved::Call([handler, a, b]) => self.call_with(handler, &[a, b]),
            Resolved::CallNegated([handler, a, b]) => {
                Ok((!self.call_with(handler, &[a, b])?.is_truthy()).into())
            }
        }
    }

    /// `object[key]`.
    #[inline]
    pub fn index(&mut self, object: Value, key: Value) -> Result<Value, Throw> {
        let resolved = self.resolve_index(object, key);
        self.complete(resolved)
    }

    /// `object[name]`.
    pub fn field(&mut self, object: Value, name: &[u8]) -> Result<Value, Throw> {
        let key = self.retrying_with([object], move |vm| Ok(vm.heap.new_string(name)?))?;
        self.index(object, key.into())
    }

    /// `object[key] = value`.
    #[inline]
    pub fn assign(&mut self, object: Value, key: Value, value: Value) -> Result<(), Throw> {
        self.assign_key(object, key, value, false)
    }

    /// `object[name] = value`, for a name that the host spells out rather than computes.
    pub fn assign_field(&mut self, object: Value, name: &[u8], value: Value) -> Result<(), Throw> {
        let key = self.retrying_with([object, value], move |vm| Ok(vm.heap.new_string(name)?))?;
        self.assign_key(object, key.into(), value, true)
    }

    #[inline]
    fn assign_key(
        &mut self,
        object: Value,
        key: Value,
        value: Value,
        is_spelled_out: bool,
    ) -> Result<(), Throw> {
        let call = self.retrying_with(
            [object, key, value],
            #[inline(always)]
            move |vm| {
                vm.resolve_assignment(object, key, value, is_spelled_out)
                    .map_err(|fault| vm.raise_fault(fault, |_| None))
            },
        )?;
        call.map_or(Ok(()), |[handler, object, key]| {
            self.call_with(handler, &[object, key, value]).map(drop)
        })
    }

    /// A unary operator takes its operand twice.
    pub fn arith(&mut self, op: ArithOp, a: Value, b: Value) -> Result<Value, Throw> {
        let resolved = self.resolve_arith(op, a, b);
        self.complete(resolved)
    }

    /// `#value`.
    pub fn length(&mut self, value: Value) -> Result<Value, Throw> {
        let resolved = self.resolve_length(value);
        self.complete(resolved)
    }

    pub fn equal(&mut self, a: Value, b: Value) -> Result<bool, Throw> {
        self.complete(Ok(self.resolve_equal(a, b)))
            .map(Value::is_truthy)
    }

    #[inline]
    pub fn less(&mut self, a: Value, b: Value) -> Result<bool, Throw> {
        let resolved = self.resolve_order(false, a, b);
        self.complete(resolved).map(Value::is_truthy)
    }

    pub fn less_equal(&mut self, a: Value, b: Value) -> Result<bool, Throw> {
        let resolved = self.resolve_order(true, a, b);
        self.complete(resolved).map(Value::is_truthy)
    }

    /// Replaces the top `count` values, one at least, with their concatenation.
    pub fn concat(&mut self, count: usize) -> Result<(), Throw> {
        let first = self.top() + 1 - count;
        while let Some([handler, a, b]) = self.retrying(move |vm| {
            vm.resolve_concat(first)
                .map_err(|fault| vm.raise_fault(fault, |_| None))
        })? {
            let result = self.call_with(handler, &[a, b])?;
            self.push(result)?;
        }
        Ok(())
    }

    /// `tostring(value)`.
    pub fn stringify(&mut self, value: Value) -> Result<Gc<Str>, Throw> {
        let handler = self.metamethod(value, Event::ToString);
        let value = if handler.is_nil() {
            value
        } else {
            self.call_with(handler, &[value])?
        };
        match value.view() {
            View::Str(string) => Ok(string),
            _ if let Some(number) = value.as_number() => {
                self.retrying(move |vm| Ok(vm.number_to_string(number)?))
            }
            _ if !handler.is_nil() => Err(self.error("'__tostring' must return a string")),
            View::Nil => self.new_string(b"nil"),
            View::Bool(truth) => self.new_string(if truth { b"true" } else { b"false" }),
            _ => {
                let name = self.given_name(value);
                let address = if address_of(value) == 0 {
                    ": (nil)".into()
                } else {
                    format!(": {:#x}", address_of(value))
                };
                let name = name.unwrap_or(value.tag().name().as_bytes());
                self.retrying_with(
                    [value],
                    |vm| Ok(vm.join_bytes(&[name, address.as_bytes()])?),
                )
            }
        }
    }
}

/// The address that identifies an object, as `%p` shows it.
pub fn address_of(value: Value) -> usize {
    match value.view() {
        View::Userdata(userdata) => userdata.data() as usize,
        View::Thread(thread) => thread.vm.as_ptr() as usize,
        _ => value.bits() as usize,
    }
}

fn write_number(out: &mut Vec<u8>, number: Number) {
    match number {
        Number::Int(int) => number::write_int(out, int),
        Number::Float(float) => number::write_float(out, float),
    }
}
