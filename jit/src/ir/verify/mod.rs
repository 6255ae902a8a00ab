//! Checks that a graph is well formed: its [structure], its [types], its [views] and its [frame states](states).

mod states;
mod structure;
#[cfg(test)]
mod tests;
mod types;
mod views;

use super::{Graph, Names};

/// Whether this build verifies the graph after each stage and each pass.
pub const VERIFIES: bool = cfg!(debug_assertions);

/// What is wrong with a graph.
type Verdict = Result<(), String>;

fn require(holds: bool, flaw: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(flaw()) }
}

fn verify(graph: &Graph) -> Verdict {
    structure::verify(graph)?;
    types::verify(graph)?;
    views::verify(graph)?;
    states::verify(graph)
}

/// In a build that verifies, panics unless a graph is well formed after this step.
pub fn assert_well_formed(graph: &Graph, step: &str) {
    if VERIFIES && let Err(flaw) = verify(graph) {
        panic!("after {step}: {flaw}\n{}", graph.text(&Names::default()));
    }
}
