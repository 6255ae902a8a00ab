//! Gives each variable of a loop its [inferred](super::inference) type, in a copy of the graph.
//!
//! The copy drops the checks that those types make needless, and specialises arithmetic. It also
//! knows what each loop and each recursive call writes, and keeps what it knows of the rest.
//!
//! A variable that enters with an unknown type, and that each iteration gives one type, is guarded
//! for that before the loop.

use grua_runtime::tags::Tags;

use super::inference::Inference;
use crate::emit::{Copier, Reached, Rewrite};
use crate::ir::{BlockId, Graph, Level, Reason, Test, Type, Val};

/// A type that may be more than this many is taken to say nothing of what the value is.
const FEW_TYPES: usize = 4;

pub fn run(graph: &mut Graph) -> bool {
    if graph.loops().is_empty() && !graph.recurses() {
        return false;
    }
    let blocks = Vec::from_iter(graph.block_ids());
    let mut inference = Inference::of(graph, &blocks, |_, tags| tags);
    let guesses = guesses(graph, &inference);
    if !guesses.is_empty() {
        let guess = |param: Val| {
            guesses
                .iter()
                .find(|guess| guess.0 == param)
                .map_or(Tags::ALL, |guess| guess.1)
        };
        inference = Inference::of(graph, &blocks, |param, tags| tags & guess(param));
    }
    *graph = Simplifier {
        copier: Copier::new(graph, Level::Lua),
        inference,
        guesses,
    }
    .run();
    true
}

/// The parameters to guard, and their types.
fn guesses(graph: &Graph, inference: &Inference) -> Vec<(Val, Tags)> {
    let headers = graph.loops().into_iter().filter(|&header| {
        graph[header]
            .heads
            .is_some_and(|description| description.guesses_types)
    });
    let is_unknown = |&param: &Val| inference.tags(graph.initial(param)).iter().count() > FEW_TYPES;
    let params = headers
        .flat_map(|header| &graph[header].params)
        .copied()
        .filter(is_unknown);
    params
        .filter_map(|param| Some((param, inference.returning(param).only()?.into())))
        .collect()
}

struct Simplifier<'a> {
    copier: Copier<'a>,
    inference: Inference<'a>,
    guesses: Vec<(Val, Tags)>,
}

impl Simplifier<'_> {
    fn guard_guesses(&mut self, header: BlockId, values: &[Val]) -> Reached {
        let (params, mut before) = (&self.copier.old[header].params, None);
        for (column, param) in params.iter().enumerate() {
            if let Some(&(_, tags)) = self.guesses.iter().find(|guess| guess.0 == *param) {
                before = before.or_else(|| self.exit_before(header, values));
                let exit = before
                    .expect("a loop of the Lua IR has a way out before it")
                    .because(Reason::LoopType);
                self.copier
                    .ir
                    .check(Test::Type(tags), &[values[column]], exit)?;
            }
        }
        Ok(())
    }
}

impl<'a> Rewrite<'a> for Simplifier<'a> {
    fn copier(&mut self) -> &mut Copier<'a> {
        &mut self.copier
    }

    fn whole_loop(&mut self, header: BlockId, values: Vec<Val>) {
        if self.guard_guesses(header, &values).is_err() {
            return;
        }
        let old = self.copier.old;
        let inferred = |&param: &Val| {
            Some(self.inference.tags(param))
                .filter(|tags| !tags.is_empty())
                .map_or(old[param].ty, Type::of)
        };
        let types: Vec<_> = old[header]
            .params
            .iter()
            .map(|param| (*param, inferred(param)))
            .collect();
        self.copy_loop(header, values, |param| super::type_among(&types, param));
    }
}
