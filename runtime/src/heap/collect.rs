//! The collector's cycle, and when each part of it runs.

use super::headroom::push_frugally;
use super::{Gc, Header, Heap, Kind};
use crate::object::Thread;
use crate::signal::Signal;
use crate::stress::Stress;
use crate::value::Value;

const KIB: usize = 1024;
/// The least and the most that is allocated between two minor collections.
const NURSERY: std::ops::RangeInclusive<usize> = 256 * KIB..=4096 * KIB;
/// The most for a heap with little in it.
const SMALL_NURSERY: usize = 2048 * KIB;
/// How much is allocated between two steps of a major collection.
const STEP_SIZE: usize = 256 * KIB;
/// The most allocation that one step makes up for. The rest is left to the steps after it.
const MAX_STEP_SIZE: usize = 4 * STEP_SIZE;
/// Marking ends in one pause once the roots lead to little that is new, or after this many rounds.
const MAX_ROUNDS: u32 = 64;
/// A heap this small is collected in one pause.
const SMALL_HEAP: usize = 4096 * KIB;
/// Programs take a finalizer's call for the end of a cycle, after which old garbage is gone too. So
/// the finalizers that a minor collection finds wait for a major one, unless there are this many.
const MANY_FINALIZERS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// Only minor collections run.
    Idle,
    Marking,
    /// Marking is over. Dead strings, owners and large blocks are being dropped from their lists,
    /// and no cell is reused until that is done.
    Clearing,
    /// Pages are being swept, and minor collections run again.
    Sweeping,
}

/// When a failed allocation leads to a full collection.
#[derive(Clone, Copy)]
pub(crate) enum Rescue {
    Always,
    /// Once the heap is an eighth larger than the last collection left it.
    AfterGrowth,
    Never,
}

/// What the VM holds on to.
pub(crate) struct Roots<'a> {
    /// The running thread, whose stack has no barrier.
    pub thread: Gc<Thread>,
    pub values: &'a [Value],
    pub objects: &'a [Gc<Header>],
}

pub(crate) struct Pacer {
    pub(crate) is_running: bool,
    /// A major collection starts when the old generation is this percentage of what the last left.
    pub(crate) pause: u32,
    /// The speed of a major collection, as a percentage.
    pub(crate) step_multiplier: u32,
    /// What may be allocated before the next step.
    pub(crate) budget: isize,
    /// What the budget was when it was last renewed.
    granted: isize,
    /// Allocation that the steps of a major collection have yet to make up for.
    debt: usize,
    /// Whether an allocation has failed since the last full collection.
    pub(crate) is_starved: bool,
    /// A failed allocation leads to no collection while the heap is smaller than this.
    starves_from: usize,
    nursery: usize,
    /// What the last major collection left, and what has been allocated since.
    live_bytes: usize,
    turnover: usize,
    /// What the last collection of either kind left.
    old_bytes: usize,
    /// How often marking has run dry and started on the roots again.
    rounds: u32,
}

impl Default for Pacer {
    fn default() -> Self {
        Pacer {
            is_running: true,
            pause: 200,
            step_multiplier: 200,
            budget: *NURSERY.start() as isize,
            granted: *NURSERY.start() as isize,
            debt: 0,
            is_starved: false,
            starves_from: 0,
            nursery: *NURSERY.start(),
            live_bytes: 0,
            turnover: 0,
            old_bytes: 0,
            rounds: 0,
        }
    }
}

impl Heap {
    /// Whether the next [`Heap::step`] is only a minor collection.
    pub(crate) fn next_step_is_minor(&self) -> bool {
        let pacer = &self.pacer;
        let floor = pacer.live_bytes.max(*NURSERY.start() * 2);
        // The nursery takes part of the room that the pause allows.
        let room = (floor / 100).saturating_mul(pacer.pause.saturating_sub(100) as usize);
        let has_grown = pacer.old_bytes > floor.saturating_add(room - pacer.nursery.min(room / 2));
        // Old garbage must be found some time, even if nothing is promoted.
        let most_turnover = match self.doomed.is_empty() {
            true => floor.max(SMALL_HEAP).saturating_mul(32),
            false => floor,
        };
        let is_overdue = pacer.turnover > most_turnover;
        let is_cramped =
            pacer.old_bytes > pacer.live_bytes + self.limit.saturating_sub(pacer.live_bytes) / 2;
        match self.phase {
            _ if pacer.is_starved => false,
            Phase::Idle if Stress::Collect.is_on() && self.cycle % 32 < 2 => false,
            Phase::Idle => !(has_grown || is_overdue || is_cramped),
            Phase::Sweeping => true,
            Phase::Marking | Phase::Clearing => false,
        }
    }

    /// Whether a full collection is due for lack of memory.
    pub(crate) fn is_starved(&self) -> bool {
        self.pacer.is_starved && self.committed_bytes() >= self.pacer.starves_from
    }

    /// Says when a lack of memory is worth a full collection.
    pub(crate) fn set_rescue(&mut self, rescue: Rescue) {
        self.pacer.starves_from = match rescue {
            Rescue::Always => 0,
            Rescue::AfterGrowth => self.pacer.old_bytes + self.pacer.old_bytes / 8,
            Rescue::Never => usize::MAX,
        };
    }

    /// Does the work that allocation has made due.
    pub(crate) fn step(&mut self, roots: &Roots) {
        let owed = STEP_SIZE + self.pacer.budget.min(0).unsigned_abs() + self.pacer.debt;
        let allocated = owed.min(MAX_STEP_SIZE);
        let mut work =
            (allocated / 25).saturating_mul(self.pacer.step_multiplier.max(40) as usize) as isize;
        if self.next_step_is_minor() {
            self.minor(roots);
            if self.phase == Phase::Sweeping {
                self.advance(roots, &mut work.saturating_mul(4));
            }
        } else if self.pacer.is_starved || !self.has_room(self.committed_bytes() / 2) {
            self.collect(roots);
        } else {
            if Stress::Collect.is_on() {
                work = (self.committed_bytes() / 16) as isize;
            } else if self.committed_bytes() < SMALL_HEAP {
                work = isize::MAX;
            }
            self.advance(roots, &mut work);
        }
        let is_under_way = matches!(self.phase, Phase::Marking | Phase::Clearing);
        self.pacer.debt = if is_under_way { owed - allocated } else { 0 };
        self.reset_budget();
    }

    /// Works on a major collection as if `bytes` had been allocated, and says whether it ended.
    pub(crate) fn step_by(&mut self, roots: &Roots, bytes: usize) -> bool {
        // This renews the budget, so it also makes up for what has been spent of that.
        let spent = self.pacer.granted.saturating_sub(self.pacer.budget).max(0) as usize;
        let bytes = bytes.saturating_add(if self.pacer.is_running { spent } else { 0 });
        let work =
            (bytes.max(1 << 10) / 100).saturating_mul(self.pacer.step_multiplier.max(40) as usize);
        self.advance(roots, &mut (work.min(isize::MAX as usize) as isize));
        self.reset_budget();
        self.phase == Phase::Idle
    }

    /// Frees everything that is unreachable.
    pub(crate) fn collect(&mut self, roots: &Roots) {
        if self.phase != Phase::Idle {
            self.advance(roots, &mut { isize::MAX });
        }
        self.advance(roots, &mut { isize::MAX });
        self.interner.shrink(0);
        self.interner.finish_move();
        (self.pacer.live_bytes, self.pacer.old_bytes) =
            (self.committed_bytes(), self.committed_bytes());
        if std::mem::take(&mut self.pacer.is_starved) {
            self.shrink_finalizer_lists();
            self.measure_again();
        }
        self.pacer.nursery = *NURSERY.start();
        self.reset_budget();
    }

    pub(crate) fn reset_budget(&mut self) {
        let budget = match self.phase {
            // Nothing at first, and then slowly more, so that long runs and large heaps come to an end.
            _ if Stress::Collect.is_on() => {
                self.cycle as usize / 16 + self.committed_bytes().saturating_sub(128 * KIB) / 64
            }
            Phase::Idle | Phase::Sweeping => self.pacer.nursery,
            Phase::Marking | Phase::Clearing => STEP_SIZE,
        };
        self.pacer.budget =
            budget.min(self.limit.saturating_sub(self.committed_bytes()) / 4) as isize;
        self.pacer.granted = self.pacer.budget;
        self.signals.take(Signal::Collect);
    }

    fn mark_roots(&mut self, roots: &Roots) {
        for &value in roots.values {
            self.mark_value(value);
        }
        roots.objects.iter().for_each(|&object| self.mark(object));
        for index in 0..self.doomed.len() {
            self.mark_value(self.doomed[index]);
        }
        self.mark(roots.thread.erase());
        self.remember(roots.thread.erase());
        self.rescan_remembered();
    }

    /// The longer list takes in the shorter, so as to need little new memory.
    fn rescan_remembered(&mut self) {
        if self.gray.len() < self.remembered.len() {
            std::mem::swap(&mut self.gray, &mut self.remembered);
        }
        for object in self.remembered.drain(..) {
            push_frugally(&mut self.gray, object);
        }
    }

    fn minor(&mut self, roots: &Roots) {
        let (before, marked_before) = (self.committed_bytes(), self.marked_bytes);
        self.collect_young(roots);
        self.space.end_minor();
        if self.doomed.len() >= MANY_FINALIZERS {
            self.signals.raise(Signal::Finalize);
        }
        let after = self.committed_bytes();
        let pacer = &mut self.pacer;
        // Native code spends the budget on objects that it optimised away, too.
        pacer.turnover += before.saturating_sub(pacer.old_bytes).max(pacer.nursery);
        pacer.old_bytes = after;
        // A small nursery stays in the cache. It grows while much survives, or roots are many.
        let effort = self.marked_bytes - marked_before + roots.thread.stack_bytes();
        if effort > pacer.nursery / 32 {
            let most = (pacer.live_bytes / 4).clamp(SMALL_NURSERY, *NURSERY.end());
            pacer.nursery = (pacer.nursery * 2).min(most.max(effort.min(after / 8)));
        } else if effort < pacer.nursery / 256 {
            pacer.nursery = (pacer.nursery / 2).max(*NURSERY.start());
        }
    }

    /// Everything of a minor collection but the reuse of cells.
    fn collect_young(&mut self, roots: &Roots) {
        self.mark_roots(roots);
        self.finish_marking();
        self.verify_if_stressed(roots);
        self.interner.sweep_young(self.epoch);
        while let Some(object) = self.owners[0].pop() {
            if self.is_marked(object) {
                self.owners[1].push(object);
                if self.phase == Phase::Clearing {
                    self.trim_owner(object, roots);
                }
            } else {
                self.drop_owner(object);
            }
        }
        self.large.sweep_young(self.epoch, self.allocator);
        self.cell_bytes = self.marked_bytes;
        self.cycle += 1;
    }

    /// Starts or continues a major collection, until it ends or `work` runs out.
    fn advance(&mut self, roots: &Roots, work: &mut isize) {
        if self.phase == Phase::Idle {
            self.begin_marking(roots);
        }
        while self.phase == Phase::Marking && self.propagate(work) {
            self.pacer.rounds += 1;
            self.mark_roots(roots);
            let mut rest = (MAX_STEP_SIZE + roots.thread.stack_bytes()) as isize;
            if self.propagate(&mut rest) || self.pacer.rounds == MAX_ROUNDS {
                self.end_marking(roots);
            }
            *work = work.saturating_sub(MAX_STEP_SIZE as isize - rest.min(MAX_STEP_SIZE as isize));
        }
        if self.phase == Phase::Clearing
            && self.interner.sweep_old(work, self.epoch)
            && self.sweep_owners(roots, work)
            && self.large.sweep_old(work, self.epoch, self.allocator)
        {
            self.collect_young(roots);
            self.forget_dead_strings();
            self.space.end_major(self.epoch as usize & 1);
            (self.pacer.live_bytes, self.pacer.old_bytes) =
                (self.committed_bytes(), self.committed_bytes());
            self.pacer.turnover = 0;
            if !self.doomed.is_empty() {
                self.signals.raise(Signal::Finalize);
            }
            self.phase = Phase::Sweeping;
        }
        if self.phase == Phase::Sweeping && self.space.sweep((*work).max(0) as usize / 1024 + 1) {
            let keep = self.pacer.live_bytes + 2 * *NURSERY.end();
            self.space
                .release(if self.pacer.is_starved { 0 } else { keep }, self.allocator);
            self.interner.shrink(self.pacer.nursery / 64);
            self.phase = Phase::Idle;
        }
    }

    fn begin_marking(&mut self, roots: &Roots) {
        self.gray.clear();
        self.remembered.clear();
        self.epoch ^= 3;
        self.marked_bytes = 0;
        self.old_finalizable = 0;
        self.pacer.rounds = 0;
        self.phase = Phase::Marking;
        for native in &self.permanent_natives {
            native.erase().color.set(self.epoch);
        }
        for index in 0..self.event_names.len() {
            self.mark(self.event_names[index].erase());
        }
        for string in (*self.byte_strings).into_iter().flatten() {
            self.mark(string.erase());
        }
        self.mark_root_shapes();
        self.mark_code_roots();
        self.mark_young_captures();
        self.mark_roots(roots);
    }

    /// The one pause of a major collection that sees the weak references. The roots have just been marked.
    fn end_marking(&mut self, roots: &Roots) {
        self.finish_marking();
        self.verify_if_stressed(roots);
        let mut protos = std::mem::take(&mut self.protos);
        protos.retain(|proto| self.is_marked(proto.erase()));
        protos.iter().for_each(|proto| proto.forget_dead(self));
        self.protos = protos;
        self.forget_dead_shapes();
        self.invalidate_code_of_the_dead();
        self.interner.begin_sweep();
        self.large.begin_sweep();
        self.unswept_owners = self.owners[1].len();
        self.cycle += 1;
        self.phase = Phase::Clearing;
    }

    fn sweep_owners(&mut self, roots: &Roots, work: &mut isize) -> bool {
        while self.unswept_owners > 0 && *work > 0 {
            self.unswept_owners -= 1;
            *work -= 256;
            let object = self.owners[1][self.unswept_owners];
            if self.is_marked(object) {
                self.trim_owner(object, roots);
            } else {
                self.owners[1].swap_remove(self.unswept_owners);
                self.drop_owner(object);
            }
        }
        self.unswept_owners == 0
    }

    /// A major collection takes back the spare room of the threads that survive it.
    fn trim_owner(&mut self, object: Gc<Header>, roots: &Roots) {
        if object.kind == Kind::Thread && object != roots.thread.erase() {
            // SAFETY: the kind was checked.
            unsafe { object.cast::<Thread>() }.shrink(self);
        }
    }
}
