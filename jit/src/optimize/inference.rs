//! Type inference for the variables of loops.
//!
//! The builder gives such a variable any type, since it has not seen the loop's body yet. This
//! starts from the types that they enter with, follows only the paths that those can take, and
//! widens them until they hold for the back edges too.

use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use crate::ir::{BlockId, Graph, Lua, Op, Terminator, Test, Val, arithmetic_type};

pub struct Inference<'a> {
    graph: &'a Graph,
    tags: Vec<Tags>,
    /// By block: whether a path comes to its start, and to its end.
    is_reached: Vec<bool>,
    is_finished: Vec<bool>,
}

impl<'a> Inference<'a> {
    /// Infers the types within some blocks. `entering` gives the type with which a parameter of a
    /// loop starts, or one of the first block, from the type that the graph shows for that.
    pub fn of(graph: &'a Graph, blocks: &[BlockId], entering: impl Fn(Val, Tags) -> Tags) -> Self {
        let unreached = vec![false; graph.blocks.len()];
        let tags = graph.nodes.iter().map(|node| node.ty.tags()).collect();
        let mut inference = Inference {
            graph,
            tags,
            is_reached: unreached.clone(),
            is_finished: unreached,
        };
        for &block in blocks {
            for &param in &graph[block].params {
                let tags = &mut inference.tags[param.0 as usize];
                *tags = if block == blocks[0] {
                    entering(param, *tags)
                } else {
                    Tags::NONE
                };
            }
        }
        inference.is_reached[blocks[0].0 as usize] = true;
        while blocks.iter().fold(false, |has_grown, &block| {
            inference.visit(block, &entering) | has_grown
        }) {}
        inference
    }

    pub fn tags(&self, value: Val) -> Tags {
        self.tags[value.0 as usize]
    }

    /// The types that a loop's parameter gets at the back edges.
    pub fn returning(&self, param: Val) -> Tags {
        let latches = self
            .graph
            .latches(self.graph[param].block)
            .iter()
            .filter(|latch| self.is_finished[latch.0 as usize]);
        latches.fold(Tags::NONE, |all, &latch| {
            all | self.tags(self.graph.argument(param, latch))
        })
    }

    /// Whether a condition can have this truth.
    fn may_be(&self, condition: Val, truth: bool) -> bool {
        let node = &self.graph[condition];
        match node.op {
            Op::Truth(constant) => constant == truth,
            Op::Not => self.may_be(node.args[0], !truth),
            Op::Both if truth => node.args.iter().all(|&part| self.may_be(part, true)),
            Op::Both => node.args.iter().any(|&part| self.may_be(part, false)),
            Op::Lua(Lua::Is(Test::Type(tags))) => {
                self.tags(node.args[0])
                    .meets(if truth { tags } else { !tags })
            }
            Op::Lua(Lua::IsTruthy) => self.tags(node.args[0]).meets(if truth {
                Tags::PRESENT
            } else {
                Tags::of(Tag::Nil).with(Tag::Bool)
            }),
            _ => true,
        }
    }

    /// Says whether a loop's parameter has got a wider type.
    fn visit(&mut self, id: BlockId, entering: &impl Fn(Val, Tags) -> Tags) -> bool {
        let graph = self.graph;
        if !self.is_reached[id.0 as usize]
            || !graph[id].nodes.iter().all(|&value| self.visit_node(value))
        {
            return false;
        }
        self.is_finished[id.0 as usize] = true;
        let mut has_grown = false;
        match graph[id].end {
            Terminator::Branch(condition, targets) => {
                for (target, truth) in targets.into_iter().zip([true, false]) {
                    self.is_reached[target.0 as usize] |= self.may_be(condition, truth);
                }
            }
            Terminator::Jump(target, ref args) => {
                self.is_reached[target.0 as usize] = true;
                let is_entry = target > id && graph[target].heads.is_some();
                for (&param, &arg) in graph[target].params.iter().zip(args) {
                    let arriving = if is_entry {
                        entering(param, self.tags(arg))
                    } else {
                        self.tags(arg)
                    };
                    has_grown |= target <= id && !arriving.is_within(self.tags(param));
                    self.tags[param.0 as usize] = self.tags(param) | arriving;
                }
            }
            _ => {}
        }
        has_grown
    }

    /// Says whether control can go on.
    fn visit_node(&mut self, value: Val) -> bool {
        let node = &self.graph[value];
        let of = |index: usize| self.tags(node.args[index]);
        let tags = match node.op {
            Op::Guard => return self.may_be(node.args[0], true),
            Op::Select => of(1) | of(2),
            Op::Lua(Lua::Check(test) | Lua::Narrow(test)) => of(0) & test.tags(),
            Op::Lua(Lua::Arithmetic(..)) => arithmetic_type([of(0), of(1)]),
            Op::Lua(Lua::Load(crate::ir::Place::Stack(_))) if node.args.len() > 1 => of(1),
            _ => return true,
        };
        self.tags[value.0 as usize] = tags;
        !tags.is_empty()
    }
}
