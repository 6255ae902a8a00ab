//! From a pattern's text to its items.

use std::collections::TryReserveError;

use super::set::{ByteSet, Scan};
use super::{Error, Item, MAX_CAPTURES, Op, Pattern};

impl Default for Pattern {
    /// The empty pattern.
    fn default() -> Self {
        Pattern {
            items: Vec::new(),
            first: ByteSet::ALL,
            first_scan: Scan::Several,
            leading_run: None,
            capture_count: 0,
            positions: 0,
            unfinished: 0,
        }
    }
}

impl Pattern {
    /// The most memory that compiling `source` takes.
    pub fn size_for(source: &[u8]) -> usize {
        most_items(source).saturating_mul(size_of::<Item>())
    }

    pub(super) fn size(&self) -> usize {
        size_of::<Pattern>() + self.items.capacity() * size_of::<Item>()
    }

    /// Becomes the pattern `source`, in which `^` is an ordinary byte, reusing its own memory.
    pub fn compile(&mut self, mut source: &[u8]) -> Result<(), TryReserveError> {
        let mut items = std::mem::take(&mut self.items);
        items.clear();
        *self = Pattern {
            items,
            ..Pattern::default()
        };
        self.items.try_reserve_exact(most_items(source))?;
        while let Some(&byte) = source.split_off_first() {
            let mut item = Item {
                op: Op::One,
                set: ByteSet::of(byte),
                follow: ByteSet::ALL,
                scan: Scan::Several,
            };
            if byte.is_ascii_alphanumeric()
                && !matches!(source.first(), Some(b'?' | b'*' | b'+' | b'-'))
            {
                self.items.push(item);
                continue;
            }
            item.op = self
                .read_item(byte, &mut source, &mut item.set)
                .unwrap_or_else(|flaw| {
                    source = &[];
                    Op::Flaw(flaw)
                });
            self.items.push(item);
        }
        self.look_ahead();
        self.leading_run = self.find_leading_run();
        Ok(())
    }

    /// `set` starts out as that of the item's first byte.
    #[inline(always)]
    fn read_item(&mut self, byte: u8, rest: &mut &[u8], set: &mut ByteSet) -> Result<Op, Error> {
        match byte {
            b'(' => return self.open_capture(eat(rest, b')')),
            b')' => return self.close_capture(),
            b'$' if rest.is_empty() => return Ok(Op::End),
            b'.' => *set = ByteSet::ALL,
            b'[' => *set = read_set(rest)?,
            b'%' => match *rest.split_off_first().ok_or(Error::EndsWithEscape)? {
                b'b' => {
                    let pair = rest.split_off(..2).ok_or(Error::MissingBalanceArguments)?;
                    *set = ByteSet::of(pair[0]);
                    return Ok(Op::Balanced { close: pair[1] });
                }
                b'f' if eat(rest, b'[') => {
                    *set = read_set(rest)?;
                    return Ok(Op::Frontier);
                }
                b'f' => return Err(Error::MissingFrontierSet),
                digit @ b'0'..=b'9' => {
                    *set = ByteSet::EMPTY;
                    return self.back_reference(digit - b'0');
                }
                letter => *set = ByteSet::escaped(letter),
            },
            _ => {}
        }
        let op = match rest.first() {
            Some(b'?') => Op::Optional,
            Some(b'*') => Op::Longest { least: 0 },
            Some(b'+') => Op::Longest { least: 1 },
            Some(b'-') => Op::Shortest,
            _ => return Ok(Op::One),
        };
        *rest = &rest[1..];
        Ok(op)
    }

    fn open_capture(&mut self, is_position: bool) -> Result<Op, Error> {
        let index = self.capture_count;
        if index == MAX_CAPTURES {
            return Err(Error::TooManyCaptures);
        }
        self.capture_count += 1;
        *(if is_position {
            &mut self.positions
        } else {
            &mut self.unfinished
        }) |= 1 << index;
        Ok(Op::Mark(2 * index as u8))
    }

    fn close_capture(&mut self) -> Result<Op, Error> {
        let innermost = self
            .unfinished
            .checked_ilog2()
            .ok_or(Error::UnopenedCapture)?;
        self.unfinished ^= 1 << innermost;
        Ok(Op::Mark(2 * innermost as u8 + 1))
    }

    fn back_reference(&self, digit: u8) -> Result<Op, Error> {
        let index = digit.wrapping_sub(1);
        if usize::from(index) >= self.capture_count || self.unfinished >> index & 1 != 0 {
            return Err(Error::CaptureIndex(digit));
        }
        // A position has no text, so a reference to one is a byte of the empty set.
        Ok(if self.positions >> index & 1 != 0 {
            Op::One
        } else {
            Op::Again(index)
        })
    }

    /// Works out, from the last item to the first, which bytes can follow each that has a choice.
    fn look_ahead(&mut self) {
        let (mut follow, mut rest_may_fail) = (ByteSet::ALL, false);
        for item in self.items.iter_mut().rev() {
            if item.op == Op::One {
                (follow, rest_may_fail) = (item.set, true);
                continue;
            }
            item.follow = follow;
            match item.op {
                Op::Longest { least } => {
                    item.scan = Scan::new(!item.set);
                    if !rest_may_fail || item.set & follow == ByteSet::EMPTY {
                        item.op = Op::Possessive { least };
                    }
                }
                Op::Shortest => item.scan = Scan::new(!item.set | follow),
                _ => {}
            }
            (follow, rest_may_fail) = match item.op {
                Op::Mark(_) => continue,
                Op::Optional
                | Op::Shortest
                | Op::Longest { least: 0 }
                | Op::Possessive { least: 0 } => (item.set | follow, rest_may_fail),
                Op::One | Op::Longest { .. } | Op::Possessive { .. } | Op::Balanced { .. } => {
                    (item.set, true)
                }
                Op::Frontier => (item.set & follow, true),
                Op::End => (ByteSet::EMPTY, true),
                Op::Again(_) | Op::Flaw(_) => (ByteSet::ALL, true),
            };
        }
        (self.first, self.first_scan) = (follow, Scan::new(follow));
    }

    fn find_leading_run(&self) -> Option<usize> {
        let index = self
            .items
            .iter()
            .position(|item| !matches!(item.op, Op::Mark(_)))?;
        let repeats = matches!(
            self.items[index].op,
            Op::Longest { .. } | Op::Possessive { .. } | Op::Shortest
        );
        // With a back reference, where the run started could matter to the rest.
        (repeats
            && !self
                .items
                .iter()
                .any(|item| matches!(item.op, Op::Again(_))))
        .then_some(index)
    }
}

/// How many items to make room for. An item takes a byte of the text or more, which is near enough
/// for a short pattern. A long one is read twice, since a single set may be all of it.
fn most_items(mut source: &[u8]) -> usize {
    const MAX_UNCOUNTED_LENGTH: usize = 256;
    if source.len() <= MAX_UNCOUNTED_LENGTH {
        return source.len();
    }
    let (mut captures, mut set, mut count) = (Pattern::default(), ByteSet::EMPTY, 0);
    while let Some(&byte) = source.split_off_first() {
        count += 1;
        if captures.read_item(byte, &mut source, &mut set).is_err() {
            break;
        }
    }
    count
}

fn eat(source: &mut &[u8], byte: u8) -> bool {
    source
        .strip_prefix(&[byte])
        .map(|rest| *source = rest)
        .is_some()
}

/// Reads what comes after `[`, up to and including its `]`.
fn read_set(source: &mut &[u8]) -> Result<ByteSet, Error> {
    let is_negated = eat(source, b'^');
    // The first byte is a member even if it is `]`.
    let mut close = 0;
    loop {
        close += if source.get(close) == Some(&b'%') {
            2
        } else {
            1
        };
        if *source.get(close).ok_or(Error::MissingBracket)? == b']' {
            break;
        }
    }
    let (mut set, mut members) = (ByteSet::EMPTY, &source[..close]);
    *source = &source[close + 1..];
    loop {
        let (more, length) = match *members {
            [] => return Ok(if is_negated { !set } else { set }),
            [b'%', letter, ..] => (ByteSet::escaped(letter), 2),
            // A range took the first half of `%%`, and the second half escapes the bracket.
            [b'%'] => (ByteSet::of(b']'), 1),
            [low, b'-', high, ..] => (ByteSet::range(low, high), 3),
            [byte, ..] => (ByteSet::of(byte), 1),
        };
        (set, members) = (set | more, &members[length..]);
    }
}
