//! Escape analysis: which allocations need not happen unless the trace exits.
//!
//! An object can be sunk if its address is only used to load and store at constant offsets, is
//! kept by frame states, or is stored in another such object that never gives it back.

use crate::ir::{Graph, Op, Terminator, Val};

/// The new object that a value points into.
pub fn object_of(graph: &Graph, value: Val) -> Option<Val> {
    let node = &graph[value];
    match node.op {
        Op::Allocate(_) => Some(value),
        Op::Add if graph.word(node.args[1]).is_some() => object_of(graph, node.args[0]),
        _ => None,
    }
}

/// The objects with an access that is outside them, or that overlaps another in part. Code that
/// never runs may have any offset, and an exit writes every field that some store names.
fn irregular_objects(graph: &Graph, mut accesses: Vec<(Val, i32, u8)>) -> Vec<Val> {
    accesses.sort_unstable();
    accesses.dedup();
    let is_irregular = |&index: &usize| {
        let (object, offset, width) = accesses[index];
        let Op::Allocate(size) = graph[object].op else {
            unreachable!("only new objects are listed")
        };
        let next = accesses.get(index + 1).filter(|next| next.0 == object);
        offset < 0 || offset + i32::from(width) > next.map_or(size as i32, |next| next.1)
    };
    let irregular = (0..accesses.len()).filter(is_irregular);
    irregular.map(|index| accesses[index].0).collect()
}

pub fn sinkable_objects(graph: &Graph) -> Vec<Val> {
    let mut escapes = vec![false; graph.nodes.len()];
    // The places in objects that are read, or written away from the block that made the object.
    let mut uncertain = Vec::new();
    // Each object whose address is stored in one, and where.
    let mut held = Vec::new();
    let (mut objects, mut accesses) = (Vec::new(), Vec::new());
    let mut leak = |values: &[Val]| {
        values
            .iter()
            .filter_map(|&value| object_of(graph, value))
            .for_each(|object| escapes[object.0 as usize] = true)
    };
    for block in &graph.blocks {
        for &value in &block.nodes {
            let node = &graph[value];
            let holder = node
                .args
                .first()
                .copied()
                .filter(|&base| matches!(graph[base].op, Op::Allocate(_)));
            match (node.op, holder) {
                (Op::Allocate(_), _) => objects.push(value),
                (Op::Add, _) if object_of(graph, value).is_some() => {}
                (Op::Barrier, Some(_)) => {}
                (Op::Load(access), Some(holder)) if node.args[1] == Val::default() => {
                    accesses.push((holder, access.offset, access.width));
                    uncertain.push((holder, access.offset));
                }
                (Op::Store(access), Some(holder)) if node.args[1] == Val::default() => {
                    accesses.push((holder, access.offset, access.width));
                    if graph[holder].block != node.block {
                        uncertain.push((holder, access.offset));
                    }
                    held.extend(
                        object_of(graph, node.args[2])
                            .map(|object| (object, (holder, access.offset))),
                    );
                }
                // To complete a frame must not fail, so it has no objects to make.
                (Op::Recurse, _) if let Some(exit) = node.exit => {
                    leak(&Vec::from_iter(graph[exit.state].values()))
                }
                _ => leak(&node.args),
            }
        }
        if !matches!(block.end, Terminator::Exit(_)) {
            leak(block.end.operands());
        }
    }
    leak(&irregular_objects(graph, accesses));
    while let Some(index) = held
        .iter()
        .position(|(_, place)| escapes[place.0.0 as usize] || uncertain.contains(place))
    {
        escapes[held.swap_remove(index).0.0 as usize] = true;
    }
    objects.retain(|object| !escapes[object.0 as usize]);
    objects
}
