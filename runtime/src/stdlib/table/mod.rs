//! The `table` library. Every function honours metamethods, and is quick where there are none.

mod list;

mod sort;
mod uniform;

use super::buffer::give_built;
use crate::heap::Gc;
use crate::object::{Event, Intrinsic, NativeFn, Table};
use crate::value::Value;
use crate::vm::{Throw, Vm};
use list::List;

const FUNCTIONS: &[(&str, NativeFn, Intrinsic)] = &[
    ("concat", concat, Intrinsic::None),
    ("insert", insert, Intrinsic::TableInsert),
    ("move", move_range, Intrinsic::None),
    ("pack", |vm| vm.retrying(pack), Intrinsic::None),
    ("remove", remove, Intrinsic::TableRemove),
    ("sort", sort::sort, Intrinsic::None),
    ("unpack", unpack, Intrinsic::TableUnpack),
];

/// The metamethods that let a value other than a table be edited as a sequence.
const EDITABLE: &[Event] = &[Event::Index, Event::NewIndex, Event::Len];
const OUT_OF_BOUNDS: &str = "position out of bounds";

pub fn open(vm: &mut Vm) -> Result<usize, Throw> {
    vm.push_library(FUNCTIONS).map(|_| 1)
}

fn concat(vm: &mut Vm) -> Result<usize, Throw> {
    let list = List::check(vm, 1, &[Event::Index, Event::Len])?;
    let length = list.length(vm)?;
    let separator = vm.opt_str(2)?.map_or(&[][..], Gc::bytes);
    let (first, last) = (vm.opt_int(3, 1)?, vm.opt_int(4, length)?);
    give_built(vm, |vm, buffer| {
        for key in first..=last {
            vm.check_interrupt()?;
            let value = list.get(vm, key)?;
            if !buffer.add_value(vm, value)? {
                let (name, key) = (value.tag().name(), key as i32);
                return Err(vm.error(format!(
                    "invalid value ({name}) at index {key} in table for 'concat'"
                )));
            }
            if key < last {
                buffer.add(vm, separator)?;
            }
        }
        Ok(())
    })
}

fn insert(vm: &mut Vm) -> Result<usize, Throw> {
    let list = List::check(vm, 1, EDITABLE)?;
    let end = list.length(vm)?.wrapping_add(1);
    match vm.top() {
        2 => list.set(vm, end, vm.arg(2))?,
        3 => insert_within(vm, list, end)?,
        _ => return Err(vm.error("wrong number of arguments to 'insert'")),
    }
    Ok(0)
}

#[inline(never)]
fn insert_within(vm: &mut Vm, list: List, end: i64) -> Result<(), Throw> {
    let (key, value) = (vm.check_int(2)?, vm.arg(3));
    vm.arg_check((1..=end).contains(&key), 2, OUT_OF_BOUNDS)?;
    if let Some(table) = list
        .plain()
        .filter(|table| !value.is_nil() && table.border() + 1 == end)
    {
        return vm.retrying(move |vm| Ok(table.insert_in_sequence(&mut vm.heap, key, value)?));
    }
    list.copy(vm, 0, list, 1, (key..end).rev())?;
    list.set(vm, key, value)
}

fn remove(vm: &mut Vm) -> Result<usize, Throw> {
    let list = List::check(vm, 1, EDITABLE)?;
    let length = list.length(vm)?;
    let key = vm.opt_int(2, length)?;
    if let Some(table) = list
        .plain()
        .filter(|table| table.border() == length && (1..=length).contains(&key))
    {
        let value = table.remove_from_sequence(&mut vm.heap, key);
        return vm.give(value);
    }
    vm.arg_check(
        key == length || (1..=length.wrapping_add(1)).contains(&key),
        1,
        OUT_OF_BOUNDS,
    )?;
    let value = list.get(vm, key)?;
    vm.push(value)?;
    list.copy(vm, 1, list, 0, key..length)?;
    list.set(vm, key.max(length), Value::NIL).map(|()| 1)
}

fn move_range(vm: &mut Vm) -> Result<usize, Throw> {
    let (first, last, to) = (vm.check_int(2)?, vm.check_int(3)?, vm.check_int(4)?);
    let target_position = if vm.arg(5).is_nil() { 1 } else { 5 };
    let source = List::check(vm, 1, &[Event::Index])?;
    let target = List::check(vm, target_position, &[Event::NewIndex])?;
    if first <= last {
        let count = last.checked_sub(first).and_then(|span| span.checked_add(1));
        let count = count.ok_or_else(|| vm.arg_error(3, "too many elements to move"))?;
        vm.arg_check(
            to.checked_add(count - 1).is_some(),
            4,
            "destination wrap around",
        )?;
        if let (Some(source), Some(target)) = (source.plain(), target.plain())
            && vm.retrying(move |vm| move_plain(vm, source, first, target, to, count))?
        {
            return vm.give(target);
        }
        if first < to && to <= last && (target_position == 1 || vm.equal(source.0, target.0)?) {
            source.copy(vm, first, target, to, (0..count).rev())?;
        } else {
            source.copy(vm, first, target, to, 0..count)?;
        }
    }
    vm.give(target.0)
}

/// Makes a move within a sequence or into an empty one, and says whether it was of these kinds.
fn move_plain(
    vm: &mut Vm,
    source: Gc<Table>,
    from: i64,
    target: Gc<Table>,
    to: i64,
    count: i64,
) -> Result<bool, Throw> {
    let is_in_source = |start: i64| start >= 1 && start + (count - 1) <= source.border();
    if !is_in_source(from) {
        return Ok(false);
    }
    if source == target && is_in_source(to) {
        source.move_in_sequence(&mut vm.heap, from, to, count as usize);
    } else if to == 1 && target.border() == 0 {
        let elements = (0..count as usize).map(|offset| source.get_int(from + offset as i64));
        target.set_list(&mut vm.heap, 1, elements)?;
    } else {
        return Ok(false);
    }
    Ok(true)
}

fn pack(vm: &mut Vm) -> Result<usize, Throw> {
    let count = vm.top();
    let table = vm.heap.new_table(count, 1)?;
    for position in 1..count + 1 {
        let value = vm.arg(position);
        table.set_list(&mut vm.heap, position, std::iter::once(value))?;
    }
    vm.set_raw_field(table, "n", count as i64)?;
    vm.give(table)
}

fn unpack(vm: &mut Vm) -> Result<usize, Throw> {
    let (list, first) = (List(vm.arg(1)), vm.opt_int(2, 1)?);
    let last = if vm.arg(3).is_nil() {
        list.length(vm)?
    } else {
        vm.check_int(3)?
    };
    if first > last {
        return Ok(0);
    }
    let count = last.abs_diff(first).min(i32::MAX as u64) as usize + 1;
    if !vm.try_reserve_or_collect(count) {
        return Err(vm.error("too many results to unpack"));
    }
    for offset in 0..count {
        let value = list.get(vm, first + offset as i64)?;
        vm.push(value)?;
    }
    Ok(count)
}
