//! Loading chunks on behalf of scripts and hosts: from files, and under the state's policy.

use super::buffer::{Buffer, with_buffer};
use super::descriptors::with_descriptor;
use super::encoding::{DecodeError, from_utf16, skip_preamble};
use super::io::read_up_to;
use crate::bytecode::{SIGNATURE, chunk_id, until_nul};
use crate::heap::Gc;
use crate::object::Closure;
use crate::system::{Errno, File, Standard};
use crate::vm::{Throw, Vm};

/// The state's [`Vm::extension`] that says what `load`, `dofile` and `require` accept.
#[derive(Default)]
pub struct LoadPolicy {
    pub forbids_binary: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoadFailure {
    /// The file could not be opened or read.
    File,
    /// `Syntax`, `Memory`, or what has ended a finalizer that ran meanwhile.
    Chunk(Throw),
}

/// As [`Vm::load`], under the [`LoadPolicy`]. It may collect.
pub fn load_chunk(
    vm: &mut Vm,
    chunk: &[u8],
    name: &[u8],
    mode: &[u8],
) -> Result<Gc<Closure>, Throw> {
    let is_forbidden =
        chunk.first() == SIGNATURE.first() && vm.extension::<LoadPolicy>().forbids_binary;
    vm.retrying(|vm| vm.load(chunk, name, if is_forbidden { b"t" } else { mode }))
}

/// As [`load_chunk`], for the pieces that `read` gives before the first empty one. Each must stay
/// alive until `read` is called again.
pub fn load_pieces<'a>(
    vm: &mut Vm,
    name: &[u8],
    mode: &[u8],
    mut read: impl FnMut(&mut Vm) -> Result<&'a [u8], Throw>,
) -> Result<Gc<Closure>, Throw> {
    with_buffer(vm, |vm, chunk| {
        loop {
            match read(vm)? {
                [] => return load_chunk(vm, chunk.bytes(), name, mode),
                piece => chunk.add(vm, piece)?,
            }
        }
    })
}

/// Loads the script at `path`, or on standard input, and pushes its function or else a message.
/// `mode` has `t` to allow source text, and `b` to allow a binary chunk.
pub fn load_file(vm: &mut Vm, path: Option<&[u8]>, mode: &[u8]) -> Result<(), LoadFailure> {
    let path = path.map(until_nul);
    let outcome = vm.protect(0, None, |vm| {
        let name = path.map_or([&b"=stdin"[..], b""], |path| [b"@", path]);
        let (name, top) = (vm.retrying(|vm| Ok(vm.join_bytes(&name)?))?, vm.top());
        vm.push(name)?;
        let closure = with_buffer(vm, |vm, contents| {
            read_script(vm, contents, path)?;
            load_contents(vm, contents.bytes(), name.bytes(), mode)
        })?;
        vm.truncate(top);
        vm.push(closure)
    });
    outcome.map_err(|kind| {
        if kind == Throw::Error {
            LoadFailure::File
        } else {
            LoadFailure::Chunk(kind)
        }
    })
}

/// Loads what a script file holds, in any of the encodings that editors save.
pub fn load_contents(
    vm: &mut Vm,
    contents: &[u8],
    name: &[u8],
    mode: &[u8],
) -> Result<Gc<Closure>, Throw> {
    match from_utf16(contents) {
        Ok(decoded) => load_chunk(
            vm,
            skip_preamble(decoded.as_deref().unwrap_or(contents)),
            name,
            mode,
        ),
        Err(DecodeError::Memory) => Err(Throw::Memory),
        Err(DecodeError::Malformed { line }) => {
            let message = [chunk_id(name), format!(":{line}: malformed UTF-16").into()].concat();
            Err(vm.throw_message(Throw::Syntax, &message))
        }
    }
}

fn read_script(vm: &mut Vm, contents: &mut Buffer, path: Option<&[u8]>) -> Result<(), Throw> {
    let fail = |vm: &mut Vm, action: &[u8], errno: Errno| {
        vm.throw_parts(
            Throw::Error,
            &[
                b"cannot ",
                action,
                b" ",
                path.unwrap_or(b"stdin"),
                b": ",
                &errno.message(),
            ],
        )
    };
    let file = match path {
        Some(path) => with_descriptor(vm, || File::open(path, b"rb"))?
            .map_err(|errno| fail(vm, b"open", errno))?,
        None => File::standard(Standard::Input),
    };
    file.clear_error();
    let (outcome, status) = (
        read_up_to(vm, contents, &file, usize::MAX),
        file.check_error(),
    );
    if path.is_some() {
        _ = file.close();
    }
    outcome?;
    status.map_err(|errno| fail(vm, b"read", errno))
}
