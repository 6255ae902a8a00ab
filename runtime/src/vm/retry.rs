//! Second tries, so that nothing fails for lack of memory before a full collection.
//!
//! Allocation cannot collect, since its caller may hold values that no root reaches. So the caller
//! tries again from a point where it knows which those are. That collection runs no finalizer and no
//! other Lua code, but it may move any stack.

use super::{Throw, Vm};
use crate::heap::Gc;
use crate::object::{NativeFn, Str};
use crate::value::Value;

impl Vm {
    /// Runs `work`, and again after a full collection if it lacks memory. A try that fails must
    /// have had no effect, and every live value must be below the top.
    #[inline(always)]
    pub fn retrying<T>(&mut self, work: impl Fn(&mut Vm) -> Result<T, Throw>) -> Result<T, Throw> {
        self.retrying_with([], work)
    }

    /// As [`Vm::retrying`], where `kept` need not be on the stack.
    #[inline(always)]
    pub fn retrying_with<T, const COUNT: usize>(
        &mut self,
        kept: [Value; COUNT],
        work: impl Fn(&mut Vm) -> Result<T, Throw>,
    ) -> Result<T, Throw> {
        match work(self) {
            Err(Throw::Memory) => self.retry(kept, work),
            outcome => outcome,
        }
    }

    /// The second try of [`Vm::retrying_with`].
    #[cold]
    #[inline(never)]
    pub fn retry<T, const COUNT: usize>(
        &mut self,
        kept: [Value; COUNT],
        work: impl Fn(&mut Vm) -> Result<T, Throw>,
    ) -> Result<T, Throw> {
        self.collect_in_emergency(&kept);
        work(self)
    }

    /// As [`Vm::retrying`], for a whole library function whose only effect is to push values.
    pub(crate) fn restarting(&mut self, function: NativeFn) -> Result<usize, Throw> {
        let arguments = self.top();
        match function(self) {
            Err(Throw::Memory) => {
                self.truncate(arguments);
                self.retry([], function)
            }
            outcome => outcome,
        }
    }

    /// Gives back all the memory that it can, and keeps `kept` alive beside what is below the top.
    #[cold]
    pub fn collect_in_emergency(&mut self, kept: &[Value]) {
        self.heap.exhausted();
        if !self.heap.is_starved() {
            return;
        }
        self.stack.shrink(&mut self.heap);
        let kept: Vec<_> = kept.iter().filter_map(|value| value.as_object()).collect();
        self.with_roots(&kept, |vm, roots| vm.heap.collect(roots));
    }

    /// As [`Vm::reserve`], but it may collect, and never passes the memory limit.
    #[inline(always)]
    pub fn reserve_or_collect(&mut self, count: usize) -> Result<(), Throw> {
        #[cold]
        #[inline(never)]
        fn grow(vm: &mut Vm, count: usize) -> Result<(), Throw> {
            vm.retrying(|vm| vm.grow_stack(count))
        }
        self.stack.move_if_stressed(&self.heap);
        if self.stack.has_room(count) {
            Ok(())
        } else {
            grow(self, count)
        }
    }

    /// As [`Vm::try_reserve`], but it may collect.
    #[inline(always)]
    pub(crate) fn try_reserve_or_collect(&mut self, count: usize) -> bool {
        self.try_reserve(count)
            || self.heap.is_starved()
                && self.retry([], move |vm| Ok(vm.try_reserve(count))) == Ok(true)
    }

    /// As [`crate::heap::Heap::new_string`], but it may collect.
    #[inline(always)]
    pub fn new_string(&mut self, bytes: &[u8]) -> Result<Gc<Str>, Throw> {
        match self.heap.new_string(bytes) {
            Ok(string) => Ok(string),
            Err(_) => self.retry([], move |vm| Ok(vm.heap.new_string(bytes)?)),
        }
    }
}
