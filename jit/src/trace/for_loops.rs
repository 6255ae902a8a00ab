//! The instructions of the two kinds of `for`.

use grua_runtime::bytecode::Operation;
use grua_runtime::interpreter::seen;
use grua_runtime::value::Tag;

use super::merge::{SOMETIMES, USUALLY};
use super::values::Value;
use super::{Ended, Traced, Tracer};
use crate::cause::Reason;
use crate::ir::{Op, Val};
use crate::tuning::GENERIC_AFTER;

impl Tracer<'_> {
    /// Goes to the body of a `for` loop with these registers set if the condition holds, and
    /// otherwise past the loop, whose last instruction is `last`.
    fn turn<T>(
        &mut self,
        goes_on: Val,
        assigned: &[(u32, Value)],
        last: usize,
        is_back_edge: bool,
    ) -> Traced<T> {
        let target = self.jump_target(last);
        let [continuing, ending] = self.split(goes_on, USUALLY);
        if let Some(path) = continuing {
            self.resume(path);
            assigned
                .iter()
                .for_each(|&(register, value)| self.set_register(register, value));
            let (Ok(()) | Err(Ended)) = if is_back_edge && target <= last {
                self.go_back(target, true)
            } else {
                self.go_to(target)
            };
        }
        self.resume(ending.ok_or(Ended)?);
        self.go_to(last + 1)
    }

    /// `IteratorLoop`.
    pub(super) fn iterate<T>(&mut self, control: u32, value: u32, target: usize) -> Traced<T> {
        let frame = self.frame();
        // The first turn is traced before the loop.
        let is_back_edge = frame
            .loops
            .last()
            .is_some_and(|active| frame.analysis.loops[active.index].first >= target);
        let key = self.register(value);
        let is_nil = self.has_tag(key, Tag::Nil);
        let goes_on = self.ir.not(is_nil);
        self.turn(goes_on, &[(control, key)], self.frame().pc, is_back_edge)
    }

    /// `ForPrepare`, and the first `ForLoop`, which is at `last`.
    pub(super) fn prepare_for<T>(&mut self, controls: u32, last: usize) -> Traced<T> {
        let (target, seen) = (self.frame().pc + 1, self.instr().seen());
        let is_regular =
            last >= target && self.operation_at(last) == Operation::ForLoop { controls, target };
        let [start, limit, step] = [0, 1, 2].map(|offset| self.register(controls + offset));
        let is_float = [start, step]
            .iter()
            .any(|&value| self.known_tag(value) == Some(Tag::Float));
        let is_int = [start, step]
            .iter()
            .all(|&value| self.known_tag(value) == Some(Tag::Int));
        let is_mixed = !is_int
            && !is_float
            && seen & seen::FLOAT_LOOP != 0
            && seen & (seen::UP | seen::DOWN) != 0;
        if !is_regular {
            return self.leave(Reason::Untraced);
        } else if seen == 0 && self.failures() == 0 {
            return self.leave(Reason::NewPath);
        } else if seen & seen::OTHER != 0 || is_mixed || self.failures() >= GENERIC_AFTER {
            self.run_generic(controls..controls + 3);
            self.begin_instruction(last);
            return self.step_for(controls, false);
        }
        let values = if is_float || !is_int && seen & seen::FLOAT_LOOP != 0 {
            let are_ints = [start, step].map(|value| self.has_tag(value, Tag::Int));
            let both = self.ir.pure(Op::Both, &are_ints);
            self.guard_not(both, Reason::Type)?;
            let [start, limit, step] = [
                self.number_as_float(start)?,
                self.number_as_float(limit)?,
                self.number_as_float(step)?,
            ];
            [self.ir.pure(Op::FloatSub, &[start, step]), limit, step].map(|float| self.float(float))
        } else {
            let (start, step) = (self.guard_int(start)?, self.guard_int(step)?);
            let limit = self.integer_limit(limit, step, seen & seen::FLOAT_LIMIT != 0)?;
            [self.ir.pure(Op::Sub, &[start, step]), limit, step].map(|int| self.int(int))
        };
        self.snapshot();
        (controls..)
            .zip(values)
            .for_each(|(register, value)| self.set_register(register, value));
        self.frame_mut().pc = last;
        self.step_for(controls, false)
    }

    fn integer_limit(&mut self, limit: Value, step: Val, may_be_float: bool) -> Traced<Val> {
        if self
            .known_tag(limit)
            .map_or(!may_be_float, |tag| tag == Tag::Int)
        {
            return self.guard_int(limit);
        }
        let is_int = self.has_tag(limit, Tag::Int);
        let [limit] = self.fork(is_int, SOMETIMES, |tracer, is_int| {
            if is_int {
                return Ok([limit]);
            }
            let float = tracer.guard_float(limit)?;
            let falls = tracer.ir.with_word(Op::Less, step, 0);
            let [ceiling, floor] = [true, false].map(|is_up| tracer.round(float, is_up));
            let whole = tracer.select(falls, ceiling, floor);
            // A limit beyond the integers is the last of them, if the loop goes that way.
            let (upper, lower) = (
                tracer.ir.float(-(i64::MIN as f64)),
                tracer.ir.float(i64::MIN as f64),
            );
            let (is_not_above, is_not_below) = (
                tracer.ir.pure(Op::FloatLess, &[whole, upper]),
                tracer.ir.pure(Op::FloatLessEqual, &[lower, whole]),
            );
            let [above, below] = [is_not_above, is_not_below]
                .map(|condition| tracer.ir.pure(Op::FromCondition, &[condition]));
            let is_regular = tracer.select(falls, above, below);
            let is_regular = tracer.is_set(is_regular);
            tracer.guard(is_regular, Reason::Range)?;
            let int = tracer.ir.pure(Op::ToWord, &[whole]);
            Ok([tracer.int(int)])
        })?;
        Ok(limit.bits)
    }

    /// `ForLoop`.
    pub(super) fn step_for<T>(&mut self, controls: u32, is_back_edge: bool) -> Traced<T> {
        let last = self.frame().pc;
        let [index, limit, step] = [0, 1, 2].map(|offset| self.register(controls + offset));
        let prepared = self
            .jump_target(last)
            .checked_sub(1)
            .map_or(0, |pc| self.frame().proto.instr(pc).seen());
        let is_int = self.has_tag(index, Tag::Int);
        let [next, goes_on] = self.fork(is_int, SOMETIMES, |tracer, is_int| {
            let (next, within) = if is_int {
                let next = tracer.ir.pure(Op::Add, &[index.bits, step.bits]);
                let rises = tracer.ir.pure(Op::Less, &[Val::default(), step.bits]);
                if prepared & (seen::UP | seen::DOWN) == seen::UP
                    && tracer.failures() == 0
                    && tracer.ir.known_truth(rises).is_none()
                {
                    tracer.guard(rises, Reason::Range)?;
                }
                let (low, high) = (
                    tracer.select(rises, next, limit.bits),
                    tracer.select(rises, limit.bits, next),
                );
                let is_past = tracer.ir.pure(Op::Less, &[high, low]);
                (tracer.int(next), tracer.ir.not(is_past))
            } else {
                let [index, limit, step] =
                    [index, limit, step].map(|value| tracer.ir.pure(Op::AsFloat, &[value.bits]));
                let (next, zero) = (
                    tracer.ir.pure(Op::FloatAdd, &[index, step]),
                    tracer.ir.float(0.0),
                );
                let rises = tracer.ir.pure(Op::FloatLess, &[zero, step]);
                let (low, high) = (
                    tracer.select(rises, next, limit),
                    tracer.select(rises, limit, next),
                );
                (
                    tracer.float(next),
                    tracer.ir.pure(Op::FloatLessEqual, &[low, high]),
                )
            };
            Ok([next, tracer.boolean(within)])
        })?;
        let goes_on = self.is_set(goes_on.bits);
        self.turn(
            goes_on,
            &[(controls, next), (controls + 3, next)],
            last,
            is_back_edge,
        )
    }
}
