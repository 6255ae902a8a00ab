//! Switching threads: resuming and yielding.

use super::driver::Step;
use super::link::{self, Kind, Link};
use super::{Continuation, MAX_HOST_DEPTH, Resumption, Stack, Throw, Vm};
use crate::heap::Gc;
use crate::object::{Thread, ThreadStatus};
use crate::signal::Signal;
use crate::value::Value;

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
        self.current.stack.set(Stack::read(&self.stack));
        self.replace_current(thread);
    }

    /// The second half of a switch, once the record of the current thread is up to date.
    #[inline(always)]
    pub(super) fn replace_current(&mut self, thread: Gc<Thread>) {
        self.heap.remember_thread(self.current);
        // SAFETY: nothing else has the record of a thread that is not current.
        (self.current, self.stack) = (thread, Stack::read(unsafe { &*thread.stack.as_ptr() }));
        // Another thread may have set the hook, and answered the signal that this one goes by.
        if thread.hook().is_some() {
            self.heap.signals.raise(Signal::Hook);
        }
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
            ThreadStatus::Yielded if thread.is_waiting() => CoroutineStatus::Normal,
            ThreadStatus::Yielded => CoroutineStatus::Suspended,
            ThreadStatus::Failed(_) => CoroutineStatus::Dead,
            // The host's own frame is on the main thread, and its values are no call to start.
            ThreadStatus::Ready if thread == self.main => CoroutineStatus::Normal,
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

    /// [`Vm::resume`], whatever the state of the thread.
    #[inline(never)]
    pub(super) fn resume_anyhow(
        &mut self,
        thread: Gc<Thread>,
        arguments: usize,
    ) -> Result<Resumed, Throw> {
        let kept = self.top() - arguments;
        let (resumer, source) = (self.current, self.stack.top.wrapping_sub(arguments));
        let status = self.coroutine_status(thread);
        // The reference takes a thread for a dead one if it is in a call whose frame is empty.
        let is_empty = |stack: Stack| stack.top == stack.base && stack.offset(stack.base) > 1;
        let seems_dead = thread.status() == ThreadStatus::Ready && is_empty(self.stack_of(thread));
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
            return self.resume_after_collecting(thread, arguments);
        }
        // SAFETY: the arguments are still in the resumer's stack, which has not changed.
        (0..arguments).for_each(|index| self.stack.push(unsafe { (*source.add(index)).get() }));
        let resumed = self.resume_current(Some(resumer), arguments);
        self.return_to(resumer, resumed)
    }

    /// The coroutine has no room for the arguments, which lie above the top.
    #[cold]
    fn resume_after_collecting(
        &mut self,
        thread: Gc<Thread>,
        arguments: usize,
    ) -> Result<Resumed, Throw> {
        self.stack.top = self.stack.top.wrapping_add(arguments);
        self.collect_in_emergency(&[thread.into()]);
        if self.on_thread(thread, |vm| vm.try_reserve(arguments)) {
            return self.resume_anyhow(thread, arguments);
        }
        self.truncate(self.top() - arguments);
        self.refuse("too many arguments to resume")
    }

    /// Collects to make room for the `count` results that lie above the top of `thread`.
    #[cold]
    fn reserve_for_results(&mut self, thread: Gc<Thread>, count: usize) -> bool {
        let move_top = |vm: &mut Vm, by: isize| vm.stack.top = vm.stack.top.wrapping_offset(by);
        self.on_thread(thread, |vm| move_top(vm, count as isize));
        self.collect_in_emergency(&[thread.into()]);
        self.on_thread(thread, |vm| move_top(vm, -(count as isize)));
        self.try_reserve(count + 1)
    }

    /// Switches back, and takes along what the coroutine has left on its top.
    pub(super) fn return_to(
        &mut self,
        resumer: Gc<Thread>,
        resumed: Resumed,
    ) -> Result<Resumed, Throw> {
        let count = match resumed {
            Resumed::Yielded(count) | Resumed::Returned(count) => count,
            Resumed::Failed(_) => 1,
        };
        self.stack.top = self.stack.top.wrapping_sub(count);
        let thread = self.current;
        self.switch_to_other(resumer);
        if !self.try_reserve(count + 1) && !self.reserve_for_results(thread, count) {
            return self.refuse("too many results to resume");
        }
        let source = thread.stack.get().top;
        // SAFETY: the results are still in the coroutine's stack, above its top.
        (0..count).for_each(|index| self.stack.push(unsafe { (*source.add(index)).get() }));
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
            return self.refuse_to_nest(arguments);
        } else if !self.may_nest_here() {
            return self
                .nest_elsewhere(move |vm| vm.resume_current(resumer, arguments))
                .unwrap_or_else(|| self.refuse_to_nest(arguments));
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
        self.depth += 1;
        thread.resumer.set(resumer);
        let unyieldable = std::mem::replace(&mut self.stack.unyieldable, 0);
        let next = self.first_resumed_step(step);
        let resumed = self.finish_resuming(next);
        self.stack.unyieldable = unyieldable;
        resumed
    }

    /// The coroutines that `thread` is waiting for, directly or through others. It looks at every thread.
    pub fn coroutines_under(&self, thread: Gc<Thread>) -> impl Iterator<Item = Gc<Thread>> {
        self.heap.threads().filter(move |coroutine| {
            // A host may name any thread as the resumer, so the chain may be a circle.
            std::iter::successors(coroutine.resumer.get(), |next| next.resumer.get())
                .take(MAX_HOST_DEPTH as usize)
                .any(|resumer| resumer == thread)
        })
    }

    #[cold]
    fn refuse_to_nest(&mut self, arguments: usize) -> Resumed {
        self.truncate(self.top() - arguments);
        let kind = self.throw_message(Throw::Error, b"C stack overflow");
        let message = self.take_error(kind);
        self.stack.push(message);
        Resumed::Failed(kind)
    }

    fn first_resumed_step(&mut self, step: Step) -> Result<Step, Throw> {
        let Step::Return(count) = step else {
            return self.first_step(step);
        };
        let next = self.return_top(count)?;
        // SAFETY: a step names a slot of the stack, and the rest is checked.
        unsafe {
            match next {
                Step::Deliver(function)
                    if Link::of(function).is_plain(Kind::Call) && !self.is_hooked() =>
                {
                    self.resume_frames(function, Link::of(function), count)
                }
                _ => Ok(next),
            }
        }
    }

    /// Runs the current coroutine from the outcome of its first step until it stops.
    #[inline]
    pub(super) fn finish_resuming(&mut self, next: Result<Step, Throw>) -> Resumed {
        let (thread, body) = (self.current, self.current.body.get() as usize);
        let outcome = self.drive_after(body, next);
        self.depth -= 1;
        self.stack.unyieldable = 1;
        thread.resumer.set(None);
        match outcome {
            Ok(()) => {
                self.stack.base = self.stack.at(1);
                Resumed::Returned(self.stack.offset(self.stack.top) - body)
            }
            Err(Throw::Yield) => {
                thread.status.set(ThreadStatus::Yielded);
                let top = self.stack.offset(self.stack.top);
                thread.yielded_from.set((top - self.yield_count) as u32);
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
