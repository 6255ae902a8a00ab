//! `table.insert`, `remove` and `unpack`.

use grua_runtime::feedback::Arrays;
use grua_runtime::object::{Event, Intrinsic};
use grua_runtime::value::Tag;

use super::{Results, one};
use crate::build::Builder;
use crate::emit::{Reached, USUALLY};
use crate::ir::{Helper, Lua, Op, Reason, Test, Val};

/// The most values that are unpacked inline.
const MAX_UNPACKED: usize = 12;
/// A list with this many more is left to the library, which fails if they overflow the stack.
const MAX_DROPPED: i64 = 1 << 16;

impl Builder<'_> {
    pub(super) fn table_function(
        &mut self,
        intrinsic: Intrinsic,
        args: &[Val],
        wanted: Option<usize>,
    ) -> Results {
        let (Some((&table, rest)), 0) = (args.split_first(), self.failures()) else {
            return Ok(None);
        };
        let table = self.expect(table, Tag::Table)?;
        match (intrinsic, rest) {
            (Intrinsic::TableInsert, &[value]) => {
                let length = self.plain_length(table)?;
                let key = self.ir.with_word(Op::Add, length, 1);
                self.set_element([table, key, value], Arrays::SEQUENCES, true, false)?;
            }
            (Intrinsic::TableInsert, &[position, value]) => {
                let position = self.expect(position, Tag::Int)?;
                self.attempt(Lua::Helper(Helper::Insert), &[table, position, value])?;
            }
            (Intrinsic::TableRemove, []) => return one(self.pop(table)?),
            (Intrinsic::TableRemove, &[position]) => {
                let position = self.expect(position, Tag::Int)?;
                return one(self.attempt(Lua::Helper(Helper::Remove), &[table, position])?);
            }
            (Intrinsic::TableUnpack, []) => return self.unpack(table, wanted),
            _ => return Ok(None),
        }
        Ok(Some(Vec::new()))
    }

    /// The length of a sequence that starts at 1 and has no holes.
    fn plain_length(&mut self, table: Val) -> Reached<Val> {
        self.guard_no_metamethod(table, Event::Len)?;
        self.sequence_length(table)
    }

    fn pop(&mut self, table: Val) -> Reached<Val> {
        let length = self.plain_length(table)?;
        let place = [self.ir.with_word(Op::Add, length, -1), length];
        let has_last = self.ir.is(Test::Index, &place);
        self.choose(has_last, USUALLY, |builder, has_last| {
            if !has_last {
                return builder.attempt(Lua::Helper(Helper::Remove), &[table, length]);
            }
            let value = builder.element_within(table, Arrays::SEQUENCES, place)?;
            let args = [
                builder.expect_array(table, Arrays::SEQUENCES)?,
                builder.ir.narrow(Test::Index, &place),
            ];
            builder.change(Lua::Truncate, &args);
            Ok(value)
        })
    }

    /// Unpacks a sequence if its length is known or has always been the same, or if only so many are wanted.
    fn unpack(&mut self, table: Val, wanted: Option<usize>) -> Results {
        let length = self.plain_length(table)?;
        let known = self.ir.known_word(length).map(|length| length as usize);
        let Some(count) = known
            .or(wanted)
            .or(self.expected_open_count())
            .filter(|&count| count <= MAX_UNPACKED)
        else {
            return Ok(None);
        };
        let dropped = self.ir.with_word(Op::Sub, length, count as i64);
        let is_expected = self.ir.with_word(
            Op::Below,
            dropped,
            if wanted.is_some() { MAX_DROPPED } else { 1 },
        );
        self.guard(is_expected, Reason::Count)?;
        let values = (0..count).map(|index| {
            let place = [self.word(index), length];
            self.element_within(table, Arrays::SEQUENCES, place)
        });
        values.collect::<Reached<_>>().map(Some)
    }
}
