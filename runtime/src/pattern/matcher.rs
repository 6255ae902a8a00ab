//! Matching a compiled pattern against a subject, by backtracking.

use std::ops::Range;

use super::{Error, Item, MAX_CAPTURES, Op, Pattern};
use crate::hint::keep_as_written;
use crate::machine_stack::with_ample_room;

/// The most repetitions that may have another length left to try. Each takes a machine frame.
const MAX_DEPTH: u32 = 200;
/// So many frames fit on any machine stack.
const SHALLOW_DEPTH: u32 = 16;
/// About how many bytes and items are looked at between two checks for an interrupt.
const CHECK_INTERVAL: isize = 1 << 16;

const NEAR_BOUNDS: usize = 8;

/// Asked now and then, during a long match, whether to go on.
pub trait InterruptCheck {
    fn may_continue(&mut self) -> bool;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Capture {
    Text(Range<usize>),
    /// An offset into the subject, from zero.
    Position(usize),
}

/// The state of a search, and the captures of its latest match.
pub struct Matcher<'a> {
    pattern: &'a Pattern,
    subject: &'a [u8],
    /// The start and the end of each capture: of the first few, and of the rest if there are more.
    bounds: [usize; NEAR_BOUNDS],
    far_bounds: Vec<usize>,
    fuel: isize,
    depth: u32,
    /// Once set, every attempt fails at once.
    error: Option<Error>,
}

impl<'a> Matcher<'a> {
    #[inline(always)]
    pub fn new(pattern: &'a Pattern, subject: &'a [u8]) -> Self {
        Matcher {
            pattern,
            subject,
            bounds: [0; _],
            far_bounds: Vec::new(),
            fuel: CHECK_INTERVAL,
            depth: 0,
            error: None,
        }
    }

    /// The first match at `start`, or later unless `is_anchored`. An anchored search must not
    /// start beyond the end of the subject.
    #[inline(always)]
    pub fn find(
        &mut self,
        start: usize,
        is_anchored: bool,
        check: &mut impl InterruptCheck,
    ) -> Result<Option<Range<usize>>, Error> {
        let found = if is_anchored {
            self.match_at(start, check)
        } else {
            self.search(start, check)
        };
        self.error.map_or(Ok(found), Err)
    }

    /// The first match from `last_end` on that does not end there too, or the very first match.
    #[inline(always)]
    pub fn find_next(
        &mut self,
        last_end: Option<usize>,
        check: &mut impl InterruptCheck,
    ) -> Result<Option<Range<usize>>, Error> {
        let mut start = last_end.unwrap_or(0);
        loop {
            match self.find(start, false, check)? {
                Some(found) if Some(found.end) == last_end => start = found.end + 1,
                other => return Ok(other),
            }
        }
    }

    #[inline]
    pub fn capture_count(&self) -> usize {
        self.pattern.capture_count
    }

    /// A capture of the latest match, which is `whole`. If the pattern has none, the first is `whole`.
    #[inline(always)]
    pub fn capture(&self, index: usize, whole: &Range<usize>) -> Result<Capture, Error> {
        if index >= self.capture_count() {
            return if index == 0 {
                Ok(Capture::Text(whole.clone()))
            } else {
                Err(Error::CaptureIndex(index as u8 + 1))
            };
        }
        if self.pattern.unfinished >> index & 1 != 0 {
            return Err(Error::UnfinishedCapture);
        }
        let text = self.captured(index);
        Ok(if self.pattern.positions >> index & 1 != 0 {
            Capture::Position(text.start)
        } else {
            Capture::Text(text)
        })
    }

    #[inline]
    fn captured(&self, index: usize) -> Range<usize> {
        let bounds = if 2 * index < NEAR_BOUNDS {
            &self.bounds[..]
        } else {
            &self.far_bounds
        };
        bounds[2 * index]..bounds[2 * index + 1]
    }

    #[inline(always)]
    fn mark(&mut self, bound: usize, at: usize) {
        match self.bounds.get_mut(bound) {
            Some(near) => *near = at,
            None => self.mark_far(bound, at),
        }
    }

    #[cold]
    fn mark_far(&mut self, bound: usize, at: usize) {
        self.far_bounds.resize(2 * MAX_CAPTURES, 0);
        self.far_bounds[bound] = at;
    }

    #[inline(always)]
    fn match_at(&mut self, start: usize, check: &mut impl InterruptCheck) -> Option<Range<usize>> {
        if self
            .subject
            .get(start)
            .is_some_and(|&byte| !self.pattern.first.contains(byte))
        {
            return None;
        }
        Some(start..self.run(&self.pattern.items, start, check)?)
    }

    #[inline(always)]
    fn search(
        &mut self,
        mut start: usize,
        check: &mut impl InterruptCheck,
    ) -> Option<Range<usize>> {
        let (pattern, subject) = (self.pattern, self.subject);
        while start <= subject.len() {
            let candidate = pattern
                .first_scan
                .find(subject, start, |byte| pattern.first.contains(byte));
            self.spend(candidate - start + pattern.items.len() + 1, check)?;
            if let [Item { op: Op::One, .. }] = pattern.items[..]
                && candidate < subject.len()
                && pattern.items[0].set.contains(subject[candidate])
            {
                return Some(candidate..candidate + 1);
            }
            if let Some(end) = self.run(&pattern.items, candidate, check) {
                return Some(candidate..end);
            }
            start = candidate + 1;
            if let Some(index) = pattern.leading_run {
                let set = &pattern.items[index].set;
                start += subject[candidate..]
                    .iter()
                    .take_while(|&&byte| set.contains(byte))
                    .count();
            }
        }
        None
    }

    /// Matches `items` at `at`, and answers where they end.
    fn run(
        &mut self,
        mut items: &[Item],
        mut at: usize,
        check: &mut impl InterruptCheck,
    ) -> Option<usize> {
        let subject = self.subject;
        while let Some(item) = items.split_off_first() {
            let is_member =
                |at: usize| subject.get(at).is_some_and(|&byte| item.set.contains(byte));
            let may_follow = |at: usize| {
                subject
                    .get(at)
                    .is_none_or(|&byte| item.follow.contains(byte))
            };
            // Branches are better predicted than a table of jumps.
            if let Op::One = item.op {
                at = is_member(at).then_some(at + 1)?;
                continue;
            }
            keep_as_written();
            if let Op::Possessive { least } = item.op {
                at = self.longest_run(item, at, least, check)?;
                continue;
            }
            keep_as_written();
            match item.op {
                Op::One | Op::Possessive { .. } => unreachable!("these come first"),
                Op::Mark(bound) => self.mark(bound.into(), at),
                Op::End => return (at == subject.len()).then_some(at),
                Op::Optional if !is_member(at) => {}
                Op::Optional if items.is_empty() || !may_follow(at) => at += 1,
                Op::Optional => {
                    if let end @ Some(_) = self.attempt(items, at + 1, check)? {
                        return end;
                    }
                }
                Op::Longest { least } => {
                    let longest = self.longest_run(item, at, least, check)?;
                    at += usize::from(least);
                    for next in (at + 1..longest + 1).rev().filter(|&next| may_follow(next)) {
                        if let end @ Some(_) = self.attempt(items, next, check)? {
                            return end;
                        }
                    }
                }
                Op::Shortest => loop {
                    let next = item.scan.find(subject, at, |byte| {
                        item.follow.contains(byte) || !item.set.contains(byte)
                    });
                    self.fuel -= (next - at) as isize;
                    at = next;
                    if !is_member(at) {
                        break;
                    }
                    if let end @ Some(_) = self.attempt(items, at, check)? {
                        return end;
                    }
                    at += 1;
                },
                Op::Frontier => {
                    let is_inside =
                        |at: usize| item.set.contains(subject.get(at).copied().unwrap_or(0));
                    if is_inside(at.wrapping_sub(1)) || !is_inside(at) {
                        return None;
                    }
                }
                Op::Balanced { close } if is_member(at) => at = self.balanced(at, close, check)?,
                Op::Balanced { .. } => return None,
                Op::Again(index) => {
                    let text = &subject[self.captured(index.into())];
                    self.spend(text.len(), check)?;
                    at = subject[at..].starts_with(text).then_some(at + text.len())?;
                }
                Op::Flaw(error) => return self.fail(error),
            }
        }
        Some(at)
    }

    /// Tries one of a repetition's lengths. The outer `None` says to try no more.
    #[inline(always)]
    fn attempt(
        &mut self,
        items: &[Item],
        at: usize,
        check: &mut impl InterruptCheck,
    ) -> Option<Option<usize>> {
        if self.depth >= SHALLOW_DEPTH {
            return self.attempt_deeply(items, at, check);
        }
        self.descend(items, at, check)
    }

    #[cold]
    #[inline(never)]
    fn attempt_deeply(
        &mut self,
        items: &[Item],
        at: usize,
        check: &mut impl InterruptCheck,
    ) -> Option<Option<usize>> {
        match self.depth {
            SHALLOW_DEPTH => with_ample_room(|| self.descend(items, at, check)),
            MAX_DEPTH => self.fail(Error::TooComplex),
            _ => self.descend(items, at, check),
        }
    }

    #[inline(always)]
    fn descend(
        &mut self,
        items: &[Item],
        at: usize,
        check: &mut impl InterruptCheck,
    ) -> Option<Option<usize>> {
        self.spend(items.len(), check)?;
        self.depth += 1;
        let end = self.run(items, at, check);
        self.depth -= 1;
        self.error.is_none().then_some(end)
    }

    /// Where the run of the item's bytes from `at` ends, if it has `least` of them.
    #[inline(always)]
    fn longest_run(
        &mut self,
        item: &Item,
        at: usize,
        least: u8,
        check: &mut impl InterruptCheck,
    ) -> Option<usize> {
        let end = item
            .scan
            .find(self.subject, at, |byte| !item.set.contains(byte));
        self.spend(end - at, check)?;
        (end - at >= least.into()).then_some(end)
    }

    /// The position after the `close` that balances the byte at `at`.
    fn balanced(&mut self, at: usize, close: u8, check: &mut impl InterruptCheck) -> Option<usize> {
        let (open, inside) = (self.subject[at], &self.subject[at + 1..]);
        let mut nested = 0isize;
        let length = inside.iter().position(|&byte| {
            nested += if byte == close {
                -1
            } else {
                isize::from(byte == open)
            };
            nested < 0
        });
        self.spend(length.unwrap_or(inside.len()), check)?;
        Some(at + length? + 2)
    }

    #[inline(always)]
    fn spend(&mut self, work: usize, check: &mut impl InterruptCheck) -> Option<()> {
        self.fuel -= work as isize;
        if self.fuel >= 0 {
            Some(())
        } else {
            self.refuel(check)
        }
    }

    #[cold]
    fn refuel(&mut self, check: &mut impl InterruptCheck) -> Option<()> {
        if self.error.is_some() || !check.may_continue() {
            return self.fail(Error::Interrupted);
        }
        self.fuel = CHECK_INTERVAL;
        Some(())
    }

    /// Ends the search. Emptying the tank spares its loop a test for errors.
    #[cold]
    fn fail<T>(&mut self, error: Error) -> Option<T> {
        self.error.get_or_insert(error);
        self.fuel = -1;
        None
    }
}
