//! Range analysis: one check before a counted loop, in place of a bounds check in each iteration.
//!
//! An index that is the loop's variable plus or minus something invariant moves one way, so it is
//! in bounds throughout if it is at both ends and they are in the right order.

use super::hoist::is_invariant;
use crate::ir::{BlockId, Graph, Op, Type, Val};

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

    /// Whether the index is the counter but for a small constant.
    fn is_near_counter(&self, index: Val) -> bool {
        let node = &self.graph[index];
        let is_small = |value| {
            self.graph
                .word(value)
                .is_some_and(|word| i32::try_from(word).is_ok())
        };
        index == self.counter
            || node.op == Op::Add && node.args[0] == self.counter && is_small(node.args[1])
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
    // A counter that wraps would go on beyond the limit. One near an index is far from that, as
    // long as the length is below 2^32.
    let is_short = matches!(before.graph[check.args[1]].op, Op::Load(access) if access.width <= 4);
    if !is_short || !before.is_near_counter(check.args[0]) {
        let step = before.emit(Op::Word(induction.step), &[]);
        let beyond = before.emit(Op::Add, &[induction.limit, step]);
        let order = if induction.step > 0 {
            [induction.limit, beyond]
        } else {
            [beyond, induction.limit]
        };
        all.push(before.emit(Op::Less, &order));
    }
    all.into_iter()
        .reduce(|a, b| before.emit(Op::Both, &[a, b]))
}
