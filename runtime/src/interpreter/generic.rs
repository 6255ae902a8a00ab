//! The full meaning of the instructions that may fail or call a metamethod.

use super::{Instr, Op, access, seen};
use crate::bytecode::{CONSTANT_BIT, Instruction, OpCode, decode_size_hint};
use crate::heap::{Gc, OutOfMemory};
use crate::number::{Number, float_to_int};
use crate::object::table::MAX_INLINE_ELEMENTS;
use crate::object::{Closure, Proto};
use crate::value::{Slot, Tag, Value};
use crate::vm::driver::Step;
use crate::vm::link::{self, Kind, Link};
use crate::vm::operations::{Fault, Resolved};
use crate::vm::{Throw, Vm};

/// The instruction that the current frame is at.
#[derive(Clone, Copy)]
struct Place {
    closure: Gc<Closure>,
    proto: Gc<Proto>,
    pc: usize,
    instruction: Instruction,
}

impl Place {
    /// The variable that the `operand`th value of the instruction came from.
    fn describe(self, operand: usize) -> Option<(&'static str, Vec<u8>)> {
        let (source, instruction) = (&self.proto.source, self.instruction);
        let upvalue = |index: u32| {
            let name = source.upvalue_name(index).unwrap_or(b"?");
            ("upvalue", name.to_vec())
        };
        let register = match instruction.op() {
            OpCode::GetTabUp => return Some(upvalue(instruction.b())),
            OpCode::SetTabUp => return Some(upvalue(instruction.a())),
            OpCode::SetTable => instruction.a(),
            OpCode::Concat => instruction.b() + operand as u32,
            OpCode::Unm | OpCode::BNot => instruction.b(),
            _ => [instruction.b(), instruction.c()][operand],
        };
        if register < CONSTANT_BIT {
            source.describe_register(self.pc, register)
        } else {
            None
        }
    }
}

/// The bits of [`seen`] for the operands of arithmetic or order.
fn operand_kinds(a: Value, b: Value) -> u32 {
    match (a.tag(), b.tag()) {
        (Tag::Int, Tag::Int) => seen::INT_INT,
        (Tag::Float, Tag::Float) => seen::FLOAT_FLOAT,
        (Tag::Int, Tag::Float) => seen::INT_FLOAT,
        (Tag::Float, Tag::Int) => seen::FLOAT_INT,
        _ => seen::OTHER,
    }
}

impl Vm {
    #[inline(always)]
    fn place(&self) -> Place {
        let closure = self
            .callee()
            .as_closure()
            .expect("a Lua function is running");
        let (proto, pc) = (closure.proto, closure.proto.index_of(self.stack.pc));
        Place {
            closure,
            proto,
            pc,
            instruction: proto.source.code[pc],
        }
    }

    /// Runs the current instruction, or starts the call of its metamethod.
    #[inline(never)]
    pub(crate) fn run_generic(&mut self) -> Result<Step, Throw> {
        let place = self.place();
        self.stack.top = self.stack.base.wrapping_add(place.proto.frame_size.into());
        self.check_interrupt()?;
        let mut has_collected = false;
        loop {
            let kind = match self.attempt(place) {
                Ok(step) => return Ok(step),
                Err(Fault::Thrown(kind)) => kind,
                Err(fault) => self.raise_fault(fault, |operand| place.describe(operand)),
            };
            if kind != Throw::Memory || has_collected {
                return Err(kind);
            }
            self.collect_in_emergency(&[]);
            has_collected = true;
        }
    }

    /// It may be tried again if it runs out of memory.
    #[inline(always)]
    fn attempt(&mut self, place: Place) -> Result<Step, Fault> {
        let Place {
            closure,
            proto,
            instruction,
            ..
        } = place;
        let (body, instr) = (
            proto.body().expect("the function is running"),
            proto.instr(place.pc),
        );
        let (a, b, c) = (instruction.a(), instruction.b(), instruction.c());
        let operand = |vm: &Vm, operand: u32| {
            body.constant(operand)
                .unwrap_or_else(|| vm.arg(operand as usize + 1))
        };
        let upvalue = |index: u32| closure.upvalues()[index as usize].get().value();
        let resolved = match instruction.op() {
            op @ (OpCode::GetTabUp | OpCode::GetTable | OpCode::SelfOp) => {
                let (object, key) = (
                    if op == OpCode::GetTabUp {
                        upvalue(b)
                    } else {
                        operand(self, b)
                    },
                    operand(self, c),
                );
                if op == OpCode::SelfOp {
                    self.put(a as usize + 2, object);
                }
                self.note_access(place, instr, object, key);
                self.resolve_index(object, key)?
            }
            op @ (OpCode::SetTabUp | OpCode::SetTable) => {
                let object = if op == OpCode::SetTabUp {
                    upvalue(a)
                } else {
                    operand(self, a)
                };
                let (key, value) = (operand(self, b), operand(self, c));
                if instr.op() == Op::Generic
                    && access::store_index(&mut self.heap, instr, object, key, value)
                {
                    return Ok(self.advance(1));
                }
                self.note_access(place, instr, object, key);
                let may_add_shape =
                    b >= CONSTANT_BIT && self.heap.shapes.may_grow_for(&proto.source);
                let Some(call) = self.resolve_assignment(object, key, value, may_add_shape)? else {
                    return Ok(self.advance(1));
                };
                let step = self.call_metamethod(place, call, 0);
                self.stack.push(value);
                return Ok(step);
            }
            OpCode::NewTable => {
                let table = self.heap.new_table(
                    decode_size_hint(b).min(MAX_INLINE_ELEMENTS),
                    decode_size_hint(c),
                )?;
                table.reserve_array(&mut self.heap, decode_size_hint(b))?;
                Resolved::Value(table.into())
            }
            OpCode::Closure => Resolved::Value(
                self.make_closure_in(
                    closure,
                    self.stack.base,
                    body.children[instruction.bx() as usize],
                )?
                .into(),
            ),
            OpCode::Len => {
                let value = operand(self, b);
                instr.note(seen::OTHER);
                self.note_operands(place, [value, value]);
                self.resolve_length(value)?
            }
            OpCode::Concat => {
                instr.note(seen::OTHER);
                self.truncate(c as usize + 1);
                return self.continue_concat(place);
            }
            OpCode::Eq => {
                let operands = [operand(self, b), operand(self, c)];
                instr.note(
                    u32::from(operands[0].tag().bit()) | u32::from(operands[1].tag().bit()) << 16,
                );
                let resolved = self.resolve_equal(operands[0], operands[1]);
                if matches!(resolved, Resolved::Call(_)) {
                    instr.note(seen::OTHER);
                    self.note_operands(place, operands);
                }
                resolved
            }
            op @ (OpCode::Lt | OpCode::Le) => {
                let (x, y) = (operand(self, b), operand(self, c));
                match (x.tag(), y.tag()) {
                    (Tag::Str, Tag::Str) => instr.note(seen::STRINGS),
                    _ => self.note_arithmetic(place, instr, x, y),
                }
                self.resolve_order(op == OpCode::Le, x, y)?
            }
            OpCode::ForPrep => {
                return self
                    .prepare_loop(instr, a as usize + 1)
                    .map(|()| self.advance(instruction.sbx() as isize + 1));
            }
            op => {
                let op = op.arith_op().expect("the other instructions cannot fail");
                let x = operand(self, b);
                let y = if matches!(instruction.op(), OpCode::Unm | OpCode::BNot) {
                    x
                } else {
                    operand(self, c)
                };
                self.note_arithmetic(place, instr, x, y);
                self.resolve_arith(op, x, y)?
            }
        };
        Ok(match resolved {
            Resolved::Value(value) => self.complete_with(place, value),
            Resolved::Call(call) => self.call_metamethod(place, call, 0),
            Resolved::CallNegated(call) => self.call_metamethod(place, call, link::NEGATED),
        })
    }

    fn note_access(&mut self, place: Place, instr: &Instr, object: Value, key: Value) {
        let has_metatable = self.metatable(object).is_some();
        if instr.field_site().is_none() {
            instr.note(if has_metatable {
                seen::OTHER
            } else {
                seen::OTHER_KEY
            });
        }
        if has_metatable && instr.field_site().is_none() {
            self.note_operands(place, [object, key]);
        }
    }

    #[inline(always)]
    fn note_arithmetic(&mut self, place: Place, instr: &Instr, a: Value, b: Value) {
        instr.note(operand_kinds(a, b));
        if operand_kinds(a, b) == seen::OTHER {
            self.note_operands(place, [a, b]);
        }
    }

    /// The first operand with a metatable is taken for the one that has the metamethod.
    #[inline(always)]
    fn note_operands(&mut self, place: Place, [a, b]: [Value; 2]) {
        let provider = match self.metatable(a) {
            Some(metatable) => Some((0, metatable)),
            None => self.metatable(b).map(|metatable| (1, metatable)),
        };
        let sites = &place.proto.get().sites;
        sites.note_operator(&mut self.heap, place.pc, [a.tag(), b.tag()], provider);
    }

    /// Notes that a call instruction has met a value that is not a function.
    pub(super) fn note_callable(&mut self, proto: Gc<Proto>, call: *const Instr, value: Value) {
        let pc = proto.index_of(call);
        proto.instr(pc).note(seen::OTHER);
        let provider = self.metatable(value).map(|metatable| (0, metatable));
        proto
            .sites
            .note_operator(&mut self.heap, pc, [value.tag(); 2], provider);
    }

    #[inline(always)]
    fn advance(&mut self, distance: isize) -> Step {
        self.stack.pc = self.stack.pc.wrapping_offset(distance);
        Step::Run
    }

    /// Ends an instruction that has found its value.
    #[inline(always)]
    fn complete_with(&mut self, place: Place, value: Value) -> Step {
        let instruction = place.instruction;
        if !instruction.op().is_test() {
            self.put(instruction.a() as usize + 1, value);
            return self.advance(1);
        }
        let (jump, is_taken) = (
            place.proto.instr(place.pc + 1),
            value.is_truthy() == (instruction.a() != 0),
        );
        jump.seen.set(
            jump.seen()
                .wrapping_add(if is_taken { 1 } else { seen::NOT_TAKEN }),
        );
        self.advance(if is_taken { 1 } else { 2 })
    }

    fn call_metamethod(&mut self, place: Place, call: [Value; 3], flags: u8) -> Step {
        let (function, distance) = (self.stack.top, self.top());
        call.into_iter().for_each(|value| self.stack.push(value));
        let link = Link::new(Kind::Meta, distance, place.pc).with(flags);
        // SAFETY: the slot has just been pushed.
        unsafe { link.store(function) };
        Step::Call(function)
    }

    /// The operands that are left end at the top.
    fn continue_concat(&mut self, place: Place) -> Result<Step, Fault> {
        let first = place.instruction.b() as usize + 1;
        if let Some(call) = self.resolve_concat(first)? {
            return Ok(self.call_metamethod(place, call, 0));
        }
        let value = self.arg(first);
        self.stack.top = self.stack.base.wrapping_add(place.proto.frame_size.into());
        Ok(self.complete_with(place, value))
    }

    /// Ends the instruction whose metamethod, called from `function` with `link`, has returned.
    pub(crate) fn finish_instruction(
        &mut self,
        function: *mut Slot,
        link: Link,
    ) -> Result<Step, Throw> {
        let proto = self
            .callee()
            .as_closure()
            .expect("a Lua function called the metamethod")
            .proto;
        self.stack.pc = proto.instr(link.pc());
        self.current_thread()
            .hook_last_pc
            .set(self.stack.pc as usize);
        let (place, result) = (self.place(), self.arg(link.distance() + 1));
        self.stack.top = function;
        match place.instruction.op() {
            OpCode::SetTabUp | OpCode::SetTable => Ok(self.advance(1)),
            OpCode::Concat => {
                self.stack.push(result);
                self.continue_concat(place)
                    .map_err(|fault| self.raise_fault(fault, |operand| place.describe(operand)))
            }
            _ if link.has(link::NEGATED) => {
                Ok(self.complete_with(place, (!result.is_truthy()).into()))
            }
            _ => Ok(self.complete_with(place, result)),
        }
    }

    /// Makes the three control values at `position` all integers or all floats, and takes one step back.
    fn prepare_loop(&mut self, instr: &Instr, position: usize) -> Result<(), Fault> {
        let [start, limit, step] = [0, 1, 2].map(|index| self.arg(position + index));
        if let (Some(start), Some(step), Some(limit)) =
            (start.as_int(), step.as_int(), limit.to_number())
        {
            instr.note(if step > 0 { seen::UP } else { seen::DOWN });
            instr.note(if self.arg(position + 1).tag() == Tag::Str {
                seen::OTHER
            } else {
                seen::FLOAT_LIMIT
            });
            let (start, limit) = match limit {
                Number::Int(limit) => (start, limit),
                Number::Float(limit) => match float_to_int(if step < 0 {
                    limit.ceil()
                } else {
                    limit.floor()
                }) {
                    Some(limit) => (start, limit),
                    None if limit > 0.0 => (if step < 0 { 0 } else { start }, i64::MAX),
                    None => (if step >= 0 { 0 } else { start }, i64::MIN),
                },
            };
            self.put(position, start.wrapping_sub(step));
            self.put(position + 1, limit);
            return Ok(());
        }
        let are_numbers = [start, limit, step]
            .iter()
            .all(|value| value.as_number().is_some());
        instr.note(if are_numbers {
            seen::FLOAT_LOOP
        } else {
            seen::OTHER
        });
        let mut float = |value: Value, name| {
            value.to_float().ok_or_else(|| {
                Fault::Thrown(self.runtime_error(format!("'for' {name} must be a number")))
            })
        };
        let (limit, step, start) = (
            float(limit, "limit")?,
            float(step, "step")?,
            float(start, "initial value")?,
        );
        for (index, value) in [start - step, limit, step].into_iter().enumerate() {
            self.put(position + index, value);
        }
        Ok(())
    }

    /// A closure of `proto`, nested in `outer`, whose frame is at `base`. As in the reference, the
    /// latest one serves again if it has the same upvalues.
    #[inline]
    pub(crate) fn make_closure_in(
        &mut self,
        outer: Gc<Closure>,
        base: *mut Slot,
        proto: Gc<Proto>,
    ) -> Result<Gc<Closure>, OutOfMemory> {
        let outer = outer.upvalues();
        let descriptions = &proto.get().source.upvalues;
        if let (Some(latest), cycle) = proto.latest_closure.get()
            && cycle == self.heap.cycle
            && descriptions
                .iter()
                .zip(latest.upvalues())
                .all(|(description, upvalue)| match description.in_stack {
                    true => {
                        upvalue.get().location.get() == base.wrapping_add(description.index.into())
                    }
                    false => upvalue.get() == outer[usize::from(description.index)].get(),
                })
        {
            return Ok(latest);
        }
        self.heap
            .new_closure(proto, |heap, index| match &descriptions[index] {
                description if description.in_stack => self
                    .stack
                    .capture(heap, base.wrapping_add(description.index.into())),
                description => Ok(outer[usize::from(description.index)].get()),
            })
    }

    /// "attempt to call ...", about the value in a register of the current frame.
    #[cold]
    pub(crate) fn call_error(&mut self, value: Value, register: usize) -> Throw {
        let place = self.callee().as_closure().map(|_| self.place());
        let place = place.filter(|place| {
            matches!(place.instruction.op(), OpCode::Call | OpCode::TailCall)
                && place.instruction.a() as usize == register
        });
        let fault = Fault::Type {
            action: "call",
            value,
            operand: Some(0),
        };
        self.raise_fault(fault, |_| {
            place.and_then(|place| {
                place
                    .proto
                    .source
                    .describe_register(place.pc, register as u32)
            })
        })
    }
}
