//! Keys that are not in the array: searching a hash part inline, or else by a routine.

use grua_runtime::heap::Kind;
use grua_runtime::native_code::layout::{HASH_MULTIPLIER, HEADER_KIND, STRING_HASH};
use grua_runtime::value::Tag;

use super::merge::USUALLY;
use super::metamethods::SHAPE;
use super::values::{Object, Value};
use super::{Traced, Tracer};
use crate::ir::{Access, Class, Op, Routine, Type, Val};
use crate::tuning::INLINING_NODES;
use grua_runtime::interpreter::seen;

impl Tracer<'_> {
    /// `rawget`, by a routine.
    pub(super) fn raw_get(&mut self, table: Object, key: Value) -> Traced<Value> {
        self.value_routine(Routine::RawGet, &[table.address, key.tag, key.bits])
    }

    fn is_worth_a_search(&self) -> bool {
        !self.ir.graph[self.ir.block()].is_cold && self.ir.graph.nodes.len() < INLINING_NODES
    }

    /// The slot of a key's value in a dictionary, or one that holds `nil`. The key is a short
    /// string, an integer outside the array, or an object that is not a string.
    fn find_node(&mut self, table: Object, key: Value) -> Val {
        let hash = if let Some(name) = self.known_value(key).and_then(|key| key.as_str()) {
            self.ir.word(name.short_hash().into())
        } else if self.known_tag(key) == Some(Tag::Str) {
            let string = self.object_of(key, Tag::Str);
            self.load(string, Access::new(Class::Fixed, 4, STRING_HASH))
        } else {
            let fraction = self
                .ir
                .with_word(Op::MulHigh, key.bits, HASH_MULTIPLIER as i64);
            self.ir.pure(Op::Add, &[key.bits, fraction])
        };
        let args = [
            self.slots_of(table),
            hash,
            key.tag,
            key.bits,
            self.word(self.environment.nil_slot()),
        ];
        self.ir.effect(Op::FindNode, Type::Word, &args)
    }

    /// The raw value of such a key in a dictionary.
    pub(super) fn get_hashed(&mut self, table: Object, key: Value) -> Value {
        if !self.is_worth_a_search() {
            // It cannot fail for such a key.
            return self.routine_for_value(Routine::RawGet, &[table.address, key.tag, key.bits]);
        }
        let node = self.find_node(table, key);
        self.load_slot(Class::Volatile, node, 0)
    }

    /// Overwrites the value of such a key in a dictionary, if it has one.
    pub(super) fn set_hashed(
        &mut self,
        table: Object,
        key: Value,
        value: Value,
        otherwise: &dyn Fn(&mut Self) -> Traced<[Value; 0]>,
    ) -> Traced<[Value; 0]> {
        if !self.is_worth_a_search() {
            return otherwise(self);
        }
        let node = self.find_node(table, key);
        let old = self.load_slot(Class::Volatile, node, 0);
        let is_absent = self.has_tag(old, Tag::Nil);
        self.fork(is_absent, 1.0 - USUALLY, |tracer, is_absent| {
            if is_absent {
                return otherwise(tracer);
            }
            tracer.store_slot(Class::Volatile, node, 0, value);
            tracer.ir.barrier(table.address, value.tag, value.bits);
            Ok([])
        })
    }

    /// Whether the table is a dictionary and the key one that [`Self::find_node`] takes, as far
    /// as that is expected.
    fn is_searchable(&mut self, table: Object, key: Value) -> Val {
        let kinds = self.instr().seen() & (seen::STRING_KEY | seen::OTHER_KEY);
        let expected = self.known_tag(key).unwrap_or(if kinds == seen::STRING_KEY {
            Tag::Str
        } else {
            Tag::Table
        });
        if matches!(expected, Tag::Nil | Tag::Float) || !self.is_worth_a_search() {
            return self.ir.truth(false);
        }
        let shapes = [
            self.load(table, SHAPE),
            self.shape_constant(self.vm.heap.dictionary_shape()),
        ];
        let conditions = [
            self.ir.pure(Op::Equal, &shapes),
            self.has_tag(key, expected),
        ];
        let mut holds = self.ir.pure(Op::Both, &conditions);
        if expected == Tag::Str {
            let string = self.object_or(key, Tag::Str, self.environment.plain_table());
            let kind = self.load(string, Access::new(Class::Fixed, 1, HEADER_KIND));
            let is_short = self.ir.with_word(Op::Equal, kind, Kind::ShortStr as i64);
            holds = self.ir.pure(Op::Both, &[holds, is_short]);
        }
        holds
    }

    /// `table[key]`, for a key that is not an integer.
    pub(super) fn get_keyed(&mut self, table: Object, key: Value) -> Traced<Value> {
        let is_searchable = if self.known_tag(key) == Some(Tag::Int) {
            self.ir.truth(false)
        } else {
            self.is_searchable(table, key)
        };
        let by_routine = |tracer: &mut Self| {
            tracer
                .value_routine(Routine::Get, &[table.address, key.tag, key.bits])
                .map(|value| [value])
        };
        let [value] = self.fork(is_searchable, USUALLY, |tracer, is_searchable| {
            if !is_searchable {
                return by_routine(tracer);
            }
            let node = tracer.find_node(table, key);
            let value = tracer.load_slot(Class::Volatile, node, 0);
            let metatable = tracer.metatable_of(table);
            let conditions = [tracer.has_tag(value, Tag::Nil), tracer.is_set(metatable)];
            let may_inherit = tracer.ir.pure(Op::Both, &conditions);
            tracer.fork(may_inherit, 1.0 - USUALLY, |tracer, may_inherit| {
                if may_inherit {
                    by_routine(tracer)
                } else {
                    Ok([value])
                }
            })
        })?;
        Ok(value)
    }

    /// `table[key] = value`. No key of the array has a node, so any key may be searched for.
    pub(super) fn set_keyed(
        &mut self,
        table: Object,
        key: Value,
        value: Value,
    ) -> Traced<[Value; 0]> {
        let by_routine = |tracer: &mut Self| tracer.set_slowly(Routine::Set, table, key, value);
        let is_searchable = self.is_searchable(table, key);
        self.fork(is_searchable, USUALLY, |tracer, is_searchable| {
            if is_searchable {
                tracer.set_hashed(table, key, value, &by_routine)
            } else {
                by_routine(tracer)
            }
        })
    }
}
