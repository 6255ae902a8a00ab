//! Calls from the host, protected or not, and the continuations that let them be yielded across.

use super::driver::Step;
use super::link::{self, Kind, Link};
use super::{MAX_HOST_DEPTH, Throw, Vm};
use crate::code::Instr;
use crate::heap::Gc;
use crate::object::Thread;
use crate::value::Value;

/// Why a continuation is run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resumption {
    /// The call has returned, or the yield was resumed. The values are on the stack.
    Returned,
    /// The protected call has failed, and left the error's value.
    Failed(Throw),
}

/// Takes the place of a native function that a yield has removed from the machine stack.
pub type ContinuationFn = fn(&mut Vm, Resumption, [usize; 2]) -> Result<usize, Throw>;

#[derive(Clone, Copy)]
pub struct Continuation {
    pub(super) function: ContinuationFn,
    pub(super) context: [usize; 2],
    /// The base of the native frame, as an offset.
    pub(super) frame: usize,
    /// The top that the frame is to have after the call, if the number of results is fixed.
    pub(super) top: Option<usize>,
    pub(super) is_protected: bool,
    pub(super) handler: Option<usize>,
}

impl Continuation {
    pub fn new(function: ContinuationFn, context: [usize; 2]) -> Self {
        Continuation {
            function,
            context,
            frame: 0,
            top: None,
            is_protected: false,
            handler: None,
        }
    }
}

/// The frame to go back to after an error.
#[derive(Clone, Copy)]
pub struct CatchPoint {
    thread: Gc<Thread>,
    pc: *const Instr,
    /// The frame's base, as an offset, and how many of its values stay.
    base: usize,
    kept: usize,
}

impl Vm {
    /// Calls the function that lies below the top `arguments` values, and replaces them all with
    /// `results` values, or with as many as there are. The callee cannot yield.
    #[inline]
    pub fn call(&mut self, arguments: usize, results: Option<usize>) -> Result<(), Throw> {
        self.call_flagged(arguments, results, 0)
    }

    #[inline]
    pub(super) fn call_flagged(
        &mut self,
        arguments: usize,
        results: Option<usize>,
        flags: u8,
    ) -> Result<(), Throw> {
        self.stack.unyieldable += 1;
        let outcome = self.call_yieldable(arguments, results, flags);
        self.stack.unyieldable -= 1;
        outcome
    }

    /// Calls `function`, and gives its first result.
    #[inline]
    pub fn call_with(&mut self, function: Value, arguments: &[Value]) -> Result<Value, Throw> {
        self.reserve(arguments.len() + 1)?;
        self.stack.push(function);
        arguments
            .iter()
            .for_each(|&argument| self.stack.push(argument));
        self.call(arguments.len(), Some(1))?;
        Ok(self.pop())
    }

    fn call_yieldable(
        &mut self,
        arguments: usize,
        results: Option<usize>,
        flags: u8,
    ) -> Result<(), Throw> {
        let distance = self
            .top()
            .checked_sub(arguments + 1)
            .expect("the function is on the stack");
        if self.depth + 1 >= MAX_HOST_DEPTH || !self.may_nest_here() {
            return self.call_elsewhere(arguments, results, flags);
        }
        self.depth += 1;
        let (base, pc) = (self.stack.offset(self.stack.base), self.stack.pc);
        let index = self
            .callee()
            .as_closure()
            .map_or(0, |closure| closure.proto.index_of(pc));
        let flags = flags
            | link::STOP
            | if self.current.hooked_frame.get() as usize == base {
                link::HOOK
            } else {
                0
            };
        let function = self.stack.at(base + distance);
        // SAFETY: the slot is in the current frame.
        unsafe {
            Link::new(Kind::Host, distance, index)
                .with(flags)
                .store(function)
        };
        let outcome = self.drive_briefly(base + distance, Step::Call(function));
        self.depth -= 1;
        self.announce_hook();
        outcome?;
        (self.stack.base, self.stack.pc) = (self.stack.at(base), pc);
        match results {
            Some(count) if self.top() != distance + count => self.set_top(distance + count),
            _ => Ok(()),
        }
    }

    #[cold]
    fn call_elsewhere(
        &mut self,
        arguments: usize,
        results: Option<usize>,
        flags: u8,
    ) -> Result<(), Throw> {
        (self.depth + 1 < MAX_HOST_DEPTH)
            .then(|| self.nest_elsewhere(|vm| vm.call_yieldable(arguments, results, flags)))
            .flatten()
            .unwrap_or_else(|| Err(self.runtime_error("C stack overflow")))
    }

    /// As [`Vm::call`], but the callee may yield if the caller could. Then this gives
    /// `Err(Throw::Yield)`, and the continuation runs when the call has returned after all.
    pub fn call_continued(
        &mut self,
        arguments: usize,
        results: Option<usize>,
        continuation: Continuation,
    ) -> Result<(), Throw> {
        if !self.is_yieldable() {
            return self.call(arguments, results);
        }
        let top = results.map(|count| self.top() - arguments - 1 + count);
        self.push_continuation(Continuation {
            top,
            ..continuation
        })?;
        let (thread, count) = (self.current, self.current.continuations.borrow().len());
        let outcome = self.call_yieldable(arguments, results, 0);
        if outcome != Err(Throw::Yield) {
            thread.continuations.borrow_mut().truncate(count - 1);
        }
        outcome
    }

    pub(super) fn push_continuation(&mut self, continuation: Continuation) -> Result<(), Throw> {
        let frame = self.stack.offset(self.stack.base);
        let mut continuations = self.current.continuations.borrow_mut();
        continuations.try_reserve(1).map_err(|_| Throw::Memory)?;
        continuations.push(Continuation {
            frame,
            ..continuation
        });
        Ok(())
    }

    /// As [`Vm::call`], but an error is caught: its value, or what the message handler at the
    /// position `handler` makes of it, replaces the function and the arguments.
    ///
    /// A native function must give the kind of error to [`Vm::pass_on_abort`].
    #[inline]
    pub fn protected_call(
        &mut self,
        arguments: usize,
        results: Option<usize>,
        handler: Option<usize>,
    ) -> Result<(), Throw> {
        self.protect(arguments + 1, handler, |vm| vm.call(arguments, results))
    }

    /// [`Vm::protected_call`] and [`Vm::call_continued`] in one. `Err(Throw::Yield)` is not caught.
    pub fn protected_call_continued(
        &mut self,
        arguments: usize,
        results: Option<usize>,
        handler: Option<usize>,
        continuation: Continuation,
    ) -> Result<(), Throw> {
        let continuation = Continuation {
            is_protected: true,
            handler,
            ..continuation
        };
        self.protect(arguments + 1, handler, |vm| {
            vm.call_continued(arguments, results, continuation)
        })
    }

    /// Runs `body` and catches its error, whose value replaces the `consumed` values that were on
    /// top at the start, and all above them.
    #[inline]
    pub fn protect<T>(
        &mut self,
        consumed: usize,
        handler: Option<usize>,
        body: impl FnOnce(&mut Vm) -> Result<T, Throw>,
    ) -> Result<T, Throw> {
        let point = self.catch_point(consumed);
        self.catching(handler, body).map_err(|kind| match kind {
            Throw::Yield => kind,
            // SAFETY: the point is of this call's own frame.
            _ => unsafe { self.catch_at(point, kind, handler) },
        })
    }

    /// The first half of [`Vm::protect`].
    #[inline(always)]
    pub fn catch_point(&self, consumed: usize) -> CatchPoint {
        let kept = self.top().checked_sub(consumed);
        CatchPoint {
            thread: self.current,
            pc: self.stack.pc,
            base: self.stack.offset(self.stack.base),
            kept: kept.expect("the values are on the stack"),
        }
    }

    /// The second half of [`Vm::protect`], for an error that was thrown since `point`.
    ///
    /// # Safety
    /// The frame in which `point` was taken has not returned.
    #[cold]
    pub unsafe fn catch_at(
        &mut self,
        point: CatchPoint,
        kind: Throw,
        handler: Option<usize>,
    ) -> Throw {
        let CatchPoint {
            thread,
            pc,
            base,
            kept,
        } = point;
        self.switch_to(thread);
        let handler = handler.map(|position| base + position - 1);
        let kind = self.recover(kind, handler, base, base + kept);
        self.stack.pc = pc;
        // The error may have gone into the slack, which a host that never pops would use up. If the
        // stack cannot grow, it takes the place of the one before.
        let is_cramped = !self.stack.has_room(0) && !self.try_reserve(0);
        if is_cramped && self.stack.top > self.stack.limit.wrapping_add(2) && kept > 0 {
            let error = self.pop();
            self.put(kept, error);
        }
        kind
    }

    /// Runs the message handler at the offset `handler`, then drops all frames above the one at
    /// `base`, and leaves the error's value at `top`.
    #[cold]
    pub(super) fn recover(
        &mut self,
        mut kind: Throw,
        handler: Option<usize>,
        base: usize,
        top: usize,
    ) -> Throw {
        let is_due = matches!(kind, Throw::Error | Throw::Syntax) && !self.is_error_handled;
        let mut value = self.take_error(kind);
        if let Some(handler) = handler.filter(|_| is_due) {
            (kind, value) = self.run_handler(handler, value);
        }
        if kind == Throw::Memory {
            self.heap.grant_grace();
            self.heap.exhausted();
        }
        let level = self.stack.at(top);
        self.stack.close_upvalues(&mut self.heap, level);
        (self.stack.base, self.stack.top) = (self.stack.at(base), level);
        self.stack.push(value);
        self.stack.end_overflow(&mut self.heap);
        self.current
            .continuations
            .borrow_mut()
            .retain(|continuation| continuation.frame <= base);
        kind
    }

    /// Puts the top above the registers of the current frame, if it is a Lua frame.
    pub(crate) fn cover_registers(&mut self) {
        if let Some(closure) = self.callee().as_closure() {
            let end = self
                .stack
                .base
                .wrapping_add(closure.proto.frame_size.into());
            self.stack.top = self.stack.top.max(end.min(self.stack.limit));
        }
    }

    /// The body of `pcall`, and of `xpcall` if `has_handler`, once the arguments are checked.
    ///
    /// The VM makes such calls by itself, without the machine stack. It runs the library's function
    /// only for odd arguments, and while a hook is set.
    pub fn run_pcall(&mut self, has_handler: bool) -> Result<usize, Throw> {
        fn finish(
            vm: &mut Vm,
            resumption: Resumption,
            [skipped, _]: [usize; 2],
        ) -> Result<usize, Throw> {
            vm.insert(skipped + 1, resumption == Resumption::Returned)?;
            Ok(vm.top() - skipped)
        }
        if has_handler {
            let (function, handler) = (self.arg(1), self.arg(2));
            self.put(1, handler);
            self.put(2, function);
        }
        let context = [has_handler.into(), 0];
        let arguments = self.top() - 1 - context[0];
        match self.protected_call_continued(
            arguments,
            None,
            has_handler.then_some(1),
            Continuation::new(finish, context),
        ) {
            Ok(()) => finish(self, Resumption::Returned, context),
            Err(Throw::Yield) => Err(Throw::Yield),
            Err(kind) => self
                .pass_on_abort(kind)
                .and_then(|()| finish(self, Resumption::Failed(kind), context)),
        }
    }
}
