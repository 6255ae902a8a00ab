//! Lets a test make one rare event happen at one *site*, and so try each site in turn.
//!
//! A site is a guard or a safepoint of native code, or a back edge in the interpreter. The test's
//! [`Sweeper`] hears of the first visits to each, and says whether the event is to happen now.
//! Usually it forks, and says yes in the child. All this needs the feature `stress`, and a compiler
//! with no thread.

use std::cell::{Cell, RefCell};

use rustc_hash::FxHashMap;

use crate::signal::Signal;
use crate::vm::Vm;

/// The sweeper hears of this many visits to a site.
pub const LAST_VISIT: u32 = 64;

/// After an event this many traces are compiled at once, and then only what is hot by this period
/// and this many reports. Compiling everything would take most of a sweep's time.
const PROMPT_COMPILATIONS: u32 = 2;
const LATER_PERIOD: u8 = 200;
const REPORTS_PER_COMPILATION: u32 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// A guard fails.
    Failure,
    /// A safepoint runs a full collection, and native code goes on if it can.
    Collection,
    /// The same at a safepoint or a call, which also ends every native frame.
    Interruption,
    /// On-stack replacement: the interpreter goes on in native code at a back edge.
    Entry,
}

pub struct Site {
    pub event: Event,
    pub description: String,
    pub visits: Cell<u32>,
}

pub type Sweeper = fn(&Site) -> bool;

thread_local! {
    static SWEEPER: Cell<Option<Sweeper>> = const { Cell::new(None) };
    /// How many more traces may be compiled.
    static COMPILATIONS: Cell<u32> = const { Cell::new(0) };
    /// How often compiling has been refused since the event, if there has been one.
    static REFUSALS: Cell<Option<u32>> = const { Cell::new(None) };
    static IS_INTERRUPTED: Cell<bool> = const { Cell::new(false) };
    /// By the address of the instruction.
    static BACK_EDGES: RefCell<FxHashMap<usize, &'static Site>> = RefCell::default();
}

/// To be called before any code has run. Unless it `compiles`, all is interpreted until an event.
pub fn start(sweeper: Sweeper, compiles: bool) {
    COMPILATIONS.set(if compiles { u32::MAX } else { 0 });
    SWEEPER.set(Some(sweeper));
}

#[inline(always)]
pub fn is_on() -> bool {
    cfg!(feature = "stress") && SWEEPER.get().is_some()
}

#[inline(always)]
pub fn may_compile() -> bool {
    if !is_on() || COMPILATIONS.get() > 0 {
        return true;
    }
    REFUSALS.set(REFUSALS.get().map(|count| count + 1));
    if REFUSALS
        .get()
        .is_some_and(|count| count % REPORTS_PER_COMPILATION == 0)
    {
        COMPILATIONS.set(1);
    }
    false
}

pub fn count_compilation() {
    if is_on() {
        COMPILATIONS.set(COMPILATIONS.get().saturating_sub(1));
    }
}

impl Site {
    /// A site lives as long as the process, so that code may have its address.
    pub fn new(event: Event, description: String) -> &'static Site {
        Box::leak(Box::new(Site {
            event,
            description,
            visits: Cell::new(0),
        }))
    }
}

/// Counts a visit, and answers 1 if the site's event is to happen. For a safepoint, that is then due.
pub extern "C" fn visit(vm: &mut Vm, site: &Site) -> usize {
    site.visits.set(site.visits.get() + 1);
    let strikes = SWEEPER.get().is_some_and(|sweeper| sweeper(site));
    if strikes {
        COMPILATIONS.set(PROMPT_COMPILATIONS);
        REFUSALS.set(Some(0));
        vm.backend.period = LATER_PERIOD;
    }
    if strikes && matches!(site.event, Event::Collection | Event::Interruption) {
        vm.heap.pacer.is_starved |= vm.heap.pacer.is_running;
        vm.heap.signals.raise(Signal::Collect);
        IS_INTERRUPTED.set(site.event == Event::Interruption);
    }
    strikes.into()
}

/// Visits a back edge, and says whether the sweeper wants to hear of its next visit too.
pub(crate) fn visit_back_edge(vm: &mut Vm, edge: usize, describe: impl FnOnce() -> String) -> bool {
    let site = BACK_EDGES.with_borrow_mut(|edges| {
        *edges
            .entry(edge)
            .or_insert_with(|| Site::new(Event::Entry, describe()))
    });
    if site.visits.get() < LAST_VISIT {
        visit(vm, site);
    }
    site.visits.get() < LAST_VISIT
}

/// Whether an [`Event::Interruption`] is due, which it then no longer is.
#[inline(always)]
pub(crate) fn take_interruption() -> bool {
    is_on() && IS_INTERRUPTED.take()
}
