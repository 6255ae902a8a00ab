//! The four ways in which `require` finds a module. Each has `package` as its upvalue, and gives
//! a loader with its argument, or a text that says where it looked.

use super::link::{LinkError, link_module};
use super::{PRELOAD_KEY, path};
use crate::bytecode::until_nul;
use crate::object::NativeFn;
use crate::stdlib::script;
use crate::value::Value;
use crate::vm::{Throw, Vm};

pub const SEARCHERS: [NativeFn; 4] = [preloaded, lua_file, c_library, c_library_of_root];

fn module_name<'a>(vm: &mut Vm) -> Result<&'a [u8], Throw> {
    Ok(until_nul(vm.check_str(1)?.bytes()))
}

fn preloaded(vm: &mut Vm) -> Result<usize, Throw> {
    let module = module_name(vm)?;
    let preload = vm.raw_field(vm.registry(), PRELOAD_KEY)?;
    let key = vm.retrying_with([preload], |vm| Ok(vm.heap.new_string(module)?))?;
    let loader = vm.index(preload, key.into())?;
    if !loader.is_nil() {
        return vm.give(loader);
    }
    let complaint = [b"\n\tno field package.preload['", module, b"']"];
    give_joined(vm, &complaint)
}

fn lua_file(vm: &mut Vm) -> Result<usize, Throw> {
    let module = module_name(vm)?;
    with_file(vm, module, "path", |vm, file| {
        if script::load_file(vm, Some(file), b"bt").is_ok() {
            let loader = vm.pop();
            return give_loader(vm, loader, file);
        }
        let reason = vm.pop().as_str().map_or(&[][..], |reason| reason.bytes());
        Err(loading_error(vm, module, file, reason))
    })
}

fn c_library(vm: &mut Vm) -> Result<usize, Throw> {
    let module = module_name(vm)?;
    with_file(vm, module, "cpath", |vm, file| {
        match link_module(vm, file, module)? {
            Ok(loader) => give_loader(vm, loader, file),
            Err(error) => Err(loading_error(vm, module, file, error.message())),
        }
    })
}

/// Looks for `a.b.c` in the library `a`.
fn c_library_of_root(vm: &mut Vm) -> Result<usize, Throw> {
    let module = module_name(vm)?;
    let Some(dot) = module.iter().position(|&byte| byte == b'.') else {
        return Ok(0);
    };
    with_file(vm, &module[..dot], "cpath", |vm, file| {
        match link_module(vm, file, module)? {
            Ok(loader) => give_loader(vm, loader, file),
            Err(LinkError::Symbol(_)) => give_joined(
                vm,
                &[b"\n\tno module '", module, b"' in file '", file, b"'"],
            ),
            Err(error) => Err(loading_error(vm, module, file, error.message())),
        }
    })
}

/// Passes `load` the file that `package[field]` leads to, or gives the list of those tried.
fn with_file(
    vm: &mut Vm,
    name: &[u8],
    field: &str,
    load: impl FnOnce(&mut Vm, &[u8]) -> Result<usize, Throw>,
) -> Result<usize, Throw> {
    let templates = vm.field(vm.upvalue(0), field.as_bytes())?;
    let templates = vm
        .coerce_to_string(templates)?
        .ok_or_else(|| vm.error(format!("'package.{field}' must be a string")))?;
    vm.push(templates)?;
    match path::search(vm, name, templates.bytes())? {
        Ok(file) => load(vm, file.bytes()),
        Err(tried) => vm.give(tried),
    }
}

fn give_joined(vm: &mut Vm, parts: &[&[u8]]) -> Result<usize, Throw> {
    let text = vm.retrying(|vm| Ok(vm.join_bytes(parts)?))?;
    vm.give(text)
}

fn give_loader(vm: &mut Vm, loader: Value, file: &[u8]) -> Result<usize, Throw> {
    vm.push(loader)?;
    vm.push_bytes(file).map(|_| 2)
}

fn loading_error(vm: &mut Vm, module: &[u8], file: &[u8], reason: &[u8]) -> Throw {
    vm.error_of(&[
        b"error loading module '",
        module,
        b"' from file '",
        file,
        b"':\n\t",
        reason,
    ])
}
