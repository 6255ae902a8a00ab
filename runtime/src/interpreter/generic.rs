//! The full meaning of the instructions that may fail or call a metamethod.

use super::access;
use crate::bytecode::{Comparison, Indexed, Operand, Operation, excerpt};
use crate::code::{Instr, Op, seen};
use crate::heap::{Gc, OutOfMemory};
use crate::number::for_loop;
use crate::object::table::MAX_INLINE_ELEMENTS;
use crate::object::{Closure, Proto};
use crate::value::{Slot, Tag, Value};
use crate::vm::driver::Step;
use crate::vm::link::{self, Kind, Link};
use crate::vm::operations::{Fault, Resolved};
use crate::vm::{Throw, Vm};

/// The instruction that the current frame is at.
#[derive(Clone, Copy)]
struct CurrentInstruction {
    closure: Gc<Closure>,
    proto: Gc<Proto>,
    pc: usize,
}

impl CurrentInstruction {
    #[inline(always)]
    fn operation(self) -> Operation {
        self.proto.source.operation(self.pc)
    }

    /// The variable that the `operand`th value of the instruction came from.
    fn describe(self, operand: usize) -> Option<(&'static str, Vec<u8>)> {
        use Operation::*;
        let source = &self.proto.source;
        let register = match self.operation() {
            Get { object, .. } | Set { object, .. } => match object {
                Indexed::Register(register) => register,
                Indexed::Upvalue(index) => {
                    let name = source.upvalue_name(index).unwrap_or(b"?");
                    return Some(("upvalue", excerpt(name).to_vec()));
                }
            },
            Method { object, .. } => object,
            Length { from, .. } => from,
            Concat { first, .. } => first + operand as u32,
            Arithmetic { operands, .. } | Compare { operands, .. } => {
                operands[operand].register()?
            }
            _ => return None,
        };
        source.describe_register(self.pc, register)
    }
}

/// What an instruction does with the value that it has found.
#[derive(Clone, Copy)]
enum Use {
    Assign(u32),
    JumpIf(bool),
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
    fn current_instruction(&self) -> CurrentInstruction {
        let closure = self
            .callee()
            .as_closure()
            .expect("a Lua function is running");
        let (proto, pc) = (closure.proto, closure.proto.index_of(self.stack.pc));
        CurrentInstruction { closure, proto, pc }
    }

    /// Runs the current instruction, or starts the call of its metamethod.
    #[inline(never)]
    pub(crate) fn run_generic(&mut self) -> Result<Step, Throw> {
        let current = self.current_instruction();
        self.stack.top = self
            .stack
            .base
            .wrapping_add(current.proto.frame_size.into());
        self.check_interrupt()?;
        let mut has_collected = false;
        loop {
            let kind = match self.attempt(current) {
                Ok(step) => return Ok(step),
                Err(Fault::Thrown(kind)) => kind,
                Err(fault) => self.raise_fault(fault, |operand| current.describe(operand)),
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
    fn attempt(&mut self, current: CurrentInstruction) -> Result<Step, Fault> {
        let CurrentInstruction { closure, proto, pc } = current;
        let (body, instr) = (
            proto.body().expect("the function is running"),
            proto.instr(pc),
        );
        let register = |vm: &Vm, register: u32| vm.arg(register as usize + 1);
        let operand = |vm: &Vm, operand| match operand {
            Operand::Register(index) => register(vm, index),
            Operand::Constant(index) => body.constants[index as usize],
        };
        let indexed = |vm: &Vm, object| match object {
            Indexed::Register(index) => register(vm, index),
            Indexed::Upvalue(index) => closure.upvalues()[index as usize].get().value(),
        };
        let (resolved, usage) = match current.operation() {
            Operation::Get { to, object, key } => {
                let (object, key) = (indexed(self, object), operand(self, key));
                (
                    self.attempt_load(current, instr, object, key)?,
                    Use::Assign(to),
                )
            }
            Operation::Method { to, object, key } => {
                let (object, key) = (register(self, object), operand(self, key));
                self.put(to as usize + 2, object);
                (
                    self.attempt_load(current, instr, object, key)?,
                    Use::Assign(to),
                )
            }
            Operation::Set { object, key, value } => {
                let is_spelled_out = key.register().is_none();
                let values = [
                    indexed(self, object),
                    operand(self, key),
                    operand(self, value),
                ];
                return self.attempt_store(current, instr, values, is_spelled_out);
            }
            Operation::NewTable {
                to,
                elements,
                fields,
            } => {
                let table = self
                    .heap
                    .new_table(elements.min(MAX_INLINE_ELEMENTS), fields)?;
                table.reserve_array(&mut self.heap, elements)?;
                (Resolved::Value(table.into()), Use::Assign(to))
            }
            Operation::Closure { to, index } => {
                let nested = body.children[index as usize];
                // SAFETY: it is nested in the function of the current frame.
                let made = unsafe { self.make_closure_in(closure, self.stack.base, nested) }?;
                (Resolved::Value(made.into()), Use::Assign(to))
            }
            Operation::Length { to, from } => {
                let value = register(self, from);
                instr.note(seen::OTHER);
                self.note_operands(current, [value, value]);
                (self.resolve_length(value)?, Use::Assign(to))
            }
            Operation::Concat { to, first, last } => {
                instr.note(seen::OTHER);
                self.truncate(last as usize + 1);
                return self.continue_concat(current, to, first);
            }
            Operation::Compare {
                comparison,
                operands: [x, y],
                jumps_if,
            } => {
                let operands = [operand(self, x), operand(self, y)];
                (
                    self.attempt_comparison(current, instr, comparison, operands)?,
                    Use::JumpIf(jumps_if),
                )
            }
            Operation::Arithmetic {
                op,
                to,
                operands: [x, y],
            } => {
                let (x, y) = (operand(self, x), operand(self, y));
                self.note_arithmetic(current, instr, x, y);
                (self.resolve_arith(op, x, y)?, Use::Assign(to))
            }
            Operation::ForPrepare { controls, target } => {
                self.prepare_loop(instr, controls as usize + 1)?;
                return Ok(self.advance(target.wrapping_sub(pc) as isize));
            }
            _ => unreachable!("the other instructions cannot fail"),
        };
        Ok(match resolved {
            Resolved::Value(value) => self.complete_with(current, usage, value),
            Resolved::Call(call) => self.call_metamethod(current, call, 0),
            Resolved::CallNegated(call) => self.call_metamethod(current, call, link::NEGATED),
        })
    }

    #[inline(always)]
    fn attempt_load(
        &mut self,
        current: CurrentInstruction,
        instr: &Instr,
        object: Value,
        key: Value,
    ) -> Result<Resolved, Fault> {
        self.note_access(current, instr, object, key);
        self.resolve_index(object, key)
    }

    #[inline(always)]
    fn attempt_store(
        &mut self,
        current: CurrentInstruction,
        instr: &Instr,
        [object, key, value]: [Value; 3],
        is_spelled_out: bool,
    ) -> Result<Step, Fault> {
        if instr.op() == Op::Generic
            && access::store_index(&mut self.heap, instr, object, key, value)
        {
            return Ok(self.advance(1));
        }
        self.note_access(current, instr, object, key);
        let may_add_shape = is_spelled_out && self.heap.shapes.may_grow_for(&current.proto.source);
        let Some(call) = self.resolve_assignment(object, key, value, may_add_shape)? else {
            return Ok(self.advance(1));
        };
        let step = self.call_metamethod(current, call, 0);
        self.stack.push(value);
        Ok(step)
    }

    #[inline(always)]
    fn attempt_comparison(
        &mut self,
        current: CurrentInstruction,
        instr: &Instr,
        comparison: Comparison,
        [x, y]: [Value; 2],
    ) -> Result<Resolved, Fault> {
        if comparison != Comparison::Equal {
            match (x.tag(), y.tag()) {
                (Tag::Str, Tag::Str) => instr.note(seen::STRINGS),
                _ => self.note_arithmetic(current, instr, x, y),
            }
            return self.resolve_order(comparison == Comparison::LessEqual, x, y);
        }
        instr.note(u32::from(x.tag().bit()) | u32::from(y.tag().bit()) << 16);
        let resolved = self.resolve_equal(x, y);
        if matches!(resolved, Resolved::Call(_)) {
            instr.note(seen::OTHER);
            self.note_operands(current, [x, y]);
        }
        Ok(resolved)
    }

    fn note_access(
        &mut self,
        current: CurrentInstruction,
        instr: &Instr,
        object: Value,
        key: Value,
    ) {
        let has_metatable = self.metatable(object).is_some();
        if instr.field_site().is_none() {
            instr.note(if has_metatable {
                seen::OTHER
            } else {
                seen::OTHER_KEY
            });
        }
        if has_metatable && instr.field_site().is_none() {
            self.note_operands(current, [object, key]);
        }
    }

    #[inline(always)]
    fn note_arithmetic(&mut self, current: CurrentInstruction, instr: &Instr, a: Value, b: Value) {
        instr.note(operand_kinds(a, b));
        if operand_kinds(a, b) == seen::OTHER {
            self.note_operands(current, [a, b]);
        }
    }

    /// The first operand with a metatable is taken for the one that has the metamethod.
    #[inline(always)]
    fn note_operands(&mut self, current: CurrentInstruction, [a, b]: [Value; 2]) {
        let provider = match self.metatable(a) {
            Some(metatable) => Some((0, metatable)),
            None => self.metatable(b).map(|metatable| (1, metatable)),
        };
        let sites = &current.proto.sites;
        sites.note_operator(&mut self.heap, current.pc, [a.tag(), b.tag()], provider);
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
    fn complete_with(&mut self, current: CurrentInstruction, usage: Use, value: Value) -> Step {
        let is_taken = match usage {
            Use::JumpIf(truth) => value.is_truthy() == truth,
            Use::Assign(to) => {
                self.put(to as usize + 1, value);
                return self.advance(1);
            }
        };
        let jump = current.proto.instr(current.pc + 1);
        jump.seen.set(
            jump.seen()
                .wrapping_add(if is_taken { 1 } else { seen::NOT_TAKEN }),
        );
        self.advance(if is_taken { 1 } else { 2 })
    }

    fn call_metamethod(
        &mut self,
        current: CurrentInstruction,
        call: [Value; 3],
        flags: u8,
    ) -> Step {
        let (function, distance) = (self.stack.top, self.top());
        call.into_iter().for_each(|value| self.stack.push(value));
        let link = Link::new(Kind::Meta, distance, current.pc).with(flags);
        // SAFETY: the slot has just been pushed.
        unsafe { link.store(function) };
        Step::Call(function)
    }

    /// The operands that are left end at the top.
    fn continue_concat(
        &mut self,
        current: CurrentInstruction,
        to: u32,
        first: u32,
    ) -> Result<Step, Fault> {
        let first = first as usize + 1;
        if let Some(call) = self.resolve_concat(first)? {
            return Ok(self.call_metamethod(current, call, 0));
        }
        let value = self.arg(first);
        self.stack.top = self
            .stack
            .base
            .wrapping_add(current.proto.frame_size.into());
        Ok(self.complete_with(current, Use::Assign(to), value))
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
        let (current, result) = (self.current_instruction(), self.arg(link.distance() + 1));
        self.stack.top = function;
        match current.operation() {
            Operation::Concat { to, first, .. } => {
                self.stack.push(result);
                self.retrying(|vm| {
                    vm.continue_concat(current, to, first)
                        .map_err(|fault| vm.raise_fault(fault, |operand| current.describe(operand)))
                })
            }
            Operation::Compare { jumps_if, .. } => {
                let usage = Use::JumpIf(jumps_if != link.has(link::NEGATED));
                Ok(self.complete_with(current, usage, result))
            }
            operation => Ok(match operation.destination() {
                Some(to) => self.complete_with(current, Use::Assign(to), result),
                None => self.advance(1),
            }),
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
            let (counter, limit) = for_loop::prepare_ints(start, limit, step);
            self.put(position, counter);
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
        let counter = for_loop::prepare_floats(start, step);
        for (index, value) in [counter, limit, step].into_iter().enumerate() {
            self.put(position + index, value);
        }
        Ok(())
    }

    /// A closure of `proto`, nested in `outer`, whose frame is at `base`. As in the reference, the
    /// latest one serves again if it has the same upvalues.
    ///
    /// # Safety
    /// That is a frame of the current thread, unless `proto` captures no register.
    #[inline]
    pub(crate) unsafe fn make_closure_in(
        &mut self,
        outer: Gc<Closure>,
        base: *mut Slot,
        proto: Gc<Proto>,
    ) -> Result<Gc<Closure>, OutOfMemory> {
        let outer = outer.upvalues();
        let descriptions = &proto.source.upvalues;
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
                // SAFETY: the frame has that register.
                description if description.in_stack => unsafe {
                    self.stack.capture(heap, base.add(description.index.into()))
                },
                description => Ok(outer[usize::from(description.index)].get()),
            })
    }

    /// "attempt to call ...", about the value in a register of the current frame.
    #[cold]
    pub(crate) fn call_error(&mut self, value: Value, register: usize) -> Throw {
        let current = self
            .callee()
            .as_closure()
            .map(|_| self.current_instruction());
        let current = current.filter(|current| {
            use Operation::{Call, TailCall};
            matches!(current.operation(), Call { function, .. } | TailCall { function, .. } if function as usize == register)
        });
        let fault = Fault::Type {
            action: "call",
            value,
            operand: Some(0),
        };
        self.raise_fault(fault, |_| {
            current.and_then(|current| {
                current
                    .proto
                    .source
                    .describe_register(current.pc, register as u32)
            })
        })
    }
}
