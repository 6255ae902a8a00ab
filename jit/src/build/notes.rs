//! What the compiler remembers about a function from one trace to the next.

use std::cell::{Cell, RefMut};
use std::rc::Rc;
use std::time::Instant;

use grua_runtime::bytecode::RegisterSet;
use grua_runtime::heap::Gc;
use grua_runtime::native_code::{EntryPoint, TraceId};
use grua_runtime::object::Proto;
use grua_runtime::tags::Tags;
use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::Analysis;
use crate::ir::Hoisting;

#[derive(Default)]
pub struct Notes {
    analysis: Option<Rc<Analysis>>,
    /// How often an instruction's guards have failed without the interpreter learning from it.
    pub failures: FxHashMap<u32, u8>,
    /// By the first instruction of a loop.
    pub hoisting: FxHashMap<u32, Hoisting>,
    /// The loops whose variables are not to be assumed to start with the types they end with.
    pub untyped_loops: FxHashSet<u32>,
    /// The stores that often give an array an element of another type.
    pub retyping: FxHashSet<u32>,
    /// How often native code has made each call that it might have inlined. The code counts in place.
    pub calls: FxHashMap<u32, Box<Cell<u64>>>,
    /// Whether its closures have turned out to have different values in their upvalues.
    pub has_varied_upvalues: bool,
    /// Whether a trace has found it to call itself.
    pub is_recursive: bool,
    pub entries: FxHashMap<EntryPoint, Entry>,
}

#[derive(Clone, Default)]
pub struct Entry {
    /// How often the interpreter has reported it since it last had code.
    pub heat: u32,
    /// When that last came to a multiple of the threshold, and whether it did so quickly.
    pub timed_at: Option<Instant>,
    pub is_urgent: bool,
    /// How many traces it has had.
    pub generation: u32,
    /// How many of those were made to inline calls that had proved frequent.
    pub promotions: u32,
    /// The trace that is being compiled for it, and the one that is installed.
    pub compiling: Option<TraceId>,
    pub installed: Option<TraceId>,
    /// Whether the compiler has failed on it.
    pub is_refused: bool,
    /// The types that each register has been seen with.
    pub tags: Vec<Tags>,
    /// The registers that have been seen with more than one value, and each one's latest payload.
    pub varying: RegisterSet,
    pub payloads: Vec<u64>,
}

impl Entry {
    /// Whether that is the installed trace, and another could replace it.
    pub fn is_served_by(&self, trace: TraceId) -> bool {
        self.installed == Some(trace) && !self.is_refused
    }
}

pub fn of<'a>(proto: Gc<Proto>) -> RefMut<'a, Notes> {
    // SAFETY: nothing is collected while the compiler has the state.
    RefMut::map(unsafe { proto.get() }.notes.borrow_mut(), |notes| {
        notes
            .get_or_insert_with(|| Box::new(Notes::default()))
            .downcast_mut()
            .expect("only this compiler keeps notes")
    })
}

pub fn analysis(proto: Gc<Proto>) -> Rc<Analysis> {
    of(proto)
        .analysis
        .get_or_insert_with(|| Rc::new(Analysis::of(&proto.source)))
        .clone()
}

/// A digest that changes when something new is learnt about an instruction, which has had this many
/// failures. Several traces may fail on one assumption, which is one lesson.
pub fn digest(proto: Gc<Proto>, pc: usize, failures: u8) -> u64 {
    proto.feedback(pc).digest().rotate_left(8) ^ u64::from(failures)
}
