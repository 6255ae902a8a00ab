//! The results as Markdown: a table of speeds, then one of times and memory.

use std::iter;

use super::results::{Results, speed_text};
use super::runtimes::Role;
use super::table::notes;
use crate::terminal::{duration, megabytes};

pub fn render(results: &Results) -> String {
    let baseline = escape(&results.runtimes[0].name);
    let method = escape(&results.method());
    let mut out = format!("How many times faster than {baseline}. {method}\n\n");
    out += &speeds(results);
    out += "\nMedian time, its spread, and peak memory:\n\n";
    out += &times(results);
    out += "\n";
    for runtime in results.runtimes.iter().filter(|r| !r.version.is_empty()) {
        let (name, version) = (escape(&runtime.name), escape(&runtime.version));
        let remark = if runtime.role == Role::Interpreter {
            ", with `--jit=off`"
        } else {
            ""
        };
        out += &format!("- {name} is {version}{remark}\n");
    }
    for program in results.programs() {
        for note in notes(results.runtimes, program) {
            out += &format!(
                "- {} on {}\n",
                escape(&program.name),
                escape(&note.headline)
            );
            for (source, text) in note.lines {
                out += &format!("  - {}: {}\n", escape(&source), escape(&text));
            }
        }
    }
    out
}

fn speeds(results: &Results) -> String {
    let runtimes = 0..results.runtimes.len();
    let mut out = heading(results);
    for program in results.programs() {
        let cell = |runtime| program.speed(runtime).map_or("–".into(), speed_text);
        out += &row(escape(&program.name), runtimes.clone().map(cell));
    }
    for means in results.means() {
        let cell = |runtime: usize| match (means.by_runtime[runtime], means.caveat(runtime)) {
            (None, _) => "–".into(),
            (Some(mean), None) => format!("**{}**", speed_text(mean.speed)),
            (Some(mean), Some(caveat)) => format!("**{}** {caveat}", speed_text(mean.speed)),
        };
        let title = format!("**{}**", escape(&means.title()));
        out += &row(title, runtimes.clone().map(cell));
    }
    out
}

fn times(results: &Results) -> String {
    let mut out = heading(results);
    for program in results.programs() {
        let cells = program
            .by_runtime
            .iter()
            .map(|timing| match timing.median() {
                Some(median) => {
                    let time = format!("{} {}", duration(median), timing.spread_text());
                    format!("{}, {}", time.trim_end(), megabytes(timing.peak_memory))
                }
                None => "failed".into(),
            });
        out += &row(escape(&program.name), cells);
    }
    out
}

fn heading(results: &Results) -> String {
    let runtimes = results.runtimes.iter();
    let names = row("Program".into(), runtimes.clone().map(|r| escape(&r.name)));
    names + &row("---".into(), runtimes.map(|_| "---:".into()))
}

fn row(first: String, rest: impl Iterator<Item = String>) -> String {
    let cells: Vec<_> = iter::once(first).chain(rest).collect();
    format!("| {} |\n", cells.join(" | "))
}

fn escape(text: &str) -> String {
    let mut out = String::new();
    for character in text.chars() {
        if r"\`*_[]<>|&~$".contains(character) {
            out.push('\\');
        }
        out.push(character);
    }
    out
}
