//! Raising errors.

use super::Vm;
use crate::bytecode::{chunk_id, until_nul};
use crate::heap::OutOfMemory;
use crate::object::{Event, SetError};
use crate::value::{Tag, Value};

/// Why control is leaving a function that has not returned. The VM holds the error's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(usize)]
pub enum Throw {
    Error,
    /// A chunk did not compile. Only loading reports this.
    Syntax,
    Memory,
    /// An error in a finalizer.
    Finalizer,
    /// An error while an error was being handled.
    Handler,
    /// An error that Lua code cannot catch, such as a time-out. It goes back to the host.
    Abort,
    Yield,
}

impl From<OutOfMemory> for Throw {
    fn from(_: OutOfMemory) -> Self {
        Throw::Memory
    }
}

impl Vm {
    /// Throws a value as an error of any kind but `Yield`.
    #[cold]
    pub fn throw_as(&mut self, kind: Throw, value: Value) -> Throw {
        (self.error, self.is_error_handled) = (value, false);
        kind
    }

    /// `error(value, 0)`.
    #[cold]
    pub fn throw(&mut self, value: Value) -> Throw {
        self.throw_as(Throw::Error, value)
    }

    /// Pops an error that was caught, and throws it again.
    #[cold]
    pub fn rethrow(&mut self, kind: Throw) -> Throw {
        let value = self.pop();
        self.throw_as(kind, value)
    }

    /// `error(value, level)`: a string follows the position of the function at that level.
    #[cold]
    pub fn throw_from_level(&mut self, level: usize, value: Value) -> Throw {
        match value.as_str() {
            Some(message) => self.throw_or_collect(&[&self.position(level), message.bytes()]),
            None => self.throw(value),
        }
    }

    /// Throws a message as it is.
    #[cold]
    pub fn throw_message(&mut self, kind: Throw, message: &[u8]) -> Throw {
        self.throw_parts(kind, &[message])
    }

    /// As [`Vm::throw_message`], for a message in parts, which may be too long to copy unchecked.
    #[cold]
    pub fn throw_parts(&mut self, kind: Throw, parts: &[&[u8]]) -> Throw {
        match self.join_bytes(parts) {
            Ok(message) => self.throw_as(kind, message.into()),
            Err(OutOfMemory) if kind == Throw::Abort => self.throw_as(kind, self.memory_message),
            Err(OutOfMemory) => Throw::Memory,
        }
    }

    /// A native function's error: the message follows the position of its caller.
    #[cold]
    pub fn error(&mut self, message: impl AsRef<[u8]>) -> Throw {
        self.error_of(&[message.as_ref()])
    }

    /// As [`Vm::error`], for a message in parts.
    #[cold]
    pub fn error_of(&mut self, parts: &[&[u8]]) -> Throw {
        let position = self.position(1);
        self.throw_or_collect(&[&[&*position], parts].concat())
    }

    /// As [`Vm::throw_parts`], for a native function. The collection may free what `parts` borrow.
    fn throw_or_collect(&mut self, parts: &[&[u8]]) -> Throw {
        let (kind, mut copy) = (self.throw_parts(Throw::Error, parts), Vec::new());
        let length = parts.iter().map(|part| part.len()).sum();
        if kind != Throw::Memory
            || !self.heap.may_copy_out(length)
            || copy.try_reserve_exact(length).is_err()
        {
            return kind;
        }
        parts.iter().for_each(|part| copy.extend_from_slice(part));
        self.collect_in_emergency(&[]);
        self.throw_message(Throw::Error, &copy)
    }

    /// An operation's error: the message follows the position of the current Lua function.
    #[cold]
    pub fn runtime_error(&mut self, message: impl AsRef<[u8]>) -> Throw {
        self.runtime_error_of(&[message.as_ref()])
    }

    /// As [`Vm::runtime_error`], for a message in parts.
    #[cold]
    pub fn runtime_error_of(&mut self, parts: &[&[u8]]) -> Throw {
        // A function that could not be entered has no position yet.
        let is_entering = self
            .callee()
            .as_closure()
            .is_some_and(|closure| closure.proto.is_entry(self.stack.pc));
        let frame = self.frame(self.current, is_entering.into());
        let mut text = Vec::new();
        if let Some(frame) = frame
            && let Some(closure) = self.frame_function(frame).as_closure()
        {
            text = closure
                .proto
                .source
                .source
                .as_deref()
                .map_or_else(|| b"?".to_vec(), chunk_id);
            text.extend(format!(":{}: ", self.current_line(frame).map_or(-1, i64::from)).bytes());
        }
        self.throw_parts(Throw::Error, &[&[&*text], parts].concat())
    }

    /// The value of an error that was just caught.
    pub fn take_error(&mut self, kind: Throw) -> Value {
        (self.searched, self.is_error_handled) = (None, false);
        let value = std::mem::replace(&mut self.error, Value::NIL);
        if kind == Throw::Memory {
            self.memory_message
        } else {
            value
        }
    }

    /// The type's name, or the `__name` of a table's or a userdata's metatable.
    pub fn type_name<'a>(&self, value: Value) -> &'a [u8] {
        self.given_name(value)
            .filter(|_| matches!(value.tag(), Tag::Table | Tag::Userdata))
            .unwrap_or(value.tag().name().as_bytes())
    }

    /// The `__name` of a value's metatable, as messages show it.
    pub(super) fn given_name<'a>(&self, value: Value) -> Option<&'a [u8]> {
        let name = self.metamethod(value, Event::Name).as_str()?;
        Some(until_nul(name.bytes()))
    }

    #[cold]
    pub fn set_error(&mut self, error: SetError) -> Throw {
        match error {
            SetError::NilKey => self.runtime_error("table index is nil"),
            SetError::NanKey => self.runtime_error("table index is NaN"),
            SetError::Memory => Throw::Memory,
        }
    }
}
