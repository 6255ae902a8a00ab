//! Table constructors.

use grua_runtime::heap::Kind;
use grua_runtime::native_code::layout::{
    HEADER_ARMED, HEADER_COLOR, HEADER_KIND, SLOT_SIZE, TABLE_SIZE,
};
use grua_runtime::object::table::{MAX_INLINE_ELEMENTS, MIXED, array_bytes};
use grua_runtime::value::Tag;

use super::arrays::{ARRAY, CAPACITY, ELEMENT_TAG, FLAGS, LAYOUT, LENGTH, layout};
use super::fields::{SLOT_CAPACITY, SLOTS};
use super::metamethods::{METATABLE, SHAPE};
use super::state::Count;
use super::values::{Object, Value};
use super::{Traced, Tracer};
use crate::cause::Reason;
use crate::ir::{Access, Class, Op, Routine, Val};

impl Tracer<'_> {
    /// A new object with its header.
    pub(super) fn allocate(&mut self, kind: Kind, size: i32) -> Val {
        let exit = self.exit(Reason::Memory);
        let object = self.ir.allocate(size as u32, exit);
        for (offset, byte) in [
            (HEADER_KIND, kind as i64),
            (HEADER_COLOR, 0),
            (HEADER_ARMED, 0),
        ] {
            self.initialize(object, Access::new(Class::Volatile, 1, offset), byte);
        }
        object
    }

    pub(super) fn initialize(&mut self, object: Val, access: Access, word: i64) {
        let word = self.ir.word(word);
        self.store(object, access, word);
    }

    pub(super) fn new_table(&mut self, to: u32) -> Traced<Value> {
        let Some(site) = self.instr().table_site() else {
            self.without_feedback::<()>()?;
            self.run_generic(to..to + 1);
            return Ok(self.register(to));
        };
        let (slots, elements, shape) = (
            site.slots.get(),
            site.elements.get(),
            self.shape_constant(site.shape),
        );
        if elements > MAX_INLINE_ELEMENTS {
            let args = [shape, self.word(slots), self.word(elements)];
            let table = self.checked_routine(Routine::NewTable, &args)?;
            return Ok(self.tagged(Tag::Table, table));
        }
        let array_offset = TABLE_SIZE + slots as i32 * SLOT_SIZE;
        let table = self.allocate(Kind::Table, array_offset + array_bytes(elements) as i32);
        for (access, word) in [
            (FLAGS, 0),
            (LAYOUT, layout(Tag::Nil as u8, 1)),
            (SLOT_CAPACITY, slots as i64),
            (METATABLE, 0),
            (LENGTH, 0),
            (CAPACITY, elements as i64),
        ] {
            self.initialize(table, access, word);
        }
        self.store(table, SHAPE, shape);
        for (access, offset) in [(SLOTS, TABLE_SIZE), (ARRAY, array_offset)] {
            let address = self.ir.with_word(Op::Add, table, offset.into());
            self.store(table, access, address);
        }
        let nil = self.nil();
        for slot in 0..site.shape.count() {
            self.store_slot(
                Class::Field(site.shape.key(slot).address()),
                table,
                TABLE_SIZE + slot as i32 * SLOT_SIZE,
                nil,
            );
        }
        Ok(self.tagged(Tag::Table, table))
    }

    pub(super) fn set_list(&mut self, table: u32, count: Option<u32>, key: usize) -> Traced {
        let first = self.frame().base + table as usize + 1;
        let count = self.take_values(first, count)?;
        let table = self.read(first - 1);
        let table = self.guard_tag(table, Tag::Table)?;
        let [length, capacity, found] = [LENGTH, CAPACITY, LAYOUT].map(|access| {
            self.ir
                .loaded(access, table.address)
                .and_then(|word| self.ir.known_word(word))
        });
        let is_empty = key == 1
            && length == Some(0)
            && found == Some(layout(Tag::Nil as u8, 1))
            && self.failures() == 0;
        if let Count::Fixed(count) = count
            && is_empty
            && capacity >= Some(count as i64)
        {
            let items: Vec<_> = (first..first + count).map(|slot| self.read(slot)).collect();
            if items
                .iter()
                .all(|&item| self.known_tag(item) != Some(Tag::Nil))
            {
                self.fill_array(table, &items)?;
                self.state.open = None;
                return Ok(());
            }
        }
        (first..self.state.slots.len()).for_each(|slot| self.flush_slot(slot));
        let args = [
            table.address,
            self.address_of(first),
            self.count_value(count),
            self.word(key),
        ];
        self.checked_routine(Routine::StoreList, &args)?;
        self.note_change();
        self.state.open = None;
        Ok(())
    }

    /// Gives an empty array that has room its first elements, and the layout that the runtime would.
    fn fill_array(&mut self, table: Object, items: &[Value]) -> Traced {
        let Some(first) = items.first() else {
            return Ok(());
        };
        let start = self.frame().pc - self.instr().constructor_distance();
        let site = self.frame().proto.instr(start).table_site();
        let mut is_uniform = self
            .ir
            .truth(site.is_none_or(|site| !site.turns_mixed.get()));
        for &item in items {
            self.guard_present(item)?;
            let is_same = self.ir.pure(Op::Equal, &[item.tag, first.tag]);
            is_uniform = self.ir.pure(Op::Both, &[is_uniform, is_same]);
        }
        let mixed = self.ir.word(MIXED.into());
        let element = self.select(is_uniform, first.tag, mixed);
        let layout = self.ir.with_word(Op::Or, element, layout(0, 1));
        self.store(table.address, LAYOUT, layout);
        let access = self.element_access(element);
        let (payloads, tags) = (self.load(table, ARRAY), self.tags_of(table));
        for (index, item) in items.iter().enumerate() {
            let index = self.word(index);
            self.store_at(access, payloads, index, item.bits);
            if self.ir.known_truth(is_uniform) != Some(true) {
                self.store_at(ELEMENT_TAG, tags, index, item.tag);
            }
            self.ir.barrier(table.address, item.tag, item.bits);
        }
        self.initialize(table.address, LENGTH, items.len() as i64);
        Ok(())
    }
}
