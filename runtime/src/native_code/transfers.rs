//! The runtime helpers through which native code calls, returns and leaves.
//!
//! Whatever may run Lua code gets frames that are complete on the Lua stack. If native frames may
//! not go on afterwards, it leaves the interpreter a step to take and answers [`UNWOUND`].
//!
//! # Safety
//! Every helper here must be given slots of the current stack, as its comment describes them.

#![expect(
    clippy::missing_safety_doc,
    reason = "the module's header has the one contract of all"
)]

use super::{EXITED, Outcome, RECURSIVE, UNWOUND};
use crate::code::Instr;
use crate::heap::{Gc, Header, OutOfMemory};
use crate::machine_stack::stack_pointer;
use crate::object::{Intrinsic, Native, Upvalue};
use crate::signal::Signal;
use crate::stress::{Stress, sweep};
use crate::value::{Slot, Tag, Value};
use crate::vm::driver::{Step, move_values};
use crate::vm::link::{self, Kind, Link, called_slot};
use crate::vm::quick_resume::Ending;
use crate::vm::{Activity, Throw, Vm};

impl Vm {
    /// Changes whenever native frames on the machine stack may no longer go on.
    #[inline(always)]
    pub fn code_epoch(&self) -> u32 {
        self.heap.code.epoch
    }

    /// The epoch at the start of a helper that may invalidate code, as [`Stress::Invalidate`] does.
    #[inline(always)]
    fn starting_epoch(&mut self) -> u32 {
        let epoch = self.code_epoch();
        if Stress::Invalidate.strikes(64) {
            self.heap.invalidate_all_code();
        } else if sweep::take_interruption() {
            self.heap.code.interrupt_running_code();
        }
        epoch
    }

    fn unwind(&mut self, next: Result<Step, Throw>) -> Outcome {
        self.backend.pending = next;
        Outcome {
            status: UNWOUND,
            slot: std::ptr::null_mut(),
        }
    }

    /// Drives the call in `function` to its end, from `step` on.
    #[inline(never)]
    fn drive_call(&mut self, function: *mut Slot, step: Step, epoch: u32) -> Outcome {
        if stack_pointer() < self.backend.stack_limit {
            return self.unwind(Ok(step));
        }
        let floor = self.stack.offset(function);
        // SAFETY: the slot is in the stack, wherever that has moved.
        unsafe {
            Link::of(function).with(link::STOP).store(function);
            if let Err(kind) = self.unmarked(|vm| vm.drive(floor, step)) {
                return self.unwind(Err(kind));
            }
            let function = self.stack.at(floor);
            Link::of(function).without(link::STOP).store(function);
            if self.code_epoch() != epoch {
                return self.unwind(Ok(Step::Deliver(function)));
            }
            returned(function, self.stack.top.offset_from(function) as usize)
        }
    }

    /// Has the interpreter go on with the current frame. `root` is the base
    /// of the frame that the trace was entered in, and `epoch` the one that it ran in.
    pub unsafe fn leave_native_code(
        &mut self,
        root: *mut Slot,
        epoch: u32,
        error: Option<Throw>,
    ) -> Outcome {
        if error.is_some() || self.code_epoch() != epoch {
            return self.unwind(error.map_or(Ok(Step::Run), Err));
        }
        self.backend.pending = Ok(Step::Run);
        Outcome {
            status: EXITED,
            // SAFETY: the frame is live.
            slot: unsafe { called_slot(root) },
        }
    }

    /// Makes room for `count` slots from `slot` on, if it can, and gives where that slot then is.
    pub fn try_reserve_from(&mut self, slot: *mut Slot, count: usize) -> *mut Slot {
        let offset = self.stack.offset(slot);
        self.try_reserve((offset + count).saturating_sub(self.stack.offset(self.stack.top)));
        self.stack.at(offset)
    }

    /// Makes the Lua frame at `base` the current one.
    pub unsafe fn set_frame(&mut self, base: *mut Slot, pc: *const Instr, top: *mut Slot) {
        (self.stack.base, self.stack.pc, self.stack.top) = (base, pc, top);
    }

    /// Moves the variable of an upvalue that native code has made into its slot, and lists it as open.
    pub unsafe fn open_upvalue(&mut self, upvalue: Gc<Upvalue>, slot: *mut Slot) {
        // SAFETY: the slot is in the stack.
        unsafe { (*slot).set(upvalue.value()) };
        // SAFETY: the caller's promise.
        unsafe { self.stack.list_open(upvalue, slot) };
    }

    /// Uninitialised memory for an object that an exit has to make, whatever the limit says.
    pub fn allocate_for_exit(&mut self, size: usize) -> Result<*mut u8, OutOfMemory> {
        let limit = self.heap.set_limit_quietly(usize::MAX);
        let cell = self.heap.allocate(size);
        self.heap.set_limit_quietly(limit);
        cell.map(std::ptr::NonNull::as_ptr)
    }

    /// Answers signals without running Lua code or moving the stack, and says whether that was
    /// enough for native code to go on. The frames must be complete but for `objects`.
    pub fn safepoint_in_place(&mut self, objects: &[Gc<Header>]) -> bool {
        let epoch = self.starting_epoch();
        self.sample(Activity::Program);
        let writes = self.heap.collector_writes;
        if self.heap.signals.is_raised(Signal::Collect) {
            self.collect_step_keeping(objects);
        }
        if self.heap.signals.take(Signal::Compiled) {
            self.with_compiler(|compiler, vm| compiler.install_finished(vm));
        }
        self.heap.signals.rearm(self.backend.stack_limit);
        // Native code may hold what it has read from a weak table, or where an upvalue was.
        self.heap.collector_writes == writes
            && self.code_epoch() == epoch
            && !self
                .heap
                .signals
                .any_except(&[Signal::Sample, Signal::Compiled])
    }
}

/// A call that has no results leaves `nil` in place of the first, so that the caller need not count.
#[inline(always)]
unsafe fn returned(function: *mut Slot, count: usize) -> Outcome {
    if count == 0 {
        // SAFETY: the caller's promise.
        unsafe { (*function).set(Value::NIL) };
    }
    Outcome {
        status: count as isize,
        slot: function,
    }
}

/// A function's entry has found a signal, or too little of either stack for `needed` slots from
/// `base` on. Gives the base, which may have moved. A [`RECURSIVE`] call is left to the interpreter,
/// which makes it again when the frames below are complete.
pub unsafe extern "C" fn enter(
    vm: &mut Vm,
    base: *mut Slot,
    arguments: usize,
    needed: usize,
) -> Outcome {
    vm.stack.base = base;
    if arguments == RECURSIVE {
        let parameters = vm.running_proto().source.num_params.into();
        // SAFETY: the slot before the base holds the closure, and has its link.
        return unsafe { defer_call(vm, base.sub(1), parameters) };
    }
    let epoch = vm.starting_epoch();
    vm.stack.top = base.wrapping_add(arguments);
    vm.stack.pc = vm.running_proto().code.get().wrapping_sub(1);
    if let Err(kind) = vm.safepoint() {
        return vm.unwind(Err(kind));
    }
    vm.heap.signals.rearm(vm.backend.stack_limit);
    if vm.code_epoch() != epoch
        || stack_pointer() < vm.backend.stack_limit
        || !vm.try_reserve(needed.saturating_sub(arguments))
    {
        return vm.unwind(Ok(Step::Run));
    }
    Outcome {
        status: 0,
        slot: vm.stack.base,
    }
}

/// Copies a function and its `parameters` above its `arguments`, and gives the new base.
pub unsafe extern "C" fn enter_vararg(
    base: *mut Slot,
    arguments: usize,
    parameters: usize,
) -> *mut Slot {
    // SAFETY: the entry has made room, and filled in the missing parameters.
    unsafe {
        let copy = base.add(arguments.max(parameters));
        move_values(base.sub(1), copy, parameters + 1);
        (0..parameters).for_each(|index| (*base.add(index)).set(Value::NIL));
        Link::new(Kind::Vararg, copy.offset_from(base) as usize + 1, 0).store(copy);
        copy.add(1)
    }
}

/// Calls the value in `function`, which has its link, without entering native code directly.
pub unsafe extern "C" fn call(vm: &mut Vm, function: *mut Slot, arguments: usize) -> Outcome {
    let epoch = vm.starting_epoch();
    vm.stack.top = function.wrapping_add(1 + arguments);
    // SAFETY: the slot and its link are those of a call that is starting.
    unsafe {
        let native = (*function).get().as_native();
        let Some(native) = native
            .filter(|native| !matches!(native.intrinsic, Intrinsic::PCall | Intrinsic::XPCall))
        else {
            if !(*function).get().is_function() {
                vm.return_to_caller_of(function);
            }
            return vm.drive_call(function, Step::Call(function), epoch);
        };
        vm.unmarked(|vm| run_native(vm, function, native, epoch))
    }
}

/// As [`call`], for a native function other than `pcall` and `xpcall`, and code that sets no marks.
pub unsafe extern "C" fn call_native(
    vm: &mut Vm,
    function: *mut Slot,
    arguments: usize,
) -> Outcome {
    let epoch = vm.starting_epoch();
    vm.stack.top = function.wrapping_add(1 + arguments);
    // SAFETY: the slot holds a native function, and has its link.
    unsafe {
        run_native(
            vm,
            function,
            Gc::from_address((*function).bits.get() as usize),
            epoch,
        )
    }
}

#[inline(always)]
unsafe fn run_native(vm: &mut Vm, function: *mut Slot, native: Gc<Native>, epoch: u32) -> Outcome {
    vm.stack.base = function.wrapping_add(1);
    let result = (native.function)(vm);
    // SAFETY: the caller's promise.
    unsafe { end_native(vm, result, epoch) }
}

#[inline(always)]
unsafe fn end_native(vm: &mut Vm, result: Result<usize, Throw>, epoch: u32) -> Outcome {
    let count = match result {
        Ok(count) => count,
        Err(kind) => return vm.unwind(Err(kind)),
    };
    let function = vm.stack.base.wrapping_sub(1);
    if vm.heap.signals.any() || vm.code_epoch() != epoch || count > vm.top() {
        std::hint::cold_path();
        return vm.drive_call(function, Step::Return(count), epoch);
    }
    // SAFETY: the results are in the frame, and move down.
    unsafe {
        if count == 1 {
            move_values(vm.stack.top.sub(1), function, 1);
            return returned(function, 1);
        }
        move_values(vm.stack.top.sub(count), function, count);
        returned(function, count)
    }
}

/// As [`call_native`], for `coroutine.resume`.
pub unsafe extern "C" fn resume(vm: &mut Vm, function: *mut Slot, arguments: usize) -> Outcome {
    // SAFETY: the caller's promise.
    unsafe { run_resume::<false>(vm, function, arguments) }
}

/// As [`call_native`], for what `coroutine.wrap` returns.
pub unsafe extern "C" fn resume_wrapped(
    vm: &mut Vm,
    function: *mut Slot,
    arguments: usize,
) -> Outcome {
    // SAFETY: the caller's promise.
    unsafe { run_resume::<true>(vm, function, arguments) }
}

#[inline(always)]
unsafe fn run_resume<const IS_WRAPPED: bool>(
    vm: &mut Vm,
    function: *mut Slot,
    arguments: usize,
) -> Outcome {
    let epoch = vm.starting_epoch();
    // SAFETY: the caller's promise.
    unsafe {
        match vm.call_resume::<IS_WRAPPED>(function, arguments) {
            Ending::Native(result) => end_native(vm, result, epoch),
            Ending::Delivered(count) => {
                let function = vm.stack.base.sub(1);
                if vm.code_epoch() != epoch {
                    vm.stack.top = function.add(count);
                    return vm.unwind(Ok(Step::Deliver(function)));
                }
                Outcome {
                    status: count as isize,
                    slot: function,
                }
            }
        }
    }
}

/// Calls `coroutine.yield`, which is in `function` with its link.
pub unsafe extern "C" fn yield_arguments(vm: &mut Vm, function: *mut Slot, arguments: usize) {
    (vm.stack.base, vm.stack.top) = (
        function.wrapping_add(1),
        function.wrapping_add(1 + arguments),
    );
    vm.backend.pending = Err(vm.yield_values(arguments, None));
}

/// The callee in `function` has answered `status`, which is negative.
pub unsafe extern "C" fn finish_call(vm: &mut Vm, status: isize, function: *mut Slot) -> Outcome {
    match vm.backend.pending {
        Ok(step) if status == EXITED => vm.drive_call(function, step, vm.code_epoch()),
        _ => Outcome {
            status: UNWOUND,
            slot: function,
        },
    }
}

/// Leaves a call, whose closure is in place in `function`, to the interpreter.
pub unsafe extern "C" fn defer_call(vm: &mut Vm, function: *mut Slot, arguments: usize) -> Outcome {
    vm.stack.top = function.wrapping_add(1 + arguments);
    vm.backend.pending = Ok(Step::Call(function));
    Outcome {
        status: EXITED,
        slot: function,
    }
}

/// Moves `count` values from `first` on to the slot that was called to make the frame at `base`.
pub unsafe extern "C" fn move_to_called_slot(
    base: *mut Slot,
    first: *mut Slot,
    count: usize,
) -> Outcome {
    // SAFETY: the values are in the frame, and move down.
    unsafe {
        let function = called_slot(base);
        move_values(first, function, count);
        returned(function, count)
    }
}

pub unsafe extern "C" fn move_down(from: *mut Slot, to: *mut Slot, count: usize) {
    // SAFETY: the caller's promise.
    unsafe { move_values(from, to, count) }
}

/// Fills the slots from `first` on with `nil`, from the `count`th until there are `wanted`.
pub unsafe extern "C" fn pad(first: *mut Slot, count: usize, wanted: usize) {
    // SAFETY: the caller's promise.
    (count..wanted).for_each(|index| unsafe { (*first.add(index)).set(Value::NIL) });
}

/// Runs an instruction of the frame at `base` by the generic path. The status is how far on the
/// next instruction is, and the slot is the base, which may have moved.
pub unsafe extern "C" fn run_instruction(
    vm: &mut Vm,
    base: *mut Slot,
    instr: *const Instr,
) -> Outcome {
    let epoch = vm.starting_epoch();
    (vm.stack.base, vm.stack.pc) = (base, instr);
    let mut next = vm.run_generic();
    while let Ok(Step::Call(function)) = next {
        let outcome = vm.drive_call(function, Step::Call(function), epoch);
        if outcome.status < 0 {
            return outcome;
        }
        // SAFETY: the call has just returned to that slot.
        next = unsafe { vm.deliver(outcome.slot, Link::of(outcome.slot)) };
    }
    if next.is_err() || vm.code_epoch() != epoch {
        return vm.unwind(next);
    }
    Outcome {
        status: (vm.stack.pc as isize - instr as isize) / size_of::<Instr>() as isize,
        slot: vm.stack.base,
    }
}

/// The open upvalue of a slot, or null if there is no memory for one.
pub unsafe extern "C" fn capture(vm: &mut Vm, slot: *mut Slot) -> Option<Gc<Upvalue>> {
    // SAFETY: the caller's promise.
    unsafe { vm.stack.capture(&mut vm.heap, slot) }.ok()
}

pub unsafe extern "C" fn open_upvalue(vm: &mut Vm, upvalue: Gc<Upvalue>, slot: *mut Slot) {
    // SAFETY: the caller's promise.
    unsafe { vm.open_upvalue(upvalue, slot) }
}

pub unsafe extern "C" fn close_upvalues(vm: &mut Vm, level: *mut Slot) {
    vm.stack.close_upvalues(&mut vm.heap, level);
}

/// Stores the `count` values from `first` on in a new table, from `key` on. False without memory.
pub unsafe extern "C" fn store_list(
    vm: &mut Vm,
    table: Gc<crate::object::Table>,
    first: *mut Slot,
    count: usize,
    key: usize,
) -> usize {
    // SAFETY: the caller's promise.
    let items = unsafe { std::slice::from_raw_parts(first, count) }
        .iter()
        .map(Slot::get);
    table.set_list(&mut vm.heap, key, items).is_ok().into()
}

/// Copies the `count` values from `from` on to `to`, which is higher in the stack.
pub unsafe extern "C" fn copy_up(from: *mut Slot, to: *mut Slot, count: usize) {
    // SAFETY: the caller's promise.
    (0..count).for_each(|index| unsafe { (*to.add(index)).set((*from.add(index)).get()) });
}

impl Vm {
    /// Makes the frame that is calling `function` the current one, for the sake of an error.
    unsafe fn return_to_caller_of(&mut self, function: *mut Slot) {
        // SAFETY: the slot has its link.
        let link = unsafe { Link::of(function) };
        // SAFETY: as above.
        self.stack.base = unsafe { link.caller_base(function) };
        if self.callee().tag() == Tag::Closure {
            self.stack.pc = if link.kind() == Kind::Call {
                link.instr()
            } else {
                self.running_proto().instr(link.pc())
            };
        }
    }
}
