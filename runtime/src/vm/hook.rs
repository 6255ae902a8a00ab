//! Debug hooks. While a thread has one, it runs in the interpreter.

use super::{Throw, Vm};
use crate::code::Instr;
use crate::heap::Gc;
use crate::object::Thread;
use crate::signal::Signal;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HookEvent {
    Call,
    TailCall,
    Return,
    /// With no line if the function is stripped.
    Line(Option<u32>),
    Count,
}

/// A hook runs in the frame that it is called for, above that frame's values. For a line or a
/// count it may give `Err(vm.yield_values(0, None))`.
pub type HookFn = fn(&mut Vm, HookEvent, usize) -> Result<(), Throw>;

#[derive(Clone, Copy)]
pub struct Hook {
    pub function: HookFn,
    /// A word for `function`, such as the address of a C function.
    pub data: usize,
    pub on_call: bool,
    pub on_return: bool,
    pub on_line: bool,
    /// Every how many instructions to call it, or zero for never.
    pub count: u32,
}

impl Vm {
    pub fn set_hook(&mut self, thread: Gc<Thread>, hook: Option<Hook>) {
        thread.hook.set(hook);
        thread.hook_countdown.set(hook.map_or(0, |hook| hook.count));
        thread.hook_last_pc.set(self.stack_of(thread).pc as usize);
        self.heap.code.interrupt_running_code();
        self.heap.signals.raise(Signal::Hook);
    }

    #[inline(always)]
    pub(crate) fn is_hooked(&self) -> bool {
        self.current.hook().is_some() && !self.current.is_in_hook.get()
    }

    /// After a nested call, which may have set a hook and answered the signal for it: raises that
    /// again, for the interpreter that is further out on the machine stack.
    #[inline(always)]
    pub(super) fn announce_hook(&self) {
        if self.current.hook().is_some() {
            std::hint::cold_path();
            if self.current.hooked_frame.get() == 0 {
                self.heap.signals.raise(Signal::Hook);
            }
        }
    }

    /// Calls the hook, if it asks for this event.
    #[cold]
    pub(crate) fn call_hook(&mut self, event: HookEvent) -> Result<(), Throw> {
        let Some(hook) = self.current.hook().filter(|hook| match event {
            HookEvent::Call | HookEvent::TailCall => hook.on_call,
            HookEvent::Return => hook.on_return,
            HookEvent::Line(_) | HookEvent::Count => true,
        }) else {
            return Ok(());
        };
        let (base, top) = (
            self.stack.offset(self.stack.base),
            self.stack.offset(self.stack.top),
        );
        let cannot_yield = u32::from(!matches!(event, HookEvent::Line(_) | HookEvent::Count));
        self.cover_registers();
        let thread = self.current;
        thread.is_in_hook.set(true);
        self.stack.unyieldable += cannot_yield;
        let outer = thread.hooked_frame.replace(base as u32);
        let outcome = (hook.function)(self, event, hook.data);
        thread.hooked_frame.set(outer);
        self.stack.unyieldable -= cannot_yield;
        thread.is_in_hook.set(false);
        if matches!(outcome, Ok(()) | Err(Throw::Yield)) {
            self.stack.top = self.stack.at(top);
        }
        outcome
    }

    /// Calls the count and line hooks that are due before the current instruction.
    #[inline(always)]
    pub(crate) fn hook_instruction(&mut self) -> Result<(), Throw> {
        let thread = self.current;
        let countdown = thread.hook_countdown.get();
        let is_quiet = |hook: Hook| !hook.on_line && (hook.count == 0 || countdown > 1);
        if thread.hook().is_some_and(is_quiet) && !thread.hook_yielded.get() {
            thread.hook_countdown.set(countdown.wrapping_sub(1));
            return Ok(());
        }
        self.call_instruction_hooks()
    }

    #[inline(never)]
    fn call_instruction_hooks(&mut self) -> Result<(), Throw> {
        let thread = self.current;
        let Some(hook) = thread.hook().filter(|_| !thread.hook_yielded.take()) else {
            return Ok(());
        };
        let proto = self
            .callee()
            .as_closure()
            .expect("a Lua function is running")
            .proto;
        let (pc, last) = (self.stack.pc, thread.hook_last_pc.get() as *const Instr);
        // Only an instruction that takes an open top has a top that matters.
        if proto
            .source
            .operation(proto.index_of(pc))
            .takes_open_from()
            .is_none()
        {
            self.stack.top = self.stack.base.wrapping_add(proto.frame_size.into());
        }
        let mut outcome = Ok(());
        if hook.count > 0
            && thread
                .hook_countdown
                .replace(thread.hook_countdown.get().wrapping_sub(1))
                <= 1
        {
            thread.hook_countdown.set(hook.count);
            outcome = self.call_hook(HookEvent::Count);
        }
        let line_at = |instr| proto.source.lines.get(proto.index_of(instr)).copied();
        let is_new_line = pc == proto.code.get()
            || pc <= last
            || last < proto.code.get()
            || line_at(pc) != line_at(last);
        if hook.on_line && is_new_line && matches!(outcome, Ok(()) | Err(Throw::Yield)) {
            outcome = self.call_hook(HookEvent::Line(line_at(pc))).and(outcome);
        }
        thread.hook_last_pc.set(pc as usize);
        thread.hook_yielded.set(outcome == Err(Throw::Yield));
        outcome
    }
}
