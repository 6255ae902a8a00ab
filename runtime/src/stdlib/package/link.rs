//! Finding functions in shared libraries, which takes the C API.

use super::path::push_replaced;
use crate::bytecode::until_nul;
use crate::stdlib::descriptors::free_a_descriptor;
use crate::value::Value;
use crate::vm::{Throw, Vm};

/// Why a library gave no function, with the system's message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LinkError {
    /// The host has no C API.
    Unsupported,
    Library(Vec<u8>),
    Symbol(Vec<u8>),
}

impl LinkError {
    pub fn message(&self) -> &[u8] {
        match self {
            LinkError::Unsupported => b"dynamic libraries not enabled; check your Lua installation",
            LinkError::Library(message) | LinkError::Symbol(message) => message,
        }
    }
}

/// Loads the library at a path, and gives its function of a name as a Lua value. Without a name,
/// it makes the library's symbols global and gives `true`. Neither text holds a zero.
pub type LinkFn = fn(&mut Vm, &[u8], Option<&[u8]>) -> Result<Result<Value, LinkError>, Throw>;

/// The state's [`Vm::extension`] by which the C API lets `package` load C modules.
#[derive(Default)]
pub struct Linker(pub Option<LinkFn>);

fn link(
    vm: &mut Vm,
    path: &[u8],
    symbol: Option<&[u8]>,
) -> Result<Result<Value, LinkError>, Throw> {
    match vm.extension::<Linker>().0 {
        Some(link) => link(vm, path, symbol),
        None => Ok(Err(LinkError::Unsupported)),
    }
}

/// The function that opens `module`. Of a name with a hyphen, the part before is tried first.
pub fn link_module(
    vm: &mut Vm,
    path: &[u8],
    module: &[u8],
) -> Result<Result<Value, LinkError>, Throw> {
    let name = push_replaced(vm, module, b".", b"_")?;
    let mut outcome = Err(LinkError::Unsupported);
    for part in name.bytes().splitn(2, |&byte| byte == b'-') {
        let symbol = vm.retrying(|vm| Ok(vm.join_bytes(&[b"luaopen_", part])?))?;
        outcome = link(vm, path, Some(symbol.bytes()))?;
        if !matches!(outcome, Err(LinkError::Symbol(_))) {
            break;
        }
    }
    Ok(outcome)
}

pub fn loadlib(vm: &mut Vm) -> Result<usize, Throw> {
    let (path, symbol) = (vm.check_str(1)?.bytes(), vm.check_str(2)?.bytes());
    let symbol = Some(until_nul(symbol)).filter(|symbol| !symbol.starts_with(b"*"));
    free_a_descriptor(vm)?;
    let error = match link(vm, until_nul(path), symbol)? {
        Ok(function) => return vm.give(function),
        Err(error) => error,
    };
    vm.push(Value::NIL)?;
    vm.push_bytes(error.message())?;
    vm.push_bytes(match error {
        LinkError::Unsupported => b"absent",
        LinkError::Library(_) => b"open",
        LinkError::Symbol(_) => b"init",
    })?;
    Ok(3)
}
