//! The basic functions.

use grua_runtime::object::table::flag;
use grua_runtime::object::{Event, Intrinsic};
use grua_runtime::value::{Tag, Value as LuaValue};
use grua_runtime::vm::link::{Kind, Link};

use super::{Results, one};
use crate::cause::Reason;
use crate::ir::{Access, Class, Op, Routine, Val};
use crate::trace::arrays::FLAGS;
use crate::trace::calls::Call;
use crate::trace::metamethods::METATABLE;
use crate::trace::state::Count;
use crate::trace::values::Value;
use crate::trace::{Traced, Tracer};

impl Tracer<'_> {
    pub(super) fn base_function(&mut self, intrinsic: Intrinsic, args: &[Value]) -> Results {
        match (intrinsic, args) {
            (Intrinsic::Type, &[value, ..]) => one(self.type_of(value)),
            (Intrinsic::RawEqual, &[a, b, ..]) => {
                let holds = self.raw_equal([a, b])?;
                one(self.boolean(holds))
            }
            (Intrinsic::Select, &[selector, ref rest @ ..]) => {
                Ok(self.select_values(selector, rest))
            }
            _ if self.failures() > 0 => Ok(None),
            (Intrinsic::Assert, &[value, ..]) => {
                let holds = self.is_truthy(value);
                self.guard(holds, Reason::Operation)
                    .map(|_| Some(args.to_vec()))
            }
            (Intrinsic::RawGet, &[table, key, ..]) => {
                let table = self.guard_tag(table, Tag::Table)?;
                one(self.raw_get(table, key)?)
            }
            (Intrinsic::RawSet, &[table, key, value, ..]) => {
                self.guard_tag(table, Tag::Table)?;
                self.checked_routine(
                    Routine::RawSet,
                    &[table.bits, key.tag, key.bits, value.tag, value.bits],
                )?;
                self.note_change();
                one(table)
            }
            (Intrinsic::RawLen, &[table, ..]) => {
                let table = self.guard_tag(table, Tag::Table)?;
                let border = self.border(table, true)?;
                one(self.int(border))
            }
            (Intrinsic::GetMetatable, &[table, ..]) => {
                let table = self.guard_tag(table, Tag::Table)?;
                self.guard_no_metamethod(table, Event::Metatable)?;
                let metatable = self.metatable_of(table);
                let (has_one, tag) = (self.is_set(metatable), self.ir.word(Tag::Table as i64));
                let value = Value {
                    tag: self.select(has_one, tag, Val::default()),
                    bits: metatable,
                };
                if self.is_read_as_metatable(metatable) && self.known_tag(value).is_none() {
                    self.define(value);
                }
                one(value)
            }
            (Intrinsic::SetMetatable, &[table, metatable, ..]) => {
                self.set_metatable(table, metatable)
            }
            (Intrinsic::ToNumber, &[value])
                if matches!(self.known_tag(value), Some(Tag::Int | Tag::Float)) =>
            {
                one(value)
            }
            _ => Ok(None),
        }
    }

    fn type_of(&mut self, value: Value) -> Value {
        let names = self.environment.type_names();
        if let Some(tag) = self.known_tag(value) {
            return self.constant(names[tag as usize]);
        }
        let table = self.word(names.as_ptr() as usize);
        // The load may move ahead of the guard that makes an array's element tag a real one.
        let index = self
            .ir
            .with_word(Op::And, value.tag, names.len() as i64 - 1);
        let name = self
            .ir
            .load(Access::new(Class::Fixed, 8, 0), table, index, []);
        self.type_names.insert(name, value.tag);
        let name = self.tagged(Tag::Str, name);
        self.define(name)
    }

    fn select_values(&mut self, selector: Value, values: &[Value]) -> Option<Vec<Value>> {
        if self
            .known_value(selector)
            .and_then(LuaValue::as_str)
            .is_some_and(|text| text.bytes().starts_with(b"#"))
        {
            return Some(vec![self.constant(values.len() as i64)]);
        }
        let position = self
            .ir
            .known_word(selector.bits)
            .filter(|_| self.known_tag(selector) == Some(Tag::Int))?;
        let skipped = if position < 0 {
            values.len().checked_sub(position.unsigned_abs() as usize)?
        } else {
            (position as usize).checked_sub(1)?
        };
        Some(values.get(skipped..).unwrap_or_default().to_vec())
    }

    fn set_metatable(&mut self, table: Value, metatable: Value) -> Results {
        let (object, new) = (
            self.guard_tag(table, Tag::Table)?,
            self.guard_tag(metatable, Tag::Table)?,
        );
        self.guard_no_metamethod(object, Event::Metatable)?;
        let flags = self.load(object, FLAGS);
        let is_watched = self.has_bits(flags, flag::WATCHED.into());
        self.guard_not(is_watched, Reason::Metatable)?;
        let has_no_finalizer = self.lacks_event(new.address, new.proof, Event::Gc);
        self.guard(has_no_finalizer, Reason::Metatable)?;
        self.store(object.address, METATABLE, new.address);
        self.ir
            .barrier(object.address, metatable.tag, metatable.bits);
        one(table)
    }

    /// `pcall` or `xpcall`. An error leaves native code, and the interpreter finds the frames.
    pub(super) fn protected_call(
        &mut self,
        call: Call,
        args: &[Value],
        has_handler: bool,
    ) -> Traced<Option<Count>> {
        let distance = usize::from(has_handler);
        if args.len() <= distance || self.failures() > 0 {
            return Ok(None);
        }
        for &function in &args[..=distance] {
            let is_function = self.has_tag_in(
                function.tag,
                (Tag::Closure.bit() | Tag::Native.bit()).into(),
            );
            self.guard(is_function, Reason::Type)?;
        }
        self.commit_after_snapshot();
        self.set_link(call.function, call.link);
        if has_handler {
            self.write(call.function + 1, args[1]);
            self.write(call.function + 2, args[0]);
        }
        let (function, link) = (
            call.function + 1 + distance,
            self.link_constant(Link::new(Kind::Protected, distance, 0)),
        );
        let wanted = call.wanted.map(|wanted| wanted.saturating_sub(1));
        let count = self.call(
            Call {
                function,
                arguments: Count::Fixed(args.len() - 1 - distance),
                link,
                wanted,
                is_tail: false,
                is_tested: false,
            },
            None,
        )?;
        self.move_values(function, call.function + 1, count);
        let success = self.constant(true);
        self.write(call.function, success);
        let count = self.add_to_count(count, 1);
        if let Count::Dynamic(_) = count {
            self.move_values(call.function, call.function, count);
        }
        Ok(Some(self.adjust(call.function, count, call.wanted)))
    }

    /// A host's function on numbers, called with unboxed arguments.
    pub(super) fn host_function(&mut self, callee: Value, args: &[Value]) -> Results {
        let native = self.known_value(callee).and_then(LuaValue::as_native);
        let host = native.as_ref().and_then(|native| native.host());
        let function =
            host.and_then(|host| host.downcast_ref::<grua_runtime::native_code::NumericFunction>());
        let Some(function) = function.filter(|function| {
            function.parameters.len() <= args.len().min(crate::ir::Args::MAX - 1)
                && self.failures() == 0
        }) else {
            return Ok(None);
        };
        let mut operands = vec![self.word(function.context)];
        for (&tag, &arg) in function.parameters.iter().zip(args) {
            operands.push(if tag == Tag::Int {
                self.number_as_int(arg)?
            } else {
                self.number_as_float(arg)?
            });
        }
        let is_int = function.result == Tag::Int;
        let result = self.ir.effect(
            Op::Numeric(function.address),
            if is_int {
                crate::ir::Type::Word
            } else {
                crate::ir::Type::Float
            },
            &operands,
        );
        self.note_change();
        one(if is_int {
            self.int(result)
        } else {
            self.float(result)
        })
    }
}
