//! Answering signals: collecting, finalizing, and calling the host's interrupt handler.

use super::{Activity, Throw, Vm, link};
use crate::bytecode::until_nul;
use crate::heap::{Gc, Header, Rescue, Roots};
use crate::object::Event;
use crate::object::table::flag;
use crate::signal::Signal;
use crate::value::{Value, View};

/// How many finalizers may run out of memory as a state closes before collections are rationed.
const FEW_FAILURES: usize = 16;

/// It may stop the script by giving an error, and raise the signal again to make that stick.
pub type InterruptHandler = fn(&mut Vm) -> Result<(), Throw>;
/// Lists the values that the host keeps alive from outside the heap.
pub type HostRoots = fn(&mut Vm) -> Vec<Value>;

impl Vm {
    /// Answers all signals. Every live value must be below the top.
    #[cold]
    pub fn safepoint(&mut self) -> Result<(), Throw> {
        self.sample(Activity::Program);
        self.heap.signals.take(Signal::Hook);
        if self.heap.signals.take(Signal::Compiled) {
            self.with_compiler(|compiler, vm| compiler.install_finished(vm));
        }
        self.check_interrupt()?;
        if self.heap.signals.take(Signal::Break) {
            return Err(self.error("interrupted!"));
        }
        self.collect_if_due()
    }

    /// The collector's part of [`Vm::safepoint`].
    pub fn collect_if_due(&mut self) -> Result<(), Throw> {
        if self.heap.signals.is_raised(Signal::Collect) {
            self.answer_collect();
        }
        if !self.heap.pacer.is_running {
            // Finalizers that are left over wait for the end of the next cycle.
            self.heap.signals.take(Signal::Finalize);
        }
        self.run_finalizers()
    }

    /// For a native function that may run long. It does not collect, unless the handler does.
    #[inline(always)]
    pub fn check_interrupt(&mut self) -> Result<(), Throw> {
        if self.heap.signals.take(Signal::Interrupt) {
            self.interrupt()
        } else {
            Ok(())
        }
    }

    #[cold]
    fn interrupt(&mut self) -> Result<(), Throw> {
        self.interrupt_handler
            .map_or(Ok(()), |handler| handler(self))
    }

    /// Answers [`Signal::Collect`] alone. It may move the stack.
    pub fn answer_collect(&mut self) {
        self.stack.shrink(&mut self.heap);
        self.collect_step_keeping(&[]);
    }

    /// The step of the collector that is due. It neither moves the stack nor runs finalizers.
    pub(crate) fn collect_step_keeping(&mut self, objects: &[Gc<Header>]) {
        if self.heap.pacer.is_running || self.heap.is_starved() {
            self.with_roots(objects, |vm, roots| vm.heap.step(roots));
        }
        self.heap.reset_budget();
    }

    pub(super) fn with_roots<T>(
        &mut self,
        objects: &[Gc<Header>],
        collect: impl FnOnce(&mut Vm, &Roots) -> T,
    ) -> T {
        self.sample(Activity::Program);
        self.trim_patterns();
        let mut values = self.host_roots.map_or_else(Vec::new, |list| list(self));
        values.extend([
            self.main.into(),
            self.registry.into(),
            self.error,
            self.memory_message,
        ]);
        values.extend(&self.c_roots);
        values.extend(self.metatables.map(Value::from));
        self.current.stack.set(self.stack);
        let result = collect(
            self,
            &Roots {
                thread: self.current,
                values: &values,
                objects,
            },
        );
        self.sample(Activity::Collector);
        result
    }

    /// `collectgarbage("collect")`.
    pub fn collect(&mut self) -> Result<(), Throw> {
        self.stack.shrink(&mut self.heap);
        self.with_roots(&[], |vm, roots| vm.heap.collect(roots));
        self.run_finalizers()
    }

    /// `collectgarbage("step")`: says whether a cycle ended.
    pub fn collect_by(&mut self, bytes: usize) -> Result<bool, Throw> {
        self.stack.shrink(&mut self.heap);
        let has_ended = self.with_roots(&[], |vm, roots| vm.heap.step_by(roots, bytes));
        self.run_finalizers().map(|()| has_ended)
    }

    /// To a finalizer it seems stopped, as in the reference.
    pub fn is_collector_running(&self) -> bool {
        self.heap.pacer.is_running && !self.is_finalizing
    }

    pub fn set_collector_running(&mut self, is_running: bool) {
        self.heap.pacer.is_running = is_running;
    }

    /// `collectgarbage("setpause")`.
    pub fn set_collector_pause(&mut self, percent: u32) -> u32 {
        std::mem::replace(&mut self.heap.pacer.pause, percent)
    }

    /// `collectgarbage("setstepmul")`.
    pub fn set_collector_step_multiplier(&mut self, percent: u32) -> u32 {
        std::mem::replace(&mut self.heap.pacer.step_multiplier, percent.max(40))
    }

    /// Runs those that are due. Within one of them, the rest are left to the loop that called it.
    fn run_finalizers(&mut self) -> Result<(), Throw> {
        if !self.heap.signals.take(Signal::Finalize) || self.is_finalizing {
            return Ok(());
        }
        while let Some(object) = self.heap.doomed.pop_front() {
            if let Err(kind) = self.finalize(object) {
                self.heap.signals.raise(Signal::Finalize);
                return Err(kind);
            }
        }
        Ok(())
    }

    fn finalize(&mut self, object: Value) -> Result<(), Throw> {
        match object.view() {
            View::Table(table) => table.set_flag(flag::FINALIZABLE, false),
            View::Userdata(userdata) => userdata.has_finalizer.set(false),
            _ => {}
        }
        let finalizer = self.metamethod(object, Event::Gc);
        if !finalizer.is_function() {
            return Ok(());
        }
        self.push_all(&[finalizer, object])?;
        let was_in_hook = self.current.is_in_hook.replace(true);
        self.is_finalizing = true;
        let outcome = self.protect(2, None, |vm| vm.call_flagged(1, Some(0), link::FINALIZER));
        self.is_finalizing = false;
        self.current.is_in_hook.set(was_in_hook);
        let Err(kind) = outcome else { return Ok(()) };
        let value = self.pop();
        if kind != Throw::Error {
            return Err(self.throw_as(kind, value));
        }
        let message = value
            .as_str()
            .map_or(&b"no message"[..], |message| message.bytes());
        Err(self.throw_parts(
            Throw::Finalizer,
            &[b"error in __gc metamethod (", until_nul(message), b")"],
        ))
    }

    /// Runs every finalizer that is left, on the main thread, and ignores their errors. Once it is
    /// interrupted it runs only native ones, which release what the host owns.
    pub fn close(&mut self) {
        self.switch_to(self.main);
        self.cover_registers();
        let level = self.stack.start;
        self.stack.close_upvalues(&mut self.heap, level);
        // A step of the collector would find objects that get a finalizer from here on.
        self.heap.pacer.is_running = false;
        self.heap.doom_all();
        let (mut failures, mut is_stopped) = (0usize, false);
        while !self.heap.doomed.is_empty() {
            if !is_stopped && let Err(kind) = self.check_interrupt() {
                self.take_error(kind);
                is_stopped = true;
            }
            // A full collection for each finalizer that fails anyway would take quadratic time.
            self.heap.set_rescue(match failures {
                _ if is_stopped => Rescue::Never,
                ..FEW_FAILURES => Rescue::Always,
                _ if failures.is_power_of_two() => Rescue::Always,
                _ => Rescue::AfterGrowth,
            });
            let Some(object) = self.heap.doomed.pop_front() else {
                break;
            };
            if is_stopped && self.metamethod(object, Event::Gc).as_closure().is_some() {
                continue;
            }
            if let Err(kind) = self.finalize(object) {
                self.take_error(kind);
                failures += usize::from(kind == Throw::Memory);
            }
        }
        self.heap.set_rescue(Rescue::Always);
        // As in the reference, what got a finalizer meanwhile goes without.
        self.heap.doom_all();
        self.heap.doomed.clear();
    }
}
