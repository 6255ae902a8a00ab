//! Guards and exits.

use grua_runtime::native_code::routines::FAILED;
use grua_runtime::value::Tag;

use super::values::{Object, Value, sole, tags_in};
use super::{Ended, Traced, Tracer};
use crate::cause::{Cause, Place, Reason, feedback_digest};
use crate::ir::{CauseId, Exit, Op, Routine, Terminator, Val};

impl Tracer<'_> {
    /// An exit that blames the instruction at `pc` of the current function.
    pub(super) fn exit_blaming(&mut self, pc: usize, reason: Reason) -> Exit {
        Exit {
            snapshot: self.snapshot(),
            cause: self.cause(pc, reason),
        }
    }

    pub(super) fn cause(&mut self, pc: usize, reason: Reason) -> CauseId {
        let proto = self.frame().proto;
        let place = Place::new(proto, pc);
        let feedback = match self.trace.causes.last() {
            Some(last) if last.place == place => last.feedback,
            _ => feedback_digest(proto, pc),
        };
        self.trace.causes.push(Cause {
            reason,
            place,
            feedback,
            hoisted_from: None,
            expected: None,
        });
        CauseId(self.trace.causes.len() as u32 - 1)
    }

    pub(super) fn exit(&mut self, reason: Reason) -> Exit {
        self.exit_blaming(self.frame().pc, reason)
    }

    /// Ends the path by going back to the interpreter.
    pub(super) fn leave<T>(&mut self, reason: Reason) -> Traced<T> {
        let exit = self.exit(reason);
        self.ir.finish(Terminator::Exit(exit));
        Err(Ended)
    }

    pub(super) fn guard_blaming(
        &mut self,
        pc: usize,
        condition: Val,
        reason: Reason,
    ) -> Traced<Val> {
        let truth = self.ir.known_truth(condition);
        if truth == Some(true) {
            return Ok(self.ir.proof(condition));
        }
        let exit = self.exit_blaming(pc, reason);
        if truth.is_none() {
            return Ok(self.ir.guard(condition, exit));
        }
        self.ir.finish(Terminator::Exit(exit));
        Err(Ended)
    }

    /// Goes on only if the condition holds, and gives the proof.
    pub(super) fn guard(&mut self, condition: Val, reason: Reason) -> Traced<Val> {
        self.guard_blaming(self.frame().pc, condition, reason)
    }

    pub(super) fn guard_not(&mut self, condition: Val, reason: Reason) -> Traced<Val> {
        let opposite = self.ir.not(condition);
        self.guard(opposite, reason)
    }

    /// Guards that a word equals a constant.
    pub(super) fn guard_equal(&mut self, word: Val, constant: Val, reason: Reason) -> Traced<Val> {
        if self.ir.resolve(word) == constant {
            return Ok(self.ir.proof(word));
        }
        let condition = self.ir.pure(Op::Equal, &[word, constant]);
        self.guard(condition, reason)
    }

    /// Guards a value's type, and gives its payload.
    pub(super) fn guard_tag(&mut self, value: Value, tag: Tag) -> Traced<Object> {
        if self.known_tag(value) != Some(tag) {
            self.guard_type(value, tag, Reason::Type)?;
        }
        Ok(self.object_of(value, tag))
    }

    pub(super) fn guard_int(&mut self, value: Value) -> Traced<Val> {
        self.guard_tag(value, Tag::Int).map(|int| int.address)
    }

    pub(super) fn guard_present(&mut self, value: Value) -> Traced {
        let is_nil = self.has_tag(value, Tag::Nil);
        self.guard_not(is_nil, Reason::Nil).map(drop)
    }

    /// Guards the type of a value, if feedback has seen just one and nothing better is known.
    pub(super) fn speculate(&mut self, value: Value, tags: u32) -> Traced {
        match sole(tags_in(tags)) {
            Some(tag) if self.known_tag(value).is_none() => self.guard_tag(value, tag).map(drop),
            _ => Ok(()),
        }
    }

    /// Calls a routine that gives null or zero if it cannot do its work.
    pub(super) fn checked_routine(&mut self, routine: Routine, args: &[Val]) -> Traced<Val> {
        let result = self.routine(routine, args);
        let has_worked = self.is_set(result);
        let only_allocates = matches!(
            routine,
            Routine::NewTable
                | Routine::SharedClosure
                | Routine::GrowSlots
                | Routine::Capture
                | Routine::Substring
                | Routine::ByteString
        );
        self.guard(
            has_worked,
            if only_allocates {
                Reason::Memory
            } else {
                Reason::Operation
            },
        )?;
        Ok(result)
    }

    /// Calls a routine that gives a value, or fails.
    pub(super) fn value_routine(&mut self, routine: Routine, args: &[Val]) -> Traced<Value> {
        let value = self.routine_for_value(routine, args);
        self.guard_not_failed(value.tag).map(|()| value)
    }

    /// Guards that a routine's result is not [`FAILED`].
    pub(super) fn guard_not_failed(&mut self, result: Val) -> Traced {
        let has_failed = self.ir.with_word(Op::Equal, result, FAILED as i64);
        self.guard_not(has_failed, Reason::Operation).map(drop)
    }
}
