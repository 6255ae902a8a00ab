//! The `grua` command: runs `-e` statements, and then a script with its arguments.

use std::process::ExitCode;

use grua_runtime::heap::Allocator;
use grua_runtime::object::Intrinsic;
use grua_runtime::stdlib::system::{File, Standard};
use grua_runtime::stdlib::{open_libraries, script};
use grua_runtime::vm::{Throw, Vm};

fn main() -> ExitCode {
    let Ok(mut vm) = Vm::new(Allocator::SYSTEM) else {
        eprintln!("grua: not enough memory");
        return ExitCode::FAILURE;
    };
    let outcome = vm.protect(0, None, |vm| {
        let body = vm.heap.new_native(run, Intrinsic::None, &[], None)?;
        vm.call_with(body.into(), &[])
    });
    if outcome.is_err() {
        let message = vm.pop().as_str().map_or(&b"?"[..], |text| text.bytes());
        _ = File::standard(Standard::Error).write(&[b"grua: ", message, b"\n"].concat());
    }
    vm.close();
    ExitCode::from(u8::from(outcome.is_err()))
}

fn add_traceback(vm: &mut Vm) -> Result<usize, Throw> {
    let message = vm.stringify(vm.arg(1))?;
    let traceback = vm.traceback(vm.current_thread(), 1);
    vm.give_bytes(&[message.bytes(), b"\n", &traceback].concat())
}

fn run(vm: &mut Vm) -> Result<usize, Throw> {
    open_libraries(vm, |_| true)?;
    let words: Vec<_> = std::env::args_os()
        .map(|word| word.into_encoded_bytes())
        .collect();
    let (mut statements, mut script) = (Vec::new(), 1);
    while let Some(option) = words.get(script).filter(|word| word.starts_with(b"-")) {
        script += 1;
        match option.strip_prefix(b"-e") {
            Some([]) if script < words.len() => {
                statements.push(&words[script][..]);
                script += 1;
            }
            Some(statement) => statements.push(statement),
            None if option.starts_with(b"--jit=") => {}
            None => return Err(vm.error("usage: grua [-e statement] [script [arguments]]")),
        }
    }
    let table = vm.heap.new_table(0, 0)?;
    for (index, word) in (-(script as i64)..).zip(&words) {
        let word = vm.heap.new_string(word)?;
        table.set_int(&mut vm.heap, index, word.into())?;
    }
    vm.assign_field(vm.globals(), b"arg", table.into())?;

    let handler = vm
        .heap
        .new_native(add_traceback, Intrinsic::None, &[], None)?;
    vm.push(handler)?;
    let call = |vm: &mut Vm| {
        vm.protected_call(vm.top() - 2, Some(0), Some(1))
            .map_err(|kind| vm.rethrow(kind))
    };
    for statement in statements {
        let chunk = vm.load(statement, b"=(command line)", b"t")?;
        vm.push(chunk)?;
        call(vm)?;
    }
    if let [path, arguments @ ..] = &words[script..] {
        script::load_file(vm, Some(path), b"bt").map_err(|_| vm.rethrow(Throw::Error))?;
        for argument in arguments {
            vm.push_bytes(argument)?;
        }
        call(vm)?;
    }
    Ok(0)
}
