//! Taking frame states, and noting when the latest one no longer serves.

use grua_runtime::bytecode::RegisterSet;

use super::Builder;
use super::state::{Capture, Count};
use crate::emit::Reached;
use crate::ir::{
    Effect, FrameState, Lua, Obligations, Op, Reason, SavedSlot, StateId, VERIFIES, Val,
};

impl Builder<'_> {
    /// A frame state that has the interpreter run the current instruction, or an earlier one.
    pub(super) fn frame_state(&mut self) -> StateId {
        if let Some(state) = self.state.saved {
            return state;
        }
        assert!(
            !self.state.is_committed,
            "a guard follows a change in {:?}",
            self.operation()
        );
        let state = self.new_frame_state();
        *self.state.saved.insert(state)
    }

    /// Before an instruction rearranges its operands: from here on, only the frame state that it
    /// has now can have the interpreter run it.
    pub(super) fn commit_after_frame_state(&mut self) {
        self.frame_state();
        self.state.is_committed = true;
    }

    /// Notes that the current instruction has done something that running it again would repeat.
    pub(super) fn note_change(&mut self) {
        (self.state.saved, self.state.is_committed) = (None, true);
    }

    /// Adds an operation that has an exit.
    pub(super) fn attempt(&mut self, op: Lua, args: &[Val]) -> Reached<Val> {
        let exit = self.exit(Reason::Operation);
        let value = self.ir.add(op, args, Some(exit))?;
        self.note_effect(op.into(), args);
        Ok(value)
    }

    /// Adds one that has none, and changes something that a script can see.
    pub(super) fn change(&mut self, op: impl Into<Op>, args: &[Val]) -> Val {
        let op = op.into();
        let value = self.ir.emit(op, args);
        match op.effect() {
            Effect::Clobbers(_) => self.note_change(),
            _ => self.note_effect(op, args),
        }
        value
    }

    /// An exit cannot undo a change to an object, unless that is newer than the frame state.
    fn note_effect(&mut self, op: Op, args: &[Val]) {
        let graph = &self.ir.graph;
        let object = match op.effect() {
            Effect::Writes(access) => graph.location(op, access, args).base,
            Effect::Changes(_) => graph.root(args[0]),
            _ => return,
        };
        if !graph.is_new(object)
            || self
                .state
                .saved
                .is_none_or(|state| object < graph[state].taken_before)
        {
            self.note_change();
        }
    }

    /// A frame state of the slots as they are, even in the middle of an instruction.
    pub(super) fn new_frame_state(&mut self) -> StateId {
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
        let mut state = FrameState {
            base: self.state.base,
            frame: frame.base as u32,
            pc: std::ptr::from_ref(frame.proto.instr(frame.pc)) as usize,
            top: top as u32,
            extra,
            taken_before: self.ir.next_value(),
            slots: Vec::with_capacity(self.state.slots.iter().filter(|slot| slot.is_dirty).count()),
            obligations: if VERIFIES {
                self.obligations()
            } else {
                Obligations::default()
            },
            ..FrameState::default()
        };
        for (index, slot) in (0..).zip(&self.state.slots) {
            if let Capture::Pending { upvalue, .. } = slot.capture {
                state.upvalues.push((index, upvalue));
            } else if let Some(value) = slot.value.filter(|_| slot.is_dirty) {
                state.slots.push(SavedSlot {
                    slot: index,
                    value: self.ir.best(value),
                    tag: None,
                    link: slot.link,
                });
            }
        }
        self.ir.frame_state(state)
    }

    /// A frame that is in a call goes on after its instruction, which has then only its result to set.
    fn obligations(&self) -> Obligations {
        let mut live = Vec::new();
        for (depth, frame) in self.frames.iter().enumerate() {
            let registers = match self.frames.get(depth + 1) {
                None => frame.analysis.live[frame.pc],
                Some(callee) => {
                    let result = frame.proto.source.operation(frame.pc).destination();
                    let below = RegisterSet::below(callee.called.saturating_sub(frame.base) as u32);
                    frame.analysis.live[frame.pc + 1]
                        & below
                        & !result.map_or(RegisterSet::EMPTY, RegisterSet::of)
                }
            };
            live.extend(
                registers
                    .iter()
                    .map(|register| frame.base as u32 + register),
            );
        }
        let slots = (0..).zip(&self.state.slots);
        Obligations {
            live,
            unwritten: slots
                .filter(|(_, slot)| slot.is_dead || slot.is_dirty)
                .map(|(index, _)| index)
                .collect(),
        }
    }
}
