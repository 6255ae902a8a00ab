//! What is known about the contents of memory at some point, for forwarding stores and loads.

use super::Emitter;
use crate::ir::{Access, Class, Effects, Exit, Graph, Level, Location, Lua, Op, Signature, Val};
use crate::settings::tuning::MAX_FACTS;

/// A location, and its value, a view of it, or the answer to a question about it.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Fact {
    at: Location,
    value: Val,
}

#[derive(Clone, Default)]
pub struct Memory {
    facts: Vec<Fact>,
    /// Objects allocated since the collector last had a chance to run.
    young: Vec<Val>,
}

/// Whether a store to the second location may change the first.
fn may_overlap(graph: &Graph, known: Location, stored: Location) -> bool {
    if !known.access.may_meet(stored.access) {
        return stored.access.may_change(known.access) && !graph.are_apart(known.base, stored.base);
    }
    let has_true_offsets = known.base == stored.base
        || stored.access.has_true_offset()
            && !graph.is_new(stored.base)
            && !graph.is_new(known.base);
    !(has_true_offsets
        && known.index == stored.index
        && known.access.offset != stored.access.offset
        || graph.are_apart(known.base, stored.base))
}

impl Memory {
    fn find_where(&self, at: Location, is_wanted: impl Fn(Val) -> bool) -> Option<Val> {
        let is_it = |fact: &&Fact| {
            (fact.at.base, fact.at.index, fact.at.access.offset)
                == (at.base, at.index, at.access.offset)
                && fact.at.access.width == at.access.width
                && fact.at.access.may_meet(at.access)
                && is_wanted(fact.value)
        };
        self.facts.iter().rev().find(is_it).map(|fact| fact.value)
    }

    pub fn find(&self, at: Location) -> Option<Val> {
        self.find_where(at, |_| true)
    }

    /// The latest fact about any part of an object whose value is as wanted.
    pub fn find_of(&self, base: Val, is_wanted: impl Fn(Val) -> bool) -> Option<Val> {
        let about = self.facts.iter().rev().filter(|fact| fact.at.base == base);
        about.map(|fact| fact.value).find(|&value| is_wanted(value))
    }

    pub fn remember(&mut self, at: Location, value: Val) {
        if self.facts.len() == MAX_FACTS {
            self.facts.drain(..MAX_FACTS / 4);
        }
        if at.access.class != Class::Volatile {
            self.facts.push(Fact { at, value });
        }
    }

    pub fn forget(&mut self, graph: &Graph, effects: &Effects) {
        self.facts
            .retain(|fact| !effects.may_change(fact.at.access, graph.is_direct(fact.at)));
    }

    /// Drops the facts of some groups about whatever may be this table.
    pub fn forget_within(&mut self, graph: &Graph, groups: u32, table: Val) {
        self.facts.retain(|fact| {
            fact.at.access.class.group() & groups == 0 || graph.are_apart(fact.at.base, table)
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

    /// Keeps what holds on another path too.
    pub fn keep_common(&mut self, other: &Memory) {
        // The paths share a past, so most facts come in the same order in both.
        let mut next = 0;
        self.facts.retain(|fact| {
            let found = other.facts[next..].iter().position(|other| other == fact);
            found.inspect(|found| next += found + 1).is_some()
        });
        self.young.retain(|object| other.young.contains(object));
    }
}

impl Emitter {
    /// Adds an operation that reads, unless it is known what it would give.
    pub(super) fn read(
        &mut self,
        op: Op,
        signature: &Signature,
        access: Access,
        args: &[Val],
        exit: Option<Exit>,
    ) -> Val {
        if access.class == Class::Volatile {
            return self.append(op, signature, args, exit);
        }
        let at = self.graph.location(op, access, args);
        let known = match access.class {
            _ if self.graph.level == Level::Low => self.at.memory.find(at),
            // No store names these, and there are several questions to ask of each.
            Class::Shape | Class::Layout | Class::TaggedLayout => {
                let folded = if let Op::Lua(op) = op {
                    self.fold_question(op, args)
                } else {
                    None
                };
                folded.or_else(|| {
                    self.at
                        .memory
                        .find_where(at, |value| self.graph[value].op == op)
                })
            }
            _ => {
                let ty = self.graph.result_type(op, signature, args);
                self.at
                    .memory
                    .find(at)
                    .map(|value| self.best(value))
                    .filter(|&value| self.graph[value].ty.is(ty))
            }
        };
        known.unwrap_or_else(|| {
            let value = self.append(op, signature, args, exit);
            self.at.memory.remember(at, value);
            value
        })
    }

    /// Adds a store, unless its value is known to be there.
    pub(super) fn write(
        &mut self,
        op: Op,
        signature: &Signature,
        access: Access,
        args: &[Val],
    ) -> Val {
        let (at, value) = (
            self.graph.location(op, access, args),
            self.graph.stored(op, args),
        );
        // The collector may clear a dead slot of the stack.
        if access.class != Class::Stack
            && self.at.memory.find(at).map(|old| self.best(old)) == Some(value)
        {
            return Val::default();
        }
        self.at
            .memory
            .facts
            .retain(|fact| !may_overlap(&self.graph, fact.at, at));
        self.at.memory.remember(at, value);
        self.append(op, signature, args, None)
    }

    /// What a load of the Lua IR is known to give, without adding it.
    pub fn loaded(&self, op: Lua, object: Val) -> Option<Val> {
        let crate::ir::Effect::Reads(access) = op.signature().effect else {
            return None;
        };
        let at = self.graph.location(op.into(), access, &[self.best(object)]);
        self.at.memory.find(at).map(|value| self.best(value))
    }

    /// Notes what a new object of the Lua IR starts with.
    pub(super) fn note_new(&mut self, op: Lua, object: Val) {
        let (class, value) = match op {
            Lua::NewTable(_) => (Class::Metatable, self.nil()),
            Lua::NewUpvalue(_) => (Class::Location, self.emit(Lua::OwnCell, &[object])),
            _ => return,
        };
        let at = Location {
            access: Access::whole(class, 0),
            base: object,
            index: Val::default(),
        };
        self.at.memory.remember(at, value);
    }
}
