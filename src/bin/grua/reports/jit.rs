//! The JIT report as text.

use grua::{HotSpot, Location};

use super::sources::Sources;
use crate::terminal::Style::{Bold, Dim, Green, Plain, Red, Yellow};
use crate::terminal::{Columns, Painter, counted, duration, printable};

/// Of the entries of each kind, for one loop or function.
const MOST_ENTRIES: usize = 5;

pub fn render(spots: &[HotSpot], painter: Painter) -> String {
    if spots.is_empty() {
        return "\nJIT report: nothing was compiled.\n".into();
    }
    let count = |kind| spots.iter().filter(|spot| kind_of(spot) == kind).count() as u64;
    let [loops, functions, resumptions] =
        ["loop", "function", "resumption"].map(|kind| counted(count(kind), kind));
    let parts = match count("resumption") {
        0 => format!("{loops} and {functions}"),
        _ => format!("{loops}, {functions} and {resumptions}"),
    };
    let title = format!(
        "JIT report: {parts}, compiled in {}",
        duration(spots.iter().map(|spot| spot.compile_time).sum()),
    );
    let mut out = format!("\n{}\n", painter.paint(Bold, title));
    let mut sources = Sources::default();
    for spot in spots {
        let kind = kind_of(spot);
        let heading = painter.paint(Bold, printable(&format!("{kind} {}", spot.location)));
        let source = sources.line(&spot.location.chunk, spot.location.line, 60);
        out += format!("\n{heading}  {}", painter.paint(Dim, source)).trim_end();
        out += &format!("\n{}", details(spot).render(painter));
    }
    out
}

fn kind_of(spot: &HotSpot) -> &'static str {
    match (spot.is_loop, spot.is_resumption) {
        (true, _) => "loop",
        (_, true) => "resumption",
        _ => "function",
    }
}

fn details(spot: &HotSpot) -> Columns {
    let mut columns = Columns::new("<<");
    let mut rows = |style, title: &str, texts: Vec<String>| {
        let more = texts.len().saturating_sub(MOST_ENTRIES);
        let ending = (more > 0).then(|| format!("and {more} more"));
        for (index, text) in texts
            .into_iter()
            .take(MOST_ENTRIES)
            .chain(ending)
            .enumerate()
        {
            let title = if index == 0 { title } else { "" };
            columns.row([(style, format!("{title:<7}")), (Plain, printable(&text))]);
        }
    };
    let place = |at: &Location| match at.chunk == spot.location.chunk {
        true => format!("line {}", at.line),
        false => at.to_string(),
    };
    let joined = |parts: Vec<String>| parts.chunks(5).map(|row| row.join(", ")).collect();

    let effort = match spot.compilations {
        1 => format!("compiled in {}", duration(spot.compile_time)),
        count => format!("compiled {count} times in {}", duration(spot.compile_time)),
    };
    match &spot.code_bytes {
        Ok(bytes) => rows(Green, "native", vec![format!("{bytes} bytes, {effort}")]),
        Err(reason) => rows(Red, "interpreted", vec![reason.clone()]),
    }
    let types = spot
        .types
        .iter()
        .map(|(name, kind)| format!("{name}: {kind}"));
    rows(Dim, "types", joined(types.collect()));
    rows(
        Dim,
        "inlines",
        joined(spot.inlined.iter().map(place).collect()),
    );
    let exits = spot.exits.iter().map(|exit| {
        let times = counted(exit.count, "time");
        format!("{}: {} ({times})", place(&exit.location), exit.reason)
    });
    rows(Yellow, "exits", exits.collect());
    let slow = spot.slow_operations.iter();
    rows(
        Yellow,
        "slow",
        slow.map(|(at, what)| format!("{}: {what}", place(at)))
            .collect(),
    );
    columns
}
