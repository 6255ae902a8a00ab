//! Serializing to a Lua value.

use serde::ser::{self, Serialize};

use super::{LuaSerdeExt, NULL};
use crate::{Error, Integer, Lua, Result, Table, Value};

pub(super) struct Serializer<'a> {
    pub(super) lua: &'a Lua,
    /// What `None` becomes in this place.
    pub(super) none: Value,
}

/// A table that is being filled.
pub(super) struct Builder<'a> {
    lua: &'a Lua,
    table: Table,
    variant: Option<&'static str>,
    key: Value,
}

impl<'a> Serializer<'a> {
    fn list(self, length: usize, variant: Option<&'static str>) -> Result<Builder<'a>> {
        let table = self.lua.create_table_with_capacity(length, 0)?;
        table.set_metatable(Some(self.lua.array_metatable()?))?;
        Ok(Builder {
            lua: self.lua,
            table,
            variant,
            key: Value::Nil,
        })
    }

    fn record(self, length: usize, variant: Option<&'static str>) -> Result<Builder<'a>> {
        let table = self.lua.create_table_with_capacity(0, length)?;
        Ok(Builder {
            lua: self.lua,
            table,
            variant,
            key: Value::Nil,
        })
    }
}

impl Builder<'_> {
    fn convert<T: Serialize + ?Sized>(&self, value: &T, none: Value) -> Result<Value> {
        value.serialize(Serializer {
            lua: self.lua,
            none,
        })
    }

    fn finish(self) -> Result<Value> {
        Ok(Value::Table(match self.variant {
            Some(name) => self.lua.create_table_from([(name, self.table)])?,
            None => self.table,
        }))
    }
}

macro_rules! forward {
    ($($method:ident($($name:tt: $type:ty),*) -> $output:ty = |$this:pat_param| $body:expr;)*) => {$(
        fn $method(self, $($name: $type),*) -> Result<$output> {
            let $this = self;
            $body
        }
    )*};
    (scalars $($method:ident $type:ty,)*) => {
        forward!($($method(value: $type) -> Value = |this| this.lua.pack(value);)*);
    };
    (wide $($method:ident $type:ty,)*) => {
        forward!($($method(value: $type) -> Value = |_| {
            let too_large = |_| Error::conversion(format_args!("{value} is out of range for a Lua integer"));
            Integer::try_from(value).map(Value::Integer).map_err(too_large)
        };)*);
    };
}

impl<'a> ser::Serializer for Serializer<'a> {
    type Ok = Value;
    type Error = Error;
    type SerializeSeq = Builder<'a>;
    type SerializeTuple = Builder<'a>;
    type SerializeTupleStruct = Builder<'a>;
    type SerializeTupleVariant = Builder<'a>;
    type SerializeMap = Builder<'a>;
    type SerializeStruct = Builder<'a>;
    type SerializeStructVariant = Builder<'a>;

    forward! { scalars
        serialize_bool bool, serialize_i8 i8, serialize_i16 i16, serialize_i32 i32, serialize_i64 i64,
        serialize_u8 u8, serialize_u16 u16, serialize_u32 u32, serialize_f32 f32, serialize_f64 f64,
        serialize_char char, serialize_str &str,
    }
    forward! { wide serialize_u64 u64, serialize_i128 i128, serialize_u128 u128, }
    forward! {
        serialize_bytes(bytes: &[u8]) -> Value = |this| this.lua.create_string(bytes).map(Value::String);
        serialize_none() -> Value = |this| Ok(this.none);
        serialize_unit() -> Value = |_| Ok(NULL);
        serialize_unit_struct(_: &'static str) -> Value = |_| Ok(NULL);
        serialize_unit_variant(_: &'static str, _: u32, name: &'static str) -> Value = |this| this.lua.pack(name);
        serialize_seq(length: Option<usize>) -> Builder<'a> = |this| this.list(length.unwrap_or(0), None);
        serialize_tuple(length: usize) -> Builder<'a> = |this| this.list(length, None);
        serialize_tuple_struct(_: &'static str, length: usize) -> Builder<'a> = |this| this.list(length, None);
        serialize_map(_: Option<usize>) -> Builder<'a> = |this| this.record(0, None);
        serialize_struct(_: &'static str, length: usize) -> Builder<'a> = |this| this.record(length, None);
        serialize_tuple_variant(_: &'static str, _: u32, name: &'static str, length: usize)
            -> Builder<'a> = |this| this.list(length, Some(name));
        serialize_struct_variant(_: &'static str, _: u32, name: &'static str, length: usize)
            -> Builder<'a> = |this| this.record(length, Some(name));
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<Value> {
        value.serialize(self)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        value: &T,
    ) -> Result<Value> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        name: &'static str,
        value: &T,
    ) -> Result<Value> {
        let builder = self.record(1, None)?;
        builder.table.raw_set(name, builder.convert(value, NULL)?)?;
        builder.finish()
    }
}

macro_rules! builders {
    ($($trait:ident { $($method:ident($($name:ident)?) = |$this:ident, $value:ident| $body:expr;)* })*) => {$(
        impl ser::$trait for Builder<'_> {
            type Ok = Value;
            type Error = Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $($name: &'static str,)? $value: &T) -> Result<()> {
                let $this = self;
                $body
            })*

            fn end(self) -> Result<Value> {
                self.finish()
            }
        }
    )*};
}

impl Builder<'_> {
    fn element<T: Serialize + ?Sized>(&self, value: &T) -> Result<()> {
        self.table.raw_push(self.convert(value, NULL)?)
    }

    fn field<T: Serialize + ?Sized>(&self, name: &str, value: &T) -> Result<()> {
        self.table.raw_set(name, self.convert(value, Value::Nil)?)
    }
}

builders! {
    SerializeSeq { serialize_element() = |this, value| this.element(value); }
    SerializeTuple { serialize_element() = |this, value| this.element(value); }
    SerializeTupleStruct { serialize_field() = |this, value| this.element(value); }
    SerializeTupleVariant { serialize_field() = |this, value| this.element(value); }
    SerializeStruct { serialize_field(name) = |this, value| this.field(name, value); }
    SerializeStructVariant { serialize_field(name) = |this, value| this.field(name, value); }
    SerializeMap {
        serialize_key() = |this, key| this.convert(key, NULL).map(|key| this.key = key);
        serialize_value() = |this, value| this.table.raw_set(&this.key, this.convert(value, NULL)?);
    }
}
