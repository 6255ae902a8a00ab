//! Allocation sinking: an object that [does not escape](super::escape) is made only if the trace exits.
//!
//! Its parts become variables, and each frame state that refers to it lists them. This works on the
//! low IR, where every kind of object is only bytes at offsets.

use std::collections::BTreeMap;

use super::{budget, escape};
use crate::emit::{Copier, Reached, Rewrite, dead_code};
use crate::ir::{BlockId, FrameState, Graph, Level, Op, SunkObject, Type, Val};

pub fn run(graph: &mut Graph) {
    let objects = escape::sinkable_objects(graph);
    if objects.is_empty() {
        return;
    }
    budget::run(graph, &objects);
    let mut widths = BTreeMap::new();
    for value in graph.nodes_of(&Vec::from_iter(graph.block_ids())) {
        if let Op::Store(access) = graph[value].op
            && objects.contains(&graph[value].args[0])
        {
            widths.insert((graph[value].args[0], access.offset), access.width);
        }
    }
    *graph = Sinker {
        copier: Copier::new(graph, Level::Low),
        objects,
        widths,
    }
    .run();
    dead_code::run(graph);
}

struct Sinker<'a> {
    copier: Copier<'a>,
    /// The id of an object is its index here.
    objects: Vec<Val>,
    /// Each part that is ever stored, by its object and its offset.
    widths: BTreeMap<(Val, i32), u8>,
}

impl Sinker<'_> {
    fn parts_of(&self, object: Val) -> impl Iterator<Item = (&(Val, i32), &u8)> {
        self.widths.range((object, 0)..(object, i32::MAX))
    }

    /// A sunk object that a frame state refers to, and does not list yet.
    fn missing_object(&self, state: &FrameState) -> Option<u32> {
        state
            .values()
            .find_map(|value| match self.copier.ir.graph[value].op {
                Op::Sunk(id, _) if state.objects.iter().all(|object| object.id != id) => Some(id),
                _ => None,
            })
    }
}

impl<'a> Rewrite<'a> for Sinker<'a> {
    fn copier(&mut self) -> &mut Copier<'a> {
        &mut self.copier
    }

    fn node(&mut self, value: Val) -> Reached {
        let node = &self.copier.old[value];
        let holder = node
            .args
            .first()
            .copied()
            .filter(|base| self.objects.contains(base));
        match (node.op, holder) {
            (Op::Allocate(_), _)
                if let Some(id) = self.objects.iter().position(|&object| object == value) =>
            {
                // A part that has not been stored is not in use, and may be anything.
                let parts: Vec<_> = self
                    .parts_of(value)
                    .map(|(&part, _)| (part, Val::default()))
                    .collect();
                self.copier.variables.extend(parts);
                let address = self.copier.ir.constant(Op::Sunk(id as u32, 0));
                self.copier.define(value, address);
            }
            (Op::Load(access), Some(object)) => {
                let stored = self.copier.variables.get(&(object, access.offset)).copied();
                let word = self
                    .copier
                    .ir
                    .convert(stored.unwrap_or_default(), Type::WORD);
                self.copier.define(value, word);
            }
            (Op::Store(access), Some(object)) => {
                let stored = self.copier.value(node.args[2]);
                self.copier
                    .variables
                    .insert((object, access.offset), self.copier.ir.unboxed(stored));
            }
            (Op::Barrier, Some(_)) => {}
            _ => return self.copy_node(value),
        }
        Ok(())
    }

    /// The parts that a loop stores, of an object that is older, become parameters.
    fn whole_loop(&mut self, header: BlockId, mut values: Vec<Val>) {
        let old = self.copier.old;
        let typed = |column: usize| (column, old[old[header].params[column]].ty);
        let mut columns: Vec<_> = self
            .copier
            .changing_columns(header)
            .into_iter()
            .map(typed)
            .collect();
        let (count, mut parts) = (values.len(), Vec::new());
        for node in old
            .nodes_of(&old.loop_blocks(header))
            .into_iter()
            .map(|value| &old[value])
        {
            if let Op::Store(access) = node.op
                && let part @ (object, _) = (node.args[0], access.offset)
                && self.objects.contains(&object)
                && old.is_invariant(header, object)
                && !parts.contains(&part)
            {
                columns.push((values.len(), old[node.args[2]].ty));
                values.push(self.copier.variables[&part]);
                parts.push(part);
            }
        }
        let new = self.copier.open_loop(header, &mut values, &columns, None);
        self.copier
            .variables
            .extend(parts.iter().copied().zip(values.split_off(count)));
        for arrival in self.copy_iteration(header, values) {
            let mut values = self.copier.resume(arrival);
            values.extend(parts.iter().map(|part| self.copier.variables[part]));
            self.copier.close_loop(&new, &values);
        }
    }

    fn frame_state(&mut self, state: &FrameState) -> FrameState {
        let mut state = self.copy_frame_state(state);
        while let Some(id) = self.missing_object(&state) {
            let object = self.objects[id as usize];
            let Op::Allocate(size) = self.copier.old[object].op else {
                unreachable!("only allocations are sunk")
            };
            let fields = self
                .parts_of(object)
                .map(|(part, &width)| (part.1, width, self.copier.variables[part]));
            state.objects.push(SunkObject {
                id,
                size,
                fields: fields.collect(),
            });
        }
        state
    }
}
