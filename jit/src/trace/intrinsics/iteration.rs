//! `ipairs`, `pairs` and `next`.

use grua_runtime::bytecode::Operation;
use grua_runtime::interpreter::seen;
use grua_runtime::native_code::layout::{NATIVE_UPVALUES, SLOT_SIZE};
use grua_runtime::object::table::flag;
use grua_runtime::object::{Event, Intrinsic};
use grua_runtime::value::{Tag, Value as LuaValue};

use super::Results;
use crate::cause::Reason;
use crate::ir::{Class, Op, Routine, Val};
use crate::trace::arrays::{FLAGS, Layouts};
use crate::trace::calls::Call;
use crate::trace::merge::{ALMOST_ALWAYS, SOMETIMES, USUALLY};
use crate::trace::values::{Object, Value};
use crate::trace::{Traced, Tracer};

impl Tracer<'_> {
    pub(super) fn iteration_function(
        &mut self,
        intrinsic: Intrinsic,
        callee: Value,
        args: &[Value],
        call: Call,
    ) -> Results {
        let Some(&object) = args.first() else {
            return Ok(None);
        };
        let key = args.get(1).copied().unwrap_or_else(|| self.nil());
        // What the interpreter has seen of the table is on the loop's back edge.
        let is_loop = call.is_tested && matches!(self.operation(), Operation::IteratorCall { .. });
        let seen = if is_loop {
            self.frame().proto.instr(self.frame().pc + 1).seen()
        } else {
            seen::OTHER
        };
        let results = match intrinsic {
            // At the end `next` gives one value, not two, so it must not matter how many.
            Intrinsic::Next if !is_loop && call.wanted.is_some() && self.failures() == 0 => {
                let (table, hint) = (
                    self.guard_tag(object, Tag::Table)?,
                    self.word(self.environment.scratch() + SLOT_SIZE as usize),
                );
                self.search_next(table, key, hint)?
            }
            Intrinsic::IPairsStep | Intrinsic::Next if seen & seen::OTHER != 0 => return Ok(None),
            Intrinsic::IPairsStep => self.next_in_sequence(call, object, key, seen)?,
            Intrinsic::Next => self.next_entry(call, object, key, seen)?,
            _ if self.failures() > 0 => return Ok(None),
            _ => {
                let table = self.guard_tag(object, Tag::Table)?;
                self.guard_no_metamethod(
                    table,
                    if intrinsic == Intrinsic::Pairs {
                        Event::Pairs
                    } else {
                        Event::IPairs
                    },
                )?;
                let iterator = match self.known_value(callee).and_then(LuaValue::as_native) {
                    Some(native) => self.constant(native.upvalues()[0].get()),
                    None => {
                        let proof = Some(self.ir.pin());
                        self.load_slot(
                            Class::Fixed,
                            Object {
                                address: callee.bits,
                                proof,
                            },
                            NATIVE_UPVALUES,
                        )
                    }
                };
                let start = if intrinsic == Intrinsic::Pairs {
                    self.nil()
                } else {
                    self.constant(0i64)
                };
                return Ok(Some(vec![iterator, object, start]));
            }
        };
        Ok(Some(results.to_vec()))
    }

    /// Each path goes round the loop, or past it, by itself.
    fn next_in_sequence(
        &mut self,
        call: Call,
        object: Value,
        key: Value,
        seen: u32,
    ) -> Traced<[Value; 2]> {
        let (table, key) = (self.guard_tag(object, Tag::Table)?, self.guard_int(key)?);
        let (key, layouts) = (self.ir.with_word(Op::Add, key, 1), Layouts(seen));
        let array = self.array_of(table, layouts, true)?;
        let (index, is_inside) = self.locate(array, key);
        self.fork(is_inside, USUALLY, |tracer, is_inside_here| {
            let value = if is_inside_here {
                let (proof, array) = (
                    tracer.ir.proof(is_inside),
                    tracer.array_of(table, layouts, false)?,
                );
                tracer.element(array, index, proof)?
            } else if seen & seen::OTHER_KEY != 0 || tracer.failures() > 0 {
                tracer.get_beyond_array(table, key, true)?
            } else {
                tracer.guard_not_hashed(table, key)?;
                tracer.nil()
            };
            let is_nil = tracer.has_tag(value, Tag::Nil);
            tracer.fork(is_nil, 1.0 - USUALLY, |tracer, is_nil| {
                if is_nil {
                    tracer.guard_raw(table, value)?;
                    return tracer.end_iteration(call, &[]);
                }
                let key = tracer.int(key);
                tracer.end_iteration(call, &[key, value])
            })
        })
    }

    /// Guards that the hash part lacks an integer key. Most have none at all.
    fn guard_not_hashed(&mut self, table: Object, key: Val) -> Traced {
        let (flags, key) = (self.load(table, FLAGS), self.int(key));
        let has_ints = self.has_bits(flags, flag::HASHED_INTS.into());
        self.fork(has_ints, 1.0 - ALMOST_ALWAYS, |tracer, has_ints| {
            if has_ints {
                let tag = tracer.routine(Routine::RawGet, &[table.address, key.tag, key.bits]);
                tracer.guard_equal(tag, Val::default(), Reason::Bounds)?;
            }
            Ok([])
        })
        .map(drop)
    }

    /// `hint` is the address of a slot whose spare bytes remember where the key was found.
    fn search_next(&mut self, table: Object, key: Value, hint: Val) -> Traced<[Value; 2]> {
        let result = self.word(self.environment.scratch());
        let key = self.value_routine(
            Routine::Next,
            &[table.address, key.tag, key.bits, hint, result],
        )?;
        Ok([key, self.load_slot(Class::Volatile, result, 0)])
    }

    fn next_entry(
        &mut self,
        call: Call,
        object: Value,
        key: Value,
        seen: u32,
    ) -> Traced<[Value; 2]> {
        let (table, layouts) = (self.guard_tag(object, Tag::Table)?, Layouts(seen));
        let by_routine = |tracer: &mut Self| {
            // The loop's own copy of the table, which outlasts the call.
            let state = tracer.address_of(call.function - 2);
            tracer.search_next(table, key, state)
        };
        let is_int = if layouts.is_empty() {
            self.ir.truth(false)
        } else {
            self.has_tag(key, Tag::Int)
        };
        self.fork(is_int, USUALLY, |tracer, is_int| {
            if !is_int {
                return by_routine(tracer);
            }
            let (array, next) = (
                tracer.array_of(table, layouts, true)?,
                tracer.ir.with_word(Op::Add, key.bits, 1),
            );
            let (index, is_inside) = tracer.locate(array, next);
            let has_previous = tracer.is_set(index);
            let follows = tracer.ir.pure(Op::Both, &[is_inside, has_previous]);
            tracer.fork(follows, USUALLY, |tracer, follows| {
                if !follows {
                    return by_routine(tracer);
                }
                let proof = tracer.ir.pin();
                let value = tracer.element(array, index, proof)?;
                let is_hole = tracer.has_tag(value, Tag::Nil);
                tracer.fork(is_hole, 1.0 - SOMETIMES, |tracer, is_hole| {
                    if is_hole {
                        by_routine(tracer)
                    } else {
                        let key = tracer.int(next);
                        tracer.end_iteration(call, &[key, value])
                    }
                })
            })
        })
    }
}
