//! Values of the host that the collector drops.

use std::mem::ManuallyDrop;
use std::ops::Deref;

use super::Session;
use crate::Lua;

/// Keeps a destructor, which runs in the middle of a collection, from entering the VM or unwinding
/// through it. It is dropped with the lock held.
pub(crate) struct Owned<T> {
    lua: Lua,
    value: ManuallyDrop<T>,
}

impl<T> Owned<T> {
    pub(crate) fn new(session: &Session, value: T) -> Box<Self> {
        Box::new(Owned {
            lua: session.lua().view(),
            value: ManuallyDrop::new(value),
        })
    }

    #[inline(always)]
    pub(crate) fn lua(&self) -> &Lua {
        &self.lua
    }
}

impl<T> Deref for Owned<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        let state = &self.lua.state;
        // SAFETY: the value is not used again.
        let destroy = || unsafe { ManuallyDrop::drop(&mut self.value) };
        state.sealed(|| state.contain_panic(destroy));
    }
}
