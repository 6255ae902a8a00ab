//! What the `io` library keeps in the registry, where C modules look for it too.

use super::{Throw, Vm};
use crate::value::Value;

#[derive(Clone, Copy)]
pub(crate) enum IoKey {
    Input,
    Output,
    /// The metatable of file handles.
    Metatable,
}

impl IoKey {
    pub const COUNT: usize = 3;

    pub const fn name(self) -> &'static str {
        match self {
            IoKey::Input => "_IO_input",
            IoKey::Output => "_IO_output",
            IoKey::Metatable => "FILE*",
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
