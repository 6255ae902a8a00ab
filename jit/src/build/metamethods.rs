//! Finding metamethods, or making sure that there are none.

use grua_runtime::bytecode::Operation;
use grua_runtime::object::{Event, ShapeKind};
use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;
use grua_runtime::vm::link::{Kind, Link};

use super::Builder;
use super::calls::Call;
use super::state::Count;
use crate::emit::{Reached, SOMETIMES};
use crate::ir::{Lua, Place, Reason, Test, Val};

impl Builder<'_> {
    /// The metatable of a table or a userdata, if it is known without a load.
    fn known_metatable(&mut self, object: Val) -> Option<Val> {
        match self
            .known_table(object)
            .and_then(|table| self.heap.assume_metatable(table))
        {
            Some(metatable) => Some(self.constant(metatable)),
            None => self.ir.loaded(Lua::Metatable, object),
        }
    }

    pub(super) fn metatable_of(&mut self, object: Val) -> Val {
        self.known_metatable(object)
            .unwrap_or_else(|| self.ir.emit(Lua::Metatable, &[object]))
    }

    /// Whether a metatable, which may be `nil`, has nothing for an event, if that is known.
    fn known_lack(&mut self, metatable: Val, event: Event) -> Option<bool> {
        if self.known_tag(metatable) == Some(Tag::Nil) || self.heap.assume_unused(event) {
            return Some(true);
        }
        let handler = self
            .known_table(metatable)
            .and_then(|table| self.heap.assume_metamethod(table, event));
        let by_shape = || {
            self.known_shape(metatable)
                .filter(|shape| shape.kind == ShapeKind::Shared)
        };
        handler
            .map(|handler| handler.is_nil())
            .or_else(|| Some(by_shape()?.events() & event.bit() == 0))
    }

    /// The condition that it surely has nothing.
    pub(super) fn lacks(&mut self, metatable: Val, event: Event) -> Val {
        match self.known_lack(metatable, event) {
            Some(truth) => self.ir.truth(truth),
            None => self.ir.emit(Lua::Lacks(event), &[metatable]),
        }
    }

    /// Whether an object is known to have no metamethod for an event, with no need for a guard.
    pub(super) fn is_known_to_lack(&mut self, object: Val, event: Event) -> bool {
        match self.known_metatable(object) {
            Some(metatable) => self.known_lack(metatable, event) == Some(true),
            None => self.heap.assume_unused(event),
        }
    }

    pub(super) fn guard_no_metamethod(&mut self, object: Val, event: Event) -> Reached {
        if self.is_known_to_lack(object, event) {
            return Ok(());
        }
        let metatable = self.metatable_of(object);
        let lacks = self.lacks(metatable, event);
        self.guard(lacks, Reason::Metatable)
    }

    /// The `__index` of a metatable, which is guarded to have a slot for one.
    pub(super) fn index_handler(&mut self, metatable: Val) -> Reached<Val> {
        let (table, name) = (
            self.check(
                Test::Type(Tag::Table.into()),
                &[metatable],
                Reason::Metatable,
            )?,
            self.heap.event_name(Event::Index),
        );
        let shape = self
            .known_shape(table)
            .filter(|shape| shape.kind == ShapeKind::Shared);
        if let Some((shape, slot)) = shape.and_then(|shape| Some((shape, shape.find(name)?))) {
            let test = self.heap.test_of(shape);
            let view = self.ir.narrow(test, &[table]);
            return Ok(self.load_field(view, name, slot as u32));
        }
        let (view, key) = (
            self.check(Test::IndexSlot, &[table], Reason::Metatable)?,
            self.heap.name_key(name),
        );
        Ok(self.ir.emit(Lua::Load(Place::IndexHandler(key)), &[view]))
    }

    /// The function that the instruction has always found for `event`, guarded; if there is one.
    pub(super) fn expected_metamethod(
        &mut self,
        event: Event,
        operands: [Val; 2],
    ) -> Reached<Option<Val>> {
        let Some(site) = self.feedback().metamethod() else {
            return Ok(None);
        };
        // What is known of this call may be more than what all calls have in common.
        let tags = [0, 1].map(|index| self.known_tag(operands[index]).or(site.tags[index].only()));
        let index = tags
            .iter()
            .position(|tag| !matches!(tag, Some(Tag::Int | Tag::Float)))
            .unwrap_or(0);
        let Some(tag @ (Tag::Table | Tag::Userdata)) = tags[index] else {
            return Ok(None);
        };
        // The second operand of `__index` is only a key.
        if index == 1
            && (event == Event::Index || self.heap.assume_metatable_of_type(Tag::Int).is_some())
        {
            return Ok(None);
        }
        let has_numbers = matches!(self.operation(), Operation::Arithmetic { .. })
            && self.feedback().operands().numbers.count() > 0;
        if self.failures() > 0 || has_numbers && self.known_tag(operands[index]).is_none() {
            return Ok(None);
        } else if index == 1 {
            self.expect(operands[0], Tags::NUMBERS)?;
        }
        let object = self.expect(operands[index], tag)?;
        let found = self.metatable_of(object);
        let provided = site
            .provider
            .filter(|provider| provider.0 == index)
            .map(|provider| provider.1);
        let Some(metatable) = self.known_table(found).or(provided) else {
            return Ok(None);
        };
        let Some(handler) = self
            .heap
            .assume_metamethod(metatable, event)
            .filter(|handler| handler.is_function())
        else {
            return Ok(None);
        };
        let expected = self.constant(metatable);
        self.guard_same(found, expected, Reason::Metatable)?;
        Ok(Some(self.constant(handler)))
    }

    pub(super) fn binary_metamethod(
        &mut self,
        event: Event,
        operands: [Val; 2],
    ) -> Reached<Option<Val>> {
        self.expected_metamethod(event, operands)?
            .map(|handler| self.call_metamethod(handler, &operands))
            .transpose()
    }

    pub(super) fn equality_metamethod(&mut self, operands: [Val; 2]) -> Reached<Option<Val>> {
        let Some(handler) = self.expected_metamethod(Event::Eq, operands)? else {
            return Ok(None);
        };
        let same_type = self.ir.emit(Lua::SameType, &operands);
        self.guard(same_type, Reason::Type)?;
        let is_same = self.ir.emit(Lua::Same, &operands);
        let arm = |builder: &mut Self, is_same| {
            if is_same {
                Ok(builder.ir.boolean(true))
            } else {
                builder.call_metamethod(handler, &operands)
            }
        };
        self.choose(is_same, SOMETIMES, arm).map(Some)
    }

    /// Calls a function above the current frame, on behalf of its instruction.
    pub(super) fn call_metamethod(&mut self, handler: Val, arguments: &[Val]) -> Reached<Val> {
        let frame = self.frame();
        let distance = usize::from(frame.proto.frame_size);
        let (function, link) = (
            frame.base + distance,
            Link::new(Kind::Meta, distance, frame.pc),
        );
        self.frame_state();
        (function..)
            .zip([handler].iter().chain(arguments))
            .for_each(|(slot, &value)| self.write(slot, value));
        let call = self.inner_call(function, arguments.len(), link, Some(1));
        self.call(call, Vec::new())?;
        let result = self.read(function);
        self.forget_from(function);
        // Only a frame state from before the call can be used for what is left of the instruction.
        self.state.is_committed = true;
        Ok(result)
    }

    /// A call whose results the current instruction has more to do with.
    pub(super) fn inner_call(
        &mut self,
        function: usize,
        arguments: usize,
        link: Link,
        wanted: Option<usize>,
    ) -> Call {
        Call {
            function,
            arguments: Count::Fixed(arguments),
            link: self.link_constant(link),
            wanted,
            is_tail: false,
            is_tested: false,
        }
    }
}
