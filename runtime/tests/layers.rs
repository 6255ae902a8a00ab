//! The lower layers of the crate do not depend on the higher ones.

use std::fs;
use std::path::Path;

const ABOVE_THE_HEAP: &[&str] = &["interpreter", "native_code", "stdlib"];
const ABOVE_PLAIN_CODE: &[&str] = &["interpreter", "native_code", "stdlib", "vm"];

/// A part of `src`, and the modules that its code must not name.
const FORBIDDEN: &[(&str, &[&str])] = &[
    ("pattern", ABOVE_PLAIN_CODE),
    ("system", ABOVE_PLAIN_CODE),
    ("code", ABOVE_PLAIN_CODE),
    ("feedback", ABOVE_PLAIN_CODE),
    ("heap", ABOVE_THE_HEAP),
    ("object", ABOVE_THE_HEAP),
    ("vm", &["stdlib"]),
    ("interpreter", &["stdlib"]),
    ("native_code", &["stdlib"]),
];

/// A part of `src`, and what it must not add methods to. A lower layer could call those with no import.
const CLOSED: &[(&str, &[&str])] = &[
    ("stdlib", &["Vm", "Heap", "Gc"]),
    ("interpreter", &["Heap", "Gc"]),
    ("native_code", &["Heap", "Gc"]),
];

/// Fails at a line under `path` whose words, comments aside, are refused.
fn check(path: &Path, is_refused: &impl Fn(&[&str]) -> bool) {
    if path.is_dir() {
        let entries = fs::read_dir(path).unwrap();
        return entries.for_each(|entry| check(&entry.unwrap().path(), is_refused));
    }
    let text = fs::read_to_string(path).unwrap_or_else(|error| panic!("{path:?}: {error}"));
    for (line, number) in text.lines().zip(1..) {
        let code = line.split("//").next().unwrap();
        let words = code.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
        let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
        assert!(!is_refused(&words), "{}:{number}: {line}", path.display());
    }
}

#[test]
fn no_layer_depends_on_a_higher_one() {
    let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for (part, modules) in FORBIDDEN {
        let names_one = |words: &[&str]| words.iter().any(|word| modules.contains(word));
        check(&sources.join(part), &names_one);
    }
    for (part, types) in CLOSED {
        let extends_one = |words: &[&str]| matches!(words, ["impl", it, ..] if types.contains(it));
        check(&sources.join(part), &extends_one);
    }
}
