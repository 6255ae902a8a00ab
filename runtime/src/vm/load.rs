//! Making a function of a chunk.

use std::sync::Arc;

use super::{Throw, Vm};
use crate::bytecode::{self, LoadError, Meter, Permit, Prototype, SIGNATURE};
use crate::heap::Gc;
use crate::machine_stack::with_ample_room;
use crate::object::{Closure, Variable};
use crate::signal::Signal;
use crate::value::Value;

impl Vm {
    /// Loads source text or a binary chunk, if `mode` has the letter `t` or `b` that allows it.
    /// The first upvalue, if any, is set to the globals. It runs no Lua code.
    ///
    /// The error is `Syntax`, `Memory` or the interrupt handler's, and [`Vm::take_error`] gives its value.
    pub fn load(&mut self, chunk: &[u8], name: &[u8], mode: &[u8]) -> Result<Gc<Closure>, Throw> {
        let is_binary = chunk.first() == SIGNATURE.first();
        let (letter, kind) = if is_binary {
            (b'b', "binary")
        } else {
            (b't', "text")
        };
        if !mode.contains(&letter) {
            let parts = [
                b"attempt to load a ",
                kind.as_bytes(),
                b" chunk (mode is '",
                mode,
                b"')",
            ];
            return Err(self.throw_parts(Throw::Syntax, &parts));
        }
        loop {
            let loaded = with_ample_room(|| match self.read_chunk(chunk, name, is_binary) {
                Ok(source) => self.instantiate(Arc::new(source)),
                Err(LoadError::Syntax(message)) => Err(self.throw_message(Throw::Syntax, &message)),
                Err(LoadError::Memory) => Err(Throw::Memory),
            });
            // The compiler gives up at an interrupt, and starts anew if the handler lets it.
            if loaded != Err(Throw::Memory) || !self.heap.signals.is_raised(Signal::Interrupt) {
                return loaded;
            }
            self.check_interrupt()?;
        }
    }

    /// Compiles or decodes a chunk. What that takes counts against the memory limit meanwhile.
    fn read_chunk(
        &mut self,
        chunk: &[u8],
        name: &[u8],
        is_binary: bool,
    ) -> Result<Prototype, LoadError> {
        /// What even the shortest chunk takes.
        const LEAST: usize = 1024;
        if self.heap.allocator().refuses(LEAST) {
            return Err(LoadError::Memory);
        }
        let signals = self.heap.signals.clone();
        let (is_metered, heap, mut charged) = (self.heap.may_be_limited(), &mut self.heap, 0);
        let mut permit = |total: usize| {
            let more = total.saturating_sub(charged);
            more == 0 || heap.charge_foreign(more).map(|()| charged = total).is_ok()
        };
        let meter = Meter::new(is_metered.then_some(&mut permit as Permit), &signals);
        let loaded = if is_binary {
            bytecode::undump_metered(chunk, name, meter)
        } else {
            crate::compile::compile_metered(chunk, name, self.depth, meter)
        };
        self.heap.refund_foreign(charged);
        loaded
    }

    /// A closure of compiled or verified code, with fresh upvalues of which the first is the globals.
    fn instantiate(&mut self, source: Arc<Prototype>) -> Result<Gc<Closure>, Throw> {
        let (assigned, count) = (source.assigned_upvalues(), source.upvalues.len() as u32);
        let first = self.heap.code.new_variables(count);
        let variables = (0..count).map(|index| Variable {
            id: first.wrapping_add(index),
            is_mutable: assigned.contains(index),
        });
        let proto = self.heap.new_proto(source, variables.collect())?;
        let globals = self.globals();
        Ok(self.heap.new_closure(proto, |heap, index| {
            heap.new_upvalue(if index == 0 { globals } else { Value::NIL })
        })?)
    }
}
