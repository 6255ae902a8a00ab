//! Finding metamethods, or making sure that there are none.

use grua_runtime::bytecode::Operation;
use grua_runtime::heap::Gc;
use grua_runtime::native_code::layout::{
    SHAPE_EVENTS, SHAPE_INDEX_SLOT, SLOT_BITS, SLOT_SIZE, SLOT_TAG, TABLE_METATABLE, TABLE_SHAPE,
};
use grua_runtime::object::table::flag;
use grua_runtime::object::{Event, ShapeKind, Table};
use grua_runtime::value::{Tag, Value as LuaValue};
use grua_runtime::vm::link::{Kind, Link};

use super::calls::Call;
use super::merge::SOMETIMES;
use super::state::Count;
use super::values::{Object, Value, sole, tags_in};
use super::{Known, Traced, Tracer};
use crate::cause::Reason;
use crate::ir::{Access, Class, Op, Val};

pub(super) const METATABLE: Access = Access::new(Class::Metatable, 8, TABLE_METATABLE);
pub(super) const SHAPE: Access = Access::new(Class::Shape, 8, TABLE_SHAPE);

impl Tracer<'_> {
    /// The address of the metatable of a table or a userdata, or zero.
    pub(super) fn metatable_of(&mut self, object: Object) -> Val {
        let watched = self
            .known_table(object.address)
            .filter(|table| table.has(flag::WATCHED));
        match watched.and_then(|table| self.vm.heap.assume_metatable(self.id, table)) {
            Some(metatable) => self.constant(metatable).bits,
            None => self.load(object, METATABLE),
        }
    }

    /// The value that a constant metatable will keep for an event.
    pub(super) fn assume_metamethod(
        &mut self,
        metatable: Gc<Table>,
        event: Event,
    ) -> Option<LuaValue> {
        self.constant(metatable);
        let name = self.vm.heap.event_name(event);
        self.vm.heap.assume_field(self.id, metatable, name)
    }

    /// Whether the metatable at an address, which may be zero, surely has nothing for an event.
    pub(super) fn lacks_event(&mut self, metatable: Val, proof: Option<Val>, event: Event) -> Val {
        if self.ir.known_word(metatable) == Some(0) || self.vm.heap.assume_unused(event) {
            return self.ir.truth(true);
        }
        if let Some(handler) = self
            .known_table(metatable)
            .and_then(|table| self.assume_metamethod(table, event))
        {
            return self.ir.truth(handler.is_nil());
        }
        let table = self.metatable_object(metatable, proof);
        let shape = self.load(table, SHAPE);
        let events = match self.known_object(shape) {
            Some(Known::Shape(shape)) if shape.kind == ShapeKind::Shared => {
                self.ir.word(shape.events().into())
            }
            _ => self.load(shape, Access::new(Class::ShapeKeys, 4, SHAPE_EVENTS)),
        };
        let may_have = self.has_bits(events, event.bit().into());
        self.ir.not(may_have)
    }

    pub(super) fn guard_no_metamethod(&mut self, object: Object, event: Event) -> Traced {
        let metatable = self.metatable_of(object);
        let lacks = self.lacks_event(metatable, None, event);
        self.guard(lacks, Reason::Metatable).map(drop)
    }

    /// The `__index` of the metatable at an address, which is guarded to have a slot for one.
    pub(super) fn load_index_handler(&mut self, metatable: Val) -> Traced<Value> {
        /// Only a dictionary has this among its events.
        const ANY: i64 = 1 << 31;
        let has_one = self.is_set(metatable);
        let proof = self.guard(has_one, Reason::Metatable)?;
        let table = self.metatable_object(metatable, Some(proof));
        let (shape, expected) = (
            self.load(table, SHAPE),
            self.ir.word(Event::Index.bit().into()),
        );
        let events = self.load(shape, Access::new(Class::ShapeKeys, 4, SHAPE_EVENTS));
        let events = self
            .ir
            .with_word(Op::And, events, ANY | i64::from(Event::Index.bit()));
        let guard = self.guard_equal(events, expected, Reason::Metatable)?;
        let proofs = [guard, self.proof_by_shape(shape, guard)];
        let (slots, slot) = (
            self.slots_of(table),
            self.load(shape, Access::new(Class::ShapeKeys, 4, SHAPE_INDEX_SLOT)),
        );
        let class = Class::Field(self.vm.heap.event_name(Event::Index).address());
        let [tag, bits] = [(1, SLOT_TAG), (8, SLOT_BITS)].map(|(width, offset)| {
            let index = self
                .ir
                .with_word(Op::Mul, slot, i64::from(SLOT_SIZE) / i64::from(width));
            self.ir
                .load(Access::new(class, width, offset), slots, index, proofs)
        });
        Ok(Value { tag, bits })
    }

    /// The function that the instruction has always found for `event`, guarded; if there is one.
    pub(super) fn expected_metamethod(
        &mut self,
        event: Event,
        operands: [Value; 2],
    ) -> Traced<Option<Value>> {
        let Some(site) = self.frame().proto.sites.operator(self.frame().pc) else {
            return Ok(None);
        };
        let tags = [0, 1].map(|index| {
            self.known_tag(operands[index])
                .or(sole(tags_in(site.tags[index].into())))
        });
        // What is known of this call may be more than what all calls have in common.
        let index = tags
            .iter()
            .position(|tag| !matches!(tag, Some(Tag::Int | Tag::Float)))
            .unwrap_or(0);
        let Some(tag @ (Tag::Table | Tag::Userdata)) = tags[index] else {
            return Ok(None);
        };
        // The second operand of `__index` is only a key.
        if index == 1 && (event == Event::Index || self.vm.metatable(0i64.into()).is_some()) {
            return Ok(None);
        }
        let is_mixed = self.instr().seen() & grua_runtime::interpreter::seen::NUMBERS != 0
            && matches!(self.operation(), Operation::Arithmetic { .. });
        if self.failures() > 0 || is_mixed && self.known_tag(operands[index]).is_none() {
            return Ok(None);
        }
        if index == 1 {
            self.guard_number(operands[0])?;
        }
        let object = self.guard_tag(operands[index], tag)?;
        let found = self.metatable_of(object);
        let Some(metatable) = self.known_table(found).or(site
            .provider
            .filter(|provider| provider.0 == index)
            .map(|provider| provider.1))
        else {
            return Ok(None);
        };
        let Some(handler) = self
            .assume_metamethod(metatable, event)
            .filter(|handler| handler.is_function())
        else {
            return Ok(None);
        };
        let expected = self.constant(metatable).bits;
        self.guard_equal(found, expected, Reason::Metatable)?;
        Ok(Some(self.constant(handler)))
    }

    pub(super) fn binary_metamethod(
        &mut self,
        event: Event,
        operands: [Value; 2],
    ) -> Traced<Option<Value>> {
        self.expected_metamethod(event, operands)?
            .map(|handler| self.call_metamethod(handler, &operands))
            .transpose()
    }

    pub(super) fn equality_metamethod(
        &mut self,
        operands @ [a, b]: [Value; 2],
    ) -> Traced<Option<Value>> {
        let Some(handler) = self.expected_metamethod(Event::Eq, operands)? else {
            return Ok(None);
        };
        let same_tag = self.ir.pure(Op::Equal, &[a.tag, b.tag]);
        self.guard(same_tag, Reason::Type)?;
        let is_same = self.ir.pure(Op::Equal, &[a.bits, b.bits]);
        let [result] = self.fork(is_same, SOMETIMES, |tracer, is_same| {
            Ok([if is_same {
                tracer.constant(true)
            } else {
                tracer.call_metamethod(handler, &operands)?
            }])
        })?;
        Ok(Some(result))
    }

    /// Calls a function above the current frame, on behalf of its instruction.
    pub(super) fn call_metamethod(&mut self, handler: Value, arguments: &[Value]) -> Traced<Value> {
        let frame = self.frame();
        let distance = usize::from(frame.proto.frame_size);
        let (function, link) = (
            frame.base + distance,
            Link::new(Kind::Meta, distance, frame.pc),
        );
        self.snapshot();
        for (slot, &value) in (function..).zip([handler].iter().chain(arguments)) {
            self.write(slot, value);
        }
        let link = self.link_constant(link);
        self.call(
            Call {
                function,
                arguments: Count::Fixed(arguments.len()),
                link,
                wanted: Some(1),
                is_tail: false,
                is_tested: false,
            },
            None,
        )?;
        let result = self.read(function);
        self.forget_from(function);
        // Only a snapshot from before the call can be used for what is left of the instruction.
        self.state.is_committed = true;
        Ok(result)
    }
}
