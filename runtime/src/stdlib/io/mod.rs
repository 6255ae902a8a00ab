//! The `io` library.

mod methods;
mod read;
mod stream;

pub(super) use read::{read_line, read_up_to};
pub use stream::{CallCloseFn, CloseFn, ForeignStreams};

use super::descriptors::{FILE_WEIGHT, with_descriptor};
use super::outcome::{give_failure, give_outcome};
use super::registry_table;
use crate::bytecode::until_nul;
use crate::object::Intrinsic;
use crate::system::{Errno, File, Standard};
use crate::value::Value;
use crate::vm::{IoKey, Throw, Vm};
use stream::{Origin, Stream};

/// One of the two files that are used when none is named.
struct DefaultFile {
    key: IoKey,
    name: &'static str,
    mode: &'static [u8],
}

const INPUT: DefaultFile = DefaultFile {
    key: IoKey::Input,
    name: "input",
    mode: b"r",
};
const OUTPUT: DefaultFile = DefaultFile {
    key: IoKey::Output,
    name: "output",
    mode: b"w",
};

pub fn open(vm: &mut Vm) -> Result<usize, Throw> {
    let metatable = registry_table(vm, IoKey::Metatable.name())?;
    let name = vm.heap.new_string(IoKey::Metatable.name().as_bytes())?;
    vm.set_raw_field(metatable, "__name", name)?;
    vm.set_raw_field(metatable, "__index", metatable)?;
    vm.register(metatable, methods::METHODS)?;

    let library = vm.push_library(&[
        ("close", close, Intrinsic::None),
        ("flush", flush, Intrinsic::None),
        ("input", |vm| INPUT.select(vm), Intrinsic::None),
        ("lines", lines, Intrinsic::None),
        ("open", open_file, Intrinsic::None),
        ("output", |vm| OUTPUT.select(vm), Intrinsic::None),
        ("popen", popen, Intrinsic::None),
        ("read", read, Intrinsic::None),
        ("tmpfile", tmpfile, Intrinsic::None),
        ("type", kind_of_handle, Intrinsic::None),
        ("write", write, Intrinsic::None),
    ])?;
    for (name, which, default) in [
        ("stdin", Standard::Input, Some(INPUT)),
        ("stdout", Standard::Output, Some(OUTPUT)),
        ("stderr", Standard::Error, None),
    ] {
        Stream::push_new(vm)?.attach(File::standard(which), Origin::Standard);
        let handle = vm.pop();
        vm.set_raw_field(library, name, handle)?;
        if let Some(default) = default {
            vm.set_raw_field(vm.registry(), default.key.name(), handle)?;
        }
    }
    Ok(1)
}

impl DefaultFile {
    #[inline]
    fn handle(&self, vm: &mut Vm) -> Result<Value, Throw> {
        self.key.look_up(vm)
    }

    #[inline]
    fn open_file(&self, vm: &mut Vm) -> Result<(Value, File), Throw> {
        let handle = self.handle(vm)?;
        match Stream::of(vm, handle)?.and_then(Stream::file) {
            Some(file) => Ok((handle, file)),
            None => Err(vm.error(format!("standard {} file is closed", self.name))),
        }
    }

    /// `io.input` and `io.output`.
    fn select(&self, vm: &mut Vm) -> Result<usize, Throw> {
        if !vm.arg(1).is_nil() {
            if vm.arg(1).as_str().is_some() || vm.arg(1).as_number().is_some() {
                open_argument(vm, self.mode)?;
            }
            methods::check_file(vm)?;
            vm.set_raw_field(vm.registry(), self.key.name(), vm.arg(1))?;
        }
        let handle = self.handle(vm)?;
        vm.give(handle)
    }
}

/// Pushes a handle, on the file that `open` gives if it gives one.
fn push_handle(
    vm: &mut Vm,
    origin: Origin,
    open: impl Fn() -> Result<File, Errno>,
) -> Result<Result<(), Errno>, Throw> {
    let stream = vm.retrying(Stream::push_new)?;
    Ok(with_descriptor(vm, open)?.map(|file| {
        stream.attach(file, origin);
        vm.heap.add_pressure(FILE_WEIGHT);
    }))
}

/// Replaces the path that is the first argument with a handle, or raises an error.
fn open_argument(vm: &mut Vm, mode: &[u8]) -> Result<(), Throw> {
    let path = until_nul(vm.check_str(1)?.bytes());
    if let Err(errno) = push_handle(vm, Origin::File, || File::open(path, mode))? {
        return Err(vm.error_of(&[b"cannot open file '", path, b"' (", &errno.message(), b")"]));
    }
    let handle = vm.pop();
    vm.put(1, handle);
    Ok(())
}

fn path_and_mode<'a>(vm: &mut Vm) -> Result<(&'a [u8], &'a [u8]), Throw> {
    let path = vm.check_str(1)?.bytes();
    Ok((
        path,
        vm.opt_str(2)?.map_or(b"r", |mode| until_nul(mode.bytes())),
    ))
}

fn open_file(vm: &mut Vm) -> Result<usize, Throw> {
    let (path, mode) = path_and_mode(vm)?;
    let is_valid = matches!(mode, [b'r' | b'w' | b'a', b'+', rest @ ..] | [b'r' | b'w' | b'a', rest @ ..] if rest.iter().all(|&byte| byte == b'b'));
    vm.arg_check(is_valid, 2, "invalid mode")?;
    push_handle(vm, Origin::File, || File::open(path, mode))?
        .map_or_else(|errno| give_failure(vm, errno, Some(path)), |()| Ok(1))
}

fn popen(vm: &mut Vm) -> Result<usize, Throw> {
    let (command, mode) = path_and_mode(vm)?;
    vm.arg_check(matches!(mode, b"r" | b"w"), 2, "invalid mode")?;
    push_handle(vm, Origin::Pipe, || File::pipe(command, mode))?
        .map_or_else(|errno| give_failure(vm, errno, Some(command)), |()| Ok(1))
}

fn tmpfile(vm: &mut Vm) -> Result<usize, Throw> {
    push_handle(vm, Origin::File, File::temporary)?
        .map_or_else(|errno| give_failure(vm, errno, None), |()| Ok(1))
}

fn close(vm: &mut Vm) -> Result<usize, Throw> {
    if vm.top() == 0 {
        let handle = OUTPUT.handle(vm)?;
        vm.push(handle)?;
    }
    methods::close(vm)
}

fn flush(vm: &mut Vm) -> Result<usize, Throw> {
    let (_, file) = OUTPUT.open_file(vm)?;
    give_outcome(vm, file.flush(), None)
}

fn lines(vm: &mut Vm) -> Result<usize, Throw> {
    if !vm.arg(1).is_nil() {
        open_argument(vm, INPUT.mode)?;
        return methods::give_iterator(vm, methods::next_line::<true>);
    }
    vm.set_top(vm.top().max(1))?;
    let handle = INPUT.handle(vm)?;
    vm.put(1, handle);
    methods::lines(vm)
}

fn read(vm: &mut Vm) -> Result<usize, Throw> {
    let (_, file) = INPUT.open_file(vm)?;
    methods::read_arguments(vm, &file, 1)
}

fn write(vm: &mut Vm) -> Result<usize, Throw> {
    let (handle, file) = OUTPUT.open_file(vm)?;
    methods::write_arguments(vm, &file, handle, 1)
}

fn kind_of_handle(vm: &mut Vm) -> Result<usize, Throw> {
    let value = vm.check_any(1)?;
    match Stream::of(vm, value)?.map(Stream::file) {
        Some(Some(_)) => vm.give_bytes(b"file"),
        Some(None) => vm.give_bytes(b"closed file"),
        None => vm.give(Value::NIL),
    }
}
