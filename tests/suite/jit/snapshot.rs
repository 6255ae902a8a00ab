//! Snapshots of the IR. `UPDATE_EXPECT=1 cargo test --test suite jit::` rewrites them.

use std::collections::HashMap;

use expect_test::Expect;
use grua_jit::Options;
use grua_jit::report::Listings;

use super::State;

/// Lists of 999 numbers: `floats`, `others` (floats too), `ints`, and `mixed`, of which most are floats.
const LISTS: &str = "
    local function list(element)
      local made = {}
      for i = 1, 999 do made[i] = element(i) end
      return made
    end
    floats, others = list(function(i) return i / 8 end), list(function(i) return i / 2 end)
    ints, mixed = list(function(i) return i end), list(function(i) return i % 4 == 0 and i or i / 8 end)
    function zeros() return list(function() return 0 end) end";

/// The latest trace of a loop in a function of `a` and `b` with this body. The function is called six
/// times with `arguments`, which may name the [lists](LISTS), and the call's number as `round`.
pub fn listings(arguments: &str, body: &str) -> Listings {
    let mut state = State::with(Options::default());
    let known = state.run(LISTS).traces().len();
    let source =
        format!("local function run(a, b) {body} end\nfor round = 1, 6 do run({arguments}) end");
    let traces = state.run(&source).traces().split_off(known);
    traces
        .into_iter()
        .rfind(|trace| trace.is_loop() && trace.location.line == 1)
        .unwrap()
        .ir
}

/// Numbers the values and the blocks from zero, so that a change before the loop does not show.
fn renumber(text: &str) -> String {
    let mut numbers = HashMap::<char, HashMap<&str, usize>>::new();
    let pieces = text.split_inclusive(|letter: char| !letter.is_alphanumeric() && letter != '@');
    let rename = |piece| {
        let name = str::trim_end_matches(piece, |letter: char| !letter.is_alphanumeric());
        match name.chars().next() {
            Some(kind @ ('v' | 'b' | '@')) if name[1..].parse::<u32>().is_ok() => {
                let names = numbers.entry(kind).or_default();
                let next = names.len();
                let number = names.entry(name).or_insert(next);
                format!("{kind}{number}{}", &piece[name.len()..])
            }
            _ => piece.to_owned(),
        }
    };
    pieces.map(rename).collect()
}

/// Compares the blocks from the first loop's header to the last back edge, without the frame states.
#[track_caller]
pub fn assert_loops(ir: &str, expected: Expect) {
    let lines: Vec<_> = ir.lines().collect();
    let headers = || lines.iter().filter(|line| line.ends_with(" loop:"));
    let back_edges: Vec<_> = headers()
        .map(|header| format!("Jump {}(", header.split('(').next().unwrap()))
        .collect();
    let first = lines
        .iter()
        .position(|line| line.ends_with(" loop:"))
        .unwrap();
    let last = lines
        .iter()
        .rposition(|line| back_edges.iter().any(|jump| line.contains(jump)))
        .unwrap();
    let text: String = lines[first..=last]
        .iter()
        .map(|line| format!("{}\n", line.split(" [").next().unwrap()))
        .collect();
    expected.assert_eq(&renumber(&text));
}
