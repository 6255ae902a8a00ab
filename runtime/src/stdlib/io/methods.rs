//! The methods of a file handle, and what the functions on the default files share with them.

use std::ops::Range;

use super::read::read_formats;
use super::stream::Stream;
use crate::number;
use crate::object::{Intrinsic, NativeFn};
use crate::stdlib::outcome::{give_failure, give_outcome};
use crate::system::{Buffering, File, Whence};
use crate::value::{Slot, Value, View};
use crate::vm::{Throw, Vm};

pub const METHODS: &[(&str, NativeFn, Intrinsic)] = &[
    ("close", close, Intrinsic::None),
    ("flush", flush, Intrinsic::None),
    ("lines", lines, Intrinsic::None),
    ("read", read, Intrinsic::None),
    ("seek", seek, Intrinsic::None),
    ("setvbuf", setvbuf, Intrinsic::None),
    ("write", write, Intrinsic::None),
    ("__gc", finalize, Intrinsic::None),
    ("__tostring", describe, Intrinsic::None),
];

/// An iterator keeps its formats in upvalues.
const MAX_LINES_FORMATS: usize = 250;
const DEFAULT_BUFFER_SIZE: i64 = 8192;

/// The file of the first argument, which must be an open handle.
#[inline]
pub fn check_file(vm: &mut Vm) -> Result<File, Throw> {
    Stream::check(vm)?
        .file()
        .ok_or_else(|| vm.error("attempt to use a closed file"))
}

pub fn close(vm: &mut Vm) -> Result<usize, Throw> {
    check_file(vm)?;
    Stream::check(vm)?.close(vm)
}

fn finalize(vm: &mut Vm) -> Result<usize, Throw> {
    let stream = Stream::check(vm)?;
    if stream.file().is_some() {
        stream.close(vm)?;
    }
    Ok(0)
}

fn describe(vm: &mut Vm) -> Result<usize, Throw> {
    match Stream::check(vm)?.file() {
        Some(file) => vm.give_bytes(format!("file ({:p})", file.as_raw()).as_bytes()),
        None => vm.give_bytes(b"file (closed)"),
    }
}

fn flush(vm: &mut Vm) -> Result<usize, Throw> {
    let outcome = check_file(vm)?.flush();
    give_outcome(vm, outcome, None)
}

fn seek(vm: &mut Vm) -> Result<usize, Throw> {
    let file = check_file(vm)?;
    let whence = [Whence::Start, Whence::Current, Whence::End]
        [vm.check_option(2, Some("cur"), &["set", "cur", "end"])?];
    match file.seek(whence, vm.opt_int(3, 0)?) {
        Ok(position) => vm.give(position),
        Err(errno) => give_failure(vm, errno, None),
    }
}

fn setvbuf(vm: &mut Vm) -> Result<usize, Throw> {
    let file = check_file(vm)?;
    let buffering = [Buffering::None, Buffering::Full, Buffering::Line]
        [vm.check_option(2, None, &["no", "full", "line"])?];
    let size = vm.opt_int(3, DEFAULT_BUFFER_SIZE)?;
    give_outcome(vm, file.set_buffering(buffering, size as usize), None)
}

fn read(vm: &mut Vm) -> Result<usize, Throw> {
    let file = check_file(vm)?;
    read_arguments(vm, &file, 2)
}

/// Reads the formats from the position `first` on.
pub fn read_arguments(vm: &mut Vm, file: &File, first: usize) -> Result<usize, Throw> {
    read_formats(vm, file, arguments_from(vm, first))?
        .or_else(|errno| give_failure(vm, errno, None))
}

fn write(vm: &mut Vm) -> Result<usize, Throw> {
    let file = check_file(vm)?;
    write_arguments(vm, &file, vm.arg(1), 2)
}

/// Writes the values from the position `first` on, and gives `handle`.
pub fn write_arguments(
    vm: &mut Vm,
    file: &File,
    handle: Value,
    first: usize,
) -> Result<usize, Throw> {
    let mut outcome = Ok(());
    for position in arguments_from(vm, first) {
        vm.scratch.clear();
        let text = match vm.arg(position).view() {
            View::Str(text) => text.bytes(),
            View::Int(int) => {
                number::write_int(&mut vm.scratch, int);
                &vm.scratch
            }
            View::Float(float) => {
                // Unlike `tostring`, this shows a whole float without ".0".
                number::write_float(&mut vm.scratch, float);
                vm.scratch.strip_suffix(b".0").unwrap_or(&vm.scratch)
            }
            _ => return Err(vm.arg_type_error(position, "string")),
        };
        outcome = outcome.and_then(|()| file.write(text));
    }
    match outcome {
        Ok(()) => vm.give(handle),
        Err(errno) => give_failure(vm, errno, None),
    }
}

fn arguments_from(vm: &Vm, first: usize) -> Range<usize> {
    first..vm.top() + 1
}

pub fn lines(vm: &mut Vm) -> Result<usize, Throw> {
    check_file(vm)?;
    give_iterator(vm, next_line::<false>)
}

/// Gives a function whose upvalues are the arguments: a handle, and then formats.
pub fn give_iterator(vm: &mut Vm, step: NativeFn) -> Result<usize, Throw> {
    vm.arg_check(
        vm.top() - 1 <= MAX_LINES_FORMATS,
        MAX_LINES_FORMATS + 2,
        "too many arguments",
    )?;
    let upvalues: Vec<Value> = vm.frame_slots().iter().map(Slot::get).collect();
    let iterator =
        vm.retrying(|vm| Ok(vm.heap.new_native(step, Intrinsic::None, &upvalues, None)?))?;
    iterator.data.set(vm.arg(1).bits() as usize);
    vm.give(iterator)
}

pub fn next_line<const CLOSES_AT_END: bool>(vm: &mut Vm) -> Result<usize, Throw> {
    vm.truncate(0);
    for upvalue in vm.running_native().upvalues() {
        vm.push(upvalue.get())?;
    }
    let stream = Stream::recheck(vm, vm.running_native().data.get())?;
    let file = stream
        .file()
        .ok_or_else(|| vm.error("file is already closed"))?;
    let formats = arguments_from(vm, 2);
    let count =
        read_formats(vm, &file, formats.clone())?.map_err(|errno| vm.error(errno.message()))?;
    if !vm.arg(formats.end).is_nil() {
        return Ok(count);
    }
    if CLOSES_AT_END {
        vm.truncate(1);
        stream.close(vm)?;
    }
    Ok(0)
}
