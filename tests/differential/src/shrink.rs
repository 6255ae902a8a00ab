//! Makes a program smaller for as long as it keeps a property. It goes by indentation and brackets
//! alone, and leaves it to the property to refuse what is no longer Lua.

use std::ops::Range;

/// From this line on, a program only prints its results.
pub const EPILOGUE: &str = "\n-- Results";

pub fn shrink(program: &str, mut holds: impl FnMut(&str) -> bool) -> String {
    let (body, epilogue) = program.split_at(program.find(EPILOGUE).unwrap_or(program.len()));
    let mut holds = |body: &str| holds(&format!("{body}{epilogue}"));
    let mut body = body.to_owned();
    loop {
        let size = body.len();
        body = shrink_lines(&body, &mut holds);
        body = shrink_lines(&body, &mut holds);
        shrink_brackets(&mut body, &mut holds);
        if body.len() >= size {
            return body + epilogue;
        }
    }
}

fn indent(line: &str) -> usize {
    line.len() - line.trim_start().len()
}

/// The lines of the statement that starts at `first`.
fn statement_at(lines: &[&str], first: usize) -> Range<usize> {
    let continues = |line: &str| {
        let word = line
            .trim_start()
            .split(|letter: char| !letter.is_alphanumeric())
            .next();
        let closes = matches!(word, Some("end" | "else" | "elseif" | "until"));
        indent(line) > indent(lines[first]) || indent(line) == indent(lines[first]) && closes
    };
    first
        ..first
            + 1
            + lines[first + 1..]
                .iter()
                .take_while(|line| continues(line))
                .count()
}

/// Drops each statement, or else keeps only its body. Uses go before their declarations.
fn shrink_lines(text: &str, holds: &mut impl FnMut(&str) -> bool) -> String {
    let mut lines: Vec<_> = text.lines().collect();
    let deepest = lines.iter().map(|line| indent(line)).max().unwrap_or(0);
    for level in 0..=deepest {
        for first in (0..lines.len()).rev() {
            if first >= lines.len() || indent(lines[first]) != level {
                continue;
            }
            let range = statement_at(&lines, first);
            let inner = (range.len() > 2).then(|| range.start + 1..range.end - 1);
            for kept in [Some(0..0), inner].into_iter().flatten() {
                let smaller = [&lines[..range.start], &lines[kept], &lines[range.end..]].concat();
                if holds(&smaller.join("\n")) {
                    lines = smaller;
                    break;
                }
            }
        }
    }
    lines.join("\n")
}

fn closing_bracket(text: &str, open: usize) -> Option<usize> {
    let mut depth = 0;
    let length = text.bytes().skip(open).position(|byte| {
        depth += i32::from(byte == b'(') - i32::from(byte == b')');
        depth == 0
    });
    length.map(|length| open + length)
}

/// Replaces each expression in parentheses by a constant, or by the first such one inside it.
fn shrink_brackets(text: &mut String, holds: &mut impl FnMut(&str) -> bool) {
    let mut open = 0;
    while let Some(distance) = text[open..].find('(') {
        open += distance;
        let is_call =
            text[..open].ends_with(|last: char| last.is_alphanumeric() || ")]".contains(last));
        if let Some(close) =
            closing_bracket(text, open).filter(|&close| !is_call && close > open + 6)
        {
            let inner = text[open + 1..close]
                .find('(')
                .map(|distance| open + 1 + distance);
            let inner = inner.and_then(|start| Some(&text[start..=closing_bracket(text, start)?]));
            let replace = |part| format!("{}{part}{}", &text[..open], &text[close + 1..]);
            let smaller = ["(1)"]
                .into_iter()
                .chain(inner)
                .map(replace)
                .find(|smaller| holds(smaller));
            if let Some(smaller) = smaller {
                *text = smaller;
            }
        }
        open += 1;
    }
}
