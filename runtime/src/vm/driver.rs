//! The loop that moves between frames: calls, returns, and the search for who catches an error.
//!
//! The interpreter makes plain calls and returns by itself, and hands every other kind of transfer
//! to the driver as a [`Step`]. All of a thread's state is in its stack, so any driver can carry on
//! with frames that another driver, or native code, had to leave.

use super::link::{self, Kind, Link};
use super::{HookEvent, Resumption, Throw, Vm};
use crate::heap::Gc;
use crate::hint::keep_as_written;
use crate::object::{Event, Intrinsic, Native};
use crate::value::{Slot, Value, View};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Step {
    /// Call the value in this slot, which has its link, with the values up to the top.
    Call(*mut Slot),
    /// Run the current Lua frame from its `pc`.
    Run,
    /// The current native frame returns its top values.
    Return(usize),
    /// A frame has returned the values from this slot, which has its link, up to the top.
    Deliver(*mut Slot),
    /// Run the continuation of the current native frame.
    Continue(Resumption),
}

impl Vm {
    /// Runs until the frame that was called at the offset `floor`, with [`link::STOP`], returns.
    /// The results are then between that slot and the top, and the base is the caller's to restore.
    #[inline]
    pub(crate) fn drive(&mut self, floor: usize, mut step: Step) -> Result<(), Throw> {
        loop {
            let next = match step {
                Step::Call(function) => self.begin_call(function),
                Step::Run => self.interpret(),
                Step::Return(count) => self.return_top(count),
                Step::Deliver(function) => {
                    // SAFETY: a step names a slot of the stack.
                    let link = unsafe { Link::of(function) };
                    if link.has(link::STOP) {
                        return Ok(());
                    }
                    // SAFETY: the step says that a call has returned there.
                    unsafe { self.deliver(function, link) }
                }
                Step::Continue(resumption) => self.run_continuation(resumption),
            };
            step = match next {
                Ok(step) => step,
                Err(Throw::Yield) => return Err(self.leave_for_yield(floor)),
                Err(kind) => self.catch(kind, floor)?,
            };
        }
    }

    /// [`Vm::drive`], with the first step inline: that is all it takes to call native code.
    #[inline(always)]
    pub(super) fn drive_briefly(&mut self, floor: usize, step: Step) -> Result<(), Throw> {
        let next = self.first_step(step);
        self.drive_after(floor, next)
    }

    #[inline(always)]
    pub(super) fn first_step(&mut self, step: Step) -> Result<Step, Throw> {
        match step {
            Step::Call(function) => self.begin_call(function),
            Step::Run => self.interpret(),
            _ => Ok(step),
        }
    }

    /// [`Vm::drive`], after a step that has often done all the work.
    #[inline(always)]
    pub(super) fn drive_after(
        &mut self,
        floor: usize,
        next: Result<Step, Throw>,
    ) -> Result<(), Throw> {
        let step = match next {
            Ok(Step::Deliver(function)) if function == self.stack.at(floor) => return Ok(()),
            Ok(step) => step,
            Err(Throw::Yield) => return Err(self.leave_for_yield(floor)),
            Err(kind) => self.catch(kind, floor)?,
        };
        self.drive(floor, step)
    }

    /// This driver will be gone when the frame returns. The driver of a resume always comes back.
    #[inline(always)]
    fn leave_for_yield(&mut self, floor: usize) -> Throw {
        if floor != self.current.body.get() as usize {
            let function = self.stack.at(floor);
            // SAFETY: the floor is below the top.
            unsafe { Link::of(function).without(link::STOP).store(function) };
        }
        Throw::Yield
    }

    #[inline(always)]
    fn begin_call(&mut self, function: *mut Slot) -> Result<Step, Throw> {
        // SAFETY: a step names a slot of the stack.
        match unsafe { (*function).get() }.view() {
            View::Closure(closure) => {
                (self.stack.base, self.stack.pc) =
                    (function.wrapping_add(1), closure.proto.enter.get());
                self.call_native_code(closure.proto.entry.get())
            }
            View::Native(native) => {
                self.stack.base = function.wrapping_add(1);
                self.begin_native(native)
            }
            _ => self.insert_call_handler(function).map(Step::Call),
        }
    }

    #[inline(always)]
    fn begin_native(&mut self, native: Gc<Native>) -> Result<Step, Throw> {
        if self.is_hooked() {
            self.call_hook(HookEvent::Call)?;
        } else if native.intrinsic == Intrinsic::PCall && self.arg(1).is_function() {
            return Ok(self.begin_protected(0));
        } else if native.intrinsic == Intrinsic::XPCall
            && self.arg(1).is_function()
            && self.arg(2).is_function()
        {
            let (function, handler) = (self.arg(1), self.arg(2));
            self.put(1, handler);
            self.put(2, function);
            return Ok(self.begin_protected(1));
        }
        let count = (native.function)(self)?;
        self.return_top(count)
    }

    fn begin_protected(&mut self, distance: usize) -> Step {
        let function = self.stack.base.wrapping_add(distance);
        // SAFETY: the slot is in the current frame.
        unsafe { Link::new(Kind::Protected, distance, 0).store(function) };
        Step::Call(function)
    }

    /// Puts the `__call` metamethod of the value in `function` in its place, and shifts the value
    /// and the arguments up. The current frame is still the caller's.
    #[inline(never)]
    pub(crate) fn insert_call_handler(&mut self, function: *mut Slot) -> Result<*mut Slot, Throw> {
        let offset = self.stack.offset(function);
        let value = self.stack.live_slots()[offset].get();
        let handler = self.metamethod(value, Event::Call);
        if !handler.is_function() {
            return Err(self.call_error(value, offset - self.stack.offset(self.stack.base)));
        }
        self.insert(offset - self.stack.offset(self.stack.base) + 1, handler)?;
        Ok(self.stack.at(offset))
    }

    #[inline(always)]
    pub(super) fn return_top(&mut self, count: usize) -> Result<Step, Throw> {
        assert!(
            count <= self.top(),
            "a native function returned more values than it has"
        );
        if self.heap.signals.any() {
            self.safepoint()?;
        }
        if self.is_hooked() {
            self.call_hook(HookEvent::Return)?;
        }
        let (function, first) = (
            self.stack.base.wrapping_sub(1),
            self.stack.top.wrapping_sub(count),
        );
        // SAFETY: the results are in the frame, and move down.
        unsafe { move_values(first, function, count) };
        self.stack.top = function.wrapping_add(count);
        Ok(Step::Deliver(function))
    }

    /// # Safety
    /// A call has just returned to `function`, whose link this is.
    #[inline(always)]
    pub(crate) unsafe fn deliver(
        &mut self,
        function: *mut Slot,
        link: Link,
    ) -> Result<Step, Throw> {
        // SAFETY: the frame that made the link is live.
        self.stack.base = unsafe { link.caller_base(function) };
        match link.kind() {
            Kind::Call => {
                // SAFETY: the link is the slot's own.
                unsafe { self.end_call(function, link) };
                self.current.hook_last_pc.set(link.instr() as usize);
                Ok(Step::Run)
            }
            Kind::Meta => self.finish_instruction(function, link),
            Kind::Protected => Ok(self.end_protected(function, true)),
            Kind::Host => Ok(Step::Continue(Resumption::Returned)),
            Kind::Vararg | Kind::Bottom => {
                unreachable!("results are delivered to the slot that was called")
            }
        }
    }

    /// Puts the caller after its call instruction, with as many results as that wants.
    ///
    /// # Safety
    /// `link` is that of `function`, and of the kind `Call`. The results reach up to the top.
    #[inline(always)]
    pub(crate) unsafe fn end_call(&mut self, function: *mut Slot, link: Link) {
        // SAFETY: the caller's registers reach as far as the results that it wants.
        unsafe {
            let instr = &*link.instr();
            let mut next = self.stack.top;
            while next.add(1) < function.add(instr.c.into()) {
                (*next).set(Value::NIL);
                next = next.add(1);
                keep_as_written();
            }
            (self.stack.base, self.stack.pc) = (function.sub(instr.a.into()), link.instr().add(1));
        }
    }

    /// Returns from `pcall` or `xpcall`: `outcome`, and the values from `first` on.
    fn end_protected(&mut self, first: *mut Slot, outcome: bool) -> Step {
        let count = self.stack.offset(self.stack.top) - self.stack.offset(first);
        if self.is_hooked() {
            return self.end_protected_with_safepoint(outcome, count);
        }
        let function = self.stack.base.wrapping_sub(1);
        // SAFETY: the values are in the current frame, and move down.
        unsafe {
            (*function).set(outcome.into());
            move_values(first, self.stack.base, count);
        }
        self.stack.top = self.stack.base.wrapping_add(count);
        Step::Deliver(function)
    }

    /// Has it return as any native function does, which a hook sees. The stack's slack has room.
    #[cold]
    fn end_protected_with_safepoint(&mut self, outcome: bool, count: usize) -> Step {
        self.stack.push(outcome.into());
        self.rotate(self.top() - count, 1);
        Step::Return(count + 1)
    }

    #[inline(never)]
    fn run_continuation(&mut self, resumption: Resumption) -> Result<Step, Throw> {
        let continuation = self
            .current
            .continuations
            .borrow_mut()
            .pop()
            .expect("only a call with a continuation can be left");
        if let (Some(top), Resumption::Returned) = (continuation.top, resumption) {
            self.set_top(top)?;
        }
        let count = (continuation.function)(self, resumption, continuation.context)?;
        self.return_top(count)
    }

    /// Looks above `floor` for a protected call that has no driver of its own.
    #[cold]
    fn catch(&mut self, kind: Throw, floor: usize) -> Result<Step, Throw> {
        let mut base = self.searched.unwrap_or(self.stack.offset(self.stack.base));
        while kind != Throw::Abort && base > floor {
            let site = self.call_site(base);
            if site.function <= floor {
                break;
            }
            base = site.caller;
            if site.kind == Kind::Protected {
                return self.fail_protected(kind, site.handler, base, site.function);
            } else if site.is_protected {
                let kind = self.recover(kind, site.handler, base, site.function);
                return self
                    .pass_on_abort(kind)
                    .map(|()| Step::Continue(Resumption::Failed(kind)));
            }
        }
        self.searched = Some(base);
        Err(kind)
    }

    fn fail_protected(
        &mut self,
        kind: Throw,
        handler: Option<usize>,
        base: usize,
        function: usize,
    ) -> Result<Step, Throw> {
        let kind = self.recover(kind, handler, base, function);
        self.pass_on_abort(kind)?;
        if kind == Throw::Memory {
            // The safepoint gives back what the dropped frames held, and has finalizers free theirs.
            return Ok(self.end_protected_with_safepoint(false, 1));
        }
        Ok(self.end_protected(self.stack.at(function), false))
    }

    /// Throws the error on top again if it is of the kind that only the host may catch.
    pub fn pass_on_abort(&mut self, kind: Throw) -> Result<(), Throw> {
        if kind == Throw::Abort {
            return Err(self.rethrow(kind));
        }
        Ok(())
    }
}

/// Copies values to lower slots, leaving the links of those slots alone.
///
/// # Safety
/// Both ranges are in one stack, and `to` is not above `from`.
#[inline(always)]
pub(crate) unsafe fn move_values(from: *const Slot, to: *mut Slot, count: usize) {
    for index in 0..count {
        // SAFETY: the caller's promise.
        unsafe { (*to.add(index)).set((*from.add(index)).get()) };
        keep_as_written();
    }
}
