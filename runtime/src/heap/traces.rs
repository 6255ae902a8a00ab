//! The traces that exist, and what each keeps alive or dies with.

use rustc_hash::FxHashMap;

use super::{Gc, Header, Heap, OutOfMemory};
use crate::code::PROLOGUE;
use crate::object::{Proto, Str};
use crate::signal::Signal;

/// Never used twice in a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TraceId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum EntryPoint {
    /// A call, whose arguments are still as the caller left them.
    Function,
    /// On-stack replacement (OSR), at the start of the loop at this instruction.
    Loop(u32),
    /// The end of the call at this instruction, during which a coroutine was suspended. The results
    /// are in place, and their number stands for that of the arguments.
    Resumption(u32),
}

/// The objects whose addresses are in a trace's code.
#[derive(Debug, Default)]
pub struct Needs {
    /// Shapes and strings, which the trace keeps alive.
    pub kept: Vec<Gc<Header>>,
    /// Everything else. The trace is invalid once one of these is dead.
    pub weak: Vec<Gc<Header>>,
}

struct Record {
    proto: Gc<Proto>,
    entry: EntryPoint,
    needs: Needs,
    /// Zero until the code is installed.
    address: usize,
}

pub(crate) const RESUMPTION_LINES: usize = 64;

/// A cache of the code that follows call instructions. To find it through the frame's function
/// takes a chain of loads that is as long as all the rest of a resume.
pub(crate) struct Resumptions {
    /// The address of an instruction, and that of its code or zero. They are dropped whenever code
    /// is installed or removed.
    pub(crate) lines: [(usize, usize); RESUMPTION_LINES],
    /// How many coroutines have resumed in the interpreter since the compiler heard of one.
    pub(crate) interpreted: u8,
}

impl Default for Resumptions {
    fn default() -> Self {
        Resumptions {
            lines: [(0, 0); RESUMPTION_LINES],
            interpreted: 0,
        }
    }
}

#[derive(Default)]
pub(crate) struct Registry {
    /// Changes whenever native frames on the machine stack may no longer go on.
    pub(crate) epoch: u32,
    traces: FxHashMap<TraceId, Record>,
    pub(crate) resumptions: Resumptions,
    /// Strings that all native code, or a library, may refer to.
    permanent: Vec<Gc<Header>>,
    next_trace: u32,
    next_variable: u32,
    /// Traces that have been removed, for the compiler to free.
    removed: Vec<TraceId>,
    /// Whether the debug library has joined upvalues in a way that makes variables meaningless.
    pub(crate) has_tangled_upvalues: bool,
    /// The set of events that have ever been a key of any table, and those assumed not to be.
    pub(crate) used_events: u32,
    pub(crate) assumed_events: u32,
}

impl Registry {
    /// The first of `count` new ids of variables. If the ids wrap, some variables only seem to alias.
    pub(crate) fn new_variables(&mut self, count: u32) -> u32 {
        let first = self.next_variable;
        self.next_variable = first.wrapping_add(count);
        first
    }

    /// Has every native frame go back to the interpreter as soon as control returns to it.
    pub(crate) fn interrupt_running_code(&mut self) {
        self.epoch = self.epoch.wrapping_add(1);
    }
}

impl Record {
    /// # Safety
    /// The address is zero, or as [`Heap::install`] asks for.
    unsafe fn set_address(&self, address: usize) {
        let proto = self.proto;
        match self.entry {
            EntryPoint::Function => {
                // SAFETY: the caller's promise.
                unsafe { proto.entry.set(address) };
                proto
                    .enter
                    .set(
                        proto
                            .code
                            .get()
                            .wrapping_sub(if address == 0 { 1 } else { PROLOGUE }),
                    );
            }
            entry => {
                let mut entries = proto.inner_entries.borrow_mut();
                entries.retain(|other| other.0 != entry);
                entries.extend((address != 0).then_some((entry, address)));
            }
        }
    }
}

impl Heap {
    /// Starts a trace of a translated function, so that it can make assumptions.
    pub fn begin_trace(&mut self, proto: Gc<Proto>, entry: EntryPoint) -> TraceId {
        let id = TraceId(self.code.next_trace);
        self.code.next_trace += 1;
        self.code.traces.insert(
            id,
            Record {
                proto,
                entry,
                needs: Needs::default(),
                address: 0,
            },
        );
        id
    }

    /// To be called before the next collection point.
    pub fn set_needs(&mut self, id: TraceId, needs: Needs) {
        needs
            .kept
            .iter()
            .chain(&needs.weak)
            .for_each(|&object| self.mark(object));
        if let Some(record) = self.code.traces.get_mut(&id) {
            record.needs = needs;
        }
    }

    pub fn new_permanent_string(&mut self, bytes: &[u8]) -> Result<Gc<Str>, OutOfMemory> {
        let string = self.new_string(bytes)?;
        self.mark(string.erase());
        self.code.permanent.push(string.erase());
        Ok(string)
    }

    pub fn is_valid(&self, id: TraceId) -> bool {
        self.code.traces.contains_key(&id)
    }

    /// Has the interpreter enter a trace's code from now on, unless the trace is already invalid.
    ///
    /// # Safety
    /// The code keeps the convention of [`crate::native_code::Trampoline`], and stays until the trace is among
    /// [`Heap::take_removed_traces`] and no native frame is on the machine stack.
    pub unsafe fn install(&mut self, id: TraceId, address: usize) {
        if let Some(record) = self.code.traces.get_mut(&id) {
            record.address = address;
            // SAFETY: the caller's promise.
            unsafe { record.set_address(address) };
            self.code.resumptions = Resumptions::default();
        }
    }

    /// Stops entering a trace. Its frames may go on, so it keeps its assumptions.
    pub fn uninstall(&mut self, id: TraceId) {
        if let Some(record) = self
            .code
            .traces
            .get_mut(&id)
            .filter(|record| record.address != 0)
        {
            record.address = 0;
            // SAFETY: zero is never entered.
            unsafe { record.set_address(0) };
            self.code.resumptions = Resumptions::default();
        }
    }

    /// Removes a trace that has no frame on the machine stack.
    pub fn remove_trace(&mut self, id: TraceId) {
        self.uninstall(id);
        self.code
            .removed
            .extend(self.code.traces.remove(&id).map(|_| id));
    }

    pub fn invalidate(&mut self, id: TraceId) {
        if self.is_valid(id) {
            self.remove_trace(id);
            self.code.interrupt_running_code();
            // So that the compiler gets to free the code.
            self.signals.raise(Signal::Compiled);
        }
    }

    pub fn invalidate_all_code(&mut self) {
        self.invalidate_where(|_, _| true);
    }

    /// Invalidates the traces that have `object` in their code.
    pub(crate) fn invalidate_users(&mut self, object: Gc<Header>) {
        self.invalidate_where(|_, record| record.needs.weak.contains(&object));
    }

    fn invalidate_where(&mut self, is_invalid: impl Fn(&Heap, &Record) -> bool) {
        let invalid: Vec<_> = self
            .code
            .traces
            .iter()
            .filter(|(_, record)| is_invalid(self, record))
            .map(|(&id, _)| id)
            .collect();
        invalid.into_iter().for_each(|id| self.invalidate(id));
    }

    /// Tells the compiler again of code that it could not free while native frames were in the way.
    #[cold]
    pub(crate) fn offer_removed_traces(&self) {
        if !self.code.removed.is_empty() {
            self.signals.raise(Signal::Compiled);
        }
    }

    pub fn take_removed_traces(&mut self) -> Vec<TraceId> {
        std::mem::take(&mut self.code.removed)
    }

    pub(crate) fn mark_code_roots(&mut self) {
        let traces = std::mem::take(&mut self.code.traces);
        traces
            .values()
            .flat_map(|record| &record.needs.kept)
            .for_each(|&object| self.mark(object));
        self.code.traces = traces;
        for index in 0..self.code.permanent.len() {
            self.mark(self.code.permanent[index]);
        }
    }

    pub(crate) fn invalidate_code_of_the_dead(&mut self) {
        self.invalidate_where(|heap, record| {
            !heap.is_marked(record.proto.erase())
                || record
                    .needs
                    .weak
                    .iter()
                    .any(|&object| !heap.is_marked(object))
        });
    }
}
