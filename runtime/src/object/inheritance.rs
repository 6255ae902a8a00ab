//! Following `__index` from table to table.

use super::{Str, Table};
use crate::heap::{Gc, Heap};
use crate::value::Value;

impl Heap {
    /// Looks `key` up from a value of `__index` on, as long as the chain is of tables.
    #[inline(always)]
    pub fn inherited(&self, class: Value, key: Gc<Str>) -> Option<Value> {
        self.inherited_by(
            class,
            #[inline(always)]
            |table| table.get_short(key),
        )
    }

    #[inline(always)]
    pub(crate) fn inherited_by(
        &self,
        mut class: Value,
        get: impl Fn(Gc<Table>) -> Value,
    ) -> Option<Value> {
        for _ in 0..32 {
            let table = class.as_table()?;
            let value = get(table);
            let Some(metatable) = table.metatable().filter(|_| value.is_nil()) else {
                return Some(value);
            };
            class = self.index_handler(metatable);
            if class.is_nil() {
                return Some(class);
            }
        }
        None
    }
}
