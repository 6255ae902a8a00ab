//! Bytes of strings, and new strings.

use grua_runtime::heap::Kind;
use grua_runtime::native_code::layout::{SLOT_SIZE, STRING_BYTES};

use super::Expander;
use crate::emit::{ALMOST_ALWAYS, Reached};
use crate::ir::{Access, Class, Helper, Val};

impl Expander<'_> {
    pub(super) fn byte(&mut self, string: Val, index: Val) -> Val {
        let (string, index) = (self.bits(string), self.bits(index));
        self.ir()
            .load(Access::new(Class::Fixed, 1, STRING_BYTES), string, index)
    }

    pub(super) fn byte_string(&mut self, byte: Val) -> Reached<Val> {
        let (table, byte) = (
            self.word(self.environment.addresses.byte_strings),
            self.bits(byte),
        );
        let known = self
            .ir()
            .load(Access::new(Class::Volatile, 8, 0), table, byte);
        let exists = self.ir().is_set(known);
        let [string] = self.fork(exists, ALMOST_ALWAYS, |this, exists| {
            Ok([if exists {
                known
            } else {
                this.call_checked(Helper::MakeByteString, &[byte])?[0]
            }])
        })?;
        Ok(string)
    }

    pub(super) fn is_long_string(&mut self, value: Val) -> Val {
        self.is_string_of_kind(value, Kind::LongStr)
    }

    pub(super) fn concat_part(&mut self, index: u32, part: Val) {
        let (scratch, part) = (self.word(self.environment.scratch), self.parts(part));
        self.store_slot(Class::Volatile, scratch, index as i32 * SLOT_SIZE, part);
    }

    pub(super) fn concat(&mut self, count: u32) -> Reached<Val> {
        let args = [
            self.word(self.environment.scratch),
            self.word(count as usize),
        ];
        self.call_checked(Helper::Join, &args)
            .map(|results| results[0])
    }
}
