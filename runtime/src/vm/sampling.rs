//! What a sampling profiler needs to tell where time goes.
//!
//! Frames can only be read at a safepoint, and safepoints are not spread evenly: left alone,
//! whatever ran before a library call would be charged to that call. So the thread that raises the
//! signal gives notice, after which the interpreter looks for it before every instruction. And
//! while there is a sampler, native code writes a *mark* at every line, which that thread can read
//! at any time.

use std::collections::HashMap;
use std::iter::successors;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Frame, Vm};
use crate::bytecode::Prototype;
use crate::code::Instr;
use crate::signal::Signal;
use crate::value::Slot;

/// It may look at the frames, but must run no Lua code.
pub type Sampler = fn(&mut Vm, Activity);

/// What has been going on since the last chance to take a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    /// Lua code or a library function, as the marks and the frames tell.
    Program,
    Collector,
}

/// An instruction of a function, as part of what a mark stands for.
#[derive(Clone)]
pub struct MarkedInstruction {
    pub function: Arc<Prototype>,
    pub pc: usize,
}

#[derive(Default)]
struct Marks {
    instructions: Vec<Vec<MarkedInstruction>>,
    /// By the address and the line of each function.
    known: HashMap<Vec<(usize, Option<u32>)>, u32>,
}

impl Vm {
    /// Discards all native code, since it either has marks or has not.
    pub fn set_sampler(&mut self, sampler: Option<Sampler>) {
        self.sampler = sampler;
        self.heap.invalidate_all_code();
        *self.extension() = Marks::default();
    }

    pub fn is_sampled(&self) -> bool {
        self.sampler.is_some()
    }

    /// A number that stands for a line in a trace: first in its own function, then in those inlined.
    pub fn mark_for(&mut self, instructions: Vec<MarkedInstruction>) -> u32 {
        let line = |at: &MarkedInstruction| {
            (
                Arc::as_ptr(&at.function) as usize,
                at.function.lines.get(at.pc).copied(),
            )
        };
        let marks = self.extension::<Marks>();
        *marks
            .known
            .entry(instructions.iter().map(line).collect())
            .or_insert_with(|| {
                marks.instructions.push(instructions);
                marks.instructions.len() as u32
            })
    }

    /// Runs something for native code that is not to count as native code.
    #[inline(always)]
    pub(crate) fn unmarked<T>(&mut self, body: impl FnOnce(&mut Vm) -> T) -> T {
        let mark = self.heap.signals.mark.load(Relaxed);
        self.heap.signals.mark.store(0, Relaxed);
        let result = body(self);
        self.heap.signals.mark.store(mark, Relaxed);
        result
    }

    /// Empty for zero.
    pub fn marked_instructions(&mut self, mark: u32) -> &[MarkedInstruction] {
        let marks = &self.extension::<Marks>().instructions;
        marks
            .get((mark as usize).wrapping_sub(1))
            .map_or(&[], Vec::as_slice)
    }

    /// The frames that have been running, the innermost first, and then those of the threads that
    /// resumed theirs. A function that has only just been called has had no time yet.
    pub fn sampled_frames(&self) -> impl Iterator<Item = Frame> {
        let closure = self.callee().as_closure();
        let is_new = closure.is_some_and(|closure| closure.proto.is_entry(self.stack.pc));
        let threads = successors(Some(self.current), |thread| thread.resumer.get());
        threads
            .flat_map(|thread| self.frames(thread))
            .skip(is_new.into())
    }

    #[inline]
    pub(crate) fn sample(&mut self, activity: Activity) {
        if self.heap.signals.take(Signal::Sample) {
            self.heap.signals.is_sample_near.store(false, Relaxed);
            if let Some(sampler) = self.sampler {
                sampler(self, activity);
            }
        }
    }

    /// Takes a sample between two instructions. The time is the first's, if it is of this function.
    #[cold]
    pub(crate) fn sample_between(
        &mut self,
        last: *const Instr,
        next: *const Instr,
        base: *mut Slot,
    ) {
        self.stack.base = base;
        let proto = self
            .callee()
            .as_closure()
            .expect("a Lua function is running")
            .proto;
        let is_local = !proto.is_entry(next)
            && !proto.is_entry(last)
            && proto.index_of(last) < proto.source.code.len();
        self.stack.pc = if is_local { last } else { next };
        self.sample(Activity::Program);
        self.stack.pc = next;
    }
}
