//! Rust's collections as tables: lists as sequences, maps as they are, and sets as their keys.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::hash::{BuildHasher, Hash};

use crate::{Error, FromLua, IntoLua, Lua, Result, Table, Value};

macro_rules! conversions {
    ($(
        $type:ty, [$($into:tt)*] |$this:pat_param, $lua:ident| $table:expr
        $(, [$($from:tt)*] |$source:ident| $collection:expr)?;
    )*) => {$(
        impl<$($into)*> IntoLua for $type {
            fn into_lua(self, $lua: &Lua) -> Result<Value> {
                let $this = self;
                $table.map(Value::Table)
            }
        }

        $(impl<$($from)*> FromLua for $type {
            fn from_lua(value: Value, lua: &Lua) -> Result<Self> {
                let $source = Table::from_lua(value, lua)?;
                lua.enter(|_| $collection)
            }
        })?
    )*};
}

conversions! {
    Vec<T>, [T: IntoLua] |items, lua| lua.create_sequence_from(items),
        [T: FromLua] |table| table.sequence_values().collect();
    Box<[T]>, [T: IntoLua] |items, lua| lua.create_sequence_from(items),
        [T: FromLua] |table| table.sequence_values().collect();
    &[T], [T: IntoLua + Clone] |items, lua| lua.create_sequence_from(items.iter().cloned());
    [T; N], [T: IntoLua, const N: usize] |items, lua| lua.create_sequence_from(items),
        [T: FromLua, const N: usize] |table| array(&table);
    HashMap<K, V, S>, [K: IntoLua, V: IntoLua, S] |map, lua| lua.create_table_from(map),
        [K: FromLua + Eq + Hash, V: FromLua, S: BuildHasher + Default] |table| table.pairs().collect();
    BTreeMap<K, V>, [K: IntoLua, V: IntoLua] |map, lua| lua.create_table_from(map),
        [K: FromLua + Ord, V: FromLua] |table| table.pairs().collect();
    HashSet<T, S>, [T: IntoLua, S] |set, lua| set_table(lua, set),
        [T: FromLua + Eq + Hash, S: BuildHasher + Default] |table| members(&table);
    BTreeSet<T>, [T: IntoLua] |set, lua| set_table(lua, set),
        [T: FromLua + Ord] |table| members(&table);
}

fn array<T: FromLua, const N: usize>(table: &Table) -> Result<[T; N]> {
    let items: Vec<T> = table.sequence_values().collect::<Result<_>>()?;
    let length = items.len();
    items
        .try_into()
        .map_err(|_| Error::conversion(format_args!("{N} elements expected, got {length}")))
}

fn set_table(lua: &Lua, members: impl IntoIterator<Item: IntoLua>) -> Result<Table> {
    lua.create_table_from(members.into_iter().map(|member| (member, true)))
}

/// A set is spelled `{a = true, b = true}`, or `{"a", "b"}`.
fn members<T: FromLua, Set: FromIterator<T>>(table: &Table) -> Result<Set> {
    let mut members = Vec::new();
    table.for_each(|key: Value, value: Value| {
        match value {
            Value::Boolean(false) => {}
            Value::Boolean(true) => members.push(T::from_lua(key, table.0.lua())?),
            _ => members.push(T::from_lua(value, table.0.lua())?),
        }
        Ok(())
    })?;
    Ok(members.into_iter().collect())
}
