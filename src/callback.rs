//! Rust closures as Lua functions.
//!
//! Each closure gets a native function of its own, in which the conversions of its arguments and
//! results are inlined. They go straight from and to the Lua stack.

use std::cell::RefCell;

use grua_runtime::object::Intrinsic;
use grua_runtime::vm::{Throw, Vm};

use crate::state::{Owned, Session};
use crate::{Error, ErrorKind, FromLuaMulti, Function, IntoLuaMulti, Lua, Result};

/// The body of a native function: it leaves its results on the stack, and gives their number.
pub(crate) trait Body: Fn(&mut Session) -> Result<usize, Throw> + 'static {}
impl<F: Fn(&mut Session) -> Result<usize, Throw> + 'static> Body for F {}

fn trampoline<F: Body>(vm: &mut Vm) -> Result<usize, Throw> {
    // SAFETY: `Session::function` pairs this function with the address of its host data, which
    // lives as long as the native function that is running.
    let body = unsafe { &*(vm.running_native().data.get() as *const Owned<F>) };
    body.lua().enter_from(vm, |session| body(session))
}

impl Session<'_> {
    /// `body` must be `Send`, unless a scope takes it back.
    pub(crate) fn function<F: Body>(&mut self, body: F) -> Result<Function> {
        let host = Owned::new(self, body);
        let native = self
            .vm()
            .heap
            .new_native(trampoline::<F>, Intrinsic::None, &[], Some(host));
        let native = native.map_err(|_| Error::memory())?;
        let host = native.host().expect("the function has just been given it");
        native
            .data
            .set(std::ptr::from_ref(host).cast::<()>() as usize);
        Ok(Function(self.handle(native)))
    }

    /// Converts a callback's arguments from a position on.
    #[inline(always)]
    pub(crate) fn arguments<A: FromLuaMulti>(&mut self, first: usize) -> Result<A, Throw> {
        A::from_stack(first, self).map_err(|misfit| self.reject(misfit))
    }

    /// Ends a callback with what its closure has returned.
    #[inline(always)]
    pub(crate) fn give(&mut self, results: Result<impl IntoLuaMulti>) -> Result<usize, Throw> {
        let top = self.vm().top();
        let pushed = match results {
            Ok(results) => results.push_all(self),
            Err(error) => Err(error),
        };
        match pushed {
            Ok(()) => Ok(self.vm().top() - top),
            Err(error) => Err(self.throw(error)),
        }
    }

    #[inline(always)]
    pub(crate) fn apply<A: FromLuaMulti, R: IntoLuaMulti>(
        &mut self,
        function: impl FnOnce(&Lua, A) -> Result<R>,
    ) -> Result<usize, Throw> {
        let arguments = self.arguments(1)?;
        self.give(function(self.lua(), arguments))
    }
}

/// Lets a mutable closure be shared, at the price of an error if it is re-entered.
pub(crate) struct Exclusive<F>(RefCell<F>);

impl<F> Exclusive<F> {
    pub(crate) fn new(function: F) -> Self {
        Exclusive(RefCell::new(function))
    }

    #[inline(always)]
    pub(crate) fn with<R>(&self, call: impl FnOnce(&mut F) -> Result<R>) -> Result<R> {
        match self.0.try_borrow_mut() {
            Ok(mut function) => call(&mut function),
            Err(_) => Err(Error::new(
                ErrorKind::Borrowed,
                "mutable callback called recursively",
            )),
        }
    }
}

/// # Functions
impl Lua {
    /// A function that calls a closure.
    ///
    /// An `Err` is raised as a Lua error. A panic cannot be caught by scripts: it unwinds to the
    /// Rust code that called Lua, and leaves the state usable.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// let pad = lua.create_function(|_, (text, width): (String, Option<usize>)| {
    ///     Ok(format!("{text:>0$}", width.unwrap_or(4)))
    /// })?;
    /// lua.globals().set("pad", pad)?;
    /// assert_eq!(lua.load("pad('ab')").eval::<String>()?, "  ab");
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn create_function<F, A, R>(&self, function: F) -> Result<Function>
    where
        F: Fn(&Lua, A) -> Result<R> + Send + 'static,
        A: FromLuaMulti,
        R: IntoLuaMulti,
    {
        self.enter(|session| {
            session.function(move |session: &mut Session| session.apply(&function))
        })
    }

    /// As [`Lua::create_function`], for a closure that changes what it has captured. Calling it
    /// while it runs gives [`ErrorKind::Borrowed`].
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// let mut last = 0;
    /// let next_id = lua.create_function_mut(move |_, ()| {
    ///     last += 1;
    ///     Ok(last)
    /// })?;
    /// assert_eq!((next_id.call::<u32>(())?, next_id.call::<u32>(())?), (1, 2));
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn create_function_mut<F, A, R>(&self, function: F) -> Result<Function>
    where
        F: FnMut(&Lua, A) -> Result<R> + Send + 'static,
        A: FromLuaMulti,
        R: IntoLuaMulti,
    {
        let function = Exclusive::new(function);
        self.create_function(move |lua, arguments| {
            function.with(|function| function(lua, arguments))
        })
    }
}
