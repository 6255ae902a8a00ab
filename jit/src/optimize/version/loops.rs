//! The versions of an innermost loop.
//!
//! *Variables.* The loop runs as it is until each variable that can become a float for good has done
//! so, and then goes over to a copy in which they are floats. If one iteration is sure to do that,
//! the first version has no way back, and so is that iteration peeled.
//!
//! *An array* that began as integers needs a tag for each element during its first pass, and none
//! afterwards. So the tags are dropped before the loop if they can be, and a test chooses a copy
//! for plain floats.

use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::Versioner;
use crate::emit::{Reached, Rewrite, SOMETIMES};
use crate::ir::{
    BlockId, Elements, Exit, Graph, Hoisting, Layout, Lua, Op, Place, Reason, Test, Type, Val,
};
use crate::optimize::inference::Inference;
use crate::optimize::{size_of, type_among};
use crate::settings::tuning::VERSIONED_NODES;

pub struct Plan {
    pub header: BlockId,
    /// The parameters that become floats, and the type of each parameter once they have.
    floats: Vec<Val>,
    types: Vec<(Val, Type)>,
    /// Whether they all are after one iteration.
    is_peeled: bool,
    /// The table that may come to have only floats, and the test for that.
    array: Option<(Val, Test)>,
}

impl Plan {
    pub fn of(graph: &Graph, header: BlockId) -> Option<Plan> {
        let blocks = graph.loop_blocks(header);
        let nodes = graph.nodes_of(&blocks);
        if !graph.is_innermost(&blocks) || size_of(graph, &nodes) > VERSIONED_NODES {
            return None;
        }
        let returns_float = |&param: &Val| {
            graph
                .latches(header)
                .iter()
                .all(|&latch| graph[graph.argument(param, latch)].ty == Type::FLOAT)
        };
        let mut floats = graph[header].params.clone();
        // Beside a call, a test of a type costs too little for two loops.
        let has_calls = graph.loop_effects(&blocks).is_total();
        floats.retain(|param| {
            becomes_float(graph, &blocks, *param) && (!has_calls || returns_float(param))
        });
        let types = types_with_floats(graph, &blocks, &mut floats);
        let plan = Plan {
            header,
            is_peeled: floats.iter().all(returns_float),
            floats,
            types,
            array: accumulator(graph, header, &nodes),
        };
        (!plan.floats.is_empty() || plan.array.is_some()).then_some(plan)
    }
}

/// Whether a parameter may be an integer or a float, and the loop can make the second of the first.
fn becomes_float(graph: &Graph, blocks: &[BlockId], param: Val) -> bool {
    let as_integer = |other: Val, tags| {
        if other == param {
            Tag::Int.into()
        } else {
            tags
        }
    };
    Tags::NUMBERS.is_within(graph[param].ty.tags())
        && Inference::of(graph, blocks, as_integer)
            .returning(param)
            .has(Tag::Float)
}

/// Keeps the parameters that stay floats once all of them are, and gives the type of each then.
fn types_with_floats(graph: &Graph, blocks: &[BlockId], floats: &mut Vec<Val>) -> Vec<(Val, Type)> {
    while !floats.is_empty() {
        let inference = Inference::of(graph, blocks, |param, tags| {
            if floats.contains(&param) {
                Tag::Float.into()
            } else {
                tags
            }
        });
        let count = floats.len();
        floats.retain(|&param| inference.returning(param) == Tag::Float.into());
        if floats.len() == count {
            let type_of = |param: Val| {
                if floats.contains(&param) {
                    Type::FLOAT
                } else {
                    graph[param].ty
                }
            };
            return graph[blocks[0]]
                .params
                .iter()
                .map(|&param| (param, type_of(param)))
                .collect();
        }
    }
    Vec::new()
}

/// The table that a counted loop reads, and writes floats to that have needed tags.
fn accumulator(graph: &Graph, header: BlockId, nodes: &[Val]) -> Option<(Val, Test)> {
    let description = graph[header].heads?;
    if description.induction.is_none() || description.hoisting != Hoisting::Bold {
        return None;
    }
    let all = || nodes.iter().map(|&value| &graph[value]);
    let marked = all()
        .filter(|node| node.op == Lua::MayDropTags.into())
        .map(|node| node.args[0]);
    marked
        .filter(|&table| graph.is_invariant(header, table))
        .find_map(|table| {
            let uses = || {
                all().filter(|node| {
                    node.args
                        .first()
                        .is_some_and(|&first| graph.root(first) == graph.root(table))
                })
            };
            let read = uses().find(|node| node.op == Lua::Load(Place::Element).into())?;
            let layout = Layout {
                first: Some(graph.layout(read.args[0]).first?),
                elements: Elements::Only(Tag::Float),
            };
            let would_fail =
                |op| matches!(op, Op::Lua(Lua::Check(test)) if Test::Array(layout).excludes(test));
            (!uses().any(|node| would_fail(node.op))).then_some((table, Test::Array(layout)))
        })
}

impl Versioner<'_> {
    pub(super) fn version_loop(&mut self, plan: &Plan, values: Vec<Val>) {
        let old = self.copier.old;
        self.copier.will_repeat_loop(&old.loop_blocks(plan.header));
        let Some(((table, test), induction)) = plan.array.zip(
            old[plan.header]
                .heads
                .and_then(|description| description.induction),
        ) else {
            return self.version_by_variables(plan, values);
        };
        let [table, start, limit] = [table, old.initial(induction.index), induction.limit]
            .map(|value| self.copier.value(value));
        let ir = &mut self.copier.ir;
        let span = ir.emit(Op::Sub, &[limit, start]);
        ir.emit(Lua::DropTags, &[table, span]);
        let has_floats = ir.is(test, &[table]);
        for (arrival, array) in self
            .copier
            .split(has_floats, SOMETIMES, &values)
            .into_iter()
            .zip([Some((table, test)), None])
        {
            if let Some(arrival) = arrival {
                self.float_array = array;
                let values = self.copier.resume(arrival);
                self.version_by_variables(plan, values);
            }
        }
        self.float_array = None;
    }

    /// Copies a loop's safepoint. What is known of an array before the loop is checked after it,
    /// since the old loop may change any layout. Unless the new one does, the check is hoisted.
    pub(super) fn start_iteration(&mut self, safepoint: Val) -> Reached {
        let node = &self.copier.old[safepoint];
        if self.peeled != Some(node.block) {
            self.copy_node(safepoint)?;
        }
        // An inner loop that has never gone round has a safepoint too, but no header.
        let before = self.copier.old[node.block]
            .heads
            .and_then(|description| description.before);
        let (Some((table, test)), Some(exit), Some(before)) = (self.float_array, node.exit, before)
        else {
            return Ok(());
        };
        // If it fails, the loop is compiled with less boldness, and so without this version.
        let exit = Exit {
            hoisted_from: Some(before.site),
            ..self.copy_exit(exit).because(Reason::ArrayKind)
        };
        self.copier.ir.check(test, &[table], exit).map(drop)
    }

    fn version_by_variables(&mut self, plan: &Plan, mut values: Vec<Val>) {
        let (old, header) = (self.copier.old, plan.header);
        if plan.floats.is_empty() {
            return self.copy_loop(header, values, |param| old[param].ty);
        }
        let general =
            (!plan.is_peeled).then(|| self.begin_loop(header, &mut values, |param| old[param].ty));
        self.peeled = plan.is_peeled.then_some(header);
        let mut with_floats = self.copy_iteration(header, values);
        self.peeled = None;
        if let Some(general) = general {
            for arrival in std::mem::take(&mut with_floats) {
                let values = self.copier.resume(arrival);
                let are_floats = self.are_floats(plan, &values);
                let [floats, others] = self.copier.split(are_floats, SOMETIMES, &values);
                with_floats.extend(floats);
                if let Some(others) = others {
                    let values = self.copier.resume(others);
                    self.copier.close_loop(&general, &values);
                }
            }
        }
        if let Ok(values) = self.copier.join(with_floats) {
            self.copy_loop(header, values, |param| type_among(&plan.types, param));
        }
    }

    /// The condition that the values which come back for the plan's parameters are all floats.
    fn are_floats(&mut self, plan: &Plan, values: &[Val]) -> Val {
        let (params, ir) = (&self.copier.old[plan.header].params, &mut self.copier.ir);
        let chosen = params
            .iter()
            .zip(values)
            .filter(|(param, _)| plan.floats.contains(param));
        chosen.fold(ir.truth(true), |all, (_, &value)| {
            let is_float = ir.has_type(value, Tag::Float);
            ir.both(all, is_float)
        })
    }
}
