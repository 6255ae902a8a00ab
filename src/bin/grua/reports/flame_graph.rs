//! A profile as a flame graph, coloured by activity.

use std::io;

use grua::{Activity, FunctionProfile, Profile};
use inferno::flamegraph::color::{BackgroundColor, Color, PaletteMap};
use inferno::flamegraph::{self, Options, TextTruncateDirection};

use super::profile::label;

const NATIVE: Color = Color::new(116, 200, 134);
const INTERPRETED: Color = Color::new(246, 190, 84);
const LIBRARY: Color = Color::new(132, 178, 232);
const COLLECTOR: Color = Color::new(204, 150, 220);
const NEUTRAL: Color = Color::new(208, 208, 208);

const COLLECTOR_FRAME: &str = "(collector)";

pub fn render(profile: &Profile) -> io::Result<Vec<u8>> {
    // In the folded format a semicolon separates frames, and a leading `#` starts a comment.
    let fold = |function| {
        label(function)
            .replace(';', r"\u{3b}")
            .replace('#', r"\u{23}")
    };
    let names: Vec<_> = profile.functions.iter().map(fold).collect();

    let mut palette = PaletteMap::default();
    palette.insert("", NEUTRAL);
    palette.insert(COLLECTOR_FRAME, COLLECTOR);
    for (name, function) in names.iter().zip(&profile.functions) {
        palette.insert(name, colour(function));
    }

    let mut lines = Vec::new();
    for stack in &profile.stacks {
        let frames: Vec<_> = stack
            .functions
            .iter()
            .map(|&index| &*names[index])
            .collect();
        let (frames, collecting) = (frames.join(";"), stack.own.of(Activity::Collector));
        lines.push(format!(
            "{frames} {}",
            (stack.own.total() - collecting).as_micros()
        ));
        lines.push(format!(
            "{frames};{COLLECTOR_FRAME} {}",
            collecting.as_micros()
        ));
    }
    if lines.is_empty() {
        lines.push("(too short to sample) 1".into());
    }

    let mut options = Options::default();
    options.title = "Where the time went".into();
    options.subtitle = Some(
        "green: mostly native, yellow: mostly interpreted, blue: library, purple: collector, \
         grey: only calls others"
            .into(),
    );
    options.count_name = "µs".into();
    options.bgcolors = Some(BackgroundColor::Flat(Color::new(255, 255, 255)));
    options.text_truncate_direction = TextTruncateDirection::Right;
    options.palette_map = Some(&mut palette);
    let mut svg = Vec::new();
    flamegraph::from_lines(&mut options, lines.iter().map(String::as_str), &mut svg)?;
    Ok(svg)
}

fn colour(function: &FunctionProfile) -> Color {
    let [native, interpreted] =
        [Activity::Native, Activity::Interpreted].map(|a| function.own.of(a));
    match function.definition {
        None => LIBRARY,
        Some(_) if native > interpreted => NATIVE,
        Some(_) if interpreted.is_zero() => NEUTRAL,
        Some(_) => INTERPRETED,
    }
}
