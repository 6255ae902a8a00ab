//! Calls from a trace to itself.
//!
//! While a trace runs no code but its own, nothing can look at its frames. So a recursive call
//! writes only the callee and the arguments, and the caller keeps its values as it would across an
//! inlined call. The stack does not move, and the callee writes only what the trace is seen to write.
//!
//! Whatever needs more, be it an exit, a signal or room on a stack, ends all these calls: each
//! completes its frames from a frame state and returns, and the interpreter takes over.

use grua_runtime::heap::Gc;
use grua_runtime::native_code::EntryPoint;
use grua_runtime::object::Proto;

use super::Builder;
use super::calls::Call;
use super::state::{Capture, Count};
use crate::emit::{Ended, Reached};
use crate::ir::{Effects, Exit, Op, Reason, Terminator, group};

impl Builder<'_> {
    /// Whether a call of `proto` may go straight to the code of this trace.
    pub(super) fn may_recurse(&self, call: Call, proto: Gc<Proto>) -> bool {
        let replaces_root = call.is_tail && self.frame().called == 0;
        self.entry == EntryPoint::Function
            && proto == self.frames[0].proto
            && !proto.source.is_vararg
            && matches!(call.arguments, Count::Fixed(_))
            && !self.heap.is_sampled()
            && (replaces_root || !self.calls_out)
    }

    pub(super) fn recurse(&mut self, call: Call) -> Reached<Count> {
        let parameters = usize::from(self.frames[0].proto.source.num_params);
        self.adjust(call.function + 1, call.arguments, Some(parameters));
        self.set_link(call.function, call.link);
        if call.function == 0 {
            self.flush();
            self.ir.finish(Terminator::Restart(self.state.base));
            return Err(Ended);
        }
        for slot in 0..self.state.slots.len() {
            // The callee's exit may have code compiled, which must find each upvalue as it will stay.
            let is_pending = matches!(self.slot(slot).capture, Capture::Pending { .. });
            if slot >= call.function || is_pending || !self.slot(slot).is_dirty {
                self.flush_slot(slot);
            }
        }
        let exit = Exit {
            state: self.new_frame_state(),
            site: self.site(self.frame().pc, None),
            reason: Reason::Recursion,
            hoisted_from: None,
        };
        // What the trace writes is known only when it is complete.
        self.ir.forget(&Effects::of_clobbers(group::ALL));
        let base = self.address_of(call.function + 1);
        let count = self.ir.add(Op::Recurse, &[base], Some(exit))?;
        self.recurses = true;
        self.note_change();
        Ok(self.take_results(call, count))
    }
}
