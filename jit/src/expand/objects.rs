//! The parts of objects, and new tables.

use grua_runtime::heap::Kind;
use grua_runtime::native_code::layout::*;
use grua_runtime::object::Event;
use grua_runtime::object::table::{MIXED, array_bytes, flag};
use grua_runtime::value::Tag;

use super::Expander;
use super::arrays::{ELEMENT_TAG, layout_word};
use super::values::Parts;
use crate::emit::Reached;
use crate::ir::{Access, Class, Constructor, Op, Reason, Val};

pub(super) const FLAGS: Access = Access::new(Class::Flags, 1, TABLE_FLAGS);
pub(super) const METATABLE: Access = Access::new(Class::Metatable, 8, TABLE_METATABLE);
pub(super) const SHAPE: Access = Access::new(Class::Shape, 8, TABLE_SHAPE);
pub(super) const SLOTS: Access = Access::new(Class::Slots, 8, TABLE_SLOTS);
pub(super) const SLOT_CAPACITY: Access = Access::new(Class::SlotCapacity, 2, TABLE_SLOT_CAPACITY);
/// An array's element tag and its first key in one word, so that one comparison tests both.
pub(super) const LAYOUT: Access = Access::new(Class::Layout, 2, TABLE_LAYOUT);
pub(super) const ARRAY: Access = Access::new(Class::Array, 8, TABLE_ARRAY);
pub(super) const LENGTH: Access = Access::new(Class::Length, 4, TABLE_LENGTH);
pub(super) const CAPACITY: Access = Access::new(Class::Capacity, 4, TABLE_CAPACITY);
pub(super) const EVENTS: Access = Access::new(Class::ShapeKeys, 4, SHAPE_EVENTS);
/// A closure's prototype, or a native function's intrinsic.
pub(super) const KEY: Access = Access::new(Class::Fixed, 8, FUNCTION_KEY);

impl Expander<'_> {
    /// A new object with its header.
    pub(super) fn allocate(&mut self, kind: Kind, size: i32) -> Reached<Val> {
        let exit = self.exit().because(Reason::Memory);
        let object = self.ir().add(Op::Allocate(size as u32), &[], Some(exit))?;
        self.store_bytes(
            object,
            &[
                (HEADER_KIND, kind as u8),
                (HEADER_COLOR, 0),
                (HEADER_ARMED, 0),
            ],
        );
        Ok(object)
    }

    /// Fills in bytes of a new object that native code never reads.
    pub(super) fn store_bytes(&mut self, object: Val, bytes: &[(i32, u8)]) {
        for &(offset, byte) in bytes {
            self.store_word(object, Access::new(Class::Volatile, 1, offset), byte.into());
        }
    }

    pub(super) fn new_table(&mut self, constructor: &Constructor) -> Reached<Val> {
        let &Constructor {
            shape,
            slots,
            elements,
            ..
        } = constructor;
        let array_offset = TABLE_SIZE + slots as i32 * SLOT_SIZE;
        let table = self.allocate(Kind::Table, array_offset + array_bytes(elements) as i32)?;
        for (access, word) in [
            (FLAGS, 0),
            (LAYOUT, layout_word(Tag::Nil as u8, 1)),
            (SLOT_CAPACITY, slots as i64),
            (METATABLE, 0),
            (LENGTH, 0),
            (CAPACITY, elements as i64),
            (SHAPE, shape as i64),
        ] {
            self.store_word(table, access, word);
        }
        for (access, offset) in [(SLOTS, TABLE_SIZE), (ARRAY, array_offset)] {
            let address = self.ir().with_word(Op::Add, table, offset.into());
            self.store(table, access, address);
        }
        for (slot, &key) in (0..).zip(&constructor.keys) {
            self.store_slot(
                Class::Field(key),
                table,
                TABLE_SIZE + slot * SLOT_SIZE,
                [Val::default(); 2].into(),
            );
        }
        Ok(table)
    }

    /// The element tag that the runtime would give a list, from that of one of its items.
    fn kind_of_list(&mut self, item: Val, is_uniform: Val) -> Val {
        let (is_uniform, tag, mixed) = (
            self.copier.value(is_uniform),
            self.tag(item),
            self.word(MIXED.into()),
        );
        self.ir().select(is_uniform, tag, mixed)
    }

    pub(super) fn start_list(&mut self, count: u32, args: &[Val]) {
        let (table, kind) = (self.bits(args[0]), self.kind_of_list(args[1], args[2]));
        let layout = self.ir().with_word(Op::Or, kind, layout_word(0, 1));
        self.store(table, LAYOUT, layout);
        self.store_word(table, LENGTH, count.into());
    }

    pub(super) fn list_item(&mut self, index: u32, args: &[Val]) {
        let (table, item, kind) = (
            self.bits(args[0]),
            self.parts(args[1]),
            self.kind_of_list(args[1], args[2]),
        );
        let (index, payloads, access) = (
            self.word(index as usize),
            self.load(table, ARRAY),
            self.payload_access(kind),
        );
        self.ir().store(access, payloads, index, item.bits);
        if kind != item.tag {
            let tags = self.tags_of(table);
            self.ir().store(ELEMENT_TAG, tags, index, item.tag);
        }
        self.ir().barrier(table, item.tag, item.bits);
    }

    pub(super) fn metatable(&mut self, object: Val) -> Parts {
        let object = self.bits(object);
        let (bits, table) = (self.load(object, METATABLE), self.tag_constant(Tag::Table));
        let has_one = self.ir().is_set(bits);
        Parts {
            tag: self.ir().select(has_one, table, Val::default()),
            bits,
        }
    }

    pub(super) fn set_metatable(&mut self, table: Val, metatable: Val) {
        let (table, metatable) = (self.bits(table), self.parts(metatable));
        self.store(table, METATABLE, metatable.bits);
        self.ir().barrier(table, metatable.tag, metatable.bits);
    }

    /// Whether the metatable at an address, which may be zero, surely has nothing for an event.
    pub(super) fn lacks(&mut self, metatable: Val, event: Event) -> Val {
        if self.ir().known_word(metatable) == Some(0) {
            return self.ir().truth(true);
        }
        let (has_one, stand_in) = (
            self.ir().is_set(metatable),
            self.word(self.environment.plain_table),
        );
        let table = self.ir().select(has_one, metatable, stand_in);
        let shape = self.load(table, SHAPE);
        let events = self.load(shape, EVENTS);
        let may_have = self.ir().has_bits(events, event.bit().into());
        self.ir().not(may_have)
    }

    pub(super) fn is_watched(&mut self, table: Val) -> Val {
        self.has_flags(table, flag::WATCHED)
    }
}
