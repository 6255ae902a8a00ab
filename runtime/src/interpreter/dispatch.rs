//! The loops that start the handlers: freely, or one instruction at a time for a hook or a sampler.

use std::sync::atomic::Ordering::Relaxed;

use super::cursor::{Cursor, Flow, Handlers, PAUSES, Pause};
use super::handlers::{calls, frames, loops};
use super::operations::HANDLERS;
use crate::code::Op;
use crate::hint::by_words;
use crate::signal::Signal;
use crate::vm::driver::Step;
use crate::vm::{Throw, Vm};

const MAY_JUMP: bool = cfg!(all(tail_calls, not(debug_assertions), not(miri)));

impl Vm {
    /// Runs the current Lua frame, and those that it calls, until a transfer needs the driver.
    #[inline(always)]
    pub(crate) fn interpret(&mut self) -> Result<Step, Throw> {
        if self.is_hooked() {
            return self.interpret_hooked();
        } else if self.heap.signals.is_sample_near.load(Relaxed) {
            return self.interpret_sampled();
        }
        let mut at = self.cursor(if MAY_JUMP { &HANDLERS } else { &PAUSES });
        loop {
            let flow = at.enter(HANDLERS.0[usize::from(at.instr().code.get())]);
            if flow.pc.is_null() {
                return by_words(&self.backend.pending);
            }
            at = at.at(flow.pc, flow.base);
        }
    }

    /// The driver only interprets with a Lua frame on top, at one of its instructions.
    #[inline(always)]
    fn cursor(&mut self, handlers: &'static Handlers) -> Cursor {
        Cursor {
            pc: self.stack.pc,
            base: self.stack.base,
            handlers,
            vm: self,
        }
    }

    #[inline(never)]
    fn interpret_sampled(&mut self) -> Result<Step, Throw> {
        let mut at = self.cursor(&PAUSES);
        let mut previous = at.pc;
        while !at.vm().heap.signals.is_raised(Signal::Sample) {
            let flow = run_alone(at, at.instr().op());
            if flow.pc.is_null() {
                return by_words(&self.backend.pending);
            }
            (previous, at) = (at.pc, at.at(flow.pc, flow.base));
        }
        self.sample_between(previous, at.pc, at.base);
        Ok(Step::Run)
    }

    #[inline(never)]
    fn interpret_hooked(&mut self) -> Result<Step, Throw> {
        use Op::*;
        let (mut at, mut is_hidden) = (self.cursor(&PAUSES), false);
        loop {
            if !is_hidden
                && !matches!(
                    at.instr().op(),
                    Translate | EnterNative | Enter | EnterVararg | Nothing
                )
            {
                at.save();
                if !at.vm().is_hooked() {
                    return Ok(Step::Run);
                }
                at.vm().hook_instruction()?;
                at = at.reload();
            }
            let op = at.instr().op();
            let flow = match op {
                EnterNative => at.next::<Pause>(),
                Enter | EnterVararg => frames::enter_slowly::<true>(at)?,
                Return | ReturnNone | ReturnOne => frames::return_slowly::<true>(at)?,
                Call | CallOpen => {
                    at.vm().stack.top = calls::top(at, 1);
                    calls::call_slowly::<true>(at)?
                }
                TailCall => calls::tail_call_slowly::<true>(at)?,
                IteratorCall => {
                    at.vm().stack.top = loops::copy_control_values(at);
                    calls::call_slowly::<true>(at)?
                }
                _ => run_alone(at, op),
            };
            if flow.pc.is_null() {
                return by_words(&self.backend.pending);
            }
            // The hook sees an instruction that is run again once, and a test and its jump as one.
            is_hidden = match op {
                Unlinked => flow.pc == at.pc,
                Equal | EqualK | IsK | Less | LessK | KLess | LessEqual | LessEqualK
                | KLessEqual | Test | TestSet => flow.pc == at.ahead(1).pc,
                _ => false,
            };
            at = at.at(flow.pc, flow.base);
        }
    }
}

/// Runs an instruction without the rest of its superinstruction.
#[inline(always)]
fn run_alone(at: Cursor, op: Op) -> Flow {
    at.enter(HANDLERS.0[op as usize])
}
