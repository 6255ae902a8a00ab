//! The `string` functions that scanners are made of.

use grua_runtime::object::Intrinsic;
use grua_runtime::value::Tag;

use super::{Results, one};
use crate::build::Builder;
use crate::emit::{ALMOST_ALWAYS, Reached, USUALLY};
use crate::ir::{Helper, Lua, Op, Reason, Test, Val};

impl Builder<'_> {
    pub(super) fn string_function(
        &mut self,
        intrinsic: Intrinsic,
        args: &[Val],
        wanted: Option<usize>,
    ) -> Results {
        let (string, positions) = match (intrinsic, args) {
            (Intrinsic::StringChar, &[code]) => {
                let code = self.expect(code, Tag::Int)?;
                return one(self.byte_string(code)?);
            }
            (Intrinsic::StringChar, _) | (_, []) => return Ok(None),
            (_, &[string, ref positions @ ..]) => (self.expect(string, Tag::Str)?, positions),
        };
        let position = |builder: &mut Self, index: usize, default: i64| match positions.get(index) {
            Some(&given) => builder.expect(given, Tag::Int),
            None => Ok(builder.ir.word(default)),
        };
        match (intrinsic, positions.len()) {
            (Intrinsic::StringLen, _) => one(self.string_length(string)),
            (Intrinsic::StringByte, 0 | 1) => {
                let only = position(self, 0, 1)?;
                self.byte(string, only, wanted)
            }
            (Intrinsic::StringByte, 2) | (Intrinsic::StringSub, 1..) => {
                let (first, last) = (position(self, 0, 1)?, position(self, 1, -1)?);
                if intrinsic == Intrinsic::StringSub {
                    one(self.substring(string, first, last)?)
                } else {
                    self.bytes(string, first, last, wanted)
                }
            }
            _ => Ok(None),
        }
    }

    /// The index of a position that counts from the start, and the length that it must be below.
    fn locate_byte(&mut self, string: Val, position: Val) -> [Val; 2] {
        [
            self.ir.with_word(Op::Add, position, -1),
            self.string_length(string),
        ]
    }

    fn byte(&mut self, string: Val, position: Val, wanted: Option<usize>) -> Results {
        let place = self.locate_byte(string, position);
        if self.failures() == 0 {
            self.check(Test::Index, &place, Reason::Bounds)?;
        } else if wanted.is_none() {
            return Ok(None);
        }
        let is_inside = self.ir.is(Test::Index, &place);
        one(self.choose(is_inside, USUALLY, |builder, is_inside| {
            if is_inside {
                return Ok(builder.byte_within(string, place));
            }
            let is_from_end = builder.ir.with_word(Op::Less, position, 0);
            builder
                .guard_not(is_from_end, Reason::Range)
                .map(|()| builder.ir.nil())
        })?)
    }

    /// The byte at a place that has been shown to be within the string.
    fn byte_within(&mut self, string: Val, place: [Val; 2]) -> Val {
        let index = self.ir.narrow(Test::Index, &place);
        self.ir.emit(Lua::Byte, &[string, index])
    }

    /// `string.byte` with a range whose length is a small constant.
    fn bytes(&mut self, string: Val, first: Val, last: Val, wanted: Option<usize>) -> Results {
        let span = self.ir.emit(Op::Sub, &[last, first]);
        match self.ir.known_word(span) {
            Some(0) => self.byte(string, first, wanted),
            Some(span @ 1..16) if self.failures() == 0 => {
                let mut bytes = Vec::new();
                for offset in 0..=span {
                    let position = self.ir.with_word(Op::Add, first, offset);
                    bytes.extend(self.byte(string, position, wanted)?.unwrap_or_default());
                }
                Ok(Some(bytes))
            }
            _ => Ok(None),
        }
    }

    fn byte_string(&mut self, code: Val) -> Reached<Val> {
        let range = [code, self.word(256)];
        let byte = self.check(Test::Index, &range, Reason::Range)?;
        self.attempt(Lua::ByteString, &[byte])
    }

    fn substring(&mut self, string: Val, first: Val, last: Val) -> Reached<Val> {
        let by_helper = |builder: &mut Self| {
            builder.attempt(Lua::Helper(Helper::Substring), &[string, first, last])
        };
        if self.ir.best(first) != self.ir.best(last) {
            return by_helper(self);
        }
        let place = self.locate_byte(string, first);
        let is_inside = self.ir.is(Test::Index, &place);
        self.choose(is_inside, ALMOST_ALWAYS, |builder, is_inside| {
            if !is_inside {
                return by_helper(builder);
            }
            let byte = builder.byte_within(string, place);
            builder.byte_string(byte)
        })
    }
}
