//! Calling functions.

use grua_runtime::bytecode;

use crate::state::Handle;
use crate::{Error, FromLuaMulti, IntoLuaMulti, Result};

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
        self.0.lua().enter(|_| {
            let closure = self.0.value().as_closure();
            let closure = closure.ok_or_else(|| Error::runtime("unable to dump given function"))?;
            Ok(bytecode::dump(&closure.proto.source, strip))
        })
    }
}
