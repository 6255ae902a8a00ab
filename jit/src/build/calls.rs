//! Calls: inlining a callee, or calling out.

use grua_runtime::bytecode::Operation;
use grua_runtime::feedback::Target;
use grua_runtime::heap::Gc;
use grua_runtime::object::{Intrinsic, Proto};
use grua_runtime::value::Tag;
use grua_runtime::vm::link::{self, Kind, Link};

use super::Builder;
use super::inlining::Inlining;
use super::state::{Count, Slot};
use crate::emit::{Ended, Reached, SOMETIMES};
use crate::ir::{Helper, Lua, Op, Position, Reason, Terminator, Val};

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
    /// Whether the next instruction tests the first result, and the path may end by building that.
    pub is_tested: bool,
}

/// How a real call is made.
enum Way {
    /// Straight to native code at this address, or as `Any` if that is zero.
    Code(Val),
    /// By this helper, to a function of the host that needs no driver.
    Native(Helper),
    Any,
}

impl Builder<'_> {
    pub(super) fn link_constant(&mut self, link: Link) -> Val {
        self.ir.word(link.word(Tag::Nil) as i64)
    }

    fn link_of_instruction(&mut self) -> Val {
        self.link_constant(Link::call(self.frame().proto.instr(self.frame().pc)))
    }

    /// The number of values from `first` on that the instruction takes: `fixed`, or up to the open top.
    pub(super) fn take_values(&mut self, first: usize, fixed: Option<u32>) -> Reached<Count> {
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
                    self.guard_same(count, constant, Reason::Count)?;
                    self.state.open = Some((start, Count::Fixed(expected)));
                    Count::Fixed(before + expected)
                }
                None => Count::Dynamic(self.ir.with_word(Op::Add, count, before as i64)),
            },
        })
    }

    /// The one number of values that the instruction at `pc` has taken up to an open top.
    pub(super) fn expected_count(&self, pc: usize) -> Option<usize> {
        self.feedback_at(pc)
            .open_count()
            .filter(|_| self.failures_at(pc) == 0)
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
    ) -> Reached<Call> {
        let function = self.frame().base + register as usize;
        let arguments = self.take_values(function + 1, arguments)?;
        Ok(Call {
            function,
            arguments,
            link: self.link_of_instruction(),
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
    ) -> Reached {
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
    ) -> Reached<T> {
        if self.is_in_loop_root() {
            return self.leave_at(self.frame().pc, Reason::LoopEnd);
        }
        let call = self.call_of_instruction(function, arguments, self.frame().wanted, true)?;
        self.call_with_feedback(call).and(Err(Ended))
    }

    pub(super) fn call_iterator(&mut self, controls: u32, function: u32, results: u32) -> Reached {
        for offset in 0..3 {
            let value = self.register(controls + offset);
            self.set_register(function + offset, value);
        }
        let function = self.frame().base + function as usize;
        let link = self.link_of_instruction();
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

    pub(super) fn call_target(&mut self, call: Call, target: Target) -> Reached<Count> {
        let count = match target {
            Target::Lua(proto) => {
                let (inlining, key) = (self.inlining(call, proto, 1), self.heap.name_proto(proto));
                if inlining == Inlining::IfFrequent {
                    self.count_call()?;
                }
                return self.call_closure(call, |builder, call| match inlining {
                    Inlining::Now => builder.inline(call, proto),
                    _ if builder.may_recurse(call, proto) => builder.recurse(call),
                    _ => builder.call_code(call, Some(key)),
                });
            }
            Target::Native(Intrinsic::Yield) => return self.yield_arguments(call),
            Target::Native(intrinsic) => match self.intrinsic(call, intrinsic)? {
                Some(count) => count,
                None => self.call_out(
                    call,
                    match intrinsic {
                        Intrinsic::PCall | Intrinsic::XPCall => Way::Any,
                        Intrinsic::Resume => Way::Native(Helper::Resume),
                        Intrinsic::ResumeWrapped => Way::Native(Helper::ResumeWrapped),
                        _ => Way::Native(Helper::CallNative),
                    },
                ),
            },
        };
        self.finish_native_call(call, count)
    }

    /// A tail call of anything but a closure is a call and a return.
    fn finish_native_call(&mut self, call: Call, count: Count) -> Reached<Count> {
        if call.is_tail {
            self.return_values(call.function, count)
        } else {
            Ok(count)
        }
    }

    pub(super) fn call_unknown(&mut self, call: Call, callee: Val) -> Reached<Count> {
        if !call.is_tail {
            let may_be_closure = self.tags_of(callee).has(Tag::Closure);
            return if may_be_closure {
                self.call_code(call, None)
            } else {
                Ok(self.call_out(call, Way::Any))
            };
        }
        let is_closure = self.ir.has_type(callee, Tag::Closure);
        let [closure, other] = self.split(is_closure, SOMETIMES);
        if let Some(path) = closure {
            self.resume(path);
            let (Ok(_) | Err(Ended)) =
                self.call_closure(call, |builder, call| builder.call_code(call, None));
        }
        self.resume(other.ok_or(Ended)?);
        // Only the interpreter makes a proper tail call through `__call`.
        let is_native = self.ir.has_type(callee, Tag::Native);
        self.guard(is_native, Reason::Untraced)?;
        let count = self.call_out(call, Way::Any);
        self.finish_native_call(call, count)
    }

    /// Has `enter` make the call of a closure, after putting it in place of the current frame if
    /// it is a tail call.
    fn call_closure(
        &mut self,
        mut call: Call,
        enter: impl FnOnce(&mut Self, Call) -> Reached<Count>,
    ) -> Reached<Count> {
        if !call.is_tail {
            return enter(self, call);
        }
        let called = self.frame().called;
        self.close_upvalues(self.frame().base);
        if !self.is_in_vararg_root() {
            let link = self
                .slot(called)
                .link
                .unwrap_or_else(|| self.ir.emit(Lua::Link, &[self.state.base]));
            call.link = self.ir.with_word(Op::Or, link, i64::from(link::TAIL) << 8);
            let count = self.add_to_count(call.arguments, 1);
            self.move_values(call.function, called, count);
            call.function = called;
        }
        let count = enter(self, call)?;
        self.return_values(called, count)
    }

    pub(super) fn set_link(&mut self, slot: usize, link: Val) {
        let value = self.read(slot);
        *self.slot(slot) = Slot {
            link: Some(link),
            ..self.holding(value)
        };
    }

    /// Calls the callee's native code, if it has any by then. Its prototype may be known.
    fn call_code(&mut self, call: Call, proto: Option<u64>) -> Reached<Count> {
        let callee = self.read(call.function);
        let entry = self.ir.emit(Lua::Entry(proto), &[callee]);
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
            let moved = self.ir.emit(Lua::Helper(Helper::MoveToCalledSlot), &args);
            let function = self.ir.emit(Op::Second, &[moved]);
            self.ir.emit(Lua::MarkTailCall, &[function]);
            function
        } else {
            self.set_link(0, call.link);
            self.flush();
            self.address_of(0)
        };
        self.calls_out = true;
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
        let args @ [_, arguments] = self.prepare_call(call);
        let count = match way {
            Way::Code(entry) => {
                let base = self.address_of(call.function + 1);
                self.run_other_code(Op::Call, &[base, arguments, entry], call.function)
            }
            Way::Native(helper) if !self.heap.is_sampled() => {
                self.run_other_code(Lua::Helper(helper).into(), &args, call.function)
            }
            Way::Native(_) | Way::Any => {
                self.run_other_code(Lua::Helper(Helper::CallValue).into(), &args, call.function)
            }
        };
        self.take_results(call, count)
    }

    /// After a real call, which has left `count` results in the stack.
    pub(super) fn take_results(&mut self, call: Call, count: Val) -> Count {
        self.forget_from(call.function);
        self.state.open = None;
        match call.wanted {
            // Even with no results, the first slot is `nil`.
            Some(wanted @ (0 | 1)) => Count::Fixed(wanted),
            Some(2) => {
                self.make_room(call.function + 2);
                let (Ok(()) | Err(Ended)) = self.store_nil_if_fewer(call.function, count, 2);
                Count::Fixed(2)
            }
            _ => self.adjust(call.function, Count::Dynamic(count), call.wanted),
        }
    }

    fn inline(&mut self, call: Call, proto: Gc<Proto>) -> Reached<Count> {
        let Count::Fixed(given) = call.arguments else {
            unreachable!("only calls with a fixed number of arguments are inlined")
        };
        let (parameters, nil) = (usize::from(proto.source.num_params), self.ir.nil());
        self.trace.inlined.push(Position::new(proto, 0));
        self.forget_from(call.function + 1 + given);
        self.set_link(call.function, call.link);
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
        self.clear_unassigned(parameters as u32, 0);
        let frequency = self.state.frequency;
        let (Ok(()) | Err(Ended)) = self.build_from_here();
        self.build_until(usize::MAX);
        let mut frame = self.frames.pop().expect("it was pushed");
        // A return from within a loop has not been told that it ends the loop.
        let total: f32 = frame.returned.iter().map(|end| end.0.state.frequency).sum();
        for (path, _) in frame.returned.iter_mut().filter(|_| total > frequency) {
            path.state.frequency *= frequency / total;
        }
        let count = self.end_inlined_call(call, frame.returned)?;
        self.state.is_committed = true;
        Ok(count)
    }
}
