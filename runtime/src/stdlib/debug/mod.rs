//! The `debug` library.

mod hooks;
mod information;
mod variables;

pub use hooks::{LUA_HOOK, call_lua_hook};

use super::io::read_line;
use super::script::load_chunk;
use crate::bytecode::until_nul;
use crate::heap::Gc;
use crate::object::{Intrinsic, Thread};
use crate::system::{File, Standard};
use crate::value::Value;
use crate::vm::{Throw, Vm};

pub fn open(vm: &mut Vm) -> Result<usize, Throw> {
    vm.push_library(&[
        ("debug", prompt, Intrinsic::None),
        (
            "gethook",
            |vm| vm.restarting(hooks::gethook),
            Intrinsic::None,
        ),
        (
            "getinfo",
            |vm| vm.restarting(information::getinfo),
            Intrinsic::None,
        ),
        ("getlocal", variables::getlocal, Intrinsic::None),
        ("getmetatable", getmetatable, Intrinsic::None),
        ("getregistry", |vm| vm.give(vm.registry()), Intrinsic::None),
        ("getupvalue", variables::getupvalue, Intrinsic::None),
        ("getuservalue", getuservalue, Intrinsic::None),
        (
            "sethook",
            |vm| vm.restarting(hooks::sethook),
            Intrinsic::None,
        ),
        ("setlocal", variables::setlocal, Intrinsic::None),
        ("setmetatable", setmetatable, Intrinsic::None),
        ("setupvalue", variables::setupvalue, Intrinsic::None),
        ("setuservalue", setuservalue, Intrinsic::None),
        ("traceback", |vm| vm.restarting(traceback), Intrinsic::None),
        ("upvalueid", variables::upvalueid, Intrinsic::None),
        ("upvaluejoin", variables::upvaluejoin, Intrinsic::None),
    ])?;
    Ok(1)
}

/// The thread that an optional first argument names, and the position of the next argument.
fn thread_argument(vm: &Vm) -> (Gc<Thread>, usize) {
    vm.arg(1)
        .as_thread()
        .map_or((vm.current_thread(), 1), |thread| (thread, 2))
}

/// A level of the stack. A negative one is beyond every frame.
fn to_level(level: i64) -> usize {
    usize::try_from(level).unwrap_or(usize::MAX)
}

fn getmetatable(vm: &mut Vm) -> Result<usize, Throw> {
    let value = vm.check_any(1)?;
    vm.give(vm.metatable(value))
}

fn setmetatable(vm: &mut Vm) -> Result<usize, Throw> {
    let metatable = vm.check_metatable(2)?;
    vm.retrying(|vm| vm.set_metatable(vm.arg(1), metatable))?;
    vm.give(vm.arg(1))
}

fn getuservalue(vm: &mut Vm) -> Result<usize, Throw> {
    vm.give(
        vm.arg(1)
            .as_userdata()
            .map(|userdata| userdata.user_value()),
    )
}

fn setuservalue(vm: &mut Vm) -> Result<usize, Throw> {
    let userdata = vm
        .arg(1)
        .as_userdata()
        .ok_or_else(|| vm.arg_type_error(1, "userdata"))?;
    let value = vm.check_any(2)?;
    userdata.set_user_value(&mut vm.heap, value);
    vm.give(userdata)
}

fn traceback(vm: &mut Vm) -> Result<usize, Throw> {
    let (thread, first) = thread_argument(vm);
    let message = vm.coerce_to_string(vm.arg(first))?;
    if message.is_none() && !vm.arg(first).is_nil() {
        return vm.give(vm.arg(first));
    }
    let level = vm.opt_int(first + 1, (thread == vm.current_thread()).into())?;
    let traceback = vm.traceback(thread, to_level(level));
    let text = match message {
        Some(message) => vm.join_bytes(&[until_nul(message.bytes()), b"\n", &traceback])?,
        None => vm.heap.new_string(&traceback)?,
    };
    vm.give(text)
}

/// `debug.debug`: runs the lines of standard input, up to one that says `cont`.
fn prompt(vm: &mut Vm) -> Result<usize, Throw> {
    let (input, errors) = (
        File::standard(Standard::Input),
        File::standard(Standard::Error),
    );
    let report = |text: &[u8]| _ = errors.write(text).and_then(|()| errors.flush());
    loop {
        report(b"lua_debug> ");
        let Some(line) = read_line(vm, &input, true)?
            .as_str()
            .filter(|line| line.bytes() != b"cont\n")
        else {
            return Ok(0);
        };
        let outcome = vm.protect(0, None, |vm| {
            let command = load_chunk(vm, until_nul(line.bytes()), b"=(debug command)", b"bt")?;
            vm.call_with(Value::from(command), &[])
        });
        match outcome {
            Ok(_) => {}
            Err(Throw::Abort) => return Err(vm.rethrow(Throw::Abort)),
            Err(_) => {
                let error = vm.pop();
                report(
                    vm.coerce_to_string(error)?
                        .map_or(b"(null)", |message| until_nul(message.bytes())),
                );
                report(b"\n");
            }
        }
    }
}
