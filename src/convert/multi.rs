//! Lists of values: the arguments and the results of a call.

use std::collections::VecDeque;
use std::ops::{Deref, DerefMut};

use crate::state::{Raw, Session};
use crate::{Error, FromLua, IntoLua, Lua, Result, Value};

/// A type that converts to any number of Lua values: one value, a tuple, `()` for none, a
/// [`Variadic`] or a [`MultiValue`]. The last member of a tuple may itself be any of these.
pub trait IntoLuaMulti: Sized {
    /// Converts the values.
    fn into_lua_multi(self, lua: &Lua) -> Result<MultiValue>;

    #[doc(hidden)]
    fn push_all(self, session: &mut Session) -> Result<()> {
        self.into_lua_multi(session.lua())?.push_all(session)
    }
}

/// A type that a list of Lua values may convert to. As in an assignment, missing values are `nil`
/// and extra ones are dropped.
pub trait FromLuaMulti: Sized {
    /// Converts the values.
    fn from_lua_multi(values: MultiValue, lua: &Lua) -> Result<Self>;

    /// Converts the values from the position `first` to the top.
    #[doc(hidden)]
    fn from_stack(first: usize, session: &mut Session) -> Result<Self, Misfit> {
        let values = MultiValue::from_stack(first, session)?;
        Self::from_lua_multi(values, session.lua()).map_err(|error| Misfit {
            position: first,
            error,
        })
    }
}

/// A value on the stack did not convert.
pub struct Misfit {
    pub(crate) position: usize,
    pub(crate) error: Error,
}

/// A list of values of any types.
///
/// ```
/// # use grua::{Lua, MultiValue, Value};
/// # let lua = Lua::new();
/// let values: MultiValue = lua.load("1, nil, 'three'").eval()?;
/// assert_eq!(values.iter().map(Value::type_name).collect::<Vec<_>>(), ["number", "nil", "string"]);
/// # Ok::<(), grua::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct MultiValue(VecDeque<Value>);

/// A list of values of one type, such as the `...` of a function.
///
/// ```
/// # use grua::{Lua, Variadic};
/// # let lua = Lua::new();
/// let join = lua.create_function(|_, (separator, words): (String, Variadic<String>)| {
///     Ok(words.join(&separator))
/// })?;
/// assert_eq!(join.call::<String>(("-", "a", "b", 3))?, "a-b-3");
/// # Ok::<(), grua::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variadic<T>(Vec<T>);

impl<T> Default for Variadic<T> {
    fn default() -> Self {
        Variadic::new()
    }
}

/// Implements the public methods by the hidden ones.
macro_rules! by_stack {
    (into) => {
        fn into_lua_multi(self, lua: &Lua) -> Result<MultiValue> {
            convert(lua, self)
        }
    };
    (from) => {
        fn from_lua_multi(values: MultiValue, lua: &Lua) -> Result<Self> {
            convert(lua, values)
        }
    };
}

fn convert<R: FromLuaMulti>(lua: &Lua, values: impl IntoLuaMulti) -> Result<R> {
    lua.enter(|session| {
        let first = session.vm().top() + 1;
        values.push_all(session)?;
        session.results(first)
    })
}

macro_rules! list {
    ([$($item_type:ident)?] $list:ty, $inner:ty, $item:ty) => {
        impl<$($item_type)?> $list {
            /// An empty list.
            pub const fn new() -> Self {
                Self(<$inner>::new())
            }

            /// The items.
            pub fn into_vec(self) -> Vec<$item> {
                self.into_iter().collect()
            }
        }

        impl<$($item_type)?> Deref for $list {
            type Target = $inner;

            fn deref(&self) -> &$inner {
                &self.0
            }
        }

        impl<$($item_type)?> DerefMut for $list {
            fn deref_mut(&mut self) -> &mut $inner {
                &mut self.0
            }
        }

        impl<$($item_type)?> From<Vec<$item>> for $list {
            fn from(items: Vec<$item>) -> Self {
                items.into_iter().collect()
            }
        }

        impl<$($item_type)?> FromIterator<$item> for $list {
            fn from_iter<I: IntoIterator<Item = $item>>(items: I) -> Self {
                Self(items.into_iter().collect())
            }
        }

        impl<$($item_type)?> IntoIterator for $list {
            type Item = $item;
            type IntoIter = <$inner as IntoIterator>::IntoIter;

            fn into_iter(self) -> Self::IntoIter {
                self.0.into_iter()
            }
        }

        impl<'a, $($item_type)?> IntoIterator for &'a $list {
            type Item = &'a $item;
            type IntoIter = <&'a $inner as IntoIterator>::IntoIter;

            fn into_iter(self) -> Self::IntoIter {
                self.0.iter()
            }
        }

        impl<$($item_type: IntoLua)?> IntoLuaMulti for $list {
            by_stack!(into);

            fn push_all(self, session: &mut Session) -> Result<()> {
                self.into_iter().try_for_each(|item| item.push_all(session))
            }
        }

        impl<$($item_type: FromLua)?> FromLuaMulti for $list {
            by_stack!(from);

            fn from_stack(first: usize, session: &mut Session) -> Result<Self, Misfit> {
                (first..=session.vm().top()).map(|position| <$item>::from_stack(position, session)).collect()
            }
        }
    };
}

list!([] MultiValue, VecDeque<Value>, Value);
list!([T] Variadic<T>, Vec<T>, T);

impl<T: IntoLua> IntoLuaMulti for T {
    by_stack!(into);

    #[inline(always)]
    fn push_all(self, session: &mut Session) -> Result<()> {
        session.push(self).map(drop)
    }
}

impl<T: FromLua> FromLuaMulti for T {
    by_stack!(from);

    #[inline(always)]
    fn from_stack(position: usize, session: &mut Session) -> Result<T, Misfit> {
        T::from_raw(Raw(session.vm().arg(position)), session)
            .map_err(|error| Misfit { position, error })
    }
}

impl IntoLuaMulti for () {
    by_stack!(into);

    #[inline(always)]
    fn push_all(self, _: &mut Session) -> Result<()> {
        Ok(())
    }
}

impl FromLuaMulti for () {
    by_stack!(from);

    #[inline(always)]
    fn from_stack(_: usize, _: &mut Session) -> Result<(), Misfit> {
        Ok(())
    }
}

macro_rules! tuples {
    ($($head:ident $($rest:ident)*)?) => {
        tuples!(@one $($head $($rest)*)?);
        $(tuples!($($rest)*);)?
    };
    (@one $($name:ident)*) => {
        #[allow(non_snake_case)]
        impl<$($name: IntoLua,)* Last: IntoLuaMulti> IntoLuaMulti for ($($name,)* Last,) {
            by_stack!(into);

            #[inline(always)]
            fn push_all(self, session: &mut Session) -> Result<()> {
                let ($($name,)* last,) = self;
                $($name.push_all(session)?;)*
                last.push_all(session)
            }
        }

        #[allow(non_snake_case)]
        impl<$($name: FromLua,)* Last: FromLuaMulti> FromLuaMulti for ($($name,)* Last,) {
            by_stack!(from);

            #[inline(always)]
            fn from_stack(position: usize, session: &mut Session) -> Result<Self, Misfit> {
                $(let ($name, position) = ($name::from_stack(position, session)?, position + 1);)*
                Ok(($($name,)* Last::from_stack(position, session)?,))
            }
        }
    };
}

tuples!(A B C D E F G H I J K L M N O);
