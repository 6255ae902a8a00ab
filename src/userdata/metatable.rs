//! Building the metatable of a [`UserData`] type.

use std::any::TypeId;
use std::cell::RefCell;
use std::marker::PhantomData;

use grua_runtime::vm::Throw;

use super::borrow::{read, short_name, storage_of, write};
use super::traits::Sealed;
use super::{Storage, UserData, UserDataFields, UserDataMethods};
use crate::callback::Body;
use crate::state::Session;
use crate::{
    Error, ErrorKind, FromLua, FromLuaMulti, Function, IntoLua, IntoLuaMulti, Lua, Result, Table,
    Value,
};

pub(super) fn of<T: UserData + 'static>(lua: &Lua) -> Result<Table> {
    if let Some(metatable) = lua.state.metatables.borrow().get(&TypeId::of::<T>()) {
        return Ok(metatable.clone());
    }
    let mut builder = Builder {
        tables: Tables::new(lua, short_name::<T>())?,
        outcome: Ok(()),
        receiver: PhantomData,
    };
    T::add_fields(&mut builder);
    T::add_methods(&mut builder);
    builder.outcome?;
    let metatable = builder.tables.finish(short_name::<T>())?;
    lua.state
        .metatables
        .borrow_mut()
        .insert(TypeId::of::<T>(), metatable.clone());
    Ok(metatable)
}

struct Tables<'a> {
    lua: &'a Lua,
    metatable: Table,
    /// Methods, functions and constant fields.
    members: Table,
    getters: Table,
    setters: Table,
}

impl<'a> Tables<'a> {
    fn new(lua: &'a Lua, name: &str) -> Result<Self> {
        let metatable = lua.create_table()?;
        metatable.raw_set("__name", name)?;
        metatable.raw_set("__metatable", false)?;
        Ok(Tables {
            lua,
            metatable,
            members: lua.create_table()?,
            getters: lua.create_table()?,
            setters: lua.create_table()?,
        })
    }

    /// Sets `__index` and `__newindex`, to a plain table where that will do.
    fn finish(self, name: &'static str) -> Result<Table> {
        let Tables {
            lua,
            metatable,
            members,
            getters,
            setters,
        } = self;
        let index = as_handler(lua, metatable.raw_get("__index")?, |table, key, _| {
            table.get(key)
        })?;
        let (has_getters, has_setters) =
            (!getters.is_empty() || index.is_some(), !setters.is_empty());
        metatable.raw_set("__index", &members)?;
        if !has_getters && !has_setters {
            return Ok(metatable);
        }
        let assign = |table: &Table, key, value| table.set(key, value).map(|()| Value::Nil);
        let newindex = match as_handler(lua, metatable.raw_get("__newindex")?, assign)? {
            Some(newindex) => newindex,
            None => lua.create_function(move |_, (_, key): (bool, Value)| -> Result<()> {
                Err(Error::runtime(format_args!(
                    "{name} has no field '{}' to assign",
                    key.to_string()?
                )))
            })?,
        };
        let accessors = lua
            .load(include_str!("fields.lua"))
            .set_name(format!("=[{name}]"));
        let (get, set): (Function, Function) =
            accessors.call((members, getters, setters, index, newindex))?;
        if has_getters {
            metatable.raw_set("__index", get)?;
        }
        metatable.raw_set("__newindex", set)?;
        Ok(metatable)
    }
}

/// An `__index` or `__newindex` as a function. `forward` is what one that is a table stands for.
fn as_handler(
    lua: &Lua,
    handler: Value,
    forward: fn(&Table, Value, Value) -> Result<Value>,
) -> Result<Option<Function>> {
    match handler {
        Value::Table(table) => lua
            .create_function(move |_, (_, key, value): (bool, _, _)| forward(&table, key, value))
            .map(Some),
        other => lua.unpack(other),
    }
}

struct Builder<'a, T> {
    tables: Tables<'a>,
    /// The first error, which the methods of the lists cannot return.
    outcome: Result<()>,
    receiver: PhantomData<T>,
}

impl<'a, T> Builder<'a, T> {
    fn add(
        &mut self,
        table: for<'t> fn(&'t Tables<'a>) -> &'t Table,
        name: String,
        value: Result<impl IntoLua>,
    ) {
        if self.outcome.is_ok() {
            self.outcome = value.and_then(|value| table(&self.tables).raw_set(name, value));
        }
    }

    fn function(&self, body: impl Body + Send) -> Result<Function> {
        self.tables.lua.enter(|session| session.function(body))
    }
}

/// The first argument, which its slot keeps alive.
#[inline(always)]
fn receiver<'a, T: 'static>(session: &mut Session) -> Result<&'a RefCell<Storage<T>>, Throw> {
    storage_of(session.vm().arg(1)).ok_or_else(|| session.vm().arg_type_error(1, short_name::<T>()))
}

/// Each closure's borrow ends before its results are converted.
macro_rules! adders {
    ($($table:ident: $method:ident $method_mut:ident $function:ident,)*) => {$(
        adders!(@method $table $method read |this| &this, &T);
        adders!(@method $table $method_mut write |mut this| &mut this, &mut T);

        fn $function<F, A, R>(&mut self, name: impl Into<String>, function: F)
        where
            F: Fn(&Lua, A) -> Result<R> + Send + 'static,
            A: FromLuaMulti,
            R: IntoLuaMulti,
        {
            self.add(|tables| &tables.$table, name.into(), self.tables.lua.create_function(function));
        }
    )*};
    (@method $table:ident $adder:ident $borrow:ident |$this:pat_param| $lent:expr, $receiver:ty) => {
        fn $adder<F, A, R>(&mut self, name: impl Into<String>, method: F)
        where
            F: Fn(&Lua, $receiver, A) -> Result<R> + Send + 'static,
            A: FromLuaMulti,
            R: IntoLuaMulti,
        {
            let function = self.function(move |session: &mut Session| {
                let (storage, arguments) = (receiver::<T>(session)?, session.arguments(2)?);
                let results = $borrow(storage).and_then(|$this| method(session.lua(), $lent, arguments));
                session.give(results)
            });
            self.add(|tables| &tables.$table, name.into(), function);
        }
    };
}

impl<T> Sealed for Builder<'_, T> {}

impl<T: 'static> UserDataMethods<T> for Builder<'_, T> {
    adders! {
        members: add_method add_method_mut add_function,
        metatable: add_meta_method add_meta_method_mut add_meta_function,
    }

    #[cfg(feature = "async")]
    fn add_async_function<F, A, FR, R>(&mut self, name: impl Into<String>, function: F)
    where
        F: Fn(Lua, A) -> FR + Send + 'static,
        A: FromLuaMulti,
        FR: Future<Output = Result<R>> + Send + 'static,
        R: IntoLuaMulti,
    {
        let function = self.tables.lua.create_async_function(function);
        self.add(|tables| &tables.members, name.into(), function);
    }
}

impl<T: 'static> UserDataFields<T> for Builder<'_, T> {
    fn add_field(&mut self, name: impl Into<String>, value: impl IntoLua) {
        self.add(|tables| &tables.members, name.into(), Ok(value));
    }

    fn add_field_method_get<F, R>(&mut self, name: impl Into<String>, getter: F)
    where
        F: Fn(&Lua, &T) -> Result<R> + Send + 'static,
        R: IntoLua,
    {
        let function = self.function(move |session: &mut Session| {
            let value = read(receiver(session)?).and_then(|this| getter(session.lua(), &this));
            session.give(value)
        });
        self.add(|tables| &tables.getters, name.into(), function);
    }

    fn add_field_method_set<F, A>(&mut self, name: impl Into<String>, setter: F)
    where
        F: Fn(&Lua, &mut T, A) -> Result<()> + Send + 'static,
        A: FromLua,
    {
        let name = name.into();
        let field = name.clone();
        let function = self.function(move |session: &mut Session| {
            let storage = receiver(session)?;
            let value = session.results::<A>(2).map_err(|error| match error.kind() {
                ErrorKind::Conversion => Error::conversion(format_args!(
                    "bad value for field '{field}' ({})",
                    error.message()
                )),
                _ => error,
            });
            let outcome =
                value.and_then(|value| setter(session.lua(), &mut *write(storage)?, value));
            session.give(outcome)
        });
        self.add(|tables| &tables.setters, name, function);
    }

    fn add_meta_field(&mut self, name: impl Into<String>, value: impl IntoLua) {
        self.add(|tables| &tables.metatable, name.into(), Ok(value));
    }
}
