//! Each frame state of the Lua IR has every live register, and every upvalue that is yet to be opened.

use super::{Verdict, require};
use crate::ir::{Exit, FrameState, Graph, Helper, Level, Lua, Op, Type, Val};

/// A slot whose variable closures may share.
#[derive(Clone, Copy, PartialEq)]
struct Captured {
    slot: u32,
    /// The node that captured it. One that was captured on entry has the oldest.
    since: Val,
    /// Whether that node's upvalue still holds the variable.
    is_pending: bool,
}

pub fn verify(graph: &Graph) -> Verdict {
    if graph.level == Level::Low {
        return Ok(());
    }
    let on_entry = graph.open_on_entry.iter().map(|&slot| Captured {
        slot,
        since: Val::default(),
        is_pending: false,
    });
    let mut arriving: Vec<Vec<Captured>> = vec![Vec::new(); graph.blocks.len()];
    arriving[0] = on_entry.collect();
    for id in graph.block_ids() {
        let mut captured = std::mem::take(&mut arriving[id.0 as usize]);
        let verify_exit = |exit: Option<Exit>, captured: &[Captured]| {
            let verdict = exit.map_or(Ok(()), |exit| {
                verify_state(graph, &graph[exit.state], captured)
            });
            verdict.map_err(|flaw| format!("a frame state in b{} {flaw}", id.0))
        };
        for &value in &graph[id].nodes {
            let node = &graph[value];
            verify_exit(node.exit, &captured)?;
            match node.op {
                Op::Lua(Lua::NewUpvalue(slot)) => captured.push(Captured {
                    slot,
                    since: value,
                    is_pending: true,
                }),
                Op::Lua(Lua::Helper(Helper::OpenUpvalue)) => {
                    // After a merge it may be a parameter, which stands for any.
                    let is_it = |entry: &&mut Captured| {
                        entry.since == node.args[0] || graph[node.args[0]].op == Op::Param
                    };
                    captured
                        .iter_mut()
                        .filter(is_it)
                        .for_each(|entry| entry.is_pending = false);
                }
                Op::Lua(Lua::EndScope(level, _)) => captured.retain(|entry| entry.slot < level),
                _ => {}
            }
        }
        verify_exit(graph[id].end.exit(), &captured)?;
        for target in graph[id]
            .end
            .successors()
            .iter()
            .filter(|&&target| target > id)
        {
            let known = &mut arriving[target.0 as usize];
            known.extend(Vec::from_iter(
                captured.iter().filter(|entry| !known.contains(entry)),
            ));
        }
    }
    Ok(())
}

fn verify_state(graph: &Graph, state: &FrameState, captured: &[Captured]) -> Verdict {
    let has_value = |slot: u32| state.slots.iter().any(|saved| saved.slot == slot);
    let has_upvalue = |slot: u32| state.upvalues.iter().any(|entry| entry.0 == slot);
    for saved in &state.slots {
        let ty = graph[saved.value].ty;
        require(ty.is(Type::ANY) && !ty.is_view(), || {
            format!("has no Lua value for slot {}", saved.slot)
        })?;
    }
    for &slot in &state.obligations.live {
        let is_in_stack = !state.obligations.unwritten.contains(&slot);
        require(is_in_stack || has_value(slot) || has_upvalue(slot), || {
            format!("misses the live slot {slot}")
        })?;
    }
    for &Captured {
        slot, is_pending, ..
    } in captured
        .iter()
        .filter(|entry| entry.since < state.taken_before)
    {
        require(!is_pending || has_upvalue(slot), || {
            format!("misses the upvalue of slot {slot}")
        })?;
        require(!has_value(slot), || {
            format!("keeps slot {slot} from the upvalue that may be open on it")
        })?;
    }
    Ok(())
}
