//! The `os` library.

mod calendar;

use super::descriptors::{free_a_descriptor, with_descriptor};
use super::outcome::{give_outcome, give_termination};
use crate::object::Intrinsic;
use crate::system::{self, LOCALE_CATEGORIES};
use crate::value::{Value, View};
use crate::vm::{Throw, Vm};

pub fn open(vm: &mut Vm) -> Result<usize, Throw> {
    vm.push_library(&[
        ("clock", clock, Intrinsic::None),
        ("date", calendar::date, Intrinsic::None),
        ("difftime", difftime, Intrinsic::None),
        ("execute", execute, Intrinsic::None),
        ("exit", exit, Intrinsic::None),
        ("getenv", getenv, Intrinsic::None),
        ("remove", remove, Intrinsic::None),
        ("rename", rename, Intrinsic::None),
        ("setlocale", setlocale, Intrinsic::None),
        ("time", calendar::time, Intrinsic::None),
        ("tmpname", tmpname, Intrinsic::None),
    ])?;
    Ok(1)
}

fn clock(vm: &mut Vm) -> Result<usize, Throw> {
    vm.give(system::processor_seconds())
}

fn difftime(vm: &mut Vm) -> Result<usize, Throw> {
    let (end, start) = (vm.check_int(1)?, vm.check_int(2)?);
    vm.give((i128::from(end) - i128::from(start)) as f64)
}

fn execute(vm: &mut Vm) -> Result<usize, Throw> {
    // The shell inherits every descriptor, and needs one more to start.
    free_a_descriptor(vm)?;
    match vm.opt_str(1)? {
        Some(command) => give_termination(vm, system::run_in_shell(command.bytes())),
        None => vm.give(system::has_shell()),
    }
}

fn exit(vm: &mut Vm) -> Result<usize, Throw> {
    let code = match vm.arg(1).view() {
        View::Bool(succeeded) => (!succeeded).into(),
        _ => vm.opt_int(1, 0)?,
    };
    if vm.arg(2).is_truthy() {
        vm.close();
    }
    // A host's exit handlers may use the state.
    vm.lend_stack();
    system::exit(code as i32)
}

fn getenv(vm: &mut Vm) -> Result<usize, Throw> {
    let name = vm.check_str(1)?;
    give_text_or_nil(vm, system::environment_variable(name.bytes()))
}

fn remove(vm: &mut Vm) -> Result<usize, Throw> {
    let path = vm.check_str(1)?.bytes();
    give_outcome(vm, system::remove(path), Some(path))
}

fn rename(vm: &mut Vm) -> Result<usize, Throw> {
    let (from, to) = (vm.check_str(1)?, vm.check_str(2)?);
    give_outcome(vm, system::rename(from.bytes(), to.bytes()), None)
}

fn setlocale(vm: &mut Vm) -> Result<usize, Throw> {
    let name = vm.opt_str(1)?.map(|name| name.bytes());
    let category = vm.check_option(
        2,
        Some("all"),
        &LOCALE_CATEGORIES.map(|category| category.0),
    )?;
    let locale = system::set_locale(LOCALE_CATEGORIES[category].1, name);
    vm.follows_locale |= system::has_collation();
    give_text_or_nil(vm, locale)
}

fn tmpname(vm: &mut Vm) -> Result<usize, Throw> {
    let name = with_descriptor(vm, system::temporary_name)?
        .map_err(|_| vm.error("unable to generate a unique filename"))?;
    vm.give_bytes(&name)
}

fn give_text_or_nil(vm: &mut Vm, text: Option<Vec<u8>>) -> Result<usize, Throw> {
    match text {
        Some(text) => vm.give_bytes(&text),
        None => vm.give(Value::NIL),
    }
}
