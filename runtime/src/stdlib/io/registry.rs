//! What the library keeps in the registry, where C modules look for it too.

use crate::value::Value;
use crate::vm::{Throw, Vm};

#[derive(Clone, Copy)]
pub(crate) enum Key {
    Input,
    Output,
    /// The metatable of file handles.
    Metatable,
}

impl Key {
    pub const COUNT: usize = 3;

    pub const fn name(self) -> &'static str {
        match self {
            Key::Input => "_IO_input",
            Key::Output => "_IO_output",
            Key::Metatable => "FILE*",
        }
    }

    /// The name is interned only once, since that takes as long as a short write.
    #[inline]
    pub fn look_up(self, vm: &mut Vm) -> Result<Value, Throw> {
        let name = match vm.io_keys[self as usize] {
            Some(name) => name,
            None => *vm.io_keys[self as usize]
                .insert(vm.heap.new_permanent_string(self.name().as_bytes())?),
        };
        Ok(vm.registry().get_short(name))
    }
}
