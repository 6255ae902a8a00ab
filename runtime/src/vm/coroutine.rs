//! Switching threads: resuming and yielding.

use super::driver::Step;
use super::link::{self, Kind, Link};
use super::{Continuation, MAX_HOST_DEPTH, Resumption, Stack, Throw, Vm};
use crate::heap::Gc;
use crate::object::{Thread, ThreadStatus};
use crate::value::{Slot, Tag, Value};

/// What `coroutine.status` answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CoroutineStatus {
    Running,
    Suspended,
    Normal,
    Dead,
}

/// How a resume ended, and how many values came of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resumed {
    Yielded(usize),
    Returned(usize),
    /// There is one value, the error's. A native function must throw an `Abort` again.
    Failed(Throw),
}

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

impl Vm {
    /// A thread with an empty stack, and the current one's hook.
    pub fn new_thread(&mut self) -> Result<Gc<Thread>, Throw> {
        let thread = self.heap.new_thread(self.main.vm.get())?;
        thread.hook.set(self.current.hook());
        thread
            .hook_countdown
            .set(self.current.hook().map_or(0, |hook| hook.count));
        // SAFETY: only the C API touches the extra space, and it is not running.
        unsafe { *thread.extra_space.get() = *self.main.extra_space.get() };
        Ok(thread)
    }

    /// Makes `thread` the one that the stack operations act on. Whoever switches must switch back,
    /// and keep the thread that it leaves reachable if it runs Lua code meanwhile.
    #[inline(always)]
    pub fn switch_to(&mut self, thread: Gc<Thread>) {
        if thread != self.current {
            self.switch_to_other(thread);
        }
    }

    #[inline(always)]
    fn switch_to_other(&mut self, thread: Gc<Thread>) {
        let previous = self.current;
        previous.stack.set(Stack::read(&self.stack));
        previous.direct_vm.set(std::ptr::null_mut());
        self.heap.remember_thread(previous);
        // SAFETY: nothing else has the record of a thread that is not current.
        (self.current, self.stack) = (thread, Stack::read(unsafe { &*thread.stack.as_ptr() }));
    }

    /// Runs `body`, which runs no Lua code, on the stack of `thread`.
    #[inline]
    pub fn on_thread<T>(&mut self, thread: Gc<Thread>, body: impl FnOnce(&mut Vm) -> T) -> T {
        let previous = self.current;
        self.switch_to(thread);
        let result = body(self);
        self.switch_to(previous);
        result
    }

    #[inline(always)]
    pub(super) fn stack_of(&self, thread: Gc<Thread>) -> Stack {
        if thread == self.current {
            self.stack
        } else {
            thread.stack.get()
        }
    }

    #[inline(always)]
    pub fn is_yieldable(&self) -> bool {
        self.stack.unyieldable == 0
    }

    #[inline]
    pub fn coroutine_status(&self, thread: Gc<Thread>) -> CoroutineStatus {
        let stack = thread.stack.get();
        match thread.status() {
            _ if thread == self.current => CoroutineStatus::Running,
            ThreadStatus::Yielded => CoroutineStatus::Suspended,
            ThreadStatus::Failed(_) => CoroutineStatus::Dead,
            ThreadStatus::Ready if stack.offset(stack.base) > 1 => CoroutineStatus::Normal,
            ThreadStatus::Ready if stack.top == stack.base => CoroutineStatus::Dead,
            ThreadStatus::Ready => CoroutineStatus::Suspended,
        }
    }

    /// Yields the top `count` values: `return Err(vm.yield_values(count, None))`. Without a
    /// continuation, the native function returns whatever the thread is resumed with.
    #[inline]
    pub fn yield_values(&mut self, count: usize, continuation: Option<Continuation>) -> Throw {
        assert!(count <= self.top());
        if !self.is_yieldable() {
            return self.runtime_error(if self.current == self.main {
                "attempt to yield from outside a coroutine"
            } else {
                "attempt to yield across a C-call boundary"
            });
        }
        self.yield_count = count;
        continuation
            .and_then(|continuation| self.push_continuation(continuation).err())
            .unwrap_or(Throw::Yield)
    }

    /// How many values of the current frame lie under those that it yielded, if it is suspended.
    /// They are the frame's own, and not for whoever resumes it to see.
    #[inline(always)]
    pub fn values_under_yield(&self) -> usize {
        if self.current.status() != ThreadStatus::Yielded {
            return 0;
        }
        std::hint::cold_path();
        let base = self.stack.offset(self.stack.base);
        self.current.yielded_from.get().saturating_sub(base)
    }

    /// Resumes `thread` with the top `arguments` values, and replaces them with what comes back.
    #[inline(always)]
    pub fn resume(&mut self, thread: Gc<Thread>, arguments: usize) -> Result<Resumed, Throw> {
        assert!(arguments <= self.top(), "the arguments are on the stack");
        let Some((function, link)) = self.plain_yield_of(thread, arguments) else {
            return self.resume_anyhow(thread, arguments);
        };
        let resumer = self.current;
        self.stack.top = self.stack.top.wrapping_sub(arguments);
        // SAFETY: the coroutine has room for the arguments, and its caller's registers reach as far
        // as the results that it wants.
        unsafe {
            copy_few(self.stack.top, function, arguments);
            let (instr, mut filled) = (link.instr(), arguments + 1);
            while filled < (*instr).c.into() {
                std::hint::cold_path();
                (*function.add(filled - 1)).set(Value::NIL);
                filled += 1;
            }
            self.switch_to_other(thread);
            (self.stack.base, self.stack.top, self.stack.pc) = (
                link.caller_base(function),
                function.add(arguments),
                instr.add(1),
            );
        }
        thread.status.set(ThreadStatus::Ready);
        let resumed = self.run_coroutine(Some(resumer), Step::Run);
        self.return_to(resumer, resumed)
    }

    /// The slot and the link of the call that has suspended `thread`, if all that resuming takes is
    /// to return from there to a Lua function.
    #[inline(always)]
    fn plain_yield_of(&self, thread: Gc<Thread>, arguments: usize) -> Option<(*mut Slot, Link)> {
        let is_plain = thread.status() == ThreadStatus::Yielded
            && thread != self.current
            && thread.hook().is_none()
            && (1..MAX_HOST_DEPTH - 1).contains(&self.depth)
            && thread.continuations.borrow().is_empty();
        // SAFETY: nothing changes the record of a thread that is not current, and a slot precedes every frame.
        unsafe {
            let stack = is_plain.then(|| &*thread.stack.as_ptr())?;
            let (function, link) = (stack.base.sub(1), Link::of(stack.base.sub(1)));
            ((*function).tag() == Tag::Native
                && link.is_plain(Kind::Call)
                && function.wrapping_add(arguments) <= stack.limit)
                .then_some((function, link))
        }
    }

    #[inline(never)]
    fn resume_anyhow(&mut self, thread: Gc<Thread>, arguments: usize) -> Result<Resumed, Throw> {
        let kept = self.top() - arguments;
        let (resumer, source) = (self.current, self.stack.top.wrapping_sub(arguments));
        let status = self.coroutine_status(thread);
        // The reference takes any thread whose frame is empty for a dead one.
        let is_empty = |stack: Stack| stack.top == stack.base;
        let seems_dead = status != CoroutineStatus::Suspended && is_empty(self.stack_of(thread));
        self.truncate(kept);
        match status {
            CoroutineStatus::Suspended => {}
            _ if seems_dead || status == CoroutineStatus::Dead => {
                return self.refuse("cannot resume dead coroutine");
            }
            _ => return self.refuse("cannot resume non-suspended coroutine"),
        }
        self.switch_to(thread);
        if !self.try_reserve(arguments) {
            self.switch_to(resumer);
            return self.refuse("too many arguments to resume");
        }
        // SAFETY: the arguments are still in the resumer's stack, which has not changed.
        (0..arguments).for_each(|index| self.stack.push(unsafe { (*source.add(index)).get() }));
        let resumed = self.resume_current(Some(resumer), arguments);
        self.return_to(resumer, resumed)
    }

    /// Switches back, and takes along what the coroutine has left on its top.
    #[inline(always)]
    fn return_to(&mut self, resumer: Gc<Thread>, resumed: Resumed) -> Result<Resumed, Throw> {
        let count = match resumed {
            Resumed::Yielded(count) | Resumed::Returned(count) => count,
            Resumed::Failed(_) => 1,
        };
        self.stack.top = self.stack.top.wrapping_sub(count);
        let source = self.stack.top;
        self.switch_to_other(resumer);
        let is_easy = count <= 1 && self.stack.has_room(2);
        if !is_easy && !self.try_reserve(count + 1) {
            return self.refuse("too many results to resume");
        }
        // SAFETY: the results are still in the coroutine's stack, which has not changed.
        unsafe { copy_few(source, self.stack.top, count) };
        self.stack.top = self.stack.top.wrapping_add(count);
        Ok(resumed)
    }

    #[cold]
    fn refuse(&mut self, message: &str) -> Result<Resumed, Throw> {
        self.push_bytes(message.as_bytes())
            .map(|_| Resumed::Failed(Throw::Error))
    }

    /// Resumes the current thread, which has yielded or holds a function below the top `arguments`
    /// values, and leaves what comes back on its top. `resumer` is kept alive meanwhile.
    #[inline]
    pub fn resume_current(&mut self, resumer: Option<Gc<Thread>>, arguments: usize) -> Resumed {
        let thread = self.current;
        if self.depth + 1 >= MAX_HOST_DEPTH {
            self.truncate(self.top() - arguments);
            let kind = self.throw_message(Throw::Error, b"C stack overflow");
            let message = self.take_error(kind);
            self.stack.push(message);
            return Resumed::Failed(kind);
        }
        if self.depth == 0 {
            self.arrive_from_host();
        }
        let step = match thread.status.replace(ThreadStatus::Ready) {
            ThreadStatus::Yielded => self.step_after_yield(arguments),
            _ => {
                let distance = self
                    .top()
                    .checked_sub(arguments + 1)
                    .expect("the function is on the stack");
                let function = self.stack.base.wrapping_add(distance);
                // SAFETY: the slot is in the current frame.
                unsafe {
                    Link::new(Kind::Host, distance, 0)
                        .with(link::STOP)
                        .store(function)
                };
                thread.body.set(self.stack.offset(function) as u32);
                Step::Call(function)
            }
        };
        self.run_coroutine(resumer, step)
    }

    #[inline(always)]
    fn run_coroutine(&mut self, resumer: Option<Gc<Thread>>, step: Step) -> Resumed {
        let thread = self.current;
        self.depth += 1;
        thread.resumer.set(resumer);
        let unyieldable = std::mem::replace(&mut self.stack.unyieldable, 0);
        let was_in_hook = std::mem::replace(&mut self.is_in_hook, false);
        let body = thread.body.get() as usize;
        let outcome = self.drive_briefly(body, step);
        self.depth -= 1;
        self.is_in_hook = was_in_hook;
        self.stack.unyieldable = unyieldable;
        thread.resumer.set(None);
        match outcome {
            Ok(()) => {
                self.stack.base = self.stack.at(1);
                Resumed::Returned(self.stack.offset(self.stack.top) - body)
            }
            Err(Throw::Yield) => {
                thread.status.set(ThreadStatus::Yielded);
                thread.direct_vm.set(std::ptr::null_mut());
                let top = self.stack.offset(self.stack.top);
                thread.yielded_from.set(top - self.yield_count);
                Resumed::Yielded(self.yield_count)
            }
            Err(kind) => self.fail(kind),
        }
    }

    /// The frames of a coroutine that fails stay, for a traceback.
    #[cold]
    fn fail(&mut self, kind: Throw) -> Resumed {
        self.current.status.set(ThreadStatus::Failed(kind));
        let value: Value = self.take_error(kind);
        self.cover_registers();
        self.stack.push(value);
        Resumed::Failed(kind)
    }

    #[inline(always)]
    fn step_after_yield(&mut self, arguments: usize) -> Step {
        if self.callee().as_closure().is_some() {
            // A hook yielded.
            self.stack.top = self.stack.top.wrapping_sub(arguments);
            return Step::Run;
        }
        let frame = self.stack.offset(self.stack.base);
        if self
            .current
            .continuations
            .borrow()
            .last()
            .is_some_and(|continuation| continuation.frame == frame)
        {
            return Step::Continue(Resumption::Returned);
        }
        Step::Return(arguments)
    }
}
