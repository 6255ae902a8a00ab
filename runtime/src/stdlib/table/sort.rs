//! `table.sort`.
//!
//! The sort is not stable, yet programs come to rely on where it leaves equal elements, and on when
//! it lets a faulty order pass. So this is Sedgewick's median-of-three quicksort, as the reference
//! has it, and it makes the same reads, comparisons and writes in the same order.

use std::hash::{BuildHasher, RandomState};

use super::list::List;
use super::{EDITABLE, uniform};
use crate::value::Value;
use crate::vm::{Throw, Vm};

/// The shortest range whose pivot may be chosen at random.
const RANDOM_PIVOT_SPAN: i64 = 100;
/// How many times larger than the other one part must be for a split to count as bad.
const IMBALANCE: i64 = 128;

/// The places on the stack that keep elements alive while Lua code runs.
const LOW: usize = 3;
const HIGH: usize = 4;
const PIVOT: usize = 5;

pub(super) fn sort(vm: &mut Vm) -> Result<usize, Throw> {
    let list = List::check(vm, 1, EDITABLE)?;
    let length = list.length(vm)?;
    if length <= 1 {
        return Ok(0);
    }
    vm.arg_check(length < i32::MAX.into(), 1, "array too big")?;
    let order = if vm.arg(2).is_nil() {
        None
    } else {
        Some(vm.check_function(2)?)
    };
    if let (None, Some(table)) = (order, list.plain())
        && uniform::try_sort(vm, table, length)?
    {
        return Ok(0);
    }
    vm.set_top(PIVOT)?;
    Sorter { vm, list, order }.sort(1, length, None).map(|()| 0)
}

struct Sorter<'a> {
    vm: &'a mut Vm,
    list: List,
    order: Option<Value>,
}

/// An element as it was when it was read.
#[derive(Clone, Copy)]
struct Element {
    key: i64,
    value: Value,
}

impl Sorter<'_> {
    /// Sorts the keys from `low` to `high`. `noise` is set once a split has been bad.
    fn sort(&mut self, mut low: i64, mut high: i64, mut noise: Option<u32>) -> Result<(), Throw> {
        while low < high {
            let (first, last) = (self.read(low, LOW)?, self.read(high, HIGH)?);
            if self.less(last, first)? {
                self.swap(first, last)?;
            }
            let span = high - low;
            if span == 1 {
                break;
            }
            let middle = match noise {
                Some(noise) if span >= RANDOM_PIVOT_SPAN => {
                    low + span / 4 + i64::from(noise) % (span / 4 * 2)
                }
                _ => low + span / 2,
            };
            self.place_median(low, middle, high)?;
            if span == 2 {
                break;
            }
            let split = self.partition(low, middle, high)?;
            // Recursion on the smaller part keeps the depth logarithmic.
            let (below, above) = ((low, split - 1), (split + 1, high));
            let (smaller, larger) = if split - low < high - split {
                (below, above)
            } else {
                (above, below)
            };
            self.sort(smaller.0, smaller.1, noise)?;
            (low, high) = larger;
            if (high - low) / IMBALANCE > smaller.1 - smaller.0 + 1 {
                noise = Some(RandomState::new().hash_one(split) as u32);
            }
        }
        Ok(())
    }

    /// Given that the ends are in order, puts the median of the three at `middle`.
    fn place_median(&mut self, low: i64, middle: i64, high: i64) -> Result<(), Throw> {
        let (middle, first) = (self.read(middle, PIVOT)?, self.read(low, LOW)?);
        if self.less(middle, first)? {
            return self.swap(middle, first);
        }
        let last = self.read(high, HIGH)?;
        if self.less(last, middle)? {
            self.swap(middle, last)
        } else {
            Ok(())
        }
    }

    /// Splits the range around the element at `middle`, and returns where that ends up. The ends of
    /// the range stop the scans, unless the order is faulty.
    fn partition(&mut self, low: i64, middle: i64, high: i64) -> Result<i64, Throw> {
        let (pivot, parked) = (self.read(middle, PIVOT)?, self.read(high - 1, HIGH)?);
        self.swap(pivot, parked)?;
        let pivot = Element {
            key: parked.key,
            ..pivot
        };
        let (mut left, mut right) = (Element { key: low, ..pivot }, pivot);
        loop {
            loop {
                left = self.read(left.key + 1, LOW)?;
                if !self.less(left, pivot)? {
                    break;
                }
                self.check_order(left.key != pivot.key)?;
            }
            loop {
                right = self.read(right.key - 1, HIGH)?;
                if !self.less(pivot, right)? {
                    break;
                }
                self.check_order(right.key >= left.key)?;
            }
            if right.key < left.key {
                return self.swap(pivot, left).map(|()| left.key);
            }
            self.swap(left, right)?;
        }
    }

    #[inline(always)]
    fn check_order(&mut self, is_consistent: bool) -> Result<(), Throw> {
        if is_consistent {
            Ok(())
        } else {
            Err(self.vm.error("invalid order function for sorting"))
        }
    }

    #[inline(always)]
    fn read(&mut self, key: i64, place: usize) -> Result<Element, Throw> {
        let value = self.list.get(self.vm, key)?;
        self.vm.put(place, value);
        Ok(Element { key, value })
    }

    #[inline(always)]
    fn swap(&mut self, a: Element, b: Element) -> Result<(), Throw> {
        self.list.set(self.vm, a.key, b.value)?;
        self.list.set(self.vm, b.key, a.value)
    }

    #[inline(always)]
    fn less(&mut self, a: Element, b: Element) -> Result<bool, Throw> {
        self.vm.check_interrupt()?;
        match self.order {
            Some(order) => Ok(self.vm.call_with(order, &[a.value, b.value])?.is_truthy()),
            None => self.vm.less(a.value, b.value),
        }
    }
}
