//! Search paths: where they come from, and finding a file by one.

use crate::bytecode::until_nul;
use crate::heap::Gc;
use crate::object::{Str, Table};
use crate::stdlib::buffer::push_built;
use crate::stdlib::descriptors::with_descriptor;
use crate::system::{self, DIRECTORY_SEPARATOR, File};
use crate::value::Value;
use crate::vm::{Throw, Vm};

/// The registry's flag by which a host has the environment ignored.
pub const NO_ENVIRONMENT_KEY: &str = "LUA_NOENV";

/// Sets `package[field]` from `variable` or its form for this version, where `;;` means `default`.
pub fn initialize(
    vm: &mut Vm,
    package: Gc<Table>,
    field: &str,
    variable: &str,
    default: &str,
) -> Result<(), Throw> {
    let uses_environment = !vm.raw_field(vm.registry(), NO_ENVIRONMENT_KEY)?.is_truthy();
    let setting = system::environment_variable(format!("{variable}_5_3").as_bytes())
        .or_else(|| system::environment_variable(variable.as_bytes()))
        .filter(|_| uses_environment);
    let top = vm.top();
    let mut path = match setting {
        Some(setting) => push_replaced(vm, &setting, b";;", format!(";{default};").as_bytes())?,
        None => vm.push_bytes(default.as_bytes())?,
    };
    if let Some(folder) = system::executable_folder() {
        path = push_replaced(vm, path.bytes(), b"!", &folder)?;
    }
    vm.truncate(top);
    vm.set_raw_field(package, field, path)
}

/// The path of a file that can be read, or else a line on each that was tried. It is on the stack.
pub type Search = Result<Gc<Str>, Gc<Str>>;

/// Looks for the file of a module, whose name has dots between its folders.
pub fn search(vm: &mut Vm, module: &[u8], path: &[u8]) -> Result<Search, Throw> {
    let name = push_replaced(vm, module, b".", DIRECTORY_SEPARATOR.as_bytes())?;
    try_templates(vm, name.bytes(), path)
}

fn try_templates(vm: &mut Vm, name: &[u8], path: &[u8]) -> Result<Search, Throw> {
    let mut found = None;
    let tried = push_built(vm, |vm, tried| {
        for template in until_nul(path)
            .split(|&byte| byte == b';')
            .filter(|template| !template.is_empty())
        {
            let candidate = push_replaced(vm, template, b"?", name)?;
            let probe = || File::open(candidate.bytes(), b"r").map(File::close);
            if with_descriptor(vm, probe)?.is_ok() {
                found = Some(candidate);
                break;
            }
            for part in [b"\n\tno file '", candidate.bytes(), b"'"] {
                tried.add(vm, part)?;
            }
            vm.pop();
        }
        Ok(())
    })?;
    Ok(found.ok_or(tried))
}

pub fn searchpath(vm: &mut Vm) -> Result<usize, Throw> {
    let (name, path) = (vm.check_str(1)?.bytes(), vm.check_str(2)?.bytes());
    let separator = vm.opt_str(3)?.map_or(&b"."[..], |text| text.bytes());
    let replacement = vm
        .opt_str(4)?
        .map_or(DIRECTORY_SEPARATOR.as_bytes(), |text| text.bytes());
    let name = push_replaced(
        vm,
        until_nul(name),
        until_nul(separator),
        until_nul(replacement),
    )?;
    match try_templates(vm, name.bytes(), path)? {
        Ok(found) => vm.give(found),
        Err(tried) => vm.give_all(&[Value::NIL, tried.into()]),
    }
}

/// Pushes `text` with `new` for each `old`. An empty `old` occurs nowhere.
pub fn push_replaced(
    vm: &mut Vm,
    mut text: &[u8],
    old: &[u8],
    new: &[u8],
) -> Result<Gc<Str>, Throw> {
    push_built(vm, |vm, out| {
        while !old.is_empty()
            && let Some(start) = text.windows(old.len()).position(|window| window == old)
        {
            out.add(vm, &text[..start])?;
            out.add(vm, new)?;
            text = &text[start + old.len()..];
        }
        out.add(vm, text)
    })
}
