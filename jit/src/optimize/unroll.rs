//! Makes straight code of loops with a few iterations, known in advance.
//!
//! The counter is then a constant in each copy. So tests of it fold, loads of one element meet, and
//! a small array that is only indexed by it need not be allocated.

use super::size_of;
use crate::emit::{Copier, Reached, Rewrite};
use crate::ir::{BlockId, Graph, Level, Op, Val};
use crate::settings::tuning::{MAX_UNROLLED_ITERATIONS, UNROLLED_NODES, UNROLLING_NODES};

pub fn run(graph: &mut Graph) -> bool {
    let is_short = |&header: &BlockId| {
        literal_count(graph, header).is_some_and(|count| is_worth_it(graph, header, count))
    };
    let has_work = graph.loops().iter().any(is_short);
    if has_work {
        *graph = Unroller {
            copier: Copier::new(graph, Level::Lua),
            unrolled: Vec::new(),
        }
        .run();
    }
    has_work
}

/// The number of iterations of a loop that has at least one, if that is few.
fn few_iterations(start: i64, limit: i64, step: i64) -> Option<usize> {
    let more = usize::try_from(limit.checked_sub(start)?.checked_div(step)?).ok()?;
    // A counter that wraps does not end the loop.
    limit.checked_add(step)?;
    (more < MAX_UNROLLED_ITERATIONS).then_some(more + 1)
}

/// The same for a loop whose ends are constants already.
fn literal_count(graph: &Graph, header: BlockId) -> Option<usize> {
    let induction = graph[header].heads?.induction?;
    few_iterations(
        graph.word(graph.initial(induction.index))?,
        graph.word(induction.limit)?,
        induction.step,
    )
}

fn is_worth_it(graph: &Graph, header: BlockId, count: usize) -> bool {
    let is_rare = graph[header]
        .heads
        .is_some_and(|description| description.is_rare);
    !is_rare
        && unrolled_size(graph, header)
            .is_some_and(|size| size.saturating_mul(count) <= UNROLLED_NODES)
}

/// The size of one iteration, unless it has a loop that would remain one.
fn unrolled_size(graph: &Graph, header: BlockId) -> Option<usize> {
    let blocks = graph.loop_blocks(header);
    let mut sizes: Vec<_> = blocks
        .iter()
        .map(|&block| size_of(graph, &graph[block].nodes))
        .collect();
    for &inner in blocks[1..].iter().filter(|&&block| graph.is_loop(block)) {
        let count = literal_count(graph, inner)?;
        for block in graph.loop_blocks(inner) {
            let size = &mut sizes[blocks.binary_search(&block).ok()?];
            *size = size.saturating_mul(count);
        }
    }
    Some(sizes.into_iter().fold(0, usize::saturating_add))
}

struct Unroller<'a> {
    copier: Copier<'a>,
    /// The headers of the loops that are being copied as straight code.
    unrolled: Vec<BlockId>,
}

impl Unroller<'_> {
    /// How many copies are to stand for a loop that is entered with these values, if any.
    fn copies(&mut self, header: BlockId, values: &[Val]) -> Option<usize> {
        let old = self.copier.old;
        let induction = old[header].heads?.induction?;
        let start = values[old[header]
            .params
            .iter()
            .position(|&param| param == induction.index)?];
        let (limit, ir) = (self.copier.value(induction.limit), &self.copier.ir);
        let count = few_iterations(ir.known_word(start)?, ir.known_word(limit)?, induction.step)?;
        let has_room = ir.size < UNROLLING_NODES || !self.unrolled.is_empty();
        (has_room && is_worth_it(old, header, count)).then_some(count)
    }

    /// Gives the values with which the loop goes on after those. The last has no path that does.
    fn unroll(&mut self, header: BlockId, mut values: Vec<Val>, count: usize) -> Reached<Vec<Val>> {
        self.copier
            .will_repeat_loop(&self.copier.old.loop_blocks(header));
        for _ in 0..count {
            self.unrolled.push(header);
            let back = self.copy_iteration(header, values);
            self.unrolled.pop();
            values = self.copier.join(back)?;
        }
        Ok(values)
    }
}

impl<'a> Rewrite<'a> for Unroller<'a> {
    fn copier(&mut self) -> &mut Copier<'a> {
        &mut self.copier
    }

    fn node(&mut self, value: Val) -> Reached {
        let node = &self.copier.old[value];
        let is_needless =
            matches!(node.op, Op::Safepoint(_)) && self.unrolled.contains(&node.block);
        if is_needless {
            Ok(())
        } else {
            self.copy_node(value)
        }
    }

    fn whole_loop(&mut self, header: BlockId, values: Vec<Val>) {
        let (old, copies) = (self.copier.old, self.copies(header, &values));
        let rest = match copies {
            Some(count) => self.unroll(header, values, count),
            None => Ok(values),
        };
        if let Ok(values) = rest {
            self.copy_loop(header, values, |param| old[param].ty);
        }
    }
}
