//! Loops: their headers, their back edges, and the two kinds of `for`.
//!
//! A header is made before the body has been seen, on the best of hopes: that each variable keeps
//! its type, and that nothing is called. A back edge that belies one leaves a [hint](Hints), and
//! tracing starts over.

use grua_runtime::interpreter::seen;
use grua_runtime::value::Tag;
use rustc_hash::FxHashMap;

use super::analysis::LoopRange;
use super::merge::{Path, SOMETIMES, USUALLY, open_class};
use super::state::{Capture, Slot, State};
use super::values::Value;
use super::{Ended, Traced, Tracer};
use crate::cause::Reason;
use crate::ir::{BlockId, Effects, Induction, Loop, Op, Type, Val, group};
use crate::notes;
use crate::tuning::{GENERIC_AFTER, LOOP_WEIGHT};

pub(super) struct ActiveLoop {
    /// Among the function's loops.
    pub index: usize,
    /// The paths that have reached a back edge.
    back: Vec<Path>,
}

#[derive(Clone, Default)]
struct Hint {
    has_calls: bool,
    /// Whether to trace the first turn by itself, since it makes an integer a float.
    is_peeled: bool,
    /// The type to guard a register for before the loop, or none if its type varies.
    types: FxHashMap<u32, Option<Tag>>,
}

#[derive(Default)]
pub(super) struct Hints {
    /// By the context of the call, and the index of the loop.
    loops: FxHashMap<(u64, usize), Hint>,
    /// Whether the trace runs other code than its own, and so must complete its frames for each call.
    pub calls_out: bool,
    pub have_changed: bool,
    /// Whether to assume the worst of every loop, which needs no further attempt.
    pub is_pessimistic: bool,
}

/// How a loop's header holds the state.
struct Header {
    block: BlockId,
    state: State,
    has_calls: bool,
    is_peeled: bool,
    /// The registers that have parameters, and each one's type if it is fixed.
    carried: Vec<(u32, Option<Tag>)>,
}

impl Tracer<'_> {
    fn hint(&mut self, index: usize) -> &mut Hint {
        self.hints
            .loops
            .entry((self.frames.last().map_or(0, |frame| frame.context), index))
            .or_default()
    }

    fn revise(&mut self, index: usize, change: impl FnOnce(&mut Hint)) {
        change(self.hint(index));
        self.hints.have_changed = true;
    }

    pub(super) fn trace_loop(&mut self, index: usize) -> Traced {
        let range = self.frame().analysis.loops[index];
        if self.hint(index).is_peeled {
            let back = self.trace_body(index);
            self.merge(back.into_iter().map(|path| (path, Vec::new())).collect())?;
        }
        self.begin_instruction(range.first);
        let header = self.begin_loop(index, range)?;
        for path in self.trace_body(index) {
            self.resume(path);
            self.close_loop(index, &header);
        }
        Err(Ended)
    }

    fn trace_body(&mut self, index: usize) -> Vec<Path> {
        let (range, frequency) = (self.frame().analysis.loops[index], self.state.frequency);
        self.state.frequency *= LOOP_WEIGHT;
        self.frame_mut().loops.push(ActiveLoop {
            index,
            back: Vec::new(),
        });
        self.frame_mut().pc = range.first;
        let (Ok(()) | Err(Ended)) = self.trace_from_here();
        self.trace_until(range.last);
        let frame = self.frame_mut();
        let mut back = frame.loops.pop().expect("it was pushed").back;
        // No path leaves a loop more often than the loop is entered.
        let leaving = frame.waiting.values_mut().flatten().chain(&mut back);
        leaving.for_each(|path| {
            path.state.frequency = path
                .state
                .frequency
                .min(frequency.max(path.state.frequency / LOOP_WEIGHT))
        });
        back
    }

    fn begin_loop(&mut self, index: usize, range: LoopRange) -> Traced<Header> {
        let (hint, base, analysis) = (
            self.hint(index).clone(),
            self.frame().base,
            self.frame().analysis.clone(),
        );
        let has_calls = hint.has_calls || self.hints.is_pessimistic;
        let open = analysis.captures.open_before(range.first);
        let changing = range.writes & analysis.live[range.first];
        for (&register, &tag) in &hint.types {
            let value = self.register(register);
            if let Some(tag) = tag.filter(|_| self.known_tag(value).is_none()) {
                self.guard_type(value, tag, Reason::LoopType)?;
            }
        }
        let initial: Vec<_> = (changing & !open)
            .iter()
            .map(|register| (register, self.register(register)))
            .collect();
        for register in open.iter() {
            if has_calls || changing.contains(register) && !self.variable_of(register).is_mutable {
                self.make_open(base + register as usize, self.open_class_of(register));
            } else {
                self.pend_upvalue(register);
            }
        }
        if has_calls {
            let slots = (0..self.state.slots.len()).filter(|&slot| {
                !initial
                    .iter()
                    .any(|&(register, _)| base + register as usize == slot)
            });
            slots
                .collect::<Vec<_>>()
                .into_iter()
                .for_each(|slot| self.flush_slot(slot));
        }

        // A counter and the variable that shows it are one value.
        let counter = range.counter.filter(|&(a, _)| {
            initial
                .iter()
                .any(|&(register, value)| register == a && self.known_tag(value) == Some(Tag::Int))
        });
        let mirror = counter
            .filter(|&(_, is_intact)| is_intact)
            .map(|(a, _)| (a, a + 3));
        let bounds = counter.map(|(a, _)| (self.register(a + 1), self.register(a + 2)));
        let (mut carried, mut words) = (
            Vec::new(),
            Vec::from_iter(has_calls.then_some(self.state.base)),
        );
        for &(register, value) in initial
            .iter()
            .filter(|entry| mirror.is_none_or(|mirror| mirror.1 != entry.0))
        {
            let is_free = hint.types.get(&register) == Some(&None)
                || self.hints.is_pessimistic && counter.is_none_or(|(a, _)| a != register);
            let tag = self.known_tag(value).filter(|_| !is_free);
            carried.push((register, tag));
            self.push_words(&mut words, value, tag);
        }
        (self.state.snapshot, self.state.is_committed) = (None, false);
        let hoisting = notes::of(self.frame().proto)
            .hoisting
            .get(&(range.first as u32))
            .copied()
            .unwrap_or_default();
        let description = Loop {
            before: self.snapshot(),
            hoisting,
            key: self.trace.loops.len() as u32,
            is_counted: range.is_for && !range.may_break,
            induction: None,
        };
        self.trace.loops.push(self.place());
        let keeps_stack = !has_calls && (changing & open).is_empty();
        let effects = if keeps_stack {
            Effects::on_the_heap()
        } else {
            Effects::of_clobbers(group::ALL)
        };
        let mut params = self
            .ir
            .begin_loop(&words, &effects, description)
            .into_iter();
        let mut next = || params.next().expect("there is a parameter for each word");

        if has_calls {
            self.state.base = next();
        }
        for &(register, tag) in &carried {
            let value = match tag {
                Some(Tag::Float) => self.float(next()),
                Some(tag) => self.tagged(tag, next()),
                None => Value {
                    tag: next(),
                    bits: next(),
                },
            };
            *self.slot(base + register as usize) = Slot::holding(value);
        }
        for register in (changing & open).iter() {
            let slot = self.slot(base + register as usize);
            *slot = Slot {
                capture: slot.capture,
                ..Slot::default()
            };
        }
        if let Some((a, shown)) = mirror {
            *self.slot(base + shown as usize) = *self.slot(base + a as usize);
        }
        let block = self.ir.block();
        if let Some(((a, _), (limit, step))) = counter.zip(bounds)
            && let Some(step) = self.ir.known_word(step.bits).filter(|&step| step != 0)
        {
            let induction = Induction {
                index: self.register(a).bits,
                limit: limit.bits,
                step,
            };
            self.ir.graph[block].heads = Some(Loop {
                induction: Some(induction),
                ..description
            });
        }
        self.state.snapshot = None;
        let exit = self.exit(Reason::Signal);
        self.ir.effect(Op::Poll(exit, false), Type::Nothing, &[]);
        Ok(Header {
            block,
            state: self.state.clone(),
            has_calls,
            is_peeled: hint.is_peeled,
            carried,
        })
    }

    fn push_words(&mut self, words: &mut Vec<Val>, value: Value, tag: Option<Tag>) {
        match tag {
            Some(Tag::Float) => words.push(self.ir.pure(Op::AsFloat, &[value.bits])),
            Some(_) => words.push(value.bits),
            None => words.extend([value.tag, value.bits]),
        }
    }

    fn close_loop(&mut self, index: usize, header: &Header) {
        let range = self.frame().analysis.loops[index];
        let mut needs_calls = self.state.base != header.state.base;
        for (slot, wanted) in header.state.slots.iter().enumerate() {
            match wanted.capture {
                capture if capture == self.slot(slot).capture => {}
                Capture::Open(_) => {
                    self.make_open(slot, open_class(wanted.capture).expect("it is open"))
                }
                _ => needs_calls = true,
            }
        }
        if needs_calls && !header.has_calls {
            self.revise(index, |hint| hint.has_calls = true);
        }
        let mut words = Vec::from_iter(header.has_calls.then_some(self.state.base));
        for &(register, wanted) in &header.carried {
            let value = self.register(register);
            let (found, hint) = (self.known_tag(value), self.hint(index).clone());
            let is_innermost = self
                .frame()
                .analysis
                .loops
                .get(index + 1)
                .is_none_or(|next| next.first > range.last);
            let may_guard = !self.hints.is_pessimistic
                && !hint.types.contains_key(&register)
                && !notes::of(self.frame().proto)
                    .untyped_loops
                    .contains(&(range.first as u32));
            match (wanted, found) {
                (None, Some(tag)) if may_guard => {
                    self.revise(index, |hint| _ = hint.types.insert(register, Some(tag)))
                }
                (Some(Tag::Int), Some(Tag::Float)) if is_innermost && !header.is_peeled => {
                    self.revise(index, |hint| hint.is_peeled = true)
                }
                // What was loaded with no type is taken to be a number like the one that the variable had.
                (Some(tag), None)
                    if may_guard
                        && matches!(tag, Tag::Int | Tag::Float)
                        && self.ir.graph[value.tag].op != Op::Param =>
                {
                    self.begin_instruction(range.first);
                    if self.guard_type(value, tag, Reason::LoopType).is_err() {
                        return;
                    }
                }
                (Some(_), _) if wanted != found => {
                    self.revise(index, |hint| _ = hint.types.insert(register, None))
                }
                _ => {}
            }
            self.push_words(&mut words, value, wanted);
        }
        self.ir.loop_back(header.block, words);
    }

    /// Ends the path at a back edge.
    pub(super) fn go_back<T>(&mut self, target: usize, is_for: bool) -> Traced<T> {
        let frame = self.frame();
        let is_it = |active: &ActiveLoop| {
            (
                frame.analysis.loops[active.index].first,
                frame.analysis.loops[active.index].is_for,
            ) == (target, is_for)
        };
        let Some(depth) = frame.loops.iter().position(is_it) else {
            return self.leave_at(target, Reason::LoopEnd);
        };
        self.begin_instruction(target);
        let path = self.suspend();
        self.frame_mut().loops[depth].back.push(path);
        Err(Ended)
    }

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

    /// `TForLoop`.
    pub(super) fn iterate<T>(&mut self, is_back_edge: bool) -> Traced<T> {
        let a = self.instruction().a();
        let key = self.register(a + 1);
        let is_nil = self.has_tag(key, Tag::Nil);
        let goes_on = self.ir.not(is_nil);
        self.turn(goes_on, &[(a, key)], self.frame().pc, is_back_edge)
    }

    /// `ForPrep`, and the first `ForLoop`.
    pub(super) fn prepare_for<T>(&mut self) -> Traced<T> {
        let (a, last, seen) = (
            self.instruction().a(),
            self.jump_target(self.frame().pc),
            self.instr().seen(),
        );
        let source = &self.frame().proto.get().source;
        let is_regular = last > self.frame().pc
            && source.code[last].op() == grua_runtime::bytecode::OpCode::ForLoop
            && source.code[last].a() == a
            && self.jump_target(last) == self.frame().pc + 1;
        let [start, limit, step] = [a, a + 1, a + 2].map(|register| self.register(register));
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
            self.run_generic(a..a + 3);
            self.begin_instruction(last);
            return self.step_for(false);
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
        (a..)
            .zip(values)
            .for_each(|(register, value)| self.set_register(register, value));
        self.frame_mut().pc = last;
        self.step_for(false)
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
    pub(super) fn step_for<T>(&mut self, is_back_edge: bool) -> Traced<T> {
        let (a, last) = (self.instruction().a(), self.frame().pc);
        let [index, limit, step] = [a, a + 1, a + 2].map(|register| self.register(register));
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
        self.turn(goes_on, &[(a, next), (a + 3, next)], last, is_back_edge)
    }
}
