//! Loads and stores whose key is a constant short string.

use grua_runtime::heap::Gc;
use grua_runtime::interpreter::{Case, Outcome, seen};
use grua_runtime::native_code::layout::{
    SHAPE_COUNT, SLOT_BITS, SLOT_SIZE, SLOT_TAG, TABLE_SLOT_CAPACITY, TABLE_SLOTS,
};
use grua_runtime::object::table::flag;
use grua_runtime::object::{Event, Shape, ShapeKind, Str, Table};
use grua_runtime::value::{Tag, Value as LuaValue};

use super::common_slots::common_slot;
use super::merge::{ALMOST_ALWAYS, SOMETIMES};
use super::metamethods::SHAPE;
use super::values::{Object, Value};
use super::{Known, Traced, Tracer};
use crate::cause::Reason;
use crate::ir::{Access, Class, Op, Routine, Val};

pub(super) const SLOTS: Access = Access::new(Class::Slots, 8, TABLE_SLOTS);
pub(super) const SLOT_CAPACITY: Access = Access::new(Class::SlotCapacity, 2, TABLE_SLOT_CAPACITY);

/// The cases of a site that are about receivers of one type and shape.
pub(super) struct Receiver {
    tag: Tag,
    pub shape: Option<Gc<Shape>>,
    pub cases: Vec<Case>,
}

type Accessor<'a, Tracer, const N: usize> =
    &'a mut dyn FnMut(&mut Tracer, &Receiver, Object, Option<Val>) -> Traced<[Value; N]>;

impl Tracer<'_> {
    pub(super) fn slots_of(&mut self, table: Object) -> Val {
        self.load(table, SLOTS)
    }

    /// Loads a field. If its type is expected, that is guarded, and the payload depends on the guard.
    fn load_field(
        &mut self,
        slots: Object,
        name: Gc<Str>,
        slot: usize,
        expected: u32,
    ) -> Traced<Value> {
        let (class, offset) = (Class::Field(name.address()), slot as i32 * SLOT_SIZE);
        let first = self.ir.next_value();
        let tag = self.load(slots, Access::new(class, 1, offset + SLOT_TAG));
        let is_own = self.is_loaded_since(first, tag);
        self.speculate(Value { tag, bits: tag }, expected)?;
        let proofs = slots.proof.into_iter().chain(self.ir.proof_of(tag));
        let access = Access::new(class, 8, offset + SLOT_BITS);
        let Value { bits, .. } = self.load_payload(tag, is_own, |tracer| {
            tracer
                .ir
                .load(access, slots.address, Val::default(), proofs)
        });
        let is_own_load = matches!(self.ir.graph[bits].op, Op::Load(_))
            && bits > tag
            && self
                .ir
                .proof_of(tag)
                .is_some_and(|proof| self.ir.graph[bits].args.contains(&proof));
        Ok(Value {
            tag: if is_own_load {
                self.ir.resolve(tag)
            } else {
                tag
            },
            bits,
        })
    }

    fn expected_tags(&self) -> u32 {
        if self.failures() == 0 && self.instr().field_site().is_some() {
            self.instr().seen() & seen::TAGS
        } else {
            0
        }
    }

    /// The kinds of receiver that the site has seen, as far as they agree with what is known.
    fn receivers(&mut self, object: Value) -> Option<Vec<Receiver>> {
        let tag = self.known_tag(object);
        let shape = match tag {
            Some(Tag::Table) => match self
                .ir
                .loaded(SHAPE, self.ir.resolve(object.bits))
                .and_then(|shape| self.known_object(shape))
            {
                Some(Known::Shape(shape)) => Some(shape),
                _ => self
                    .known_table(object.bits)
                    .map(Gc::shape)
                    .filter(|_| self.failures() == 0),
            },
            _ => None,
        };
        let mut receivers = Vec::from_iter(shape.map(|_| Receiver {
            tag: Tag::Table,
            shape,
            cases: Vec::new(),
        }));
        let Some(cases) = self
            .instr()
            .field_site()
            .map_or(Some(Vec::new()), |site| site.cases())
        else {
            return shape.map(|_| receivers);
        };
        for case in cases.into_iter().filter(|case| {
            tag.is_none_or(|tag| tag == case.tag) && shape.is_none_or(|_| shape == case.shape)
        }) {
            match receivers
                .iter_mut()
                .find(|receiver| (receiver.tag, receiver.shape) == (case.tag, case.shape))
            {
                Some(receiver) => receiver.cases.push(case),
                None => receivers.push(Receiver {
                    tag: case.tag,
                    shape: case.shape,
                    cases: vec![case],
                }),
            }
        }
        Some(receivers)
    }

    /// Runs `access` for the receiver that `object` is like, with the object and the proof of its shape.
    fn by_receiver<const N: usize>(
        &mut self,
        object: Value,
        receivers: &[Receiver],
        access: Accessor<Self, N>,
    ) -> Traced<[Value; N]> {
        if receivers
            .iter()
            .all(|receiver| receiver.tag == receivers[0].tag)
        {
            self.guard_tag(object, receivers[0].tag)?;
        }
        let mut condition = |tracer: &mut Self, index: usize| {
            let Some(expected) = receivers[index].shape else {
                return Ok(tracer.has_tag(object, receivers[index].tag));
            };
            let (table, is_table) = (
                tracer.object_or(object, Tag::Table, tracer.environment.plain_table()),
                tracer.has_tag(object, Tag::Table),
            );
            let shapes = [tracer.load(table, SHAPE), tracer.shape_constant(expected)];
            let is_same = tracer.ir.pure(Op::Equal, &shapes);
            Ok(tracer.ir.pure(Op::Both, &[is_table, is_same]))
        };
        self.dispatch(0..receivers.len(), &mut condition, &mut |tracer, index| {
            let receiver = &receivers[index];
            let found = tracer.guard_tag(object, receiver.tag)?;
            let Some(expected) = receiver.shape else {
                return access(tracer, receiver, found, None);
            };
            let (shape, expected) = (tracer.load(found, SHAPE), tracer.shape_constant(expected));
            let proof = tracer.guard_equal(shape, expected, Reason::Shape)?;
            access(tracer, receiver, found, Some(proof))
        })
    }

    pub(super) fn get_field(&mut self, object: Value, name: Gc<Str>) -> Traced<Option<Value>> {
        self.constant(name);
        self.guard_if_globals(object)?;
        if let Some(value) = self.field_of_module(object, name)? {
            return Ok(Some(value));
        }
        let receivers = self.receivers(object);
        if receivers.as_ref().is_some_and(Vec::is_empty) && self.failures() == 0 {
            return self.leave(Reason::NewPath);
        }
        let Some(receivers) = receivers.filter(|_| self.failures() == 0) else {
            let value =
                self.try_latest_slot(object, name, None, &|tracer| tracer.search(object, name))?;
            return self
                .speculate(value, self.expected_tags())
                .map(|()| Some(value));
        };
        if let Some(slot) = common_slot(&receivers, name) {
            let (table, proof) = self.guard_slot(object, name, slot, false)?;
            let slots = Object {
                address: self.slots_of(table),
                proof: Some(proof),
            };
            let value = self.load_field(slots, name, slot, self.expected_tags())?;
            return self.guard_present(value).map(|()| Some(value));
        }
        let [value] =
            self.by_receiver(object, &receivers, &mut |tracer, receiver, found, proof| {
                tracer
                    .get_from(object, name, receiver, found, proof)
                    .map(|value| [value])
            })?;
        Ok(Some(value))
    }

    /// `object[name]` by assumptions, if the object is a constant that looks like a module or a class.
    pub(super) fn field_of_module(
        &mut self,
        object: Value,
        name: Gc<Str>,
    ) -> Traced<Option<Value>> {
        // To watch a table slows down stores to it, and gives it another shape than its like have.
        let is_worth_watching = |table: &Gc<Table>| {
            let value = table.get_short(name);
            let has_functions =
                || (0..table.shape().count()).any(|slot| table.field(slot).is_function());
            table.has(flag::WATCHED)
                || value.is_function()
                || value.tag() == Tag::Table && has_functions()
        };
        match self
            .known_value(object)
            .and_then(LuaValue::as_table)
            .filter(is_worth_watching)
        {
            Some(table) => self.constant_field(table, name),
            None => Ok(None),
        }
    }

    /// A table with the shape of the globals is the globals.
    fn guard_if_globals(&mut self, object: Value) -> Traced {
        let globals = self.vm.globals().as_table().filter(|globals| {
            globals.has(flag::WATCHED) && self.known_value(object).is_none() && self.failures() == 0
        });
        let cases = self
            .instr()
            .field_site()
            .and_then(|site| site.cases())
            .unwrap_or_default();
        if let Some(globals) = globals.filter(|globals| {
            !cases.is_empty() && cases.iter().all(|case| case.shape == Some(globals.shape()))
        }) {
            let (found, globals) = (self.guard_tag(object, Tag::Table)?, self.constant(globals));
            self.guard_equal(found.address, globals.bits, Reason::Shape)?;
        }
        Ok(())
    }

    /// `object[name]` by the runtime's search.
    fn search(&mut self, object: Value, name: Gc<Str>) -> Traced<Value> {
        let name = self.constant(name).bits;
        self.value_routine(Routine::GetField, &[object.tag, object.bits, name])
    }

    fn look_up(&mut self, object: Value, name: Gc<Str>) -> Traced<Value> {
        let value = self.search(object, name)?;
        self.speculate(value, self.expected_tags())?;
        Ok(value)
    }

    fn get_from(
        &mut self,
        object: Value,
        name: Gc<Str>,
        receiver: &Receiver,
        found: Object,
        proof: Option<Val>,
    ) -> Traced<Value> {
        let missing: Vec<_> = receiver
            .cases
            .iter()
            .copied()
            .filter(|case| case.outcome != Outcome::Own)
            .collect();
        let Some(shape) = receiver.shape else {
            return self.get_missing(object, name, found, &missing);
        };
        if shape.kind == ShapeKind::Dictionary {
            let is_plain = missing.iter().all(|case| case.outcome == Outcome::Absent);
            let key = self.constant(name);
            let value = self.get_hashed(
                Object {
                    address: found.address,
                    proof,
                },
                key,
            );
            if missing.is_empty() {
                self.speculate(value, self.expected_tags())?;
                return self.guard_present(value).map(|()| value);
            } else if is_plain {
                return self
                    .guard_no_metamethod(found, Event::Index)
                    .map(|()| value);
            }
            return self.get_if_missing(value, object, name, found, &missing);
        }
        let Some(slot) = shape.find(name) else {
            if shape.kind == ShapeKind::Owned {
                let (address, expected) = (self.shape_constant(shape), self.word(shape.count()));
                let count = self.load(address, Access::new(Class::ShapeKeys, 4, SHAPE_COUNT));
                self.guard_equal(count, expected, Reason::Shape)?;
            }
            return self.get_missing(object, name, found, &missing);
        };
        let slots = Object {
            address: self.slots_of(found),
            proof,
        };
        let value = self.load_field(
            slots,
            name,
            slot,
            if missing.is_empty() {
                self.expected_tags() & !u32::from(Tag::Nil.bit())
            } else {
                0
            },
        )?;
        if missing.is_empty() && self.known_tag(value) != Some(Tag::Nil) {
            self.guard_present(value)?;
        } else if missing
            .iter()
            .all(|case| case.metatable.is_none() && !case.metatable_varies)
            && self.known_tag(value).is_none()
        {
            let metatable = self.metatable_of(found);
            self.guard_equal(metatable, Val::default(), Reason::Metatable)?;
        } else {
            return self.get_if_missing(value, object, name, found, &missing);
        }
        Ok(value)
    }

    fn get_if_missing(
        &mut self,
        own: Value,
        object: Value,
        name: Gc<Str>,
        found: Object,
        cases: &[Case],
    ) -> Traced<Value> {
        let is_nil = self.has_tag(own, Tag::Nil);
        let [value] = self.fork(is_nil, SOMETIMES, |tracer, is_nil| {
            Ok([if is_nil {
                tracer.get_missing(object, name, found, cases)?
            } else {
                own
            }])
        })?;
        Ok(value)
    }

    /// `object[name]`, where the object itself has nothing.
    fn get_missing(
        &mut self,
        object: Value,
        name: Gc<Str>,
        found: Object,
        cases: &[Case],
    ) -> Traced<Value> {
        let metatable = match self.known_tag(object) {
            Some(Tag::Table | Tag::Userdata) => self.metatable_of(found),
            tag => {
                self.constant(tag.and_then(|tag| self.vm.type_metatable(tag)))
                    .bits
            }
        };
        if self.ir.known_word(metatable) == Some(0) && self.known_tag(object) == Some(Tag::Table) {
            return Ok(self.nil());
        }
        if let Some(class) = self
            .known_table(metatable)
            .and_then(|table| self.assume_metamethod(table, Event::Index))
        {
            return self.inherit(object, class, name);
        } else if cases.is_empty() {
            return self.look_up(object, name);
        }
        let class_of = |case: &Case| {
            if let Outcome::Delegated(class) = case.outcome {
                class
            } else {
                LuaValue::NIL
            }
        };
        let condition = |tracer: &mut Self, index: usize| {
            tracer.has_class(metatable, &cases[index], class_of(&cases[index]))
        };
        let [value] = self.dispatch(0..cases.len(), &mut { condition }, &mut |tracer, index| {
            let has_class = condition(tracer, index)?;
            tracer.guard(has_class, Reason::Metatable)?;
            tracer
                .inherit(object, class_of(&cases[index]), name)
                .map(|value| [value])
        })?;
        Ok(value)
    }

    /// Whether the metatable at an address has `class` for its `__index`, as in the case.
    fn has_class(&mut self, metatable: Val, case: &Case, class: LuaValue) -> Traced<Val> {
        // A metatable that only leads to the class is as likely to be made for each object.
        let is_bare = case
            .metatable
            .is_some_and(|table| table.shape().count() == 1 && LuaValue::from(table) != class);
        let only = Some(case.metatable).filter(|_| !case.metatable_varies && !is_bare);
        if let Some(only) = only.filter(|only| {
            only.is_none_or(|table| self.assume_metamethod(table, Event::Index) == Some(class))
        }) {
            let expected = self.constant(only).bits;
            return Ok(self.ir.pure(Op::Equal, &[metatable, expected]));
        } else if class.is_nil() {
            return Ok(self.lacks_event(metatable, None, Event::Index));
        }
        let (handler, class) = (self.load_index_handler(metatable)?, self.constant(class));
        let conditions = [
            self.ir.pure(Op::Equal, &[handler.bits, class.bits]),
            self.ir.pure(Op::Equal, &[handler.tag, class.tag]),
        ];
        Ok(self.ir.pure(Op::Both, &conditions))
    }

    /// `object[name]`, where that is left to the constant value of `__index`.
    fn inherit(&mut self, object: Value, class: LuaValue, name: Gc<Str>) -> Traced<Value> {
        if class.is_function() {
            let (handler, key) = (self.constant(class), self.constant(name));
            return self.call_metamethod(handler, &[object, key]);
        } else if class.is_nil() && self.known_tag(object) == Some(Tag::Table) {
            return Ok(self.nil());
        }
        match class
            .as_table()
            .map(|table| self.constant_field(table, name))
            .transpose()?
            .flatten()
        {
            Some(value) => Ok(value),
            None => self.look_up(object, name),
        }
    }

    /// `table[name]` for a constant table, by assumptions about it, if they can be made.
    fn constant_field(&mut self, mut table: Gc<Table>, name: Gc<Str>) -> Traced<Option<Value>> {
        for _ in 0..16 {
            let (object, id) = (self.constant(table), self.id);
            let (Some(slot), Some(metatable)) = (
                self.vm.heap.assume_slot(id, table, name),
                self.vm.heap.assume_metatable(id, table),
            ) else {
                break;
            };
            let class = metatable.map_or(Some(LuaValue::NIL), |metatable| {
                self.assume_metamethod(metatable, Event::Index)
            });
            match (self.vm.heap.assume_field(id, table, name), class) {
                (Some(value), _) if !value.is_nil() => return Ok(Some(self.constant(value))),
                (None, _)
                    if class == Some(LuaValue::NIL)
                        || self.failures() == 0 && !table.field(slot).is_nil() =>
                {
                    let slots = self.slots_of(object.bits.into());
                    let value = self.load_field(slots.into(), name, slot, self.expected_tags())?;
                    if class != Some(LuaValue::NIL) {
                        self.guard_present(value)?;
                    }
                    return Ok(Some(value));
                }
                (Some(_), Some(class)) => match class.as_table() {
                    Some(next) => table = next,
                    None if class.is_nil() || class.is_function() => {
                        return self.inherit(object, class, name).map(Some);
                    }
                    None => break,
                },
                _ => break,
            }
        }
        Ok(None)
    }

    /// Says whether it has traced the store.
    pub(super) fn set_field(&mut self, object: Value, name: Gc<Str>, value: Value) -> Traced<bool> {
        self.constant(name);
        self.guard_if_globals(object)?;
        if let Some(table) = self
            .known_value(object)
            .and_then(LuaValue::as_table)
            .filter(|table| table.has(flag::WATCHED) && self.failures() == 0)
            && let Some(slot) = self.vm.heap.assume_slot(self.id, table, name)
        {
            self.vm.heap.expect_stores(table.shape(), slot);
            return self
                .overwrite(object.bits.into(), None, name, slot, value)
                .map(|()| true);
        }
        let receivers = self
            .receivers(object)
            .filter(|_| self.instr().seen() & seen::OTHER_KEY == 0 && self.failures() == 0);
        let cases = || {
            receivers
                .iter()
                .flatten()
                .flat_map(|receiver| &receiver.cases)
        };
        if receivers.as_ref().is_some_and(Vec::is_empty) && self.instr().seen() == 0 {
            return self.leave(Reason::NewPath);
        } else if cases().any(|case| matches!(case.outcome, Outcome::Delegated(_))) {
            return self.delegate_store(
                object,
                name,
                value,
                receivers.as_deref().unwrap_or_default(),
            );
        }
        match receivers.filter(|receivers| !receivers.is_empty()) {
            Some(receivers)
                if let Some(slot) = common_slot(&receivers, name).filter(|_| {
                    receivers.iter().all(|receiver| {
                        receiver
                            .shape
                            .is_some_and(|shape| shape.kind == ShapeKind::Shared)
                    })
                }) =>
            {
                let (table, proof) = self.guard_slot(object, name, slot, true)?;
                self.overwrite(table, Some(proof), name, slot, value)?;
            }
            Some(receivers) => {
                _ =
                    self.by_receiver(object, &receivers, &mut |tracer, receiver, table, proof| {
                        tracer
                            .set_in(table, proof, receiver, name, value)
                            .map(|()| [])
                    })?
            }
            None => {
                let table = self.guard_tag(object, Tag::Table)?;
                self.try_latest_slot(object, name, Some(value), &|tracer| {
                    tracer.set_by_routine(table, name, value).map(|()| value)
                })?;
            }
        }
        Ok(true)
    }

    fn set_by_routine(&mut self, table: Object, name: Gc<Str>, value: Value) -> Traced {
        let name = self.constant(name).bits;
        self.checked_routine(
            Routine::SetField,
            &[table.address, name, value.tag, value.bits],
        )?;
        self.note_change();
        Ok(())
    }

    /// Calls `__newindex`, if the site has always found the same function on a receiver without the key.
    fn delegate_store(
        &mut self,
        object: Value,
        name: Gc<Str>,
        value: Value,
        receivers: &[Receiver],
    ) -> Traced<bool> {
        let [
            Receiver {
                tag: Tag::Table | Tag::Userdata,
                shape,
                cases,
            },
        ] = receivers
        else {
            return Ok(false);
        };
        let &[
            Case {
                metatable: Some(metatable),
                metatable_varies: false,
                ..
            },
        ] = &cases[..]
        else {
            return Ok(false);
        };
        let lacks_key =
            shape.is_none_or(|shape| shape.kind == ShapeKind::Shared && shape.find(name).is_none());
        let Some(handler) = self
            .assume_metamethod(metatable, Event::NewIndex)
            .filter(|handler| handler.is_function() && lacks_key)
        else {
            return Ok(false);
        };
        self.by_receiver(object, receivers, &mut |tracer, _, found, _| {
            let (found, expected) = (tracer.metatable_of(found), tracer.constant(metatable).bits);
            tracer.guard_equal(found, expected, Reason::Metatable)?;
            let (handler, key) = (tracer.constant(handler), tracer.constant(name));
            tracer
                .call_metamethod(handler, &[object, key, value])
                .map(|_| [])
        })?;
        Ok(true)
    }

    fn set_in(
        &mut self,
        table: Object,
        proof: Option<Val>,
        receiver: &Receiver,
        name: Gc<Str>,
        value: Value,
    ) -> Traced {
        let shape = receiver.shape.expect("only a table takes a store itself");
        if let Some(slot) = shape.find(name) {
            self.vm.heap.expect_stores(shape, slot);
            return self.overwrite(table, proof, name, slot, value);
        }
        if shape.kind == ShapeKind::Dictionary {
            let (table, key) = (Object { proof, ..table }, self.constant(name));
            return self
                .set_hashed(table, key, value, &|tracer| {
                    tracer.set_by_routine(table, name, value).map(|()| [])
                })
                .map(drop);
        }
        let Some(next) = self.vm.heap.known_transition(shape, name) else {
            return self.set_by_routine(table, name, value);
        };
        self.guard_no_metamethod(table, Event::NewIndex)?;
        let (slot, capacity) = (self.word(shape.count()), self.load(table, SLOT_CAPACITY));
        let has_room = self.ir.pure(Op::Below, &[slot, capacity]);
        self.fork(has_room, ALMOST_ALWAYS, |tracer, has_room| {
            if has_room {
                Ok([])
            } else {
                tracer
                    .checked_routine(Routine::GrowSlots, &[table.address])
                    .map(|_| [])
            }
        })?;
        self.write_field(table, name, shape.count(), value);
        let next = self.shape_constant(next);
        self.store(table.address, SHAPE, next);
        Ok(())
    }

    /// Stores in a slot that the table has. If that holds `nil`, there must be no `__newindex`.
    fn overwrite(
        &mut self,
        table: Object,
        proof: Option<Val>,
        name: Gc<Str>,
        slot: usize,
        value: Value,
    ) -> Traced {
        let known_metatable = self
            .ir
            .loaded(
                super::metamethods::METATABLE,
                self.ir.resolve(table.address),
            )
            .is_some_and(|metatable| self.ir.known_word(metatable) == Some(0));
        if !known_metatable && !self.vm.heap.assume_unused(Event::NewIndex) {
            let slots = Object {
                address: self.slots_of(table),
                proof,
            };
            let old = self.load(
                slots,
                Access::new(
                    Class::Field(name.address()),
                    1,
                    slot as i32 * SLOT_SIZE + SLOT_TAG,
                ),
            );
            let is_nil = self.ir.with_word(Op::Equal, old, 0);
            if self.instr().seen() & seen::MISS == 0 && self.ir.known_truth(is_nil) != Some(true) {
                self.guard_not(is_nil, Reason::Nil)?;
            } else {
                self.fork(is_nil, SOMETIMES, |tracer, is_nil| {
                    if is_nil {
                        tracer
                            .guard_no_metamethod(table, Event::NewIndex)
                            .map(|()| [])
                    } else {
                        Ok([])
                    }
                })?;
            }
        }
        self.write_field(table, name, slot, value);
        Ok(())
    }

    pub(super) fn write_field(&mut self, table: Object, name: Gc<Str>, slot: usize, value: Value) {
        let slots = self.slots_of(table);
        self.store_slot(
            Class::Field(name.address()),
            slots,
            slot as i32 * SLOT_SIZE,
            value,
        );
        self.ir.barrier(table.address, value.tag, value.bits);
    }
}
