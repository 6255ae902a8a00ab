//! Sorting by `<` where all elements are of one type, and equal ones cannot be told apart. Then
//! there is only one result, so any algorithm will do, and it can work on plain keys.

use crate::heap::Gc;
use crate::object::{Str, Table};
use crate::signal::Signal;
use crate::value::{Tag, Value};
use crate::vm::{Throw, Vm};

/// The most elements to sort between looks for an interrupt.
const BATCH: usize = 1 << 17;
/// A comparison that reads up to this many bytes counts as brief.
const BRIEF_LENGTH: usize = 256;
/// The most bytes beyond that, in all strings together, to sort with no look at each comparison.
const MAX_EXCESS: usize = 8 << 20;

/// A stand-in for a value, with the same order.
trait Key: Copy + Ord {
    fn new(value: Value) -> Option<Self>;
    fn value(self) -> Value;

    /// Whether comparisons are so quick that a batch of them may keep an interrupt waiting.
    fn compare_briefly(_keys: &[Self]) -> bool {
        true
    }
}

impl Key for i64 {
    fn new(value: Value) -> Option<Self> {
        value.as_int()
    }

    fn value(self) -> Value {
        self.into()
    }
}

/// A float's bits, with those of a negative one's magnitude flipped.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct FloatKey(i64);

fn flip_negative(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

impl Key for FloatKey {
    fn new(value: Value) -> Option<Self> {
        // NaN has no place in the order, and `-0.0` would share one with `0.0`.
        let float = value
            .as_float()
            .filter(|float| !float.is_nan() && float.to_bits() != (-0f64).to_bits())?;
        Some(FloatKey(flip_negative(float.to_bits() as i64)))
    }

    fn value(self) -> Value {
        f64::from_bits(flip_negative(self.0) as u64).into()
    }
}

/// A string, after its first bytes as a number: most comparisons need no more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct TextKey(u64, Bytewise);

#[derive(Clone, Copy)]
struct Bytewise(Gc<Str>);

impl Ord for Bytewise {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.0.bytes().cmp(other.0.bytes())
    }
}

impl PartialOrd for Bytewise {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Bytewise {
    fn eq(&self, other: &Self) -> bool {
        self.0.equals(other.0)
    }
}

impl Eq for Bytewise {}

impl Key for TextKey {
    fn new(value: Value) -> Option<Self> {
        let (string, mut prefix) = (value.as_str()?, [0; 8]);
        prefix
            .iter_mut()
            .zip(string.bytes())
            .for_each(|(place, &byte)| *place = byte);
        Some(TextKey(u64::from_be_bytes(prefix), Bytewise(string)))
    }

    fn value(self) -> Value {
        self.1.0.into()
    }

    fn compare_briefly(keys: &[Self]) -> bool {
        let excess = |key: &Self| key.1.0.bytes().len().saturating_sub(BRIEF_LENGTH);
        keys.iter().map(excess).fold(0, usize::saturating_add) <= MAX_EXCESS
    }
}

/// Sorts the first `length` elements of a plain sequence, or else says that it left them alone.
pub(super) fn try_sort(vm: &mut Vm, table: Gc<Table>, length: i64) -> Result<bool, Throw> {
    match table.get_int(1).tag() {
        Tag::Int => sort_as::<i64>(vm, table, length),
        Tag::Float => sort_as::<FloatKey>(vm, table, length),
        Tag::Str if vm.orders_by_bytes() => sort_as::<TextKey>(vm, table, length),
        _ => Ok(false),
    }
}

fn sort_as<K: Key>(vm: &mut Vm, table: Gc<Table>, length: i64) -> Result<bool, Throw> {
    let (mut keys, count) = (Vec::new(), length as usize);
    if !vm.heap.has_passing_room(count * size_of::<K>()) || keys.try_reserve_exact(count).is_err() {
        return Ok(false);
    }
    keys.extend((1..length + 1).map_while(|key| K::new(table.get_int(key))));
    if keys.len() < count
        || !K::compare_briefly(&keys)
        || !(keys.is_sorted() || sort_in_batches(vm, &mut keys))
    {
        return Ok(false);
    }
    for (index, key) in (1..).zip(keys) {
        table.set_int(&mut vm.heap, index, key.value())?;
    }
    Ok(true)
}

/// Gives up at an interrupt, whose handler must not run while the collector cannot see the keys.
fn sort_in_batches<K: Key>(vm: &Vm, keys: &mut [K]) -> bool {
    if vm.signals().is_raised(Signal::Interrupt) {
        return false;
    }
    if keys.len() <= BATCH {
        keys.sort_unstable();
        return true;
    }
    let (below, _, above) = keys.select_nth_unstable(keys.len() / 2);
    sort_in_batches(vm, below) && sort_in_batches(vm, above)
}
