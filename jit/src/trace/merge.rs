//! Splitting a path, and joining paths again.

use grua_runtime::value::Tag;

use super::state::{Capture, Slot, State};
use super::values::Value;
use super::{Ended, Traced, Tracer};
use crate::ir::{Class, Op, Val};
use crate::optimize::Cursor;

/// A path that has been put aside.
pub(super) struct Path {
    pub state: State,
    cursor: Cursor,
}

/// How likely a condition is to hold.
pub(super) const ALMOST_ALWAYS: f32 = 0.999;
pub(super) const USUALLY: f32 = 0.9;
pub(super) const SOMETIMES: f32 = 0.5;

impl Tracer<'_> {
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
        match self.ir.known_truth(condition) {
            Some(true) => [Some(self.suspend()), None],
            Some(false) => [None, Some(self.suspend())],
            None => {
                let shares = [probability, 1.0 - probability];
                let [then, otherwise] = self.ir.branch(condition, probability);
                let state = std::mem::take(&mut self.state);
                [
                    (then, state.clone(), shares[0]),
                    (otherwise, state, shares[1]),
                ]
                .map(|(cursor, state, share)| {
                    Some(Path {
                        state: State {
                            frequency: state.frequency * share,
                            ..state
                        },
                        cursor,
                    })
                })
            }
        }
    }

    /// Traces both sides of a condition within one instruction. `arm` is told which it is on.
    pub(super) fn fork<const N: usize>(
        &mut self,
        condition: Val,
        probability: f32,
        mut arm: impl FnMut(&mut Self, bool) -> Traced<[Value; N]>,
    ) -> Traced<[Value; N]> {
        if let Some(truth) = self.ir.known_truth(condition) {
            return arm(self, truth);
        }
        if !self.state.is_committed {
            // So that both sides share it, and it outlasts them.
            self.snapshot();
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
                ends.push((self.suspend(), values.to_vec()));
            }
        }
        self.merge(ends)
            .map(|values| std::array::from_fn(|index| values[index]))
    }

    /// Runs the first of `count` cases whose condition holds. The last one has no `condition`, and
    /// must guard its own.
    pub(super) fn dispatch<const N: usize>(
        &mut self,
        cases: std::ops::Range<usize>,
        condition: &mut dyn FnMut(&mut Self, usize) -> Traced<Val>,
        arm: &mut dyn FnMut(&mut Self, usize) -> Traced<[Value; N]>,
    ) -> Traced<[Value; N]> {
        if cases.len() == 1 {
            return arm(self, cases.start);
        }
        let holds = condition(self, cases.start)?;
        self.fork(
            holds,
            1.0 / cases.len() as f32,
            |tracer, truth| match truth {
                true => arm(tracer, cases.start),
                false => tracer.dispatch(cases.start + 1..cases.end, condition, arm),
            },
        )
    }

    /// Has the stack keep a slot's variable from now on, as one that may have an open upvalue.
    pub(super) fn make_open(&mut self, slot: usize, class: Class) {
        if self.slot(slot).capture == Capture::None && class != Class::Stack {
            let value = self.read(slot);
            let is_committed = self.state.is_committed;
            self.slot(slot).capture = Capture::Open(class);
            self.write(slot, value);
            self.state.is_committed = is_committed;
        } else {
            // Flushing a clean slot would only note a tag that may hold on this path alone.
            let Slot {
                is_dirty, capture, ..
            } = *self.slot(slot);
            if is_dirty || matches!(capture, Capture::Pending { .. }) {
                self.flush_slot(slot);
            }
            self.slot(slot).capture = Capture::Open(class);
        }
    }

    /// Joins paths that have the same frames, each of which brings some values. Gives their merges.
    pub(super) fn merge(&mut self, mut paths: Vec<(Path, Vec<Value>)>) -> Traced<Vec<Value>> {
        if paths.len() <= 1 {
            let (path, values) = paths.pop().ok_or(Ended)?;
            self.resume(path);
            return Ok(values);
        }
        let count = paths
            .iter()
            .map(|path| path.0.state.slots.len())
            .max()
            .unwrap_or(0);
        paths
            .iter_mut()
            .for_each(|path| path.0.state.slots.resize(count, Slot::default()));
        let column = |paths: &[(Path, Vec<Value>)], slot: usize| {
            paths
                .iter()
                .map(|path| path.0.state.slots[slot])
                .collect::<Vec<_>>()
        };
        let differing: Vec<_> = (0..count)
            .filter(|&slot| {
                paths
                    .iter()
                    .any(|path| path.0.state.slots[slot] != paths[0].0.state.slots[slot])
            })
            .collect();
        let (mut opened, mut carried, mut clean) = (Vec::new(), Vec::new(), Vec::new());
        for slot in differing {
            let slots = column(&paths, slot);
            match slots.iter().find_map(|slot| open_class(slot.capture)) {
                Some(class) => opened.push((slot, class)),
                None if slots.iter().any(|slot| slot.is_dirty) => carried.push(slot),
                None => clean.push(slot),
            }
        }
        let mut ends = Vec::new();
        for (path, mut values) in paths {
            self.resume(path);
            opened
                .iter()
                .for_each(|&(slot, class)| self.make_open(slot, class));
            values.extend(
                carried
                    .iter()
                    .map(|&slot| self.read(slot))
                    .collect::<Vec<_>>(),
            );
            let tags: Vec<_> = values
                .iter()
                .map(|value| self.ir.resolve(value.tag))
                .collect();
            ends.push((self.suspend(), values, tags));
        }

        let mut state = ends[0].0.state.clone();
        for slot in clean
            .into_iter()
            .chain(opened.iter().map(|opened| opened.0))
        {
            let agreed = |part: fn(&Slot) -> Option<Val>| {
                part(&state.slots[slot]).filter(|&value| {
                    ends.iter()
                        .all(|end| part(&end.0.state.slots[slot]) == Some(value))
                })
            };
            let tag = agreed(|slot| slot.tag);
            state.slots[slot] = Slot {
                tag,
                bits: agreed(|slot| slot.bits).filter(|_| tag.is_some()),
                ..state.slots[slot]
            };
        }
        state.frequency = ends.iter().map(|end| end.0.state.frequency).sum();
        state.lane = ends
            .iter()
            .fold(state.lane, |lane, end| lane.min(end.0.state.lane));
        state.is_committed = ends.iter().any(|end| end.0.state.is_committed);
        state.snapshot = state.snapshot.filter(|&snapshot| {
            ends.iter()
                .all(|end| end.0.state.snapshot == Some(snapshot))
        });

        // A payload that is the same on all paths keeps the tag that its guards are about.
        let width = ends[0].1.len();
        let is_shared: Vec<_> = (0..width)
            .map(|index| {
                ends.iter()
                    .all(|end| end.1[index].bits == ends[0].1[index].bits)
            })
            .collect();
        let float = self.ir.word(Tag::Float as i64);
        let is_float: Vec<_> = (0..width)
            .map(|index| !is_shared[index] && ends.iter().all(|end| end.2[index] == float))
            .collect();
        let mut arrivals = Vec::new();
        for (path, values, tags) in ends {
            let mut words = vec![path.state.base];
            self.ir.resume(path.cursor);
            for (index, value) in values.into_iter().enumerate() {
                words.push(if is_shared[index] {
                    value.tag
                } else {
                    tags[index]
                });
                words.push(if is_float[index] {
                    self.ir.pure(Op::AsFloat, &[value.bits])
                } else {
                    value.bits
                });
            }
            arrivals.push((self.ir.suspend(), words));
        }
        let words = self.ir.join(arrivals);
        self.state = State {
            base: words[0],
            ..state
        };
        let mut values: Vec<_> = (0..width)
            .map(|index| {
                let (tag, bits) = (words[1 + 2 * index], words[2 + 2 * index]);
                if is_float[index] {
                    self.float(bits)
                } else if is_shared[index] {
                    Value { tag, bits }
                } else {
                    self.define(Value { tag, bits })
                }
            })
            .collect();
        for (slot, value) in carried.iter().zip(values.split_off(width - carried.len())) {
            self.state.slots[*slot] = Slot {
                link: self.state.slots[*slot].link,
                ..Slot::holding(value)
            };
        }
        Ok(values)
    }
}

/// The class that a captured variable has while it is open.
pub(super) fn open_class(capture: Capture) -> Option<Class> {
    match capture {
        Capture::None => None,
        Capture::Pending {
            class: Class::Fixed,
            ..
        } => Some(Class::Stack),
        Capture::Pending { class, .. } | Capture::Open(class) => Some(class),
    }
}
