//! The one error type.

use std::error::Error as StdError;
use std::fmt;
use std::sync::Arc;

use grua_runtime::vm::Throw;

use crate::state::{Raw, Session};
use crate::{FromLua, IntoLua, Lua, MetaMethod, UserData, UserDataMethods, Value};

/// The result of most operations.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Lua code raised an error, or a callback returned [`Error::runtime`].
    Runtime,
    /// A chunk does not compile, or is of a kind that is not allowed.
    Syntax,
    /// A script file could not be opened or read.
    File,
    /// The memory limit is reached, or the system has no more memory.
    Memory,
    /// The [deadline](Lua::set_deadline) has passed.
    Timeout,
    /// An [`InterruptHandle`](crate::InterruptHandle) was fired.
    Interrupted,
    /// A value does not convert to the type that was asked for.
    Conversion,
    /// A userdata, a mutable callback or the state itself is in use further up the call stack.
    Borrowed,
    /// The state is closed, a scope has ended, or a userdata's value was taken.
    Closed,
    /// A handle was given to a state other than its own.
    WrongState,
    /// An error of the host: see [`Error::external`].
    External,
}

/// An error from Lua, or for Lua. It is cheap to clone.
///
/// `{}` shows the message and then the traceback.
///
/// ```
/// # use grua::{ErrorKind, Lua};
/// let lua = Lua::new();
/// let error = lua.load("error('no luck')").set_name("=dice").exec().unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Runtime);
/// assert_eq!(error.message(), "dice:1: no luck");
/// assert!(error.traceback().unwrap().contains("dice:1: in main chunk"));
/// ```
#[derive(Clone)]
pub struct Error(Arc<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    /// The bytes of the message, if they are not UTF-8.
    bytes: Option<Vec<u8>>,
    traceback: Option<String>,
    value: Option<Value>,
    external: Option<Arc<dyn StdError + Send + Sync>>,
}

/// A message as text. A replaced byte takes three, so a long message that is not UTF-8 is cut.
pub(crate) fn readable(bytes: &[u8]) -> String {
    const MAX_REPLACED: usize = 1 << 20;
    let start = &bytes[..bytes.len().min(MAX_REPLACED)];
    str::from_utf8(bytes).map_or_else(
        |_| String::from_utf8_lossy(start).into_owned(),
        String::from,
    )
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error(Arc::new(Details {
            kind,
            message: message.into(),
            bytes: None,
            traceback: None,
            value: None,
            external: None,
        }))
    }

    /// An error that scripts see as a string.
    #[cold]
    pub fn runtime(message: impl fmt::Display) -> Error {
        Error::new(ErrorKind::Runtime, message.to_string())
    }

    /// The error for a value that a [`FromLua`] implementation cannot take. For an argument of a
    /// callback, it becomes "bad argument #1 to 'f' (`message`)".
    #[cold]
    pub fn conversion(message: impl fmt::Display) -> Error {
        Error::new(ErrorKind::Conversion, message.to_string())
    }

    /// Carries an error of the host through Lua. A script that catches it sees a userdata that
    /// `tostring` and `..` turn into its message, and may raise it again.
    ///
    /// ```
    /// # use grua::{Error, Lua};
    /// # use std::num::ParseIntError;
    /// let lua = Lua::new();
    /// let parse = lua.create_function(|_, text: String| text.parse::<u8>().map_err(Error::external))?;
    /// let error = lua.load("local _, why = pcall(..., 'many') error(why)").call::<()>(parse).unwrap_err();
    /// assert!(error.downcast_ref::<ParseIntError>().is_some());
    /// # Ok::<(), Error>(())
    /// ```
    #[cold]
    pub fn external(error: impl Into<Box<dyn StdError + Send + Sync>>) -> Error {
        match error.into().downcast::<Error>() {
            Ok(error) => *error,
            Err(error) => Error::new(ErrorKind::External, error.to_string())
                .amended(|details| details.external = Some(error.into())),
        }
    }

    /// An error with any value, as Lua's `error(value, 0)` raises.
    #[cold]
    pub fn from_value(value: Value) -> Error {
        Error::wrapped_in(&value).unwrap_or_else(|| {
            let message = match value {
                Value::String(_) => Ok(String::new()),
                _ => value.with_text(readable),
            };
            let message = message.unwrap_or_else(|_| value.type_name().into());
            Error::new(ErrorKind::Runtime, message).with_value(value)
        })
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The message, without the traceback. Bytes that are not UTF-8 are replaced.
    /// If there are such, only the first MiB is given; [`Error::message_bytes`] has all.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// "stack traceback:" and a line for each call that was under way, if any was.
    pub fn traceback(&self) -> Option<&str> {
        self.0.traceback.as_deref()
    }

    /// The message, exactly as Lua has it.
    pub fn message_bytes(&self) -> &[u8] {
        self.0.bytes.as_deref().unwrap_or(self.message().as_bytes())
    }

    /// The value that Lua raised, if that was not a string.
    pub fn value(&self) -> Option<&Value> {
        self.0.value.as_ref()
    }

    /// The error that was given to [`Error::external`], if it is a `T`.
    pub fn downcast_ref<T: StdError + 'static>(&self) -> Option<&T> {
        self.0.external.as_deref()?.downcast_ref()
    }

    /// Whether this is a syntax error that more lines of input could mend.
    pub fn is_incomplete_input(&self) -> bool {
        self.kind() == ErrorKind::Syntax && self.message().ends_with("<eof>")
    }

    #[cold]
    pub(crate) fn memory() -> Error {
        Error::new(ErrorKind::Memory, "not enough memory")
    }

    #[cold]
    pub(crate) fn mismatch(expected: &str, found: &str) -> Error {
        Error::conversion(format_args!("{expected} expected, got {found}"))
    }

    fn amended(mut self, amend: impl FnOnce(&mut Details)) -> Error {
        amend(Arc::make_mut(&mut self.0));
        self
    }

    pub(crate) fn from_bytes(kind: ErrorKind, message: &[u8]) -> Error {
        let bytes = str::from_utf8(message).is_err().then(|| message.to_vec());
        Error::new(kind, readable(message)).amended(|details| details.bytes = bytes)
    }

    /// A string is copied, so that the usual error does not hold on to the heap of its state.
    pub(crate) fn with_value(self, value: Value) -> Error {
        match value {
            Value::String(message) => Error::from_bytes(self.kind(), message.as_bytes()),
            _ => self.amended(|details| details.value = Some(value)),
        }
    }

    /// The first traceback that an error gets is the deepest.
    pub(crate) fn or_traceback(self, traceback: Option<String>) -> Error {
        match self.traceback() {
            Some(_) => self,
            None => self.amended(|details| details.traceback = traceback),
        }
    }

    pub(crate) fn throw_kind(&self) -> Throw {
        match self.kind() {
            ErrorKind::Timeout | ErrorKind::Interrupted => Throw::Abort,
            ErrorKind::Memory => Throw::Memory,
            _ => Throw::Error,
        }
    }

    pub(crate) fn was_thrown_as(&self, kind: Throw, value: &Value) -> bool {
        let is_same = match value {
            Value::String(message) => *message == self.message_bytes(),
            _ => self.value() == Some(value),
        };
        self.throw_kind() == kind && (kind != Throw::Error || is_same)
    }

    pub(crate) fn wrapped_in(value: &Value) -> Option<Error> {
        let wrapped = value.as_userdata()?.borrow::<HostError>().ok()?;
        Some(wrapped.0.clone())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())?;
        self.traceback()
            .map_or(Ok(()), |traceback| write!(f, "\n{traceback}"))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind())
    }
}

/// An external error lends this one its message, so the chain goes on with that error's source.
impl StdError for Error {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.0.external.as_deref()?.source()
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Error {
        Error::external(error)
    }
}

/// Turns the error of any `Result` into an [`Error::external`].
pub trait ExternalResult<T> {
    /// `self.map_err(Error::external)`.
    fn into_lua_err(self) -> Result<T>;
}

impl<T, E: Into<Box<dyn StdError + Send + Sync>>> ExternalResult<T> for Result<T, E> {
    fn into_lua_err(self) -> Result<T> {
        self.map_err(Error::external)
    }
}

/// An external error, as scripts see it.
struct HostError(Error);

impl UserData for HostError {
    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_meta_method(MetaMethod::ToString, |_, this, ()| {
            Ok(this.0.message().to_owned())
        });
        methods.add_meta_function(MetaMethod::Concat, |_, (left, right): (Value, Value)| {
            Ok(left.to_string()? + &right.to_string()?)
        });
    }
}

/// The value that a script catches for this error.
impl IntoLua for &Error {
    fn into_lua(self, lua: &Lua) -> Result<Value> {
        lua.pack(self)
    }

    fn into_raw(self, session: &mut Session) -> Result<Raw> {
        match self.value().map(|value| value.into_raw(session)) {
            _ if self.kind() == ErrorKind::External => HostError(self.clone()).into_raw(session),
            Some(Ok(value)) => Ok(value),
            _ => Ok(Raw(session.string(self.message_bytes())?.into())),
        }
    }
}

impl IntoLua for Error {
    fn into_lua(self, lua: &Lua) -> Result<Value> {
        lua.pack(&self)
    }
}

/// See [`Error::from_value`].
impl FromLua for Error {
    fn from_lua(value: Value, _: &Lua) -> Result<Error> {
        Ok(Error::from_value(value))
    }
}
