//! Splitting a path, and joining paths again.

use super::Builder;
use super::state::{Capture, Slot, State};
use crate::emit::{Cursor, Ended, Reached};
use crate::ir::{BlockId, Val};

/// What is added to each count of a case, since a count is only a sample.
const DOUBT: u32 = 4;

/// A path that has been put aside.
pub(super) struct Path {
    pub state: State,
    cursor: Cursor,
}

impl Path {
    pub fn block(&self) -> BlockId {
        self.cursor.block
    }
}

/// How likely the first of some cases is, by how often each has been seen.
pub(super) fn share_of_first(counts: &[u32]) -> f32 {
    (counts[0] + DOUBT) as f32 / counts.iter().map(|count| count + DOUBT).sum::<u32>() as f32
}

impl Builder<'_> {
    pub(super) fn suspend(&mut self) -> Path {
        Path {
            state: std::mem::take(&mut self.state),
            cursor: self.ir.suspend(),
        }
    }

    pub(super) fn resume(&mut self, path: Path) {
        self.state = path.state;
        self.ir.resume(path.cursor);
    }

    /// The paths on which a condition holds and fails, as far as there are any.
    pub(super) fn split(&mut self, condition: Val, probability: f32) -> [Option<Path>; 2] {
        let state = std::mem::take(&mut self.state);
        match self.ir.split(condition, probability) {
            [Some(then), Some(otherwise)] => [
                (then, state.clone(), probability),
                (otherwise, state, 1.0 - probability),
            ]
            .map(|(cursor, state, share)| {
                Some(Path {
                    state: State {
                        frequency: state.frequency * share,
                        ..state
                    },
                    cursor,
                })
            }),
            [Some(cursor), None] => [Some(Path { state, cursor }), None],
            [None, cursor] => [None, cursor.map(|cursor| Path { state, cursor })],
        }
    }

    /// Builds both sides of a condition within one instruction. `arm` is told which it is on.
    pub(super) fn fork<const N: usize>(
        &mut self,
        condition: Val,
        probability: f32,
        mut arm: impl FnMut(&mut Self, bool) -> Reached<[Val; N]>,
    ) -> Reached<[Val; N]> {
        if let Some(truth) = self.ir.known_truth(condition) {
            return arm(self, truth);
        }
        if !self.state.is_committed {
            // So that both sides share it, and it outlasts them.
            self.frame_state();
        }
        let mut ends = Vec::new();
        for (path, truth) in self
            .split(condition, probability)
            .into_iter()
            .flatten()
            .zip([true, false])
        {
            self.resume(path);
            if let Ok(values) = arm(self, truth) {
                let values = values.map(|value| self.ir.best(value));
                ends.push((self.suspend(), values.to_vec()));
            }
        }
        self.merge_with(ends)
            .map(|values| std::array::from_fn(|index| values[index]))
    }

    /// The same for one value.
    pub(super) fn choose(
        &mut self,
        condition: Val,
        probability: f32,
        mut arm: impl FnMut(&mut Self, bool) -> Reached<Val>,
    ) -> Reached<Val> {
        self.fork(condition, probability, |builder, holds| {
            arm(builder, holds).map(|value| [value])
        })
        .map(|[value]| value)
    }

    /// The same where only one side has anything to do.
    pub(super) fn when(
        &mut self,
        condition: Val,
        probability: f32,
        then: impl Fn(&mut Self) -> Reached,
    ) -> Reached {
        self.fork(condition, probability, |builder, holds| {
            if holds { then(builder) } else { Ok(()) }.map(|()| [])
        })
        .map(drop)
    }

    /// Builds the first case from `first` on whose condition holds. `counts` say how often each has
    /// been seen. The last one has no `condition`, and must guard its own.
    pub(super) fn dispatch<const N: usize>(
        &mut self,
        (counts, first): (&[u32], usize),
        condition: &mut dyn FnMut(&mut Self, usize) -> Reached<Val>,
        arm: &mut dyn FnMut(&mut Self, usize) -> Reached<[Val; N]>,
    ) -> Reached<[Val; N]> {
        if first + 1 == counts.len() {
            return arm(self, first);
        }
        let holds = condition(self, first)?;
        self.fork(
            holds,
            share_of_first(&counts[first..]),
            |builder, truth| match truth {
                true => arm(builder, first),
                false => builder.dispatch((counts, first + 1), condition, arm),
            },
        )
    }

    /// Has the stack keep a slot's variable from now on, as one that may have an open upvalue.
    pub(super) fn make_open(&mut self, slot: usize, open: Capture) {
        let Slot {
            is_dirty, capture, ..
        } = *self.slot(slot);
        if capture == Capture::None && open.is_shared() {
            let (value, is_committed) = (self.read(slot), self.state.is_committed);
            self.slot(slot).capture = open;
            self.write(slot, value);
            self.state.is_committed = is_committed;
        } else if is_dirty || matches!(capture, Capture::Pending { .. }) {
            self.flush_slot(slot);
        }
        self.slot(slot).capture = open;
    }

    /// Joins paths that have the same frames.
    pub(super) fn merge(&mut self, mut paths: Vec<Path>) -> Reached {
        if paths.len() <= 1 {
            return paths.pop().map(|path| self.resume(path)).ok_or(Ended);
        }
        self.merge_with(paths.into_iter().map(|path| (path, Vec::new())).collect())
            .map(drop)
    }

    /// The same where each brings some values. Gives their merges.
    pub(super) fn merge_with(&mut self, mut paths: Vec<(Path, Vec<Val>)>) -> Reached<Vec<Val>> {
        if paths.len() <= 1 {
            let (path, values) = paths.pop().ok_or(Ended)?;
            self.resume(path);
            return Ok(values);
        }
        let (count, width) = (
            paths
                .iter()
                .map(|path| path.0.state.slots.len())
                .max()
                .unwrap_or(0),
            paths[0].1.len(),
        );
        paths
            .iter_mut()
            .for_each(|path| path.0.state.slots.resize(count, Slot::default()));
        // The slots that differ: those that become open, those that have a value or a witness on
        // every path, and those of which nothing is known any more.
        let (mut opened, mut carried, mut unknown) = (Vec::new(), Vec::new(), Vec::new());
        for slot in 0..count {
            let column = || paths.iter().map(|path| &path.0.state.slots[slot]);
            let is_dirty = column().any(|slot| slot.is_dirty);
            if column().all(|other| *other == paths[0].0.state.slots[slot]) {
            } else if let Some(captured) = column().find(|slot| slot.capture != Capture::None) {
                opened.push((slot, captured.capture.opened()));
            } else if is_dirty || column().all(|slot| slot.value.is_some()) {
                carried.push((slot, is_dirty));
            } else {
                unknown.push((slot, Capture::None));
            }
        }

        let (mut merged, mut arrivals) = (None::<State>, Vec::with_capacity(paths.len()));
        for (path, mut values) in paths {
            self.resume(path);
            opened
                .iter()
                .for_each(|&(slot, open)| self.make_open(slot, open));
            for &(slot, is_dirty) in &carried {
                let witness = self.state.slots[slot].value.filter(|_| !is_dirty);
                values.push(witness.unwrap_or_else(|| self.read(slot)));
            }
            values
                .iter_mut()
                .for_each(|value| *value = self.ir.best(*value));
            values.push(self.state.base);
            let Path { state, cursor } = self.suspend();
            arrivals.push((cursor, values));
            match &mut merged {
                None => merged = Some(state),
                Some(merged) => {
                    merged.frequency += state.frequency;
                    merged.is_committed |= state.is_committed;
                    merged.saved = merged.saved.filter(|_| merged.saved == state.saved);
                }
            }
        }
        let mut values = self.ir.join(arrivals);
        self.state = State {
            base: values.pop().expect("it was pushed"),
            ..merged.expect("there are paths")
        };
        for (slot, capture) in opened.into_iter().chain(unknown) {
            self.state.slots[slot] = Slot {
                link: self.state.slots[slot].link,
                ..Slot::captured(capture)
            };
        }
        for ((slot, is_dirty), value) in carried.into_iter().zip(values.split_off(width)) {
            self.state.slots[slot] = Slot {
                is_dirty,
                link: self.state.slots[slot].link,
                ..self.holding(value)
            };
        }
        Ok(values)
    }
}
