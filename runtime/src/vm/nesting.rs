//! Calls that nest on the machine stack: how deep they are, and whether there is room for another.
//!
//! Such a call starts only with [`RESERVE`] left. One that finds less goes on on a spare stack, and
//! only when that is used up too is it an error. Native code stops short of the reserve as well, and
//! leaves deeper recursion to the interpreter.

use super::Vm;
use crate::heap::Gc;
use crate::machine_stack::{ASSUMED_ROOM, Extent, Spare, stack_pointer};
use crate::object::Thread;

/// How deeply calls that use the machine stack may nest.
pub const MAX_HOST_DEPTH: u32 = 200;
/// For all that happens between one check and the next: the interpreter, the collector, a library
/// function or one of the host's, and a signal handler.
const RESERVE: usize = 32 << 10;
/// How much of the machine stack native code may use, unless the host says otherwise.
pub(super) const DEFAULT_NATIVE_BUDGET: usize = 256 << 10;
/// A host's function may count on nearly all of a small stack, however deep a script recurses. So
/// native code takes an eighth of the room, and more only where it leaves this much.
const LEFT_BY_NATIVE_CODE: usize = 2 << 20;
/// Where an eighth is less than this, it may take this, up to half of the room.
const LEAST_FOR_NATIVE_CODE: usize = 8 << 10;

/// How the bounds of a stack are known.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum StackKind {
    /// A thread's own. Once that thread has ended, anything may be mapped in its place.
    #[default]
    Own,
    /// One of which little is assumed, such as a fiber's.
    Foreign,
    Spare,
}

/// The part of a machine stack where a call may start.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Region {
    floor: usize,
    size: u32,
    kind: StackKind,
}

impl Region {
    #[inline(always)]
    fn of(stack: Extent, kind: StackKind) -> Region {
        Region {
            floor: stack.low + RESERVE,
            size: stack.size.saturating_sub(RESERVE) as u32,
            kind,
        }
    }

    #[inline(always)]
    pub(super) fn has_room(self) -> bool {
        stack_pointer().wrapping_sub(self.floor) < self.size as usize
    }

    /// Whether `address` is in this region or in the reserve below it.
    fn reaches(self, address: usize) -> bool {
        (address + RESERVE).wrapping_sub(self.floor) < self.size as usize + RESERVE
    }
}

/// How calls were nested when a host turned from one thread to another. The two may be on different
/// machine stacks, and need not go on in the order in which they stopped.
#[derive(Clone, Copy, Default)]
pub(crate) struct Nesting {
    /// The fields of a [`Region`], which pack with the rest.
    floor: usize,
    size: u32,
    kind: StackKind,
    depth: u8,
    is_depth_lent: bool,
}

impl Vm {
    /// How deeply calls that use the machine stack are nested.
    pub fn host_depth(&self) -> u32 {
        self.depth
    }

    /// As [`Vm::host_depth`], for any thread that is in a host's hands.
    pub fn host_depth_of(&self, thread: Gc<Thread>) -> u32 {
        if thread == self.current {
            self.depth
        } else {
            thread.nesting.get().depth.into()
        }
    }

    /// Runs `body` as if calls were nested at least `depth` deep.
    pub fn at_host_depth<T>(&mut self, depth: u32, body: impl FnOnce(&mut Vm) -> T) -> T {
        let outer = self.depth;
        if outer == 0 && depth > 0 {
            self.arrive_from_host();
        }
        self.depth = outer.max(depth);
        let result = body(self);
        self.depth = outer;
        result
    }

    /// The most of the machine stack that native code may use, below the host's outermost call.
    /// Deeper recursion still works, through the interpreter.
    pub fn set_machine_stack_budget(&mut self, bytes: usize) {
        self.native_budget = bytes;
    }

    /// Whether a call may start here. If not, it is for [`Vm::nest_elsewhere`].
    #[inline(always)]
    pub(super) fn may_nest_here(&mut self) -> bool {
        if self.depth == 0 {
            self.arrive_from_host();
        }
        self.region.has_room()
    }

    /// Finds the room for the host's outermost call, which may be on another thread or fiber than
    /// the one before.
    #[inline(always)]
    fn arrive_from_host(&mut self) {
        let (own, here) = (Extent::of_thread(), stack_pointer());
        self.move_to(if own.contains(here) {
            Region::of(own, StackKind::Own)
        } else {
            self.foreign_region(here)
        });
    }

    /// What is assumed of a stack must not start afresh when a C function calls on another thread.
    #[cold]
    fn foreign_region(&self, here: usize) -> Region {
        /// The callers' frames, in which the check may be made.
        const ABOVE: usize = 4 << 10;
        if self.region.kind != StackKind::Own && self.region.reaches(here) {
            return self.region;
        }
        let assumed = Extent {
            low: here.saturating_sub(ASSUMED_ROOM),
            size: ASSUMED_ROOM + ABOVE,
        };
        Region::of(assumed, StackKind::Foreign)
    }

    #[inline(always)]
    fn move_to(&mut self, region: Region) {
        self.region = region;
        let room = (stack_pointer().saturating_sub(region.floor)).min(region.size as usize);
        let share = (room / 8).max(LEAST_FOR_NATIVE_CODE).min(room / 2);
        let left = (room - share).min(LEFT_BY_NATIVE_CODE);
        let unused = left.max(room.saturating_sub(self.native_budget));
        // Rounding spares calls from nearby depths the cost of a change.
        self.limit_native_code((region.floor + unused) | 0xfff);
    }

    /// Runs `call` where there is room for it, unless there is no such place.
    #[cold]
    #[inline(never)]
    pub(super) fn nest_elsewhere<T>(&mut self, call: impl FnOnce(&mut Vm) -> T) -> Option<T> {
        let (outer, own) = (self.region, Region::of(Extent::of_thread(), StackKind::Own));
        let here = stack_pointer();
        let run_in = |vm: &mut Vm, region| {
            vm.move_to(region);
            call(vm)
        };
        let result = if own != outer && own.has_room() {
            // A C function is calling back from another thread, or from outside its fiber.
            run_in(self, own)
        } else if outer.kind == StackKind::Spare && outer.reaches(here) && !self.is_depth_lent {
            return None;
        } else {
            let spare = Spare::take()?;
            let region = Region::of(spare.extent(), StackKind::Spare);
            spare.run(|| run_in(self, region))
        };
        self.move_to(outer);
        Some(result)
    }

    /// Leaves the nesting with the current thread, and takes up what `next` was left with.
    pub(super) fn exchange_nesting(&mut self, next: Gc<Thread>) {
        self.current.nesting.set(Nesting {
            floor: self.region.floor,
            size: self.region.size,
            kind: self.region.kind,
            depth: self.depth as u8,
            is_depth_lent: self.is_depth_lent,
        });
        let nesting = next.nesting.take();
        (self.depth, self.is_depth_lent) = (nesting.depth.into(), nesting.is_depth_lent);
        let region = Region {
            floor: nesting.floor,
            size: nesting.size,
            kind: nesting.kind,
        };
        if self.depth > 0 && region != self.region {
            self.move_to(region);
        }
    }
}
