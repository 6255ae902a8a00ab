//! `string.find`, `match`, `gmatch` and `gsub`.

use std::ops::Range;

use super::push_part;
use crate::heap::Gc;
use crate::number::Number;
use crate::object::position::absolute;
use crate::object::{Intrinsic, Str};
use crate::pattern::{self, Capture, Error, InterruptCheck, Matcher};
use crate::stdlib::buffer::{Buffer, give_built};
use crate::value::{Tag, Value};
use crate::vm::patterns::{cached, compile, compiled};
use crate::vm::{Throw, Vm};

/// Lets a deadline or an interrupt end a match.
struct Watch<'a> {
    vm: &'a mut Vm,
    outcome: Result<(), Throw>,
}

impl InterruptCheck for Watch<'_> {
    fn may_continue(&mut self) -> bool {
        self.outcome = self.vm.check_interrupt();
        self.outcome.is_ok()
    }
}

#[inline(always)]
fn watched<T>(
    vm: &mut Vm,
    search: impl FnOnce(&mut Watch) -> Result<T, Error>,
) -> Result<T, Throw> {
    let mut watch = Watch {
        vm,
        outcome: Ok(()),
    };
    search(&mut watch).map_err(|error| {
        watch
            .outcome
            .err()
            .unwrap_or_else(|| raise(watch.vm, error))
    })
}

#[cold]
fn raise(vm: &mut Vm, error: Error) -> Throw {
    vm.error(error.to_string())
}

/// A match that was found in a string on the stack.
struct Found<'a> {
    subject: Gc<Str>,
    matcher: &'a Matcher<'a>,
    whole: Range<usize>,
}

impl Found<'_> {
    #[inline(always)]
    fn capture(&self, vm: &mut Vm, index: usize) -> Result<Capture, Throw> {
        self.matcher
            .capture(index, &self.whole)
            .map_err(|error| raise(vm, error))
    }

    /// Pushes the first `count` captures, and returns that count.
    #[inline(always)]
    fn push(&self, vm: &mut Vm, count: usize) -> Result<usize, Throw> {
        for index in 0..count {
            match self.capture(vm, index)? {
                Capture::Text(part) => push_part(vm, self.subject, part)?,
                Capture::Position(offset) => vm.push(offset as i64 + 1)?,
            }
        }
        Ok(count)
    }

    /// Pushes the captures, or the whole match if there are none, and returns how many.
    #[inline(always)]
    fn push_all(&self, vm: &mut Vm) -> Result<usize, Throw> {
        self.push(vm, self.matcher.capture_count().max(1))
    }
}

/// The offset at which `find` or `match` is to start, unless that is beyond the end.
#[inline(always)]
fn check_start(vm: &mut Vm, subject: Gc<Str>) -> Result<Option<usize>, Throw> {
    let start = absolute(vm.opt_int(3, 1)?, subject.bytes()).saturating_sub(1);
    Ok((start <= subject.bytes().len()).then_some(start))
}

/// Searches once, and gives what `report` makes of a match, or else `nil`.
#[inline(always)]
fn search_once(
    vm: &mut Vm,
    subject: Gc<Str>,
    string: Gc<Str>,
    start: usize,
    report: impl FnOnce(&mut Vm, Found) -> Result<usize, Throw>,
) -> Result<usize, Throw> {
    let (source, is_anchored) = pattern::strip_anchor(string.bytes());
    let pattern = match cached(vm, string, source) {
        Some(pattern) => pattern,
        // Compiling does not pay for a pattern that may be evicted before it is used again.
        None if is_anchored
            && vm.patterns.is_crowded()
            && pattern::fails_at_once(source, &subject.bytes()[start..]) =>
        {
            return vm.give(Value::NIL);
        }
        None => compile(vm, string, source)?,
    };
    let mut matcher = Matcher::new(&pattern, subject.bytes());
    match watched(
        vm,
        #[inline(always)]
        |watch| matcher.find(start, is_anchored, watch),
    )? {
        Some(whole) => report(
            vm,
            Found {
                subject,
                matcher: &matcher,
                whole,
            },
        ),
        None => vm.give(Value::NIL),
    }
}

#[inline(always)]
fn give_ends(vm: &mut Vm, start: usize, end: usize) -> Result<usize, Throw> {
    vm.push(start as i64 + 1)?;
    vm.push(end as i64).map(|()| 2)
}

pub(super) fn find(vm: &mut Vm) -> Result<usize, Throw> {
    let (subject, source) = (vm.check_str(1)?, vm.check_str(2)?);
    let Some(start) = check_start(vm, subject)? else {
        return vm.give(Value::NIL);
    };
    if vm.arg(4).is_truthy() || pattern::is_plain(source.bytes()) {
        return match pattern::find_plain(&subject.bytes()[start..], source.bytes()) {
            Some(offset) => give_ends(vm, start + offset, start + offset + source.bytes().len()),
            None => vm.give(Value::NIL),
        };
    }
    search_once(
        vm,
        subject,
        source,
        start,
        #[inline(always)]
        |vm, found| {
            Ok(give_ends(vm, found.whole.start, found.whole.end)?
                + found.push(vm, found.matcher.capture_count())?)
        },
    )
}

pub(super) fn first_match(vm: &mut Vm) -> Result<usize, Throw> {
    let (subject, source) = (vm.check_str(1)?, vm.check_str(2)?);
    let Some(start) = check_start(vm, subject)? else {
        return vm.give(Value::NIL);
    };
    search_once(vm, subject, source, start, |vm, found| found.push_all(vm))
}

pub(super) fn gmatch(vm: &mut Vm) -> Result<usize, Throw> {
    let upvalues = [vm.check_str(1)?.into(), vm.check_str(2)?.into()];
    let iterator = vm.retrying(|vm| {
        Ok(vm
            .heap
            .new_native(next_match, Intrinsic::None, &upvalues, None)?)
    })?;
    vm.give(iterator)
}

/// The iterator of `gmatch`. Its data is one more than the end of its last match, or zero.
fn next_match(vm: &mut Vm) -> Result<usize, Throw> {
    let iterator = vm.running_native();
    // The debug library can change upvalues.
    let (Some(subject), Some(source)) = (vm.upvalue(0).as_str(), vm.upvalue(1).as_str()) else {
        return Ok(0);
    };
    let pattern = compiled(vm, source, source.bytes())?;
    let mut matcher = Matcher::new(&pattern, subject.bytes());
    let last_end = iterator.data.get().checked_sub(1);
    let Some(whole) = watched(
        vm,
        #[inline(always)]
        |watch| matcher.find_next(last_end, watch),
    )?
    else {
        return Ok(0);
    };
    iterator.data.set(whole.end + 1);
    Found {
        subject,
        matcher: &matcher,
        whole,
    }
    .push_all(vm)
}

/// What the third argument of `gsub` is.
#[derive(Clone, Copy)]
enum Replacement<'a> {
    Literal(&'a [u8]),
    /// A string with a `%`.
    Template(&'a [u8]),
    Table(Value),
    Function(Value),
}

impl Replacement<'_> {
    fn check(vm: &mut Vm, position: usize) -> Result<Self, Throw> {
        let value = vm.arg(position);
        Ok(match value.tag() {
            Tag::Str | Tag::Int | Tag::Float => match vm.check_str(position)?.bytes() {
                text if text.contains(&b'%') => Replacement::Template(text),
                text => Replacement::Literal(text),
            },
            Tag::Table => Replacement::Table(value),
            Tag::Closure | Tag::Native => Replacement::Function(value),
            _ => return Err(vm.arg_error(position, "string/function/table expected")),
        })
    }

    #[inline(always)]
    fn add(self, vm: &mut Vm, buffer: &mut Buffer, found: &Found) -> Result<(), Throw> {
        let value = match self {
            Replacement::Literal(text) => return buffer.add(vm, text),
            Replacement::Template(text) => return expand(vm, buffer, text, found),
            Replacement::Table(table) => {
                found.push(vm, 1)?;
                let key = vm.pop();
                vm.index(table, key)?
            }
            Replacement::Function(function) => {
                vm.push(function)?;
                let arguments = found.push_all(vm)?;
                vm.call(arguments, Some(1))?;
                vm.pop()
            }
        };
        if !value.is_truthy() {
            buffer.add(vm, &found.subject.bytes()[found.whole.clone()])
        } else if buffer.add_value(vm, value)? {
            Ok(())
        } else {
            Err(vm.error(format!(
                "invalid replacement value (a {})",
                value.tag().name()
            )))
        }
    }
}

fn expand(
    vm: &mut Vm,
    buffer: &mut Buffer,
    mut template: &[u8],
    found: &Found,
) -> Result<(), Throw> {
    while let Some(escape) = template.iter().position(|&byte| byte == b'%') {
        buffer.add(vm, &template[..escape])?;
        match template.get(escape + 1) {
            Some(b'%') => buffer.add(vm, b"%")?,
            Some(b'0') => buffer.add(vm, &found.subject.bytes()[found.whole.clone()])?,
            Some(digit @ b'1'..=b'9') => match found.capture(vm, usize::from(digit - b'1'))? {
                Capture::Text(part) => buffer.add(vm, &found.subject.bytes()[part])?,
                Capture::Position(offset) => {
                    buffer.add_number(vm, Number::Int(offset as i64 + 1))?
                }
            },
            _ => return Err(vm.error("invalid use of '%' in replacement string")),
        }
        template = &template[escape + 2..];
    }
    buffer.add(vm, template)
}

pub(super) fn gsub(vm: &mut Vm) -> Result<usize, Throw> {
    let (subject, string) = (vm.check_str(1)?, vm.check_str(2)?);
    let (limit, replacement) = (vm.opt_int(4, i64::MAX)?, Replacement::check(vm, 3)?);
    let ((source, is_anchored), text) = (pattern::strip_anchor(string.bytes()), subject.bytes());
    let pattern = compiled(vm, string, source)?;
    let mut matcher = Matcher::new(&pattern, text);
    let mut next = if limit > 0 {
        watched(vm, |watch| matcher.find(0, is_anchored, watch))?
    } else {
        None
    };
    if next.is_none() {
        return vm.give_all(&[subject.into(), 0.into()]);
    }
    let (mut count, mut copied) = (0, 0);
    give_built(vm, |vm, buffer| {
        while let Some(whole) = next.take() {
            buffer.add(vm, &text[copied..whole.start])?;
            (count, copied) = (count + 1, whole.end);
            replacement.add(
                vm,
                buffer,
                &Found {
                    subject,
                    matcher: &matcher,
                    whole,
                },
            )?;
            vm.check_interrupt()?;
            if count < limit && !is_anchored {
                next = watched(vm, |watch| matcher.find_next(Some(copied), watch))?;
            }
        }
        buffer.add(vm, &text[copied..])
    })?;
    vm.push(count).map(|()| 2)
}
