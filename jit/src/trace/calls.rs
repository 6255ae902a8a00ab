//! Calls: finding out the callee, then inlining it or calling out.

use grua_runtime::bytecode::Operation;
use grua_runtime::heap::Gc;
use grua_runtime::interpreter::{Target, seen};
use grua_runtime::native_code::layout::PROTO_ENTRY;
use grua_runtime::object::{Event, Intrinsic, Proto};
use grua_runtime::value::{Tag, View};
use grua_runtime::vm::link::{self, Kind, Link};

use super::closures::KEY;
use super::inlining::Inlining;
use super::merge::SOMETIMES;
use super::state::{Count, Slot};
use super::values::{Value, sole};
use super::{Ended, Known, Traced, Tracer};
use crate::cause::{Place, Reason};
use crate::ir::{Access, Class, Op, Routine, Terminator, Type, Val};

#[derive(Clone, Copy)]
pub(super) struct Call {
    /// The slot of the callee, which the arguments follow and the results replace.
    pub function: usize,
    pub arguments: Count,
    pub link: Val,
    /// How many results to leave, unless all.
    pub wanted: Option<usize>,
    /// Whether the current function returns the results, in which case the path ends.
    pub is_tail: bool,
    /// Whether the next instruction tests the first result, and the path may end by tracing that.
    pub is_tested: bool,
}

/// How a real call is made.
enum Way {
    /// Straight to native code at this address, or as `Any` if that is zero.
    Code(Val),
    /// By this routine, to a function of the host that needs no driver.
    Native(Routine),
    Any,
}

impl Tracer<'_> {
    pub(super) fn link_constant(&mut self, link: Link) -> Val {
        self.ir.word(link.word(Tag::Nil) as i64)
    }

    /// The number of values from `first` on that the instruction takes: `fixed`, or up to the open top.
    pub(super) fn take_values(&mut self, first: usize, fixed: Option<u32>) -> Traced<Count> {
        let Some((start, count)) = self.state.open.filter(|_| fixed.is_none()) else {
            return Ok(Count::Fixed(fixed.unwrap_or(0) as usize));
        };
        let before = start - first;
        Ok(match count {
            Count::Fixed(count) => Count::Fixed(before + count),
            Count::Dynamic(count) => match self
                .expected_count(self.frame().pc)
                .and_then(|total| total.checked_sub(before))
            {
                Some(expected) => {
                    let constant = self.word(expected);
                    self.guard_equal(count, constant, Reason::Count)?;
                    self.state.open = Some((start, Count::Fixed(expected)));
                    Count::Fixed(before + expected)
                }
                None => Count::Dynamic(self.ir.with_word(Op::Add, count, before as i64)),
            },
        })
    }

    /// The one number of values that the instruction at `pc` has taken up to an open top.
    pub(super) fn expected_count(&self, pc: usize) -> Option<usize> {
        let (proto, counts) = (
            self.frame().proto,
            self.frame().proto.instr(pc).seen() & seen::COUNTS,
        );
        let has_failed = crate::notes::of(proto).failures.contains_key(&(pc as u32));
        sole((0..=seen::MAX_COUNT).filter(|count| counts >> count & 1 != 0))
            .filter(|&count| count < seen::MAX_COUNT && !has_failed)
    }

    /// How many values the current instruction has always left up to an open top. The next one has
    /// counted them, together with any that it takes from below.
    pub(super) fn expected_open_count(&self) -> Option<usize> {
        let (operation, next) = (self.operation(), self.frame().pc + 1);
        let first = operation
            .leaves_open_from()
            .filter(|_| !matches!(operation, Operation::TailCall { .. }))?;
        let below = first - self.operation_at(next).takes_open_from()?;
        self.expected_count(next)?.checked_sub(below as usize)
    }

    fn call_of_instruction(
        &mut self,
        register: u32,
        arguments: Option<u32>,
        wanted: Option<usize>,
        is_tail: bool,
    ) -> Traced<Call> {
        let function = self.frame().base + register as usize;
        let arguments = self.take_values(function + 1, arguments)?;
        Ok(Call {
            function,
            arguments,
            link: self.link_constant(Link::call(self.instr())),
            wanted,
            is_tail,
            is_tested: !is_tail
                && wanted.is_some_and(|wanted| wanted > 0)
                && self.is_tested_next(register),
        })
    }

    pub(super) fn call_instruction(
        &mut self,
        function: u32,
        arguments: Option<u32>,
        results: Option<u32>,
    ) -> Traced {
        let wanted = results.map(|results| results as usize);
        let call = self.call_of_instruction(function, arguments, wanted, false)?;
        let count = self.call_with_feedback(call)?;
        self.state.open = call.wanted.is_none().then_some((call.function, count));
        Ok(())
    }

    pub(super) fn tail_call_instruction<T>(
        &mut self,
        function: u32,
        arguments: Option<u32>,
    ) -> Traced<T> {
        if self.is_in_loop_root() {
            return self.leave_at(self.frame().pc, Reason::LoopEnd);
        }
        let call = self.call_of_instruction(function, arguments, self.frame().wanted, true)?;
        self.call_with_feedback(call).and(Err(Ended))
    }

    pub(super) fn call_iterator(&mut self, controls: u32, function: u32, results: u32) -> Traced {
        for offset in 0..3 {
            let value = self.register(controls + offset);
            self.set_register(function + offset, value);
        }
        let function = self.frame().base + function as usize;
        let link = self.link_constant(Link::call(self.instr()));
        self.call_with_feedback(Call {
            function,
            arguments: Count::Fixed(2),
            link,
            wanted: Some(results as usize),
            is_tail: false,
            is_tested: true,
        })
        .map(drop)
    }

    fn call_with_feedback(&mut self, mut call: Call) -> Traced<Count> {
        let targets = self.frame().proto.sites.targets(self.instr());
        let (callee, is_odd) = (
            self.read(call.function),
            self.instr().seen() & seen::OTHER != 0,
        );
        let may_be_function = self
            .known_tag(callee)
            .is_none_or(|tag| matches!(tag, Tag::Closure | Tag::Native));
        let has_functions = may_be_function && !targets.as_ref().is_some_and(Vec::is_empty);
        if !has_functions && !is_odd && self.failures() == 0 {
            return self.leave(Reason::NewPath);
        }
        if is_odd
            && (!has_functions || call.is_tail && self.failures() == 0)
            && let Count::Fixed(count) = call.arguments
            && let Some(handler) = self.expected_metamethod(Event::Call, [callee; 2])?
        {
            self.commit_after_snapshot();
            let values: Vec<_> = (call.function..=call.function + count)
                .map(|slot| self.read(slot))
                .collect();
            (call.function..)
                .zip([handler].into_iter().chain(values))
                .for_each(|(slot, value)| self.write(slot, value));
            call.arguments = Count::Fixed(count + 1);
            return self.call(call, None);
        }
        self.call(call, targets.filter(|_| !is_odd && self.failures() == 0))
    }

    /// Makes a call, and gives the number of results. `targets` are the callees to expect.
    pub(super) fn call(&mut self, call: Call, targets: Option<Vec<Target>>) -> Traced<Count> {
        let callee = self.read(call.function);
        if let Some(target) = self.known_target(callee) {
            let proof = self
                .ir
                .loaded(KEY, callee.bits)
                .map(|key| self.ir.proof(key));
            return self.call_target(call, target, proof);
        }
        let targets = targets.unwrap_or_default();
        if let Some(tag) = sole(
            [Tag::Closure, Tag::Native]
                .into_iter()
                .filter(|&tag| targets.iter().any(|&target| tag_of(target) == tag)),
        ) {
            self.speculate(callee, tag.bit().into())?;
        }
        let is_possible = |target: &&Target| {
            self.known_tag(callee)
                .is_none_or(|tag| tag == tag_of(**target))
        };
        let expected: Vec<_> = targets.iter().filter(is_possible).copied().collect();
        let special: Vec<_> = expected
            .iter()
            .copied()
            .filter(|&target| self.is_worth_telling(call, target, expected.len()))
            .collect();
        let mut ends = Vec::new();
        for (index, &target) in special.iter().enumerate() {
            let condition = self.is_target(callee, target);
            if index + 1 == expected.len() {
                if let Ok(count) = self
                    .guard(condition, Reason::Callee)
                    .and_then(|proof| self.call_target(call, target, Some(proof)))
                {
                    ends.push((self.suspend(), count));
                }
                return self.merge_results(call.function, ends);
            }
            self.snapshot();
            let [found, other] = self.split(condition, 1.0 / (expected.len() - index) as f32);
            if let Some(path) = found {
                self.resume(path);
                let proof = self.ir.pin();
                if let Ok(count) = self.call_target(call, target, Some(proof)) {
                    ends.push((self.suspend(), count));
                }
            }
            let Some(other) = other else {
                return self.merge_results(call.function, ends);
            };
            self.resume(other);
        }
        let may_yet_inline = expected.iter().any(|&target| matches!(target, Target::Lua(proto) if self.inlining(call, proto, expected.len()) == Inlining::IfFrequent));
        let counted = if may_yet_inline {
            self.count_call()
        } else {
            Ok(())
        };
        if let Ok(count) = counted.and_then(|()| self.call_unknown(call, callee)) {
            ends.push((self.suspend(), count));
        }
        self.merge_results(call.function, ends)
    }

    fn known_target(&mut self, callee: Value) -> Option<Target> {
        match self.known_value(callee).map(|callee| callee.view()) {
            Some(View::Closure(closure)) => Some(Target::Lua(closure.proto)),
            Some(View::Native(native)) => Some(Target::Native(native.intrinsic)),
            _ if self.known_tag(callee) != Some(Tag::Closure) => None,
            _ => match self.known_object(self.ir.loaded(KEY, callee.bits)?)? {
                Known::Proto(proto) => Some(Target::Lua(proto)),
                _ => None,
            },
        }
    }

    fn is_worth_telling(&self, call: Call, target: Target, rivals: usize) -> bool {
        match target {
            Target::Lua(proto) => {
                self.inlining(call, proto, rivals) == Inlining::Now || self.may_recurse(call, proto)
            }
            Target::Native(intrinsic) => {
                rivals == 1 || !matches!(intrinsic, Intrinsic::None | Intrinsic::Numeric)
            }
        }
    }

    fn is_target(&mut self, callee: Value, target: Target) -> Val {
        let has_tag = self.has_tag(callee, tag_of(target));
        let words = match target {
            Target::Lua(proto) if let Some(closure) = proto.only_closure() => {
                [callee.bits, self.constant(closure).bits]
            }
            _ => {
                let function =
                    self.object_or(callee, tag_of(target), self.environment.plain_table());
                let key = if let Target::Lua(proto) = target {
                    self.proto_constant(proto)
                } else {
                    self.ir.word(target.key() as i64)
                };
                [self.load(function, KEY), key]
            }
        };
        let is_same = self.ir.pure(Op::Equal, &words);
        self.ir.pure(Op::Both, &[has_tag, is_same])
    }

    fn call_target(&mut self, call: Call, target: Target, proof: Option<Val>) -> Traced<Count> {
        let count = match target {
            Target::Lua(proto) => {
                let inlining = self.inlining(call, proto, 1);
                if inlining == Inlining::IfFrequent {
                    self.count_call()?;
                }
                let is_inlined = inlining == Inlining::Now;
                let entry = self.proto_constant(proto);
                return self.call_closure(call, |tracer, call| {
                    if is_inlined {
                        tracer.inline(call, proto, proof)
                    } else if tracer.may_recurse(call, proto) {
                        tracer.recurse(call)
                    } else {
                        tracer.call_code(call, entry)
                    }
                });
            }
            Target::Native(Intrinsic::Yield) => return self.yield_arguments(call),
            Target::Native(intrinsic) => match self.intrinsic(call, intrinsic)? {
                Some(count) => count,
                None => self.call_out(
                    call,
                    match intrinsic {
                        Intrinsic::PCall | Intrinsic::XPCall => Way::Any,
                        Intrinsic::Resume => Way::Native(Routine::Resume),
                        Intrinsic::ResumeWrapped => Way::Native(Routine::ResumeWrapped),
                        _ => Way::Native(Routine::CallNative),
                    },
                ),
            },
        };
        self.finish_native_call(call, count)
    }

    /// A tail call of anything but a closure is a call and a return.
    fn finish_native_call(&mut self, call: Call, count: Count) -> Traced<Count> {
        if call.is_tail {
            self.return_values(call.function, count)
        } else {
            Ok(count)
        }
    }

    fn call_unknown(&mut self, call: Call, callee: Value) -> Traced<Count> {
        let is_closure = self.has_tag(callee, Tag::Closure);
        if call.is_tail || self.ir.known_truth(is_closure).is_some() {
            let [closure, other] = self.split(is_closure, SOMETIMES);
            let mut outcome = Err(Ended);
            if let Some(path) = closure {
                self.resume(path);
                let function = self.guard_tag(callee, Tag::Closure)?;
                let proto = self.load(function, KEY);
                outcome = self.call_closure(call, |tracer, call| tracer.call_code(call, proto));
            }
            let Some(path) = other else { return outcome };
            self.resume(path);
            if call.is_tail {
                // Only the interpreter makes a proper tail call through `__call`.
                let is_native = self.has_tag(callee, Tag::Native);
                self.guard(is_native, Reason::Untraced)?;
            }
            let count = self.call_out(call, Way::Any);
            return self.finish_native_call(call, count);
        }
        let [entry] = self.fork(is_closure, SOMETIMES, |tracer, is_closure| {
            let mut entry = Val::default();
            if is_closure {
                let function = tracer.guard_tag(callee, Tag::Closure)?;
                let proto = tracer.load(function, KEY);
                entry = tracer.load(proto, ENTRY);
            }
            Ok([tracer.int(entry)])
        })?;
        Ok(self.call_out(call, Way::Code(entry.bits)))
    }

    /// Has `enter` make the call of a closure, after putting it in place of the current frame if
    /// it is a tail call.
    fn call_closure(
        &mut self,
        mut call: Call,
        enter: impl FnOnce(&mut Self, Call) -> Traced<Count>,
    ) -> Traced<Count> {
        if !call.is_tail {
            return enter(self, call);
        }
        let called = self.frame().called;
        self.close_upvalues(self.frame().base);
        if !self.is_in_vararg_root() {
            let link = self
                .slot(called)
                .link
                .unwrap_or_else(|| self.link_in_stack(0));
            call.link = self.ir.with_word(Op::Or, link, i64::from(link::TAIL) << 8);
            let count = self.add_to_count(call.arguments, 1);
            self.move_values(call.function, called, count);
            call.function = called;
        }
        let count = enter(self, call)?;
        self.return_values(called, count)
    }

    /// The link of a slot that the stack has, without the tag.
    pub(super) fn link_in_stack(&mut self, slot: usize) -> Val {
        let word = self.load(
            self.state.base,
            Access::new(
                Class::Stack,
                8,
                super::state::offset_of(slot) + grua_runtime::native_code::layout::SLOT_TAG,
            ),
        );
        self.ir.with_word(Op::And, word, !0xff)
    }

    pub(super) fn set_link(&mut self, slot: usize, link: Val) {
        let value = self.read(slot);
        *self.slot(slot) = Slot {
            link: Some(link),
            ..Slot::holding(value)
        };
    }

    /// Calls the native code of the function whose prototype is at an address, if it has any by then.
    fn call_code(&mut self, call: Call, proto: Val) -> Traced<Count> {
        let entry = self.load(proto, ENTRY);
        if !call.is_tail || self.frame().called != 0 {
            return Ok(self.call_out(call, Way::Code(entry)));
        }
        let arguments = self.count_value(call.arguments);
        let function = if self.is_in_vararg_root() {
            self.flush();
            let args = [
                self.state.base,
                self.address_of(call.function),
                self.ir.with_word(Op::Add, arguments, 1),
            ];
            let moved = self.routine(Routine::MoveToCalledSlot, &args);
            let (function, link) = (
                self.second(moved),
                Access::new(
                    Class::Volatile,
                    8,
                    grua_runtime::native_code::layout::SLOT_TAG,
                ),
            );
            let word = self.load(function, link);
            let word = self.ir.with_word(Op::Or, word, i64::from(link::TAIL) << 8);
            self.store(function, link, word);
            function
        } else {
            self.set_link(0, call.link);
            self.flush();
            self.address_of(0)
        };
        self.ir
            .finish(Terminator::TailCall([function, arguments, entry]));
        Err(Ended)
    }

    /// Completes the frames for a real call. Gives the callee's slot and the number of arguments.
    pub(super) fn prepare_call(&mut self, call: Call) -> [Val; 2] {
        if let Count::Fixed(count) = call.arguments {
            self.forget_from(call.function + 1 + count);
        }
        self.set_link(call.function, call.link);
        self.flush();
        [
            self.address_of(call.function),
            self.count_value(call.arguments),
        ]
    }

    /// Makes a real call.
    fn call_out(&mut self, call: Call, way: Way) -> Count {
        let [function, arguments] = self.prepare_call(call);
        let count = match way {
            Way::Code(entry) => {
                let base = self.address_of(call.function + 1);
                self.ir
                    .effect(Op::Call, Type::Word, &[base, arguments, entry])
            }
            Way::Native(routine) if !self.vm.is_sampled() => {
                self.routine(routine, &[function, arguments])
            }
            Way::Native(_) | Way::Any => self.routine(Routine::CallValue, &[function, arguments]),
        };
        self.rebase(count, call.function);
        self.take_results(call, count)
    }

    /// After a real call, which has left `count` results in the stack.
    pub(super) fn take_results(&mut self, call: Call, count: Val) -> Count {
        self.forget_from(call.function);
        self.state.open = None;
        // Even with no results, the first slot is `nil`.
        if call.wanted.is_some_and(|wanted| wanted <= 1) {
            Count::Fixed(call.wanted.unwrap_or(0))
        } else {
            if call.wanted == Some(2) {
                let (is_short, nil) = (self.ir.with_word(Op::Below, count, 2), self.nil());
                self.slot(call.function + 2);
                let (Ok([]) | Err(Ended)) = self.fork(is_short, SOMETIMES, |tracer, is_short| {
                    if is_short {
                        tracer.store_slot(
                            Class::Stack,
                            tracer.state.base,
                            super::state::offset_of(call.function + 1),
                            nil,
                        );
                    }
                    Ok([])
                });
                self.forget_from(call.function);
                return Count::Fixed(2);
            }
            self.adjust(call.function, Count::Dynamic(count), call.wanted)
        }
    }

    fn inline(&mut self, call: Call, proto: Gc<Proto>, proof: Option<Val>) -> Traced<Count> {
        let Count::Fixed(given) = call.arguments else {
            unreachable!("only calls with a fixed number of arguments are inlined")
        };
        let (parameters, nil) = (usize::from(proto.source.num_params), self.nil());
        self.trace.inlined.push(Place::new(proto, 0));
        self.forget_from(call.function + 1 + given);
        let callee = self.read(call.function);
        let callee = self.tagged(Tag::Closure, callee.bits);
        *self.slot(call.function) = Slot {
            link: Some(call.link),
            ..Slot::holding(callee)
        };
        (given..parameters).for_each(|index| self.write(call.function + 1 + index, nil));
        let mut base = call.function + 1;
        if proto.source.is_vararg {
            let distance = 1 + given.max(parameters);
            for slot in call.function..=call.function + parameters {
                let value = self.read(slot);
                self.write(slot + distance, value);
            }
            (base..base + parameters).for_each(|slot| self.write(slot, nil));
            let link = self.link_constant(Link::new(Kind::Vararg, distance, 0));
            self.set_link(call.function + distance, link);
            base += distance;
        }
        self.state.open = None;
        self.push_frame(
            proto,
            call.function,
            base,
            Some(given.saturating_sub(parameters)),
            call.wanted,
        );
        self.frame_mut().proof = proof;
        self.clear_unassigned(parameters as u32, 0);
        let (lane, frequency) = (std::mem::take(&mut self.state.lane), self.state.frequency);
        let (Ok(()) | Err(Ended)) = self.trace_from_here();
        self.trace_until(usize::MAX);
        let mut frame = self.frames.pop().expect("it was pushed");
        // A return from within a loop has not been told that it ends the loop.
        let total: f32 = frame.returned.iter().map(|end| end.0.state.frequency).sum();
        for (path, _) in frame.returned.iter_mut().filter(|_| total > frequency) {
            path.state.frequency *= frequency / total;
        }
        let count = self.end_inlined_call(call, frame.returned)?;
        (self.state.is_committed, self.state.lane) = (true, lane);
        Ok(count)
    }
}

const ENTRY: Access = Access::new(Class::Volatile, 8, PROTO_ENTRY);

fn tag_of(target: Target) -> Tag {
    if let Target::Lua(_) = target {
        Tag::Closure
    } else {
        Tag::Native
    }
}
