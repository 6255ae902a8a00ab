//! The formats of `read` and `lines`.

use std::ops::Range;

use crate::number::{self, Number};
use crate::stdlib::buffer::{Buffer, push_built};
use crate::system::{Errno, File};
use crate::value::{Tag, Value};
use crate::vm::{Throw, Vm};

/// Most lines fit in the first room, which is kept small because all of it is written to.
const FIRST_LINE_ROOM: usize = 256;
const LATER_LINE_ROOM: usize = 4096;
const BLOCK: usize = 8192;
const MAX_NUMERAL: usize = 200;

/// Pushes a value for each format at these positions of the frame, or a line if there are none,
/// and tells how many. It stops after a `nil`, which stands for a value that is not there.
#[inline]
pub fn read_formats(
    vm: &mut Vm,
    file: &File,
    formats: Range<usize>,
) -> Result<Result<usize, Errno>, Throw> {
    let top = vm.top();
    file.clear_error();
    if formats.is_empty() {
        let line = read_line(vm, file, false)?;
        vm.push(line)?;
    }
    for position in formats {
        let value = read_format(vm, file, position)?;
        vm.push(value)?;
        if value.is_nil() {
            break;
        }
    }
    Ok(file.check_error().map(|()| vm.top() - top))
}

#[inline(never)]
fn read_format(vm: &mut Vm, file: &File, position: usize) -> Result<Value, Throw> {
    if matches!(vm.arg(position).tag(), Tag::Int | Tag::Float) {
        let count = usize::try_from(vm.check_int(position)?).map_err(|_| Throw::Memory)?;
        let first = file.read_byte();
        file.unread(first);
        return if first.is_some() {
            read_string(vm, file, count)
        } else {
            Ok(Value::NIL)
        };
    }
    let format = vm.check_str(position)?.bytes();
    match format.strip_prefix(b"*").unwrap_or(format).first() {
        Some(b'n') => Ok(Numeral::read(file).into()),
        Some(b'l') => read_line(vm, file, false),
        Some(b'L') => read_line(vm, file, true),
        Some(b'a') => read_string(vm, file, usize::MAX),
        _ => Err(vm.arg_error(position, "invalid format")),
    }
}

#[inline]
pub fn read_line(vm: &mut Vm, file: &File, keeps_newline: bool) -> Result<Value, Throw> {
    let kept = |last: &[u8]| last.len() - usize::from(!keeps_newline && last.ends_with(b"\n"));
    let mut room = [b'\n'; FIRST_LINE_ROOM];
    let line = match file.read_line(&mut room) {
        ([], _) => return Ok(Value::NIL),
        (line, true) => vm.new_string(&line[..kept(line)])?.into(),
        (start, false) => push_built(vm, |vm, line| {
            line.add(vm, start)?;
            let mut room = [b'\n'; LATER_LINE_ROOM];
            loop {
                match file.read_line(&mut room) {
                    (last, true) => return line.add(vm, &last[..kept(last)]),
                    (piece, false) => line.add(vm, piece)?,
                }
            }
        })
        .map(|_| vm.pop())?,
    };
    Ok(line)
}

fn read_string(vm: &mut Vm, file: &File, count: usize) -> Result<Value, Throw> {
    push_built(vm, |vm, text| read_up_to(vm, text, file, count)).map(|_| vm.pop())
}

/// Fills `text` to `count` bytes, or with all that are left. Memory is taken as the bytes come.
pub(in crate::stdlib) fn read_up_to(
    vm: &mut Vm,
    text: &mut Buffer,
    file: &File,
    count: usize,
) -> Result<(), Throw> {
    loop {
        let wanted = (count - text.len()).min(BLOCK);
        if wanted == 0 || !file.read(text.room(vm, wanted)?, wanted) {
            return Ok(());
        }
    }
}

/// The longest start of a numeral that a file has next, found with one byte of look-ahead.
struct Numeral<'a> {
    file: &'a File,
    next: Option<u8>,
    text: [u8; MAX_NUMERAL],
    length: usize,
    is_too_long: bool,
}

impl Numeral<'_> {
    fn read(file: &File) -> Option<Number> {
        let next = std::iter::from_fn(|| file.read_byte())
            .find(|byte| !matches!(byte, b' ' | b'\t'..=b'\r'));
        let mut numeral = Numeral {
            file,
            next,
            text: [0; MAX_NUMERAL],
            length: 0,
            is_too_long: false,
        };
        numeral.scan();
        file.unread(numeral.next);
        number::parse(&numeral.text[..numeral.length]).filter(|_| !numeral.is_too_long)
    }

    fn scan(&mut self) {
        self.accept_one_of(b"+-");
        let has_zero = self.accept_one_of(b"0");
        let is_hexadecimal = has_zero && self.accept_one_of(b"xX");
        let is_digit = if is_hexadecimal {
            u8::is_ascii_hexdigit
        } else {
            u8::is_ascii_digit
        };
        let mut has_digits = self.accept_all(is_digit) || has_zero && !is_hexadecimal;
        if self.accept_one_of(b".") {
            has_digits |= self.accept_all(is_digit);
        }
        if has_digits && self.accept_one_of(if is_hexadecimal { b"pP" } else { b"eE" }) {
            self.accept_one_of(b"+-");
            self.accept_all(u8::is_ascii_digit);
        }
    }

    fn accept(&mut self, is_wanted: impl Fn(&u8) -> bool) -> bool {
        let Some(byte) = self.next.filter(is_wanted) else {
            return false;
        };
        self.is_too_long = self.length == MAX_NUMERAL;
        if !self.is_too_long {
            self.text[self.length] = byte;
            self.length += 1;
            self.next = self.file.read_byte();
        }
        !self.is_too_long
    }

    fn accept_one_of(&mut self, bytes: &[u8]) -> bool {
        self.accept(|byte| bytes.contains(byte))
    }

    /// Says whether there was any.
    fn accept_all(&mut self, is_wanted: fn(&u8) -> bool) -> bool {
        let start = self.length;
        while self.accept(is_wanted) {}
        self.length > start
    }
}
