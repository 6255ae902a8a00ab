//! Making a function of a chunk.

use std::sync::Arc;

use super::{Throw, Vm};
use crate::bytecode::{self, LoadError, Prototype, SIGNATURE};
use crate::heap::Gc;
use crate::machine_stack::with_ample_room;
use crate::object::{Closure, Variable};
use crate::value::Value;

impl Vm {
    /// Loads source text or a binary chunk, if `mode` has the letter `t` or `b` that allows it.
    /// The first upvalue, if any, is set to the globals. It runs no Lua code.
    ///
    /// The error is `Syntax` or `Memory`, and [`Vm::take_error`] gives its value.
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
        with_ample_room(|| {
            let loaded = if is_binary {
                bytecode::undump(chunk, name)
            } else {
                crate::compile::compile(chunk, name, self.depth)
            };
            match loaded {
                Ok(source) => self.instantiate(Arc::new(source)),
                Err(LoadError::Syntax(message)) => Err(self.throw_message(Throw::Syntax, &message)),
                Err(LoadError::Memory) => Err(Throw::Memory),
            }
        })
    }

    /// A closure of compiled or verified code, with fresh upvalues of which the first is the globals.
    pub fn instantiate(&mut self, source: Arc<Prototype>) -> Result<Gc<Closure>, Throw> {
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
