//! `ipairs`, `pairs` and `next`.

use grua_runtime::bytecode::Operation;
use grua_runtime::feedback::Indexing;
use grua_runtime::feedback::Target;
use grua_runtime::object::{Event, Intrinsic};
use grua_runtime::value::{Tag, Value};

use super::Results;
use crate::build::Builder;
use crate::build::calls::Call;
use crate::emit::{ALMOST_ALWAYS, Reached, SOMETIMES, USUALLY};
use crate::ir::{Lua, Op, Reason, Test, Val};

impl Builder<'_> {
    pub(super) fn iteration_function(
        &mut self,
        intrinsic: Intrinsic,
        callee: Val,
        args: &[Val],
        call: Call,
    ) -> Results {
        let Some(&object) = args.first() else {
            return Ok(None);
        };
        let key = args.get(1).copied().unwrap_or_else(|| self.ir.nil());
        // What the interpreter has seen of the table is on the loop's back edge.
        let is_loop = call.is_tested && matches!(self.operation(), Operation::IteratorCall { .. });
        let seen = is_loop
            .then(|| self.feedback_at(self.frame().pc + 1).indexing())
            .filter(|seen| !seen.has_metamethod);
        let results = match (intrinsic, seen) {
            // At the end `next` gives one value, not two, so it must not matter how many.
            (Intrinsic::Next, _) if !is_loop && call.wanted.is_some() && self.failures() == 0 => {
                let table = self.expect(object, Tag::Table)?;
                self.search_next(&[table, key])?
            }
            (Intrinsic::IPairsStep, Some(seen)) => {
                self.next_in_sequence(call, object, key, seen)?
            }
            (Intrinsic::Next, Some(seen)) => self.next_entry(call, object, key, seen)?,
            (Intrinsic::Pairs | Intrinsic::IPairs, _) if self.failures() == 0 => {
                return self.start_iteration(intrinsic, callee, object);
            }
            _ => return Ok(None),
        };
        Ok(Some(results.to_vec()))
    }

    fn start_iteration(&mut self, intrinsic: Intrinsic, callee: Val, object: Val) -> Results {
        let (event, start) = if intrinsic == Intrinsic::Pairs {
            (Event::Pairs, self.ir.nil())
        } else {
            (Event::IPairs, Val::default())
        };
        let table = self.expect(object, Tag::Table)?;
        self.guard_no_metamethod(table, event)?;
        let iterator = match self.known_object(callee).and_then(Value::as_native) {
            Some(native) => self.constant(native.upvalues()[0].get()),
            None => {
                let key = Target::Native(intrinsic).key();
                self.ir.emit(Lua::NativeUpvalue(key), &[callee])
            }
        };
        Ok(Some(vec![iterator, table, start]))
    }

    /// Each path goes round the loop, or past it, by itself.
    fn next_in_sequence(
        &mut self,
        call: Call,
        object: Val,
        key: Val,
        seen: Indexing,
    ) -> Reached<[Val; 2]> {
        let (table, key) = (
            self.expect(object, Tag::Table)?,
            self.expect(key, Tag::Int)?,
        );
        let (key, array) = (
            self.ir.with_word(Op::Add, key, 1),
            self.any_array(table, seen.arrays)?,
        );
        let place = self.locate(array, key);
        let is_inside = self.ir.is(Test::Index, &place);
        self.fork(is_inside, USUALLY, |builder, is_inside| {
            let value = if is_inside {
                builder.element_within(table, seen.arrays, place)?
            } else if seen.has_other_keys || builder.failures() > 0 {
                builder.raw_get_beyond(table, key, true)?
            } else {
                builder.guard_not_hashed(table, key)?;
                builder.ir.nil()
            };
            let is_nil = builder.ir.has_type(value, Tag::Nil);
            builder.fork(is_nil, 1.0 - USUALLY, |builder, is_nil| {
                builder.guard_raw(table, value)?;
                builder.end_iteration(call, &[key, value][..if is_nil { 0 } else { 2 }])
            })
        })
    }

    /// Guards that the hash part lacks an integer key. Most have none at all.
    fn guard_not_hashed(&mut self, table: Val, key: Val) -> Reached {
        let has_integers = self.ir.is(Test::HashedIntegers, &[table]);
        self.when(has_integers, 1.0 - ALMOST_ALWAYS, |builder| {
            let value = builder.hashed_integer(table, key);
            builder
                .check(Test::Type(Tag::Nil.into()), &[value], Reason::Bounds)
                .map(drop)
        })
    }

    fn search_next(&mut self, args: &[Val]) -> Reached<[Val; 2]> {
        Ok([
            self.attempt(Lua::Next, args)?,
            self.ir.emit(Lua::NextValue, &[]),
        ])
    }

    fn next_entry(
        &mut self,
        call: Call,
        object: Val,
        key: Val,
        seen: Indexing,
    ) -> Reached<[Val; 2]> {
        let table = self.expect(object, Tag::Table)?;
        let by_search = |builder: &mut Self| {
            // The loop's own copy of the table, which outlasts the call.
            let hint = builder.address_of(call.function - 2);
            builder.search_next(&[table, key, hint])
        };
        let is_integer = if seen.arrays.is_empty() {
            self.ir.truth(false)
        } else {
            self.ir.has_type(key, Tag::Int)
        };
        self.fork(is_integer, USUALLY, |builder, is_integer| {
            if !is_integer {
                return by_search(builder);
            }
            let (array, next) = (
                builder.any_array(table, seen.arrays)?,
                builder.ir.with_word(Op::Add, key, 1),
            );
            let place = builder.locate(array, next);
            let conditions = [
                builder.ir.is(Test::Index, &place),
                builder.ir.is_set(place[0]),
            ];
            let follows = builder.ir.emit(Op::Both, &conditions);
            builder.fork(follows, USUALLY, |builder, follows| {
                if !follows {
                    return by_search(builder);
                }
                let value = builder.element_within(table, seen.arrays, place)?;
                let is_hole = builder.ir.has_type(value, Tag::Nil);
                builder.fork(is_hole, SOMETIMES, |builder, is_hole| {
                    if is_hole {
                        by_search(builder)
                    } else {
                        builder.end_iteration(call, &[next, value])
                    }
                })
            })
        })
    }
}
