//! Hands an element from the iteration that stores it to the next, which would load it.
//!
//! A recurrence such as `t[i] = t[i - 1] + x` then does not wait for memory.

use crate::ir::{
    BlockId, Effect, Elements, Exit, Graph, Hoisting, Lua, Node, Op, Place, Reason, Terminator,
    Test, Val, group,
};

pub fn run(graph: &mut Graph) -> bool {
    graph
        .loops()
        .into_iter()
        .filter(|&header| carry_element(graph, header).is_some())
        .count()
        > 0
}

/// The offset from the counter at which a node loads or stores an element on every iteration.
fn offset_of(graph: &Graph, header: BlockId, counter: Val, node: &Node) -> Option<i64> {
    let (index, offset) = graph.split_offset(graph.root(node.args[1]));
    (index == counter && graph.is_on_every_iteration(header, node.block)).then_some(offset.into())
}

fn carry_element(graph: &mut Graph, header: BlockId) -> Option<()> {
    let (description, blocks) = (graph[header].heads?, graph.loop_blocks(header));
    let (induction, before, nodes) = (
        description.induction?,
        description.before?,
        graph.nodes_of(&blocks),
    );
    let may_store = |node: &Node| {
        node.op == Lua::Store(Place::Element).into()
            || node.op.clobbers() & !(group::HIDDEN | group::MARK) != 0
    };
    let mut stores = nodes.iter().map(|&value| graph[value]).filter(may_store);
    let store = stores.next().filter(|store| {
        matches!(store.op.effect(), Effect::Writes(_)) && stores.next().is_none()
    })?;
    let (array, stored) = (
        store.args[0],
        offset_of(graph, header, induction.index, &store)?,
    );
    let Elements::Only(tag) = graph.layout(array).elements else {
        return None;
    };
    if !graph.is_innermost(&blocks)
        || description.hoisting >= Hoisting::Careful
        || !graph.is_invariant(header, array)
    {
        return None;
    }
    let offset = stored.checked_sub(induction.step)?;
    let load = nodes.iter().copied().find(|&load| {
        let node = &graph[load];
        node.op == Lua::Load(Place::Element).into()
            && node.args[0] == array
            && offset_of(graph, header, induction.index, node) == Some(offset)
    })?;

    // The first iteration's element is loaded before the loop.
    let (preheader, start) = (graph.preheader(header), graph.initial(induction.index));
    let offset = graph.append(preheader, Op::Word(offset), &[]);
    let ends = [
        graph.append(preheader, Op::Add, &[start, offset]),
        graph.append(preheader, Lua::Length, &[array]),
    ];
    let index = graph.append(preheader, Lua::Check(Test::Index), &ends);
    graph[index].exit = Some(Exit {
        reason: Reason::Bounds,
        hoisted_from: Some(before.site),
        ..before
    });
    let initial = graph.append(preheader, Lua::Load(Place::Element), &[array, index]);
    let carried = graph.add(Op::Param, graph[load].ty, &[], header);
    graph[header].params.push(carried);
    for from in graph[header].predecessors.clone() {
        if let Terminator::Jump(_, args) = &mut graph[from].end {
            args.push(if from == preheader {
                initial
            } else {
                store.args[2]
            });
        }
    }
    (graph[load].op, graph[load].args) = (
        Lua::Narrow(Test::Type(tag.into())).into(),
        [carried].into_iter().collect(),
    );
    Some(())
}
