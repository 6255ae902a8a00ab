//! Finds where two outputs first differ.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek};

use crate::terminal::{printable, shortened};

pub struct Difference {
    /// Counted in the expected output, from 1.
    pub line: u64,
    /// `None` past the end of the output.
    pub expected: Option<String>,
    pub actual: Option<String>,
}

/// Compares line by line, skipping the lines that contain one of `ignored`.
pub fn first_difference(
    mut expected: &File,
    actual: &File,
    ignored: &[String],
) -> io::Result<Option<Difference>> {
    expected.rewind()?;
    let (mut expected, mut actual) = (Lines::new(expected), Lines::new(actual));
    loop {
        expected.advance(ignored)?;
        actual.advance(ignored)?;
        if expected.line != actual.line {
            let pairs = expected.line.iter().zip(&actual.line);
            let column = pairs.take_while(|(a, b)| a == b).count();
            return Ok(Some(Difference {
                line: expected.number,
                expected: expected.excerpt(column),
                actual: actual.excerpt(column),
            }));
        } else if expected.line.is_empty() {
            return Ok(None);
        }
    }
}

struct Lines<'a> {
    reader: BufReader<&'a File>,
    /// With its line break. Empty at the end.
    line: Vec<u8>,
    number: u64,
}

impl Lines<'_> {
    fn new(file: &File) -> Lines<'_> {
        Lines {
            reader: BufReader::new(file),
            line: Vec::new(),
            number: 0,
        }
    }

    fn advance(&mut self, ignored: &[String]) -> io::Result<()> {
        loop {
            self.line.clear();
            self.number += 1;
            let length = self.reader.read_until(b'\n', &mut self.line)?;
            let matches = |text: &String| String::from_utf8_lossy(&self.line).contains(text);
            if length == 0 || !ignored.iter().any(matches) {
                return Ok(());
            }
        }
    }

    /// The part of the line around a column.
    fn excerpt(&self, column: usize) -> Option<String> {
        let start = if column < 50 { 0 } else { column - 20 };
        let text = String::from_utf8_lossy(&self.line[start..]);
        let text = match text.strip_suffix('\n') {
            Some(text) => shortened(text, 60),
            None => shortened(&text, 60) + " (no line break)",
        };
        let ellipsis = if start > 0 { "…" } else { "" };
        (!self.line.is_empty()).then(|| format!("{ellipsis}{}", printable(&text)))
    }
}
