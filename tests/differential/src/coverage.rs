//! Which IR operations the programs were compiled to, and which exits they took.

use std::collections::BTreeSet;

use grua_jit::Reason;
use grua_jit::report::TraceReport;

use crate::engine::Run;

/// On a child's standard error, it comes before the list of what was reached.
pub const MARK: &str = "reached:";

fn exit_word(reason: Reason) -> String {
    format!("exit:{reason:?}")
}

pub fn describe(traces: &[TraceReport]) -> String {
    let mut words = BTreeSet::new();
    for trace in traces {
        words.extend(trace.exits.keys().map(|key| exit_word(key.1)));
        for line in trace.ir.optimized.lines().chain(trace.ir.low.lines()) {
            let operation = line.split_once(" = ").map_or(line, |parts| parts.1);
            words.extend(operation.split_whitespace().next().map(String::from));
        }
    }
    format!("{MARK} {}", Vec::from_iter(words).join(" "))
}

/// The names of the operations and the helpers, from where they are declared. Constants and
/// parameters have no line of their own in the text of the IR.
fn operations() -> Vec<&'static str> {
    const UNLISTED: [&str; 10] = [
        "Word",
        "Float",
        "Truth",
        "Name",
        "Value",
        "Sunk",
        "Param",
        "Lua",
        "Helper",
        "ColdHelper",
    ];
    let declarations = [
        (include_str!("../../../jit/src/ir/op.rs"), "\npub enum Op {"),
        (
            include_str!("../../../jit/src/ir/lua.rs"),
            "\npub enum Lua {",
        ),
        (
            include_str!("../../../jit/src/ir/helper.rs"),
            "\nhelpers! {",
        ),
    ];
    let names = declarations.into_iter().flat_map(|(source, start)| {
        let (_, rest) = source.split_once(start).expect("the declaration is there");
        let lines = rest.lines().take_while(|&line| line != "}");
        lines.filter_map(|line| {
            line.trim()
                .split(|letter: char| !letter.is_alphanumeric())
                .next()
        })
    });
    let names = names.filter(|name| !name.is_empty() && !UNLISTED.contains(name));
    BTreeSet::from_iter(names).into_iter().collect()
}

#[derive(Default)]
pub struct Coverage {
    programs: usize,
    native: usize,
    /// The runs that sweeps have made.
    trials: usize,
    reached: BTreeSet<String>,
}

impl Coverage {
    /// A program counts as having run native code only if it took an exit from some.
    pub fn add(&mut self, runs: Vec<Run>) {
        let words: Vec<_> = runs.into_iter().flat_map(|run| run.reached).collect();
        self.programs += 1;
        self.native += usize::from(words.iter().any(|word| word.starts_with("exit:")));
        let trials = |word: &String| word.strip_prefix("trials:")?.parse::<usize>().ok();
        self.trials += words.iter().filter_map(trials).sum::<usize>();
        self.reached.extend(words);
    }

    pub fn report(&self) -> String {
        let missing = |words: Vec<String>| {
            let unreached = words.iter().filter(|&word| !self.reached.contains(word));
            let names: Vec<_> = unreached
                .map(|word| word.trim_start_matches("exit:"))
                .collect();
            if names.is_empty() {
                "none".into()
            } else {
                names.join(" ")
            }
        };
        let trials = match self.trials {
            0 => String::new(),
            trials => format!("{trials} runs of sweeps agreed too\n"),
        };
        format!(
            "{} programs agreed, and {} of them ran native code\n{trials}\
             operations never compiled: {}\nexits never taken: {}",
            self.programs,
            self.native,
            missing(operations().into_iter().map(String::from).collect()),
            missing(Reason::ALL.iter().copied().map(exit_word).collect()),
        )
    }
}
