//! Lua 5.3 with a tracing JIT compiler, for embedding in Rust.
//!
//! ```
//! use grua::{Function, Lua};
//!
//! let lua = Lua::new();
//! let greet = lua.create_function(|_, name: String| Ok(format!("Hello, {name}!")))?;
//! lua.globals().set("greet", greet)?;
//!
//! let shout: Function = lua.load("function(name) return greet(name):upper() end").eval()?;
//! assert_eq!(shout.call::<String>("crane")?, "HELLO, CRANE!");
//! # Ok::<(), grua::Error>(())
//! ```
//!
//! | To | See |
//! | --- | --- |
//! | Make a state | [`Lua::new`], [`Lua::new_sandboxed`], [`Lua::new_with`] |
//! | Run code | [`Lua::load`], [`Function::call`], [`Thread::resume`] |
//! | Exchange data | [`Table`], [`Value`], [`IntoLua`], [`FromLua`], [`Table::with_slice`] |
//! | Be called by scripts | [`Lua::create_function`], [`Lua::create_numeric_function`], [`UserData`] |
//! | Lend local data | [`Lua::scope`] |
//! | Stop a script | [`Lua::set_deadline`], [`Lua::set_memory_limit`], [`InterruptHandle`] |
//! | See why a script is slow | [`Lua::start_profiler`], [`Lua::jit_report`] |
//!
//! The names are those of the `mlua` crate wherever it has the same thing.
//!
//! # Features
//!
//! - `cli` (default): the `grua` command and its dependencies. The library does not need it.
//! - `jit` (default): the compiler. Without it, no executable memory is ever mapped.
//! - `serde`: `LuaSerdeExt` converts any serializable type to and from a [`Value`].
//! - `async`: `Lua::create_async_function` lets a script await a future, on any executor.

#![warn(missing_docs)]

mod app_data;
mod callback;
mod chunk;
mod convert;
mod error;
mod function;
#[cfg(feature = "async")]
mod future;
mod jit_report;
mod libraries;
mod limits;
mod lua;
mod numeric;
mod options;
mod profile;
mod scope;
#[cfg(feature = "serde")]
mod serde;
mod state;
mod string;
mod table;
mod thread;
mod userdata;
mod value;

pub use chunk::{AsChunk, Chunk, ChunkMode};
pub use convert::{FromLua, FromLuaMulti, IntoLua, IntoLuaMulti, MultiValue, Variadic};
pub use error::{Error, ErrorKind, ExternalResult, Result};
pub use function::Function;
#[cfg(feature = "async")]
pub use future::AsyncThread;
pub use jit_report::{HotSpot, JitExit, Location};
pub use libraries::StdLib;
pub use limits::InterruptHandle;
pub use lua::Lua;
pub use numeric::NumericFn;
pub use options::{JitMode, JitStage, LuaOptions};
pub use profile::{Activity, FunctionProfile, LineProfile, Profile, StackProfile, TimeSplit};
pub use scope::Scope;
#[cfg(feature = "serde")]
pub use serde::LuaSerdeExt;
pub use string::LuaString;
pub use table::{Numeric, Table, TablePairs, TableSequence};
pub use thread::{Thread, ThreadStatus};
pub use userdata::{
    AnyUserData, MetaMethod, UserData, UserDataFields, UserDataMethods, UserDataRef, UserDataRefMut,
};
pub use value::Value::Nil;
pub use value::{Integer, LightUserData, Number, Value};

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingGuide;

/// The name that [`LuaString`] has in `mlua` before 0.12.
pub type String = LuaString;

/// The common items, under names that do not clash with the standard library's.
pub mod prelude {
    #[cfg(feature = "serde")]
    #[doc(no_inline)]
    pub use crate::LuaSerdeExt;
    #[doc(no_inline)]
    pub use crate::{
        AnyUserData as LuaAnyUserData, Error as LuaError, ErrorKind as LuaErrorKind,
        ExternalResult as LuaExternalResult, FromLua, FromLuaMulti, Function as LuaFunction,
        Integer as LuaInteger, IntoLua, IntoLuaMulti, Lua, LuaOptions, LuaString,
        MetaMethod as LuaMetaMethod, MultiValue as LuaMultiValue, Nil as LuaNil,
        Number as LuaNumber, Result as LuaResult, StdLib as LuaStdLib, Table as LuaTable,
        Thread as LuaThread, ThreadStatus as LuaThreadStatus, UserData as LuaUserData,
        UserDataFields as LuaUserDataFields, UserDataMethods as LuaUserDataMethods,
        UserDataRef as LuaUserDataRef, UserDataRefMut as LuaUserDataRefMut, Value as LuaValue,
        Variadic as LuaVariadic,
    };
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
