//! Tidies the stores that fill a new object: those that are overwritten before anything can see
//! them go, and narrow constants that lie side by side become one word.

use super::escape::object_of;
use crate::ir::{Access, BlockId, Graph, Op, Val, group};

pub fn run(graph: &mut Graph) {
    for block in graph.block_ids() {
        let objects: Vec<_> = graph[block]
            .nodes
            .iter()
            .copied()
            .filter(|&value| matches!(graph[value].op, Op::Allocate(_)))
            .collect();
        for object in objects {
            tidy(graph, block, object);
        }
    }
}

/// Whether a node does more with a new object's address than to fill the object.
fn gives_away(graph: &Graph, value: Val, object: Val) -> bool {
    let (node, is_in_object) = (&graph[value], |value| {
        object_of(graph, value) == Some(object)
    });
    let fills = matches!(node.op, Op::Store(_) | Op::Barrier) && node.args[0] == object;
    !fills && !is_in_object(value) && node.args.iter().copied().any(is_in_object)
}

/// The stores to `object` up to the first node that may look at it.
fn unseen_stores(graph: &Graph, block: BlockId, object: Val) -> Vec<(Val, Access)> {
    // Whatever may lead to the object: its address, and the new objects that hold that.
    let mut ways = vec![object];
    // The newer objects that nothing else leads to.
    let mut private: Vec<Val> = Vec::new();
    let mut stores = Vec::new();
    for &value in graph[block]
        .nodes
        .iter()
        .skip_while(|&&value| value != object)
        .skip(1)
    {
        let node = &graph[value];
        let is_given = node.args.iter().any(|arg| ways.contains(arg));
        private.retain(|&holder| !gives_away(graph, value, holder));
        private.extend(matches!(node.op, Op::Allocate(_)).then_some(value));
        match node.op {
            Op::Store(access) if node.args[0] == object && node.args[1] == Val::default() => {
                stores.push((value, access))
            }
            Op::Add if is_given => ways.push(value),
            Op::Store(_) if is_given && private.contains(&node.args[0]) => ways.push(node.args[0]),
            op if is_given
                || op.clobbers() & !group::HIDDEN != 0
                || node.exit.is_some_and(|exit| {
                    graph[exit.state]
                        .values()
                        .any(|value| ways.contains(&value))
                }) =>
            {
                break;
            }
            _ => {}
        }
    }
    stores
}

fn tidy(graph: &mut Graph, block: BlockId, object: Val) {
    let mut stores = unseen_stores(graph, block, object);
    let mut dropped = Vec::new();
    for index in (0..stores.len()).rev() {
        let (value, access) = stores[index];
        if stores[index + 1..]
            .iter()
            .any(|(_, later)| (later.offset, later.width) == (access.offset, access.width))
        {
            dropped.push(value);
            stores.remove(index);
        }
    }
    let constant = |graph: &Graph, store: Val| graph.word(graph[store].args[2]);
    while let Some(&(_, first)) = stores.first() {
        let (parts, rest): (Vec<_>, Vec<_>) = stores
            .iter()
            .partition(|(_, access)| access.offset / 8 == first.offset / 8);
        stores = rest;
        // The bytes that no store covers are not in use yet, and may be zero.
        if parts.len() > 1
            && parts
                .iter()
                .all(|&(store, _)| constant(graph, store).is_some())
        {
            let part = |&(store, access): &(Val, Access)| {
                (constant(graph, store).unwrap_or(0) as u64 & (u64::MAX >> (64 - 8 * access.width)))
                    << (access.offset % 8 * 8)
            };
            let word = parts.iter().map(part).fold(0, |word, part| word | part);
            let merged = parts[0].0;
            graph[merged].op = Op::Store(Access {
                width: 8,
                offset: first.offset / 8 * 8,
                ..first
            });
            graph[merged].args[2] = graph.append(block, Op::Word(word as i64), &[]);
            dropped.extend(parts[1..].iter().map(|store| store.0));
        }
    }
    graph[block].nodes.retain(|value| !dropped.contains(value));
}
