//! Tables.

mod slices;
mod traversal;

pub use slices::Numeric;
pub(crate) use slices::tag_of;
pub use traversal::{TablePairs, TableSequence};

use grua_runtime::heap::Gc;
use grua_runtime::object::{self, Event, SetError};
use grua_runtime::value::Value as RawValue;

use crate::state::{Handle, Raw, Session};
use crate::{FromLua, FromLuaMulti, Integer, IntoLua, IntoLuaMulti, Lua, Nil, Result, Value};

/// A table. `==` is identity.
///
/// The methods whose names start with `raw_` ignore metamethods.
///
/// ```
/// # let lua = grua::Lua::new();
/// let ship = lua.create_table()?;
/// ship.set("name", "Grus")?;
/// ship.push(12)?;
/// assert_eq!(ship.get::<String>("name")?, "Grus");
/// assert_eq!(ship.get::<Option<u32>>("crew")?, None);
/// assert_eq!(ship.len()?, 1);
/// # Ok::<(), grua::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Table(pub(crate) Handle);

impl Table {
    #[inline(always)]
    pub(crate) fn object(&self) -> Gc<object::Table> {
        self.0.value().as_table().expect("the handle is of a table")
    }

    /// `table[key]`.
    #[inline]
    pub fn get<V: FromLua>(&self, key: impl IntoLua) -> Result<V> {
        self.0.lua().enter(|session| {
            let (table, Raw(key)) = (self.object(), key.into_raw(session)?);
            let mut value = table.raw_get(key);
            if value.is_nil() && !table.lacks_metamethod(Event::Index) {
                value = self.get_slowly(session, key)?;
            }
            V::from_raw(Raw(value), session)
        })
    }

    #[inline(never)]
    fn get_slowly(&self, session: &mut Session, key: RawValue) -> Result<RawValue> {
        session.attempt(|vm| vm.index(self.0.value(), key))
    }

    /// `table[key] = value`.
    #[inline]
    pub fn set(&self, key: impl IntoLua, value: impl IntoLua) -> Result<()> {
        self.0.lua().enter(|session| {
            let (key, Raw(value)) = (session.push(key)?, value.into_raw(session)?);
            if self.object().lacks_metamethod(Event::NewIndex) {
                self.store(session, key, value)
            } else {
                self.set_slowly(session, key, value)
            }
        })
    }

    #[inline(never)]
    fn set_slowly(&self, session: &mut Session, key: RawValue, value: RawValue) -> Result<()> {
        session.attempt(|vm| vm.assign(self.0.value(), key, value))
    }

    /// A string that the host sets by itself is taken for the name of a field.
    #[inline(always)]
    fn store(&self, session: &mut Session, key: RawValue, value: RawValue) -> Result<()> {
        let (table, heap) = (self.object(), &mut session.vm().heap);
        let stored = match key.as_str() {
            Some(name) => table.set_field(heap, name, value).map_err(SetError::from),
            None => table.raw_set(heap, key, value),
        };
        stored.map_err(|error| session.fail(|vm| vm.set_error(error)))
    }

    /// `rawget(table, key)`.
    #[inline]
    pub fn raw_get<V: FromLua>(&self, key: impl IntoLua) -> Result<V> {
        self.0.lua().enter(|session| {
            let Raw(key) = key.into_raw(session)?;
            V::from_raw(Raw(self.object().raw_get(key)), session)
        })
    }

    /// `rawset(table, key, value)`.
    #[inline]
    pub fn raw_set(&self, key: impl IntoLua, value: impl IntoLua) -> Result<()> {
        self.0.lua().enter(|session| {
            let (key, Raw(value)) = (session.push(key)?, value.into_raw(session)?);
            self.store(session, key, value)
        })
    }

    /// `table[key] ~= nil`.
    pub fn contains_key(&self, key: impl IntoLua) -> Result<bool> {
        Ok(self.get::<Option<bool>>(key)?.is_some())
    }

    /// `#table`.
    pub fn len(&self) -> Result<Integer> {
        self.0.lua().enter(|session| {
            let length = session.attempt(|vm| vm.length(self.0.value()))?;
            Integer::from_raw(Raw(length), session)
        })
    }

    /// `rawlen(table)`.
    #[inline]
    pub fn raw_len(&self) -> usize {
        let _guard = self.0.lua().state.lock();
        self.object().border() as usize
    }

    /// `next(table) == nil`.
    pub fn is_empty(&self) -> bool {
        let _guard = self.0.lua().state.lock();
        self.object().is_empty()
    }

    /// `table[#table + 1] = value`.
    pub fn push(&self, value: impl IntoLua) -> Result<()> {
        self.0
            .lua()
            .enter(|_| self.set(self.len()?.wrapping_add(1), value))
    }

    /// As [`Table::push`], without metamethods.
    pub fn raw_push(&self, value: impl IntoLua) -> Result<()> {
        self.0
            .lua()
            .enter(|_| self.raw_set(self.raw_len() + 1, value))
    }

    /// `table.remove(table)`.
    pub fn pop<V: FromLua>(&self) -> Result<V> {
        self.0.lua().enter(|session| {
            let last = self.len()?;
            let value: Value = self.get(last)?;
            self.set(last, Nil)?;
            V::from_lua(value, session.lua())
        })
    }

    /// `table:name(arguments)`.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// let account: grua::Table = lua.load("{ sum = 5, plus = function(self, n) return self.sum + n end }").eval()?;
    /// assert_eq!(account.call_method::<i32>("plus", 2)?, 7);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn call_method<R: FromLuaMulti>(
        &self,
        name: &str,
        arguments: impl IntoLuaMulti,
    ) -> Result<R> {
        self.0.lua().enter(|session| {
            let method = session.attempt(|vm| vm.field(self.0.value(), name.as_bytes()))?;
            if method.is_nil() {
                let message = format_args!("attempt to call a nil value (method '{name}')");
                return Err(crate::Error::runtime(message));
            }
            session.call(method, (self, arguments))
        })
    }

    /// The metatable, even if it is protected.
    pub fn metatable(&self) -> Option<Table> {
        let _guard = self.0.lua().state.lock();
        Some(Table(Handle::new(self.0.lua(), self.object().metatable()?)))
    }

    /// Sets or removes the metatable, even if it is protected.
    pub fn set_metatable(&self, metatable: Option<Table>) -> Result<()> {
        self.0.lua().enter(|session| {
            let Raw(metatable) = metatable.into_raw(session)?;
            session.attempt(|vm| vm.set_metatable(self.0.value(), metatable.as_table()))
        })
    }
}

/// # Tables
impl Lua {
    /// An empty table.
    #[inline]
    pub fn create_table(&self) -> Result<Table> {
        self.create_table_with_capacity(0, 0)
    }

    /// An empty table with room for a sequence of `elements`, and for some `fields`.
    #[inline]
    pub fn create_table_with_capacity(&self, elements: usize, fields: usize) -> Result<Table> {
        self.enter(|session| {
            let table = session.allocate(|vm| vm.heap.new_table(elements, fields))?;
            Ok(Table(session.handle(table)))
        })
    }

    /// A table of these keys and values.
    pub fn create_table_from<K: IntoLua, V: IntoLua>(
        &self,
        entries: impl IntoIterator<Item = (K, V)>,
    ) -> Result<Table> {
        self.enter(|_| {
            let mut entries = entries.into_iter();
            let table = self.create_table_with_capacity(0, entries.size_hint().0)?;
            entries.try_for_each(|(key, value)| table.raw_set(key, value))?;
            Ok(table)
        })
    }

    /// A table of these values, from the key 1 on.
    pub fn create_sequence_from(&self, values: impl IntoIterator<Item: IntoLua>) -> Result<Table> {
        self.enter(|session| {
            let values = values.into_iter();
            let table = self.create_table_with_capacity(values.size_hint().0, 0)?;
            for (key, value) in (1_i64..).zip(values) {
                let Raw(value) = value.into_raw(session)?;
                table.store(session, RawValue::from(key), value)?;
            }
            Ok(table)
        })
    }
}
