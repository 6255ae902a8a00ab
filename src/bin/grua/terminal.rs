//! Text for people: colour, bars, units and columns.

use std::env;
use std::fmt::Display;
use std::io::IsTerminal;
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Plain = 0,
    Bold = 1,
    Dim = 2,
    Red = 31,
    Green = 32,
    Yellow = 33,
    Blue = 34,
    Magenta = 35,
    Cyan = 36,
}

/// Applies styles, or ignores them where colour is not wanted.
#[derive(Clone, Copy)]
pub struct Painter {
    colour: bool,
}

/// Whether a stream understands escape sequences.
pub fn is_capable(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && env::var_os("TERM").is_none_or(|term| term != "dumb")
}

impl Painter {
    pub fn for_stream(stream: &impl IsTerminal) -> Painter {
        let refused = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        Painter {
            colour: !refused && is_capable(stream),
        }
    }

    pub fn paint(self, style: Style, text: impl Display) -> String {
        if self.colour && style != Style::Plain {
            format!("\x1b[{}m{text}\x1b[0m", style as u8)
        } else {
            text.to_string()
        }
    }
}

/// Rows whose cells are padded to line up.
pub struct Columns {
    /// A character for each column: `<` or `>`, the side that it is aligned to.
    alignment: &'static str,
    rows: Vec<Vec<(Style, String)>>,
}

impl Columns {
    pub fn new(alignment: &'static str) -> Columns {
        let rows = Vec::new();
        Columns { alignment, rows }
    }

    pub fn heading(&mut self, titles: &[&str]) {
        self.row(titles.iter().map(|title| (Style::Dim, title.to_string())));
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = (Style, String)>) {
        self.rows.push(cells.into_iter().collect());
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn render(&self, painter: Painter) -> String {
        let width = |column: usize| {
            let cells = self.rows.iter().filter_map(|row| row.get(column));
            cells.map(|(_, text)| text.chars().count()).max()
        };
        let widths: Vec<_> = (0..self.alignment.len()).map_while(width).collect();
        let mut out = String::new();
        for row in &self.rows {
            let mut line = String::new();
            for (((style, text), width), side) in
                row.iter().zip(&widths).zip(self.alignment.chars())
            {
                let padding = " ".repeat(width - text.chars().count());
                let text = painter.paint(*style, text);
                line += &match side {
                    '>' => format!("  {padding}{text}"),
                    _ => format!("  {text}{padding}"),
                };
            }
            out += line.trim_end();
            out += "\n";
        }
        out
    }
}

/// Spells out control characters, so that a name or a line from a script cannot drive a terminal.
pub fn printable(text: &str) -> String {
    let mut out = String::new();
    for character in text.chars() {
        if character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}') {
            out.extend(character.escape_default());
        } else {
            out.push(character);
        }
    }
    out
}

/// The first `limit` characters, with an ellipsis if there are more.
pub fn shortened(text: &str, limit: usize) -> String {
    match text.char_indices().nth(limit) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

/// A bar that fills a fraction of `width` cells, to an eighth of a cell.
pub fn bar(fraction: f64, width: usize) -> String {
    const PARTS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
    let eighths = (fraction.clamp(0.0, 1.0) * (8 * width) as f64).ceil() as usize;
    "█".repeat(eighths / 8) + PARTS[eighths % 8]
}

/// A number to three significant digits, or to the unit if it has more.
pub fn three_digits(number: f64) -> String {
    let decimals = [9.995, 99.95].iter().filter(|&&top| number < top).count();
    format!("{number:.decimals$}")
}

pub fn duration(time: Duration) -> String {
    match time.as_secs_f64() {
        seconds @ 0.9995.. => format!("{} s", three_digits(seconds)),
        seconds => format!("{} ms", three_digits(seconds * 1e3)),
    }
}

#[cfg(any(unix, test))]
pub fn megabytes(bytes: u64) -> String {
    format!("{:.1} MB", bytes as f64 / f64::from(1 << 20))
}

/// A count and its noun: "1 run", "5 runs".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units() {
        assert_eq!(duration(Duration::from_micros(1234)), "1.23 ms");
        assert_eq!(duration(Duration::from_micros(99_990)), "100 ms");
        assert_eq!(duration(Duration::from_micros(999_900)), "1.00 s");
        assert_eq!(duration(Duration::from_secs(1234)), "1234 s");
        assert_eq!(megabytes(3 << 19), "1.5 MB");
    }

    #[test]
    fn bars() {
        assert_eq!(bar(0.0, 4), "");
        assert_eq!(bar(0.001, 4), "▏");
        assert_eq!(bar(0.625, 4), "██▌");
        assert_eq!(bar(7.0, 4), "████");
    }

    #[test]
    fn control_characters_are_spelt_out() {
        assert_eq!(printable("a\x1b[2J\n\u{9b}é"), r"a\u{1b}[2J\n\u{9b}é");
    }
}
