//! `table.insert`, `remove` and `unpack`.

use grua_runtime::object::{Event, Intrinsic};
use grua_runtime::value::Tag;

use super::{Results, one};
use crate::cause::Reason;
use crate::ir::{Op, Routine, Val};
use crate::trace::arrays::{LENGTH, Layouts};
use crate::trace::merge::USUALLY;
use crate::trace::values::{Object, Value};
use crate::trace::{Traced, Tracer};

/// The most values that are unpacked inline.
const MAX_UNPACKED: usize = 12;
/// A list with this many more is left to the library, which fails if they overflow the stack.
const MAX_DROPPED: i64 = 1 << 16;

impl Tracer<'_> {
    pub(super) fn table_function(
        &mut self,
        intrinsic: Intrinsic,
        args: &[Value],
        wanted: Option<usize>,
    ) -> Results {
        let (Some((&table, rest)), 0) = (args.split_first(), self.failures()) else {
            return Ok(None);
        };
        let table = self.guard_tag(table, Tag::Table)?;
        match (intrinsic, rest) {
            (Intrinsic::TableInsert, &[value]) => {
                let border = self.plain_border(table)?;
                let key = self.ir.with_word(Op::Add, border, 1);
                self.set_element(table, key, value, Layouts::SEQUENCES, true, false)?;
            }
            (Intrinsic::TableInsert, &[position, value]) => {
                let position = self.guard_int(position)?;
                self.checked_routine(
                    Routine::Insert,
                    &[table.address, position, value.tag, value.bits],
                )?;
                self.note_change();
            }
            (Intrinsic::TableRemove, []) => return self.pop(table).and_then(one),
            (Intrinsic::TableRemove, &[position]) => {
                let position = self.guard_int(position)?;
                return self.remove(table, position).and_then(one);
            }
            (Intrinsic::TableUnpack, []) => return self.unpack(table, wanted),
            _ => return Ok(None),
        }
        Ok(Some(Vec::new()))
    }

    /// The length of a sequence that starts at 1 and has no holes.
    fn plain_border(&mut self, table: Object) -> Traced<Val> {
        self.guard_no_metamethod(table, Event::Len)?;
        self.border(table, false)
    }

    fn remove(&mut self, table: Object, position: Val) -> Traced<Value> {
        let value = self.value_routine(Routine::Remove, &[table.address, position])?;
        self.note_change();
        Ok(value)
    }

    fn pop(&mut self, table: Object) -> Traced<Value> {
        let (border, array) = (
            self.plain_border(table)?,
            self.array_of(table, Layouts::SEQUENCES, true)?,
        );
        let (index, is_inside) = self.locate(array, border);
        let has_key = self.is_set(border);
        let has_last = self.ir.pure(Op::Both, &[is_inside, has_key]);
        let [value] = self.fork(has_last, USUALLY, |tracer, has_last| {
            if !has_last {
                return tracer.remove(table, border).map(|value| [value]);
            }
            let proof = tracer.ir.pin();
            let value = tracer.element(array, index, proof)?;
            tracer.store(table.address, LENGTH, index);
            Ok([value])
        })?;
        Ok(value)
    }

    /// Unpacks a sequence if its length is known or has always been the same, or if only so many are wanted.
    fn unpack(&mut self, table: Object, wanted: Option<usize>) -> Results {
        let border = self.plain_border(table)?;
        let taken = self.expected_open_count();
        let known = self.ir.known_word(border).map(|border| border as usize);
        let Some(count) = known
            .or(wanted)
            .or(taken)
            .filter(|&count| count <= MAX_UNPACKED)
        else {
            return Ok(None);
        };
        let is_expected = if wanted.is_some() {
            let dropped = self.ir.with_word(Op::Sub, border, count as i64);
            self.ir.with_word(Op::Below, dropped, MAX_DROPPED)
        } else {
            self.ir.with_word(Op::Equal, border, count as i64)
        };
        let (proof, array) = (
            self.guard(is_expected, Reason::Count)?,
            self.array_of(table, Layouts::SEQUENCES, true)?,
        );
        let values = (1..=count).map(|key| {
            let key = self.word(key);
            let index = self.locate(array, key).0;
            self.element(array, index, proof)
        });
        values.collect::<Traced<_>>().map(Some)
    }
}
