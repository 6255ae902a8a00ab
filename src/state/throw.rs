//! Errors on their way out of the VM, and into it.

use grua_runtime::heap::Gc;
use grua_runtime::object::{Event, Thread};
use grua_runtime::value::Tag;
use grua_runtime::vm::{CatchPoint, Throw, Vm};

use super::session::RawValue;
use super::{Raw, Session};
use crate::convert::Misfit;
use crate::error::readable;
use crate::{Error, ErrorKind, IntoLua, Value};

/// Where an error was thrown, noted before the frames are dropped.
pub(crate) struct Origin {
    traceback: String,
    /// The address of the innermost function.
    function: u64,
}

impl Origin {
    #[cold]
    pub(crate) fn of(vm: &mut Vm, thread: Gc<Thread>) -> Option<Origin> {
        let function = vm.frame_function(vm.frame(thread, 0)?).bits();
        let traceback = String::from_utf8_lossy(&vm.traceback(thread, 0)).into_owned();
        Some(Origin {
            traceback,
            function,
        })
    }
}

impl Session<'_> {
    /// # Safety
    /// As for [`Vm::catch_at`].
    #[cold]
    pub(super) unsafe fn catch(&mut self, kind: Throw, point: CatchPoint) -> Error {
        let vm = self.vm();
        let origin = Origin::of(vm, vm.current_thread());
        // SAFETY: the caller's promise.
        let kind = unsafe { vm.catch_at(point, kind, None) };
        self.caught(kind, origin)
    }

    /// Pops the value of an error that was just caught, and makes an [`Error`] of it.
    #[cold]
    pub(crate) fn caught(&mut self, kind: Throw, origin: Option<Origin>) -> Error {
        let state = &self.lua().state;
        let raw = self.vm().pop();
        let value = Value::of(self, raw);
        // A script may have caught that error, and raised an equal one, unless it is an abort.
        let thrown = state.thrown.take().filter(|(_, function)| {
            kind == Throw::Abort
                || origin
                    .as_ref()
                    .is_some_and(|origin| origin.function == *function)
        });
        state.resume_panic();
        let is_outermost = self.vm().host_depth() == 0;
        let limit = state
            .limits
            .take_cause(is_outermost)
            .filter(|_| kind == Throw::Abort);
        // Another error goes before this one's message is copied, since both may be huge.
        let thrown = thrown.filter(|(error, _)| error.was_thrown_as(kind, &value));
        let error = match (limit, thrown, kind) {
            (_, Some((error, _)), _) => error,
            (Some(error), ..) => error,
            (_, _, Throw::Memory) => Error::memory(),
            (_, _, Throw::Syntax) => self.describe(ErrorKind::Syntax, raw, value),
            _ => match Error::wrapped_in(&value) {
                Some(error) => error,
                None => self.describe(ErrorKind::Runtime, raw, value),
            },
        };
        error.or_traceback(origin.map(|origin| origin.traceback))
    }

    /// Words an error's value as the `lua` command does.
    fn describe(&mut self, kind: ErrorKind, raw: RawValue, value: Value) -> Error {
        let vm = self.vm();
        let has_text = matches!(raw.tag(), Tag::Str | Tag::Int | Tag::Float)
            || !vm.metamethod(raw, Event::ToString).is_nil();
        let text = match raw.as_str() {
            None if has_text => match vm.protect(0, None, |vm| vm.stringify(raw)) {
                Ok(text) => Some(text),
                Err(Throw::Abort) => return self.caught(Throw::Abort, None),
                Err(_) => {
                    vm.pop();
                    None
                }
            },
            text => text,
        };
        let error = match text {
            Some(text) if raw.tag() == Tag::Str => Error::from_bytes(kind, text.bytes()),
            Some(text) => Error::new(kind, readable(text.bytes())).with_value(value),
            None => Error::new(
                kind,
                format!("(error object is a {} value)", raw.tag().name()),
            )
            .with_value(value),
        };
        self.lua().state.resume_panic();
        error
    }

    /// Throws the error that a callback has returned.
    #[cold]
    pub(crate) fn throw(&mut self, error: Error) -> Throw {
        let kind = error.throw_kind();
        let value = match kind {
            Throw::Error => (&error).into_raw(self),
            _ => Ok(Raw(RawValue::NIL)),
        };
        let Ok(Raw(value)) = value else {
            return Throw::Memory;
        };
        let function = self.vm().callee().bits();
        let kind = self.vm().throw_as(kind, value);
        let state = &self.lua().state;
        // The error that this replaces may have a destructor.
        state.sealed(|| state.thrown.set(Some((error, function))));
        kind
    }

    /// Throws the error for an argument that did not convert, in the words of the libraries.
    #[cold]
    pub(crate) fn reject(&mut self, Misfit { position, error }: Misfit) -> Throw {
        match error.kind() {
            ErrorKind::Conversion if self.vm().get(position).is_none() => {
                let problem = error.message().replace(", got nil", ", got no value");
                self.vm().arg_error(position, problem)
            }
            ErrorKind::Conversion => self.vm().arg_error(position, error.message()),
            _ => self.throw(error),
        }
    }
}
