//! Lists of values: results, and variable arguments.

use grua_runtime::vm::link::{DISTANCE_BITS, PAYLOAD_SHIFT};

use super::Builder;
use super::merge::Path;
use super::state::Count;
use crate::emit::{Ended, Reached, SOMETIMES, USUALLY};
use crate::ir::{Helper, Lua, Op, Reason, Terminator, Val};

/// A return of no more values than this takes too little time to matter to a deadline.
const FEW_RESULTS: usize = 256;

impl Builder<'_> {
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
                self.flush_from(from);
                if from != to {
                    let args = [self.address_of(from), self.address_of(to), count];
                    self.change(Lua::Helper(Helper::MoveDown), &args);
                }
                self.forget_from(to);
            }
        }
    }

    /// Puts values in the slots from `first` on, and drops all slots above them.
    pub(super) fn put_values(&mut self, first: usize, values: &[Val]) {
        self.forget_from(first);
        (first..)
            .zip(values)
            .for_each(|(slot, &value)| self.hold(slot, value));
    }

    /// Drops values from `first` on, or adds `nil`s, until there are as many as wanted.
    pub(super) fn adjust(&mut self, first: usize, count: Count, wanted: Option<usize>) -> Count {
        let Some(wanted) = wanted else { return count };
        match count {
            Count::Fixed(count) => {
                let nil = self.ir.nil();
                (first + count..first + wanted).for_each(|slot| self.hold(slot, nil));
            }
            Count::Dynamic(count) => {
                self.make_room(first + wanted);
                let is_short = self.ir.with_word(Op::Below, count, wanted as i64);
                self.note_change();
                let (Ok(()) | Err(Ended)) = self.when(is_short, 1.0 - USUALLY, |builder| {
                    let args = [builder.address_of(first), count, builder.word(wanted)];
                    builder.ir.emit(Lua::Helper(Helper::Pad), &args);
                    Ok(())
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
    ) -> Reached<Count> {
        let counts: Vec<_> = ends.iter().map(|end| end.1).collect();
        if counts.iter().all(|&count| count == counts[0]) {
            self.merge(ends.into_iter().map(|(path, _)| path).collect())?;
            return Ok(counts[0]);
        }
        let mut paths = Vec::new();
        for (path, count) in ends {
            self.resume(path);
            let count = self.count_value(count);
            self.move_values(first, first, Count::Dynamic(count));
            paths.push((self.suspend(), vec![count]));
        }
        Ok(Count::Dynamic(self.merge_with(paths)?[0]))
    }

    pub(super) fn return_instruction<T>(&mut self, first: u32, count: Option<u32>) -> Reached<T> {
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
    fn leave_long_return_if_signalled(&mut self, count: Val) -> Reached {
        let few = self.word(FEW_RESULTS);
        let conditions = [
            self.ir.emit(Op::Less, &[few, count]),
            self.ir.emit(Op::IsSignalled, &[]),
        ];
        let must_leave = self.ir.emit(Op::Both, &conditions);
        self.guard_not(must_leave, Reason::Signal)
    }

    /// Where there are fewer than `wanted` values in the stack from `first` on, makes the last of those `nil`.
    pub(super) fn store_nil_if_fewer(
        &mut self,
        first: usize,
        count: Val,
        wanted: usize,
    ) -> Reached {
        let (is_short, nil) = (
            self.ir.with_word(Op::Below, count, wanted as i64),
            self.ir.nil(),
        );
        self.note_change();
        self.when(is_short, SOMETIMES, |builder| {
            builder.store_in_stack(first + wanted - 1, nil);
            Ok(())
        })
    }

    /// Ends the path by returning values from the current function.
    pub(super) fn return_values<T>(&mut self, first: usize, mut count: Count) -> Reached<T> {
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
                let values = if count == 0 {
                    vec![self.ir.nil()]
                } else {
                    values
                };
                (0..)
                    .zip(values)
                    .for_each(|(slot, value)| self.store_in_stack(slot, value));
                [self.word(count), self.address_of(0)]
            }
            Count::Dynamic(count) if first == 0 => {
                // A native caller takes the first result without counting.
                self.store_nil_if_fewer(0, count, 1)?;
                [count, self.address_of(0)]
            }
            _ => {
                self.flush_from(first);
                let args = [
                    self.state.base,
                    self.address_of(first),
                    self.count_value(count),
                ];
                let moved = self.ir.emit(Lua::Helper(Helper::MoveToCalledSlot), &args);
                [moved, self.ir.emit(Op::Second, &[moved])]
            }
        };
        self.ir.finish(Terminator::Return(outcome));
        Err(Ended)
    }

    pub(super) fn vararg_instruction(&mut self, first: u32, count: Option<u32>) -> Reached {
        let (base, pc) = (self.frame().base, self.frame().pc);
        let (first, wanted) = (base + first as usize, count.map(|count| count as usize));
        let values: Vec<_> = match self.frame().varargs {
            Some(count) => (0..wanted.unwrap_or(count))
                .map(|index| {
                    if index < count {
                        self.read(base - 1 - count + index)
                    } else {
                        self.ir.nil()
                    }
                })
                .collect(),
            None => {
                let (start, count) = self.root_varargs();
                let expected = self.expected_open_count();
                if let Some(expected) = expected {
                    let is_expected = self.ir.with_word(Op::Equal, count, expected as i64);
                    let exit = self.exit_blaming(pc + 1, Reason::Count);
                    self.ir.guard(is_expected, exit)?;
                }
                match wanted.or(expected) {
                    Some(wanted) => (0..wanted)
                        .map(|index| self.ir.emit(Lua::Vararg(index as u32), &[start, count]))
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
        let (base, parameters) = (
            self.state.base,
            i64::from(self.frame().proto.source.num_params),
        );
        let link = self.ir.emit(Lua::Link, &[base]);
        let payload = self
            .ir
            .with_word(Op::ShiftRight, link, PAYLOAD_SHIFT.into());
        let distance = self
            .ir
            .with_word(Op::And, payload, (1 << DISTANCE_BITS) - 1);
        let count = self.ir.with_word(Op::Add, distance, -1 - parameters);
        (self.ir.emit(Lua::Varargs, &[base, count]), count)
    }

    fn copy_varargs(&mut self, start: Val, count: Val, first: usize) -> Reached {
        let target = self.address_of(first);
        self.attempt(Lua::CheckRoom, &[target, count])?;
        self.change(Lua::Helper(Helper::CopyUp), &[start, target, count]);
        self.forget_from(first);
        self.state.open = Some((first, Count::Dynamic(count)));
        Ok(())
    }
}
