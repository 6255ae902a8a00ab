//! A thread's topmost frame as C sees it, through the thread alone.
//!
//! The VM keeps the current thread's [`Stack`] in itself. It *lends* that to the thread before C
//! code runs, and *reclaims* it afterwards. Meanwhile the record in each thread tells where its frame
//! is, and the VM writes those fields of none that it does not run. So a host may read a thread's
//! values while another thread of the system, which holds the host's lock, runs the state.

use std::hint::cold_path;
use std::ptr;

use super::native::rotate;
use super::{Stack, Vm};
use crate::heap::Gc;
use crate::object::{Thread, ThreadStatus};
use crate::value::{Slot, Value};

impl Vm {
    /// To be called before C code runs. Nothing may use the stack until it is reclaimed.
    #[inline(always)]
    pub fn lend_stack(&mut self) {
        let record = self.current.stack.as_ptr();
        // SAFETY: nothing refers to the record. A wider read would wait for fields just written.
        unsafe {
            ((*record).start, (*record).limit) = (self.stack.start, self.stack.limit);
            (*record).base = ptr::read_volatile(&self.stack.base);
            (*record).top = ptr::read_volatile(&self.stack.top);
            (*record).unyieldable = self.stack.unyieldable;
        }
    }

    /// Ends [`Vm::lend_stack`], and makes `thread` the current one.
    ///
    /// # Safety
    /// The stack is lent.
    #[inline(always)]
    pub unsafe fn reclaim_stack(&mut self, thread: Gc<Thread>) {
        if thread == self.current {
            self.stack.top = Window(thread).record().top;
        } else {
            self.reclaim_other_stack(thread);
        }
    }

    #[cold]
    #[inline(never)]
    fn reclaim_other_stack(&mut self, thread: Gc<Thread>) {
        let (record, stack) = (self.current.stack.as_ptr(), &self.stack);
        // SAFETY: these are the fields that were not lent, which a window does not touch.
        unsafe {
            ((*record).pc, (*record).open) = (stack.pc, stack.open);
            (*record).promised = stack.promised;
        }
        self.exchange_nesting(thread);
        self.replace_current(thread);
    }
}

/// The values that C sees of a thread.
#[derive(Clone, Copy)]
pub struct Window(Gc<Thread>);

impl Window {
    /// # Safety
    /// The window, and the slots that it shows, are used only while the VM has lent its stack. There
    /// is no write barrier, so an object is stored only if this stack already holds it, or if the
    /// thread is the current one.
    #[inline(always)]
    pub unsafe fn of(thread: Gc<Thread>) -> Window {
        Window(thread)
    }

    #[inline(always)]
    fn record<'a>(self) -> &'a Stack {
        // SAFETY: the reference is used up before anything is written.
        unsafe { &*self.0.stack.as_ptr() }
    }

    #[inline(always)]
    fn set_top(self, top: *mut Slot) {
        // SAFETY: nothing refers to the record.
        unsafe { (*self.0.stack.as_ptr()).top = top };
    }

    #[inline(always)]
    pub fn has_yielded(self) -> bool {
        self.0.status() == ThreadStatus::Yielded
    }

    #[inline(always)]
    pub fn is_yieldable(self) -> bool {
        self.record().unyieldable == 0
    }

    /// The frame's values. If it has yielded, those under the yielded ones are its own, and hidden.
    #[inline(always)]
    pub fn slots<'a>(self) -> &'a [Slot] {
        let record = self.record();
        let mut first = record.base;
        if self.has_yielded() {
            cold_path();
            first = first.max(
                record
                    .at(self.0.yielded_from.get() as usize)
                    .min(record.top),
            );
        }
        // SAFETY: every slot of a stack is initialised, and the top is not below the base.
        unsafe { std::slice::from_raw_parts(first, record.top.offset_from_unsigned(first)) }
    }

    /// The function of the frame, or `nil` below the first.
    #[inline(always)]
    pub fn callee(self) -> Value {
        // SAFETY: a slot precedes every frame.
        unsafe { (*self.record().base.sub(1)).get() }
    }

    /// Whether [`Vm::promise_room`] would agree to `count` more values and have nothing to do.
    #[inline(always)]
    pub fn has_room(self, count: usize) -> bool {
        let record = self.record();
        record.has_room(count) && record.keeps_room(self.0, count)
    }

    /// Pushes a value unless the stack would have to grow, and says whether it did.
    #[inline(always)]
    pub fn push_if_room(self, value: Value) -> bool {
        let (top, limit) = (self.record().top, self.record().limit);
        if top < limit {
            // SAFETY: the slot is within the stack.
            unsafe { (*top).set(value) };
            self.set_top(top.wrapping_add(1));
        }
        top < limit
    }

    /// Drops the top `count` values, or as many as there are.
    #[inline(always)]
    pub fn discard(self, count: usize) {
        let count = count.min(self.slots().len());
        self.set_top(self.record().top.wrapping_sub(count));
    }

    /// Replaces the value at an offset in [`Window::slots`], if there is one.
    #[inline(always)]
    pub fn put(self, offset: usize, value: Value) {
        if let Some(slot) = self.slots().get(offset) {
            slot.set(value);
        }
    }

    /// Turns the values from an offset on by `count` places towards the top. There must be as many.
    #[inline(always)]
    pub fn rotate(self, offset: usize, count: usize) {
        rotate(&self.slots()[offset..], count);
    }
}
