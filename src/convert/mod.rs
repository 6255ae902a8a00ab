//! Conversions between Rust values and Lua values.
//!
//! Each trait has a public method on [`Value`], which is all that other crates implement, and a
//! hidden one on raw values, which spares the common types a handle.

mod collections;
mod multi;
mod scalars;

pub use multi::{FromLuaMulti, IntoLuaMulti, Misfit, MultiValue, Variadic};

use grua_runtime::bytecode::excerpt;
use grua_runtime::value::Tag;

use crate::state::{Raw, Session};
use crate::{AnyUserData, Error, Function, Lua, Result, Table, Thread, Value};

/// A type that converts to a Lua value.
///
/// ```
/// # use grua::{IntoLua, Lua, Result, Value};
/// struct Point(f64, f64);
///
/// impl IntoLua for Point {
///     fn into_lua(self, lua: &Lua) -> Result<Value> {
///         lua.create_table_from([("x", self.0), ("y", self.1)]).map(Value::Table)
///     }
/// }
///
/// let lua = Lua::new();
/// assert_eq!(lua.load("return (...).y").call::<f64>(Point(3.0, 4.0))?, 4.0);
/// # Ok::<(), grua::Error>(())
/// ```
pub trait IntoLua: Sized {
    /// Converts the value.
    fn into_lua(self, lua: &Lua) -> Result<Value>;

    #[doc(hidden)]
    #[inline]
    fn into_raw(self, session: &mut Session) -> Result<Raw> {
        self.into_lua(session.lua())?.raw_in(session)
    }
}

/// A type that a Lua value may convert to.
///
/// ```
/// # use grua::{FromLua, Lua, Result, Table, Value};
/// struct Point(f64, f64);
///
/// impl FromLua for Point {
///     fn from_lua(value: Value, lua: &Lua) -> Result<Point> {
///         let table = Table::from_lua(value, lua)?;
///         Ok(Point(table.get("x")?, table.get("y")?))
///     }
/// }
///
/// let Point(x, y) = Lua::new().load("{x = 3, y = 4}").eval()?;
/// assert_eq!(x.hypot(y), 5.0);
/// # Ok::<(), grua::Error>(())
/// ```
pub trait FromLua: Sized {
    /// Converts the value. [`Error::conversion`] is the error for one that does not fit.
    fn from_lua(value: Value, lua: &Lua) -> Result<Self>;

    #[doc(hidden)]
    #[inline]
    fn from_raw(value: Raw, session: &mut Session) -> Result<Self> {
        Self::from_lua(Value::of(session, value.0), session.lua())
    }
}

impl Raw {
    #[cold]
    pub(crate) fn mismatch(self, expected: &str, session: &mut Session) -> Error {
        Error::mismatch(
            expected,
            &String::from_utf8_lossy(excerpt(session.vm().type_name(self.0))),
        )
    }
}

/// Implements [`IntoLua`] by its hidden method.
macro_rules! into_raw {
    ($($(#[$doc:meta])* [$($generics:tt)*] $type:ty: |$value:pat_param, $session:pat_param| $raw:expr;)*) => {$(
        $(#[$doc])*
        impl<$($generics)*> $crate::IntoLua for $type {
            #[inline]
            fn into_lua(self, lua: &$crate::Lua) -> $crate::Result<$crate::Value> {
                lua.pack(self)
            }

            #[inline(always)]
            fn into_raw(self, $session: &mut $crate::state::Session) -> $crate::Result<$crate::state::Raw> {
                let $value = self;
                $raw
            }
        }
    )*};
}

/// Implements [`FromLua`] by its hidden method.
macro_rules! from_raw {
    ($($(#[$doc:meta])* [$($generics:tt)*] $type:ty: |$value:pat_param, $session:pat_param| $result:expr;)*) => {$(
        $(#[$doc])*
        impl<$($generics)*> $crate::FromLua for $type {
            #[inline]
            fn from_lua(value: $crate::Value, lua: &$crate::Lua) -> $crate::Result<Self> {
                lua.unpack(value)
            }

            #[inline(always)]
            fn from_raw($value: $crate::state::Raw, $session: &mut $crate::state::Session) -> $crate::Result<Self> {
                $result
            }
        }
    )*};
}

pub(crate) use {from_raw, into_raw};

macro_rules! handles {
    ($($type:ident $name:literal $tags:pat,)*) => {$(
        into_raw! {
            [] $type: |object, session| object.0.value_in(session);
            [] &$type: |object, session| object.0.value_in(session);
        }
        from_raw! {
            [] $type: |value, session| match value.0.tag() {
                $tags => Ok($type(session.handle(value.0))),
                _ => Err(value.mismatch($name, session)),
            };
        }
    )*};
}

handles! {
    Table "table" Tag::Table,
    Function "function" Tag::Closure | Tag::Native,
    Thread "thread" Tag::Thread,
    AnyUserData "userdata" Tag::Userdata,
}

into_raw! {
    [] Value: |value, session| value.raw_in(session);
    [] &Value: |value, session| value.raw_in(session);
    /// `None` is `nil`.
    [T: IntoLua] Option<T>: |option, session| match option {
        Some(value) => value.into_raw(session),
        None => Value::Nil.into_raw(session),
    };
}

from_raw! {
    [] Value: |Raw(value), session| Ok(Value::of(session, value));
    /// `nil` is `None`.
    [T: FromLua] Option<T>: |value, session| match value.0.is_nil() {
        true => Ok(None),
        false => T::from_raw(value, session).map(Some),
    };
}
