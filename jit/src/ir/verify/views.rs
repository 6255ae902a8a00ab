//! No view of a table is used after something that may have made it untrue.

use super::{Verdict, require};
use crate::ir::{Access, BlockId, Effect, Effects, Graph, Lua, Op, Test, Val};

/// The part of its table that a view is about, if that can change.
fn subject_of(graph: &Graph, view: Val) -> Option<Access> {
    graph[view]
        .ty
        .passes
        .and_then(Test::reads)
        .map(|class| Access::whole(class, 0))
}

pub fn verify(graph: &Graph) -> Verdict {
    // For the end of each block, the views that hold there.
    let mut holding: Vec<Vec<Val>> = Vec::with_capacity(graph.blocks.len());
    for id in graph.block_ids() {
        let mut views = on_entry(graph, id, &holding);
        for &value in &graph[id].nodes {
            let node = &graph[value];
            // A view's length and its first key are as they were when it was made.
            if !matches!(node.op, Op::Lua(Lua::Length | Lua::FirstKey)) {
                let is_stale =
                    |arg: &Val| subject_of(graph, *arg).is_some() && !views.contains(arg);
                require(!node.args.iter().any(is_stale), || {
                    format!(
                        "{} in b{} takes a view that may be out of date",
                        node.op.name(),
                        id.0
                    )
                })?;
            }
            drop_changed(graph, &mut views, value);
            views.extend(subject_of(graph, value).map(|_| value));
        }
        holding.push(views);
    }
    Ok(())
}

/// Drops the views that a node may make untrue.
fn drop_changed(graph: &Graph, views: &mut Vec<Val>, value: Val) {
    let node = &graph[value];
    match node.op.effect() {
        _ if node.op == Op::Recurse => forget(graph, views, &graph.own_effects()),
        Effect::Clobbers(groups) => forget(graph, views, &Effects::of_clobbers(groups)),
        Effect::Changes(groups) => views.retain(|&view| {
            let table = graph.root(node.args[0]);
            // A view that has been hoisted is older than its number says.
            let is_older = graph.is_new(table) && graph[view].block < graph[table].block;
            subject_of(graph, view).is_some_and(|access| access.class.group() & groups == 0)
                || is_older
                || graph.are_apart(graph.root(view), table)
        }),
        _ => {}
    }
}

fn forget(graph: &Graph, views: &mut Vec<Val>, effects: &Effects) {
    views.retain(|&view| {
        subject_of(graph, view).is_some_and(|access| !effects.may_change(access, false))
    });
}

fn on_entry(graph: &Graph, id: BlockId, holding: &[Vec<Val>]) -> Vec<Val> {
    let mut before = graph[id]
        .predecessors
        .iter()
        .filter_map(|from| holding.get(from.0 as usize));
    let mut views = before.next().cloned().unwrap_or_default();
    before.for_each(|other| views.retain(|view| other.contains(view)));
    if graph.is_loop(id) {
        for value in graph.nodes_of(&graph.loop_blocks(id)) {
            drop_changed(graph, &mut views, value);
        }
    }
    views
}
