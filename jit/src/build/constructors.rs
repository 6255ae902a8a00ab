//! Table constructors.

use grua_runtime::object::table::MAX_INLINE_ELEMENTS;
use grua_runtime::value::Tag;

use super::Builder;
use super::state::Count;
use crate::emit::Reached;
use crate::ir::{Constructor, Helper, Layout, Lua, Op, Test, Val};

impl Builder<'_> {
    pub(super) fn new_table(&mut self, to: u32) -> Reached<Val> {
        let Some(site) = self.feedback().constructor() else {
            self.without_feedback::<()>()?;
            self.run_generic(to..to + 1);
            return Ok(self.register(to));
        };
        let (slots, elements, shape) = (
            site.slots.get(),
            site.elements.get(),
            self.heap.name_shape(site.shape),
        );
        let table = if elements > MAX_INLINE_ELEMENTS {
            let args = [shape, slots, elements].map(|word| self.word(word));
            self.attempt(Lua::Helper(Helper::NewLargeTable), &args)?
        } else {
            let keys = (0..site.shape.count())
                .map(|slot| site.shape.key(slot).address())
                .collect();
            self.trace.constructors.push(Constructor {
                shape,
                keys,
                slots,
                elements,
            });
            self.attempt(Lua::NewTable(self.trace.constructors.len() as u32 - 1), &[])?
        };
        let test = self.heap.test_of(site.shape);
        self.ir.narrow(test, &[table]);
        if (1..=MAX_INLINE_ELEMENTS).contains(&elements) {
            self.ir.narrow(Test::Array(Layout::EMPTY), &[table]);
        }
        Ok(table)
    }

    /// A view of a table that the trace has made with room for this many elements, and that has none.
    fn empty_array(&self, table: Val, count: usize) -> Option<Val> {
        let Op::Lua(Lua::NewTable(constructor)) = self.ir.graph[self.ir.graph.root(table)].op
        else {
            return None;
        };
        let has_room = self.trace.constructors[constructor as usize].elements >= count;
        self.ir
            .passed(Test::Array(Layout::EMPTY), &[table])
            .filter(|_| has_room)
    }

    pub(super) fn set_list(&mut self, table: u32, count: Option<u32>, key: usize) -> Reached {
        let first = self.frame().base + table as usize + 1;
        let count = self.take_values(first, count)?;
        let table = self.read(first - 1);
        let table = self.expect(table, Tag::Table)?;
        if let Count::Fixed(count) = count
            && let Some(array) = self
                .empty_array(table, count)
                .filter(|_| key == 1 && self.failures() == 0)
            && let items = Vec::from_iter((first..first + count).map(|slot| self.read(slot)))
            && items
                .iter()
                .all(|&item| self.known_tag(item) != Some(Tag::Nil))
        {
            self.fill_array(array, &items)?;
        } else {
            self.flush_from(first);
            let args = [
                table,
                self.address_of(first),
                self.count_value(count),
                self.word(key),
            ];
            self.attempt(Lua::Helper(Helper::StoreList), &args)?;
        }
        self.state.open = None;
        Ok(())
    }

    /// Gives an empty array that has room its first elements, and the layout that the runtime would.
    fn fill_array(&mut self, array: Val, items: &[Val]) -> Reached {
        let Some(&first) = items.first() else {
            return Ok(());
        };
        let mut is_uniform = self.ir.truth(
            self.feedback()
                .constructor()
                .is_none_or(|site| !site.turns_mixed.get()),
        );
        for &item in items {
            self.expect_present(item)?;
            let is_same = self.ir.emit(Lua::SameType, &[item, first]);
            is_uniform = self.ir.both(is_uniform, is_same);
        }
        let (table, count) = (self.ir.best(array), self.word(items.len()));
        self.change(
            Lua::StartList(items.len() as u32),
            &[array, first, is_uniform],
        );
        for (index, &item) in (0..).zip(items) {
            self.change(Lua::ListItem(index), &[table, item, is_uniform]);
        }
        let sequence = self.ir.narrow(Test::Sequence, &[table]);
        let length = self.ir.emit(Lua::Length, &[sequence]);
        self.ir.assume_equal(length, count);
        Ok(())
    }
}
