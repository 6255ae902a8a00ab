//! A profile as text.

use std::time::Duration;

use grua::{Activity, FunctionProfile, Profile, TimeSplit};

use super::sources::Sources;
use crate::terminal::Style::{self, Bold, Dim, Plain};
use crate::terminal::{Columns, Painter, bar, duration, printable, shortened};

const MOST_ROWS: usize = 15;
/// A row with less of the time than this is left out.
const LEAST_SHARE: f64 = 0.005;

/// Each activity with its name, its column's heading, and its colour.
const ACTIVITIES: [(Activity, &str, &str, Style); 4] = [
    (Activity::Native, "native", "native", Style::Green),
    (
        Activity::Interpreted,
        "interpreted",
        "interp",
        Style::Yellow,
    ),
    (Activity::Library, "library", "library", Style::Blue),
    (Activity::Collector, "collector", "gc", Style::Magenta),
];

pub fn render(profile: &Profile, painter: Painter) -> String {
    if profile.time.total().is_zero() {
        return "\nNo profile: the script ended before the first sample, at 1 ms.\n".into();
    }
    let view = View { profile };
    let title = format!("Profile of {}", duration(profile.time.total()));
    let sections = [
        (&*title, view.summary()),
        ("Lua functions", view.lua_functions()),
        ("Lines", view.lines()),
        ("Library functions", view.library_functions()),
    ];
    let shown = sections.iter().filter(|(_, columns)| columns.len() > 1);
    let text = |(title, columns): &(&str, Columns)| {
        format!(
            "\n{}\n{}",
            painter.paint(Bold, title),
            columns.render(painter)
        )
    };
    shown.map(text).collect()
}

/// "name (file:line)"
pub fn label(function: &FunctionProfile) -> String {
    let name = shortened(&printable(&function.name), 60);
    match &function.definition {
        None => name,
        Some((chunk, 0)) => format!("{name} ({})", printable(chunk)),
        Some((chunk, line)) if name == "?" => format!("function ({}:{line})", printable(chunk)),
        Some((chunk, line)) => format!("{name} ({}:{line})", printable(chunk)),
    }
}

struct View<'a> {
    profile: &'a Profile,
}

impl View<'_> {
    fn summary(&self) -> Columns {
        let mut columns = Columns::new("<><");
        for (activity, name, _, style) in ACTIVITIES {
            let time = self.profile.time.of(activity);
            let bar = bar(self.share(time), 40);
            columns.row([
                (Plain, name.into()),
                (Plain, self.percent(time)),
                (style, bar),
            ]);
        }
        columns
    }

    fn lua_functions(&self) -> Columns {
        let mut columns = Columns::new(">>>>>><");
        columns.heading(&[&["total", "own"], &ACTIVITIES.map(|entry| entry.2)[..]].concat());
        for function in self.functions(true) {
            let mut row = vec![(Dim, self.percent(function.total))];
            row.extend(self.split(&function.own));
            row.push((Plain, label(function)));
            columns.row(row);
        }
        columns
    }

    fn lines(&self) -> Columns {
        let (mut columns, mut sources) = (Columns::new(">>>>><<"), Sources::default());
        columns.heading(&[&["own"], &ACTIVITIES.map(|entry| entry.2)[..]].concat());
        let lines = self.profile.lines.iter().take(MOST_ROWS);
        for line in lines.filter(|line| self.share(line.own.total()) >= LEAST_SHARE) {
            // The table of functions has shown the folder.
            let file = line.chunk.rsplit('/').next().unwrap_or_default();
            let mut row = self.split(&line.own);
            row.push((Plain, format!("{}:{}", printable(file), line.line)));
            row.push((Dim, sources.line(&line.chunk, line.line, 40)));
            columns.row(row);
        }
        columns
    }

    fn library_functions(&self) -> Columns {
        let mut columns = Columns::new("><");
        columns.heading(&["own"]);
        for function in self.functions(false) {
            columns.row([
                (Bold, self.percent(function.own.total())),
                (Plain, label(function)),
            ]);
        }
        columns
    }

    fn functions(&self, in_lua: bool) -> impl Iterator<Item = &FunctionProfile> {
        let functions = self.profile.functions.iter();
        functions
            .filter(move |function| function.definition.is_some() == in_lua)
            .filter(move |it| {
                self.share(if in_lua { it.total } else { it.own.total() }) >= LEAST_SHARE
            })
            .take(MOST_ROWS)
    }

    fn split(&self, time: &TimeSplit) -> Vec<(Style, String)> {
        let parts = ACTIVITIES.map(|(activity, .., style)| match time.of(activity) {
            Duration::ZERO => (Dim, "-".into()),
            part => (style, self.percent(part)),
        });
        [&[(Bold, self.percent(time.total()))], &parts[..]].concat()
    }

    fn share(&self, time: Duration) -> f64 {
        time.div_duration_f64(self.profile.time.total())
    }

    fn percent(&self, time: Duration) -> String {
        format!("{:.1}%", 100.0 * self.share(time))
    }
}
