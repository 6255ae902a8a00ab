//! Walking the entries of a table.

use std::iter::FusedIterator;
use std::marker::PhantomData;

use crate::state::Raw;
use crate::{Error, FromLua, Integer, Result, Table, Value};

impl Table {
    /// The entries, in the order of `next`. As there, a field may be changed or removed meanwhile,
    /// but if one is added, entries may be missed or the walk may end in an error.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// let stock: grua::Table = lua.load("{ bolts = 40, nuts = 2 }").eval()?;
    /// let mut total = 0;
    /// for entry in stock.pairs::<String, u32>() {
    ///     total += entry?.1;
    /// }
    /// assert_eq!(total, 42);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn pairs<K: FromLua, V: FromLua>(&self) -> TablePairs<'_, K, V> {
        TablePairs {
            table: self,
            key: Some(Value::Nil),
            hint: 0,
            types: PhantomData,
        }
    }

    /// Calls `visit` with each of the [pairs](Table::pairs), which is quicker than iterating.
    pub fn for_each<K: FromLua, V: FromLua>(
        &self,
        mut visit: impl FnMut(K, V) -> Result<()>,
    ) -> Result<()> {
        self.0.lua().enter(|session| {
            let (mut key, mut hint) = (session.push(Value::Nil)?, 0);
            session.push(Value::Nil)?;
            let top = session.vm().top();
            while let Some((next, value)) = self
                .object()
                .next_hinted(key, &mut hint)
                .map_err(|_| changed())?
            {
                key = next;
                session.vm().put(top - 1, key);
                session.vm().put(top, value);
                visit(
                    K::from_raw(Raw(key), session)?,
                    V::from_raw(Raw(value), session)?,
                )?;
            }
            Ok(())
        })
    }

    /// The values of the keys 1, 2 and so on, up to the first `nil`, without metamethods.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// let primes: grua::Table = lua.load("{ 2, 3, 5, nil, 11 }").eval()?;
    /// assert_eq!(primes.sequence_values::<u8>().collect::<grua::Result<Vec<_>>>()?, [2, 3, 5]);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn sequence_values<V: FromLua>(&self) -> TableSequence<'_, V> {
        TableSequence {
            table: self,
            key: Some(1),
            types: PhantomData,
        }
    }
}

#[cold]
fn changed() -> Error {
    Error::runtime("the table has got new keys during its traversal")
}

/// The iterator of [`Table::pairs`]. It goes on after an entry that does not convert.
#[derive(Debug)]
pub struct TablePairs<'a, K, V> {
    table: &'a Table,
    key: Option<Value>,
    hint: u32,
    types: PhantomData<fn() -> (K, V)>,
}

impl<K: FromLua, V: FromLua> Iterator for TablePairs<'_, K, V> {
    type Item = Result<(K, V)>;

    fn next(&mut self) -> Option<Self::Item> {
        let previous = self.key.take()?;
        let entry = self.table.0.lua().enter(|session| {
            let Raw(previous) = previous.raw_in(session)?;
            let next = self.table.object().next_hinted(previous, &mut self.hint);
            let Some((key, value)) = next.map_err(|_| changed())? else {
                return Ok(None);
            };
            self.key = Some(Value::of(session, key));
            session.push_raw(value)?;
            Ok(Some((
                K::from_raw(Raw(key), session)?,
                V::from_raw(Raw(value), session)?,
            )))
        });
        entry.transpose()
    }
}

impl<K: FromLua, V: FromLua> FusedIterator for TablePairs<'_, K, V> {}

/// The iterator of [`Table::sequence_values`]. It goes on after a value that does not convert.
#[derive(Debug)]
pub struct TableSequence<'a, V> {
    table: &'a Table,
    key: Option<Integer>,
    types: PhantomData<fn() -> V>,
}

impl<V: FromLua> Iterator for TableSequence<'_, V> {
    type Item = Result<V>;

    #[inline]
    fn next(&mut self) -> Option<Result<V>> {
        let key = self.key.take()?;
        let value = self.table.0.lua().enter(|session| {
            let value = self.table.object().get_int(key);
            self.key = (!value.is_nil()).then_some(key + 1);
            Option::from_raw(Raw(value), session)
        });
        value.transpose()
    }
}

impl<V: FromLua> FusedIterator for TableSequence<'_, V> {}
