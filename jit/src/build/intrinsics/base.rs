//! The basic functions.

use grua_runtime::native_code::NumericFunction;
use grua_runtime::object::{Event, Intrinsic};
use grua_runtime::tags::Tags;
use grua_runtime::value::{Tag, Value};
use grua_runtime::vm::link::{Kind, Link};

use super::{Results, one};
use crate::build::Builder;
use crate::build::calls::Call;
use crate::build::state::Count;
use crate::emit::Reached;
use crate::ir::{Args, Helper, Lua, Op, Reason, Val};

impl Builder<'_> {
    pub(super) fn base_function(&mut self, intrinsic: Intrinsic, args: &[Val]) -> Results {
        match (intrinsic, args) {
            (Intrinsic::Type, &[value, ..]) => one(match self.known_tag(value) {
                Some(tag) => self.constant(self.heap.type_name(tag)),
                None => self.ir.emit(Lua::TypeName, &[value]),
            }),
            (Intrinsic::RawEqual, &[a, b, ..]) => one(self.raw_equal([a, b])?),
            (Intrinsic::Select, &[selector, ref rest @ ..]) => {
                Ok(self.select_values(selector, rest))
            }
            _ if self.failures() > 0 => Ok(None),
            (Intrinsic::Assert, &[value, ..]) => {
                let holds = self.ir.emit(Lua::IsTruthy, &[value]);
                self.guard(holds, Reason::Operation)
                    .map(|()| Some(args.to_vec()))
            }
            (Intrinsic::RawGet, &[table, key, ..]) => {
                let table = self.expect(table, Tag::Table)?;
                one(self.attempt(Lua::Helper(Helper::RawGet), &[table, key])?)
            }
            (Intrinsic::RawSet, &[table, key, value, ..]) => {
                let table = self.expect(table, Tag::Table)?;
                self.attempt(Lua::Helper(Helper::RawSet), &[table, key, value])?;
                one(table)
            }
            (Intrinsic::RawLen, &[table, ..]) => {
                let table = self.expect(table, Tag::Table)?;
                one(self.ir.emit(Lua::Border, &[table]))
            }
            (Intrinsic::GetMetatable, &[table, ..]) => {
                let table = self.expect(table, Tag::Table)?;
                self.guard_no_metamethod(table, Event::Metatable)?;
                one(self.metatable_of(table))
            }
            (Intrinsic::SetMetatable, &[table, metatable, ..]) => {
                self.set_metatable(table, metatable)
            }
            (Intrinsic::ToNumber, &[value]) if self.tags_of(value).is_within(Tags::NUMBERS) => {
                one(value)
            }
            _ => Ok(None),
        }
    }

    fn select_values(&mut self, selector: Val, values: &[Val]) -> Option<Vec<Val>> {
        if self
            .known_object(selector)
            .and_then(Value::as_str)
            .is_some_and(|text| text.bytes().starts_with(b"#"))
        {
            return Some(vec![self.word(values.len())]);
        }
        let skipped = match self.ir.known_word(selector)? {
            position @ ..0 => values.len().checked_sub(position.unsigned_abs() as usize)?,
            position => (position as usize).checked_sub(1)?,
        };
        Some(values.get(skipped..).unwrap_or_default().to_vec())
    }

    fn set_metatable(&mut self, table: Val, metatable: Val) -> Results {
        let (table, metatable) = (
            self.expect(table, Tag::Table)?,
            self.expect(metatable, Tag::Table)?,
        );
        self.guard_no_metamethod(table, Event::Metatable)?;
        // A table that is assumed about owns its shape.
        if !self
            .known_shape(table)
            .is_some_and(|shape| shape.kind == grua_runtime::object::ShapeKind::Shared)
        {
            let is_watched = self.ir.emit(Lua::IsWatched, &[table]);
            self.guard_not(is_watched, Reason::Metatable)?;
        }
        let has_no_finalizer = self.lacks(metatable, Event::Gc);
        self.guard(has_no_finalizer, Reason::Metatable)?;
        self.change(Lua::SetMetatable, &[table, metatable]);
        one(table)
    }

    /// `pcall` or `xpcall`. An error leaves native code, and the interpreter finds the frames.
    pub(super) fn protected_call(
        &mut self,
        call: Call,
        args: &[Val],
        has_handler: bool,
    ) -> Reached<Option<Count>> {
        let distance = usize::from(has_handler);
        if args.len() <= distance || self.failures() > 0 {
            return Ok(None);
        }
        for &function in &args[..=distance] {
            self.expect(function, Tags::FUNCTIONS)?;
        }
        self.commit_after_frame_state();
        self.set_link(call.function, call.link);
        if has_handler {
            self.write(call.function + 1, args[1]);
            self.write(call.function + 2, args[0]);
        }
        let (function, link) = (
            call.function + 1 + distance,
            Link::new(Kind::Protected, distance, 0),
        );
        let inner = self.inner_call(
            function,
            args.len() - 1 - distance,
            link,
            call.wanted.map(|wanted| wanted.saturating_sub(1)),
        );
        let count = self.call(inner, Vec::new())?;
        self.move_values(function, call.function + 1, count);
        let success = self.ir.boolean(true);
        self.write(call.function, success);
        let count = self.add_to_count(count, 1);
        if let Count::Dynamic(_) = count {
            self.move_values(call.function, call.function, count);
        }
        Ok(Some(self.adjust(call.function, count, call.wanted)))
    }

    /// A host's function on numbers, called with unboxed arguments.
    pub(super) fn host_function(&mut self, callee: Val, args: &[Val]) -> Results {
        let native = self.known_object(callee).and_then(Value::as_native);
        let function = native
            .as_ref()
            .and_then(|native| native.host()?.downcast_ref::<NumericFunction>());
        let is_callable = |function: &&NumericFunction| {
            function.parameters.len() <= args.len().min(Args::MAX - 1) && self.failures() == 0
        };
        let Some(function) = function.filter(is_callable) else {
            return Ok(None);
        };
        let mut operands = vec![self.word(function.context)];
        for (&tag, &arg) in function.parameters.iter().zip(args) {
            operands.push(if tag == Tag::Int {
                self.as_integer(arg)?
            } else {
                self.as_float(arg)?
            });
        }
        one(self.change(Op::Numeric(function.address, function.result), &operands))
    }
}
