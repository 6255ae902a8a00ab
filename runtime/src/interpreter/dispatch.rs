//! The dispatch loop.
//!
//! It keeps the instruction pointer and the frame's base in local variables, and writes them to
//! the stack's record before anything that can look at them or move the stack.
//!
//! It checks no bounds: the compiler or the verifier has made sure that every register, upvalue
//! and jump target exists, and `Enter` that the registers fit in the stack.

use std::hint::cold_path;
use std::sync::atomic::Ordering::Relaxed;

use super::access::{self, array_kind};
use super::{FieldSite, Instr, Op, TableSite, seen, translate};
use crate::heap::{Gc, OutOfMemory};
use crate::number::{
    float_floor_div, float_mod, float_pow, int_floor_div, int_mod, shift_left, shift_right,
};
use crate::object::table::flag;
use crate::object::{Closure, Event, Intrinsic, Native, Proto, Table, Upvalue};
use crate::signal::Signal;
use crate::stress::Stress;
use crate::value::{Slot, Tag, Value};
use crate::vm::driver::{Step, move_values};
use crate::vm::link::{self, Kind, Link, called_slot};
use crate::vm::operations::is_text;
use crate::vm::{HookEvent, Throw, Vm};

impl Vm {
    /// Runs the current Lua frame, and those that it calls, until a transfer needs the driver.
    #[inline(always)]
    pub(crate) fn interpret(&mut self) -> Result<Step, Throw> {
        // SAFETY: the driver only asks for this with a Lua frame on top, at one of its instructions.
        unsafe {
            if self.is_hooked() {
                execute::<true, false>(self)
            } else if self.heap.signals.is_sample_near.load(Relaxed) {
                execute::<false, true>(self)
            } else {
                execute::<false, false>(self)
            }
        }
    }

    #[cold]
    fn translate_callee(&mut self, proto: Gc<Proto>) -> Result<(), OutOfMemory> {
        let period = self.backend.period;
        translate::translate(&mut self.heap, proto, period).or_else(|_| {
            self.collect_only();
            translate::translate(&mut self.heap, proto, period)
        })
    }

    #[inline(never)]
    fn store_list(&mut self, first: *mut Slot, count: usize, key: usize) -> Result<(), Throw> {
        // SAFETY: the table and the items are in the frame.
        let (table, items) = unsafe {
            (
                (*first.sub(1)).get(),
                std::slice::from_raw_parts(first, count),
            )
        };
        // Only a damaged chunk has no table there, or leaves a gap.
        let table = table
            .as_table()
            .filter(|table| key <= table.array_capacity() + 1);
        let table = table
            .ok_or_else(|| self.runtime_error("bad table constructor in precompiled chunk"))?;
        Ok(table.set_list(&mut self.heap, key, items.iter().map(Slot::get))?)
    }
}

/// # Safety
/// The current frame is a Lua function's, and the stack's `pc` is one of its instructions.
#[inline(never)]
#[allow(
    clippy::undocumented_unsafe_blocks,
    reason = "the module's header gives the one reason for all"
)]
unsafe fn execute<const HOOKED: bool, const SAMPLED: bool>(vm: &mut Vm) -> Result<Step, Throw> {
    let (mut pc, mut base) = (vm.stack.pc, vm.stack.base);
    let mut previous = pc;
    unsafe {
        'next: loop {
            if SAMPLED {
                if vm.heap.signals.is_raised(Signal::Sample) {
                    cold_path();
                    vm.sample_between(previous, pc, base);
                    return Ok(Step::Run);
                }
                previous = pc;
            }
            if HOOKED
                && !matches!(
                    (*pc).op.get(),
                    Op::Translate | Op::EnterNative | Op::Enter | Op::Nothing
                )
            {
                (vm.stack.pc, vm.stack.base) = (pc, base);
                if !vm.is_hooked() {
                    return Ok(Step::Run);
                }
                vm.hook_instruction()?;
                base = vm.stack.base;
            }
            // An instruction that is run again, once it is linked, is not shown to the hook again.
            'again: loop {
                let instr = &*pc;
                macro_rules! slot {
                    ($register:expr) => {
                        base.add(usize::from($register))
                    };
                }
                macro_rules! get {
                    ($register:expr) => {
                        (*slot!($register)).get()
                    };
                }
                macro_rules! a {
                    () => {
                        get!(instr.a)
                    };
                }
                macro_rules! b {
                    () => {
                        get!(instr.b.get())
                    };
                }
                macro_rules! c {
                    () => {
                        get!(instr.c)
                    };
                }
                macro_rules! k {
                    () => {
                        instr.constant()
                    };
                }
                macro_rules! site {
                    () => {
                        &*(instr.aux.get() as *const FieldSite)
                    };
                }
                macro_rules! closure {
                    () => {
                        Gc::<Closure>::from_address((*base.sub(1)).bits.get() as usize)
                    };
                }
                macro_rules! upvalue {
                    ($index:expr) => {
                        *closure!().tail::<Gc<Upvalue>>().add(usize::from($index))
                    };
                }
                macro_rules! save {
                    () => {
                        (vm.stack.pc, vm.stack.base) = (pc, base)
                    };
                }
                macro_rules! next {
                    () => {{
                        pc = pc.add(1);
                        continue 'next;
                    }};
                }
                macro_rules! jump {
                    () => {{
                        pc = pc.byte_offset(instr.aux.get() as i32 as isize);
                        continue 'next;
                    }};
                }
                macro_rules! give {
                    ($value:expr) => {{
                        (*slot!(instr.a)).set($value.into());
                        next!()
                    }};
                }
                macro_rules! generic {
                    () => {{
                        cold_path();
                        break 'again;
                    }};
                }

                // Answers signals, with the live values below `top`, then goes on at the next instruction.
                macro_rules! poll_and_go_on {
                    ($top:expr) => {{
                        if vm.heap.signals.any() {
                            cold_path();
                            save!();
                            vm.stack.top = $top;
                            vm.poll()?;
                            vm.stack.pc = pc.add(1);
                            return Ok(Step::Run);
                        }
                        next!()
                    }};
                }
                // Counts a back edge or a call, and says whether a poll is due.
                macro_rules! is_due {
                    () => {{
                        instr.b.set(instr.b.get().wrapping_sub(1));
                        instr.b.get() == 0
                    }};
                }
                macro_rules! loop_back {
                    ($live:expr) => {{
                        if is_due!() {
                            cold_path();
                            save!();
                            vm.stack.top = $live;
                            return vm.on_back_edge(
                                instr,
                                pc.byte_offset(instr.aux.get() as i32 as isize),
                            );
                        }
                        jump!()
                    }};
                }
                macro_rules! branch {
                    ($is_taken:expr) => {{
                        let jump = &*pc.add(1);
                        if $is_taken {
                            jump.seen.set(jump.seen().wrapping_add(1));
                            pc = pc
                                .add(1)
                                .byte_offset((jump.aux.get() >> 32) as i32 as isize);
                            if HOOKED && std::ptr::eq(pc, jump) {
                                continue 'again;
                            }
                        } else {
                            jump.seen.set(jump.seen().wrapping_add(seen::NOT_TAKEN));
                            pc = pc.add(2);
                        }
                        continue 'next;
                    }};
                }

                // Expands `$int` or `$float` for the operands' types. `$float` gets both as floats.
                macro_rules! numbers {
                    ($left:expr, $right:expr, |$x:ident, $y:ident| $int:expr, $float:expr) => {{
                        let (left, right) = ($left, $right);
                        let ($x, $y) = match (left.tag(), right.tag()) {
                            (Tag::Int, Tag::Int) => {
                                instr.note(seen::INT_INT);
                                let ($x, $y) = (left.bits() as i64, right.bits() as i64);
                                $int
                            }
                            (Tag::Float, Tag::Float) => {
                                instr.note(seen::FLOAT_FLOAT);
                                (f64::from_bits(left.bits()), f64::from_bits(right.bits()))
                            }
                            (Tag::Int, Tag::Float) => {
                                instr.note(seen::INT_FLOAT);
                                (left.bits() as i64 as f64, f64::from_bits(right.bits()))
                            }
                            (Tag::Float, Tag::Int) => {
                                instr.note(seen::FLOAT_INT);
                                (f64::from_bits(left.bits()), right.bits() as i64 as f64)
                            }
                            _ => generic!(),
                        };
                        give!($float)
                    }};
                }
                macro_rules! add {
                    ($l:expr, $r:expr) => {
                        numbers!($l, $r, |x, y| give!(x.wrapping_add(y)), x + y)
                    };
                }
                macro_rules! sub {
                    ($l:expr, $r:expr) => {
                        numbers!($l, $r, |x, y| give!(x.wrapping_sub(y)), x - y)
                    };
                }
                macro_rules! mul {
                    ($l:expr, $r:expr) => {
                        numbers!($l, $r, |x, y| give!(x.wrapping_mul(y)), x * y)
                    };
                }
                macro_rules! div {
                    ($l:expr, $r:expr) => {
                        numbers!($l, $r, |x, y| (x as f64, y as f64), x / y)
                    };
                }
                macro_rules! pow {
                    ($l:expr, $r:expr) => {
                        numbers!($l, $r, |x, y| (x as f64, y as f64), float_pow(x, y))
                    };
                }
                macro_rules! divide {
                    ($l:expr, $r:expr, $int:ident, $float:ident) => {
                        numbers!(
                            $l,
                            $r,
                            |x, y| if y == 0 {
                                generic!()
                            } else {
                                give!($int(x, y))
                            },
                            $float(x, y)
                        )
                    };
                }
                macro_rules! bits {
                    ($l:expr, $r:expr, $function:expr) => {{
                        let (Some(x), Some(y)) = ($l.as_int(), $r.as_int()) else {
                            generic!()
                        };
                        instr.note(seen::INT_INT);
                        give!($function(x, y))
                    }};
                }
                macro_rules! order { ($l:expr, $r:expr, $op:tt) => {{
                    let (left, right) = ($l, $r);
                    // Such an integer is exactly a float.
                    let is_small = |value: Value| value.bits().wrapping_add(1 << 53) < 1 << 54;
                    let (x, y, kinds) = match (left.tag(), right.tag()) {
                        (Tag::Int, Tag::Int) => {
                            instr.note(seen::INT_INT);
                            branch!(((left.bits() as i64) $op (right.bits() as i64)) == (instr.a != 0))
                        }
                        (Tag::Float, Tag::Float) => (f64::from_bits(left.bits()), f64::from_bits(right.bits()), seen::FLOAT_FLOAT),
                        (Tag::Int, Tag::Float) if is_small(left) => (left.bits() as i64 as f64, f64::from_bits(right.bits()), seen::INT_FLOAT),
                        (Tag::Float, Tag::Int) if is_small(right) => (f64::from_bits(left.bits()), right.bits() as i64 as f64, seen::FLOAT_INT),
                        _ => generic!(),
                    };
                    instr.note(kinds);
                    branch!((x $op y) == (instr.a != 0))
                }}; }
                macro_rules! equal {
                    ($l:expr, $r:expr) => {{
                        let (left, right) = ($l, $r);
                        instr.note(1 << left.tag() as u8 | 1 << 16 << right.tag() as u8);
                        let is_equal = if left.tag() != right.tag() {
                            left.tag() as u8 ^ right.tag() as u8 == 1 && left.raw_equal(right)
                        } else if left.tag() == Tag::Float {
                            f64::from_bits(left.bits()) == f64::from_bits(right.bits())
                        } else if left.bits() == right.bits() {
                            true
                        } else if let Some(string) = left.as_str() {
                            !string.is_short() && left.raw_equal(right)
                        } else if let (Some(x), Some(y)) = (left.as_table(), right.as_table()) {
                            if !(x.lacks_metamethod(Event::Eq) && y.lacks_metamethod(Event::Eq)) {
                                generic!()
                            }
                            false
                        } else if left.tag() == Tag::Userdata {
                            generic!()
                        } else {
                            false
                        };
                        branch!(is_equal == (instr.a != 0))
                    }};
                }

                macro_rules! load_field {
                    ($receiver:expr) => {{
                        let (receiver, site) = ($receiver, site!());
                        let cached = match receiver.as_table() {
                            Some(table) if Some(table.shape()) == site.shape.get() => {
                                Some(table.field(site.slot.get()).get())
                                    .filter(|value| !value.is_nil())
                            }
                            Some(table) => site.cached_method(table),
                            None => None,
                        };
                        let Some(value) =
                            cached.or_else(|| access::load_field(vm, instr, site, receiver))
                        else {
                            generic!()
                        };
                        instr.note(1 << value.tag() as u8);
                        give!(value)
                    }};
                }
                macro_rules! store_field {
                    ($receiver:expr, $value:expr) => {{
                        let (receiver, value, site) = ($receiver, $value, site!());
                        if let Some(table) = receiver.as_table() {
                            if Some(table.shape()) == site.shape.get() {
                                let field = table.field(site.slot.get());
                                if !field.is_nil() || {
                                    instr.note(seen::MISS);
                                    table.lacks_metamethod(Event::NewIndex)
                                } {
                                    field.set(value);
                                    vm.heap.barrier(table, value);
                                    next!()
                                }
                            } else if Some(table.shape()) == site.lacking.get()
                                && table.lacks_metamethod(Event::NewIndex)
                                && table
                                    .add_field(
                                        &mut vm.heap,
                                        site.next_shape.get().unwrap_unchecked(),
                                        value,
                                    )
                                    .is_ok()
                            {
                                next!()
                            }
                        }
                        if access::store_field(vm, instr, site, receiver, value) {
                            next!()
                        } else {
                            generic!()
                        }
                    }};
                }
                macro_rules! load_index {
                    ($receiver:expr, $key:expr) => {{
                        let (receiver, key) = ($receiver, $key);
                        if let (Some(table), Some(key)) = (receiver.as_table(), key.as_int())
                            && let Some(index) = table.element_index(key)
                            && let value = table.element_at(index)
                            && !value.is_nil()
                        {
                            instr.note(array_kind(table));
                            give!(value)
                        }
                        let Some(value) = access::load_index(instr, receiver, key) else {
                            generic!()
                        };
                        give!(value)
                    }};
                }
                macro_rules! store_index {
                    ($receiver:expr, $key:expr, $value:expr) => {{
                        let (receiver, key, value) = ($receiver, $key, $value);
                        if let (Some(table), Some(key)) = (receiver.as_table(), key.as_int())
                            && access::store_element(&mut vm.heap, instr, table, key, value)
                        {
                            next!()
                        }
                        if access::store_index(&mut vm.heap, instr, receiver, key, value) {
                            next!()
                        } else {
                            generic!()
                        }
                    }};
                }

                // The end of the values that an instruction takes from `first` on.
                macro_rules! end_of_values {
                    ($first:expr) => {
                        if instr.b.get() == 0 {
                            instr.note_count(vm.stack.top.offset_from($first) as usize);
                            vm.stack.top
                        } else {
                            $first.add(usize::from(instr.b.get() - 1))
                        }
                    };
                }
                macro_rules! note_callee {
                    ($function:expr) => {{
                        let key = *((*$function).bits.get() as *const u64).add(1);
                        if key != instr.aux.get() && !instr.is_megamorphic_call() {
                            closure!().proto.sites.note_callee(&mut vm.heap, instr, key);
                        }
                        key
                    }};
                }
                // Goes on after the call instruction `$call`, whose `$count` results are in place.
                macro_rules! resume_caller {
                    ($call:expr, $function:expr, $count:expr) => {{
                        let (function, count) = ($function, $count);
                        pc = $call;
                        base = function.sub((*pc).a.into());
                        let wanted = usize::from((*pc).c);
                        if wanted != count + 1 {
                            vm.stack.top = function.add(count);
                            for index in count + 1..wanted {
                                (*function.add(index - 1)).set(Value::NIL);
                            }
                        }
                        next!()
                    }};
                }
                macro_rules! leave {
                    ($function:expr, $link:expr, $count:expr) => {{
                        if HOOKED || !$link.is_plain_call() {
                            vm.stack.top = $function.add($count);
                            return Ok(Step::Deliver($function));
                        }
                        resume_caller!($link.instr(), $function, $count)
                    }};
                }
                macro_rules! call {
                    ($function:expr, $top:expr) => {{
                        let (function, top) = ($function, $top);
                        vm.stack.top = top;
                        if (*function).tag() == Tag::Closure {
                            let proto = Gc::<Proto>::from_address(note_callee!(function) as usize);
                            Link::call(pc).store_tagged(function, Tag::Closure);
                            (base, pc) = (function.add(1), proto.enter.get());
                            continue 'next;
                        }
                        if (*function).tag() == Tag::Native {
                            let key = note_callee!(function);
                            Link::call(pc).store_tagged(function, Tag::Native);
                            if !HOOKED
                                && key != Intrinsic::PCall as u64
                                && key != Intrinsic::XPCall as u64
                            {
                                vm.stack.base = function.add(1);
                                if key == Intrinsic::Yield as u64 {
                                    return Err(vm.yield_values(vm.top(), None));
                                }
                                let count =
                                    (Gc::<Native>::from_address((*function).bits.get() as usize)
                                        .function)(vm)?;
                                if vm.heap.signals.any() || count > vm.top() {
                                    return Ok(Step::Return(count));
                                }
                                let function = vm.stack.base.sub(1);
                                move_values(vm.stack.top.sub(count), function, count);
                                resume_caller!(pc, function, count)
                            }
                        } else {
                            vm.note_callable(closure!().proto, pc, (*function).get());
                            Link::call(pc).store(function);
                        }
                        save!();
                        return Ok(Step::Call(function));
                    }};
                }

                match instr.op.get() {
                    Op::Translate => {
                        save!();
                        vm.translate_callee(closure!().proto)?;
                        pc = closure!().proto.enter.get();
                    }
                    Op::EnterNative if HOOKED => pc = pc.add(1),
                    Op::EnterNative => {
                        let outcome = vm.run_native_code(
                            closure!().proto.entry.get(),
                            base,
                            vm.stack.top.offset_from(base) as usize,
                        );
                        let Ok(count) = usize::try_from(outcome.status) else {
                            return vm.backend.pending;
                        };
                        leave!(outcome.slot, Link::of(outcome.slot), count)
                    }
                    Op::Enter => {
                        if is_due!() {
                            cold_path();
                            save!();
                            return vm.on_entry(instr);
                        }
                        let (parameters, registers) = (usize::from(instr.a), usize::from(instr.c));
                        let is_vararg = instr.aux.get() != 0;
                        if is_vararg
                            || base.wrapping_add(registers) > vm.stack.limit
                            || Stress::Stack.is_on()
                        {
                            save!();
                            let given = vm.top();
                            vm.reserve(if is_vararg {
                                parameters + 1 + registers
                            } else {
                                registers.saturating_sub(given)
                            })?;
                            base = vm.stack.base;
                        }
                        let mut top = vm.stack.top;
                        while top < base.add(parameters) {
                            (*top).set(Value::NIL);
                            top = top.add(1);
                            // Keeps this rare, short loop from being vectorised.
                            cold_path();
                        }
                        if is_vararg {
                            move_values(base.sub(1), top, parameters + 1);
                            (0..parameters).for_each(|index| (*base.add(index)).set(Value::NIL));
                            Link::new(Kind::Vararg, top.offset_from(base) as usize + 1, 0)
                                .store(top);
                            base = top.add(1);
                        }
                        if HOOKED {
                            (vm.stack.pc, vm.stack.base, vm.stack.top) =
                                (pc.add(1), base, base.add(registers));
                            let is_tail_call = Link::of(called_slot(base)).has(link::TAIL);
                            vm.call_hook(if is_tail_call {
                                HookEvent::TailCall
                            } else {
                                HookEvent::Call
                            })?;
                            base = vm.stack.base;
                        }
                        next!()
                    }
                    Op::Generic => generic!(),
                    Op::Unlinked => {
                        let proto = closure!().proto;
                        if translate::link(&mut vm.heap, proto, proto.index_of(pc)) != Ok(true) {
                            generic!()
                        }
                    }
                    Op::Nothing => next!(),
                    Op::Move => give!(b!()),
                    Op::LoadK => give!(k!()),
                    Op::LoadKSkip => {
                        (*slot!(instr.a)).set(k!());
                        pc = pc.add(1);
                        next!()
                    }
                    Op::LoadNil => {
                        (0..=instr.b.get())
                            .for_each(|index| (*slot!(instr.a + index)).set(Value::NIL));
                        next!()
                    }
                    Op::GetUpvalue => give!(upvalue!(instr.b.get()).value()),
                    Op::SetUpvalue => {
                        upvalue!(instr.b.get()).assign(&mut vm.heap, a!());
                        next!()
                    }
                    Op::GetGlobal => load_field!(upvalue!(instr.b.get()).value()),
                    Op::GetField => load_field!(b!()),
                    Op::Method => {
                        let receiver = b!();
                        (*slot!(instr.a + 1)).set(receiver);
                        load_field!(receiver)
                    }
                    Op::SetGlobal => store_field!(
                        upvalue!(instr.a).value(),
                        if instr.b.get() == 0 {
                            c!()
                        } else {
                            site!().constant
                        }
                    ),
                    Op::SetField => store_field!(a!(), c!()),
                    Op::SetFieldK => store_field!(a!(), site!().constant),
                    Op::GetIndex => load_index!(b!(), c!()),
                    Op::GetIndexK => load_index!(b!(), k!()),
                    Op::SetIndex => store_index!(a!(), b!(), c!()),
                    Op::SetIndexK => store_index!(a!(), b!(), k!()),
                    Op::SetAtK => store_index!(a!(), Value::from(instr.aux.get() as i64), b!()),
                    Op::SetSmallAtK => {
                        store_index!(a!(), Value::from(i64::from(instr.b.get())), k!())
                    }
                    Op::GetUpIndex => load_index!(upvalue!(instr.b.get()).value(), c!()),
                    Op::GetUpIndexK => load_index!(upvalue!(instr.b.get()).value(), k!()),
                    Op::SetUpIndex => store_index!(upvalue!(instr.a).value(), b!(), c!()),
                    Op::SetUpIndexK => store_index!(upvalue!(instr.a).value(), b!(), k!()),
                    Op::SetUpAtK => store_index!(
                        upvalue!(instr.a).value(),
                        Value::from(instr.aux.get() as i64),
                        b!()
                    ),
                    Op::SetUpSmallAtK => store_index!(
                        upvalue!(instr.a).value(),
                        Value::from(i64::from(instr.b.get())),
                        k!()
                    ),
                    Op::NewTable => {
                        let Ok(table) =
                            (*(instr.aux.get() as *const TableSite)).new_table(&mut vm.heap)
                        else {
                            generic!()
                        };
                        (*slot!(instr.a)).set(table.into());
                        poll_and_go_on!(slot!(instr.a).add(1))
                    }
                    Op::SetList => {
                        let first = slot!(instr.a).add(1);
                        let count = if instr.b.get() == 0 {
                            end_of_values!(first).offset_from(first) as usize
                        } else {
                            instr.b.get().into()
                        };
                        save!();
                        vm.stack.top = first.add(count);
                        vm.store_list(first, count, instr.aux.get() as usize)?;
                        next!()
                    }
                    Op::Add => add!(b!(), c!()),
                    Op::AddK => add!(b!(), k!()),
                    Op::KAdd => add!(k!(), b!()),
                    Op::Sub => sub!(b!(), c!()),
                    Op::SubK => sub!(b!(), k!()),
                    Op::KSub => sub!(k!(), b!()),
                    Op::Mul => mul!(b!(), c!()),
                    Op::MulK => mul!(b!(), k!()),
                    Op::KMul => mul!(k!(), b!()),
                    Op::Div => div!(b!(), c!()),
                    Op::DivK => div!(b!(), k!()),
                    Op::KDiv => div!(k!(), b!()),
                    Op::Mod => divide!(b!(), c!(), int_mod, float_mod),
                    Op::ModK => divide!(b!(), k!(), int_mod, float_mod),
                    Op::IDiv => divide!(b!(), c!(), int_floor_div, float_floor_div),
                    Op::IDivK => divide!(b!(), k!(), int_floor_div, float_floor_div),
                    Op::Pow => pow!(b!(), c!()),
                    Op::PowK => pow!(b!(), k!()),
                    Op::KPow => pow!(k!(), b!()),
                    Op::And => bits!(b!(), c!(), |x, y| x & y),
                    Op::AndK => bits!(b!(), k!(), |x, y| x & y),
                    Op::Or => bits!(b!(), c!(), |x, y| x | y),
                    Op::OrK => bits!(b!(), k!(), |x, y| x | y),
                    Op::Xor => bits!(b!(), c!(), |x, y| x ^ y),
                    Op::XorK => bits!(b!(), k!(), |x, y| x ^ y),
                    Op::Shl => bits!(b!(), c!(), shift_left),
                    Op::ShlK => bits!(b!(), k!(), shift_left),
                    Op::KShl => bits!(k!(), b!(), shift_left),
                    Op::Shr => bits!(b!(), c!(), shift_right),
                    Op::ShrK => bits!(b!(), k!(), shift_right),
                    Op::Negate => numbers!(b!(), b!(), |x, _y| give!(x.wrapping_neg()), -x),
                    Op::Complement => bits!(b!(), b!(), |x: i64, _| !x),
                    Op::Not => give!(!b!().is_truthy()),
                    Op::Length => {
                        if let Some(table) = b!()
                            .as_table()
                            .filter(|table| table.lacks_metamethod(Event::Len))
                        {
                            instr.note(
                                u32::from(Tag::Table.bit())
                                    | if table.has(flag::HOLES | flag::HASHED_INTS) {
                                        seen::MISS
                                    } else {
                                        0
                                    },
                            );
                            give!(table.border())
                        }
                        let Some(string) = b!().as_str() else {
                            generic!()
                        };
                        instr.note(Tag::Str.bit().into());
                        give!(string.bytes().len() as i64)
                    }
                    Op::Concat => {
                        let first = instr.b.get();
                        let parts = std::slice::from_raw_parts(
                            slot!(first),
                            usize::from(instr.c - first) + 1,
                        )
                        .iter()
                        .map(Slot::get);
                        if !parts.clone().all(is_text) {
                            generic!()
                        }
                        instr.note(
                            parts
                                .clone()
                                .fold(0, |tags, part| tags | u32::from(part.tag().bit())),
                        );
                        let Ok(joined) = vm.join(parts) else {
                            generic!()
                        };
                        (*slot!(instr.a)).set(joined.into());
                        poll_and_go_on!(slot!(first).max(slot!(instr.a).add(1)))
                    }
                    Op::Jump => jump!(),
                    Op::JumpClosing => {
                        vm.stack.close_upvalues(&mut vm.heap, slot!(instr.a - 1));
                        jump!()
                    }
                    Op::Loop => {
                        if instr.a != 0 {
                            vm.stack.close_upvalues(&mut vm.heap, slot!(instr.a - 1));
                        }
                        loop_back!(slot!(closure!().proto.frame_size))
                    }
                    Op::Equal => equal!(b!(), c!()),
                    Op::EqualK => equal!(b!(), k!()),
                    Op::Less => order!(b!(), c!(), <),
                    Op::LessK => order!(b!(), k!(), <),
                    Op::KLess => order!(k!(), b!(), <),
                    Op::LessEqual => order!(b!(), c!(), <=),
                    Op::LessEqualK => order!(b!(), k!(), <=),
                    Op::KLessEqual => order!(k!(), b!(), <=),
                    Op::Test => branch!(a!().is_truthy() == (instr.c != 0)),
                    Op::TestSet => {
                        let value = b!();
                        let is_taken = value.is_truthy() == (instr.c != 0);
                        if is_taken {
                            (*slot!(instr.a)).set(value);
                        }
                        branch!(is_taken)
                    }
                    Op::Call => call!(slot!(instr.a), end_of_values!(slot!(instr.a).add(1))),
                    Op::TailCall => {
                        let mut function = slot!(instr.a);
                        vm.stack.top = end_of_values!(function.add(1));
                        if !(*function).get().is_function() {
                            save!();
                            vm.note_callable(closure!().proto, pc, (*function).get());
                            function = vm.insert_call_handler(function)?;
                            base = vm.stack.base;
                        }
                        if (*function).tag() != Tag::Closure {
                            call!(function, vm.stack.top)
                        }
                        let proto = Gc::<Proto>::from_address(note_callee!(function) as usize);
                        vm.stack.close_upvalues(&mut vm.heap, base);
                        let (target, count) = (
                            called_slot(base),
                            vm.stack.top.offset_from(function) as usize,
                        );
                        let link = Link::of(target).with(link::TAIL);
                        move_values(function, target, count);
                        link.store_tagged(target, Tag::Closure);
                        (base, pc, vm.stack.top) =
                            (target.add(1), proto.enter.get(), target.add(count));
                        continue 'next;
                    }
                    Op::ReturnOne if !HOOKED => {
                        let (function, link) = (base.sub(1), Link::of(base.sub(1)));
                        (*function).set(a!());
                        leave!(function, link, 1usize)
                    }
                    Op::Return | Op::ReturnOne => {
                        let count =
                            end_of_values!(slot!(instr.a)).offset_from(slot!(instr.a)) as usize;
                        let mut function = base.sub(1);
                        if HOOKED || instr.aux.get() == 0 {
                            vm.stack.close_upvalues(&mut vm.heap, base);
                            if HOOKED {
                                save!();
                                vm.stack.top = slot!(instr.a).add(count);
                                vm.call_hook(HookEvent::Return)?;
                                base = vm.stack.base;
                            }
                            function = called_slot(base);
                        }
                        let link = Link::of(function);
                        move_values(slot!(instr.a), function, count);
                        leave!(function, link, count)
                    }
                    Op::IteratorCall => {
                        let (function, control) = (slot!(instr.a), slot!(instr.a - 3));
                        if !HOOKED
                            && let (Some(native), Some(table)) = (
                                (*control).get().as_native(),
                                (*control.add(1)).get().as_table(),
                            )
                            && let Some((key, value)) =
                                step_iterator(native.intrinsic, table, control.add(1), &*pc.add(1))
                        {
                            note_callee!(control);
                            (*function).set(key);
                            (*function.add(1)).set(value);
                            resume_caller!(pc, function, 2usize)
                        }
                        for index in 0..3 {
                            (*function.add(index)).set((*control.add(index)).get());
                        }
                        (*pc.add(1)).note(seen::OTHER);
                        call!(function, function.add(3))
                    }
                    Op::ForPrepare => {
                        let (Some(start), Some(_), Some(step)) = (
                            a!().as_int(),
                            get!(instr.a + 1).as_int(),
                            get!(instr.a + 2).as_int(),
                        ) else {
                            generic!()
                        };
                        instr.note(if step > 0 { seen::UP } else { seen::DOWN });
                        (*slot!(instr.a)).bits.set(start.wrapping_sub(step) as u64);
                        jump!()
                    }
                    Op::ForLoop => {
                        let control = slot!(instr.a);
                        let (index, limit, step) = (
                            (*control).bits.get(),
                            (*control.add(1)).bits.get(),
                            (*control.add(2)).bits.get(),
                        );
                        let next: Value = if (*control).tag() == Tag::Int {
                            let (limit, step) = (limit as i64, step as i64);
                            let index = step.wrapping_add(index as i64);
                            if if step > 0 {
                                index > limit
                            } else {
                                index < limit
                            } {
                                next!()
                            }
                            (*control).bits.set(index as u64);
                            index.into()
                        } else {
                            let (limit, step) = (f64::from_bits(limit), f64::from_bits(step));
                            let index = f64::from_bits(index) + step;
                            let goes_on = if step > 0.0 {
                                index <= limit
                            } else {
                                limit <= index
                            };
                            if !goes_on {
                                next!()
                            }
                            (*control).set(index.into());
                            index.into()
                        };
                        (*control.add(3)).set(next);
                        loop_back!(control.add(4))
                    }
                    Op::IteratorLoop => {
                        let key = get!(instr.a + 1);
                        if key.is_nil() {
                            next!()
                        }
                        (*slot!(instr.a)).set(key);
                        loop_back!(slot!(closure!().proto.frame_size))
                    }
                    Op::Closure => {
                        let Ok(closure) =
                            vm.make_closure(base, Gc::from_address(instr.aux.get() as usize))
                        else {
                            generic!()
                        };
                        (*slot!(instr.a)).set(closure.into());
                        poll_and_go_on!(slot!(instr.a).add(1))
                    }
                    Op::Vararg => {
                        let available =
                            Link::of(base.sub(1)).distance() - 1 - instr.aux.get() as usize;
                        let mut wanted = usize::from(instr.b.get().wrapping_sub(1));
                        if instr.b.get() == 0 {
                            save!();
                            vm.stack.top = slot!(instr.a);
                            vm.reserve(available)?;
                            (base, wanted) = (vm.stack.base, available);
                            vm.stack.top = slot!(instr.a).add(available);
                        }
                        for index in 0..wanted {
                            (*slot!(instr.a).add(index)).set(if index < available {
                                (*base.sub(1 + available - index)).get()
                            } else {
                                Value::NIL
                            });
                        }
                        next!()
                    }
                }
            }
            (vm.stack.pc, vm.stack.base) = (pc, base);
            match vm.run_generic()? {
                Step::Run => pc = vm.stack.pc,
                step => return Ok(step),
            }
        }
    }
}

/// One step of `next` or of the iterator of `ipairs`, if it needs no call. `state` is the slot of
/// the table, before that of the key.
///
/// # Safety
/// Both slots are in the stack.
#[inline(always)]
unsafe fn step_iterator(
    intrinsic: Intrinsic,
    table: Gc<Table>,
    state: *mut Slot,
    back_edge: &Instr,
) -> Option<(Value, Value)> {
    // SAFETY: the caller's promise.
    let (hint, key) = unsafe { (&(*state).spare32, (*state.add(1)).get()) };
    if intrinsic == Intrinsic::Next {
        let mut position = hint.get();
        let entry = table.next_hinted(key, &mut position).ok()?;
        hint.set(position);
        let is_element = |(key, _): (Value, Value)| {
            key.as_int()
                .is_some_and(|key| table.element_index(key).is_some())
        };
        back_edge.note(entry.map_or(seen::MISS, |entry| {
            if is_element(entry) {
                array_kind(table)
            } else {
                seen::OTHER_KEY
            }
        }));
        return Some(entry.unwrap_or((Value::NIL, Value::NIL)));
    }
    let key = key
        .as_int()
        .filter(|_| intrinsic == Intrinsic::IPairsStep)?
        .wrapping_add(1);
    let value = table.get_int(key);
    if value.is_nil() {
        back_edge.note(seen::MISS);
        return table
            .lacks_metamethod(Event::Index)
            .then_some((value, value));
    }
    back_edge.note(if table.element_index(key).is_some() {
        array_kind(table)
    } else {
        seen::OTHER_KEY
    });
    Some((key.into(), value))
}
