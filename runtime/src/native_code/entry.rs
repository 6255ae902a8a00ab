//! Going from the interpreter into native code.

use std::any::Any;
use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::Relaxed;

use super::EntryPoint;
use crate::code::Instr;
use crate::heap::Gc;
use crate::hint::by_words;
use crate::machine_stack::with_ample_room;
use crate::object::Proto;
use crate::stress::sweep;
use crate::value::Slot;
use crate::vm::driver::Step;
use crate::vm::link::called_slot;
use crate::vm::{Throw, Vm};

/// What the runtime asks of a compiler.
pub trait Compiler: Any {
    /// The current frame is at an entry point that has no code, and has been there another
    /// [period](Vm::set_compiler) of times.
    fn on_hot(&mut self, vm: &mut Vm, proto: Gc<Proto>, entry: EntryPoint);

    /// Answers [`crate::signal::Signal::Compiled`].
    fn install_finished(&mut self, vm: &mut Vm);
}

/// How native code ended: with `status` results from `slot` on, the slot that was called, or with
/// [`EXITED`] or [`UNWOUND`].
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Outcome {
    pub status: isize,
    pub slot: *mut Slot,
}

/// The interpreter has to finish the call. A native caller may wait for that, and then go on.
pub const EXITED: isize = -1;
/// No native frame may go on. Each one completes its Lua frame, if need be, and returns this.
pub const UNWOUND: isize = -2;

/// In place of the number of arguments, when a trace calls itself: each parameter has one, and the
/// frames below may not be complete.
pub const RECURSIVE: usize = usize::MAX;

/// Calls native code with the state, the frame's base and the number of arguments.
pub type Trampoline =
    unsafe extern "C" fn(vm: *mut Vm, base: *mut Slot, arguments: usize, code: usize) -> Outcome;

#[repr(C)]
pub(crate) struct Backend {
    compiler: Option<Box<dyn Compiler>>,
    trampoline: Option<Trampoline>,
    /// How many calls or iterations pass between two safepoints in the interpreter.
    pub(crate) period: u8,
    /// What the interpreter is to do after native code has exited or unwound.
    pub(crate) pending: Result<Step, Throw>,
    /// How many entries into native code are on the machine stack.
    depth: u32,
    pub(super) stack_limit: usize,
}

impl Default for Backend {
    fn default() -> Self {
        Backend {
            compiler: None,
            trampoline: None,
            period: u8::MAX,
            pending: Ok(Step::Run),
            depth: 0,
            stack_limit: 0,
        }
    }
}

impl Backend {
    /// How many calls or iterations pass before the first safepoint. A sweep hears of every back
    /// edge.
    pub(crate) fn first_period(&self) -> u8 {
        if sweep::is_on() { 1 } else { self.period }
    }
}

/// An Arm core may run instructions that it fetched before another core rewrote them, even after
/// that core has flushed the caches and released a lock, until it passes a barrier of its own.
#[inline(always)]
fn discard_fetched_instructions() {
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the barrier changes no register and no memory.
    unsafe {
        std::arch::asm!("isb", options(nostack, preserves_flags));
    }
}

impl Vm {
    /// Sets the compiler, which hears of every `period`th call or iteration. To be called before
    /// any code has run.
    pub fn set_compiler(&mut self, compiler: Box<dyn Compiler>, period: u8) {
        (self.backend.compiler, self.backend.period) = (Some(compiler), period.max(2));
    }

    /// # Safety
    /// The function stays valid for as long as any trace is installed.
    pub unsafe fn set_trampoline(&mut self, trampoline: Trampoline) {
        self.backend.trampoline = Some(trampoline);
    }

    /// Runs `body`, which must run no Lua code, if there is a compiler.
    #[inline]
    pub fn with_compiler<T>(
        &mut self,
        body: impl FnOnce(&mut dyn Compiler, &mut Vm) -> T,
    ) -> Option<T> {
        // The compiler owns the installed code, so a panic must leak it rather than drop it.
        let mut compiler = ManuallyDrop::new(self.backend.compiler.take()?);
        let result = with_ample_room(|| body(&mut **compiler, self));
        self.backend.compiler = Some(ManuallyDrop::into_inner(compiler));
        Some(result)
    }

    /// How many entries into native code are on the machine stack.
    pub fn native_depth(&self) -> u32 {
        self.backend.depth
    }

    /// Readies native code for a machine stack that it may use down to `limit`. That may be of another
    /// thread than the one before.
    #[inline(always)]
    pub(crate) fn limit_native_code(&mut self, limit: usize) {
        discard_fetched_instructions();
        if std::mem::replace(&mut self.backend.stack_limit, limit) != limit {
            self.heap.signals.rearm(limit);
        }
    }

    /// # Safety
    /// `code` is installed for the frame at `base`, which is the current one.
    #[inline(always)]
    pub(crate) unsafe fn run_native_code(
        &mut self,
        code: usize,
        base: *mut Slot,
        arguments: usize,
    ) -> Outcome {
        self.backend.depth += 1;
        // SAFETY: whoever installs code sets the trampoline first.
        let outcome =
            unsafe { self.backend.trampoline.unwrap_unchecked()(self, base, arguments, code) };
        self.backend.depth -= 1;
        self.heap.signals.mark.store(0, Relaxed);
        if outcome.status == UNWOUND && self.backend.depth == 0 {
            self.heap.offer_removed_traces();
        }
        outcome
    }

    /// Starts the current frame in its function's code, if that is not zero, without the interpreter.
    #[inline(always)]
    pub(crate) fn call_native_code(&mut self, code: usize) -> Result<Step, Throw> {
        if code == 0 || self.is_hooked() {
            return Ok(Step::Run);
        }
        // SAFETY: the code is installed for the function.
        let outcome = unsafe { self.run_native_code(code, self.stack.base, self.top()) };
        let Ok(count) = usize::try_from(outcome.status) else {
            return by_words(&self.backend.pending);
        };
        self.stack.top = outcome.slot.wrapping_add(count);
        Ok(Step::Deliver(outcome.slot))
    }

    #[inline(always)]
    pub(super) fn running_proto(&self) -> Gc<Proto> {
        self.callee()
            .as_closure()
            .expect("a Lua function is running")
            .proto
    }

    pub(super) fn report_heat(&mut self, entry: EntryPoint) {
        if !self.is_hooked() && sweep::may_compile() {
            let proto = self.running_proto();
            self.with_compiler(|compiler, vm| compiler.on_hot(vm, proto, entry));
        }
    }

    /// A function's count of calls has run out. It is then entered again.
    pub(crate) fn on_entry(&mut self, enter: &Instr) -> Result<Step, Throw> {
        if self.heap.signals.any() {
            enter.b.set(1);
            self.safepoint()?;
        }
        enter.b.set(self.backend.period);
        if self.running_proto().entry.get() == 0 {
            self.report_heat(EntryPoint::Function);
        }
        Ok(Step::Run)
    }

    /// The count of a back edge to `target` has run out. If the loop has code, the frame goes on in
    /// that, by on-stack replacement (OSR).
    pub(crate) fn on_back_edge(
        &mut self,
        edge: &Instr,
        target: *const Instr,
    ) -> Result<Step, Throw> {
        edge.b.set(self.backend.period);
        if self.heap.signals.any() {
            self.safepoint()?;
        }
        self.stack.pc = target;
        let proto = self.running_proto();
        if sweep::is_on() {
            let describe = || {
                let (line, pc) = (proto.source.line_defined, proto.index_of(edge));
                format!("instruction {pc} of the function at line {line}")
            };
            if sweep::visit_back_edge(self, std::ptr::from_ref(edge) as usize, describe) {
                edge.b.set(1);
            }
        }
        loop {
            let entry = EntryPoint::Loop(proto.index_of(self.stack.pc) as u32);
            let code = proto.inner_entry(entry).or_else(|| {
                self.report_heat(entry);
                proto.inner_entry(entry)
            });
            let Some(code) = code.filter(|_| !self.is_hooked()) else {
                return Ok(Step::Run);
            };
            edge.b.set(1);
            let start = self.stack.pc;
            // SAFETY: the code is installed for this instruction of this function.
            let outcome = unsafe { self.run_native_code(code, self.stack.base, 0) };
            debug_assert!(
                outcome.status < 0,
                "the trace of a loop leaves returning to the interpreter"
            );
            // SAFETY: a trace that exits leaves a Lua frame as the current one.
            let is_in_same_frame =
                outcome.status == EXITED && outcome.slot == unsafe { called_slot(self.stack.base) };
            if is_in_same_frame && self.stack.pc == start {
                // It may have refused to start, and would do so again at the very next iteration.
                edge.b.set(self.backend.period.div_ceil(16));
            }
            // A trace that has taken the back edge of an outer loop has kept that from being counted.
            if !is_in_same_frame || self.stack.pc >= start {
                return by_words(&self.backend.pending);
            }
        }
    }
}
