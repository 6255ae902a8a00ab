//! Yielding, and going on afterwards.
//!
//! A yield ends every native frame of the coroutine. When it resumes, each of its Lua frames in turn
//! gets a trace that starts at the end of the call that it was in, and runs to the next yield or to
//! the function's return. Such a trace may start deep within loops. It finishes the iteration of each, from
//! the innermost outwards, and then enters that loop as any other path would.

use grua_runtime::bytecode::RegisterSet;

use super::Builder;
use super::calls::Call;
use super::notes::Entry;
use super::state::Count;
use crate::emit::{Ended, Reached};
use crate::ir::{BlockId, Helper, Lua, Terminator};

impl Builder<'_> {
    pub(super) fn yield_arguments<T>(&mut self, call: Call) -> Reached<T> {
        self.trace.yields = true;
        let args = self.prepare_call(call);
        self.ir.emit(Lua::Helper(Helper::Yield), &args);
        self.ir.finish(Terminator::Unwind);
        Err(Ended)
    }

    /// Starts after the call at `pc`.
    pub(super) fn enter_resumption(&mut self, pc: usize, seen: &Entry) -> Reached {
        let analysis = self.frame().analysis.clone();
        if let Some(first) = self.operation_at(pc).leaves_open_from() {
            let count = self.ir.graph[BlockId(0)].params[1];
            self.state.open = Some((1 + first as usize, Count::Dynamic(count)));
        }
        self.enter_running_frame(pc + 1)?;
        let around: Vec<_> = (0..analysis.loops.len())
            .filter(|&index| analysis.loops[index].contains(pc))
            .collect();
        // Any other register is checked where it is used, which may be never.
        let counters = around
            .iter()
            .filter_map(|&index| analysis.loops[index].counter)
            .fold(RegisterSet::EMPTY, |set, (a, _)| set | RegisterSet::of(a));
        self.guard_entry(seen, counters)?;
        self.finish_loops(&around, pc + 1)
    }
}
