//! Loops: their headers and their back edges.
//!
//! A header is made before the body has been seen, on the best of hopes: that each variable keeps
//! its type, and that nothing is called. A back edge that belies one leaves a [hint](Hints), and
//! tracing starts over.
//!
//! A variable that starts as an integer and ends up a float would cost each turn a test of its type.
//! So an innermost loop is traced once more, for floats alone: after the first turn if that settles
//! it, and otherwise as a second loop that the first goes over to.

use grua_runtime::bytecode::RegisterSet;
use grua_runtime::value::Tag;
use rustc_hash::FxHashMap;

use super::analysis::LoopRange;
use super::merge::{Path, SOMETIMES, open_class};
use super::state::{Capture, Slot, State};
use super::values::Value;
use super::{Ended, Traced, Tracer};
use crate::cause::Reason;
use crate::ir::{BlockId, Effects, Induction, Loop, Op, Type, Val, group};
use crate::notes;
use crate::tuning::LOOP_WEIGHT;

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
    /// The registers that may become floats in any turn, and then stay so.
    settling: RegisterSet,
    /// Whether one has turned out not to stay so.
    never_settles: bool,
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
    /// The registers that are floats for good, if this is the second loop.
    settled: RegisterSet,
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
        self.trace_for_floats(index)?;
        self.trace_turns(index)
    }

    pub(super) fn trace_turns(&mut self, index: usize) -> Traced {
        let range = self.frame().analysis.loops[index];
        let peeled = usize::from(self.hint(index).is_peeled);
        // The last turn of a loop that is unrolled has no path that goes back.
        for _ in 0..self.turns_to_unroll(index).unwrap_or(peeled) {
            let back = self.trace_body(index);
            self.merge(back.into_iter().map(|path| (path, Vec::new())).collect())?;
        }
        let (settling, mut settled) = (self.settling(index), Vec::new());
        let header = self.begin_loop(index, range, RegisterSet::EMPTY)?;
        for path in self.trace_body(index) {
            self.resume(path);
            let are_floats = self.are_floats(settling);
            let [floats, others] = self.split(are_floats, SOMETIMES);
            settled.extend(floats.map(|path| (path, Vec::new())));
            if let Some(path) = others {
                self.resume(path);
                self.close_loop(index, &header);
            }
        }
        self.merge(settled)?;
        for register in settling.iter() {
            let bits = self.register(register).bits;
            let float = self.tagged(Tag::Float, bits);
            self.set_register(register, float);
        }
        let header = self.begin_loop(index, range, settling)?;
        for path in self.trace_body(index) {
            self.resume(path);
            self.close_loop(index, &header);
        }
        Err(Ended)
    }

    /// Traces from `pc`, which is in the midst of these loops, the outermost first.
    pub(super) fn finish_loops(&mut self, around: &[usize], pc: usize) -> Traced {
        let active = around.iter().map(|&index| ActiveLoop {
            index,
            back: Vec::new(),
        });
        self.frame_mut().loops.extend(active);
        let (Ok(()) | Err(Ended)) = self.go_to(pc);
        for &index in around.iter().rev() {
            let range = self.frame().analysis.loops[index];
            self.trace_until(range.last);
            let back = self.frame_mut().loops.pop().expect("it was pushed").back;
            self.frame_mut().pc = range.first;
            let (Ok(()) | Err(Ended)) = self
                .merge(back.into_iter().map(|path| (path, Vec::new())).collect())
                .and_then(|_| self.trace_loop(index));
        }
        Err(Ended)
    }

    /// The registers that a second loop is to have as floats.
    fn settling(&mut self, index: usize) -> RegisterSet {
        let is_pessimistic = self.hints.is_pessimistic;
        match self.hint(index) {
            hint if hint.never_settles || is_pessimistic => RegisterSet::EMPTY,
            hint => hint.settling,
        }
    }

    /// The condition that there are some registers, and that all of them hold floats.
    fn are_floats(&mut self, registers: RegisterSet) -> Val {
        let mut all = self.ir.truth(!registers.is_empty());
        for register in registers.iter() {
            let value = self.register(register);
            let is_float = self.has_tag(value, Tag::Float);
            all = self.ir.pure(Op::Both, &[all, is_float]);
        }
        all
    }

    /// Whether some choice within a loop makes this tag that of a float.
    fn has_float_source(&self, header: BlockId, tag: Val) -> bool {
        let graph = &self.ir.graph;
        let (mut pending, mut seen) = (vec![tag], Vec::new());
        while let Some(tag) = pending.pop() {
            let (node, block) = (&graph[tag], &graph[graph[tag].block]);
            if node.op == Op::Word(Tag::Float as i64) {
                return true;
            } else if seen.contains(&tag) {
                continue;
            }
            seen.push(tag);
            if node.op == Op::Select && node.block >= header {
                pending.extend(&node.args[1..]);
            } else if let Some(column) = block.params.iter().position(|&param| param == tag)
                && node.block > header
            {
                let arrivals = block.predecessors.iter();
                pending.extend(arrivals.map(|&from| graph[from].end.operands()[column]));
            }
        }
        false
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

    fn begin_loop(
        &mut self,
        index: usize,
        range: LoopRange,
        settled: RegisterSet,
    ) -> Traced<Header> {
        self.begin_instruction(range.first);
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

        // A counter and the variable that shows it are one value, unless an inner loop that starts
        // at the same instruction has captured the variable.
        let counter = range.counter.filter(|&(a, _)| {
            initial
                .iter()
                .any(|&(register, value)| register == a && self.known_tag(value) == Some(Tag::Int))
        });
        let mirror = counter
            .filter(|&(a, is_intact)| is_intact && !open.contains(a + 3))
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
            let tag = self
                .known_tag(value)
                .filter(|_| !is_free || settled.contains(register));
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
            *self.slot(base + register as usize) = Slot::holding(self.define(value));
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
            settled,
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
                _ if header.settled.contains(register) && found != wanted => {
                    self.revise(index, |hint| hint.never_settles = true)
                }
                (None, Some(tag)) if may_guard => {
                    self.revise(index, |hint| _ = hint.types.insert(register, Some(tag)))
                }
                (Some(Tag::Int) | None, Some(Tag::Float))
                    if is_innermost && !header.is_peeled && !self.hints.is_pessimistic =>
                {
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
            let may_settle = is_innermost
                && !(header.has_calls || hint.never_settles || hint.settling.contains(register));
            if may_settle
                && found.is_none()
                && wanted != Some(Tag::Float)
                && self.has_float_source(header.block, value.tag)
            {
                self.revise(index, |hint| {
                    hint.settling = hint.settling | RegisterSet::of(register)
                });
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
}
