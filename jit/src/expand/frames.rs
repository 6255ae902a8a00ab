//! The Lua stack, and the words of the state that native code keeps up to date.

use grua_runtime::native_code::layout::{SLOT_SIZE, SLOT_TAG};
use grua_runtime::vm::link;

use super::Expander;
use super::values::{Parts, offset_of};
use crate::emit::Reached;
use crate::ir::{Access, Class, Helper, Op, Reason, Val};

const VOLATILE: Access = Access::new(Class::Volatile, 8, 0);

impl Expander<'_> {
    pub(super) fn offset(&mut self, address: Val, slots: i32) -> Val {
        let address = self.bits(address);
        self.ir()
            .with_word(Op::Add, address, (slots * SLOT_SIZE).into())
    }

    /// The bytes that a number of slots, in the Lua IR, take.
    fn size_of_slots(&mut self, count: Val) -> Val {
        let count = self.bits(count);
        self.ir().with_word(Op::Mul, count, SLOT_SIZE.into())
    }

    pub(super) fn link(&mut self, base: Val) -> Val {
        let base = self.bits(base);
        let word = self.load(base, Access::new(Class::Stack, 8, offset_of(0) + SLOT_TAG));
        self.ir().with_word(Op::And, word, !0xff)
    }

    pub(super) fn mark_tail_call(&mut self, slot: Val) {
        let (slot, access) = (self.bits(slot), Access::new(Class::Volatile, 8, SLOT_TAG));
        let word = self.load(slot, access);
        let marked = self
            .ir()
            .with_word(Op::Or, word, i64::from(link::TAIL) << 8);
        self.store(slot, access, marked);
    }

    /// They lie just below the copy of the function.
    pub(super) fn varargs(&mut self, base: Val, count: Val) -> Val {
        let args = [self.offset(base, -1), self.size_of_slots(count)];
        self.ir().emit(Op::Sub, &args)
    }

    pub(super) fn vararg(&mut self, index: u32, start: Val, count: Val) -> Parts {
        let (ends, address, nil) = (
            [self.word(index as usize), self.bits(count)],
            self.offset(start, index as i32),
            self.word(self.environment.nil_slot),
        );
        let exists = self.ir().emit(Op::Below, &ends);
        let slot = self.ir().select(exists, address, nil);
        self.load_slot(Class::Fixed, slot, 0)
    }

    /// Without a count, there must be room for all of the trace's frames.
    pub(super) fn check_room(&mut self, address: Val, count: Option<Val>) -> Reached {
        let size = match count {
            Some(count) => self.size_of_slots(count),
            None => self.word(self.old.frame_slots as usize * SLOT_SIZE as usize),
        };
        let (address, limit) = (
            self.bits(address),
            self.word(self.environment.addresses.stack_limit),
        );
        let ends = [
            self.load(limit, VOLATILE),
            self.ir().emit(Op::Add, &[address, size]),
        ];
        let overflows = self.ir().emit(Op::Below, &ends);
        let fits = self.ir().not(overflows);
        self.guard(fits, Reason::Memory)
    }

    /// The value goes to the first slot of the scratch memory. The second stands in for a loop's.
    pub(super) fn next(&mut self, args: &[Val]) -> Reached<Parts> {
        let hint = match args.get(2) {
            Some(&slot) => self.bits(slot),
            None => self.word(self.environment.scratch + SLOT_SIZE as usize),
        };
        let words = [
            self.bits(args[0]),
            self.tag(args[1]),
            self.bits(args[1]),
            hint,
            self.word(self.environment.scratch),
        ];
        self.call_for_value(Helper::FindNext, &words)
    }

    pub(super) fn next_value(&mut self) -> Parts {
        let scratch = self.word(self.environment.scratch);
        self.load_slot(Class::Volatile, scratch, 0)
    }

    pub(super) fn count_call(&mut self, counter: usize, bits: u8) -> Reached {
        let counter = self.word(counter);
        let before = self.load(counter, VOLATILE);
        let count = self.ir().with_word(Op::Add, before, 1);
        self.store(counter, VOLATILE, count);
        let goes_on = self.ir().has_bits(count, (1 << bits) - 1);
        self.guard(goes_on, Reason::FrequentCall)
    }

    /// Forwarding drops a store that says nothing new.
    pub(super) fn mark(&mut self, mark: u32) {
        let address = self.word(self.environment.mark);
        self.store_word(address, Access::new(Class::Mark, 4, 0), mark.into());
    }
}
