//! Moves what does not change in a loop to before it: arithmetic, loads, and guards.
//!
//! A guard that is moved may fail although the loop would never have reached it. It then exits
//! before the loop, which is always right, and the loop is compiled with more care next time.
//! A load names the guards that make it safe, so it moves only if they do.

use super::{Hoisted, bounds};
use crate::ir::{Access, BlockId, Class, Exit, Graph, Hoisting, Op, Routine, Terminator, Val};

/// With `checks_ranges`, a guard on an index may become one on its [whole range](bounds).
pub fn run(graph: &mut Graph, checks_ranges: bool, hoisted: Hoisted) {
    // An inner loop's header comes after that of the loop around it.
    for header in graph.block_ids().rev() {
        if graph[header].heads.is_some() && !graph.latches(header).is_empty() {
            hoist_from(graph, header, checks_ranges, hoisted);
        }
    }
}

/// Whether a value is the same in every iteration. Blocks before the header are outside the loop.
pub fn is_invariant(graph: &Graph, header: BlockId, value: Val) -> bool {
    graph[value].block < header
}

/// Whether `condition` asks for one value of what the branch to `block` has found not to be another.
/// Before the loop, such a guard would refuse the branch's own case.
fn is_last_case(graph: &Graph, block: BlockId, condition: Val) -> bool {
    let subject =
        |condition: Val| (graph[condition].op == Op::Equal).then(|| graph[condition].args[0]);
    let [before] = graph[block].predecessors[..] else {
        return false;
    };
    matches!(graph[before].end, Terminator::Branch(case, _) if subject(case).is_some() && subject(case) == subject(condition))
}

/// The values that a sum or a difference is made of, other than constants.
fn terms(graph: &Graph, value: Val, depth: u32, found: &mut Vec<Val>) {
    match graph[value].op {
        Op::Add | Op::Sub if depth > 0 => {
            graph[value]
                .args
                .iter()
                .for_each(|&arg| terms(graph, arg, depth - 1, found));
        }
        op if op.is_constant() => {}
        _ => found.push(value),
    }
}

/// What the loop has compared with something in order to come to `block`, if it may also not.
fn compared_terms(graph: &Graph, header: BlockId, mut block: BlockId) -> Vec<Val> {
    let mut found = Vec::new();
    while !graph.is_on_every_turn(header, block) {
        let above = graph[block].dominator;
        if let (Terminator::Branch(condition, _), Some(_)) =
            (&graph[above].end, graph[block].probability)
        {
            let mut test = &graph[*condition];
            if test.op == Op::Not {
                test = &graph[test.args[0]];
            }
            if matches!(test.op, Op::Equal | Op::Less) {
                test.args
                    .iter()
                    .for_each(|&arg| terms(graph, arg, 3, &mut found));
            }
        }
        block = above;
    }
    found
}

/// Whether `condition` checks an index that the program has tested, as in `if i > 1 then t[i - 1]`.
/// Where that test fails, so would the check.
fn is_tested_index(graph: &Graph, condition: Val, compared: &[Val]) -> bool {
    let node = &graph[condition];
    match node.op {
        _ if compared.is_empty() => false,
        // The check of an inner loop's whole range has several parts.
        Op::Both => node
            .args
            .iter()
            .any(|&part| is_tested_index(graph, part, compared)),
        Op::Below => {
            let mut found = Vec::new();
            terms(graph, node.args[0], 3, &mut found);
            found.iter().any(|term| compared.contains(term))
        }
        _ => false,
    }
}

fn hoist_from(graph: &mut Graph, header: BlockId, checks_ranges: bool, hoisted: Hoisted) {
    let (description, before) = (
        graph[header].heads.expect("it is a header"),
        graph[header].predecessors[0],
    );
    let blocks = graph.loop_blocks(header);
    let effects = graph.loop_effects(&blocks);
    let has_calls = effects.is_total();
    let resizes = effects.may_change(Access::new(Class::Length, 4, 0), false);
    for block in blocks {
        let is_certain = graph.is_on_every_turn(header, block);
        if graph[block].is_cold && !graph[header].is_cold {
            continue;
        }
        let may_guard = description.hoisting == Hoisting::Bold
            || is_certain && description.hoisting != Hoisting::Never;
        let (mut kept, compared) = (Vec::new(), compared_terms(graph, header, block));
        for value in std::mem::take(&mut graph[block].nodes) {
            let node = graph[value];
            if matches!(node.op, Op::Guard(_)) && is_tested_index(graph, node.args[0], &compared) {
                kept.push(value);
                continue;
            }
            let mut moved_exit = |exit: Exit| Exit {
                snapshot: description.before,
                cause: hoisted(exit.cause, description.key),
            };
            let mut is_moved = node
                .args
                .iter()
                .all(|&arg| is_invariant(graph, header, arg))
                && match node.op {
                    // Its bounds check may rest on a length that was forwarded from a store.
                    Op::Load(access) if resizes && matches!(access.class, Class::Element(_)) => {
                        false
                    }
                    Op::Load(access) => !effects.may_change(access, graph.is_direct(&node)),
                    Op::Guard(_) => may_guard && !is_last_case(graph, block, node.args[0]),
                    Op::Routine(Routine::Pow | Routine::FloatMod | Routine::Fmod)
                        if !is_certain =>
                    {
                        false
                    }
                    // Across a call, a value costs a spill, which is more than most cost to compute.
                    op => {
                        op.pure_type().is_some()
                            && (!has_calls || graph[value].ty == crate::ir::Type::Condition)
                    }
                };
            if let Op::Guard(exit) = node.op {
                let condition = if is_moved {
                    Some(node.args[0])
                } else if checks_ranges && may_guard && description.hoisting < Hoisting::Careful {
                    bounds::check_of_whole_range(graph, header, node.args[0])
                } else {
                    None
                };
                if let Some(condition) = condition {
                    (graph[value].op, graph[value].args[0], is_moved) =
                        (Op::Guard(moved_exit(exit)), condition, true);
                }
            }
            if is_moved {
                graph[value].block = before;
                graph[before].nodes.push(value);
            } else {
                kept.push(value);
            }
        }
        graph[block].nodes = kept;
    }
}
