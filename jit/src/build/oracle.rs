//! The builder's one way to the heap.
//!
//! The trace depends on each object that it names, and on the answer to each `assume_` question:
//! it is dropped when one dies or stops being true. Any other answer is either about something that
//! never changes, or only a guess, which the builder must guard.

use grua_runtime::heap::Gc;
use grua_runtime::native_code::layout::{CLOSURE_UPVALUES, MAX_CELL};
use grua_runtime::native_code::{EntryPoint, Needs, TraceId};
use grua_runtime::object::table::flag;
use grua_runtime::object::{Closure, Event, Proto, Shape, ShapeKind, Str, Table, Variable};
use grua_runtime::value::{Tag, Value, View};
use grua_runtime::vm::{MarkedInstruction, Vm};
use rustc_hash::FxHashMap;

use super::Builder;
use crate::ir::{Names, Op, Test, Val};

/// An object whose address is a constant in the trace.
#[derive(Clone, Copy)]
enum Known {
    Value(Value),
    Shape(Gc<Shape>),
    Proto(Gc<Proto>),
    Upvalue(Gc<Closure>, usize),
}

/// What a trace may rely on about a field of a constant table.
pub(super) struct AssumedField {
    pub slot: u32,
    /// Unless it is known to change.
    pub value: Option<Value>,
    /// The table's `__index`, which is `nil` for none, unless that is known to change.
    pub class: Option<Value>,
    /// A guess.
    pub is_present: bool,
}

pub(super) struct Oracle<'a> {
    vm: &'a mut Vm,
    id: TraceId,
    type_names: &'a [Gc<Str>],
    known: FxHashMap<usize, Known>,
    needs: Needs,
    names: Option<Names>,
}

impl<'a> Oracle<'a> {
    pub fn new(
        vm: &'a mut Vm,
        proto: Gc<Proto>,
        entry: EntryPoint,
        type_names: &'a [Gc<Str>],
        keeps_names: bool,
    ) -> Self {
        let id = vm.heap.begin_trace(proto, entry);
        Oracle {
            vm,
            id,
            type_names,
            known: FxHashMap::default(),
            needs: Needs::default(),
            names: keeps_names.then(Names::default),
        }
    }

    /// Keeps the trace if it is wanted, unless a store in it has ended an assumption of its own.
    pub fn finish(self, is_wanted: bool) -> Option<(TraceId, Names)> {
        if !is_wanted || !self.vm.heap.is_valid(self.id) {
            self.vm.heap.remove_trace(self.id);
            return None;
        }
        self.vm.heap.set_needs(self.id, self.needs);
        Some((self.id, self.names.unwrap_or_default()))
    }

    // Naming objects.

    fn is_new(&mut self, address: usize, object: Known) -> bool {
        self.known.insert(address, object).is_none()
    }

    /// The constant that stands for a value.
    fn name(&mut self, value: Value) -> Op {
        if let Some(object) = value
            .as_object()
            .filter(|object| self.is_new(object.address(), Known::Value(value)))
        {
            if value.tag() == Tag::Str {
                &mut self.needs.kept
            } else {
                &mut self.needs.weak
            }
            .push(object);
            if let Some((names, string)) = self
                .names
                .as_mut()
                .zip(value.as_str().filter(|string| string.is_short()))
            {
                names.insert(
                    object.address(),
                    String::from_utf8_lossy(string.bytes()).into_owned(),
                );
            }
        }
        match value.view() {
            View::Int(integer) => Op::Word(integer),
            View::Float(float) => Op::Float(float.to_bits()),
            View::Str(string) if string.is_short() => {
                Op::Name(string.address(), string.short_hash())
            }
            _ => Op::Value(value.tag(), value.bits()),
        }
    }

    /// The address of a field's key.
    pub fn name_key(&mut self, key: Gc<Str>) -> usize {
        self.name(key.into());
        key.address()
    }

    pub fn name_shape(&mut self, shape: Gc<Shape>) -> usize {
        if self.is_new(shape.address(), Known::Shape(shape)) {
            self.needs.kept.push(shape.erase());
        }
        shape.address()
    }

    /// The test that a table has a shape.
    pub fn test_of(&mut self, shape: Gc<Shape>) -> Test {
        match shape.kind {
            ShapeKind::Dictionary => Test::Dictionary,
            _ => Test::Shape(self.name_shape(shape), shape.count() as u32),
        }
    }

    pub fn name_proto(&mut self, proto: Gc<Proto>) -> u64 {
        if self.is_new(proto.address(), Known::Proto(proto)) {
            self.needs.weak.push(proto.erase());
        }
        proto.address() as u64
    }

    /// The object that a constant stands for.
    fn value_of(&self, constant: Op) -> Option<Value> {
        let address = match constant {
            Op::Name(address, _) => address,
            Op::Value(tag, bits) if tag.is_object() => bits as usize,
            _ => return None,
        };
        if let Known::Value(value) = self.known.get(&address)? {
            Some(*value)
        } else {
            None
        }
    }

    /// The shape that a test is for.
    pub fn shape_of(&self, test: Test) -> Option<Gc<Shape>> {
        match test {
            Test::Dictionary | Test::HashedIntegers => Some(self.vm.heap.dictionary_shape()),
            Test::Shape(address, _) if let Known::Shape(shape) = self.known.get(&address)? => {
                Some(*shape)
            }
            _ => None,
        }
    }

    pub fn proto_at(&self, address: u64) -> Option<Gc<Proto>> {
        if let Known::Proto(proto) = self.known.get(&(address as usize))? {
            Some(*proto)
        } else {
            None
        }
    }

    /// A closure that has the upvalue which a constant stands for, and the index there.
    pub fn owner_of(&self, constant: Op) -> Option<(Gc<Closure>, usize)> {
        match constant {
            Op::Upvalue(address)
                if let Known::Upvalue(closure, index) = self.known.get(&address)? =>
            {
                Some((*closure, *index))
            }
            _ => None,
        }
    }

    // Assumptions.

    /// Whether no table has a key for an event, nor will.
    pub fn assume_unused(&mut self, event: Event) -> bool {
        self.vm.heap.assume_unused(event)
    }

    /// The value that a constant metatable will keep for an event.
    pub fn assume_metamethod(&mut self, metatable: Gc<Table>, event: Event) -> Option<Value> {
        self.name(metatable.into());
        let name = self.vm.heap.event_name(event);
        self.vm.heap.assume_field(self.id, metatable, name)
    }

    /// The metatable that a table will keep, if something is assumed of that table already.
    pub fn assume_metatable(&mut self, table: Gc<Table>) -> Option<Option<Gc<Table>>> {
        table
            .has(flag::WATCHED)
            .then(|| self.vm.heap.assume_metatable(self.id, table))?
    }

    /// The metatable of all values of a type, to change which drops all traces.
    pub fn assume_metatable_of_type(&self, tag: Tag) -> Option<Gc<Table>> {
        self.vm.type_metatable(tag)
    }

    pub fn assume_field(&mut self, table: Gc<Table>, name: Gc<Str>) -> Option<AssumedField> {
        self.name(table.into());
        let (slot, metatable) = self
            .vm
            .heap
            .assume_slot(self.id, table, name)
            .zip(self.vm.heap.assume_metatable(self.id, table))?;
        let class = metatable.map_or(Some(Value::NIL), |metatable| {
            self.assume_metamethod(metatable, Event::Index)
        });
        let value = self.vm.heap.assume_field(self.id, table, name);
        Some(AssumedField {
            slot: slot as u32,
            value,
            class,
            is_present: !table.field(slot).is_nil(),
        })
    }

    /// The slot that the trace may store a field in, if something is assumed of that table already.
    pub fn assume_writable_slot(&mut self, table: Gc<Table>, name: Gc<Str>) -> Option<u32> {
        let slot = table
            .has(flag::WATCHED)
            .then(|| self.vm.heap.assume_slot(self.id, table, name))??;
        self.will_store(table.shape(), slot);
        Some(slot as u32)
    }

    /// The constant for the upvalue that a closure will keep.
    pub fn assume_upvalue(&mut self, closure: Gc<Closure>, index: usize) -> Option<Op> {
        let upvalue = self.vm.heap.assume_upvalue_identity(closure, index)?;
        if self.is_new(upvalue.address(), Known::Upvalue(closure, index)) {
            self.needs.weak.push(upvalue.erase());
        }
        Some(Op::Upvalue(upvalue.address()))
    }

    /// The value that it will keep, if its variable is never assigned.
    pub fn assume_upvalue_value(&mut self, closure: Gc<Closure>, index: usize) -> Option<Value> {
        self.vm
            .heap
            .assume_upvalue(closure, index)
            .map(|(_, value)| value)
    }

    /// The id of a variable that may be assigned. What the debug library has done to upvalues may
    /// make any of them any other, and to do that drops all traces.
    pub fn assume_variable(&self, variable: Variable) -> Option<u32> {
        if self.vm.heap.has_tangled_upvalues() {
            Some(0)
        } else {
            variable.is_mutable.then_some(variable.id)
        }
    }

    // What the trace is going to do.

    /// Ends all assumptions about a slot of the tables with a shape.
    pub fn will_store(&mut self, shape: Gc<Shape>, slot: usize) {
        self.vm.heap.expect_stores(shape, slot);
    }

    pub fn will_make_closures(&mut self, proto: Gc<Proto>) {
        proto.expect_many_closures();
    }

    // What never changes.

    /// A closed upvalue stays closed.
    pub fn is_closed(&self, closure: Gc<Closure>, index: usize) -> bool {
        closure
            .upvalue(index)
            .is_some_and(|upvalue| upvalue.is_closed())
    }

    /// The shape that adding a key leads to, if one has been made.
    pub fn transition(&mut self, shape: Gc<Shape>, name: Gc<Str>) -> Option<Gc<Shape>> {
        self.vm.heap.known_transition(shape, name)
    }

    pub fn event_name(&self, event: Event) -> Gc<Str> {
        self.vm.heap.event_name(event)
    }

    pub fn type_name(&self, tag: Tag) -> Gc<Str> {
        self.type_names[tag as usize]
    }

    pub fn string(&mut self, text: &[u8]) -> Option<Gc<Str>> {
        self.vm.heap.new_string(text).ok()
    }

    /// Whether native code can allocate a closure with this many upvalues.
    pub fn is_small_closure(&self, upvalues: usize) -> bool {
        CLOSURE_UPVALUES as usize + 8 * upvalues <= MAX_CELL
    }

    // Guesses.

    pub fn guess_shape(&self, table: Gc<Table>) -> Gc<Shape> {
        table.shape()
    }

    /// The globals, if something is assumed of them, and their shape.
    pub fn guess_globals(&self) -> Option<(Gc<Table>, Gc<Shape>)> {
        let globals = self
            .vm
            .globals()
            .as_table()
            .filter(|globals| globals.has(flag::WATCHED))?;
        Some((globals, globals.shape()))
    }

    pub fn guess_metamethod(&self, metatable: Gc<Table>, event: Event) -> Value {
        self.vm.heap.metamethod(metatable, event)
    }

    /// The closure of a prototype that has had only one.
    pub fn guess_only_closure(&self, proto: Gc<Proto>) -> Option<Gc<Closure>> {
        proto.only_closure()
    }

    /// The value of an upvalue, in a given closure or else in any of the prototype.
    pub fn guess_upvalue(
        &self,
        proto: Gc<Proto>,
        owner: Option<(Gc<Closure>, usize)>,
        index: usize,
    ) -> Option<Value> {
        let (closure, index) = owner.or_else(|| Some((proto.sample_closure()?, index)))?;
        closure.upvalue(index).map(|upvalue| upvalue.value())
    }

    /// A table that holds functions itself is likely to be the only one of its kind.
    pub fn guess_is_module(&self, value: Value) -> bool {
        let functions = |table: Gc<Table>| {
            (0..table.shape().count())
                .filter(|&slot| table.field(slot).tag() == Tag::Closure)
                .count()
        };
        value.as_table().is_some_and(|table| functions(table) > 1)
    }

    /// To assume anything of a table slows down stores to it, and gives it another shape than its like have.
    pub fn guess_is_worth_assuming(&self, table: Gc<Table>, name: Gc<Str>) -> bool {
        let value = table.get_short(name);
        let has_functions =
            || (0..table.shape().count()).any(|slot| table.field(slot).is_function());
        table.has(flag::WATCHED)
            || value.is_function()
            || value.tag() == Tag::Table && has_functions()
    }

    // The profiler.

    pub fn is_sampled(&self) -> bool {
        self.vm.is_sampled()
    }

    pub fn mark_for(&mut self, instructions: Vec<MarkedInstruction>) -> u32 {
        self.vm.mark_for(instructions)
    }
}

impl Builder<'_> {
    pub(super) fn constant(&mut self, value: impl Into<Value>) -> Val {
        let op = self.heap.name(value.into());
        self.ir.constant(op)
    }

    /// The object that a value is known to be.
    pub(super) fn known_object(&self, value: Val) -> Option<Value> {
        self.heap.value_of(self.ir.graph[self.ir.best(value)].op)
    }

    pub(super) fn known_table(&self, value: Val) -> Option<Gc<Table>> {
        self.known_object(value)?.as_table()
    }

    /// The shape that a table is known to have here.
    pub(super) fn known_shape(&self, table: Val) -> Option<Gc<Shape>> {
        let view = self.ir.view(table, |test| {
            matches!(test, Test::Shape(..) | Test::Dictionary)
        })?;
        self.heap.shape_of(self.ir.graph[view].ty.passes?)
    }
}
