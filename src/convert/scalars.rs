//! Booleans, numbers and strings. Numbers and strings convert to each other as they do in Lua.

use std::borrow::Cow;

use grua_runtime::heap::Gc;
use grua_runtime::number::Number;
use grua_runtime::object::Str;
use grua_runtime::value::{Value as RawValue, View};

use super::{from_raw, into_raw};
use crate::state::{Raw, Session};
use crate::string::decode;
use crate::{Error, LightUserData, LuaString, Result};

impl Raw {
    #[inline(never)]
    fn coerce_to_number(self, session: &mut Session) -> Result<Number> {
        self.0
            .to_number()
            .ok_or_else(|| self.mismatch("number", session))
    }

    /// A float may be the value of an integer type that is wider than Lua's.
    #[inline(never)]
    fn coerce_to_integer<T: TryFrom<i128>>(self, session: &mut Session) -> Result<T> {
        let wide = match self.coerce_to_number(session)? {
            Number::Int(integer) => integer.into(),
            Number::Float(float) if float.fract() == 0.0 && float.abs() < i128::MAX as f64 => {
                float as i128
            }
            Number::Float(_) => {
                return Err(Error::conversion("number has no integer representation"));
            }
        };
        T::try_from(wide).map_err(|_| {
            Error::conversion(format_args!(
                "{wide} is out of range for {}",
                std::any::type_name::<T>()
            ))
        })
    }

    #[inline]
    fn coerce_to_string(self, session: &mut Session) -> Result<Gc<Str>> {
        match (self.0.as_str(), self.0.as_number()) {
            (Some(string), _) => Ok(string),
            (_, Some(number)) => session.allocate(|vm| vm.number_to_string(number)),
            _ => Err(self.mismatch("string", session)),
        }
    }
}

macro_rules! integers {
    ($($type:ty)*) => {$(
        into_raw! {
            /// A value that is too large for a Lua integer becomes a float.
            [] $type: |integer, _| Ok(Raw(i64::try_from(integer).map_or((integer as f64).into(), RawValue::from)));
        }
        from_raw! {
            /// A number with a fraction, or out of range, is an error.
            [] $type: |value, session| match value.0.as_int().map(<$type>::try_from) {
                Some(Ok(integer)) => Ok(integer),
                _ => value.coerce_to_integer(session),
            };
        }
    )*};
}

integers!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

#[inline(always)]
fn text(text: &str, session: &mut Session) -> Result<Raw> {
    Ok(Raw(session.string(text.as_bytes())?.into()))
}

into_raw! {
    [] bool: |truth, _| Ok(Raw(truth.into()));
    [] f64: |float, _| Ok(Raw(float.into()));
    [] f32: |float, _| Ok(Raw(f64::from(float).into()));
    [] LightUserData: |pointer, _| Ok(Raw(RawValue::pointer(pointer.0)));
    [] char: |character, session| text(character.encode_utf8(&mut [0; 4]), session);
    [] &str: |string, session| text(string, session);
    [] String: |string, session| text(&string, session);
    [] &String: |string, session| text(string, session);
    [] Box<str>: |string, session| text(&string, session);
    [] Cow<'_, str>: |string, session| text(&string, session);
    [] LuaString: |string, session| string.0.value_in(session);
    [] &LuaString: |string, session| string.0.value_in(session);
}

from_raw! {
    /// Any value converts: only `nil` and `false` are false.
    [] bool: |Raw(value), _| Ok(value.is_truthy());
    [] f64: |value, session| match value.0.as_number() {
        Some(number) => Ok(number.to_float()),
        None => value.coerce_to_number(session).map(Number::to_float),
    };
    [] f32: |value, session| f64::from_raw(value, session).map(|float| float as f32);
    [] LightUserData: |value, session| match value.0.view() {
        View::Pointer(pointer) => Ok(LightUserData(pointer)),
        _ => Err(value.mismatch("light userdata", session)),
    };
    /// Bytes that are not UTF-8 are an error. [`LuaString`] takes any.
    [] String: |value, session| decode(value.coerce_to_string(session)?.bytes()).map(String::from);
    [] Box<str>: |value, session| String::from_raw(value, session).map(Box::from);
    [] char: |value, session| String::from_raw(value, session)?.parse().map_err(Error::conversion);
    [] LuaString: |value, session| {
        let string = value.coerce_to_string(session)?;
        Ok(LuaString(session.handle(string)))
    };
}
