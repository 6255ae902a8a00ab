//! Lists of values: results, and variable arguments.

use grua_runtime::native_code::layout::{SLOT_SIZE, SLOT_TAG};
use grua_runtime::vm::link::{DISTANCE_BITS, PAYLOAD_SHIFT};

use super::merge::{Path, SOMETIMES, USUALLY};
use super::state::{Count, Slot, offset_of};
use super::values::Value;
use super::{Ended, Traced, Tracer};
use crate::cause::Reason;
use crate::ir::{Access, Class, Op, Routine, Terminator, Val};

/// A return of no more values than this takes too little time to matter to a deadline.
const FEW_RESULTS: usize = 256;

impl Tracer<'_> {
    /// Whether this is the frame that the trace was entered in, and has variable arguments. Neither
    /// their number nor the slot that was called is then known.
    pub(super) fn is_in_vararg_root(&self) -> bool {
        self.frames.len() == 1 && self.frame().proto.source.is_vararg
    }

    pub(super) fn add_to_count(&mut self, count: Count, more: usize) -> Count {
        match count {
            Count::Fixed(count) => Count::Fixed(count + more),
            Count::Dynamic(count) => Count::Dynamic(self.ir.with_word(Op::Add, count, more as i64)),
        }
    }

    /// Moves values down, and drops all slots above them.
    pub(super) fn move_values(&mut self, from: usize, to: usize, count: Count) {
        match count {
            Count::Fixed(count) if from == to => self.forget_from(to + count),
            Count::Fixed(count) => {
                let values: Vec<_> = (from..from + count).map(|slot| self.read(slot)).collect();
                self.put_values(to, &values);
            }
            Count::Dynamic(count) => {
                (from..self.state.slots.len()).for_each(|slot| self.flush_slot(slot));
                if from != to {
                    let args = [self.address_of(from), self.address_of(to), count];
                    self.routine(Routine::MoveDown, &args);
                    self.note_change();
                }
                self.forget_from(to);
            }
        }
    }

    /// Puts values in the slots from `first` on, and drops all slots above them.
    pub(super) fn put_values(&mut self, first: usize, values: &[Value]) {
        self.forget_from(first);
        (first..)
            .zip(values)
            .for_each(|(slot, &value)| *self.slot(slot) = Slot::holding(value));
    }

    /// Drops values from `first` on, or adds `nil`s, until there are as many as wanted.
    pub(super) fn adjust(&mut self, first: usize, count: Count, wanted: Option<usize>) -> Count {
        let Some(wanted) = wanted else { return count };
        match count {
            Count::Fixed(count) => {
                let nil = self.nil();
                (first + count..first + wanted)
                    .for_each(|slot| *self.slot(slot) = Slot::holding(nil));
            }
            Count::Dynamic(count) => {
                self.slot(first + wanted);
                let is_short = self.ir.with_word(Op::Below, count, wanted as i64);
                self.note_change();
                let (Ok([]) | Err(Ended)) =
                    self.fork(is_short, 1.0 - USUALLY, |tracer, is_short| {
                        if is_short {
                            let args = [tracer.address_of(first), count, tracer.word(wanted)];
                            tracer.routine(Routine::Pad, &args);
                        }
                        Ok([])
                    });
            }
        }
        self.forget_from(first + wanted);
        Count::Fixed(wanted)
    }

    /// Joins the paths on which a call has left results from `first` on.
    pub(super) fn merge_results(
        &mut self,
        first: usize,
        ends: Vec<(Path, Count)>,
    ) -> Traced<Count> {
        let counts: Vec<_> = ends.iter().map(|end| end.1).collect();
        if counts.iter().all(|&count| count == counts[0]) {
            self.merge(
                ends.into_iter()
                    .map(|(path, _)| (path, Vec::new()))
                    .collect(),
            )?;
            return Ok(counts[0]);
        }
        let mut paths = Vec::new();
        for (path, count) in ends {
            self.resume(path);
            let count = self.count_value(count);
            self.move_values(first, first, Count::Dynamic(count));
            let count = self.int(count);
            paths.push((self.suspend(), vec![count]));
        }
        Ok(Count::Dynamic(self.merge(paths)?[0].bits))
    }

    pub(super) fn return_instruction<T>(&mut self, first: u32, count: Option<u32>) -> Traced<T> {
        if self.is_in_loop_root() {
            return self.leave_at(self.frame().pc, Reason::LoopEnd);
        }
        let first = self.frame().base + first as usize;
        let count = self.take_values(first, count)?;
        if let Count::Dynamic(count) = count {
            self.leave_long_return_if_signalled(count)?;
        }
        self.return_values(first, count)
    }

    /// A chain of returns has no safepoint, though each may move many values.
    fn leave_long_return_if_signalled(&mut self, count: Val) -> Traced {
        let (address, few) = (
            self.word(self.environment.addresses.signal_word),
            self.word(FEW_RESULTS),
        );
        let word = self.load(address, Access::new(Class::Volatile, 8, 0));
        let conditions =
            [[word, Val::default()], [few, count]].map(|pair| self.ir.pure(Op::Less, &pair));
        let must_leave = self.ir.pure(Op::Both, &conditions);
        self.guard_not(must_leave, Reason::Signal).map(drop)
    }

    /// Ends the path by returning values from the current function.
    pub(super) fn return_values<T>(&mut self, first: usize, mut count: Count) -> Traced<T> {
        let (called, wanted) = (self.frame().called, self.frame().wanted);
        self.close_upvalues(self.frame().base);
        self.state.open = None;
        if self.frames.len() > 1 {
            if let (Count::Fixed(given), Some(wanted)) = (count, wanted) {
                count = Count::Fixed(given.min(wanted));
            }
            self.move_values(first, called, count);
            let count = self.adjust(called, count, wanted);
            let path = self.suspend();
            self.frame_mut().returned.push((path, count));
            return Err(Ended);
        }
        let outcome = match count {
            Count::Fixed(count) if !self.is_in_vararg_root() => {
                let values: Vec<_> = (first..first + count).map(|slot| self.read(slot)).collect();
                let values = if count == 0 { vec![self.nil()] } else { values };
                (0..).zip(values).for_each(|(slot, value)| {
                    self.store_slot(Class::Stack, self.state.base, offset_of(slot), value)
                });
                [self.word(count), self.address_of(0)]
            }
            Count::Dynamic(count) if first == 0 => {
                // A native caller takes the first result without counting.
                let (is_empty, nil) = (self.ir.with_word(Op::Equal, count, 0), self.nil());
                self.note_change();
                self.fork(is_empty, SOMETIMES, |tracer, is_empty| {
                    if is_empty {
                        tracer.store_slot(Class::Stack, tracer.state.base, offset_of(0), nil);
                    }
                    Ok([])
                })?;
                [count, self.address_of(0)]
            }
            _ => {
                (first..self.state.slots.len()).for_each(|slot| self.flush_slot(slot));
                let args = [
                    self.state.base,
                    self.address_of(first),
                    self.count_value(count),
                ];
                let moved = self.routine(Routine::MoveToCalledSlot, &args);
                [moved, self.second(moved)]
            }
        };
        self.ir.finish(Terminator::Return(outcome));
        Err(Ended)
    }

    pub(super) fn vararg_instruction(&mut self, first: u32, count: Option<u32>) -> Traced {
        let (base, pc) = (self.frame().base, self.frame().pc);
        let (first, wanted) = (base + first as usize, count.map(|count| count as usize));
        let values: Vec<_> = match self.frame().varargs {
            Some(count) => (0..wanted.unwrap_or(count))
                .map(|index| {
                    if index < count {
                        self.read(base - 1 - count + index)
                    } else {
                        self.nil()
                    }
                })
                .collect(),
            None => {
                let (start, count) = self.root_varargs();
                let expected = self.expected_open_count();
                if let Some(expected) = expected {
                    let is_expected = self.ir.with_word(Op::Equal, count, expected as i64);
                    self.guard_blaming(pc + 1, is_expected, Reason::Count)?;
                }
                match wanted.or(expected) {
                    Some(wanted) => (0..wanted)
                        .map(|index| self.root_vararg(start, count, index))
                        .collect(),
                    None => return self.copy_varargs(start, count, first),
                }
            }
        };
        (first..)
            .zip(&values)
            .for_each(|(slot, &value)| self.write(slot, value));
        self.state.open = wanted
            .is_none()
            .then_some((first, Count::Fixed(values.len())));
        Ok(())
    }

    /// The address and the number of the variable arguments of the frame that the trace was entered in.
    fn root_varargs(&mut self) -> (Val, Val) {
        let link = self.load(
            self.state.base,
            Access::new(Class::Stack, 8, offset_of(0) + SLOT_TAG),
        );
        let payload = self
            .ir
            .with_word(Op::ShiftRight, link, PAYLOAD_SHIFT.into());
        let distance = self
            .ir
            .with_word(Op::And, payload, (1 << DISTANCE_BITS) - 1);
        let count = self.ir.with_word(
            Op::Add,
            distance,
            -1 - i64::from(self.frame().proto.source.num_params),
        );
        let (end, size) = (
            self.address_of(0),
            self.ir.with_word(Op::Mul, count, SLOT_SIZE.into()),
        );
        (self.ir.pure(Op::Sub, &[end, size]), count)
    }

    fn root_vararg(&mut self, start: Val, count: Val, index: usize) -> Value {
        let position = self.word(index);
        let (exists, address) = (
            self.ir.pure(Op::Below, &[position, count]),
            self.ir
                .with_word(Op::Add, start, index as i64 * i64::from(SLOT_SIZE)),
        );
        let slot = self.address_or(exists, address, self.environment.nil_slot());
        self.load_slot(Class::Fixed, slot, 0)
    }

    fn copy_varargs(&mut self, start: Val, count: Val, first: usize) -> Traced {
        let (target, size, limit) = (
            self.address_of(first),
            self.ir.with_word(Op::Mul, count, SLOT_SIZE.into()),
            self.word(self.environment.addresses.stack_limit),
        );
        let ends = [
            self.load(limit, Access::new(Class::Volatile, 8, 0)),
            self.ir.pure(Op::Add, &[target, size]),
        ];
        let overflows = self.ir.pure(Op::Below, &ends);
        self.guard_not(overflows, Reason::Memory)?;
        self.routine(Routine::CopyUp, &[start, target, count]);
        self.note_change();
        self.forget_from(first);
        self.state.open = Some((first, Count::Dynamic(count)));
        Ok(())
    }
}
