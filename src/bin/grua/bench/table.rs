//! The results as text for a terminal.

use super::results::{Results, Timings, speed_text};
use super::runtimes::{Role, Runtime};
use crate::terminal::Style::{self, Bold, Dim, Plain, Red, Yellow};
use crate::terminal::{Columns, Painter, bar, duration, megabytes};

const BAR_WIDTH: usize = 24;

pub fn introduction(results: &Results, painter: Painter) -> String {
    let mut columns = Columns::new("<<");
    for runtime in results.runtimes {
        let remark = match runtime.role {
            Role::Reference => ", the reference",
            Role::Interpreter => ", with --jit=off",
            Role::Jit | Role::Peer => "",
        };
        let description = format!("{}{remark}", runtime.version);
        columns.row([
            (colour(runtime), runtime.name.clone()),
            (Plain, description),
        ]);
    }
    let baseline = &results.runtimes[0];
    let mut out = format!("{}\n{}", results.method(), columns.render(painter));
    if baseline.role != Role::Reference {
        let advice = format!(
            "The reference, Lua 5.3, is not among these, so speeds are relative to {}.\n\
             Install it (apt install lua5.3, or from https://www.lua.org/ftp/), or name it with \
             --against=COMMAND.",
            baseline.name
        );
        out += &format!("{}\n", painter.paint(Yellow, advice));
    }
    out
}

pub fn program(runtimes: &[Runtime], timings: &Timings, painter: Painter) -> String {
    let speeds: Vec<_> = (0..runtimes.len()).map(|i| timings.speed(i)).collect();
    let mut columns = Columns::new("<>>>><");
    columns.heading(&["", "median", "spread", "memory", "speed"]);
    for (index, (runtime, timing)) in runtimes.iter().zip(&timings.by_runtime).enumerate() {
        let mut row = vec![(colour(runtime), runtime.name.clone())];
        match timing.median() {
            Some(median) => row.extend([
                (Plain, format!("{:>8}", duration(median))),
                (Dim, timing.spread_text()),
                (Plain, format!("{:>8}", megabytes(timing.peak_memory))),
            ]),
            None => row.push((Red, "failed".into())),
        }
        row.extend(speed_cells(runtime, speeds[index], &speeds));
        columns.row(row);
    }
    let title = painter.paint(Bold, &timings.name);
    let mut out = format!("\n{title}\n{}", columns.render(painter));
    for note in notes(runtimes, timings) {
        out += &format!("  {}\n", painter.paint(Yellow, note.headline));
        let mut lines = Columns::new("<<<");
        for (source, text) in note.lines {
            lines.row([(Plain, String::new()), (Dim, source), (Plain, text)]);
        }
        out += &lines.render(painter);
    }
    out
}

pub fn means(results: &Results, painter: Painter) -> String {
    let mut out = String::new();
    for means in results.means() {
        let speeds: Vec<_> = means
            .by_runtime
            .iter()
            .map(|m| m.map(|m| m.speed))
            .collect();
        let mut columns = Columns::new("<><<");
        for (index, runtime) in results.runtimes.iter().enumerate() {
            let mut row = vec![(colour(runtime), runtime.name.clone())];
            row.extend(speed_cells(runtime, speeds[index], &speeds));
            row.extend(means.caveat(index).map(|caveat| (Yellow, caveat)));
            columns.row(row);
        }
        let title = painter.paint(Bold, means.title());
        out += &format!("\n{title}\n{}", columns.render(painter));
    }
    out
}

/// Something that went wrong with a program.
pub struct Note {
    pub headline: String,
    /// Lines of output, each after the name of its source.
    pub lines: Vec<(String, String)>,
}

pub fn notes(runtimes: &[Runtime], timings: &Timings) -> Vec<Note> {
    let source = &runtimes[timings.expected_from].name;
    let mut notes = Vec::new();
    for (index, (runtime, timing)) in runtimes.iter().zip(&timings.by_runtime).enumerate() {
        let name = &runtime.name;
        if let Some(failure) = &timing.failure {
            let (headline, lines) = (format!("{name}: {failure}"), Vec::new());
            notes.push(Note { headline, lines });
        }
        if let Some(difference) = &timing.difference {
            let (complaint, first, second) = if index == timings.expected_from {
                ("varies between runs".into(), "first run", "later run")
            } else {
                (format!("differs from {source}'s"), &**source, &**name)
            };
            let text = |line: &Option<String>| line.clone().unwrap_or("(end of output)".into());
            notes.push(Note {
                headline: format!("{name}: output {complaint} at line {}", difference.line),
                lines: vec![
                    (first.into(), text(&difference.expected)),
                    (second.into(), text(&difference.actual)),
                ],
            });
        }
    }
    notes
}

fn speed_cells(runtime: &Runtime, speed: Option<f64>, all: &[Option<f64>]) -> Vec<(Style, String)> {
    let fastest = all.iter().flatten().copied().fold(0.0, f64::max);
    let cells = |speed| {
        let bar = bar(speed / fastest, BAR_WIDTH);
        vec![(Bold, speed_text(speed)), (colour(runtime), bar)]
    };
    speed.map(cells).unwrap_or_default()
}

fn colour(runtime: &Runtime) -> Style {
    match runtime.role {
        Role::Reference => Plain,
        Role::Interpreter => Style::Cyan,
        Role::Jit => Style::Green,
        Role::Peer => Style::Blue,
    }
}
