//! The interpreter's registers, and the ways for a handler to go on.
//!
//! A handler ends by calling the next one, which an optimised build turns into a jump. So each has
//! a branch of its own for the processor to predict, and the [`Cursor`] stays in registers. That
//! takes a handler which lends none of its locals to a call. Code that may do so is [performed]
//! by a function of its own, which returns where to go on. Where the jumps cannot be relied on,
//! every entry in the table of handlers is one that returns to a loop.
//!
//! No bounds are checked: the compiler or the verifier has made sure that every register, upvalue
//! and jump target exists, and `Enter` that the registers fit in the stack. A handler is only given
//! a cursor at an instruction of its own operation, and only moves it to another of a live frame.
//!
//! [performed]: Cursor::perform

use crate::code::Instr;
use crate::feedback::FieldSite;
use crate::heap::Gc;
use crate::object::{Closure, Upvalue};
use crate::value::{Slot, Value};
use crate::vm::driver::Step;
use crate::vm::{Throw, Vm};

pub(super) type Handler = fn(*mut Vm, *const Instr, *mut Slot, &'static Handlers) -> Flow;

/// A handler for each [code](Instr::code).
pub(super) struct Handlers(pub(super) [Handler; 256]);

pub(super) static PAUSES: Handlers = Handlers([|_, pc, base, _| Flow { pc, base }; 256]);

/// Where to go on. With no `pc`, the driver is to take the VM's pending step.
#[derive(Clone, Copy)]
pub(super) struct Flow {
    pub(super) pc: *const Instr,
    pub(super) base: *mut Slot,
}

/// An instruction of a running frame. The stack's record is only up to date after [`Cursor::save`].
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    pub(super) vm: *mut Vm,
    pub(super) pc: *const Instr,
    pub(super) base: *mut Slot,
    pub(super) handlers: &'static Handlers,
}

/// How to run the instruction that a handler has come to.
pub(super) trait Next {
    fn run(at: Cursor) -> Flow;
}

/// By its handler.
pub(super) struct Dispatch;
/// By whoever performed the code.
pub(super) struct Pause;

impl Next for Dispatch {
    #[inline(always)]
    fn run(at: Cursor) -> Flow {
        at.enter(at.handlers.0[usize::from(at.instr().code.get())])
    }
}

impl Next for Pause {
    #[inline(always)]
    fn run(Cursor { pc, base, .. }: Cursor) -> Flow {
        Flow { pc, base }
    }
}

/// Defines a function of a cursor with the signature of a [`Handler`].
macro_rules! handler {
    ($(#[$attribute:meta])* fn $name:ident $(<$($type:ident: $bound:path),*>)?
        ($at:ident $(, $extra:ident: $extra_type:ty)?) $body:block) => {
        $(#[$attribute])*
        fn $name $(<$($type: $bound),*>)? (
            vm: *mut $crate::vm::Vm,
            pc: *const $crate::code::Instr,
            base: *mut $crate::value::Slot,
            handlers: &'static $crate::interpreter::cursor::Handlers,
            $($extra: $extra_type)?
        ) -> $crate::interpreter::cursor::Flow {
            let $at = $crate::interpreter::cursor::Cursor { vm, pc, base, handlers };
            $body
        }
    };
}
pub(super) use handler;

impl Cursor {
    /// No such reference is used after another has been.
    #[inline(always)]
    pub(super) fn vm<'a>(self) -> &'a mut Vm {
        // SAFETY: the interpreter has the VM to itself.
        unsafe { &mut *self.vm }
    }

    #[inline(always)]
    pub(super) fn instr<'a>(self) -> &'a Instr {
        // SAFETY: the frame keeps its code alive.
        unsafe { &*self.pc }
    }

    #[inline(always)]
    pub(super) fn address(self, register: u8) -> *mut Slot {
        self.base.wrapping_add(register.into())
    }

    /// A register, or a slot just above one.
    #[inline(always)]
    pub(super) fn slot<'a>(self, register: u8, offset: usize) -> &'a Slot {
        // SAFETY: see the module's header.
        unsafe { &*self.base.add(register.into()).add(offset) }
    }

    /// Register A, or a slot just above it.
    #[inline(always)]
    pub(super) fn target<'a>(self, offset: usize) -> &'a Slot {
        self.slot(self.instr().a, offset)
    }

    #[inline(always)]
    pub(super) fn closure(self) -> Gc<Closure> {
        // SAFETY: the slot below a Lua frame holds its closure.
        unsafe { Gc::from_address((*self.base.sub(1)).bits.get() as usize) }
    }

    #[inline(always)]
    pub(super) fn upvalue(self, index: u8) -> Gc<Upvalue> {
        // SAFETY: see the module's header.
        unsafe { *self.closure().tail::<Gc<Upvalue>>().add(index.into()) }
    }

    /// Only for the operations on a field.
    #[inline(always)]
    pub(super) fn field_site<'a>(self) -> &'a FieldSite {
        // SAFETY: those have a site, which lives as long as the function.
        unsafe { &*(self.instr().aux.get() as *const FieldSite) }
    }

    /// To be called before anything that can look at the frames or move the stack.
    #[inline(always)]
    pub(super) fn save(self) {
        let stack = &mut self.vm().stack;
        (stack.pc, stack.base) = (self.pc, self.base);
    }

    /// The same instruction, after something that may have moved the stack.
    #[inline(always)]
    pub(super) fn reload(self) -> Cursor {
        self.at(self.pc, self.vm().stack.base)
    }

    #[inline(always)]
    pub(super) fn at(self, pc: *const Instr, base: *mut Slot) -> Cursor {
        Cursor { pc, base, ..self }
    }

    #[inline(always)]
    pub(super) fn ahead(self, count: usize) -> Cursor {
        self.at(self.pc.wrapping_add(count), self.base)
    }

    /// Where this instruction jumps to.
    #[inline(always)]
    pub(super) fn destination(self) -> Cursor {
        let distance = self.instr().aux.get() as i32 as isize;
        self.at(self.pc.wrapping_byte_offset(distance), self.base)
    }

    #[inline(always)]
    pub(super) fn next<N: Next>(self) -> Flow {
        N::run(self.ahead(1))
    }

    /// Ends an instruction that puts a value in register A.
    #[inline(always)]
    pub(super) fn give<N: Next>(self, value: impl Into<Value>) -> Flow {
        self.target(0).set(value.into());
        self.next::<N>()
    }

    /// Hands over to the driver.
    #[inline(always)]
    pub(super) fn leave(self, step: Result<Step, Throw>) -> Flow {
        self.vm().backend.pending = step;
        Pause::run(self.at(std::ptr::null(), self.base))
    }

    #[inline(always)]
    pub(super) fn enter(self, handler: Handler) -> Flow {
        handler(self.vm, self.pc, self.base, self.handlers)
    }

    /// Goes on in another handler, which keeps the rarer cases out of this one.
    #[inline(always)]
    pub(super) fn divert(self, rest: impl FnOnce(Cursor) -> Flow) -> Flow {
        handler! {
            #[inline(never)]
            fn diverted(at, rest: impl FnOnce(Cursor) -> Flow) { rest(at) }
        }
        diverted(self.vm, self.pc, self.base, self.handlers, rest)
    }

    /// Has `work`, which may be any code, say where to go on.
    #[inline(always)]
    pub(super) fn perform(self, work: impl FnOnce(Cursor) -> Result<Flow, Throw>) -> Flow {
        handler! {
            #[inline(never)]
            fn performed(at, work: impl FnOnce(Cursor) -> Result<Flow, Throw>) {
                work(at).unwrap_or_else(|kind| at.leave(Err(kind)))
            }
        }
        self.divert(
            #[inline(always)]
            |at| {
                let flow = performed(at.vm, at.pc, at.base, &PAUSES, work);
                if flow.pc.is_null() {
                    return flow;
                }
                Dispatch::run(at.at(flow.pc, flow.base))
            },
        )
    }

    /// Runs the instruction by the generic path.
    #[inline(always)]
    pub(super) fn generic(self) -> Flow {
        std::hint::cold_path();
        self.perform(Cursor::run_generic)
    }

    /// As [`Cursor::generic`], for code that is being performed.
    #[inline(always)]
    pub(super) fn run_generic(self) -> Result<Flow, Throw> {
        self.save();
        let step = self.vm().run_generic()?;
        Ok(self.proceed(step))
    }

    /// Takes a step that needs no driver, or else hands it over.
    #[inline(always)]
    pub(super) fn proceed(self, step: Step) -> Flow {
        let stack = &self.vm().stack;
        if let Step::Call(function) = step {
            // SAFETY: a step names a slot of the stack.
            let callee = unsafe { (*function).get() };
            if let Some(closure) = callee.as_closure() {
                return self.start(function, closure);
            }
        }
        match step {
            Step::Run => Pause::run(self.at(stack.pc, stack.base)),
            step => self.leave(Ok(step)),
        }
    }

    /// Goes to the start of `closure`, which is in the slot `function` with its link.
    #[inline(always)]
    pub(super) fn start(self, function: *mut Slot, closure: Gc<Closure>) -> Flow {
        Pause::run(self.at(closure.proto.enter.get(), function.wrapping_add(1)))
    }

    /// A back edge is a safepoint only now and then, so an instruction that may take long asks this
    /// first, and leaves an interrupt to the generic path.
    #[inline(always)]
    pub(super) fn is_interrupted(self) -> bool {
        self.vm()
            .heap
            .signals
            .is_raised(crate::signal::Signal::Interrupt)
    }

    /// Answers signals, with the live values below `top`, then goes on at the next instruction.
    #[inline(always)]
    pub(super) fn next_after_safepoint(self, top: *mut Slot) -> Result<Flow, Throw> {
        let vm = self.vm();
        if !vm.heap.signals.any() {
            return Ok(self.next::<Pause>());
        }
        std::hint::cold_path();
        (vm.stack.pc, vm.stack.base, vm.stack.top) = (self.pc, self.base, top);
        vm.safepoint()?;
        vm.stack.pc = self.ahead(1).pc;
        Ok(self.leave(Ok(Step::Run)))
    }
}

/// Where an instruction has one of its values.
pub(super) trait Operand {
    fn of(at: Cursor) -> Value;
}

macro_rules! operands {
    ($($(#[$doc:meta])* $name:ident = |$at:ident| $value:expr;)*) => {$(
        $(#[$doc])*
        pub(super) struct $name;

        impl Operand for $name {
            #[inline(always)]
            fn of($at: Cursor) -> Value {
                $value
            }
        }
    )*};
}

operands! {
    A = |at| at.target(0).get();
    B = |at| at.slot(at.instr().b.get(), 0).get();
    C = |at| at.slot(at.instr().c, 0).get();
    /// The constant whose tag is `c` and whose payload is `aux`.
    // SAFETY: translation stored a constant of the function, which keeps it alive.
    K = |at| unsafe { at.instr().constant() };
    IntK = |at| (at.instr().aux.get() as i64).into();
    SmallK = |at| i64::from(at.instr().b.get()).into();
    /// The constant that a field's site has.
    SiteK = |at| at.field_site().constant;
    UpA = |at| at.upvalue(at.instr().a).value();
    UpB = |at| at.upvalue(at.instr().b.get()).value();
}
