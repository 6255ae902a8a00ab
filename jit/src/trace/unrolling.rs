//! Loops of a few turns, known in advance, which are traced as straight code.
//!
//! The counter is then a constant in each copy. So tests of it fold, loads of one element meet, and
//! a small array that is only indexed by it need not be allocated.

use grua_runtime::bytecode::{Constant, Operation, Prototype};
use grua_runtime::value::Tag;

use super::Tracer;
use super::analysis::LoopRange;
use crate::tuning::{INLINING_NODES, MAX_UNROLLED_TURNS, RARE_PATH, UNROLLED_CALL, UNROLLED_SIZE};

/// The number of turns of a loop that has at least one, if that is few.
fn few_turns([start, limit, step]: [i64; 3]) -> Option<usize> {
    let more = usize::try_from(limit.checked_sub(start)?.checked_div(step)?).ok()?;
    // A counter that wraps does not end the loop.
    limit.checked_add(step)?;
    (more < MAX_UNROLLED_TURNS).then_some(more + 1)
}

/// The same, for a `for` whose three values are written out.
fn literal_turns(source: &Prototype, range: &LoopRange) -> Option<usize> {
    let literal = |back: usize| match source.operation(range.first.checked_sub(back)?) {
        Operation::LoadConstant { index, .. }
            if let Constant::Int(int) = source.constants[index as usize] =>
        {
            Some(int)
        }
        _ => None,
    };
    range.counter?;
    few_turns([literal(4)?, literal(3)?, literal(2)?])
}

impl Tracer<'_> {
    /// How many copies of the body are to stand for the loop that starts here, if any.
    pub(super) fn turns_to_unroll(&mut self, index: usize) -> Option<usize> {
        let (first, _) = self.frame().analysis.loops[index].counter?;
        let [start, limit, step] = [0, 1, 2].map(|offset| {
            let value = self.register(first + offset);
            self.ir
                .known_word(value.bits)
                .filter(|_| self.known_tag(value) == Some(Tag::Int))
        });
        let turns = few_turns([start?, limit?, step?])?;
        let has_room =
            self.ir.graph.nodes.len() < INLINING_NODES && self.state.frequency >= RARE_PATH;
        (has_room && turns * self.unrolled_size(index)? <= UNROLLED_SIZE).then_some(turns)
    }

    /// The instructions in one turn, unless it has a loop that would remain one.
    fn unrolled_size(&self, index: usize) -> Option<usize> {
        let (source, loops) = (
            // SAFETY: nothing is collected while the compiler has the state.
            &unsafe { self.frame().proto.get() }.source,
            &self.frame().analysis.loops,
        );
        let range = loops[index];
        let inner = loops[index + 1..]
            .iter()
            .take_while(|inner| inner.first <= range.last);
        let inner: Vec<_> = inner
            .map(|inner| Some((inner, literal_turns(source, inner)?)))
            .collect::<Option<_>>()?;
        let size_at = |pc: usize| {
            let own = if matches!(source.operation(pc), Operation::Call { .. }) {
                UNROLLED_CALL
            } else {
                1
            };
            let around = inner.iter().filter(|(inner, _)| inner.contains(pc));
            around.fold(own, |size, (_, turns)| size.saturating_mul(*turns))
        };
        Some(
            (range.first..range.last)
                .map(size_at)
                .fold(1, usize::saturating_add)
                .min(UNROLLED_SIZE + 1),
        )
    }
}
