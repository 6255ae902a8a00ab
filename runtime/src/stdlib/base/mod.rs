//! The basic functions, which are globals.

mod collector;
mod conversion;
mod iteration;
mod loading;

use crate::object::{Event, Intrinsic};
use crate::value::{Value, View};
use crate::vm::{Throw, Vm};

pub fn open(vm: &mut Vm) -> Result<usize, Throw> {
    let globals = vm
        .globals()
        .as_table()
        .ok_or_else(|| vm.error("the global environment is not a table"))?;
    vm.register(
        globals,
        &[
            ("assert", assert, Intrinsic::Assert),
            ("collectgarbage", collector::collectgarbage, Intrinsic::None),
            ("dofile", loading::dofile, Intrinsic::None),
            ("error", error, Intrinsic::None),
            ("getmetatable", getmetatable, Intrinsic::GetMetatable),
            ("load", loading::load, Intrinsic::None),
            ("loadfile", loading::loadfile, Intrinsic::None),
            ("pcall", pcall, Intrinsic::PCall),
            ("print", conversion::print, Intrinsic::None),
            ("rawequal", rawequal, Intrinsic::RawEqual),
            ("rawget", rawget, Intrinsic::RawGet),
            ("rawlen", rawlen, Intrinsic::RawLen),
            ("rawset", rawset, Intrinsic::RawSet),
            ("select", select, Intrinsic::Select),
            ("setmetatable", setmetatable, Intrinsic::SetMetatable),
            ("tonumber", conversion::tonumber, Intrinsic::ToNumber),
            ("tostring", conversion::tostring, Intrinsic::ToString),
            ("xpcall", xpcall, Intrinsic::XPCall),
        ],
    )?;
    iteration::register(vm, globals)?;
    conversion::register_type(vm, globals)?;
    let version = vm.heap.new_string(b"Lua 5.3")?;
    vm.set_raw_field(globals, "_VERSION", version)?;
    vm.set_raw_field(globals, "_G", globals)?;
    vm.give(globals)
}

fn assert(vm: &mut Vm) -> Result<usize, Throw> {
    if vm.check_any(1)?.is_truthy() {
        return Ok(vm.top());
    }
    Err(match vm.get(2) {
        Some(reason) => vm.throw_from_level(1, reason),
        None => vm.error("assertion failed!"),
    })
}

fn error(vm: &mut Vm) -> Result<usize, Throw> {
    Err(match usize::try_from(vm.opt_int(2, 1)?) {
        Ok(level @ 1..) => vm.throw_from_level(level, vm.arg(1)),
        _ => vm.throw(vm.arg(1)),
    })
}

fn pcall(vm: &mut Vm) -> Result<usize, Throw> {
    vm.check_any(1)?;
    vm.run_pcall(false)
}

fn xpcall(vm: &mut Vm) -> Result<usize, Throw> {
    vm.check_function(2)?;
    vm.run_pcall(true)
}

fn getmetatable(vm: &mut Vm) -> Result<usize, Throw> {
    let value = vm.check_any(1)?;
    match vm.metamethod(value, Event::Metatable) {
        Value::NIL => vm.give(vm.metatable(value)),
        substitute => vm.give(substitute),
    }
}

fn setmetatable(vm: &mut Vm) -> Result<usize, Throw> {
    let table = vm.check_table(1)?.into();
    let metatable = vm.check_metatable(2)?;
    if !vm.metamethod(table, Event::Metatable).is_nil() {
        return Err(vm.error("cannot change a protected metatable"));
    }
    vm.retrying(|vm| vm.set_metatable(table, metatable))?;
    vm.give(table)
}

fn rawequal(vm: &mut Vm) -> Result<usize, Throw> {
    let (a, b) = (vm.check_any(1)?, vm.check_any(2)?);
    vm.give(a.raw_equal(b))
}

fn rawget(vm: &mut Vm) -> Result<usize, Throw> {
    let (table, key) = (vm.check_table(1)?, vm.check_any(2)?);
    vm.give(table.raw_get(key))
}

fn rawlen(vm: &mut Vm) -> Result<usize, Throw> {
    match vm.arg(1).view() {
        View::Table(table) => vm.give(table.border()),
        View::Str(string) => vm.give(string.bytes().len() as i64),
        _ => Err(vm.arg_error(1, "table or string expected")),
    }
}

fn rawset(vm: &mut Vm) -> Result<usize, Throw> {
    let (table, key, value) = (vm.check_table(1)?, vm.check_any(2)?, vm.check_any(3)?);
    vm.retrying(move |vm| vm.raw_set(table, key, value))?;
    vm.give(table)
}

fn select(vm: &mut Vm) -> Result<usize, Throw> {
    let count = vm.top() as i64 - 1;
    if vm
        .arg(1)
        .as_str()
        .is_some_and(|text| text.bytes().starts_with(b"#"))
    {
        return vm.give(count);
    }
    match vm.check_int(1)? {
        index @ 1.. => Ok((count - (index - 1)).max(0) as usize),
        index if (-count..0).contains(&index) => Ok(-index as usize),
        _ => Err(vm.arg_error(1, "index out of range")),
    }
}
