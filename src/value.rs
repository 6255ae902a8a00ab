//! Any Lua value.

use std::ffi::c_void;

use grua_runtime::number;
use grua_runtime::value::{Value as RawValue, View};

use crate::state::{Handle, Raw, Session};
use crate::{AnyUserData, Function, LuaString, Result, Table, Thread};

/// Lua's integer type.
pub type Integer = i64;
/// Lua's float type.
pub type Number = f64;

/// An address as a Lua value. Nothing is ever read through it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LightUserData(pub *mut c_void);

// SAFETY: it is only a number to this crate, and following the pointer is `unsafe` for anyone else.
unsafe impl Send for LightUserData {}
// SAFETY: as above.
unsafe impl Sync for LightUserData {}

/// Any Lua value. `==` is Lua's `rawequal`.
///
/// ```
/// # use grua::{Lua, Value};
/// # let lua = Lua::new();
/// match lua.load("7 // 2").eval()? {
///     Value::Integer(quotient) => assert_eq!(quotient, 3),
///     other => panic!("a {}", other.type_name()),
/// }
/// # Ok::<(), grua::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub enum Value {
    /// `nil`.
    #[default]
    Nil,
    /// `true` or `false`.
    Boolean(bool),
    /// An address.
    LightUserData(LightUserData),
    /// A number of the integer subtype.
    Integer(Integer),
    /// A number of the float subtype.
    Number(Number),
    /// A string of bytes.
    String(LuaString),
    /// A table.
    Table(Table),
    /// A function, written in Lua or not.
    Function(Function),
    /// A coroutine.
    Thread(Thread),
    /// A full userdata.
    UserData(AnyUserData),
}

macro_rules! accessors {
    ($($method:ident $variant:ident $type:ty = |$inner:pat_param| $result:expr,)*) => {$(
        #[doc = concat!("The content of a [`Value::", stringify!($variant), "`].")]
        #[inline]
        pub fn $method(&self) -> Option<$type> {
            match self {
                Value::$variant($inner) => Some($result),
                _ => None,
            }
        }
    )*};
}

impl Value {
    accessors! {
        as_boolean Boolean bool = |truth| *truth,
        as_integer Integer Integer = |integer| *integer,
        as_number Number Number = |number| *number,
        as_string String &LuaString = |string| string,
        as_table Table &Table = |table| table,
        as_function Function &Function = |function| function,
        as_thread Thread &Thread = |thread| thread,
        as_userdata UserData &AnyUserData = |userdata| userdata,
    }

    /// Whether this is `nil`.
    #[inline]
    pub fn is_nil(&self) -> bool {
        matches!(self, Value::Nil)
    }

    /// What Lua's `type` answers.
    pub fn type_name(&self) -> &'static str {
        self.raw().tag().name()
    }

    /// Lua's `==`, which may call `__eq`.
    pub fn equals(&self, other: &Value) -> Result<bool> {
        let Some(handle) = self.handle() else {
            return Ok(self == other);
        };
        handle.lua().enter(|session| {
            let Raw(other) = other.raw_in(session)?;
            session.attempt(|vm| vm.equal(handle.value(), other))
        })
    }

    /// Lua's `tostring`, which may call `__tostring`. Bytes that are not UTF-8 are replaced.
    pub fn to_string(&self) -> Result<String> {
        self.with_text(|text| String::from_utf8_lossy(text).into_owned())
    }

    /// Lends `read` what `tostring` gives.
    pub(crate) fn with_text<T>(&self, read: fn(&[u8]) -> T) -> Result<T> {
        let mut text = Vec::new();
        match self {
            Value::Nil => text.extend(b"nil"),
            Value::Boolean(truth) => text.extend(truth.to_string().bytes()),
            Value::LightUserData(pointer) => {
                text.extend(format!("userdata: {:p}", pointer.0).bytes());
            }
            Value::Integer(integer) => number::write_int(&mut text, *integer),
            Value::Number(float) => number::write_float(&mut text, *float),
            Value::String(string) => return Ok(read(string.as_bytes())),
            Value::Table(Table(handle))
            | Value::Function(Function(handle))
            | Value::Thread(Thread(handle))
            | Value::UserData(AnyUserData(handle)) => {
                return handle.lua().enter(|session| {
                    let string = session.attempt(|vm| vm.stringify(handle.value()))?;
                    Ok(read(string.bytes()))
                });
            }
        }
        Ok(read(&text))
    }

    #[inline]
    pub(crate) fn of(session: &Session, value: RawValue) -> Value {
        match value.view() {
            View::Nil => Value::Nil,
            View::Bool(truth) => Value::Boolean(truth),
            View::Pointer(pointer) => Value::LightUserData(LightUserData(pointer)),
            View::Int(integer) => Value::Integer(integer),
            View::Float(float) => Value::Number(float),
            View::Str(_) => Value::String(LuaString(session.handle(value))),
            View::Table(_) => Value::Table(Table(session.handle(value))),
            View::Closure(_) | View::Native(_) => Value::Function(Function(session.handle(value))),
            View::Thread(_) => Value::Thread(Thread(session.handle(value))),
            View::Userdata(_) => Value::UserData(AnyUserData(session.handle(value))),
        }
    }

    #[inline]
    fn handle(&self) -> Option<&Handle> {
        match self {
            Value::String(LuaString(handle))
            | Value::Table(Table(handle))
            | Value::Function(Function(handle))
            | Value::Thread(Thread(handle))
            | Value::UserData(AnyUserData(handle)) => Some(handle),
            _ => None,
        }
    }

    /// The value in whichever state it belongs to.
    #[inline]
    fn raw(&self) -> RawValue {
        match self {
            Value::Boolean(truth) => (*truth).into(),
            Value::LightUserData(pointer) => RawValue::pointer(pointer.0),
            Value::Integer(integer) => (*integer).into(),
            Value::Number(float) => (*float).into(),
            _ => self.handle().map_or(RawValue::NIL, Handle::value),
        }
    }

    #[inline]
    pub(crate) fn raw_in(&self, session: &Session) -> Result<Raw> {
        match self.handle() {
            Some(handle) => handle.value_in(session),
            None => Ok(Raw(self.raw())),
        }
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::String(a), Value::String(b)) => a == b,
            _ => self.raw().raw_equal(other.raw()),
        }
    }
}
