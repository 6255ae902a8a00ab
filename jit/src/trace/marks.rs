//! What a trace does only for those who watch it: marks for the profiler, and notes for the report.

use std::ptr;

use grua_runtime::value::Tag;
use grua_runtime::vm::MarkedInstruction;

use super::values::Value;
use super::{Traced, Tracer};
use crate::cause::{Expected, Reason};
use crate::ir::{Access, Class, Val};

impl Tracer<'_> {
    /// Tells the profiler which line is running. Forwarding drops a store that says nothing new.
    pub(super) fn mark_line(&mut self) {
        if !self.vm.is_sampled() {
            return;
        }
        let places = self.frames.iter().map(|frame| MarkedInstruction {
            function: frame.proto.source.clone(),
            pc: frame.pc,
        });
        let mark = self.vm.mark_for(places.collect());
        let address = self.word(ptr::from_ref(&self.vm.signals().mark) as usize);
        let (access, mark) = (Access::new(Class::Mark, 4, 0), self.word(mark as usize));
        self.ir.store(access, address, Val::default(), mark);
    }

    /// Guards a value's type. For a report, the exit is at this very instruction and knows the
    /// value's register, so that it can see what the type was instead.
    pub(super) fn guard_type(&mut self, value: Value, tag: Tag, reason: Reason) -> Traced<Val> {
        let condition = self.has_tag(value, tag);
        if !self.environment.explains_exits || self.state.is_committed {
            return self.guard(condition, reason);
        }
        let live = self.frame().analysis.live[self.frame().pc];
        let register = live
            .iter()
            .find(|&register| self.register(register).tag == value.tag);
        self.state.snapshot = None;
        let known = self.trace.causes.len();
        let proof = self.guard(condition, reason);
        if let Some(cause) = self.trace.causes.get_mut(known) {
            cause.expected = Some(Expected {
                register: register.map(|register| register as u8),
                tag,
            });
        }
        proof
    }
}
