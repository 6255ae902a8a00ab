//! The usual round trip to a coroutine: a library function resumes one that a Lua function has
//! suspended, and it yields again. That takes about as long as its stores do, so it makes few.

use super::coroutine::Resumed;
use super::link::{Kind, Link};
use super::suspension::{end_resume, end_wrapped, suspension_marker};
use super::{MAX_HOST_DEPTH, Stack, Throw, Vm};
use crate::heap::Gc;
use crate::object::{Native, Thread, ThreadStatus};
use crate::value::{Slot, Tag, Value};

/// How a quick resume went.
enum RoundTrip {
    /// Nothing has happened. It takes the general way.
    Refused,
    /// The coroutine has yielded this many values, which are still in its stack, from this slot on.
    /// The current frame has room for them and one more, and its top is the caller's to set.
    Yielded(*const Slot, usize),
    /// As [`Vm::resume`] would have it.
    Other(Result<Resumed, Throw>),
}

/// How many values a quick yield may have. More could be too many for a frame.
const FEW: usize = 8;

/// Copies values to another stack, in little code for the usual one or none.
///
/// # Safety
/// Both stacks have that many slots there, and one in any case.
#[inline(always)]
unsafe fn copy_few(from: *const Slot, to: *mut Slot, count: usize) {
    // SAFETY: the caller's promise.
    unsafe {
        (*to).set(if count == 0 {
            Value::NIL
        } else {
            (*from).get()
        });
        let mut index = 1;
        while index < count {
            std::hint::cold_path();
            (*to.add(index)).set((*from.add(index)).get());
            index += 1;
        }
    }
}

impl Stack {
    /// Copies all that lasts from one frame to the next.
    #[inline(always)]
    fn take_over(&mut self, from: &Stack) {
        (self.start, self.limit, self.open) = (from.start, from.limit, from.open);
        self.promised = from.promised;
    }
}

impl Vm {
    /// The slot and the link of the call that has suspended `thread`, if all that resuming takes is
    /// to return from there to a Lua function.
    #[inline(always)]
    fn plain_yield_of(&self, thread: Gc<Thread>, arguments: usize) -> Option<(*mut Slot, Link)> {
        // SAFETY: nothing is changing a thread that is not current, and a slot precedes every frame.
        unsafe {
            let is_plain = thread.status() == ThreadStatus::Yielded
                && thread != self.current
                && thread.hook().is_none()
                && (1..MAX_HOST_DEPTH - 1).contains(&self.depth)
                && self.region.has_room()
                && (*thread.continuations.as_ptr()).is_empty();
            let stack = is_plain.then(|| &*thread.stack.as_ptr())?;
            let (function, link) = (stack.base.sub(1), Link::of(stack.base.sub(1)));
            ((*function).tag() == Tag::Native
                && link.is_plain(Kind::Call)
                && function.wrapping_add(arguments) <= stack.limit)
                .then_some((function, link))
        }
    }

    /// Resumes `thread` for the native frame at `base`, with `count` values from `first` on.
    ///
    /// # Safety
    /// That is the topmost frame of the current thread, and ends with those values.
    #[inline(always)]
    unsafe fn resume_quickly(
        &mut self,
        thread: Gc<Thread>,
        base: *mut Slot,
        first: *mut Slot,
        count: usize,
    ) -> RoundTrip {
        let Some((function, link)) = self.plain_yield_of(thread, count) else {
            return RoundTrip::Refused;
        };
        let resumer = self.current;
        // SAFETY: the coroutine has room for the arguments. Each record is used only while nothing
        // else runs, and the link has been checked.
        let next = unsafe {
            copy_few(first, function, count);
            let saved = &mut *resumer.stack.as_ptr();
            saved.take_over(&self.stack);
            (saved.base, saved.top, saved.unyieldable) = (base, first, self.stack.unyieldable);
            self.stack.take_over(&*thread.stack.as_ptr());
            (self.stack.top, self.stack.unyieldable) = (function.add(count), 0);
            thread.status.set(ThreadStatus::Ready);
            thread.resumer.set(Some(resumer));
            (self.current, self.depth) = (thread, self.depth + 1);
            self.heap.remember_thread(resumer);
            self.resume_frames(function, link, count)
        };
        let (count, first) = (
            self.yield_count,
            self.stack.top.wrapping_sub(self.yield_count),
        );
        // SAFETY: a coroutine that has yielded has the values on its top.
        let is_plain = matches!(next, Err(Throw::Yield))
            && count <= FEW
            && unsafe {
                let own = &*resumer.stack.as_ptr();
                own.top.wrapping_add(count) < own.limit
                    && (count != 1 || (*first).get() != suspension_marker())
            };
        if !is_plain || self.heap.signals.any() || resumer.hook().is_some() {
            std::hint::cold_path();
            let resumed = self.finish_resuming(next);
            return RoundTrip::Other(self.return_to(resumer, resumed));
        }
        // SAFETY: as above.
        unsafe {
            let saved = &mut *thread.stack.as_ptr();
            saved.take_over(&self.stack);
            (saved.base, saved.top, saved.pc) = (self.stack.base, first, self.stack.pc);
            saved.unyieldable = 1;
            thread.yielded_from.set(saved.offset(first) as u32);
            let own = &*resumer.stack.as_ptr();
            self.stack.take_over(own);
            (self.stack.base, self.stack.unyieldable) = (own.base, own.unyieldable);
        }
        thread.status.set(ThreadStatus::Yielded);
        thread.resumer.set(None);
        (self.current, self.depth) = (resumer, self.depth - 1);
        self.heap.remember_thread(thread);
        RoundTrip::Yielded(first, count)
    }
}

/// How a call of `coroutine.resume`, or of what `coroutine.wrap` has returned, has ended.
pub(crate) enum Ending {
    /// This many results are in place, from the slot before the base on. The top is not set.
    Delivered(usize),
    /// As a native function would end.
    Native(Result<usize, Throw>),
}

impl Vm {
    /// Resumes `thread` with the top `arguments` values, and replaces them with what comes back.
    #[inline(always)]
    pub fn resume(&mut self, thread: Gc<Thread>, arguments: usize) -> Result<Resumed, Throw> {
        assert!(arguments <= self.top(), "the arguments are on the stack");
        let (kept, pc) = (self.top() - arguments, self.stack.pc);
        // SAFETY: that is the current frame, and it has room for what is yielded.
        let resumed = unsafe {
            match self.resume_quickly(
                thread,
                self.stack.base,
                self.stack.base.add(kept),
                arguments,
            ) {
                RoundTrip::Refused => self.resume_anyhow(thread, arguments),
                RoundTrip::Other(resumed) => resumed,
                RoundTrip::Yielded(first, count) => {
                    copy_few(first, self.stack.base.add(kept), count);
                    self.stack.top = self.stack.base.add(kept + count);
                    Ok(Resumed::Yielded(count))
                }
            }
        };
        self.stack.pc = pc;
        resumed
    }

    /// Makes such a call, with no copy of the values on the way.
    ///
    /// # Safety
    /// The function is in that slot with its link, and the arguments that follow end the stack.
    #[inline(always)]
    pub(crate) unsafe fn call_resume<const IS_WRAPPED: bool>(
        &mut self,
        function: *mut Slot,
        arguments: usize,
    ) -> Ending {
        let (base, own) = (function.wrapping_add(1), usize::from(!IS_WRAPPED));
        // SAFETY: the caller's promise.
        unsafe {
            let native = Gc::<Native>::from_address((*function).bits.get() as usize);
            let slot = if IS_WRAPPED {
                native.upvalues().first()
            } else {
                (arguments > 0).then(|| &*base)
            };
            let trip = match slot.and_then(|slot| slot.get().as_thread()) {
                Some(thread) => self.resume_quickly(thread, base, base.add(own), arguments - own),
                None => RoundTrip::Refused,
            };
            match trip {
                RoundTrip::Yielded(first, count) => {
                    let function = self.stack.base.sub(1);
                    copy_few(first, function.add(own), count);
                    if !IS_WRAPPED {
                        (*function).set(Value::TRUE);
                    }
                    Ending::Delivered(own + count)
                }
                RoundTrip::Other(resumed) => Ending::Native(resumed.and_then(|resumed| {
                    (if IS_WRAPPED { end_wrapped } else { end_resume })(self, resumed)
                })),
                RoundTrip::Refused => {
                    (self.stack.base, self.stack.top) = (base, base.add(arguments));
                    Ending::Native((native.function)(self))
                }
            }
        }
    }
}
