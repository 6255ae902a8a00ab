//! The instructions of the two kinds of `for`.

use grua_runtime::bytecode::Operation;
use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::Builder;
use crate::emit::{Ended, Reached, SOMETIMES, USUALLY};
use crate::ir::{Lua, Op, Reason, Relation, Val};
use crate::settings::tuning::GENERIC_AFTER;

impl Builder<'_> {
    /// Goes to the body of a `for` loop with these registers set if the condition holds, and
    /// otherwise past the loop, whose last instruction is `last`.
    fn go_round<T>(
        &mut self,
        goes_on: Val,
        assigned: &[(u32, Val)],
        last: usize,
        is_back_edge: bool,
    ) -> Reached<T> {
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
    pub(super) fn iterate<T>(&mut self, control: u32, value: u32, target: usize) -> Reached<T> {
        let frame = self.frame();
        // The first call of the iterator is built before the loop.
        let is_back_edge = frame
            .loops
            .last()
            .is_some_and(|active| frame.analysis.loops[active.index].first >= target);
        let key = self.register(value);
        let goes_on = self.ir.has_type(key, Tags::PRESENT);
        self.go_round(goes_on, &[(control, key)], self.frame().pc, is_back_edge)
    }

    /// `ForPrepare`, and the first `ForLoop`, which is at `last`.
    pub(super) fn prepare_for<T>(&mut self, controls: u32, last: usize) -> Reached<T> {
        let (target, seen) = (self.frame().pc + 1, self.feedback().counters());
        let is_regular =
            last >= target && self.operation_at(last) == Operation::ForLoop { controls, target };
        let [start, limit, step] = [0, 1, 2].map(|offset| self.register(controls + offset));
        let tags = [start, step].map(|value| self.known_tag(value));
        let (is_float, is_int) = (
            tags.contains(&Some(Tag::Float)),
            tags == [Some(Tag::Int); 2],
        );
        let is_mixed =
            !is_int && !is_float && seen.has_floats && (seen.has_risen || seen.has_fallen);
        if !is_regular {
            return self.leave(Reason::Untraced);
        } else if !self.feedback().has_run() && self.failures() == 0 {
            return self.leave(Reason::NewPath);
        } else if seen.has_others || is_mixed || self.failures() >= GENERIC_AFTER {
            self.run_generic(controls..controls + 3);
            self.begin_instruction(last);
            return self.step_for(controls, false);
        }
        let values = if is_float || !is_int && seen.has_floats {
            let are_integers = self.are_integers([start, step]);
            self.guard_not(are_integers, Reason::Type)?;
            let [start, limit, step] = [
                self.as_float(start)?,
                self.as_float(limit)?,
                self.as_float(step)?,
            ];
            [self.ir.emit(Op::FloatSub, &[start, step]), limit, step]
        } else {
            let (start, step) = (self.expect(start, Tag::Int)?, self.expect(step, Tag::Int)?);
            let limit = self.integer_limit(limit, step, seen.has_float_limit)?;
            [self.ir.emit(Op::Sub, &[start, step]), limit, step]
        };
        self.frame_state();
        (controls..)
            .zip(values)
            .for_each(|(register, value)| self.set_register(register, value));
        self.frame_mut().pc = last;
        self.step_for(controls, false)
    }

    fn integer_limit(&mut self, limit: Val, step: Val, may_be_float: bool) -> Reached<Val> {
        if self
            .known_tag(limit)
            .map_or(!may_be_float, |tag| tag == Tag::Int)
        {
            return self.expect(limit, Tag::Int);
        }
        let is_int = self.ir.has_type(limit, Tag::Int);
        self.choose(is_int, SOMETIMES, |builder, is_int| {
            if is_int {
                return Ok(limit);
            }
            let (float, ir) = (builder.expect(limit, Tag::Float)?, &mut builder.ir);
            let falls = ir.with_word(Op::Less, step, 0);
            let [ceiling, floor] = [Op::Ceil, Op::Floor].map(|op| ir.emit(op, &[float]));
            let whole = ir.select(falls, ceiling, floor);
            // A limit beyond the integers is the last of them, if the loop goes that way.
            let (upper, lower) = (ir.float(-(i64::MIN as f64)), ir.float(i64::MIN as f64));
            let within = [
                ir.emit(Op::FloatLess, &[whole, upper]),
                ir.emit(Op::FloatLessEqual, &[lower, whole]),
            ];
            let [not_above, not_below] =
                within.map(|condition| ir.emit(Lua::Boolean, &[condition]));
            let is_regular = ir.select(falls, not_above, not_below);
            let is_regular = ir.emit(Lua::IsTruthy, &[is_regular]);
            builder.guard(is_regular, Reason::Range)?;
            Ok(builder.ir.emit(Op::ToWord, &[whole]))
        })
    }

    /// `ForLoop`.
    pub(super) fn step_for<T>(&mut self, controls: u32, is_back_edge: bool) -> Reached<T> {
        let last = self.frame().pc;
        let [index, limit, step] = [0, 1, 2].map(|offset| self.register(controls + offset));
        let prepared = self
            .jump_target(last)
            .checked_sub(1)
            .map(|pc| self.feedback_at(pc).counters());
        let has_only_risen = prepared.is_some_and(|seen| seen.has_risen && !seen.has_fallen);
        let is_int = self.ir.has_type(index, Tag::Int);
        let [next, goes_on] = self.fork(is_int, SOMETIMES, |builder, is_int| {
            let subtype = if is_int { Tag::Int } else { Tag::Float };
            let [index, limit, step] = [
                builder.expect(index, subtype)?,
                builder.expect(limit, subtype)?,
                builder.expect(step, subtype)?,
            ];
            let (add, less, zero) = if is_int {
                (Op::Add, Op::Less, Val::default())
            } else {
                (Op::FloatAdd, Op::FloatLess, builder.ir.float(0.0))
            };
            let (next, rises) = (
                builder.ir.emit(add, &[index, step]),
                builder.ir.emit(less, &[zero, step]),
            );
            if is_int
                && has_only_risen
                && builder.failures() == 0
                && builder.ir.known_truth(rises).is_none()
            {
                builder.guard(rises, Reason::Range)?;
            }
            let ends = [
                builder.ir.select(rises, next, limit),
                builder.ir.select(rises, limit, next),
            ];
            Ok([
                next,
                builder.on_numbers(Lua::Compare(Relation::LessEqual, builder.caution()), &ends)?,
            ])
        })?;
        let goes_on = self.ir.emit(Lua::IsTruthy, &[goes_on]);
        self.go_round(
            goes_on,
            &[(controls, next), (controls + 3, next)],
            last,
            is_back_edge,
        )
    }
}
