//! What is known about the contents of memory at some point, for forwarding stores and loads.

use crate::ir::{Access, Class, Effects, Graph, Op, Val};
use crate::tuning::MAX_FACTS;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Fact {
    base: Val,
    index: Val,
    access: Access,
    value: Val,
}

#[derive(Clone, Default)]
pub struct Memory {
    facts: Vec<Fact>,
    /// Objects allocated since the collector last had a chance to run.
    young: Vec<Val>,
}

fn is_new(graph: &Graph, value: Val) -> bool {
    matches!(graph[value].op, Op::Allocate(..))
}

/// The object that an address belongs to: a table, for the address of its slots or its array.
fn owner(graph: &Graph, address: Val) -> Val {
    match graph[address].op {
        Op::Load(access) if matches!(access.class, Class::Slots | Class::Array) => {
            graph[address].args[0]
        }
        Op::Add if is_new(graph, graph[address].args[0]) => graph[address].args[0],
        _ => address,
    }
}

/// Whether two addresses are surely in different objects, since one was made after the other existed.
pub fn are_apart(graph: &Graph, a: Val, b: Val) -> bool {
    let (a, b) = (owner(graph, a), owner(graph, b));
    let is_later = |new: Val, other: Val| {
        is_new(graph, new) && (other < new || is_new(graph, other) || graph[other].op.is_constant())
    };
    a != b && (is_later(a, b) || is_later(b, a))
}

impl Fact {
    fn may_overlap(&self, graph: &Graph, access: Access, base: Val, index: Val) -> bool {
        if !self.access.may_meet(access) {
            return access.may_change(self.access) && !are_apart(graph, self.base, base);
        }
        let has_true_offsets = self.base == base
            || access.has_true_offset() && !is_new(graph, base) && !is_new(graph, self.base);
        !(has_true_offsets && self.index == index && self.access.offset != access.offset
            || are_apart(graph, self.base, base))
    }
}

impl Memory {
    pub fn find(&self, access: Access, base: Val, index: Val) -> Option<Val> {
        let is_same = |fact: &&Fact| {
            fact.base == base
                && fact.index == index
                && fact.access.offset == access.offset
                && fact.access.width == access.width
                && fact.access.may_meet(access)
        };
        self.facts.iter().rev().find(is_same).map(|fact| fact.value)
    }

    pub fn remember(&mut self, access: Access, base: Val, index: Val, value: Val) {
        if self.facts.len() == MAX_FACTS {
            self.facts.drain(..MAX_FACTS / 4);
        }
        if access.class != Class::Volatile {
            self.facts.push(Fact {
                base,
                index,
                access,
                value,
            });
        }
    }

    pub fn store(&mut self, graph: &Graph, access: Access, base: Val, index: Val, value: Val) {
        self.facts
            .retain(|fact| !fact.may_overlap(graph, access, base, index));
        self.remember(access, base, index, value);
    }

    pub fn forget(&mut self, graph: &Graph, effects: &Effects) {
        self.facts.retain(|fact| {
            !effects.may_change(
                fact.access,
                fact.index == Val::default() && !is_new(graph, fact.base),
            )
        });
    }

    pub fn add_young(&mut self, object: Val) {
        self.young.push(object);
    }

    pub fn is_young(&self, object: Val) -> bool {
        self.young.contains(&object)
    }

    pub fn forget_young(&mut self) {
        self.young.clear();
    }

    /// What holds on all of several paths.
    pub fn common<'a>(mut paths: impl Iterator<Item = &'a Memory>) -> Memory {
        let mut common = paths.next().cloned().unwrap_or_default();
        for other in paths {
            // The paths share a past, so most facts come in the same order in both.
            let mut next = 0;
            common.facts.retain(|fact| {
                other.facts[next..]
                    .iter()
                    .position(|other| other == fact)
                    .inspect(|found| next += found + 1)
                    .is_some()
            });
            common.young.retain(|object| other.young.contains(object));
        }
        common
    }
}
