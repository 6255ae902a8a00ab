//! A thread's stack of values, and the upvalues that are open in it.
//!
//! Every slot holds a valid value at all times, even above the top: the collector either marks a
//! slot or clears it. So a frame need not initialise its registers.

use std::ptr;

use super::link::{Kind, Link};
use super::{Throw, Vm};
use crate::code::Instr;
use crate::heap::{Gc, Heap, OutOfMemory};
use crate::object::{Thread, ThreadStatus, Upvalue};
use crate::stress::Stress;
use crate::value::{Slot, Value};

/// The size of the reference's stack, which here bounds each frame.
pub const MAX_FRAME_SLOTS: usize = 1_000_000;
/// A frame with variable arguments takes one slot more than in the reference, where it may take
/// only one.
const MAX_STACK_SLOTS: usize = 2 * MAX_FRAME_SLOTS;
/// As in the reference, the frames below one count against its limit, but only this far.
const COUNTED_BELOW: usize = 64;
/// What a stack that has overflowed gets on top, for the message handler.
const HANDLER_SLOTS: usize = 200;
const INITIAL_SLOTS: usize = 20;
/// Slots beyond the limit, so that a metamethod can be called without a check.
const SLACK: usize = 6;
/// Shrinking leaves this much above the top, for the registers of the frames below.
const KEPT_SLOTS: usize = 320;
/// The same above the registers of an idle thread that has no continuation to run.
const KEPT_WHILE_IDLE: usize = 40;
/// A thread that is in a call keeps this much unless memory is short, as it may soon want it again.
const KEPT_WHILE_ACTIVE: usize = 2048;
/// The most by which a push, which cannot collect, may take a stack past the memory limit.
const OVERDRAFT_SLOTS: usize = 16;

#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Stack {
    pub(crate) start: *mut Slot,
    pub(crate) limit: *mut Slot,
    /// The first register or argument of the current frame.
    pub(crate) base: *mut Slot,
    /// Above the last value of a native frame. A Lua frame sets it only when it matters.
    pub(crate) top: *mut Slot,
    /// The instruction that the current frame is at, if it is a Lua frame.
    pub(crate) pc: *const Instr,
    /// The highest open upvalue.
    pub(crate) open: Option<Gc<Upvalue>>,
    /// How many calls on the stack cannot be yielded across. A thread that is not running has one.
    pub(crate) unyieldable: u32,
    /// The size that a host has been promised, which shrinking must keep.
    pub(crate) promised: u32,
}

const fn bytes(slots: usize) -> usize {
    (slots + SLACK) * size_of::<Slot>()
}

impl Stack {
    pub(crate) fn new(heap: &mut Heap) -> Result<Stack, OutOfMemory> {
        heap.charge(bytes(INITIAL_SLOTS))?;
        let block = heap.allocator().allocate(bytes(INITIAL_SLOTS));
        let start = block
            .inspect_err(|_| heap.refund(bytes(INITIAL_SLOTS)))
            .map_err(|_| heap.exhausted())?
            .as_ptr()
            .cast::<Slot>();
        // SAFETY: the block has that many slots, and zeros are `nil`.
        unsafe {
            start.write_bytes(0, INITIAL_SLOTS + SLACK);
            Link::new(Kind::Bottom, 0, 0).store(start);
        }
        let base = start.wrapping_add(1);
        let limit = start.wrapping_add(INITIAL_SLOTS);
        Ok(Stack {
            start,
            limit,
            base,
            top: base,
            pc: ptr::null(),
            open: None,
            unyieldable: 1,
            promised: 0,
        })
    }

    /// A copy that reads by itself each field that changes often. A wider read of fields that have
    /// just been written would have to wait for them, which doubles the cost of switching threads.
    #[inline(always)]
    pub(crate) fn read(from: &Stack) -> Stack {
        macro_rules! by_field {
            ($($field:ident),*) => { Stack { $($field: ptr::read_volatile(&from.$field),)* ..*from } };
        }
        // SAFETY: these are references.
        unsafe { by_field!(base, top, pc, open, unyieldable) }
    }

    #[inline(always)]
    pub(crate) fn offset(&self, slot: *const Slot) -> usize {
        (slot as usize - self.start as usize) / size_of::<Slot>()
    }

    #[inline(always)]
    pub(crate) fn at(&self, offset: usize) -> *mut Slot {
        self.start.wrapping_add(offset)
    }

    fn size(&self) -> usize {
        self.offset(self.limit)
    }

    pub(super) fn has_slot(&self, offset: usize) -> bool {
        offset < self.size() + SLACK
    }

    #[inline(always)]
    pub(crate) fn has_room(&self, count: usize) -> bool {
        count <= MAX_STACK_SLOTS && self.top.wrapping_add(count) <= self.limit
    }

    /// Whether the current frame may have `count` more values.
    #[inline(always)]
    pub(crate) fn allows(&self, count: usize) -> bool {
        let uncounted = self.offset(self.base).saturating_sub(COUNTED_BELOW);
        (self.offset(self.top) - uncounted).saturating_add(count) <= MAX_FRAME_SLOTS
    }

    /// Whether shrinking leaves room for `count` more values, even after the frame has been emptied.
    #[inline(always)]
    pub(super) fn keeps_room(&self, thread: Gc<Thread>, count: usize) -> bool {
        let wanted = self.offset(self.top) - self.offset(self.base) + count;
        wanted <= KEPT_WHILE_IDLE || wanted <= KEPT_SLOTS && self.is_in_a_call(thread)
    }

    /// Whether `thread`, whose stack this is, may have frames on a machine stack.
    #[inline(always)]
    pub(crate) fn is_in_a_call(&self, thread: Gc<Thread>) -> bool {
        thread.status() == ThreadStatus::Ready && self.offset(self.base) > 1
    }

    /// Pushes a value. It panics unless there is room, if only in the slack.
    #[inline(always)]
    pub(crate) fn push(&mut self, value: Value) {
        assert!(self.top < self.limit.wrapping_add(SLACK));
        // SAFETY: that was checked.
        unsafe { self.push_unchecked(value) };
    }

    /// # Safety
    /// There is room for the value, if only in the slack.
    #[inline(always)]
    pub(crate) unsafe fn push_unchecked(&mut self, value: Value) {
        debug_assert!(self.top < self.limit.wrapping_add(SLACK));
        // SAFETY: the caller's promise.
        unsafe { (*self.top).set(value) };
        self.top = self.top.wrapping_add(1);
    }

    /// Makes room for `count` values above the top, and says whether the limit on size allows it.
    pub(crate) fn grow(&mut self, heap: &mut Heap, count: usize) -> Result<bool, OutOfMemory> {
        let needed = self.offset(self.top).saturating_add(count);
        if needed > MAX_STACK_SLOTS || !self.allows(count) {
            return Ok(false);
        }
        let size = self.size();
        let mut grow_by =
            |more: usize| self.resize(heap, (size + more).clamp(needed, MAX_STACK_SLOTS));
        grow_by(size).or_else(|_| grow_by(size / 8)).map(|()| true)
    }

    /// Makes room for a few values, even if that passes the memory limit. A collection is then due.
    #[cold]
    fn overdraw(&mut self, heap: &mut Heap, count: usize) -> Result<(), OutOfMemory> {
        let size = self.size() + OVERDRAFT_SLOTS;
        let is_little = self.offset(self.top) + count <= size && size <= MAX_STACK_SLOTS;
        if !is_little || !heap.has_room(0) {
            return Err(OutOfMemory);
        }
        let limit = heap.set_limit_quietly(usize::MAX);
        let outcome = self.resize(heap, size);
        heap.set_limit_quietly(limit);
        outcome
    }

    fn resize(&mut self, heap: &mut Heap, size: usize) -> Result<(), OutOfMemory> {
        let (old, old_size) = (*self, self.size());
        if size > old_size {
            heap.charge(bytes(size) - bytes(old_size))?;
        }
        // SAFETY: the block came from this allocator, and every pointer into it is updated below.
        let block = unsafe {
            heap.allocator()
                .resize(old.start.cast(), bytes(old_size), bytes(size))
        };
        heap.refund(bytes(size.max(old_size)) - bytes(if block.is_ok() { size } else { old_size }));
        self.start = block.map_err(|_| heap.exhausted())?.as_ptr().cast();
        if size > old_size {
            // SAFETY: these are the new slots, and zeros are `nil`.
            unsafe { self.at(old_size + SLACK).write_bytes(0, size - old_size) };
        }
        self.follow(old, size);
        Ok(())
    }

    /// Moves the stack: always while it is small, and then less often. A host's allocator would see it.
    #[inline(always)]
    pub(crate) fn move_if_stressed(&mut self, heap: &Heap) {
        let size = self.size();
        if Stress::Stack.strikes(1 + size / 256 * (size / 64)) && heap.allocator().is_system() {
            _ = self.move_to_new_block(heap, size);
        }
    }

    /// Takes along the first `size` slots. Under stress, it overwrites the old block.
    fn move_to_new_block(&mut self, heap: &Heap, size: usize) -> Result<(), OutOfMemory> {
        let (old, old_size) = (*self, self.size());
        assert!(size <= old_size);
        self.start = heap.allocator().allocate(bytes(size))?.as_ptr().cast();
        // SAFETY: both blocks have at least that size.
        unsafe { self.start.copy_from_nonoverlapping(old.start, size + SLACK) };
        self.follow(old, size);
        // SAFETY: the old block came from this allocator, and nothing points into it any more.
        unsafe {
            if Stress::Stack.is_on() {
                std::hint::black_box(old.start).write_bytes(0xDD, old_size + SLACK);
            }
            heap.allocator().free(old.start.cast(), bytes(old_size));
        }
        Ok(())
    }

    /// Updates every pointer into the stack, whose start has moved.
    fn follow(&mut self, old: Stack, size: usize) {
        self.limit = self.at(size);
        self.base = self.at(old.offset(old.base));
        self.top = self.at(old.offset(old.top));
        for upvalue in self.open_upvalues() {
            upvalue
                .location
                .set(self.at(old.offset(upvalue.location.get())));
        }
    }

    /// Gives back most of a stack that deep recursion has left large, and says whether it did.
    pub(crate) fn shrink(&mut self, heap: &mut Heap) -> bool {
        let kept = match heap.is_starved() {
            true => KEPT_SLOTS,
            false => KEPT_WHILE_ACTIVE,
        };
        let has_shrunk = self.shrink_keeping(heap, kept, kept);
        if has_shrunk {
            // A native frame checks for room once, and for all that it has inlined.
            heap.code.interrupt_running_code();
        }
        has_shrunk
    }

    /// As [`Stack::shrink`], for a thread that has no frame on the machine stack.
    pub(crate) fn shrink_idle(&mut self, heap: &mut Heap, has_continuation: bool) -> bool {
        if self.size() < self.offset(self.top) + KEPT_SLOTS {
            return false;
        }
        let kept = match has_continuation {
            true => KEPT_SLOTS,
            false => self.registers_above_top() + KEPT_WHILE_IDLE,
        };
        let has_shrunk = self.shrink_keeping(heap, kept, KEPT_SLOTS);
        heap.collector_writes += u64::from(has_shrunk && self.open.is_some());
        has_shrunk
    }

    /// How far the registers of any frame may reach above the top. Each function lies below its own.
    fn registers_above_top(&self) -> usize {
        let nearest = self.live_slots().iter().rev().take(KEPT_SLOTS).enumerate();
        let reaches = nearest.filter_map(|(distance, slot)| {
            usize::from(slot.get().as_closure()?.proto.frame_size).checked_sub(distance)
        });
        reaches.max().unwrap_or(0)
    }

    /// Unless memory is short, it leaves room for twice the depth, and does not act for a small gain.
    fn shrink_keeping(&mut self, heap: &mut Heap, kept: usize, least_gain: usize) -> bool {
        let used = self.offset(self.top);
        let (wanted, least_gain) = match heap.is_starved() {
            true => (used + kept, least_gain + used / 4),
            false => (used * 2 + kept, least_gain + used * 2),
        };
        let (wanted, size) = (wanted.max(self.promised as usize), self.size());
        if wanted + least_gain >= size {
            return false;
        }
        // A block that shrinks in place may keep a page of its own, or split a hole that is wanted whole.
        if wanted < size / 4 && self.move_to_new_block(heap, wanted).is_ok() {
            heap.refund(bytes(size) - bytes(wanted));
            return true;
        }
        self.resize(heap, wanted).is_ok()
    }

    /// Takes back the handler's room once an overflow has been caught.
    pub(crate) fn end_overflow(&mut self, heap: &mut Heap) {
        if self.size() > MAX_STACK_SLOTS
            && self.offset(self.top) + HANDLER_SLOTS * 2 < MAX_STACK_SLOTS
        {
            _ = self.resize(heap, MAX_STACK_SLOTS);
            // A native frame may have counted on that room.
            heap.code.interrupt_running_code();
        }
    }

    pub(super) fn open_upvalues(&self) -> impl Iterator<Item = Gc<Upvalue>> {
        // SAFETY: all that are listed are open.
        std::iter::successors(self.open, |upvalue| unsafe { upvalue.next_open() })
    }

    /// The open upvalue of a slot, made if there is none.
    ///
    /// # Safety
    /// The slot is one of this stack.
    #[inline(always)]
    pub(crate) unsafe fn capture(
        &mut self,
        heap: &mut Heap,
        slot: *mut Slot,
    ) -> Result<Gc<Upvalue>, OutOfMemory> {
        let (mut above, mut below) = (None, self.open);
        while let Some(open) = below.filter(|open| open.location.get() >= slot) {
            if open.location.get() == slot {
                return Ok(open);
            }
            // SAFETY: it is listed, so it is open.
            (above, below) = (below, unsafe { open.next_open() });
        }
        let upvalue = heap.new_upvalue(Value::NIL)?;
        // SAFETY: the caller's promise, and `above` is listed.
        unsafe { self.list_after(above, upvalue, slot) };
        Ok(upvalue)
    }

    /// Opens an upvalue at a slot that has none.
    ///
    /// # Safety
    /// The slot is one of this stack, and the upvalue is closed.
    pub(crate) unsafe fn list_open(&mut self, upvalue: Gc<Upvalue>, slot: *mut Slot) {
        let above = self
            .open_upvalues()
            .take_while(|open| open.location.get() > slot)
            .last();
        upvalue.closed.set(Value::NIL);
        // SAFETY: the caller's promise, and `above` is listed.
        unsafe { self.list_after(above, upvalue, slot) };
    }

    /// # Safety
    /// As for [`Stack::list_open`], and `above` is open in this stack.
    #[inline(always)]
    unsafe fn list_after(
        &mut self,
        above: Option<Gc<Upvalue>>,
        upvalue: Gc<Upvalue>,
        slot: *mut Slot,
    ) {
        upvalue.location.set(slot);
        // SAFETY: both are open now.
        unsafe {
            upvalue.set_next_open(above.map_or(self.open, |above| above.next_open()));
            match above {
                Some(above) => above.set_next_open(Some(upvalue)),
                None => self.open = Some(upvalue),
            }
        }
    }

    /// Whether a slot from `level` up has an upvalue.
    #[inline(always)]
    pub(crate) fn has_open_upvalues(&self, level: *mut Slot) -> bool {
        self.open
            .is_some_and(|upvalue| upvalue.location.get() >= level)
    }

    /// Closes the upvalues of the slots from `level` up.
    #[inline(always)]
    pub(crate) fn close_upvalues(&mut self, heap: &mut Heap, level: *mut Slot) {
        while let Some(upvalue) = self.open.filter(|upvalue| upvalue.location.get() >= level) {
            // SAFETY: it is listed, so it is open.
            self.open = unsafe { upvalue.next_open() };
            upvalue.close();
            heap.barrier(upvalue, upvalue.value());
        }
    }

    pub(crate) fn live_slots(&self) -> &[Slot] {
        // SAFETY: the top is within the stack.
        unsafe { std::slice::from_raw_parts(self.start, self.offset(self.top)) }
    }

    pub(crate) fn mark_open_upvalues(&self, heap: &mut Heap) {
        self.open_upvalues()
            .for_each(|upvalue| heap.mark(upvalue.erase()));
    }

    pub(crate) fn trace(&self, heap: &mut Heap) {
        self.live_slots()
            .iter()
            .for_each(|slot| heap.mark_value(slot.get()));
        self.mark_open_upvalues(heap);
        // SAFETY: these slots are within the stack, and zeros are `nil`.
        unsafe {
            self.top
                .write_bytes(0, self.size() + SLACK - self.offset(self.top))
        };
    }

    /// Frees the stack.
    ///
    /// # Safety
    /// No copy of it is used again.
    pub(crate) unsafe fn release(mut self, heap: &mut Heap) {
        while let Some(upvalue) = self.open {
            // SAFETY: it is listed, so it is open.
            self.open = unsafe { upvalue.next_open() };
            upvalue.close();
            heap.collector_writes += 1;
        }
        heap.refund(bytes(self.size()));
        // SAFETY: the block came from this allocator.
        unsafe { heap.allocator().free(self.start.cast(), bytes(self.size())) };
    }
}

impl Vm {
    /// As [`Vm::grow_stack`], for a caller that cannot collect and try again.
    #[cold]
    #[inline(never)]
    pub(super) fn grow_stack_at_once(&mut self, count: usize) -> Result<(), Throw> {
        match self.grow_stack(count) {
            Err(Throw::Memory) => Ok(self.stack.overdraw(&mut self.heap, count)?),
            outcome => outcome,
        }
    }

    #[cold]
    pub(crate) fn grow_stack(&mut self, count: usize) -> Result<(), Throw> {
        if self.stack.size() > MAX_STACK_SLOTS {
            return Err(self.throw_message(Throw::Handler, b"error in error handling"));
        }
        if self.stack.grow(&mut self.heap, count)? {
            return Ok(());
        }
        self.stack
            .resize(&mut self.heap, MAX_STACK_SLOTS + HANDLER_SLOTS)?;
        Err(self.runtime_error("stack overflow"))
    }

    /// As [`Vm::try_reserve`], for a host that will push without asking again, however much later.
    #[inline]
    pub fn promise_room(&mut self, count: usize) -> bool {
        let has_room = self.try_reserve_or_collect(count);
        if has_room && !self.stack.keeps_room(self.current, count) {
            self.stack.promised = self
                .stack
                .promised
                .max((self.stack.offset(self.stack.top) + count) as u32);
        }
        has_room
    }
}
