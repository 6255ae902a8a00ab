//! What the command says about itself: its version, its help, its manual page and completions.

mod completions;
mod page;

pub use completions::completions;
pub use page::page;

use crate::options::table::{GROUPS, LUA_OPTIONS, LUAC_ALIASES};
use crate::terminal::{Painter, Style};

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

const SUMMARY: &str = "a Lua 5.3 runtime with a tracing JIT compiler";

/// What follows the command's name, for each way to use it.
const FORMS: &[&str] = &[
    "[options] [script [args]]",
    "--bench [options] script|folder [args]",
    "--compile [options] file...",
];

const ENVIRONMENT: &[(&str, &str)] = &[
    ("LUA_INIT", "Code, or @FILE, to run first"),
    (
        "LUA_PATH, LUA_CPATH",
        "Where require looks; ;; stands for the default",
    ),
    ("LUA_INIT_5_3, ...", "The same three, taking precedence"),
    ("GRUA_JIT", "The default for --jit"),
    ("GRUA_HISTORY", "The REPL's history file; empty for none"),
    ("NO_COLOR", "Turns colour off"),
];

/// The line that `-v` prints. Tools look for "Lua 5.3" at its start and "PUC-Rio" at its end.
pub fn banner() -> String {
    format!("Lua 5.3 (grua {VERSION})  Lua is a language by Lua.org, PUC-Rio")
}

pub fn usage() -> String {
    format!("usage: grua {}", FORMS.join("\n       grua "))
}

pub fn help(painter: Painter) -> String {
    let mut out = format!("grua {VERSION}, {SUMMARY}\n\n{}\n", usage());
    for (title, entries) in sections() {
        out += &format!("\n{}\n", painter.paint(Style::Bold, title));
        for (term, meaning) in entries {
            let term = painter.paint(Style::Cyan, format!("{term:<21}"));
            out += &format!("  {term} {meaning}\n");
        }
    }
    out
}

type Entries = Vec<(String, &'static str)>;

/// The options and variables under their titles, each with its meaning.
fn sections() -> Vec<(&'static str, Entries)> {
    let owned = |entries: &[(&str, &'static str)]| {
        let entries = entries.iter();
        entries.map(|&(term, text)| (term.into(), text)).collect()
    };
    let mut sections = vec![("As in lua", owned(LUA_OPTIONS))];
    for groups in GROUPS.chunk_by(|a, b| a.title == b.title) {
        let options = groups.iter().flat_map(|group| group.options);
        let entries = options.map(|option| {
            let alias = LUAC_ALIASES.iter().find(|(_, long)| *long == option.name);
            let alias = alias.map_or(String::new(), |(short, _)| format!("{short}, "));
            (alias + &option.synopsis(), option.help)
        });
        sections.push((groups[0].title, entries.collect()));
    }
    sections.push(("Environment", owned(ENVIRONMENT)));
    sections
}
