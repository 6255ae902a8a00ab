//! Versioning: copies of code for when its numbers are floats.
//!
//! People start a sum or an array at `0` and then add floats to it. Code that serves both subtypes
//! has to test each operand, though after the first few steps it sees only floats. So such code
//! gets a second version, behind one test, in which the emitter knows the types and drops the rest.
//! What is tested may be the variables and the arrays of a [loop](loops), or an operand in
//! [straight code](straight).

mod loops;
mod straight;

use crate::emit::{Copier, Reached, Rewrite};
use crate::ir::{BlockId, Graph, Level, Lua, Op, Test, Val};

pub fn run(graph: &mut Graph) -> bool {
    let plans: Vec<_> = graph
        .loops()
        .into_iter()
        .filter_map(|header| loops::Plan::of(graph, header))
        .collect();
    let is_generic = |&value: &Val| {
        matches!(
            graph[value].op,
            Op::Lua(Lua::Arithmetic(..) | Lua::Compare(..) | Lua::MayDropTags)
        )
    };
    let has_work = !plans.is_empty()
        || graph
            .blocks
            .iter()
            .flat_map(|block| &block.nodes)
            .any(is_generic);
    if has_work {
        *graph = Versioner {
            copier: Copier::new(graph, Level::Lua),
            plans,
            float_array: None,
            peeled: None,
        }
        .run();
    }
    has_work
}

struct Versioner<'a> {
    copier: Copier<'a>,
    plans: Vec<loops::Plan>,
    /// In the version of a loop for an array of floats: the table, and the test that it has passed.
    float_array: Option<(Val, Test)>,
    /// The loop whose first iteration is being copied as straight code.
    peeled: Option<BlockId>,
}

impl<'a> Rewrite<'a> for Versioner<'a> {
    fn copier(&mut self) -> &mut Copier<'a> {
        &mut self.copier
    }

    fn node(&mut self, value: Val) -> Reached {
        match self.copier.old[value].op {
            Op::Lua(Lua::MayDropTags) => Ok(()),
            Op::Safepoint(_) => self.start_iteration(value),
            _ => self.copy_node(value),
        }
    }

    fn contents(&mut self, block: BlockId) -> Reached {
        self.version_block(block)
    }

    fn whole_loop(&mut self, header: BlockId, values: Vec<Val>) {
        let old = self.copier.old;
        match self.plans.iter().position(|plan| plan.header == header) {
            Some(index) => {
                let plan = self.plans.swap_remove(index);
                self.version_loop(&plan, values);
            }
            None => self.copy_loop(header, values, |param| old[param].ty),
        }
    }
}
