//! Deoptimisation: the interpreter's frames are rebuilt from a frame state.
//!
//! The code of an exit only writes the frame state's values that are not constants to a buffer, and
//! calls [`leave`] with its number. A [`Translation`] says what they are.

use std::cell::Cell;

use grua_runtime::heap::{Gc, Header};
use grua_runtime::native_code::Outcome;
use grua_runtime::native_code::layout::SLOT_TAG;
use grua_runtime::stress::{self, Stress};
use grua_runtime::value::{Slot, Tag};
use grua_runtime::vm::{Throw, Vm};

use super::Exits;
use crate::ir::{FrameState, Graph, Op, Reason, Val};

#[derive(Clone, Copy)]
enum Source {
    Constant(u64),
    /// The word at this index of the buffer.
    Spilled(u32),
    /// An offset in the object at this index of the translation's.
    Object(u32, i32),
}

struct Object {
    size: usize,
    fields: Vec<(i32, u8, Source)>,
}

/// A frame state in the form that an exit reads.
pub struct Translation {
    base: Source,
    frame: u32,
    pc: usize,
    top: (u32, Source),
    /// Each slot with its tag, its payload and its link.
    slots: Vec<(u32, Source, Source, Option<Source>)>,
    upvalues: Vec<(u32, Source)>,
    objects: Vec<Object>,
}

impl Translation {
    /// A buffer for the values of any of a graph's frame states.
    pub fn buffer_for(graph: &Graph) -> Box<[Cell<u64>]> {
        let most_values = |state: &FrameState| {
            let fields = state.objects.iter().map(|object| object.fields.len());
            2 + 3 * state.slots.len() + state.upvalues.len() + fields.sum::<usize>()
        };
        let size = graph.states.iter().map(most_values).max();
        vec![Cell::new(0); size.unwrap_or(0)].into()
    }

    /// The translation of a frame state, and the values that its exit must write to the buffer.
    pub fn new(graph: &Graph, state: &FrameState) -> (Translation, Vec<Val>) {
        let mut spilled = Vec::new();
        let mut source = |value: Val| match graph[value].op {
            Op::Word(word) => Source::Constant(word as u64),
            Op::Float(bits) => Source::Constant(bits),
            Op::Sunk(id, offset) => Source::Object(
                state
                    .objects
                    .iter()
                    .position(|object| object.id == id)
                    .expect("a frame state lists its objects") as u32,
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
        let translation = Translation {
            base: source(state.base),
            frame: state.frame,
            pc: state.pc,
            top: (state.top, source(state.extra)),
            slots: state
                .slots
                .iter()
                .map(|slot| {
                    (
                        slot.slot,
                        source(slot.tag.expect("the low IR has tags")),
                        source(slot.value),
                        slot.link.map(&mut source),
                    )
                })
                .collect(),
            upvalues: state
                .upvalues
                .iter()
                .map(|&(slot, upvalue)| (slot, source(upvalue)))
                .collect(),
            objects: state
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
        (translation, spilled)
    }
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

/// Writes the slots of a frame state, with `nil` for what `read` cannot give, and gives its base.
///
/// # Safety
/// `read` gives the values that native code had for this translation.
#[inline(always)]
unsafe fn write_slots(
    translation: &Translation,
    read: impl Fn(Source) -> Option<u64>,
) -> *mut Slot {
    let word = |source| read(source).unwrap_or(0);
    let base = word(translation.base) as *mut Slot;
    for &(slot, tag, bits, link) in &translation.slots {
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

/// Writes a frame state to the stack, and makes its innermost frame the current one.
///
/// # Safety
/// Native code has just written the translation's values to `spill`.
#[inline(always)]
unsafe fn rebuild(vm: &mut Vm, translation: &Translation, spill: &[Cell<u64>]) -> Rebuilt {
    let objects: Result<Vec<_>, _> = translation
        .objects
        .iter()
        .map(|object| vm.allocate_for_exit(object.size))
        .collect();
    let (is_whole, objects) = (objects.is_ok(), objects.unwrap_or_default());
    // SAFETY: the translation was made with the code. Its slots are in frames that the trace has made
    // room for, and its fields are within their objects.
    unsafe {
        let read = |source: Source| source.read(spill, &objects);
        let word = |source| read(source).unwrap_or(0);
        for (object, &address) in translation.objects.iter().zip(&objects) {
            for &(offset, width, value) in &object.fields {
                address
                    .offset(offset as isize)
                    .copy_from_nonoverlapping(word(value).to_le_bytes().as_ptr(), width.into());
            }
        }
        let base = write_slots(translation, read);
        let slot_at = |slot: u32| base.sub(1).add(slot as usize);
        // These variables live in their upvalues, and what the slots last held may be garbage.
        for &(slot, _) in &translation.upvalues {
            slot_at(slot).cast::<u64>().write(0);
            slot_at(slot)
                .byte_offset(SLOT_TAG as isize)
                .cast::<Tag>()
                .write(Tag::Nil);
        }
        vm.set_frame(
            slot_at(translation.frame),
            translation.pc as *const _,
            slot_at(translation.top.0).add(word(translation.top.1) as usize),
        );
        let upvalues = translation.upvalues.iter().filter_map(|&(slot, upvalue)| {
            Some((Gc::from_address(read(upvalue)? as usize), slot_at(slot)))
        });
        Rebuilt {
            base,
            upvalues: upvalues.collect(),
            is_whole,
        }
    }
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
        } = exits.rebuilt.take().unwrap_or_else(|| {
            rebuild(
                vm,
                &exits.translations[point.translation as usize],
                &exits.spill,
            )
        });
        upvalues
            .into_iter()
            .for_each(|(upvalue, slot)| vm.open_upvalue(Gc::from_address(upvalue.address()), slot));
        if is_whole && (point.has_failed() || point.cause.reason == Reason::FrequentCall) {
            (exits.observer)(vm, exits, point, base);
        }
        // The interpreter needs less of the stack than a loop's trace does, and may never grow it.
        let base = match point.cause.reason {
            Reason::Memory if !exits.recurses => vm.try_reserve_from(base, exits.frame_slots),
            _ => base,
        };
        // A safepoint that exits may have found that no native frame can go on.
        let epoch = if point.cause.reason == Reason::Signal && !exits.recurses {
            epoch.wrapping_sub(1)
        } else {
            epoch
        };
        vm.leave_native_code(base, epoch, (!is_whole).then_some(Throw::Memory))
    }
}

/// Answers signals for the safepoint whose exit has this number, and says whether it need not exit.
///
/// The frame state is written to the stack, which native code does not mind, so that the collector
/// finds all that is live. Sunk objects are made for its sake, and the exit goes on with those very
/// ones: the collector may have freed what a weak one held, though native code still has its address.
///
/// # Safety
/// Only the code of that safepoint may call it.
pub unsafe extern "C" fn safepoint(vm: &mut Vm, exits: &Exits, index: usize) -> usize {
    if exits.recurses {
        return 0;
    }
    // SAFETY: the caller's promise.
    let rebuilt = unsafe {
        rebuild(
            vm,
            &exits.translations[exits.points[index].translation as usize],
            &exits.spill,
        )
    };
    let upvalues: Vec<_> = rebuilt.upvalues.iter().map(|entry| entry.0).collect();
    let may_go_on = rebuilt.is_whole && vm.safepoint_in_place(&upvalues);
    if !may_go_on && rebuilt.is_whole {
        exits.rebuilt.set(Some(rebuilt));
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
    let translation = &exits.translations[point.translation as usize];
    // SAFETY: the caller's promise. The stack has not moved since the outermost call began.
    let base = unsafe { write_slots(translation, |source| source.read(&exits.spill, &[])) };
    Outcome {
        status,
        slot: base.wrapping_sub(1),
    }
}
