//! The `string` functions that scanners are made of.

use grua_runtime::native_code::layout::STRING_BYTES;
use grua_runtime::object::Intrinsic;
use grua_runtime::value::Tag;

use super::{Results, one};
use crate::cause::Reason;
use crate::ir::{Access, Class, Op, Routine, Val};
use crate::trace::merge::{ALMOST_ALWAYS, USUALLY};
use crate::trace::values::{Object, Value};
use crate::trace::{Traced, Tracer};

impl Tracer<'_> {
    pub(super) fn string_function(
        &mut self,
        intrinsic: Intrinsic,
        args: &[Value],
        wanted: Option<usize>,
    ) -> Results {
        if let (Intrinsic::StringChar, &[code]) = (intrinsic, args) {
            let code = self.guard_int(code)?;
            let is_byte = self.ir.with_word(Op::Below, code, 256);
            let proof = self.guard(is_byte, Reason::Range)?;
            return self.byte_string(code, proof).and_then(one);
        }
        let (Some((&string, positions)), false) =
            (args.split_first(), intrinsic == Intrinsic::StringChar)
        else {
            return Ok(None);
        };
        let string = self.guard_tag(string, Tag::Str)?;
        match (intrinsic, positions) {
            (Intrinsic::StringLen, _) => {
                let length = self.string_length(string);
                one(self.int(length))
            }
            (Intrinsic::StringByte, [] | [_]) => {
                let position = positions
                    .first()
                    .map_or(Ok(self.ir.word(1)), |&position| self.guard_int(position))?;
                self.byte(string, position, wanted)
            }
            (Intrinsic::StringByte, &[first, last]) => {
                let (first, last) = (self.guard_int(first)?, self.guard_int(last)?);
                self.bytes(string, first, last, wanted)
            }
            (Intrinsic::StringSub, &[first, ref rest @ ..]) => {
                let first = self.guard_int(first)?;
                let last = rest
                    .first()
                    .map_or(Ok(self.ir.word(-1)), |&last| self.guard_int(last))?;
                self.substring(string, first, last).and_then(one)
            }
            _ => Ok(None),
        }
    }

    /// The index of a position that counts from the start, and whether the string is that long.
    fn locate_byte(&mut self, string: Object, position: Val) -> (Val, Val) {
        let (index, length) = (
            self.ir.with_word(Op::Add, position, -1),
            self.string_length(string),
        );
        (index, self.ir.is_within(index, length))
    }

    fn load_byte(&mut self, string: Object, index: Val, proof: Val) -> Val {
        self.ir.load(
            Access::new(Class::Fixed, 1, STRING_BYTES),
            string.address,
            index,
            [proof].into_iter().chain(string.proof),
        )
    }

    fn byte(&mut self, string: Object, position: Val, wanted: Option<usize>) -> Results {
        let (index, is_inside) = self.locate_byte(string, position);
        if self.failures() == 0 {
            self.guard(is_inside, Reason::Bounds)?;
        } else if wanted.is_none() {
            return Ok(None);
        }
        let [byte] = self.fork(is_inside, USUALLY, |tracer, is_inside_here| {
            if is_inside_here {
                let proof = tracer.ir.proof(is_inside);
                let byte = tracer.load_byte(string, index, proof);
                return Ok([tracer.int(byte)]);
            }
            let is_from_end = tracer.ir.with_word(Op::Less, position, 0);
            tracer
                .guard_not(is_from_end, Reason::Range)
                .map(|_| [tracer.nil()])
        })?;
        one(byte)
    }

    /// `string.byte` with a range whose length is a small constant.
    fn bytes(&mut self, string: Object, first: Val, last: Val, wanted: Option<usize>) -> Results {
        let span = self.ir.pure(Op::Sub, &[last, first]);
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

    fn byte_string(&mut self, byte: Val, proof: Val) -> Traced<Value> {
        let table = self.word(self.environment.addresses.byte_strings);
        let string = self
            .ir
            .load(Access::new(Class::Volatile, 8, 0), table, byte, [proof]);
        let exists = self.is_set(string);
        let [string] = self.fork(exists, ALMOST_ALWAYS, |tracer, exists| {
            let string = if exists {
                string
            } else {
                tracer.checked_routine(Routine::ByteString, &[byte])?
            };
            Ok([tracer.tagged(Tag::Str, string)])
        })?;
        Ok(string)
    }

    fn substring(&mut self, string: Object, first: Val, last: Val) -> Traced<Value> {
        let (index, is_inside) = self.locate_byte(string, first);
        let is_one_byte = if first == last {
            is_inside
        } else {
            self.ir.truth(false)
        };
        let [substring] = self.fork(is_one_byte, ALMOST_ALWAYS, |tracer, is_one_byte| {
            if is_one_byte {
                let proof = tracer.ir.proof(is_inside);
                let byte = tracer.load_byte(string, index, proof);
                return tracer.byte_string(byte, proof).map(|string| [string]);
            }
            let substring =
                tracer.checked_routine(Routine::Substring, &[string.address, first, last])?;
            Ok([tracer.tagged(Tag::Str, substring)])
        })?;
        Ok(substring)
    }
}
