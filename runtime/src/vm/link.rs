//! How a frame finds its caller.
//!
//! There is no list of calls. The slot below a frame's base holds its function, and the spare
//! bytes of that slot hold a *link*. Results overwrite the function but leave the link readable.

use crate::code::Instr;
use crate::value::{Slot, Tag};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    /// A call instruction made the frame. The payload is its address, and its operand A says how
    /// far below the caller's base is.
    Call,
    /// Another instruction called a metamethod, and must be finished with the result.
    Meta,
    /// The host made the call: a native function, or a hook or finalizer over a Lua frame.
    Host,
    /// `pcall` or `xpcall` made the call, and is not on the machine stack. Between its base and
    /// the function lies the message handler, if there is one.
    Protected,
    /// This is a copy of a function, above its variable arguments. The original has the link.
    Vararg,
    /// There is no frame: this is the first slot of a stack.
    Bottom,
}

const KIND: u8 = 7;
/// A driver is waiting for this frame to return.
pub const STOP: u8 = 8;
/// The function was reached by a tail call.
pub const TAIL: u8 = 16;
/// A hook made the call.
pub const HOOK: u8 = 32;
pub const FINALIZER: u8 = 64;
/// `__lt` stands in for `__le`, so the result is to be negated.
pub const NEGATED: u8 = 128;

pub const PAYLOAD_SHIFT: u32 = 16;
pub const DISTANCE_BITS: u32 = 21;
/// The most instructions that a link can tell apart.
pub(crate) const MAX_CODE: usize = 1 << (48 - DISTANCE_BITS);

/// The second word of a function's slot: its tag, a byte of kind and flags, and a payload. Except
/// in a `Call`, that is the distance down to the caller's base and the index of its instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link(u64);

impl Link {
    #[inline(always)]
    pub fn call(instr: *const Instr) -> Link {
        Link((instr as u64) << 16)
    }

    #[inline(always)]
    pub fn new(kind: Kind, distance: usize, pc: usize) -> Link {
        Link((kind as u64) << 8 | (distance as u64) << 16 | (pc as u64) << (16 + DISTANCE_BITS))
    }

    #[inline(always)]
    pub fn with(self, flags: u8) -> Link {
        Link(self.0 | u64::from(flags) << 8)
    }

    #[inline(always)]
    pub fn without(self, flags: u8) -> Link {
        Link(self.0 & !(u64::from(flags) << 8))
    }

    #[inline(always)]
    pub fn has(self, flags: u8) -> bool {
        (self.0 >> 8) as u8 & flags != 0
    }

    #[inline(always)]
    pub fn kind(self) -> Kind {
        match (self.0 >> 8) as u8 & KIND {
            0 => Kind::Call,
            1 => Kind::Meta,
            2 => Kind::Host,
            3 => Kind::Protected,
            4 => Kind::Vararg,
            _ => Kind::Bottom,
        }
    }

    /// Whether this is of that kind, with no flag that matters to a return.
    #[inline(always)]
    pub(crate) fn is_plain(self, kind: Kind) -> bool {
        (self.0 >> 8) as u8 & !TAIL == kind as u8
    }

    #[inline(always)]
    pub(crate) fn instr(self) -> *const Instr {
        (self.0 >> 16) as *const Instr
    }

    #[inline(always)]
    pub(crate) fn distance(self) -> usize {
        (self.0 >> 16) as usize & ((1 << DISTANCE_BITS) - 1)
    }

    #[inline(always)]
    pub(crate) fn pc(self) -> usize {
        (self.0 >> (16 + DISTANCE_BITS)) as usize
    }

    /// The whole word, for a function with this tag.
    #[inline(always)]
    pub fn word(self, tag: Tag) -> u64 {
        self.0 & !0xff | tag as u64
    }

    /// # Safety
    /// `slot` is a slot of a stack.
    #[inline(always)]
    pub(crate) unsafe fn of(slot: *const Slot) -> Link {
        const { assert!(cfg!(target_endian = "little") && size_of::<usize>() == 8) };
        // SAFETY: a slot is two words.
        Link(unsafe { slot.cast::<u64>().add(1).read() })
    }

    /// As [`Link::of`], without the tag. A read of the whole word would wait for a tag that has just
    /// been written.
    ///
    /// # Safety
    /// `slot` is a slot of a stack.
    #[inline(always)]
    pub(crate) unsafe fn beside_new_tag(slot: *const Slot) -> Link {
        // SAFETY: a slot is two words.
        let (flags, low, high) = unsafe {
            (
                slot.cast::<u8>().add(9).read_volatile(),
                slot.cast::<u16>().add(5).read_volatile(),
                slot.cast::<u32>().add(3).read_volatile(),
            )
        };
        Link(u64::from(flags) << 8 | u64::from(low) << 16 | u64::from(high) << 32)
    }

    /// # Safety
    /// `slot` is a slot of a stack, and its payload suits `tag`.
    #[inline(always)]
    pub unsafe fn store_tagged(self, slot: *mut Slot, tag: Tag) {
        // SAFETY: a slot is two words.
        unsafe { slot.cast::<u64>().add(1).write(self.word(tag)) }
    }

    /// # Safety
    /// `slot` is a slot of a stack.
    #[inline(always)]
    pub unsafe fn store(self, slot: *mut Slot) {
        // SAFETY: the slot keeps its tag.
        unsafe { self.store_tagged(slot, (*slot).tag()) }
    }

    /// The base of the caller, given the function's own slot. Not for `Vararg` or `Bottom`.
    ///
    /// # Safety
    /// This is the link of `function`, in a live frame.
    #[inline(always)]
    pub(crate) unsafe fn caller_base(self, function: *mut Slot) -> *mut Slot {
        // SAFETY: the caller's frame keeps its code alive, and lies in the same stack.
        unsafe {
            function.sub(if self.kind() == Kind::Call {
                (*self.instr()).a.into()
            } else {
                self.distance()
            })
        }
    }
}

/// The slot that was called to make the frame at `base`, which is where its results go.
///
/// # Safety
/// `base` is that of a live frame.
#[inline(always)]
pub(crate) unsafe fn called_slot(base: *mut Slot) -> *mut Slot {
    // SAFETY: the caller's promise.
    unsafe {
        let link = Link::of(base.sub(1));
        base.sub(
            1 + if link.kind() == Kind::Vararg {
                link.distance()
            } else {
                0
            },
        )
    }
}
