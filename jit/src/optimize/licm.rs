//! Loop-invariant code motion: moves arithmetic, loads and guards that do not change in a loop to
//! before it.
//!
//! A guard that is moved may fail although the loop would never have reached it. It then exits
//! before the loop, which is always right, and the loop is compiled with more care next time.

use super::bounds;
use crate::ir::{
    BlockId, Effect, Effects, Exit, Graph, Helper, Hoisting, Loop, Lua, Op, Place, Terminator,
    Test, Type, Val,
};

/// With `checks_ranges`, a guard on an index may become one on its [whole range](bounds).
pub fn run(graph: &mut Graph, checks_ranges: bool) -> bool {
    let headers = graph.loops();
    for &header in headers.iter().rev() {
        let (blocks, description) = (
            graph.loop_blocks(header),
            graph[header].heads.expect("it is a header"),
        );
        let mut mover = Mover {
            effects: graph.loop_effects(&blocks),
            preheader: graph.preheader(header),
            graph,
            header,
            description,
            checks_ranges,
        };
        blocks.into_iter().for_each(|block| mover.hoist_from(block));
    }
    !headers.is_empty()
}

/// The value that a test compares with one of several cases.
fn subject_of(graph: &Graph, test: Val) -> Option<Val> {
    let node = &graph[test];
    match node.op {
        Op::Guard => subject_of(graph, node.args[0]),
        Op::Equal | Op::Lua(Lua::Same | Lua::Is(_) | Lua::Check(_)) => {
            Some(graph.root(node.args[0]))
        }
        _ => None,
    }
}

/// Whether a guard asks for one case of what the branch to its block has found not to be another.
/// Before the loop, it would refuse the branch's own case.
fn is_last_case(graph: &Graph, guard: Val) -> bool {
    let [before] = graph[graph[guard].block].predecessors[..] else {
        return false;
    };
    let subject = subject_of(graph, guard);
    matches!(graph[before].end, Terminator::Branch(case, _) if subject.is_some() && subject_of(graph, case) == subject)
}

/// The values that a sum or a difference is made of, other than constants.
fn terms(graph: &Graph, value: Val, depth: u32, found: &mut Vec<Val>) {
    match graph[value].op {
        Op::Add | Op::Sub if depth > 0 => graph[value]
            .args
            .iter()
            .for_each(|&arg| terms(graph, arg, depth - 1, found)),
        op if op.is_constant() => {}
        _ => found.push(graph.root(value)),
    }
}

/// What the loop has compared with something in order to come to `block`, if it may also not.
fn compared_terms(graph: &Graph, header: BlockId, mut block: BlockId) -> Vec<Val> {
    let mut found = Vec::new();
    while !graph.is_on_every_iteration(header, block) {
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

/// Whether a guard checks an index that the program has tested, as in `if i > 1 then t[i - 1]`.
/// Where that test fails, so would the check.
fn is_tested_index(graph: &Graph, guard: Val, compared: &[Val]) -> bool {
    let node = &graph[guard];
    match node.op {
        _ if compared.is_empty() => false,
        // The check of an inner loop's whole range has several parts.
        Op::Guard | Op::Both => node
            .args
            .iter()
            .any(|&part| is_tested_index(graph, part, compared)),
        Op::Below | Op::Lua(Lua::Check(Test::Index)) => {
            let mut found = Vec::new();
            terms(graph, node.args[0], 3, &mut found);
            found.iter().any(|term| compared.contains(term))
        }
        _ => false,
    }
}

struct Mover<'a> {
    graph: &'a mut Graph,
    header: BlockId,
    preheader: BlockId,
    description: Loop,
    effects: Effects,
    checks_ranges: bool,
}

impl Mover<'_> {
    fn hoist_from(&mut self, block: BlockId) {
        let graph = &*self.graph;
        if graph[block].is_cold && !graph[self.header].is_cold {
            return;
        }
        let (is_certain, compared) = (
            graph.is_on_every_iteration(self.header, block),
            compared_terms(graph, self.header, block),
        );
        let hoisting = self.description.hoisting;
        let may_guard = hoisting == Hoisting::Bold || is_certain && hoisting != Hoisting::Never;
        let mut nodes = std::mem::take(&mut self.graph[block].nodes);
        nodes.retain(|&value| {
            let graph = &*self.graph;
            if graph[value].exit.is_some()
                && (!may_guard || is_tested_index(graph, value, &compared))
            {
                return true;
            } else if !self.is_movable(value, is_certain) {
                self.guard_stored_type(value);
                return !self.guard_range(value);
            }
            self.graph[value].exit = graph[value].exit.map(|exit| self.moved(exit));
            self.graph[value].block = self.preheader;
            self.graph[self.preheader].nodes.push(value);
            false
        });
        self.graph[block].nodes = nodes;
    }

    fn moved(&self, exit: Exit) -> Exit {
        let before = self
            .description
            .before
            .expect("a loop of the Lua IR has a way out before it");
        Exit {
            state: before.state,
            hoisted_from: Some(before.site),
            ..exit
        }
    }

    fn has_invariant_operands(&self, value: Val) -> bool {
        self.graph[value]
            .args
            .iter()
            .all(|&arg| self.graph.is_invariant(self.header, arg))
    }

    fn is_movable(&self, value: Val, is_certain: bool) -> bool {
        let (graph, node) = (&*self.graph, &self.graph[value]);
        let is_guard = matches!(node.op, Op::Guard | Op::Lua(Lua::Check(_)));
        if !self.has_invariant_operands(value)
            || !graph.is_safe_anywhere(value)
            || is_guard && is_last_case(graph, value)
        {
            return false;
        }
        match (node.op.effect(), node.op) {
            (Effect::Reads(access), _) => {
                let location = graph.location(node.op, access, &node.args);
                !self
                    .effects
                    .may_change(location.access, graph.is_direct(location))
            }
            (Effect::None, Op::Lua(Lua::Power | Lua::FloatModulo | Lua::Helper(Helper::Fmod)))
                if !is_certain =>
            {
                false
            }
            // Across a call, a value costs a spill, which is more than most cost to compute.
            (Effect::None, _) => is_guard || node.ty == Type::CONDITION || !self.effects.is_total(),
            _ => false,
        }
    }

    /// Replaces the check of an index by one of its whole range, if it can. Says whether the node is gone.
    fn guard_range(&mut self, guard: Val) -> bool {
        let node = self.graph[guard];
        let checked = match node.op {
            _ if !self.checks_ranges || self.description.hoisting >= Hoisting::Careful => {
                return false;
            }
            Op::Lua(Lua::Check(Test::Index)) => node.args,
            Op::Guard if self.graph[node.args[0]].op == Op::Below => self.graph[node.args[0]].args,
            _ => return false,
        };
        let Some(condition) =
            bounds::check_of_whole_range(self.graph, self.header, [checked[0], checked[1]])
        else {
            return false;
        };
        let moved = self.graph.append(self.preheader, Op::Guard, &[condition]);
        self.graph[moved].exit = node.exit.map(|exit| self.moved(exit));
        (self.graph[guard].op, self.graph[guard].exit) = (Lua::Narrow(Test::Index).into(), None);
        node.op == Op::Guard
    }

    /// Where a loop checks a place for the one type that it stores there, checks that before it.
    fn guard_stored_type(&mut self, guard: Val) -> Option<()> {
        let node = self.graph[guard];
        let Op::Lua(Lua::Check(test @ Test::Type(tags))) = node.op else {
            return None;
        };
        let load = self.graph[node.args[0]];
        let (
            Op::Lua(Lua::Load(Place::Field(..) | Place::Variable(_) | Place::Shared(..))),
            Effect::Reads(access),
            1,
        ) = (load.op, load.op.effect(), load.args.len())
        else {
            return None;
        };
        let location = self.graph.location(load.op, access, &load.args);
        let stored = self
            .effects
            .types_stored(location.access, self.graph.is_direct(location));
        let is_inside = !self.graph.is_invariant(self.header, node.args[0]);
        if tags.only().is_none()
            || stored != tags
            || !is_inside
            || !self.has_invariant_operands(node.args[0])
        {
            return None;
        }
        let first = self.graph.append(self.preheader, load.op, &load.args);
        let witness = self.graph.append(self.preheader, node.op, &[first]);
        self.graph[witness].exit = node.exit.map(|exit| self.moved(exit));
        let load = &mut self.graph[node.args[0]];
        (load.args, load.ty) = ([load.args[0], witness].into_iter().collect(), node.ty);
        (self.graph[guard].op, self.graph[guard].exit) = (Lua::Narrow(test).into(), None);
        Some(())
    }
}
