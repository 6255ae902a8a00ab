//! What the builder knows of the Lua stack on one path.
//!
//! Slots count from that of the function which the trace was entered in. A *dirty* slot has a value
//! that the stack does not have yet. A clean one is read from the stack when it is needed.

use grua_runtime::bytecode::{Operand, Operation, RegisterSet};

use super::Builder;
use crate::ir::{Helper, Lua, Op, Place, StateId, VERIFIES, Val};

/// Whether closures share a slot's variable. Each `id` is that of one which may be assigned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Capture {
    #[default]
    None,
    /// The trace has made this upvalue, and keeps the variable in it as if it were closed. It is
    /// opened only if the frame gets to be seen before the variable's scope ends.
    Pending { upvalue: Val, id: Option<u32> },
    /// The slot may have an open upvalue, so the stack always has its value.
    Open { id: Option<u32> },
}

impl Capture {
    /// The same once the stack has the variable.
    pub fn opened(self) -> Capture {
        if let Capture::Pending { id, .. } = self {
            Capture::Open { id }
        } else {
            self
        }
    }

    /// Whether other code may assign the slot.
    pub fn is_shared(self) -> bool {
        matches!(self, Capture::Open { id: Some(_) })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Slot {
    /// In a clean slot this is only a witness of the type, unless it is a constant: to load a value
    /// again costs no more than to keep it across a call.
    pub value: Option<Val>,
    pub is_dirty: bool,
    /// Whether neither the trace nor the stack has a value for it.
    pub is_dead: bool,
    /// The link of the frame that was made by calling this slot, without the tag.
    pub link: Option<Val>,
    pub capture: Capture,
}

impl Slot {
    /// A clean one of which nothing more is known.
    pub fn captured(capture: Capture) -> Self {
        Slot {
            capture,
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
    /// A frame state since which nothing has changed.
    pub saved: Option<StateId>,
    /// Whether the current instruction has changed something, so that it must not exit any more.
    pub is_committed: bool,
    /// How often the path is expected to run for each entry of the trace.
    pub frequency: f32,
}

impl Builder<'_> {
    pub(super) fn slot(&mut self, slot: usize) -> &mut Slot {
        if slot >= self.state.slots.len() {
            self.state.slots.resize(slot + 1, Slot::default());
            self.make_room(slot);
        }
        &mut self.state.slots[slot]
    }

    /// Has the trace check for room on the stack up to a slot.
    pub(super) fn make_room(&mut self, slot: usize) {
        self.ir.graph.frame_slots = self.ir.graph.frame_slots.max(slot as u32);
    }

    /// A dirty slot.
    pub(super) fn holding(&self, value: Val) -> Slot {
        Slot {
            value: Some(self.ir.graph.root(value)),
            is_dirty: true,
            ..Slot::default()
        }
    }

    /// Makes a slot dirty, whatever it was.
    pub(super) fn hold(&mut self, slot: usize, value: Val) {
        *self.slot(slot) = self.holding(value);
    }

    pub(super) fn word(&mut self, word: usize) -> Val {
        self.ir.word(word as i64)
    }

    pub(super) fn address_of(&mut self, slot: usize) -> Val {
        self.ir
            .emit(Lua::Offset(slot as i32 - 1), &[self.state.base])
    }

    pub(super) fn count_value(&mut self, count: Count) -> Val {
        match count {
            Count::Fixed(count) => self.word(count),
            Count::Dynamic(count) => count,
        }
    }

    pub(super) fn read(&mut self, slot: usize) -> Val {
        let (
            Slot {
                value,
                is_dirty,
                capture,
                ..
            },
            base,
            slot,
        ) = (*self.slot(slot), self.state.base, slot as u32);
        match (capture, value.map(|value| self.ir.best(value))) {
            (Capture::Pending { upvalue, id }, None) => {
                let cell = self.ir.emit(Lua::OwnCell, &[upvalue]);
                self.ir.emit(Lua::Load(Place::Variable(id)), &[cell])
            }
            (Capture::Open { id: Some(id) }, _) => {
                self.ir.emit(Lua::Load(Place::Shared(slot, id)), &[base])
            }
            (_, Some(value)) if is_dirty || self.ir.graph[value].op.is_constant() => value,
            (_, Some(witness)) => self
                .ir
                .emit(Lua::Load(Place::Stack(slot)), &[base, witness]),
            (_, None) => self.ir.emit(Lua::Load(Place::Stack(slot)), &[base]),
        }
    }

    pub(super) fn write(&mut self, slot: usize, value: Val) {
        match self.slot(slot).capture {
            Capture::None => self.hold(slot, value),
            capture @ Capture::Pending { upvalue, id } => {
                let cell = self.ir.emit(Lua::OwnCell, &[upvalue]);
                self.change(Lua::Store(Place::Variable(id)), &[cell, value, upvalue]);
                // A value that never changes is remembered, however much is forgotten about memory.
                let kept = if id.is_none() {
                    self.holding(value)
                } else {
                    Slot::default()
                };
                *self.slot(slot) = Slot { capture, ..kept };
            }
            capture @ Capture::Open { id } => {
                let place = id.map_or(Place::Stack(slot as u32), |id| {
                    Place::Shared(slot as u32, id)
                });
                self.change(Lua::Store(place), &[self.state.base, value]);
                *self.slot(slot) = Slot::captured(capture);
            }
        }
    }

    /// Stores straight to the stack, behind the back of the slots.
    pub(super) fn store_in_stack(&mut self, slot: usize, value: Val) {
        self.change(
            Lua::Store(Place::Stack(slot as u32)),
            &[self.state.base, value],
        );
    }

    pub(super) fn register(&mut self, register: u32) -> Val {
        self.read(self.frame().base + register as usize)
    }

    pub(super) fn set_register(&mut self, register: u32, value: Val) {
        self.write(self.frame().base + register as usize, value);
    }

    pub(super) fn operand(&mut self, operand: Operand) -> Val {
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
        let frame = self.frames.last().expect("a function is being built");
        let mut live = frame.analysis.live[frame.pc];
        let mut end = frame.base + usize::from(frame.proto.frame_size);
        if let Some((first, count)) = self.state.open {
            live = live | !RegisterSet::below((first - frame.base) as u32);
            if let Count::Fixed(count) = count {
                end = first + count;
            }
        }
        // Only the verifier needs to tell a dead slot from one that the stack has.
        if VERIFIES {
            self.state.slots.resize(end, Slot::default());
        }
        self.state.slots.truncate(end);
        for (register, slot) in self
            .state
            .slots
            .iter_mut()
            .skip(frame.base)
            .take(256)
            .enumerate()
        {
            if !live.contains(register as u32) {
                *slot = Slot {
                    is_dead: VERIFIES,
                    ..Slot::default()
                };
            }
        }
    }

    /// Sets the registers from `first` on to `nil`, as far as they matter at `pc`, though nothing has
    /// assigned them: a `local function` captures its own, and a `goto` may skip a declaration. What
    /// their slots last held may have been freed.
    pub(super) fn clear_unassigned(&mut self, first: u32, pc: usize) {
        for register in (self.frame().analysis.live[pc] & !RegisterSet::below(first)).iter() {
            let nil = self.ir.nil();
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

    /// Brings the stack up to date on one slot.
    pub(super) fn flush_slot(&mut self, slot: usize) {
        let (
            Slot {
                value,
                is_dirty,
                is_dead,
                link,
                capture,
            },
            base,
        ) = (*self.slot(slot), self.state.base);
        let place = Place::Stack(slot as u32);
        let known = match (capture, value) {
            (Capture::Pending { upvalue, .. }, _) => {
                let address = self.address_of(slot);
                self.ir
                    .emit(Lua::Helper(Helper::OpenUpvalue), &[upvalue, address]);
                self.state.saved = None;
                value
            }
            (_, Some(value)) if is_dirty => {
                let args = [base, value, link.unwrap_or_default()];
                self.ir
                    .emit(Lua::Store(place), &args[..2 + usize::from(link.is_some())]);
                self.state.saved = None;
                Some(value)
            }
            _ if is_dead || capture.is_shared() => return,
            (_, Some(witness)) if self.ir.graph[witness].ty.tag().is_some() => return,
            _ => self
                .ir
                .loaded(Lua::Load(place), base)
                .filter(|&loaded| self.ir.graph[loaded].ty.tag().is_some())
                .or(value),
        };
        // The type of a parameter may yet be inferred.
        let tells_type = |&witness: &Val| {
            self.ir.graph[witness].ty.tag().is_some() || self.ir.graph[witness].op == Op::Param
        };
        let witness = known.map(|value| self.ir.best(value)).filter(tells_type);
        self.state.slots[slot] = Slot {
            value: witness,
            link,
            ..Slot::captured(capture.opened())
        };
    }

    /// Brings the stack up to date from a slot on.
    pub(super) fn flush_from(&mut self, first: usize) {
        (first..self.state.slots.len()).for_each(|slot| self.flush_slot(slot));
    }

    /// Makes the frames complete on the stack, as anything that may run Lua code needs them.
    pub(super) fn flush(&mut self) {
        self.flush_from(0);
    }
}
