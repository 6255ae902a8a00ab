//! The operations on values that native code leaves to the runtime. None runs Lua code or collects.
//!
//! One that cannot do its work without a metamethod, an error or an invalidation changes nothing,
//! and says so: with null, zero, or a [`Parts`] whose tag is [`FAILED`]. One whose time follows
//! from the size of its data does the same at an interrupt, since the next safepoint may be many such away.

use crate::heap::{Gc, Header};
use crate::number;
use crate::object::table::flag;
use crate::object::{Closure, Event, Proto, Shape, Str, Table, position};
use crate::signal::Signal;
use crate::value::{Slot, Tag, Value, View};
use crate::vm::Vm;

/// A value, as two registers. Only native code can make one, and it passes only live values.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Parts {
    tag: u64,
    bits: u64,
}

pub const FAILED: u64 = 0xff;

impl Parts {
    #[inline(always)]
    fn value(self) -> Value {
        // SAFETY: see above.
        unsafe { Value::from_parts(std::mem::transmute::<u8, Tag>(self.tag as u8), self.bits) }
    }
}

#[inline(always)]
fn parts(value: Option<Value>) -> Parts {
    value.map_or(
        Parts {
            tag: FAILED,
            bits: 0,
        },
        |value| Parts {
            tag: value.tag() as u64,
            bits: value.bits(),
        },
    )
}

#[inline(always)]
fn is_interrupted(vm: &Vm) -> bool {
    vm.heap.signals.is_raised(Signal::Interrupt)
}

/// Whether to give up before comparing this value with another.
#[inline(always)]
fn is_too_slow_to_compare(vm: &Vm, value: Parts) -> bool {
    is_interrupted(vm)
        && value
            .value()
            .as_str()
            .is_some_and(|string| !string.is_short())
}

pub extern "C" fn refill(vm: &mut Vm, class: usize) {
    // Native code sees that the run is still empty.
    _ = vm.heap.refill(class);
}

/// Native code has spent the collector's budget. If that is stopped, the answer only renews it.
pub extern "C" fn request_collection(vm: &mut Vm) {
    vm.heap.signals.raise(Signal::Collect);
}

pub extern "C" fn record_store(vm: &mut Vm, owner: Gc<Header>, child: Gc<Header>) {
    vm.heap.record_store(owner, child);
}

pub extern "C" fn new_table(
    vm: &mut Vm,
    shape: Gc<Shape>,
    slots: usize,
    elements: usize,
) -> Option<Gc<Table>> {
    vm.heap.new_shaped_table(shape, slots, elements).ok()
}

/// The latest closure of `proto`, which has no upvalue of its own frame, or else a new one.
///
/// # Safety
/// The upvalues of `proto` are all upvalues of `outer`.
pub unsafe extern "C" fn shared_closure(
    vm: &mut Vm,
    outer: Gc<Closure>,
    proto: Gc<Proto>,
) -> Option<Gc<Closure>> {
    // SAFETY: nothing is captured, so no frame is needed.
    unsafe { vm.make_closure_in(outer, std::ptr::null_mut(), proto) }.ok()
}

pub extern "C" fn grow_slots(vm: &mut Vm, table: Gc<Table>) -> usize {
    table
        .reserve_slot(&mut vm.heap, table.shape().count())
        .is_ok()
        .into()
}

/// `object[key]`, for a short string.
pub extern "C" fn get_field(vm: &mut Vm, object: Parts, key: Gc<Str>) -> Parts {
    let object = object.value();
    parts(match object.tag() {
        Tag::Table => vm.heap.inherited(object, key),
        _ => vm.heap.inherited(vm.metamethod(object, Event::Index), key),
    })
}

/// `table[key]`.
pub extern "C" fn get(vm: &mut Vm, table: Gc<Table>, key: Parts) -> Parts {
    // SAFETY: the slot is used before the table changes.
    match unsafe { table.keyed_slot(key.value()) }.map(|slot| slot.map_or(Value::NIL, Slot::get)) {
        Some(value) if !value.is_nil() || table.lacks_metamethod(Event::Index) => {
            parts(Some(value))
        }
        _ => get_inherited(vm, table, key),
    }
}

#[inline(never)]
extern "C" fn get_inherited(vm: &mut Vm, table: Gc<Table>, key: Parts) -> Parts {
    if is_too_slow_to_compare(vm, key) {
        return parts(None);
    }
    parts(
        vm.heap
            .inherited_by(table.into(), |table| table.raw_get(key.value())),
    )
}

/// It can fail only for a long string.
pub extern "C" fn raw_get(vm: &mut Vm, table: Gc<Table>, key: Parts) -> Parts {
    parts((!is_too_slow_to_compare(vm, key)).then(|| table.raw_get(key.value())))
}

/// Whether a store to a field of a watched table is sure to invalidate nothing.
fn is_unwatched(table: Gc<Table>, key: Gc<Str>) -> bool {
    table
        .shape()
        .find(key)
        .is_some_and(|slot| !table.is_watching(slot))
}

#[inline(always)]
fn is_raw_store(vm: &Vm, table: Gc<Table>, key: Value) -> bool {
    table.lacks_metamethod(Event::NewIndex)
        || !table.raw_get(key).is_nil()
        || vm.metamethod(table.into(), Event::NewIndex).is_nil()
}

/// `table[key] = value`.
pub extern "C" fn set(vm: &mut Vm, table: Gc<Table>, key: Parts, value: Parts) -> usize {
    // SAFETY: the slot is used before the table changes.
    match unsafe { table.keyed_slot(key.value()) }.flatten() {
        Some(slot) if !slot.is_nil() && !table.has(flag::WATCHED) => {
            slot.set(value.value());
            vm.heap.barrier(table, value.value());
            1
        }
        _ => set_absent(vm, table, key, value),
    }
}

#[inline(never)]
extern "C" fn set_absent(vm: &mut Vm, table: Gc<Table>, key: Parts, value: Parts) -> usize {
    if is_raw_store(vm, table, key.value()) {
        raw_set(vm, table, key, value)
    } else {
        0
    }
}

pub extern "C" fn raw_set(vm: &mut Vm, table: Gc<Table>, key: Parts, value: Parts) -> usize {
    if is_too_slow_to_compare(vm, key) {
        return 0;
    }
    let is_safe = !table.has(flag::WATCHED)
        || match key.value().view() {
            View::Int(key) => {
                table.offset_of(key) < table.array_capacity() || table.would_grow_array(key)
            }
            View::Str(key) => key.is_short() && is_unwatched(table, key),
            _ => false,
        };
    let is_new_event = key
        .value()
        .as_str()
        .is_some_and(|key| vm.heap.is_unused_event(key));
    (is_safe
        && !is_new_event
        && table
            .raw_set(&mut vm.heap, key.value(), value.value())
            .is_ok())
    .into()
}

/// `table[key] = value`, for a short string that the program spells out.
pub extern "C" fn set_field(vm: &mut Vm, table: Gc<Table>, key: Gc<Str>, value: Parts) -> usize {
    let is_safe =
        (!table.has(flag::WATCHED) || is_unwatched(table, key)) && !vm.heap.is_unused_event(key);
    (is_safe
        && is_raw_store(vm, table, key.into())
        && table.set_field(&mut vm.heap, key, value.value()).is_ok())
    .into()
}

/// `table[key] = value`, if that changes nothing but the array.
pub extern "C" fn set_element(vm: &mut Vm, table: Gc<Table>, key: i64, value: Parts) -> usize {
    let stays_in_array =
        table.offset_of(key) < table.array_capacity() || table.would_grow_array(key);
    (stays_in_array
        && is_raw_store(vm, table, key.into())
        && table.set_int(&mut vm.heap, key, value.value()).is_ok())
    .into()
}

pub extern "C" fn border(table: Gc<Table>) -> i64 {
    table.border()
}

/// `table.insert(table, key, value)`.
pub extern "C" fn insert(vm: &mut Vm, table: Gc<Table>, key: i64, value: Parts) -> usize {
    let is_plain = table.is_plain_sequence()
        && !is_interrupted(vm)
        && !value.value().is_nil()
        && (1..=table.border() + 1).contains(&key);
    (is_plain
        && table
            .insert_in_sequence(&mut vm.heap, key, value.value())
            .is_ok())
    .into()
}

/// `table.remove(table, key)`.
pub extern "C" fn remove(vm: &mut Vm, table: Gc<Table>, key: i64) -> Parts {
    let is_plain = table.is_plain_sequence() && !is_interrupted(vm);
    let is_empty =
        is_plain && table.border() == 0 && table.get_int(key).is_nil() && (0..=1).contains(&key);
    parts(
        (is_plain && (1..=table.border()).contains(&key))
            .then(|| table.remove_from_sequence(&mut vm.heap, key))
            .or(is_empty.then_some(Value::NIL)),
    )
}

/// `next(table, key)`. The value goes to `result`, and the hint is kept in `state`.
pub extern "C" fn next(
    vm: &mut Vm,
    table: Gc<Table>,
    key: Parts,
    state: &Slot,
    result: &Slot,
) -> Parts {
    if is_interrupted(vm) {
        return parts(None);
    }
    let mut hint = state.spare32.get();
    let entry = table
        .next_hinted(key.value(), &mut hint)
        .ok()
        .map(|entry| entry.unwrap_or((Value::NIL, Value::NIL)));
    state.spare32.set(hint);
    parts(
        entry
            .inspect(|entry| result.set(entry.1))
            .map(|entry| entry.0),
    )
}

/// Joins `count` strings and numbers.
///
/// # Safety
/// That many slots follow `first`.
pub unsafe extern "C" fn concat(vm: &mut Vm, first: *const Slot, count: usize) -> Option<Gc<Str>> {
    // SAFETY: the caller's promise.
    let parts = unsafe { std::slice::from_raw_parts(first, count) }
        .iter()
        .map(Slot::get);
    let are_text = parts.clone().all(crate::vm::operations::is_text);
    (are_text && !is_interrupted(vm)).then(|| vm.join(parts).ok())?
}

/// `string.sub`.
pub extern "C" fn substring(
    vm: &mut Vm,
    string: Gc<Str>,
    first: i64,
    last: i64,
) -> Option<Gc<Str>> {
    if is_interrupted(vm) {
        return None;
    }
    let text = string.bytes();
    vm.heap
        .new_string(&text[position::range(first, last, text)])
        .ok()
}

/// One, zero, or for a long string perhaps [`FAILED`].
pub extern "C" fn raw_equal(vm: &mut Vm, a: Parts, b: Parts) -> u64 {
    if is_too_slow_to_compare(vm, a) {
        return FAILED;
    }
    a.value().raw_equal(b.value()).into()
}

/// Minus one, zero, one or [`FAILED`].
pub extern "C" fn compare_strings(vm: &mut Vm, a: Gc<Str>, b: Gc<Str>) -> i64 {
    if is_interrupted(vm) {
        return FAILED as i64;
    }
    vm.collate(a, b) as i64
}

/// `a < b`, or `a <= b`, on two numbers.
pub extern "C" fn compare_numbers(a: Parts, b: Parts, or_equal: usize) -> usize {
    let compare = if or_equal != 0 {
        number::less_equal
    } else {
        number::less
    };
    a.value()
        .as_number()
        .zip(b.value().as_number())
        .is_some_and(|(a, b)| compare(a, b))
        .into()
}

pub extern "C" fn int_floor_div(a: i64, b: i64) -> i64 {
    if b == 0 {
        0
    } else {
        number::int_floor_div(a, b)
    }
}

pub extern "C" fn random(vm: &mut Vm) -> f64 {
    vm.random.next_float()
}

macro_rules! on_floats {
    ($($name:ident($($parameter:ident: $type:ty),*) -> $result:ty = $body:expr;)*) => {
        $(pub extern "C" fn $name($($parameter: $type),*) -> $result { $body })*
    };
}

on_floats! {
    float_mod(a: f64, b: f64) -> f64 = number::float_mod(a, b);
    pow(a: f64, b: f64) -> f64 = number::float_pow(a, b);
    float_mod_of_bits(a: u64, b: u64) -> u64 = float_mod(f64::from_bits(a), f64::from_bits(b)).to_bits();
    pow_of_bits(a: u64, b: u64) -> u64 = pow(f64::from_bits(a), f64::from_bits(b)).to_bits();
    fmod(a: f64, b: f64) -> f64 = a % b;
    atan2(y: f64, x: f64) -> f64 = y.atan2(x);
    ldexp(x: f64, exponent: i64) -> f64 = number::join_exponent(x, exponent);
    frexp_fraction(x: f64) -> f64 = number::split_exponent(x).0;
    frexp_exponent(x: f64) -> i64 = number::split_exponent(x).1;
    floor(x: f64) -> f64 = x.floor();
    ceil(x: f64) -> f64 = x.ceil();
    acos(x: f64) -> f64 = x.acos();
    asin(x: f64) -> f64 = x.asin();
    cos(x: f64) -> f64 = x.cos();
    cosh(x: f64) -> f64 = x.cosh();
    exp(x: f64) -> f64 = x.exp();
    log(x: f64) -> f64 = x.ln();
    log2(x: f64) -> f64 = x.log2();
    log10(x: f64) -> f64 = x.log10();
    sin(x: f64) -> f64 = x.sin();
    sinh(x: f64) -> f64 = x.sinh();
    tan(x: f64) -> f64 = x.tan();
    tanh(x: f64) -> f64 = x.tanh();
}

pub extern "C" fn byte_string(vm: &mut Vm, byte: usize) -> Option<Gc<Str>> {
    vm.heap.byte_string(byte as u8).ok()
}

/// Drops the tags of an array if it can, before a loop whose counter goes far enough to pay for a look.
pub extern "C" fn drop_tags(table: Gc<Table>, span: i64) {
    if span.unsigned_abs() >= table.array_length() as u64 / 4 {
        table.drop_tags();
    }
}
