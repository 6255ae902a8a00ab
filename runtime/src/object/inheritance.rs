//! Following `__index` from table to table. Every load that can do so uses the one walk here.

use super::{Str, Table};
use crate::heap::{Gc, Heap};
use crate::value::Value;

/// How many tables a fast path looks in, before it leaves a load to the general one.
const SHORT_CHAIN: usize = 32;

/// Where a walk along `__index` has stopped.
pub(crate) enum ChainEnd {
    /// The result of the load, which is `nil` if no table had the key.
    Value(Value),
    /// A table that lacks the key, and its `__index`, which is neither `nil` nor a table.
    Handler(Gc<Table>, Value),
    /// The links have run out, and this table would be next.
    TooLong(Gc<Table>),
}

impl Heap {
    /// Looks a key up with `get`, in `table` and in those that it inherits from. Each table takes one
    /// of `links_left`.
    #[inline(always)]
    pub(crate) fn walk_index_chain(
        &self,
        mut table: Gc<Table>,
        links_left: &mut usize,
        get: impl Fn(Gc<Table>) -> Value,
    ) -> ChainEnd {
        while *links_left > 0 {
            *links_left -= 1;
            let value = get(table);
            let Some(metatable) = table.metatable().filter(|_| value.is_nil()) else {
                return ChainEnd::Value(value);
            };
            let handler = self.index_handler(metatable);
            table = match handler.as_table() {
                Some(class) => class,
                None if handler.is_nil() => return ChainEnd::Value(handler),
                None => return ChainEnd::Handler(table, handler),
            };
        }
        ChainEnd::TooLong(table)
    }

    /// `class[key]`, for a short string, if a short chain of tables has the answer.
    #[inline(always)]
    pub fn inherited(&self, class: Value, key: Gc<Str>) -> Option<Value> {
        self.inherited_by(
            class,
            #[inline(always)]
            |table| table.get_short(key),
        )
    }

    /// As [`Heap::inherited`], for the key that `get` looks up.
    #[inline(always)]
    pub(crate) fn inherited_by(
        &self,
        class: Value,
        get: impl Fn(Gc<Table>) -> Value,
    ) -> Option<Value> {
        let mut links_left = SHORT_CHAIN;
        match self.walk_index_chain(class.as_table()?, &mut links_left, get) {
            ChainEnd::Value(value) => Some(value),
            ChainEnd::Handler(..) | ChainEnd::TooLong(_) => None,
        }
    }
}
