//! A function's code, bound to a state. It is translated for the interpreter when first called.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::sync::Arc;

use super::{Closure, Str, Trusted};
use crate::bytecode::{Operand, Prototype, RegisterSet};
use crate::code::{Instr, PROLOGUE, untranslated};
use crate::feedback::Sites;
use crate::heap::traces::EntryPoint;
use crate::heap::{Gc, Header, Heap, Kind, OutOfMemory};
use crate::machine_stack::with_ample_room;
use crate::value::Value;

/// A local variable that closures capture, as the source declares it. Upvalues of different
/// variables are never the same object, unless the debug library joins them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable {
    pub id: u32,
    /// Whether it may be assigned after a closure has captured it.
    pub is_mutable: bool,
}

/// What translation makes.
pub struct Body {
    /// The [`PROLOGUE`], then one for each instruction of the source.
    pub(crate) code: Box<[Instr]>,
    pub constants: Box<[Value]>,
    pub children: Box<[Gc<Proto>]>,
    /// The captured registers that are mutable variables.
    pub assigned: RegisterSet,
    /// The id of the variable in register 0. The other registers' follow.
    pub(crate) first_variable: u32,
}

impl Body {
    /// The constant that an operand names, if it is not a register.
    #[inline(always)]
    pub fn constant(&self, operand: Operand) -> Option<Value> {
        match operand {
            Operand::Constant(index) => Some(self.constants[index as usize]),
            Operand::Register(_) => None,
        }
    }

    /// The key that an operand names, if it is a constant short string.
    pub fn field_name(&self, operand: Operand) -> Option<Gc<Str>> {
        self.constant(operand)?
            .as_str()
            .filter(|name| name.is_short())
    }

    /// The variable that a closure gets by capturing a register.
    pub fn variable(&self, register: u32) -> Variable {
        Variable {
            id: self.first_variable.wrapping_add(register),
            is_mutable: self.assigned.contains(register),
        }
    }
}

#[repr(C)]
pub struct Proto {
    header: Header,
    pub frame_size: u8,
    /// How many closures there have been, counting up to two.
    pub(crate) closure_count: Cell<u8>,
    /// The address of the function's [installed](Heap::install) native code, or zero.
    pub(crate) entry: Trusted<usize>,
    /// Where the interpreter starts a call.
    pub(crate) enter: Cell<*const Instr>,
    /// The interpreter's form of the first instruction, once there is one.
    pub(crate) code: Cell<*const Instr>,
    pub source: Arc<Prototype>,
    /// The variable of each upvalue.
    pub variables: Box<[Variable]>,
    pub(crate) body: OnceCell<Body>,
    pub sites: Sites,
    /// The first closure, which is not kept alive.
    first_closure: Cell<Option<Gc<Closure>>>,
    /// The latest closure, which may be used again until the next collection, and that one's number.
    pub(crate) latest_closure: Cell<(Option<Gc<Closure>>, u64)>,
    /// Where native code may be entered other than at the start, and its address.
    pub(crate) inner_entries: RefCell<Vec<(EntryPoint, usize)>>,
    /// Whatever the compiler wants to remember about the function.
    pub notes: RefCell<Option<Box<dyn Any>>>,
    pub(crate) charged: Cell<usize>,
}

impl Gc<Proto> {
    /// The translation, if the function has ever been called.
    #[inline(always)]
    pub fn body<'a>(self) -> Option<&'a Body> {
        // SAFETY: whoever made the state has promised to keep the rule at `Gc`.
        unsafe { self.get() }.body.get()
    }

    /// The interpreter's form of an instruction of a translated function, with its feedback.
    #[inline]
    pub fn instr<'a>(self, pc: usize) -> &'a Instr {
        &self.body().expect("the function has been translated").code[PROLOGUE + pc]
    }

    /// Whether `instr` is where a call starts, before the first instruction.
    pub(crate) fn is_entry(self, instr: *const Instr) -> bool {
        instr == untranslated() || instr < self.code.get()
    }

    #[inline]
    pub(crate) fn index_of(self, instr: *const Instr) -> usize {
        if instr == untranslated() {
            0
        } else {
            (instr as usize).saturating_sub(self.code.get() as usize) / size_of::<Instr>()
        }
    }

    /// The address of the native code for an entry point other than the start.
    #[inline]
    pub(crate) fn inner_entry(self, entry: EntryPoint) -> Option<usize> {
        let entries = self.inner_entries.borrow();
        Some(entries.iter().find(|found| found.0 == entry)?.1)
    }

    /// The function's closure, if there has never been another.
    pub fn only_closure(self) -> Option<Gc<Closure>> {
        self.first_closure
            .get()
            .filter(|_| self.closure_count.get() == 1)
    }

    /// A closure of the function, as an example of what its upvalues hold.
    pub fn sample_closure(self) -> Option<Gc<Closure>> {
        self.first_closure.get()
    }

    /// Has the function count as one with many closures, for native code that makes them.
    pub fn expect_many_closures(self) {
        self.closure_count.set(2);
    }

    #[inline(always)]
    pub(super) fn note_closure(self, heap: &mut Heap, closure: Gc<Closure>) {
        self.latest_closure.set((Some(closure), heap.cycle));
        if self.closure_count.get() < 2
            && self.closure_count.replace(self.closure_count.get() + 1) == 0
        {
            self.first_closure.set(Some(closure));
            heap.mark(closure.erase());
        }
    }

    pub(crate) fn charged_bytes(self) -> usize {
        self.charged.get()
    }

    /// Counts memory that lives as long as the function.
    pub(crate) fn charge(self, heap: &mut Heap, size: usize) -> Result<(), OutOfMemory> {
        heap.charge_foreign(size)?;
        self.charged.set(self.charged.get() + size);
        Ok(())
    }

    /// Stops counting the nested functions, each of which now has a prototype that does.
    pub(crate) fn hand_over_to(self, heap: &mut Heap, children: &[Gc<Proto>]) {
        let size = children.iter().map(|child| child.charged_bytes()).sum();
        heap.refund_foreign(size);
        self.charged.set(self.charged.get() - size);
    }

    pub(crate) fn trace(self, heap: &mut Heap) -> usize {
        let Some(body) = self.body() else { return 0 };
        body.constants
            .iter()
            .for_each(|&constant| heap.mark_value(constant));
        body.children
            .iter()
            .for_each(|child| heap.mark(child.erase()));
        size_of_val(&*body.constants) + self.sites.trace(heap)
    }

    /// Drops the weak references to what a major collection has not marked.
    pub(crate) fn forget_dead(self, heap: &Heap) {
        self.first_closure.set(
            self.first_closure
                .get()
                .filter(|closure| heap.is_marked(closure.erase())),
        );
        if let Some(body) = self.body() {
            self.sites.forget_dead(heap, &body.code);
        }
    }
}

/// What a prototype takes, with those nested in it.
fn weight(source: &Prototype) -> usize {
    let nested = source.protos.iter().map(|nested| weight(nested));
    source.own_size() + nested.sum::<usize>()
}

impl Heap {
    /// Prototypes are born old, so that feedback and code need no barrier for them.
    pub(crate) fn new_proto(
        &mut self,
        source: Arc<Prototype>,
        variables: Box<[Variable]>,
    ) -> Result<Gc<Proto>, OutOfMemory> {
        self.protos.try_reserve(1)?;
        // A chunk that is named by its text has a copy of it.
        let name = source.source.as_ref().filter(|_| source.line_defined == 0);
        let weight = with_ample_room(|| weight(&source)) + name.map_or(0, |name| name.len());
        let proto = Proto {
            header: Header::new(Kind::Proto),
            frame_size: source.max_stack,
            closure_count: Cell::new(0),
            entry: Trusted::new(0),
            enter: Cell::new(untranslated()),
            code: Cell::new(std::ptr::null()),
            source,
            variables,
            body: OnceCell::new(),
            sites: Sites::default(),
            first_closure: Cell::new(None),
            latest_closure: Cell::new((None, 0)),
            inner_entries: RefCell::default(),
            notes: RefCell::default(),
            charged: Cell::new(0),
        };
        let proto = self.place_owner(proto, 0)?;
        proto.charge(self, weight)?;
        self.mark(proto.erase());
        self.protos.push(proto);
        Ok(proto)
    }
}
