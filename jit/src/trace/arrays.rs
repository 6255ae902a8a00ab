//! Loads by a key that is not a field's name, and the length operator.
//!
//! The *layout* of an array is its element tag and its first key in one word, so that one guard,
//! which can leave a loop, says both.

use grua_runtime::interpreter::seen;
use grua_runtime::native_code::layout::{
    STRING_LENGTH, TABLE_ARRAY, TABLE_CAPACITY, TABLE_FLAGS, TABLE_LAYOUT, TABLE_LENGTH,
};
use grua_runtime::object::Event;
use grua_runtime::object::table::{MIXED, TRUTHS, flag};
use grua_runtime::value::Tag;

use super::merge::{SOMETIMES, USUALLY};
use super::values::{Object, Value, sole, tags_in};
use super::{Traced, Tracer};
use crate::cause::Reason;
use crate::ir::{Access, Class, Op, Routine, Val};

pub(super) const LAYOUT: Access = Access::new(Class::Layout, 2, TABLE_LAYOUT);
pub(super) const FLAGS: Access = Access::new(Class::Flags, 1, TABLE_FLAGS);
pub(super) const ARRAY: Access = Access::new(Class::Array, 8, TABLE_ARRAY);
pub(super) const LENGTH: Access = Access::new(Class::Length, 4, TABLE_LENGTH);
pub(super) const CAPACITY: Access = Access::new(Class::Capacity, 4, TABLE_CAPACITY);
pub(super) const ELEMENT_TAG: Access = Access::new(Class::Element(Tag::Nil.bit()), 1, 0);

pub(super) const fn layout(element: u8, first: i64) -> i64 {
    element as i64 | first << 8
}

/// The layouts that feedback has seen.
#[derive(Clone, Copy)]
pub(super) struct Layouts(pub u32);

impl Layouts {
    /// Those of sequences of any type.
    pub const SEQUENCES: Layouts = Layouts((seen::TAGS & !(Tag::Pointer.bit() as u32)) << 16);

    fn all(self) -> impl Iterator<Item = i64> + Clone {
        let element = |tag| match tag {
            Tag::Nil => MIXED,
            Tag::Pointer => TRUTHS,
            _ => tag as u8,
        };
        (0..2).flat_map(move |first| {
            tags_in(self.0 >> (16 * first) & seen::TAGS).map(move |tag| layout(element(tag), first))
        })
    }

    pub fn is_empty(self) -> bool {
        self.all().next().is_none()
    }

    pub fn first(self) -> Option<i64> {
        sole((0..2).filter(|first| self.0 >> (16 * first) & seen::TAGS != 0))
    }

    /// Whether all elements of some array have had this tag.
    pub fn has(self, tag: Tag) -> bool {
        self.0 & 0x1_0001 << tag as u8 != 0
    }

    pub fn has_mixed(self) -> bool {
        self.has(Tag::Nil)
    }

    /// What it means when an array has none of these layouts.
    fn mismatch(self) -> Reason {
        if self.0 & seen::SETTLING != 0 {
            Reason::Retype
        } else {
            Reason::ArrayKind
        }
    }

    pub fn has_truths(self) -> bool {
        self.has(Tag::Pointer)
    }
}

/// A table whose layout has been looked at.
#[derive(Clone, Copy)]
pub(super) struct Array {
    pub table: Object,
    /// The tag of all elements, or `MIXED`, or `TRUTHS`.
    pub element: Val,
    layouts: Layouts,
    pub first: Val,
    proof: Option<Val>,
    /// The greatest element tag that a guard has left possible, if one has also ruled out `Nil`.
    most: Option<u8>,
}

type OnMiss<'a, Tracer> = &'a dyn Fn(&mut Tracer) -> Traced<Value>;

impl Tracer<'_> {
    /// The layouts that the current instruction is to expect of a table.
    pub(super) fn layouts_of(&self, object: Value) -> Layouts {
        let seen = Layouts(self.instr().seen());
        match seen.first() {
            Some(first) if self.float_array == Some(object.bits) => {
                Layouts(u32::from(Tag::Float.bit()) << (16 * first))
            }
            _ => seen,
        }
    }

    /// Guards the layout if only one has been seen, or else the first key if only one has.
    pub(super) fn array_of(
        &mut self,
        table: Object,
        layouts: Layouts,
        may_be_empty: bool,
    ) -> Traced<Array> {
        let found = self.load(table, LAYOUT);
        let mut proof = self.ir.proof_of(found);
        let may_guard = self.ir.known_word(found).is_none() && self.failures() == 0;
        if let Some(only) = sole(layouts.all()).filter(|_| may_guard && !may_be_empty) {
            let only = self.ir.word(only);
            proof = Some(self.guard_equal(found, only, layouts.mismatch())?);
        }
        if let Some(first) = layouts
            .first()
            .filter(|_| may_guard && !may_be_empty && !layouts.has_truths())
            && self.ir.known_word(found).is_none()
        {
            return self.array_in_range(table, found, first, layouts);
        }
        let (element, mut first) = (
            self.ir.with_word(Op::And, found, 0xff),
            self.ir.with_word(Op::ShiftRight, found, 8),
        );
        if let Some(only) = layouts
            .first()
            .filter(|_| may_guard && (!may_be_empty || layouts.first() == Some(1)))
        {
            let only = self.ir.word(only);
            self.guard_equal(first, only, Reason::ArrayKind)?;
            first = only;
        }
        let proof = proof.or_else(|| self.ir.known_word(found).map(|_| self.ir.pin()));
        Ok(Array {
            table,
            element,
            layouts,
            first,
            proof,
            most: None,
        })
    }

    /// Guards at once the first key, and that the array has elements of the kinds that were seen.
    fn array_in_range(
        &mut self,
        table: Object,
        found: Val,
        first: i64,
        layouts: Layouts,
    ) -> Traced<Array> {
        let most = if layouts.has_mixed() {
            MIXED
        } else {
            MIXED - 1
        };
        let element = self.ir.with_word(Op::Sub, found, layout(0, first));
        let above_nil = self.ir.with_word(Op::Sub, element, 1);
        let is_in_range = self.ir.with_word(Op::Below, above_nil, most.into());
        let proof = self.guard(is_in_range, layouts.mismatch())?;
        Ok(Array {
            table,
            element,
            layouts,
            first: self.ir.word(first),
            proof: Some(proof),
            most: Some(most),
        })
    }

    /// The index of a key, and whether that is below the length.
    pub(super) fn locate(&mut self, array: Array, key: Val) -> (Val, Val) {
        let (index, length) = (
            self.ir.pure(Op::Sub, &[key, array.first]),
            self.load(array.table, LENGTH),
        );
        (index, self.ir.is_within(index, length))
    }

    /// The payloads of an array with this element tag.
    pub(super) fn element_access(&self, element: Val) -> Access {
        Access::new(Class::Element(self.element_set(element)), 8, 0)
    }

    pub(super) fn element_set(&self, element: Val) -> u16 {
        self.ir
            .known_word(element)
            .map_or(!0, |element| 1 << (element as u8 & !MIXED))
    }

    pub(super) fn tags_of(&mut self, table: Object) -> Val {
        let (payloads, capacity) = (self.load(table, ARRAY), self.load(table, CAPACITY));
        let size = self.ir.with_word(Op::ShiftLeft, capacity, 3);
        self.ir.pure(Op::Add, &[payloads, size])
    }

    /// The element at an index that `proof` has shown to be below the length.
    pub(super) fn element(&mut self, array: Array, index: Val, proof: Val) -> Traced<Value> {
        if array.most == Some(MIXED) {
            return Ok(self.whole_element(array, index, proof));
        }
        let may_be_truths = array.layouts.has_truths() || self.failures() > 0;
        let may_have_tags = may_be_truths || array.layouts.has_mixed() || array.layouts.is_empty();
        if !may_have_tags && self.ir.known_word(array.element).is_none() {
            if array.most.is_none() {
                let is_uniform = self.ir.with_word(Op::Below, array.element, MIXED.into());
                self.guard(is_uniform, array.layouts.mismatch())?;
            }
            return Ok(self.payload(array, index, proof, array.element, true));
        }
        let is_packed = self.ir.with_word(Op::Equal, array.element, TRUTHS.into());
        if !may_be_truths {
            self.guard_not(is_packed, Reason::ArrayKind)?;
        }
        let [value] = self.fork(is_packed, SOMETIMES, |tracer, is_packed| {
            if !is_packed {
                return Ok([tracer.whole_element(array, index, proof)]);
            }
            let tags = tracer.tags_of(array.table);
            let byte = tracer.ir.load(ELEMENT_TAG, tags, index, [proof]);
            Ok([Value {
                tag: tracer.ir.with_word(Op::And, byte, 1),
                bits: tracer.ir.with_word(Op::ShiftRight, byte, 1),
            }])
        })?;
        Ok(value)
    }

    /// The element at an index, given its tag, and whether that is right wherever the load may move to.
    /// An array of `TRUTHS` has room for payloads too, so the load may pass the test for that.
    fn payload(&mut self, array: Array, index: Val, proof: Val, tag: Val, is_own: bool) -> Value {
        let (access, payloads) = (
            self.element_access(array.element),
            self.load(array.table, ARRAY),
        );
        // A test of an element's type may have narrowed the class of the access.
        let narrowing = self.ir.proof_of(array.element);
        let proofs = [proof].into_iter().chain(array.proof).chain(narrowing);
        self.load_payload(tag, is_own, |tracer| {
            tracer.ir.load(access, payloads, index, proofs)
        })
    }

    fn whole_element(&mut self, array: Array, index: Val, proof: Val) -> Value {
        let is_mixed = self.ir.with_word(Op::Equal, array.element, MIXED.into());
        if self.ir.known_truth(is_mixed) == Some(false)
            && self.ir.known_word(array.element).is_some()
        {
            return Value {
                tag: self.ir.resolve(array.element),
                ..self.payload(array, index, proof, array.element, true)
            };
        }
        // There is always room for the tags, so it is safe to load one that is not in use.
        let (tags, proofs) = (
            self.tags_of(array.table),
            [proof].into_iter().chain(array.proof),
        );
        let first = self.ir.next_value();
        let own = self.ir.load(ELEMENT_TAG, tags, index, proofs);
        let is_own = self.is_loaded_since(first, own);
        let tag = self.select(is_mixed, own, array.element);
        self.payload(array, index, proof, tag, is_own)
    }

    /// The raw value of an integer key. `on_miss` gives it where the array has nothing.
    pub(super) fn get_element(
        &mut self,
        table: Object,
        key: Val,
        layouts: Layouts,
        on_miss: Option<OnMiss<Self>>,
    ) -> Traced<Value> {
        let array = self.array_of(table, layouts, on_miss.is_some())?;
        let (index, is_inside) = self.locate(array, key);
        let Some(on_miss) = on_miss else {
            let proof = self.guard(is_inside, Reason::Bounds)?;
            let value = self.element(array, index, proof)?;
            if array.most != Some(MIXED - 1) {
                self.guard_present(value)?;
            }
            return Ok(value);
        };
        let [value] = self.fork(is_inside, USUALLY, |tracer, is_inside_here| {
            if !is_inside_here {
                return on_miss(tracer).map(|value| [value]);
            }
            let (proof, array) = (
                tracer.ir.proof(is_inside),
                tracer.array_of(table, layouts, false)?,
            );
            let value = tracer.element(array, index, proof)?;
            tracer.guard_raw(table, value)?;
            Ok([value])
        })?;
        Ok(value)
    }

    /// `table[key]`, for an integer key that is not in the array.
    pub(super) fn get_beyond_array(
        &mut self,
        table: Object,
        key: Val,
        may_be_hashed: bool,
    ) -> Traced<Value> {
        let (flags, key) = (self.load(table, FLAGS), self.int(key));
        let is_hashed = self.has_bits(flags, flag::HASHED_INTS.into());
        if !may_be_hashed && self.failures() == 0 {
            self.guard_not(is_hashed, Reason::Bounds)?;
        }
        let [value] = self.fork(is_hashed, SOMETIMES, |tracer, is_hashed_here| {
            let proof = Some(tracer.ir.pin());
            Ok([if is_hashed_here {
                tracer.get_hashed(Object { proof, ..table }, key)
            } else {
                tracer.nil()
            }])
        })?;
        self.guard_raw(table, value).map(|()| value)
    }

    /// Guards that a raw value is what indexing gives.
    pub(super) fn guard_raw(&mut self, table: Object, value: Value) -> Traced {
        let is_nil = self.has_tag(value, Tag::Nil);
        if self.ir.known_truth(is_nil) == Some(false) || self.vm.heap.assume_unused(Event::Index) {
            return Ok(());
        }
        let metatable = self.metatable_of(table);
        let conditions = [is_nil, self.is_set(metatable)];
        let may_inherit = self.ir.pure(Op::Both, &conditions);
        self.fork(may_inherit, 1.0 - USUALLY, |tracer, may_inherit| {
            if may_inherit {
                let proof = tracer.ir.pin();
                let lacks = tracer.lacks_event(metatable, Some(proof), Event::Index);
                tracer.guard(lacks, Reason::Metatable)?;
            }
            Ok([])
        })
        .map(drop)
    }

    pub(super) fn get_index(&mut self, object: Value, key: Value) -> Traced<Option<Value>> {
        // Inlining may have made a field's name of the key.
        if let Some(name) = self
            .known_value(key)
            .and_then(|key| key.as_str())
            .filter(|name| name.is_short())
            && let Some(value) = self.field_of_module(object, name)?
        {
            return Ok(Some(value));
        }
        let seen = self.instr().seen();
        let layouts = self.layouts_of(object);
        if seen & seen::OTHER != 0 {
            return self.get_by_metamethod(object, key);
        } else if seen == 0 {
            return self.without_feedback();
        }
        let (table, key) = (self.guard_tag(object, Tag::Table)?, self.normalized(key)?);
        let has_ints = !layouts.is_empty() || seen & seen::MISS != 0;
        let is_int = self.key_is_int(
            key,
            has_ints,
            seen & (seen::STRING_KEY | seen::OTHER_KEY) != 0,
        )?;
        let may_miss = seen & seen::MISS != 0 || self.failures() > 0 || layouts.is_empty();
        let [value] = self.fork(is_int, SOMETIMES, |tracer, is_int| {
            let on_miss = |tracer: &mut Self| {
                tracer.get_beyond_array(table, key.bits, seen & seen::HASHED != 0)
            };
            Ok([if is_int {
                tracer.get_element(table, key.bits, layouts, may_miss.then_some(&on_miss as _))?
            } else {
                tracer.get_keyed(table, key)?
            }])
        })?;
        Ok(Some(value))
    }

    /// An integer for a float key, if those have always had integer values.
    pub(super) fn normalized(&mut self, key: Value) -> Traced<Value> {
        let kinds = self.instr().seen() & (seen::FLOAT_KEY | seen::STRING_KEY | seen::OTHER_KEY);
        if kinds != seen::FLOAT_KEY || self.failures() > 0 {
            return Ok(key);
        }
        let int = self.number_as_int(key)?;
        Ok(self.int(int))
    }

    /// The condition for taking the path of integer keys.
    pub(super) fn key_is_int(
        &mut self,
        key: Value,
        has_ints: bool,
        has_others: bool,
    ) -> Traced<Val> {
        let has_others = has_others || self.instr().seen() & seen::FLOAT_KEY != 0;
        if self.known_tag(key).is_none() && !has_others {
            self.guard_tag(key, Tag::Int)?;
        }
        Ok(if has_ints || self.known_tag(key).is_some() {
            self.has_tag(key, Tag::Int)
        } else {
            self.ir.truth(false)
        })
    }

    fn get_by_metamethod(&mut self, object: Value, key: Value) -> Traced<Option<Value>> {
        let site = self.frame().proto.sites.operator(self.frame().pc);
        let metatable = site
            .and_then(|site| site.provider)
            .map(|provider| provider.1);
        let has_function = metatable.is_some_and(|metatable| {
            self.vm
                .heap
                .metamethod(metatable, Event::Index)
                .is_function()
        });
        if !has_function
            && site.is_some_and(|site| site.tags[0] == Tag::Table.bit())
            && self.failures() == 0
        {
            let table = self.guard_tag(object, Tag::Table)?;
            return self
                .value_routine(Routine::Get, &[table.address, key.tag, key.bits])
                .map(Some);
        }
        let Some(handler) = self.expected_metamethod(Event::Index, [object, key])? else {
            return Ok(None);
        };
        let own = if self.known_tag(object) == Some(Tag::Table) {
            self.raw_get(object.bits.into(), key)?
        } else {
            self.nil()
        };
        let is_nil = self.has_tag(own, Tag::Nil);
        let [value] = self.fork(is_nil, SOMETIMES, |tracer, is_nil| {
            Ok([if is_nil {
                tracer.call_metamethod(handler, &[object, key])?
            } else {
                own
            }])
        })?;
        Ok(Some(value))
    }

    pub(super) fn string_length(&mut self, string: Object) -> Val {
        match self.known_object(string.address) {
            Some(super::Known::Value(value)) if let Some(string) = value.as_str() => {
                self.word(string.bytes().len())
            }
            _ => self.load(string, Access::new(Class::Fixed, 8, STRING_LENGTH)),
        }
    }

    /// `rawlen`.
    pub(super) fn border(&mut self, table: Object, may_search: bool) -> Traced<Val> {
        let flags = self.load(table, FLAGS);
        let must_search = self.has_bits(flags, (flag::HOLES | flag::HASHED_INTS).into());
        if !may_search {
            self.guard_not(must_search, Reason::ArrayKind)?;
        }
        let [border] = self.fork(must_search, SOMETIMES, |tracer, must_search| {
            if must_search {
                let border = tracer.routine(Routine::Border, &[table.address]);
                return Ok([tracer.int(border)]);
            }
            let (length, layout) = (tracer.load(table, LENGTH), tracer.load(table, LAYOUT));
            let first = tracer.ir.with_word(Op::ShiftRight, layout, 8);
            if tracer.failures() == 0 && !may_search {
                let one = tracer.ir.word(1);
                let starts_at_one = tracer.ir.pure(Op::Equal, &[first, one]);
                if tracer.ir.known_truth(starts_at_one).is_none() {
                    tracer.guard(starts_at_one, Reason::ArrayKind)?;
                }
            }
            let end = tracer.ir.pure(Op::Add, &[length, first]);
            let (is_empty, last) = (
                tracer.ir.with_word(Op::Equal, end, 0),
                tracer.ir.with_word(Op::Add, end, -1),
            );
            let border = if tracer.ir.known_word(first) == Some(1) {
                last
            } else {
                tracer.select(is_empty, end, last)
            };
            Ok([tracer.int(border)])
        })?;
        Ok(border.bits)
    }

    pub(super) fn length(&mut self, value: Value) -> Traced<Option<Value>> {
        let seen = self.instr().seen();
        let tags = self
            .known_tag(value)
            .map_or(seen & seen::TAGS, |tag| tag.bit().into());
        if seen & seen::OTHER != 0 && tags != Tag::Str.bit().into() {
            return if seen & seen::TAGS == 0 {
                self.binary_metamethod(Event::Len, [value; 2])
            } else {
                Ok(None)
            };
        } else if tags == 0 {
            return self.without_feedback();
        }
        self.speculate(value, tags)?;
        let is_string = self.has_tag(value, Tag::Str);
        let [length] = self.fork(is_string, SOMETIMES, |tracer, is_string| {
            let length = if is_string {
                let string = tracer.guard_tag(value, Tag::Str)?;
                tracer.string_length(string)
            } else {
                let table = tracer.guard_tag(value, Tag::Table)?;
                tracer.guard_no_metamethod(table, Event::Len)?;
                tracer.border(table, seen & seen::MISS != 0)?
            };
            Ok([tracer.int(length)])
        })?;
        Ok(Some(length))
    }
}
