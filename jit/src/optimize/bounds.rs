//! Range analysis: one check before a counted loop, in place of a bounds check in each iteration.
//!
//! An index that is the loop's variable plus or minus something invariant moves one way, so it is
//! in bounds throughout if it is at both ends and they are in the right order.

use super::hoist::is_invariant;
use crate::ir::{BlockId, Graph, Op, Type, Val};

/// Counters stay this far from wrapping.
const SAFE: i64 = 1 << 62;

struct Preheader<'a> {
    graph: &'a mut Graph,
    header: BlockId,
    counter: Val,
}

impl Preheader<'_> {
    /// 1 if the index rises with the counter, -1 if it falls, and nothing if it does anything else.
    fn direction(&self, index: Val) -> Option<i64> {
        let (node, is_fixed) = (&self.graph[index], |value| {
            is_invariant(self.graph, self.header, value)
        });
        match node.op {
            _ if index == self.counter => Some(1),
            Op::Add | Op::Sub if is_fixed(node.args[1]) => self.direction(node.args[0]),
            Op::Add if is_fixed(node.args[0]) => self.direction(node.args[1]),
            Op::Sub if is_fixed(node.args[0]) => {
                self.direction(node.args[1]).map(|direction| -direction)
            }
            _ => None,
        }
    }

    fn emit(&mut self, op: Op, args: &[Val]) -> Val {
        let before = self.graph[self.header].predecessors[0];
        let value = self.graph.add(
            op,
            op.pure_type().unwrap_or(Type::Word),
            args,
            if op.is_constant() { BlockId(0) } else { before },
        );
        if !op.is_constant() {
            self.graph[before].nodes.push(value);
        }
        value
    }

    /// The index when the counter is `count`.
    fn evaluate(&mut self, index: Val, count: Val) -> Val {
        let node = self.graph[index];
        if index == self.counter {
            count
        } else if is_invariant(self.graph, self.header, index) {
            index
        } else {
            let args = [
                self.evaluate(node.args[0], count),
                self.evaluate(node.args[1], count),
            ];
            self.emit(node.op, &args)
        }
    }
}

/// Computes before the loop a condition which implies that `condition` holds in every iteration.
pub fn check_of_whole_range(graph: &mut Graph, header: BlockId, condition: Val) -> Option<Val> {
    let (induction, check) = (graph[header].heads?.induction?, graph[condition]);
    if check.op != Op::Below
        || !is_invariant(graph, header, check.args[1])
        || !is_invariant(graph, header, induction.limit)
        || induction.step.unsigned_abs() >= 1 << 32
    {
        return None;
    }
    let column = graph[header]
        .params
        .iter()
        .position(|&param| param == induction.index)?;
    let start = graph[graph[header].predecessors[0]].end.operands()[column];
    let mut before = Preheader {
        graph,
        header,
        counter: induction.index,
    };
    let rises = before.direction(check.args[0])? * induction.step > 0;
    let ends = [start, induction.limit];
    let [first, last] = ends.map(|count| before.evaluate(check.args[0], count));
    let (low, high) = if rises { (first, last) } else { (last, first) };
    let is_reversed = before.emit(Op::Below, &[high, low]);
    let mut all = vec![
        before.emit(Op::Not, &[is_reversed]),
        before.emit(Op::Below, &[high, check.args[1]]),
    ];
    // The counter neither wraps, nor spans so much that the index does.
    for end in ends {
        let (half, whole) = (
            before.emit(Op::Word(SAFE / 2), &[]),
            before.emit(Op::Word(SAFE), &[]),
        );
        let shifted = before.emit(Op::Add, &[end, half]);
        all.push(before.emit(Op::Below, &[shifted, whole]));
    }
    all.into_iter()
        .reduce(|a, b| before.emit(Op::Both, &[a, b]))
}
