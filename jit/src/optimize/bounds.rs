//! Range analysis: one check before a counted loop, in place of a bounds check in each iteration.
//!
//! An index that is the loop's variable plus or minus something invariant moves one way, so it is
//! in bounds throughout if it is at both ends and they are in the right order.

use crate::ir::{BlockId, Graph, Lua, Op, Type, Val};

struct Preheader<'a> {
    graph: &'a mut Graph,
    header: BlockId,
    counter: Val,
}

impl Preheader<'_> {
    /// 1 if the index rises with the counter, -1 if it falls, and nothing if it does anything else.
    fn direction(&self, index: Val) -> Option<i64> {
        let (node, is_fixed) = (&self.graph[index], |value| {
            self.graph.is_invariant(self.header, value)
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
        self.graph
            .append(self.graph.preheader(self.header), op, args)
    }

    /// The index when the counter is `count`.
    fn evaluate(&mut self, index: Val, count: Val) -> Val {
        let node = self.graph[index];
        if index == self.counter {
            count
        } else if self.graph.is_invariant(self.header, index) {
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

/// Computes before the loop a condition which implies that an index is below a length, taken as
/// unsigned, in every iteration.
pub fn check_of_whole_range(
    graph: &mut Graph,
    header: BlockId,
    [index, length]: [Val; 2],
) -> Option<Val> {
    let induction = graph[header].heads?.induction?;
    if !graph.is_invariant(header, length)
        || !graph.is_invariant(header, induction.limit)
        || induction.step.unsigned_abs() >= 1 << 32
    {
        return None;
    }
    let start = graph.initial(induction.index);
    let is_short =
        graph[length].op == Lua::Length.into() && graph[graph[length].args[0]].ty.is(Type::TABLE);
    let mut before = Preheader {
        graph,
        header,
        counter: induction.index,
    };
    let rises = before.direction(index)? * induction.step > 0;
    let ends = [start, induction.limit];
    let [first, last] = ends.map(|count| before.evaluate(index, count));
    let (low, high) = if rises { (first, last) } else { (last, first) };
    let is_reversed = before.emit(Op::Below, &[high, low]);
    let mut all = vec![
        before.emit(Op::Not, &[is_reversed]),
        before.emit(Op::Below, &[high, length]),
    ];
    // A counter that wraps would go on beyond the limit. One near an index is far from that, as
    // long as the length is below 2^32.
    if !is_short || !before.is_near_counter(index) {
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
