//! The start of a trace: what it checks of the frame that it is entered in.

use grua_runtime::bytecode::RegisterSet;
use grua_runtime::heap::Gc;
use grua_runtime::native_code::EntryPoint;
use grua_runtime::object::Proto;
use grua_runtime::value::{Slot as StackSlot, Tag, Value};

use super::notes::{self, Entry};
use super::{Builder, Frame};
use crate::emit::{Ended, Reached};
use crate::ir::{BlockId, Helper, Lua, Op, Reason, Test};

impl Builder<'_> {
    pub(super) fn push_frame(
        &mut self,
        proto: Gc<Proto>,
        called: usize,
        base: usize,
        varargs: Option<usize>,
        wanted: Option<usize>,
    ) {
        self.heap.name_proto(proto);
        let site = self.frames.last().map_or(0, |caller| {
            caller.context.rotate_left(17) ^ caller.pc as u64
        });
        let context = (site ^ proto.address() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.make_room(base + usize::from(proto.frame_size));
        let analysis = notes::analysis(proto);
        self.frames.push(Frame {
            proto,
            analysis,
            failures: notes::of(proto).failures.clone(),
            pc: 0,
            called,
            base,
            varargs,
            wanted,
            context,
            waiting: Default::default(),
            returned: Vec::new(),
            loops: Vec::new(),
        });
    }

    pub(super) fn build_root(&mut self, proto: Gc<Proto>, registers: &[StackSlot]) {
        (self.state.base, self.state.frequency) = (self.ir.graph[BlockId(0)].params[0], 1.0);
        self.push_frame(proto, 0, 1, None, None);
        let seen = notes::of(proto).entries[&self.entry].clone();
        let (Ok(()) | Err(Ended)) = match self.entry {
            EntryPoint::Function => self.enter_function(&seen, registers),
            EntryPoint::Loop(pc) => self.enter_loop(pc as usize, &seen, registers),
            EntryPoint::Resumption(pc) => self.enter_resumption(pc as usize, &seen),
        };
        self.build_until(usize::MAX);
    }

    fn enter_function(&mut self, seen: &Entry, registers: &[StackSlot]) -> Reached {
        let (proto, arguments) = (self.frame().proto, self.ir.graph[BlockId(0)].params[1]);
        let source = &proto.source;
        self.state.base = self.ir.emit(
            Op::Enter(source.num_params, source.is_vararg),
            &[self.state.base, arguments],
        );
        if source.is_vararg {
            let args = [
                self.state.base,
                arguments,
                self.word(source.num_params.into()),
            ];
            self.state.base = self.ir.emit(Lua::Helper(Helper::EnterVararg), &args);
        }
        self.clear_unassigned(source.num_params.into(), 0);
        self.guard_entry(seen, RegisterSet::below(source.num_params.into()))?;
        let receiver = registers.first().map(StackSlot::get).filter(|&value| {
            source.num_params > 0
                && !seen.varying.contains(0)
                && value.bits() == seen.payloads[0]
                && self.heap.guess_is_module(value)
        });
        if let Some(receiver) = receiver.filter(|_| self.frame().analysis.live[0].contains(0)) {
            self.guard_identity(1, receiver)?;
        }
        self.build_from_here()
    }

    /// Takes over a frame that is at `pc`, if the stack has room for the trace.
    pub(super) fn enter_running_frame(&mut self, pc: usize) -> Reached {
        self.begin_instruction(pc);
        for register in self.frame().analysis.captures.open_before(pc).iter() {
            self.slot(1 + register as usize).capture = self.open_capture(register);
            self.ir.graph.open_on_entry.push(1 + register);
        }
        self.attempt(Lua::CheckFrames, &[self.state.base]).map(drop)
    }

    fn enter_loop(&mut self, pc: usize, seen: &Entry, registers: &[StackSlot]) -> Reached {
        let analysis = self.frame().analysis.clone();
        let index = analysis
            .loops
            .iter()
            .position(|range| range.first == pc)
            .expect("the entry is the start of a loop");
        let range = analysis.loops[index];
        self.enter_running_frame(pc)?;
        let used = analysis.live[pc] & (range.reads | range.writes);
        self.guard_entry(seen, used)?;

        // Functions, the step, and the tables of a chunk that runs only once are likely to stay.
        let is_chunk = self.frame().proto.source.line_defined == 0;
        for register in (used & !range.writes & !seen.varying).iter() {
            let value = registers[register as usize].get();
            let is_step = range.counter.is_some_and(|(a, _)| register == a + 2);
            let is_steady = !self.slot(1 + register as usize).capture.is_shared()
                && value.bits() == seen.payloads[register as usize];
            let is_likely = value.is_function()
                || is_chunk && value.tag() == Tag::Table
                || self.heap.guess_is_module(value);
            // Where one has changed, the others are likely to be new in each call too.
            let are_reliable = (used & !range.writes & seen.varying)
                .iter()
                .all(|other| !registers[other as usize].get().is_function());
            if is_steady && (is_step || is_likely && are_reliable) {
                self.guard_identity(1 + register as usize, value)?;
            }
        }
        let next = analysis.loops.get(index + 1);
        if let Some((counter, true)) = range.counter
            && next.is_some_and(|inner| inner.first == pc)
            && (analysis.live[pc] & !analysis.captures.open_before(pc)).contains(counter + 3)
        {
            self.guard_shown_counter(counter)?;
        }
        self.build_loop(index)
    }

    /// The back edge of an inner loop may enter a `for` that starts at the same instruction. The
    /// debug library may have changed the loop's variable by then, which the trace takes for its counter.
    fn guard_shown_counter(&mut self, counter: u32) -> Reached {
        let [hidden, shown] = [counter, counter + 3].map(|register| self.register(register));
        let is_same = self.ir.emit(Lua::Same, &[hidden, shown]);
        self.guard(is_same, Reason::Entry)
    }

    fn guard_identity(&mut self, slot: usize, value: Value) -> Reached {
        let (found, constant) = (self.read(slot), self.constant(value));
        self.guard_same(found, constant, Reason::Entry)?;
        self.slot(slot).value = Some(constant);
        Ok(())
    }

    /// Guards the closure if it is the only one, and the types of the registers that have had only one.
    pub(super) fn guard_entry(&mut self, seen: &Entry, registers: RegisterSet) -> Reached {
        let proto = self.frame().proto;
        self.slot(0).value = Some(self.own_closure());
        if let Some(closure) = self
            .heap
            .guess_only_closure(proto)
            .filter(|_| !proto.source.upvalues.is_empty())
        {
            self.guard_identity(0, closure.into())?;
        }
        for register in (registers & self.frame().analysis.live[self.frame().pc]).iter() {
            let slot = 1 + register as usize;
            if let Some(tag) = seen.tags[register as usize]
                .only()
                .filter(|_| !self.slot(slot).capture.is_shared())
            {
                self.trace.entry_types.push((register, tag));
                let found = self.read(slot);
                self.slot(slot).value =
                    Some(self.check(Test::Type(tag.into()), &[found], Reason::Entry)?);
            }
        }
        Ok(())
    }
}
