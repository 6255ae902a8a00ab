//! Deserializing from a Lua value.

use std::{fmt, vec};

use grua_runtime::number::float_to_int;
use serde::de::value::MapAccessDeserializer;
use serde::de::{
    self, DeserializeSeed, Deserializer, Error as _, IntoDeserializer, Unexpected, Visitor,
};

use super::node::{Children, Node};
use crate::{Error, ErrorKind, Result, Value};

/// How many keys of its path an error shows.
const SHOWN_KEYS: usize = 8;

/// An error, and the keys that lead to it, the innermost first.
#[derive(Debug)]
pub(super) struct Located(Error, Vec<Value>);

impl Located {
    fn under(mut self, key: Value) -> Located {
        self.1.push(key);
        self
    }
}

impl fmt::Display for Located {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Located(error, keys) = self;
        for (index, key) in keys.iter().rev().take(SHOWN_KEYS).enumerate() {
            match key {
                Value::String(name) => write!(
                    f,
                    "{}{}",
                    if index == 0 { "" } else { "." },
                    name.to_string_lossy()
                ),
                Value::Integer(position) => write!(f, "[{position}]"),
                other => write!(f, "[a {}]", other.type_name()),
            }?;
        }
        let separator = match keys.len() {
            0 => "",
            1..=SHOWN_KEYS => ": ",
            _ => "...: ",
        };
        write!(f, "{separator}{}", error.message())
    }
}

impl std::error::Error for Located {}

impl de::Error for Located {
    fn custom<T: fmt::Display>(message: T) -> Located {
        Error::conversion(message).into()
    }
}

impl From<Error> for Located {
    fn from(error: Error) -> Located {
        Located(error, Vec::new())
    }
}

impl From<Located> for Error {
    fn from(located: Located) -> Error {
        match located.0.kind() {
            ErrorKind::Conversion => Error::conversion(located),
            _ => located.0,
        }
    }
}

/// What a type has asked for, where a table could be either.
#[derive(PartialEq)]
enum Wanted {
    Any,
    List,
    Map,
}

impl Node {
    fn visit<'de, V: Visitor<'de>>(self, wanted: Wanted, visitor: V) -> Result<V::Value, Located> {
        match &self.value {
            _ if self.is_missing() => visitor.visit_unit(),
            Value::Boolean(truth) => visitor.visit_bool(*truth),
            Value::Integer(integer) => visitor.visit_i64(*integer),
            Value::Number(float) => visitor.visit_f64(*float),
            Value::String(string) => match str::from_utf8(string.as_bytes()) {
                Ok(text) => visitor.visit_str(text),
                Err(_) => visitor.visit_bytes(string.as_bytes()),
            },
            Value::Table(table) => {
                let children = self.children(table)?;
                let (count, is_list) = (children.entries.len(), children.is_list);
                let mut entries = Entries::new(children);
                let result = match wanted {
                    Wanted::List if count == 0 => visitor.visit_seq(&mut entries),
                    Wanted::List | Wanted::Any if is_list => visitor.visit_seq(&mut entries),
                    _ => return visitor.visit_map(entries),
                }?;
                match entries.rest.len() {
                    0 => Ok(result),
                    _ => Err(Located::invalid_length(count, &"fewer elements")),
                }
            }
            other => Err(Located::invalid_type(
                Unexpected::Other(other.type_name()),
                &visitor,
            )),
        }
    }

    /// As everywhere in Lua, a float with an integer value will do for an integer.
    fn visit_integer<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Located> {
        match self.value.as_number().and_then(float_to_int) {
            Some(integer) => visitor.visit_i64(integer),
            None => self.visit(Wanted::Any, visitor),
        }
    }
}

macro_rules! forward {
    ($($($method:ident($($type:ty),*))* => |$node:ident, $visitor:ident| $body:expr;)*) => {$($(
        fn $method<V: Visitor<'de>>(self, $(_: $type,)* $visitor: V) -> Result<V::Value, Located> {
            let $node = self;
            $body
        }
    )*)*};
}

impl<'de> Deserializer<'de> for Node {
    type Error = Located;

    forward! {
        deserialize_any() => |node, visitor| node.visit(Wanted::Any, visitor);
        deserialize_seq() deserialize_tuple(usize) deserialize_tuple_struct(&'static str, usize)
            => |node, visitor| node.visit(Wanted::List, visitor);
        deserialize_map() deserialize_struct(&'static str, &'static [&'static str])
            => |node, visitor| node.visit(Wanted::Map, visitor);
        deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64() deserialize_i128()
        deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64() deserialize_u128()
            => |node, visitor| node.visit_integer(visitor);
        deserialize_newtype_struct(&'static str) => |node, visitor| visitor.visit_newtype_struct(node);
        deserialize_ignored_any() => |_node, visitor| visitor.visit_unit();
        deserialize_option() => |node, visitor| match node.is_missing() {
            true => visitor.visit_none(),
            false => visitor.visit_some(node),
        };
        deserialize_bytes() deserialize_byte_buf() => |node, visitor| match &node.value {
            Value::String(string) => visitor.visit_bytes(string.as_bytes()),
            _ => node.visit(Wanted::List, visitor),
        };
        // A derived visitor would take an integer key for the position of a field.
        deserialize_identifier() => |node, visitor| match node.value {
            Value::Integer(key) => visitor.visit_string(key.to_string()),
            _ => node.visit(Wanted::Any, visitor),
        };
        deserialize_enum(&'static str, &'static [&'static str]) => |node, visitor| match &node.value {
            Value::String(name) => visitor.visit_enum(name.to_str()?.into_deserializer()),
            Value::Table(table) => match node.children(table)? {
                children if children.entries.len() == 1 => {
                    visitor.visit_enum(MapAccessDeserializer::new(Entries::new(children)))
                }
                children => Err(Located::invalid_length(children.entries.len(), &"a table with one key")),
            },
            _ => node.visit(Wanted::Any, visitor),
        };
    }

    serde::forward_to_deserialize_any!(bool f32 f64 char str string unit unit_struct);
}

struct Entries {
    rest: vec::IntoIter<(Node, Node)>,
    /// The entry whose key has been read.
    current: Option<(Value, Node)>,
}

impl Entries {
    fn new(children: Children) -> Entries {
        Entries {
            rest: children.entries.into_iter(),
            current: None,
        }
    }
}

impl<'de> de::SeqAccess<'de> for Entries {
    type Error = Located;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Located> {
        let read = |(key, value): (Node, Node)| {
            seed.deserialize(value)
                .map_err(|error| error.under(key.value))
        };
        self.rest.next().map(read).transpose()
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.rest.len())
    }
}

impl<'de> de::MapAccess<'de> for Entries {
    type Error = Located;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Located> {
        let Some((key, value)) = self.rest.next() else {
            return Ok(None);
        };
        self.current = Some((key.value.clone(), value));
        seed.deserialize(key).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Located> {
        let (key, value) = self
            .current
            .take()
            .ok_or_else(|| Located::custom("a value was read before its key"))?;
        seed.deserialize(value).map_err(|error| error.under(key))
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.rest.len())
    }
}
