//! The `package` library, and `require`.

mod link;
mod path;
mod searchers;

pub use link::{LinkError, LinkFn, Linker};
pub use path::{NO_ENVIRONMENT_KEY, push_replaced};

use super::buffer::push_built;
use super::registry_table;
use crate::bytecode::until_nul;
use crate::object::Intrinsic;
use crate::system::{DEFAULT_C_PATH, DEFAULT_LUA_PATH, DIRECTORY_SEPARATOR};
use crate::value::Value;
use crate::vm::{LOADED_KEY, Throw, Vm};

/// The registry's name for `package.preload`.
pub const PRELOAD_KEY: &str = "_PRELOAD";

pub fn open(vm: &mut Vm) -> Result<usize, Throw> {
    let package = vm.push_library(&[
        ("loadlib", link::loadlib, Intrinsic::None),
        ("searchpath", path::searchpath, Intrinsic::None),
    ])?;
    let searchers = vm.heap.new_table(searchers::SEARCHERS.len(), 0)?;
    for (index, searcher) in (1..).zip(searchers::SEARCHERS) {
        let searcher = vm
            .heap
            .new_native(searcher, Intrinsic::None, &[package.into()], None)?;
        searchers.set_int(&mut vm.heap, index, searcher.into())?;
    }
    let config = vm.join_bytes(&[DIRECTORY_SEPARATOR.as_bytes(), b"\n;\n?\n!\n-\n"])?;
    for (name, value) in [
        ("searchers", Value::from(searchers)),
        ("config", config.into()),
        ("loaded", registry_table(vm, LOADED_KEY)?.into()),
        ("preload", registry_table(vm, PRELOAD_KEY)?.into()),
    ] {
        vm.set_raw_field(package, name, value)?;
    }
    path::initialize(vm, package, "path", "LUA_PATH", DEFAULT_LUA_PATH)?;
    path::initialize(vm, package, "cpath", "LUA_CPATH", DEFAULT_C_PATH)?;
    let require = vm
        .heap
        .new_native(require, Intrinsic::None, &[package.into()], None)?;
    vm.assign_field(vm.globals(), b"require", require.into())?;
    Ok(1)
}

fn require(vm: &mut Vm) -> Result<usize, Throw> {
    let name = until_nul(vm.check_str(1)?.bytes());
    vm.truncate(1);
    let key = vm.push_bytes(name)?.into();
    let loaded = vm.raw_field(vm.registry(), LOADED_KEY)?;
    vm.push(loaded)?;
    let module = vm.index(loaded, key)?;
    if module.is_truthy() {
        return vm.give(module);
    }
    let (loader, argument) = find_loader(vm, key, name)?;
    let module = vm.call_with(loader, &[key, argument])?;
    if !module.is_nil() {
        vm.assign(loaded, key, module)?;
    }
    let module = vm.index(loaded, key)?;
    if !module.is_nil() {
        return vm.give(module);
    }
    vm.assign(loaded, key, Value::TRUE)?;
    vm.give(true)
}

/// What the first searcher that knows the module gives.
fn find_loader(vm: &mut Vm, key: Value, name: &[u8]) -> Result<(Value, Value), Throw> {
    let searchers = vm.field(vm.upvalue(0), b"searchers")?.as_table();
    let searchers = searchers.ok_or_else(|| vm.error("'package.searchers' must be a table"))?;
    vm.push(searchers)?;
    let mut found = None;
    let complaints = push_built(vm, |vm, complaints| {
        for searcher in (1..)
            .map(|index| searchers.get_int(index))
            .take_while(|searcher| !searcher.is_nil())
        {
            vm.push_all(&[searcher, key])?;
            vm.call(1, Some(2))?;
            let (answer, argument) = (vm.arg(vm.top() - 1), vm.arg(vm.top()));
            if answer.is_function() {
                found = Some((answer, argument));
                break;
            }
            complaints.add_value(vm, answer)?;
            vm.truncate(vm.top() - 2);
        }
        Ok(())
    })?;
    let complaints = until_nul(complaints.bytes());
    found.ok_or_else(|| vm.error_of(&[b"module '", name, b"' not found:", complaints]))
}
