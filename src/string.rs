//! Lua strings.

use std::borrow::Borrow;
use std::fmt;
use std::hash::{Hash, Hasher};

use crate::state::Handle;
use crate::{Error, Lua, Result};

/// A Lua string: any bytes, shared with the state and not copied. They stay readable after the
/// state is closed.
///
/// ```
/// # let lua = grua::Lua::new();
/// let text: grua::LuaString = lua.load(r"'caf\xE9'").eval()?;
/// assert_eq!(text.as_bytes(), b"caf\xE9");
/// assert!(text.to_str().is_err());
/// assert_eq!(text.to_string_lossy(), "caf\u{FFFD}");
/// # Ok::<(), grua::Error>(())
/// ```
#[derive(Clone)]
pub struct LuaString(pub(crate) Handle);

impl LuaString {
    /// The bytes.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        self.0
            .value()
            .as_str()
            .expect("the handle is of a string")
            .bytes()
    }

    /// The text, if it is UTF-8.
    #[inline]
    pub fn to_str(&self) -> Result<&str> {
        decode(self.as_bytes())
    }

    /// The text, with bytes that are not UTF-8 replaced.
    pub fn to_string_lossy(&self) -> String {
        String::from_utf8_lossy(self.as_bytes()).into_owned()
    }
}

#[inline]
pub(crate) fn decode(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|error| {
        Error::conversion(format_args!(
            "invalid UTF-8 at byte {}",
            error.valid_up_to() + 1
        ))
    })
}

/// # Strings
impl Lua {
    /// A string of these bytes.
    pub fn create_string(&self, bytes: impl AsRef<[u8]>) -> Result<LuaString> {
        let bytes = bytes.as_ref();
        self.enter(|session| {
            let string = session.string(bytes)?;
            Ok(LuaString(session.handle(string)))
        })
    }

    /// A string of these parts, one after another. They are copied only once, into the state.
    ///
    /// ```
    /// let lua = grua::Lua::new();
    /// assert_eq!(lua.create_joined_string(&[b"moon", b"light"])?, "moonlight");
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn create_joined_string(&self, parts: &[&[u8]]) -> Result<LuaString> {
        self.enter(|session| {
            let string = session.allocate(|vm| vm.join_bytes(parts))?;
            Ok(LuaString(session.handle(string)))
        })
    }
}

impl AsRef<[u8]> for LuaString {
    fn as_ref(&self) -> &[u8] {
        self.as_bytes()
    }
}

impl Borrow<[u8]> for LuaString {
    fn borrow(&self) -> &[u8] {
        self.as_bytes()
    }
}

impl<T: AsRef<[u8]> + ?Sized> PartialEq<T> for LuaString {
    fn eq(&self, other: &T) -> bool {
        self.as_bytes() == other.as_ref()
    }
}

impl Eq for LuaString {}

impl Hash for LuaString {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_bytes().hash(state);
    }
}

impl fmt::Debug for LuaString {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match str::from_utf8(self.as_bytes()) {
            Ok(text) => text.fmt(f),
            Err(_) => write!(f, "b\"{}\"", self.as_bytes().escape_ascii()),
        }
    }
}
