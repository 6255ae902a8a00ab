//! Loops: their headers and their back edges.
//!
//! A header is made before the body has been seen. Each variable that the loop assigns becomes a
//! parameter that may have any type, which a later pass narrows. The builder hopes that nothing is
//! called, and builds the loop once more if a back edge belies that.

use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::merge::Path;
use super::state::{Capture, Slot, State};
use super::{Builder, notes};
use crate::emit::{Checkpoint, Ended, Reached};
use crate::ir::{BlockId, Effects, Induction, Loop, Lua, Op, Reason, Test, Type, Val, group};
use crate::settings::tuning::{LOOP_WEIGHT, RARE_PATH};

pub(super) struct ActiveLoop {
    /// Among the function's loops.
    pub index: usize,
    /// The paths that have reached a back edge.
    back: Vec<Path>,
}

/// How a loop's header holds the state.
struct Header {
    block: BlockId,
    base: Val,
    /// By slot.
    captures: Vec<Capture>,
    has_calls: bool,
    /// The registers that have parameters, and the value that each starts with.
    carried: Vec<(u32, Val)>,
}

impl Header {
    /// Whether a path that comes back has done what only a call does.
    fn is_belied_by(&self, state: &State) -> bool {
        let is_opened = |(slot, &wanted): (usize, &Capture)| {
            !matches!(wanted, Capture::Open { .. })
                && wanted
                    != state
                        .slots
                        .get(slot)
                        .map_or(Capture::None, |slot| slot.capture)
        };
        state.base != self.base || self.captures.iter().enumerate().any(is_opened)
    }
}

/// All that building a loop changes, as it was before.
struct Attempt {
    checkpoint: Checkpoint,
    state: State,
    /// The lengths of the trace's lists of generic instructions and of inlined functions.
    reported: [usize; 2],
}

impl Builder<'_> {
    pub(super) fn build_loop(&mut self, index: usize) -> Reached {
        let key = (self.frame().context, index);
        let has_calls = self.loops_with_calls.contains(&key);
        let attempt = (!has_calls).then(|| Attempt {
            checkpoint: self.ir.checkpoint(),
            state: self.state.clone(),
            reported: [self.trace.generic.len(), self.trace.inlined.len()],
        });
        let header = self.begin_loop(index, has_calls)?;
        let back = self.build_body(index);
        if let Some(attempt) =
            attempt.filter(|_| back.iter().any(|path| header.is_belied_by(&path.state)))
        {
            self.loops_with_calls.insert(key);
            self.undo(attempt);
            return self.build_loop(index);
        }
        for path in back {
            self.resume(path);
            let (Ok(()) | Err(Ended)) = self.close_loop(index, &header);
        }
        Err(Ended)
    }

    fn undo(
        &mut self,
        Attempt {
            checkpoint,
            state,
            reported,
        }: Attempt,
    ) {
        let (frame, is_older) = (self.frame_mut(), |path: &Path| {
            checkpoint.has_put_aside(path.block())
        });
        frame
            .waiting
            .values_mut()
            .chain(frame.loops.iter_mut().map(|active| &mut active.back))
            .for_each(|paths| paths.retain(is_older));
        frame.waiting.retain(|_, paths| !paths.is_empty());
        frame.returned.retain(|(path, _)| is_older(path));
        self.trace.generic.truncate(reported[0]);
        self.trace.inlined.truncate(reported[1]);
        self.state = state;
        self.ir.roll_back(checkpoint);
    }

    /// Builds from `pc`, which is in the midst of these loops, the outermost first.
    pub(super) fn finish_loops(&mut self, around: &[usize], pc: usize) -> Reached {
        self.frame_mut()
            .loops
            .extend(around.iter().map(|&index| ActiveLoop {
                index,
                back: Vec::new(),
            }));
        let (Ok(()) | Err(Ended)) = self.go_to(pc);
        for &index in around.iter().rev() {
            let range = self.frame().analysis.loops[index];
            self.build_until(range.last);
            let back = self.frame_mut().loops.pop().expect("it was pushed").back;
            self.frame_mut().pc = range.first;
            let (Ok(()) | Err(Ended)) = self.merge(back).and_then(|()| self.build_loop(index));
        }
        Err(Ended)
    }

    fn build_body(&mut self, index: usize) -> Vec<Path> {
        let (range, frequency) = (self.frame().analysis.loops[index], self.state.frequency);
        self.state.frequency *= LOOP_WEIGHT;
        self.frame_mut().loops.push(ActiveLoop {
            index,
            back: Vec::new(),
        });
        let (Ok(()) | Err(Ended)) = self.build_from_here();
        self.build_until(range.last);
        let frame = self.frame_mut();
        // No path leaves a loop more often than the loop is entered.
        for State {
            frequency: leaving, ..
        } in frame
            .waiting
            .values_mut()
            .flatten()
            .map(|path| &mut path.state)
        {
            *leaving = leaving.min(frequency.max(*leaving / LOOP_WEIGHT));
        }
        frame.loops.pop().expect("it was pushed").back
    }

    /// Puts the slots that a loop does not carry in the form that they will have on each iteration.
    fn prepare_slots(&mut self, index: usize, has_calls: bool, carried: &[(u32, Val)]) -> Reached {
        let (base, analysis) = (self.frame().base, self.frame().analysis.clone());
        let range = analysis.loops[index];
        for register in analysis.captures.open_before(range.first).iter() {
            let open = self.open_capture(register);
            if has_calls || range.writes.contains(register) && !open.is_shared() {
                self.make_open(base + register as usize, open);
            } else {
                self.pend_upvalue(register)?;
            }
        }
        for slot in 0..if has_calls { self.state.slots.len() } else { 0 } {
            if carried
                .iter()
                .all(|&(register, _)| base + register as usize != slot)
            {
                self.flush_slot(slot);
            }
        }
        Ok(())
    }

    /// The first register of a loop that counts in integers, and its limit and its step.
    fn integer_controls(&mut self, index: usize) -> Reached<Option<(u32, [Val; 2])>> {
        let Some((first, _)) = self.frame().analysis.loops[index].counter else {
            return Ok(None);
        };
        let [counter, limit, step] = [0, 1, 2].map(|offset| self.register(first + offset));
        if self.known_tag(counter) != Some(Tag::Int) {
            return Ok(None);
        }
        Ok(Some((
            first,
            [self.expect(limit, Tag::Int)?, self.expect(step, Tag::Int)?],
        )))
    }

    fn describe_loop(&mut self) -> Loop {
        (self.state.saved, self.state.is_committed) = (None, false);
        let (before, frame) = (self.exit(Reason::LoopType), self.frame());
        let notes = notes::of(frame.proto);
        Loop {
            before: Some(before),
            hoisting: notes
                .hoisting
                .get(&(frame.pc as u32))
                .copied()
                .unwrap_or_default(),
            guesses_types: !notes.untyped_loops.contains(&(frame.pc as u32)),
            is_rare: self.state.frequency < RARE_PATH,
            induction: None,
        }
    }

    fn begin_loop(&mut self, index: usize, has_calls: bool) -> Reached<Header> {
        let (base, analysis) = (self.frame().base, self.frame().analysis.clone());
        let range = analysis.loops[index];
        self.begin_instruction(range.first);
        let (open, changing) = (
            analysis.captures.open_before(range.first),
            range.writes & analysis.live[range.first],
        );
        let controls = self.integer_controls(index)?;
        let mut carried: Vec<_> = (changing & !open)
            .iter()
            .map(|register| (register, self.register(register)))
            .collect();
        self.prepare_slots(index, has_calls, &carried)?;
        let description = self.describe_loop();

        // A counter and the variable that shows it are one value, unless an inner loop that starts
        // at the same instruction has captured the variable.
        let counter = controls
            .map(|controls| controls.0)
            .filter(|&first| carried.iter().any(|entry| entry.0 == first));
        let shown = counter.map(|first| first + 3).filter(|&shown| {
            range.counter.is_some_and(|counter| counter.1) && !open.contains(shown)
        });
        carried.retain(|entry| Some(entry.0) != shown);
        let typed = |&(register, value): &(u32, Val)| {
            (
                value,
                if Some(register) == counter {
                    Type::INT
                } else {
                    Type::ANY
                },
            )
        };
        let initial: Vec<_> = carried
            .iter()
            .map(typed)
            .chain(has_calls.then_some((self.state.base, Type::STACK)))
            .collect();
        let keeps_stack = !has_calls && (changing & open).is_empty();
        let effects = Effects::of_clobbers(if keeps_stack {
            !group::STACK
        } else {
            group::ALL
        });
        let params = self.ir.begin_loop(&initial, &effects, description);

        carried
            .iter()
            .zip(&params)
            .for_each(|(&(register, _), &param)| self.hold(base + register as usize, param));
        self.state.base = params
            .get(carried.len())
            .copied()
            .unwrap_or(self.state.base);
        for register in (changing & open).iter() {
            let slot = self.slot(base + register as usize);
            *slot = Slot::captured(slot.capture);
        }
        let block = self.ir.block();
        if let Some((first, (_, [limit, step]))) = counter.zip(controls) {
            let index = self.register(first);
            shown.inspect(|&shown| self.hold(base + shown as usize, index));
            let induction = self
                .ir
                .known_word(step)
                .filter(|&step| step != 0)
                .map(|step| Induction { index, limit, step });
            self.ir.graph[block].heads = Some(Loop {
                induction,
                ..description
            });
        }
        self.state.saved = None;
        let exit = self.exit(Reason::Signal);
        self.ir.add(Op::Safepoint(false), &[], Some(exit))?;
        let captures = self.state.slots.iter().map(|slot| slot.capture).collect();
        Ok(Header {
            block,
            base: self.state.base,
            captures,
            has_calls,
            carried,
        })
    }

    fn close_loop(&mut self, index: usize, header: &Header) -> Reached {
        self.begin_instruction(self.frame().analysis.loops[index].first);
        for (slot, &wanted) in header.captures.iter().enumerate() {
            if matches!(wanted, Capture::Open { .. }) && wanted != self.slot(slot).capture {
                self.make_open(slot, wanted);
            }
        }
        let guesses_types = self.ir.graph[header.block]
            .heads
            .is_some_and(|description| description.guesses_types);
        let mut values = Vec::with_capacity(header.carried.len() + 1);
        for (&(register, initial), column) in header.carried.iter().zip(0..) {
            let (value, first) = (self.register(register), self.tags_of(initial));
            let wanted = self.ir.graph[self.ir.graph[header.block].params[column]]
                .ty
                .tags();
            // What was loaded with no type is taken to be a number like the one that the variable had.
            let is_guessed = guesses_types
                && first.only().is_some()
                && first.is_within(Tags::NUMBERS)
                && self.is_untyped(value);
            values.push(self.check(
                Test::Type(if is_guessed { first } else { wanted }),
                &[value],
                Reason::LoopType,
            )?);
        }
        values.extend(header.has_calls.then_some(self.state.base));
        self.ir.loop_back(header.block, values);
        Ok(())
    }

    /// Whether inference will find out no more of a value's type than that it is there.
    fn is_untyped(&self, value: Val) -> bool {
        let node = &self.ir.graph[self.ir.graph.root(value)];
        let has_witness = matches!(node.op, Op::Lua(Lua::Load(crate::ir::Place::Stack(_))))
            && node.args.len() > 1;
        Tags::PRESENT.is_within(self.tags_of(value))
            && !matches!(node.op, Op::Param | Op::Select)
            && !has_witness
    }

    /// Ends the path at a back edge.
    pub(super) fn go_back<T>(&mut self, target: usize, is_for: bool) -> Reached<T> {
        let frame = self.frame();
        let is_it = |active: &ActiveLoop| {
            let range = &frame.analysis.loops[active.index];
            (range.first, range.is_for) == (target, is_for)
        };
        let Some(depth) = frame.loops.iter().position(is_it) else {
            return self.leave_at(target, Reason::LoopEnd);
        };
        self.begin_instruction(target);
        let path = self.suspend();
        self.frame_mut().loops[depth].back.push(path);
        Err(Ended)
    }
}
