//! How a type describes its methods and fields.

use std::fmt;

use crate::{FromLua, FromLuaMulti, IntoLua, IntoLuaMulti, Lua, Result};

/// A type whose values scripts can hold. It converts [`IntoLua`] if it is `Send`.
///
/// ```
/// use grua::{Lua, MetaMethod, UserData, UserDataFields, UserDataMethods, UserDataRef};
///
/// struct Vector { x: f64, y: f64 }
///
/// impl UserData for Vector {
///     fn add_fields<F: UserDataFields<Self>>(fields: &mut F) {
///         fields.add_field_method_get("x", |_, this| Ok(this.x));
///         fields.add_field_method_set("x", |_, this, x| Ok(this.x = x));
///     }
///
///     fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
///         methods.add_method("length", |_, this, ()| Ok(this.x.hypot(this.y)));
///         methods.add_meta_method(MetaMethod::Add, |_, this, other: UserDataRef<Vector>| {
///             Ok(Vector { x: this.x + other.x, y: this.y + other.y })
///         });
///     }
/// }
///
/// let lua = Lua::new();
/// let script = lua.load("local v = ... v.x = v.x + 0.5 return (v + v):length()");
/// assert_eq!(script.call::<f64>(Vector { x: 1.0, y: 2.0 })?, 5.0);
/// # Ok::<(), grua::Error>(())
/// ```
pub trait UserData: Sized {
    /// Lists the fields. It is called once for each state.
    fn add_fields<F: UserDataFields<Self>>(fields: &mut F) {
        _ = fields;
    }

    /// Lists the methods and metamethods. It is called once for each state.
    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        _ = methods;
    }
}

/// Only this crate implements the two lists, so that they can get more methods.
pub trait Sealed {}

/// Declares a method that takes a name and a closure with these parameters.
macro_rules! adders {
    ($($(#[$doc:meta])* $adder:ident: $closure:ident($($receiver:ty)?);)*) => {$(
        $(#[$doc])*
        fn $adder<F, A, R>(&mut self, name: impl Into<String>, function: F)
        where
            F: $closure(&Lua, $($receiver,)? A) -> Result<R> + Send + 'static,
            A: FromLuaMulti,
            R: IntoLuaMulti;
    )*};
}

/// The list that [`UserData::add_methods`] fills.
///
/// A value is borrowed while its method runs. A call that would break Rust's rules of borrowing
/// gives [`ErrorKind::Borrowed`](crate::ErrorKind::Borrowed).
pub trait UserDataMethods<T>: Sealed {
    adders! {
        /// Adds `object:name(...)`.
        add_method: Fn(&T);
        /// Adds `object:name(...)`, which changes the value.
        add_method_mut: Fn(&mut T);
        /// Adds `object.name(...)`, which gets its arguments as they are.
        add_function: Fn();
        /// Adds a [`MetaMethod`] whose first operand is a `T`. `__index` and `__newindex` get the
        /// keys that no method or field has.
        add_meta_method: Fn(&T);
        /// As [`UserDataMethods::add_meta_method`], for one that changes the value.
        add_meta_method_mut: Fn(&mut T);
        /// Adds a [`MetaMethod`] that gets its operands as they are, as `2 * vector` needs.
        add_meta_function: Fn();
    }

    /// Adds `object.name(...)` as by [`Lua::create_async_function`]. For a method, take the object
    /// as an [`AnyUserData`](crate::AnyUserData), and borrow it between the awaits.
    #[cfg(feature = "async")]
    fn add_async_function<F, A, FR, R>(&mut self, name: impl Into<String>, function: F)
    where
        F: Fn(Lua, A) -> FR + Send + 'static,
        A: FromLuaMulti,
        FR: Future<Output = Result<R>> + Send + 'static,
        R: IntoLuaMulti;
}

/// The list that [`UserData::add_fields`] fills.
pub trait UserDataFields<T>: Sealed {
    /// Adds a field with one value for all objects.
    fn add_field(&mut self, name: impl Into<String>, value: impl IntoLua);

    /// Adds a field that can be read.
    fn add_field_method_get<F, R>(&mut self, name: impl Into<String>, getter: F)
    where
        F: Fn(&Lua, &T) -> Result<R> + Send + 'static,
        R: IntoLua;

    /// Adds a field that can be assigned.
    fn add_field_method_set<F, A>(&mut self, name: impl Into<String>, setter: F)
    where
        F: Fn(&Lua, &mut T, A) -> Result<()> + Send + 'static,
        A: FromLua;

    /// Sets a field of the metatable, such as `__name`, which is otherwise the name of the type.
    fn add_meta_field(&mut self, name: impl Into<String>, value: impl IntoLua);
}

macro_rules! metamethods {
    ($($variant:ident $name:literal,)*) => {
        /// The name of a metamethod. A string will do as well.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum MetaMethod {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl MetaMethod {
            /// The key in a metatable.
            pub const fn name(self) -> &'static str {
                match self {
                    $(MetaMethod::$variant => $name,)*
                }
            }
        }
    };
}

metamethods! {
    Add "__add", Sub "__sub", Mul "__mul", Div "__div", Mod "__mod", Pow "__pow", Unm "__unm",
    IDiv "__idiv", BAnd "__band", BOr "__bor", BXor "__bxor", BNot "__bnot", Shl "__shl",
    Shr "__shr", Concat "__concat", Len "__len", Eq "__eq", Lt "__lt", Le "__le", Index "__index",
    NewIndex "__newindex", Call "__call", ToString "__tostring", Pairs "__pairs", IPairs "__ipairs",
}

impl From<MetaMethod> for String {
    fn from(metamethod: MetaMethod) -> String {
        metamethod.name().into()
    }
}

impl fmt::Display for MetaMethod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
