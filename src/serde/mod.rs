//! Serde's data model in Lua values.

mod from_value;
mod node;
mod to_value;

use std::fmt::Display;

use grua_runtime::machine_stack::with_ample_room;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, LightUserData, Lua, Result, Table, Value};
use node::Node;

const ARRAY_METATABLE_KEY: &str = "grua.array";
const NULL: Value = Value::LightUserData(LightUserData(std::ptr::null_mut()));

/// Converts between Lua values and types that implement serde's traits. A [`Value`] and a [`Table`]
/// are also [`Serialize`] themselves.
///
/// | Rust | Lua |
/// | --- | --- |
/// | a list, a tuple | a sequence, with the [array metatable](LuaSerdeExt::array_metatable) |
/// | a struct, a map | a table |
/// | a unit variant | its name |
/// | any other variant | `{ Name = content }` |
/// | `None` as a field of a struct, or as the whole value | `nil` |
/// | `None` elsewhere, `()` | [null](LuaSerdeExt::null) |
///
/// Tables are read without metamethods, to a depth of 128.
///
/// ```
/// use grua::{Lua, LuaSerdeExt};
///
/// #[derive(serde::Serialize, serde::Deserialize, PartialEq, Debug)]
/// struct Server { host: String, ports: Vec<u16>, proxy: Option<String> }
///
/// let lua = Lua::new();
/// let server: Server = lua.from_value(lua.load("{ host = 'nest', ports = { 80, 443 } }").eval()?)?;
/// assert_eq!(server.ports, [80, 443]);
/// assert_eq!(lua.from_value::<Server>(lua.to_value(&server)?)?, server);
/// # Ok::<(), grua::Error>(())
/// ```
pub trait LuaSerdeExt: sealed::Sealed {
    /// Stands for a missing value where `nil` cannot: the light userdata of the null pointer.
    fn null(&self) -> Value;

    /// The metatable that marks a table as a list, which matters when it is empty.
    fn array_metatable(&self) -> Result<Table>;

    /// Converts to a Lua value.
    fn to_value<T: Serialize + ?Sized>(&self, value: &T) -> Result<Value>;

    /// Converts from a Lua value. An error names the place, as in `ports[2]`.
    #[allow(clippy::wrong_self_convention)]
    fn from_value<T: DeserializeOwned>(&self, value: Value) -> Result<T>;
}

mod sealed {
    pub trait Sealed {}
    impl Sealed for crate::Lua {}
}

impl LuaSerdeExt for Lua {
    fn null(&self) -> Value {
        NULL
    }

    fn array_metatable(&self) -> Result<Table> {
        self.registry_table(ARRAY_METATABLE_KEY)
    }

    fn to_value<T: Serialize + ?Sized>(&self, value: &T) -> Result<Value> {
        self.enter(|_| {
            value.serialize(to_value::Serializer {
                lua: self,
                none: Value::Nil,
            })
        })
    }

    fn from_value<T: DeserializeOwned>(&self, value: Value) -> Result<T> {
        self.enter(|_| with_ample_room(|| T::deserialize(Node::root(value))).map_err(Error::from))
    }
}

impl serde::ser::Error for Error {
    fn custom<T: Display>(message: T) -> Error {
        Error::conversion(message)
    }
}
