//! Leaving native code: the interpreter's frames are rebuilt from a snapshot.
//!
//! The code of an exit only writes the snapshot's values that are not constants to a buffer, and
//! calls [`leave`] with its number. A [`Recipe`] says what they are.

use std::cell::Cell;
use std::time::Instant;

use grua_runtime::heap::{Gc, Header};
use grua_runtime::native_code::layout::SLOT_TAG;
use grua_runtime::native_code::{Outcome, TraceId};
use grua_runtime::stress::{self, Stress};
use grua_runtime::value::{Slot, Tag};
use grua_runtime::vm::{Throw, Vm};

use crate::cause::{Cause, Reason};
use crate::ir::{Graph, Op, Snapshot, Val};
use crate::manager::Jit;
use crate::tuning::{RETYPE_PERIOD, TOLERATED_RETYPES};

#[derive(Clone, Copy)]
enum Source {
    Constant(u64),
    /// The word at this index of the buffer.
    Spilled(u32),
    /// An offset in the object at this index of the recipe's.
    Object(u32, i32),
}

struct Object {
    size: usize,
    fields: Vec<(i32, u8, Source)>,
}

pub struct Recipe {
    base: Source,
    frame: u32,
    pc: usize,
    top: (u32, Source),
    /// Each slot with its tag, its payload and its link.
    slots: Vec<(u32, Source, Source, Option<Source>)>,
    upvalues: Vec<(u32, Source)>,
    objects: Vec<Object>,
}

impl Recipe {
    /// A buffer for the values of any of a graph's snapshots.
    pub fn buffer_for(graph: &Graph) -> Box<[Cell<u64>]> {
        let most_values = |snapshot: &Snapshot| {
            let fields = snapshot.objects.iter().map(|object| object.fields.len());
            2 + 3 * snapshot.slots.len() + snapshot.upvalues.len() + fields.sum::<usize>()
        };
        let size = graph.snapshots.iter().map(most_values).max();
        vec![Cell::new(0); size.unwrap_or(0)].into()
    }

    /// The recipe of a snapshot, and the values that its exit must write to the buffer.
    pub fn new(graph: &Graph, snapshot: &Snapshot) -> (Recipe, Vec<Val>) {
        let mut spilled = Vec::new();
        let mut source = |value: Val| match graph[value].op {
            Op::Word(word) => Source::Constant(word as u64),
            Op::Float(bits) => Source::Constant(bits),
            Op::Sunk(id, offset) => Source::Object(
                snapshot
                    .objects
                    .iter()
                    .position(|object| object.id == id)
                    .expect("a snapshot lists its objects") as u32,
                offset,
            ),
            _ => Source::Spilled(
                spilled
                    .iter()
                    .position(|&earlier| earlier == value)
                    .unwrap_or_else(|| {
                        spilled.push(value);
                        spilled.len() - 1
                    }) as u32,
            ),
        };
        let recipe = Recipe {
            base: source(snapshot.base),
            frame: snapshot.frame,
            pc: snapshot.pc,
            top: (snapshot.top, source(snapshot.extra)),
            slots: snapshot
                .slots
                .iter()
                .map(|slot| {
                    (
                        slot.slot,
                        source(slot.tag),
                        source(slot.bits),
                        slot.link.map(&mut source),
                    )
                })
                .collect(),
            upvalues: snapshot
                .upvalues
                .iter()
                .map(|&(slot, upvalue)| (slot, source(upvalue)))
                .collect(),
            objects: snapshot
                .objects
                .iter()
                .map(|object| Object {
                    size: object.size as usize,
                    fields: object
                        .fields
                        .iter()
                        .map(|&(offset, width, value)| (offset, width, source(value)))
                        .collect(),
                })
                .collect(),
        };
        (recipe, spilled)
    }
}

pub struct ExitPoint {
    pub recipe: u32,
    pub cause: Cause,
    pub count: Cell<u64>,
    /// The type that was first found in place of the cause's expected one.
    pub found: Cell<Option<Tag>>,
    /// For an array that changes its type: when the latest batch of such exits began, and whether
    /// one has been quick.
    pub timed_at: Cell<Option<Instant>>,
    pub is_frequent: Cell<bool>,
}

impl ExitPoint {
    /// Whether the exit has shown that the trace is out of date.
    pub fn has_failed(&self) -> bool {
        // That happens once or twice to an array, and a routine for it would keep all checks inside the loop.
        self.cause.reason.is_failure()
            && (self.cause.reason != Reason::Retype || self.is_frequent.get())
    }

    fn note_taken(&self, is_timed: bool) {
        self.count.set(self.count.get() + 1);
        if self.cause.reason == Reason::Retype && self.count.get() % TOLERATED_RETYPES == 1 {
            let before = self.timed_at.replace(Some(Instant::now()));
            self.is_frequent.update(|was| {
                was || before.is_some_and(|before| !is_timed || before.elapsed() < RETYPE_PERIOD)
            });
        }
    }
}

/// The exits of a trace. Its code has the address of this.
pub struct Exits {
    pub trace: TraceId,
    /// The buffer, which has room for any snapshot of the trace.
    pub spill: Box<[Cell<u64>]>,
    /// How many slots the trace needs, from its base on.
    pub frame_slots: usize,
    /// Whether the frames below the trace's own may be incomplete, until it returns.
    pub recurses: bool,
    /// Whether the clock may decide what is compiled.
    pub is_timed: bool,
    pub recipes: Vec<Recipe>,
    pub points: Vec<ExitPoint>,
    /// How many more failures are to pass before the manager hears of them.
    pub patience: Cell<u32>,
    /// Under [`Stress::Guards`], how many more guards are to pass before one fails.
    pub countdown: Cell<i64>,
    /// The frames that a poll has rebuilt, from when it finds that it must exit until it does.
    pub polled: Cell<Option<Rebuilt>>,
}

// SAFETY: only the thread that runs the trace makes or uses one, within a single exit.
unsafe impl Send for Rebuilt {}

/// The frames that have been rebuilt.
pub struct Rebuilt {
    /// The base of the frame that the trace was entered in.
    base: *mut Slot,
    /// The upvalues that are still to be opened, and their slots.
    upvalues: Vec<(Gc<Header>, *mut Slot)>,
    /// Whether there was memory for all objects. If not, the slots that need one hold `nil`.
    is_whole: bool,
}

/// Writes the slots of a snapshot, with `nil` for what `read` cannot give, and gives its base.
///
/// # Safety
/// `read` gives the values that native code had for this recipe.
#[inline(always)]
unsafe fn write_slots(recipe: &Recipe, read: impl Fn(Source) -> Option<u64>) -> *mut Slot {
    let word = |source| read(source).unwrap_or(0);
    let base = word(recipe.base) as *mut Slot;
    for &(slot, tag, bits, link) in &recipe.slots {
        let (tag, bits) = read(bits).map_or((Tag::Nil as u64, 0), |bits| (word(tag), bits));
        // SAFETY: the slot is in a frame that the trace has made room for.
        unsafe {
            let slot = base.sub(1).add(slot as usize).cast::<u64>();
            slot.write(bits);
            let place = slot.byte_offset(SLOT_TAG as isize);
            match link {
                Some(link) => place.write(word(link) | tag),
                None => place.cast::<u8>().write(tag as u8),
            }
        }
    }
    base
}

impl Source {
    #[inline(always)]
    fn read(self, spill: &[Cell<u64>], objects: &[*mut u8]) -> Option<u64> {
        match self {
            Source::Constant(word) => Some(word),
            Source::Spilled(index) => Some(spill[index as usize].get()),
            Source::Object(index, offset) => objects
                .get(index as usize)
                .map(|object| object.wrapping_offset(offset as isize) as u64),
        }
    }
}

/// Writes a snapshot to the stack, and makes its innermost frame the current one.
///
/// # Safety
/// Native code has just written the recipe's values to `spill`.
#[inline(always)]
unsafe fn rebuild(vm: &mut Vm, recipe: &Recipe, spill: &[Cell<u64>]) -> Rebuilt {
    let objects: Result<Vec<_>, _> = recipe
        .objects
        .iter()
        .map(|object| vm.allocate_for_exit(object.size))
        .collect();
    let (is_whole, objects) = (objects.is_ok(), objects.unwrap_or_default());
    // SAFETY: the recipe was made with the code. Its slots are in frames that the trace has made
    // room for, and its fields are within their objects.
    unsafe {
        let read = |source: Source| source.read(spill, &objects);
        let word = |source| read(source).unwrap_or(0);
        for (object, &address) in recipe.objects.iter().zip(&objects) {
            for &(offset, width, value) in &object.fields {
                address
                    .offset(offset as isize)
                    .copy_from_nonoverlapping(word(value).to_le_bytes().as_ptr(), width.into());
            }
        }
        let base = write_slots(recipe, read);
        let slot_at = |slot: u32| base.sub(1).add(slot as usize);
        // These variables live in their upvalues, and what the slots last held may be garbage.
        for &(slot, _) in &recipe.upvalues {
            slot_at(slot).cast::<u64>().write(0);
            slot_at(slot)
                .byte_offset(SLOT_TAG as isize)
                .cast::<Tag>()
                .write(Tag::Nil);
        }
        vm.set_frame(
            slot_at(recipe.frame),
            recipe.pc as *const _,
            slot_at(recipe.top.0).add(word(recipe.top.1) as usize),
        );
        let upvalues = recipe.upvalues.iter().filter_map(|&(slot, upvalue)| {
            Some((Gc::from_address(read(upvalue)? as usize), slot_at(slot)))
        });
        Rebuilt {
            base,
            upvalues: upvalues.collect(),
            is_whole,
        }
    }
}

/// Picks all of the first few exits, and then one in a prime number, so as not to fall into step.
fn is_sampled(count: u64) -> bool {
    count < 32 || count.is_multiple_of(17)
}

/// Takes the exit with this number.
///
/// # Safety
/// Only the code of that exit may call it.
pub unsafe extern "C" fn leave(vm: &mut Vm, exits: &Exits, index: usize) -> Outcome {
    let (point, epoch) = (&exits.points[index], vm.code_epoch());
    point.note_taken(exits.is_timed);
    if Stress::Guards.is_on() && exits.countdown.get() < 0 {
        exits
            .countdown
            .set(stress::roll(20 << stress::roll(8)) as i64);
    }
    // SAFETY: the caller's promise.
    unsafe {
        let Rebuilt {
            base,
            upvalues,
            is_whole,
        } = exits
            .polled
            .take()
            .unwrap_or_else(|| rebuild(vm, &exits.recipes[point.recipe as usize], &exits.spill));
        upvalues
            .into_iter()
            .for_each(|(upvalue, slot)| vm.open_upvalue(Gc::from_address(upvalue.address()), slot));
        if point.has_failed() && is_whole {
            if point.count.get() == 1 && point.cause.expected.is_some() {
                point.found.set(crate::report::type_found(vm, point.cause));
            }
            exits.patience.set(exits.patience.get().saturating_sub(1));
            // What an entry is refused with has to be noted, but a sample will do.
            let is_sample = point.cause.reason == Reason::Entry && is_sampled(point.count.get());
            if exits.patience.get() == 0 || is_sample {
                Jit::of(vm, |jit, vm| jit.on_failure(vm, exits, point.cause, base));
            }
        }
        if point.cause.reason == Reason::FrequentCall && is_whole {
            Jit::of(vm, |jit, vm| jit.promote(vm, exits, base));
        }
        // The interpreter needs less of the stack than a loop's trace does, and may never grow it.
        let base = match point.cause.reason {
            Reason::Memory if !exits.recurses => vm.try_reserve_from(base, exits.frame_slots),
            _ => base,
        };
        // A poll that exits may have found that no native frame can go on.
        let epoch = if point.cause.reason == Reason::Signal && !exits.recurses {
            epoch.wrapping_sub(1)
        } else {
            epoch
        };
        vm.leave_native_code(base, epoch, (!is_whole).then_some(Throw::Memory))
    }
}

/// Answers signals for the poll whose exit has this number, and says whether it need not exit.
///
/// The snapshot is written to the stack, which native code does not mind, so that the collector
/// finds all that is live. Sunk objects are made for its sake, and the exit goes on with those very
/// ones: the collector may have freed what a weak one held, though native code still has its address.
///
/// # Safety
/// Only the code of that poll may call it.
pub unsafe extern "C" fn poll(vm: &mut Vm, exits: &Exits, index: usize) -> usize {
    if exits.recurses {
        return 0;
    }
    // SAFETY: the caller's promise.
    let rebuilt = unsafe {
        rebuild(
            vm,
            &exits.recipes[exits.points[index].recipe as usize],
            &exits.spill,
        )
    };
    let upvalues: Vec<_> = rebuilt.upvalues.iter().map(|entry| entry.0).collect();
    let may_go_on = rebuilt.is_whole && vm.poll_in_place(&upvalues);
    if !may_go_on && rebuilt.is_whole {
        exits.polled.set(Some(rebuilt));
    }
    may_go_on.into()
}

/// Completes the frames of a trace whose call of itself has answered `status`, which is negative,
/// and passes that on. The innermost call has left the interpreter its step.
///
/// # Safety
/// Only the code of the call whose exit has this number may call it.
pub unsafe extern "C" fn complete_frames(exits: &Exits, index: usize, status: isize) -> Outcome {
    let point = &exits.points[index];
    point.count.set(point.count.get() + 1);
    let recipe = &exits.recipes[point.recipe as usize];
    // SAFETY: the caller's promise. The stack has not moved since the outermost call began.
    let base = unsafe { write_slots(recipe, |source| source.read(&exits.spill, &[])) };
    Outcome {
        status,
        slot: base.wrapping_sub(1),
    }
}
