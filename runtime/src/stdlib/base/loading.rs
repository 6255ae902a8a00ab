//! `load`, `loadfile` and `dofile`.

use crate::bytecode::until_nul;
use crate::heap::Gc;
use crate::object::Closure;
use crate::stdlib::script::{load_chunk, load_file, load_pieces};
use crate::value::Value;
use crate::vm::{Continuation, Throw, Vm};

fn text_or<'a>(vm: &mut Vm, position: usize, default: &'a [u8]) -> Result<&'a [u8], Throw> {
    Ok(until_nul(
        vm.opt_str(position)?.map_or(default, |text| text.bytes()),
    ))
}

pub fn load(vm: &mut Vm) -> Result<usize, Throw> {
    let chunk = vm.coerce_to_string(vm.arg(1))?;
    let chunk = chunk.inspect(|&chunk| vm.put(1, chunk)).map(Gc::bytes);
    let mode = text_or(vm, 3, b"bt")?;
    let name = text_or(vm, 2, chunk.unwrap_or(b"=(load)"))?;
    let environment = vm.get(4);
    if chunk.is_none() {
        vm.check_function(1)?;
    }
    let outcome = vm.protect(0, None, |vm| {
        let closure = match chunk {
            Some(chunk) => load_chunk(vm, chunk, name, mode)?,
            None => load_from_reader(vm, name, mode)?,
        };
        vm.push(closure)
    });
    if outcome == Err(Throw::Abort) {
        return Err(vm.rethrow(Throw::Abort));
    }
    give_loaded(vm, outcome.is_ok(), environment)
}

/// Loads what the function that is the first argument gives, up to `nil` or an empty string.
fn load_from_reader(vm: &mut Vm, name: &[u8], mode: &[u8]) -> Result<Gc<Closure>, Throw> {
    vm.push(Value::NIL)?;
    let closure = load_pieces(vm, name, mode, |vm| {
        let piece = vm.call_with(vm.arg(1), &[])?;
        let text = vm.coerce_to_string(piece)?;
        if text.is_none() && !piece.is_nil() {
            return Err(vm.error("reader function must return a string"));
        }
        vm.put(vm.top(), text);
        Ok(text.map_or(&[], Gc::bytes))
    })?;
    vm.pop();
    Ok(closure)
}

pub fn loadfile(vm: &mut Vm) -> Result<usize, Throw> {
    let path = vm.opt_str(1)?.map(|path| path.bytes());
    let (mode, environment) = (text_or(vm, 2, b"bt")?, vm.get(3));
    let is_loaded = load_file(vm, path, mode).is_ok();
    give_loaded(vm, is_loaded, environment)
}

/// Gives the function that is on top, or `nil` and the message that is.
fn give_loaded(vm: &mut Vm, is_loaded: bool, environment: Option<Value>) -> Result<usize, Throw> {
    let top = vm.pop();
    if !is_loaded {
        return vm.give_all(&[Value::NIL, top]);
    }
    if let Some(environment) = environment {
        vm.set_function_upvalue(top, 0, environment);
    }
    vm.give(top)
}

pub fn dofile(vm: &mut Vm) -> Result<usize, Throw> {
    let path = vm.opt_str(1)?.map(|path| path.bytes());
    vm.set_top(1)?;
    load_file(vm, path, b"bt").map_err(|_| vm.rethrow(Throw::Error))?;
    vm.call_continued(
        0,
        None,
        Continuation::new(|vm, _, _| Ok(vm.top() - 1), [0; 2]),
    )?;
    Ok(vm.top() - 1)
}
