//! Following control through a function: jumps, tests, and the order in which paths are built.

use grua_runtime::bytecode::Operation;
use grua_runtime::native_code::EntryPoint;
use grua_runtime::vm::MarkedInstruction;

use super::Builder;
use crate::emit::{Ended, Reached, SOMETIMES};
use crate::ir::{Lua, Reason, Val};
use crate::settings::tuning::MAX_NODES;

impl Builder<'_> {
    /// Builds all the paths that wait at instructions up to `last`, the earliest first, so that
    /// every path to an instruction has arrived before it is built.
    pub(super) fn build_until(&mut self, last: usize) {
        while let Some(entry) = self
            .frame_mut()
            .waiting
            .first_entry()
            .filter(|entry| *entry.key() <= last)
        {
            let (pc, paths) = entry.remove_entry();
            self.frame_mut().pc = pc;
            let (Ok(()) | Err(Ended)) = self.merge(paths).and_then(|()| self.build_from_here());
        }
    }

    /// Builds the loop that starts at the current instruction, or else the straight code that does.
    pub(super) fn build_from_here(&mut self) -> Reached {
        let frame = self.frame();
        let first_inner = frame.loops.last().map_or(0, |active| active.index + 1);
        if let Some(index) = (first_inner..frame.analysis.loops.len())
            .find(|&index| frame.analysis.loops[index].first == frame.pc)
        {
            return self.build_loop(index);
        }
        loop {
            self.begin_instruction(self.frame().pc);
            if self.ir.size > MAX_NODES {
                return self.leave(Reason::Untraced);
            }
            self.mark_line();
            self.trace.instructions += 1;
            let next = self.build_instruction()?;
            if self.frame().analysis.is_target[next] {
                return self.go_to(next);
            } else if self.frame().waiting.contains_key(&next) {
                return self.wait_at(next);
            }
            self.frame_mut().pc = next;
        }
    }

    /// Tells the profiler which line is running.
    fn mark_line(&mut self) {
        if self.heap.is_sampled() {
            let marked = |frame: &super::Frame| MarkedInstruction {
                function: frame.proto.source.clone(),
                pc: frame.pc,
            };
            let mark = self.heap.mark_for(self.frames.iter().map(marked).collect());
            self.ir.emit(Lua::Mark(mark), &[]);
        }
    }

    /// From here on, an exit resumes at the instruction at `pc`.
    pub(super) fn begin_instruction(&mut self, pc: usize) {
        self.frame_mut().pc = pc;
        self.state.is_committed = false;
        self.prune();
    }

    /// Leaves at exactly the instruction at `pc`.
    pub(super) fn leave_at<T>(&mut self, pc: usize, reason: Reason) -> Reached<T> {
        self.begin_instruction(pc);
        self.state.saved = None;
        self.leave(reason)
    }

    /// Whether this is the frame that a loop's trace was entered in, which it never leaves.
    pub(super) fn is_in_loop_root(&self) -> bool {
        self.frames.len() == 1 && matches!(self.entry, EntryPoint::Loop(_))
    }

    /// Ends the path by having it wait at a later instruction.
    pub(super) fn go_to<T>(&mut self, target: usize) -> Reached<T> {
        let frame = self.frame();
        if self.is_in_loop_root()
            && !frame
                .loops
                .first()
                .is_some_and(|root| frame.analysis.loops[root.index].contains(target))
        {
            return self.leave_at(target, Reason::LoopEnd);
        }
        let first_inner = frame.loops.last().map_or(0, |active| active.index + 1);
        let entered = frame.analysis.loops[first_inner..]
            .iter()
            .find(|range| range.first < target && target <= range.last)
            .copied();
        match entered {
            // A generic `for` starts with a jump to its end. That is built once more, for the first iteration.
            Some(range)
                if range.last == target + 1
                    && matches!(self.operation_at(target), Operation::IteratorCall { .. })
                    && let Operation::IteratorLoop {
                        control,
                        value,
                        target: first,
                    } = self.operation_at(range.last) =>
            {
                self.begin_instruction(target);
                // `next` keeps its position in the spare bytes of a slot, where an earlier frame state
                // may have the link of an inlined call.
                self.state.saved = None;
                self.build_instruction()?;
                self.begin_instruction(target + 1);
                self.iterate(control, value, first)
            }
            Some(_) => self.leave_at(target, Reason::Untraced),
            // Its paths are merged after the call, where more is known of what they are needed for.
            None if self.frames.len() > 1
                && let Operation::Return {
                    first,
                    count: count @ Some(1..),
                } = self.operation_at(target)
                && frame.analysis.captures.open_before(target).is_empty() =>
            {
                let pc = self.frame().pc;
                self.begin_instruction(target);
                let outcome = self.return_instruction(first, count);
                self.frame_mut().pc = pc;
                outcome
            }
            None => self.wait_at(target),
        }
    }

    fn wait_at<T>(&mut self, target: usize) -> Reached<T> {
        let pc = self.frame().pc;
        self.begin_instruction(target);
        let path = self.suspend();
        self.frame_mut()
            .waiting
            .entry(target)
            .or_default()
            .push(path);
        self.frame_mut().pc = pc;
        Err(Ended)
    }

    /// The instruction that the jump at `pc` goes to.
    pub(super) fn jump_target(&self, pc: usize) -> usize {
        self.operation_at(pc)
            .target()
            .expect("the instruction is a jump")
    }

    /// Takes the `Jump` at `pc`.
    pub(super) fn jump<T>(&mut self, pc: usize) -> Reached<T> {
        let Operation::Jump { target, closes } = self.operation_at(pc) else {
            unreachable!("a jump follows each test");
        };
        if let Some(first) = closes {
            self.close_upvalues(self.frame().base + first as usize);
        }
        if target <= pc {
            self.go_back(target, false)
        } else {
            self.go_to(target)
        }
    }

    /// Ends a test: takes the jump after it if the condition holds, first giving a register a value
    /// if there is one. A side that has never run is left to the interpreter.
    pub(super) fn finish_test(
        &mut self,
        is_taken: Val,
        assigned: Option<(u32, Val)>,
    ) -> Reached<usize> {
        let pc = self.frame().pc;
        let [taken, passed] = self.feedback().branches().map(|count| count as f32);
        let may_guess = self.ir.known_truth(is_taken).is_none()
            && !self.state.is_committed
            && self.failures() == 0;
        // A loop that has not ended yet is still expected to.
        let leaves_loop = |target: usize| {
            self.frame()
                .loops
                .last()
                .is_some_and(|active| !self.frame().analysis.loops[active.index].contains(target))
        };
        let is_root_exit =
            |target| self.is_in_loop_root() && self.frame().loops.len() == 1 && leaves_loop(target);
        let (is_jump_new, is_next_new) = (
            taken == 0.0 && !is_root_exit(self.jump_target(pc + 1)),
            passed == 0.0 && !is_root_exit(pc + 2),
        );
        if may_guess && is_jump_new {
            self.guard_not(is_taken, Reason::NewPath)?;
        }
        if may_guess && is_next_new {
            self.guard(is_taken, Reason::NewPath)?;
        }
        let probability = if taken + passed == 0.0 {
            SOMETIMES
        } else {
            (taken + 0.5) / (taken + passed + 1.0)
        };
        let [jumping, passing] = self.split(is_taken, probability);
        if let Some(path) = jumping {
            self.resume(path);
            assigned.inspect(|&(register, value)| self.set_register(register, value));
            let (Ok(()) | Err(Ended)) = self.jump(pc + 1);
        }
        self.frame_mut().pc = pc;
        self.resume(passing.ok_or(Ended)?);
        Ok(pc + 2)
    }
}
