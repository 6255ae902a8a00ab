//! Calling functions.

use grua_runtime::bytecode::{self, Prototype};
use grua_runtime::vm::Vm;

use crate::state::Handle;
use crate::{Error, FromLuaMulti, IntoLuaMulti, Lua, LuaString, Result};

/// A function, written in Lua or not. `==` is identity.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Function(pub(crate) Handle);

impl Function {
    /// Calls the function. A tuple stands for several arguments or results, and `()` for none.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// let divide: grua::Function = lua.load("function(a, b) return a // b, a % b end").eval()?;
    /// assert_eq!(divide.call::<(i32, i32)>((17, 5))?, (3, 2));
    /// # Ok::<(), grua::Error>(())
    /// ```
    #[inline]
    pub fn call<R: FromLuaMulti>(&self, arguments: impl IntoLuaMulti) -> Result<R> {
        self.0
            .lua()
            .enter(|session| session.call(self.0.value(), arguments))
    }

    /// As [`Function::call`], with a message handler as in `xpcall`. The handler gets the value of
    /// a runtime error while the calls that led to it are still there, and returns its replacement.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// let handler = lua.create_function(|lua, ()| lua.traceback(Some("failed"), 2))?;
    /// let script = lua.load("error()").set_name("=job").into_function()?;
    /// let error = script.call_with_handler::<()>(&handler, ()).unwrap_err();
    /// assert_eq!(error.message(), "failed\nstack traceback:\n\tjob:1: in main chunk");
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn call_with_handler<R: FromLuaMulti>(
        &self,
        handler: &Function,
        arguments: impl IntoLuaMulti,
    ) -> Result<R> {
        self.0.lua().enter(|session| {
            session.push(handler)?;
            session.push_raw(self.0.value())?;
            let first = session.vm().top();
            arguments.push_all(session)?;
            let count = session.vm().top() - first;
            let call = |vm: &mut Vm| Ok(vm.protected_call(count, None, Some(first - 1)));
            match session.run(count + 1, call)? {
                Ok(()) => session.results(first),
                Err(kind) => Err(session.caught(kind, None)),
            }
        })
    }

    /// The function as a binary chunk in the format of `luac5.3`, without debug information if
    /// `strip`. It fails for a function that is not written in Lua.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// let chunk = lua.load("return 6 * 7").into_function()?.dump(true)?;
    /// assert_eq!(lua.load(chunk).eval::<i32>()?, 42);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn dump(&self, strip: bool) -> Result<Vec<u8>> {
        self.with_bytecode(|source| bytecode::dump(source, strip))
    }

    /// The bytecode of the function and of those nested in it, for people to read. The layout may
    /// change. It fails for a function that is not written in Lua.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// assert!(lua.load("return 6 * 7").into_function()?.disassemble()?.contains("; 42"));
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn disassemble(&self) -> Result<String> {
        self.with_bytecode(bytecode::listing)
    }

    fn with_bytecode<T>(&self, read: impl FnOnce(&Prototype) -> T) -> Result<T> {
        self.0.lua().enter(|_| {
            let closure = self.0.value().as_closure();
            let closure = closure.ok_or_else(|| Error::runtime("unable to dump given function"))?;
            Ok(read(&closure.proto.source))
        })
    }
}

/// # The call stack
impl Lua {
    /// What `debug.traceback` gives. In a callback, level 0 is the callback and 1 is its caller.
    pub fn traceback(&self, message: Option<&str>, level: usize) -> Result<LuaString> {
        let traceback = self.enter(|session| {
            let vm = session.vm();
            Ok(vm.traceback(vm.current_thread(), level))
        })?;
        match message {
            Some(message) => self.create_joined_string(&[message.as_bytes(), b"\n", &traceback]),
            None => self.create_string(traceback),
        }
    }
}
