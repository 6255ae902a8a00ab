//! Access to the VM, from the host or from a callback.

use std::convert::Infallible;

use grua_runtime::heap::{Gc, OutOfMemory};
use grua_runtime::object::Str;
use grua_runtime::signal::Signal;
pub(super) use grua_runtime::value::Value as RawValue;
use grua_runtime::vm::{Throw, Vm};

use super::{Access, Handle};
use crate::{Error, ErrorKind, FromLuaMulti, IntoLua, IntoLuaMulti, Lua, Result};

/// A value that nothing keeps alive.
#[derive(Clone, Copy)]
pub struct Raw(pub(crate) RawValue);

/// The right to use the VM. Its current frame is a callback's or the host's own.
///
/// The hidden methods of the conversion traits take one. Other crates can neither name the type nor
/// get a value of it, so they can neither override those methods nor call them.
pub struct Session<'a> {
    lua: &'a Lua,
    vm: *mut Vm,
}

/// Drops what a session has pushed, however it ends.
struct Frame(*mut Vm, usize);

impl Drop for Frame {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: the session's lock is still held, and its references to the VM have ended.
        unsafe { (*self.0).truncate(self.1) };
    }
}

impl Lua {
    #[inline(always)]
    pub(crate) fn enter<T>(&self, body: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
        let _guard = self.state.lock();
        if self.state.access.get() != Access::Open {
            return Err(refusal(self.state.access.get()));
        }
        let mut session = Session {
            lua: self,
            vm: self.state.vm.get(),
        };
        if self.state.limits.signals.is_raised(Signal::Collect) {
            session.collect(Vm::answer_collect);
        }
        let _frame = Frame(session.vm, session.vm().top());
        body(&mut session)
    }

    /// The body of a native function of this state, which `vm` is calling.
    #[inline(always)]
    pub(crate) fn enter_from(
        &self,
        vm: &mut Vm,
        body: impl FnOnce(&mut Session) -> Result<usize, Throw>,
    ) -> Result<usize, Throw> {
        let (state, vm) = (&*self.state, std::ptr::from_mut(vm));
        let outer = state.vm.replace(vm);
        let outcome = state.contain_panic(|| body(&mut Session { lua: self, vm }));
        state.vm.set(outer);
        outcome.unwrap_or(Err(Throw::Abort))
    }
}

#[cold]
fn refusal(access: Access) -> Error {
    if access == Access::Closed {
        return Error::new(ErrorKind::Closed, "the Lua state is closed");
    }
    Error::new(
        ErrorKind::Borrowed,
        "the Lua state cannot be used from a destructor, from a numeric function, or while it lends a slice",
    )
}

impl<'a> Session<'a> {
    #[inline(always)]
    pub(crate) fn lua(&self) -> &'a Lua {
        self.lua
    }

    /// The reference must not be kept while code of the host runs, unless the VM calls that code.
    #[inline(always)]
    pub(crate) fn vm(&mut self) -> &mut Vm {
        // SAFETY: the lock is held, and outer sessions keep to the rule above.
        unsafe { &mut *self.vm }
    }

    #[inline(always)]
    pub(crate) fn handle(&self, value: impl Into<RawValue>) -> Handle {
        Handle::new(self.lua, value)
    }

    #[cold]
    pub(crate) fn collect(&mut self, collect: fn(&mut Vm)) {
        collect(self.vm());
        self.lua.state.resume_panic();
    }

    /// Allocates, with a second try after a full collection.
    #[inline(always)]
    pub(crate) fn allocate<T>(
        &mut self,
        mut allocate: impl FnMut(&mut Vm) -> Result<T, OutOfMemory>,
    ) -> Result<T> {
        allocate(self.vm()).or_else(|_| {
            self.collect(|vm| vm.collect_in_emergency(&[]));
            allocate(self.vm()).map_err(|_| Error::memory())
        })
    }

    #[inline]
    pub(crate) fn string(&mut self, bytes: &[u8]) -> Result<Gc<Str>> {
        self.allocate(|vm| vm.heap.new_string(bytes))
    }

    #[inline(always)]
    pub(crate) fn push_raw(&mut self, value: impl Into<RawValue>) -> Result<()> {
        self.vm().push(value).map_err(|kind| self.fail(|_| kind))
    }

    /// The error for what an operation that calls nothing has thrown, or is to throw.
    #[cold]
    pub(crate) fn fail(&mut self, throw: impl FnOnce(&mut Vm) -> Throw) -> Error {
        match self.attempt(|vm| Err::<Infallible, _>(throw(vm))) {
            Err(error) => error,
        }
    }

    /// Converts a value, and keeps it alive on the stack.
    #[inline(always)]
    pub(crate) fn push(&mut self, value: impl IntoLua) -> Result<RawValue> {
        let Raw(value) = value.into_raw(self)?;
        self.push_raw(value).map(|()| value)
    }

    /// Runs an operation that may throw.
    #[inline(always)]
    pub(crate) fn attempt<T>(
        &mut self,
        body: impl FnOnce(&mut Vm) -> Result<T, Throw>,
    ) -> Result<T> {
        self.attempt_consuming(0, body)
    }

    #[inline(always)]
    fn attempt_consuming<T>(
        &mut self,
        consumed: usize,
        body: impl FnOnce(&mut Vm) -> Result<T, Throw>,
    ) -> Result<T> {
        let point = self.vm().catch_point(consumed);
        // SAFETY: the point is of this session's own frame.
        body(self.vm()).map_err(|kind| unsafe { self.catch(kind, point) })
    }

    /// Runs Lua code. It does not start once a limit is reached, and a panic does not outlast it.
    #[inline(always)]
    pub(crate) fn run<T>(
        &mut self,
        consumed: usize,
        body: impl FnOnce(&mut Vm) -> Result<T, Throw>,
    ) -> Result<T> {
        let state = &*self.lua.state;
        let signals = &*state.limits.signals;
        let result = self.attempt_consuming(consumed, |vm| {
            if signals.any() {
                vm.safepoint()?;
            }
            body(vm)
        })?;
        if signals.any() {
            state.resume_panic();
        }
        Ok(result)
    }

    #[inline(always)]
    pub(crate) fn call<R: FromLuaMulti>(
        &mut self,
        function: RawValue,
        arguments: impl IntoLuaMulti,
    ) -> Result<R> {
        self.push_raw(function)?;
        let first = self.vm().top();
        arguments.push_all(self)?;
        let count = self.vm().top() - first;
        self.run(count + 1, |vm| vm.call(count, None))?;
        self.results(first)
    }

    /// Converts the values from a position to the top.
    #[inline(always)]
    pub(crate) fn results<R: FromLuaMulti>(&mut self, first: usize) -> Result<R> {
        R::from_stack(first, self).map_err(|misfit| misfit.error)
    }
}
