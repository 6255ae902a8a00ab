//! What the tracer knows of the Lua stack on one path.
//!
//! Slots count from that of the function which the trace was entered in. A *dirty* slot has a value
//! that the stack does not have yet. A clean one is read from the stack when it is needed.

use grua_runtime::bytecode::{Operand, Operation, RegisterSet};
use grua_runtime::native_code::layout::{SLOT_BITS, SLOT_SIZE, SLOT_TAG, UPVALUE_CLOSED};

use super::Tracer;
use super::lanes::Lane;
use super::values::Value;
use crate::ir::{Access, Class, Op, Routine, SavedSlot, Snapshot, SnapshotId, Val};

/// Whether closures share a slot's variable. The class is that of the variable's home.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Capture {
    #[default]
    None,
    /// The trace has made this upvalue, and keeps the variable in it as if it were closed. It is
    /// opened only if the frame gets to be seen before the variable's scope ends.
    Pending { upvalue: Val, class: Class },
    /// The slot may have an open upvalue, so the stack always has its value.
    Open(Class),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Slot {
    pub tag: Option<Val>,
    pub bits: Option<Val>,
    pub is_dirty: bool,
    /// The link of the frame that was made by calling this slot, without the tag.
    pub link: Option<Val>,
    pub capture: Capture,
}

impl Slot {
    pub fn holding(value: Value) -> Self {
        Slot {
            tag: Some(value.tag),
            bits: Some(value.bits),
            is_dirty: true,
            ..Slot::default()
        }
    }
}

/// A number of values in a row. If it is not fixed, they are all in the stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Count {
    Fixed(usize),
    Dynamic(Val),
}

#[derive(Clone, Default)]
pub(super) struct State {
    pub slots: Vec<Slot>,
    /// The base of the frame that the trace was entered in. Calls may move it.
    pub base: Val,
    /// The values that the last instruction has left up to an open top: the first's slot, and how many.
    pub open: Option<(usize, Count)>,
    /// A snapshot since which nothing has changed, and the first node that is newer.
    pub snapshot: Option<(SnapshotId, Val)>,
    /// Whether the current instruction has changed something, so that it must not exit any more.
    pub is_committed: bool,
    /// How often the path is expected to run for each entry of the trace.
    pub frequency: f32,
    pub lane: Lane,
}

pub(super) fn offset_of(slot: usize) -> i32 {
    (slot as i32 - 1) * SLOT_SIZE
}

impl Tracer<'_> {
    pub(super) fn slot(&mut self, slot: usize) -> &mut Slot {
        if slot >= self.state.slots.len() {
            self.state.slots.resize(slot + 1, Slot::default());
            self.ir.graph.frame_slots = self.ir.graph.frame_slots.max(slot as u32);
        }
        &mut self.state.slots[slot]
    }

    pub(super) fn address_of(&mut self, slot: usize) -> Val {
        self.ir
            .with_word(Op::Add, self.state.base, offset_of(slot).into())
    }

    pub(super) fn count_value(&mut self, count: Count) -> Val {
        match count {
            Count::Fixed(count) => self.word(count),
            Count::Dynamic(count) => count,
        }
    }

    pub(super) fn read(&mut self, slot: usize) -> Value {
        let (
            Slot {
                tag, bits, capture, ..
            },
            base,
            offset,
        ) = (*self.slot(slot), self.state.base, offset_of(slot));
        match capture {
            Capture::Pending { upvalue, class } if tag.is_none() => {
                self.load_slot(class, upvalue, UPVALUE_CLOSED)
            }
            Capture::Open(class @ Class::Variable(_)) => self.load_slot(class, base, offset),
            _ => {
                let (first, is_noted) = (self.ir.next_value(), tag.is_some());
                let tag = tag.unwrap_or_else(|| {
                    self.load(base, Access::new(Class::Stack, 1, offset + SLOT_TAG))
                });
                let is_own = is_noted || self.is_loaded_since(first, tag);
                match bits {
                    Some(bits) => Value { tag, bits },
                    None => self.load_payload(tag, is_own, |tracer| {
                        tracer.load(base, Access::new(Class::Stack, 8, offset + SLOT_BITS))
                    }),
                }
            }
        }
    }

    pub(super) fn write(&mut self, slot: usize, value: Value) {
        match self.slot(slot).capture {
            Capture::None => *self.slot(slot) = Slot::holding(value),
            Capture::Pending { upvalue, class } => {
                self.store_slot(class, upvalue, UPVALUE_CLOSED, value);
                self.ir.barrier(upvalue, value.tag, value.bits);
                if class == Class::Fixed {
                    *self.slot(slot) = Slot {
                        capture: Capture::Pending { upvalue, class },
                        ..Slot::holding(value)
                    };
                }
            }
            capture @ Capture::Open(class) => {
                self.store_slot(class, self.state.base, offset_of(slot), value);
                *self.slot(slot) = Slot {
                    capture,
                    ..Slot::default()
                };
            }
        }
    }

    pub(super) fn register(&mut self, register: u32) -> Value {
        self.read(self.frame().base + register as usize)
    }

    pub(super) fn set_register(&mut self, register: u32, value: Value) {
        self.write(self.frame().base + register as usize, value);
    }

    pub(super) fn operand(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Register(register) => self.register(register),
            Operand::Constant(index) => self.constant(self.body().constants[index as usize]),
        }
    }

    /// Notes that the slots from `first` on are dead, or hold what something else has put in the stack.
    pub(super) fn forget_from(&mut self, first: usize) {
        self.state.slots.truncate(first);
    }

    /// Drops the slots that do not matter before the current instruction.
    pub(super) fn prune(&mut self) {
        let frame = self.frames.last().expect("a function is being traced");
        let mut live = frame.analysis.live[frame.pc];
        let mut end = frame.base + usize::from(frame.proto.frame_size);
        if let Some((first, Count::Fixed(count))) = self.state.open {
            live = live | !RegisterSet::below((first - frame.base) as u32);
            end = first + count;
        }
        self.state.slots.truncate(end);
        for (register, slot) in self.state.slots.iter_mut().skip(frame.base).enumerate() {
            if register < 256 && !live.contains(register as u32) {
                *slot = Slot::default();
            }
        }
    }

    /// Sets the registers from `first` on to `nil`, as far as they matter at `pc`, though nothing has
    /// assigned them: a `local function` captures its own, and a `goto` may skip a declaration. What
    /// their slots last held may have been freed.
    pub(super) fn clear_unassigned(&mut self, first: u32, pc: usize) {
        let (live, nil) = (self.frame().analysis.live[pc], self.nil());
        for register in (live & !RegisterSet::below(first)).iter() {
            self.set_register(register, nil);
        }
    }

    /// The same for the registers that the current instruction has used above its results.
    pub(super) fn clear_above_results(&mut self, operation: Operation) {
        use Operation::*;
        let first = match operation {
            Call {
                function,
                results: Some(results),
                ..
            }
            | IteratorCall {
                function, results, ..
            } => function + results,
            Concat { to, first, .. } => first.max(to + 1),
            SetList {
                table, count: None, ..
            } => table + 1,
            _ => return,
        };
        self.clear_unassigned(first, self.frame().pc + 1);
    }

    /// Notes that the current instruction has done something that running it again would repeat.
    pub(super) fn note_change(&mut self) {
        (self.state.snapshot, self.state.is_committed) = (None, true);
    }

    /// Brings the stack up to date on one slot. Only a constant is remembered: to load anything
    /// else again costs no more than to keep it across a call.
    pub(super) fn flush_slot(&mut self, slot: usize) {
        let (
            Slot {
                is_dirty,
                link,
                capture,
                ..
            },
            base,
            offset,
        ) = (*self.slot(slot), self.state.base, offset_of(slot));
        if let Capture::Pending { upvalue, class } = capture {
            let address = self.address_of(slot);
            self.routine(Routine::OpenUpvalue, &[upvalue, address]);
            let capture = Capture::Open(if class == Class::Fixed {
                Class::Stack
            } else {
                class
            });
            self.slot(slot).capture = capture;
            self.state.snapshot = None;
        } else if is_dirty {
            let value = self.read(slot);
            self.ir.store(
                Access::new(Class::Stack, 8, offset + SLOT_BITS),
                base,
                Val::default(),
                value.bits,
            );
            let (width, tag) = link.map_or((1, value.tag), |link| {
                (8, self.ir.pure(Op::Or, &[link, value.tag]))
            });
            self.ir.store(
                Access::new(Class::Stack, width, offset + SLOT_TAG),
                base,
                Val::default(),
                tag,
            );
            self.state.snapshot = None;
        }
        let Slot { tag, bits, .. } = self.state.slots[slot];
        let loaded_tag = self
            .ir
            .loaded(Access::new(Class::Stack, 1, offset + SLOT_TAG), base)
            .filter(|_| matches!(capture, Capture::None | Capture::Open(Class::Stack)));
        let constant = |value: Option<Val>| {
            value
                .map(|value| self.ir.resolve(value))
                .filter(|&value| self.ir.graph[value].op.is_constant())
        };
        let tag = constant(tag.or(loaded_tag));
        self.state.slots[slot] = Slot {
            tag,
            bits: constant(bits).filter(|_| tag.is_some()),
            is_dirty: false,
            ..self.state.slots[slot]
        };
    }

    /// Makes the frames complete on the stack, as anything that may run Lua code needs them.
    pub(super) fn flush(&mut self) {
        (0..self.state.slots.len()).for_each(|slot| self.flush_slot(slot));
    }

    /// A snapshot that has the interpreter run the current instruction, or an earlier one.
    pub(super) fn snapshot(&mut self) -> SnapshotId {
        if let Some((snapshot, _)) = self.state.snapshot {
            return snapshot;
        }
        assert!(
            !self.state.is_committed,
            "a guard follows a change in {:?}",
            self.operation()
        );
        let id = self.new_snapshot();
        self.state.snapshot = Some((id, self.ir.next_value()));
        id
    }

    /// Before an instruction rearranges its operands: from here on, only the snapshot that it has
    /// now can have the interpreter run it.
    pub(super) fn commit_after_snapshot(&mut self) {
        self.snapshot();
        self.state.is_committed = true;
    }

    /// A snapshot of the state as it is, even in the middle of an instruction.
    pub(super) fn new_snapshot(&mut self) -> SnapshotId {
        let frame = self.frame();
        let live = frame.analysis.live[frame.pc]
            .iter()
            .last()
            .map_or(0, |register| register as usize + 1);
        let (top, extra) = match self.state.open {
            None => (frame.base + live, Val::default()),
            Some((first, Count::Fixed(count))) => (first + count, Val::default()),
            Some((first, Count::Dynamic(count))) => (first, count),
        };
        let mut snapshot = Snapshot {
            base: self.state.base,
            frame: frame.base as u32,
            pc: std::ptr::from_ref(self.instr()) as usize,
            top: top as u32,
            extra,
            ..Snapshot::default()
        };
        for (index, slot) in self.state.slots.iter().enumerate() {
            if let Capture::Pending { upvalue, .. } = slot.capture {
                snapshot.upvalues.push((index as u32, upvalue));
            } else if let Slot {
                tag: Some(tag),
                bits: Some(bits),
                is_dirty: true,
                link,
                ..
            } = *slot
            {
                snapshot.slots.push(SavedSlot {
                    slot: index as u32,
                    tag: self.ir.resolve(tag),
                    bits: self.ir.unboxed(self.ir.resolve(bits)),
                    link,
                });
            }
        }
        self.ir.snapshot(snapshot)
    }
}
