//! Going on in native code when a coroutine is resumed.

use crate::code::Instr;
use crate::heap::traces::{EntryPoint, RESUMPTION_LINES};
use crate::hint::by_words;
use crate::value::Slot;
use crate::vm::driver::Step;
use crate::vm::link::{Kind, Link};
use crate::vm::{Throw, Vm};

impl Vm {
    /// Goes on with a coroutine, whose call of `function` has ended with `count` values, up to the top.
    /// Each frame that was suspended may have code for that, and so may the one that it returns to.
    ///
    /// # Safety
    /// `link` is the slot's own, and plainly that of a call instruction. No hook is set.
    #[inline(always)]
    pub(crate) unsafe fn resume_frames(
        &mut self,
        mut function: *mut Slot,
        mut link: Link,
        mut count: usize,
    ) -> Result<Step, Throw> {
        loop {
            // SAFETY: the caller's promise, which holds for each later call too.
            unsafe { self.end_call(function, link) };
            let code = self.code_after(link.instr());
            if code == 0 || self.heap.signals.any() {
                let interpreted = &mut self.heap.code.resumptions.interpreted;
                *interpreted += 1;
                // An odd period is less likely to fall into step with a round of coroutines.
                if *interpreted > (self.backend.period - 1) & !1 {
                    self.report_resumption(link.instr());
                }
                return self.interpret();
            }
            // SAFETY: the code is installed for this instruction of this function.
            let outcome = unsafe { self.run_native_code(code, self.stack.base, count) };
            if outcome.status < 0 {
                return by_words(&self.backend.pending);
            }
            (function, count) = (outcome.slot, outcome.status as usize);
            self.stack.top = function.wrapping_add(count);
            // SAFETY: the results have left the link alone.
            link = unsafe { Link::beside_new_tag(function) };
            if !link.is_plain(Kind::Call) {
                return Ok(Step::Deliver(function));
            }
        }
    }

    /// The code that follows a call of the current frame, or zero.
    #[inline(always)]
    fn code_after(&mut self, call: *const Instr) -> usize {
        let line = call as usize / size_of::<Instr>() % RESUMPTION_LINES;
        if self.heap.code.resumptions.lines[line].0 != call as usize {
            self.fill_resumption(line, call);
        }
        self.heap.code.resumptions.lines[line].1
    }

    #[cold]
    fn fill_resumption(&mut self, line: usize, call: *const Instr) {
        let code = self.running_proto().inner_entry(self.entry_after(call));
        self.heap.code.resumptions.lines[line] = (call as usize, code.unwrap_or(0));
    }

    fn entry_after(&self, call: *const Instr) -> EntryPoint {
        EntryPoint::Resumption(self.running_proto().index_of(call) as u32)
    }

    #[cold]
    fn report_resumption(&mut self, call: *const Instr) {
        self.heap.code.resumptions.interpreted = 0;
        if self.code_after(call) == 0 {
            self.report_heat(self.entry_after(call));
        }
    }
}
