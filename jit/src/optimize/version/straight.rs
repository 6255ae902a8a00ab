//! The versions of straight code on numbers that may be integers or floats.
//!
//! With one version, each operator would test its operands, and its two cases would merge only for
//! the next to tell them apart again. So one version goes on for as long as the numbers are floats,
//! and hands over to the general one at the operator where they are not. The two join before any
//! large operation. If the code ends by branching on a comparison, each case branches by itself.

use grua_runtime::value::Tag;

use super::Versioner;
use crate::emit::{Arrival, Ended, Reached, Rewrite, SOMETIMES, USUALLY};
use crate::ir::{BlockId, Caution, Effect, Graph, Lua, Op, Terminator, Type, Val};
use crate::settings::tuning::VERSIONED_OPERATION;

/// Nodes in a row, of which the first is an operator on either subtype.
struct Stretch<'a> {
    nodes: &'a [Val],
    /// If they end their block, which branches on the comparison at this index.
    branch: Option<(BlockId, usize)>,
}

fn is_operator(op: Op) -> bool {
    matches!(op, Op::Lua(Lua::Arithmetic(..) | Lua::Compare(..)))
}

impl<'a> Stretch<'a> {
    /// As many of the last nodes of a block as gain from knowing the subtypes, if two do.
    fn of(graph: &'a Graph, block: BlockId, rest: &'a [Val]) -> Option<Self> {
        let is_small = |&value: &Val| {
            let signature = graph[value].op.signature();
            is_operator(graph[value].op)
                || signature.size <= VERSIONED_OPERATION
                    && !matches!(signature.effect, Effect::Clobbers(_) | Effect::Allocates)
        };
        let nodes = &rest[..rest.iter().take_while(|value| is_small(value)).count()];
        let is_result =
            |&arg: &Val| graph[arg].ty == Type::NUMBER && nodes.contains(&graph.root(arg));
        let last = nodes.iter().rposition(|&value| {
            is_operator(graph[value].op) || graph[value].args.iter().any(is_result)
        })?;
        let ends_in_test = matches!(graph[nodes[last]].op, Op::Lua(Lua::Compare(..)))
            && matches!(graph[block].end, Terminator::Branch(..))
            && rest[last + 1..]
                .iter()
                .all(|&value| graph[value].ty == Type::CONDITION);
        match ends_in_test {
            true => Some(Stretch {
                nodes: rest,
                branch: Some((block, last)),
            }),
            false => (last > 0).then(|| Stretch {
                nodes: &nodes[..=last],
                branch: None,
            }),
        }
    }
}

impl Versioner<'_> {
    pub(super) fn version_block(&mut self, block: BlockId) -> Reached {
        let old = self.copier.old;
        let mut rest = &old[block].nodes[..];
        while let Some(&first) = rest.first() {
            match self
                .undecided_operands(first)
                .and_then(|_| Stretch::of(old, block, rest))
            {
                Some(stretch) => {
                    self.version_stretch(&stretch)?;
                    rest = &rest[stretch.nodes.len()..];
                }
                None => {
                    self.node(first)?;
                    rest = &rest[1..];
                }
            }
        }
        self.copy_end(block)
    }

    /// The operands of an operator, if here they may or may not be two integers.
    fn undecided_operands(&mut self, value: Val) -> Option<[Val; 2]> {
        let node = Some(&self.copier.old[value]).filter(|node| is_operator(node.op))?;
        let operands = [0, 1].map(|index| self.copier.value(node.args[index]));
        let [a, b] = operands.map(|operand| self.copier.ir.type_of(operand).tags());
        ((a & b).has(Tag::Int) && (a | b).has(Tag::Float)).then_some(operands)
    }

    fn version_stretch(&mut self, stretch: &Stretch) -> Reached {
        self.copier.will_repeat(stretch.nodes);
        // So that both versions share the exit of the first operator.
        self.copier.old[stretch.nodes[0]]
            .exit
            .map(|exit| self.copy_exit(exit));
        // The paths that come to each node in the general version, and to the end.
        let mut handed_over: Vec<Vec<Arrival>> =
            (0..=stretch.nodes.len()).map(|_| Vec::new()).collect();
        if self.copy_for_floats(stretch, &mut handed_over).is_ok() {
            handed_over[stretch.nodes.len()].push(self.copier.suspend(Vec::new()));
        }
        let mut general = None;
        for (index, mut arrivals) in handed_over.into_iter().enumerate() {
            arrivals.extend(general.take());
            let reached = self.copier.join(arrivals).map(drop);
            if index == stretch.nodes.len() {
                return reached;
            } else if reached.and_then(|()| self.copy_at(stretch, index)).is_ok() {
                general = Some(self.copier.suspend(Vec::new()));
            }
        }
        unreachable!("the end is among the places that paths come to")
    }

    fn copy_for_floats(&mut self, stretch: &Stretch, handed_over: &mut [Vec<Arrival>]) -> Reached {
        for (index, &value) in stretch.nodes.iter().enumerate() {
            let is_test = stretch.branch.is_some_and(|branch| branch.1 == index);
            if let Some(operands) = self.undecided_operands(value).filter(|_| !is_test) {
                let ir = &mut self.copier.ir;
                let unknown = operands[usize::from(ir.type_of(operands[0]) == Type::INT)];
                let is_float = ir.has_type(unknown, Tag::Float);
                let [floats, others] = self.copier.split(is_float, USUALLY, &[]);
                handed_over[index].extend(others);
                self.copier.resume(floats.ok_or(Ended)?);
            }
            self.copy_at(stretch, index)?;
        }
        Ok(())
    }

    /// Copies one node. With the comparison that the block branches on, that ends the path.
    fn copy_at(&mut self, stretch: &Stretch, index: usize) -> Reached {
        let value = stretch.nodes[index];
        let Some((block, _)) = stretch.branch.filter(|branch| branch.1 == index) else {
            return self.node(value);
        };
        let operands = self.undecided_operands(value);
        let ir = &mut self.copier.ir;
        let [a, b] = operands.map_or([ir.truth(true); 2], |operands| {
            operands.map(|operand| ir.has_type(operand, Tag::Int))
        });
        let are_integers = ir.both(a, b);
        for (arrival, floats) in self
            .copier
            .split(are_integers, SOMETIMES, &[])
            .into_iter()
            .zip([None, operands])
        {
            let Some(arrival) = arrival else { continue };
            self.copier.resume(arrival);
            let (Ok(()) | Err(Ended)) = self.compare(value, floats).and_then(|()| {
                stretch.nodes[index + 1..]
                    .iter()
                    .try_for_each(|&value| self.node(value))?;
                self.copy_end(block)
            });
        }
        Err(Ended)
    }

    /// Copies a comparison, given its operands if they are known not to be two integers.
    fn compare(&mut self, value: Val, floats: Option<[Val; 2]>) -> Reached {
        let node = &self.copier.old[value];
        let (Op::Lua(Lua::Compare(relation, Caution::Bold)), Some(operands), Some(exit)) =
            (node.op, floats, node.exit)
        else {
            return self.copy_node(value);
        };
        let exit = self.copy_exit(exit);
        let result = self.copier.ir.compare_as_floats(relation, operands, exit)?;
        self.copier.define(value, result);
        Ok(())
    }
}
