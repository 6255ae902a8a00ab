//! Where a campaign's programs come from: a built-in grammar, or files.

use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::generate::generate;
use crate::grammar::Grammar;

const GENERAL: [&str; 2] = [
    include_str!("../programs.grammar"),
    include_str!("../short.grammar"),
];
const LONG: Range<usize> = 4..18;
const SHORT: Range<usize> = 0..4;

macro_rules! aimed {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../aimed/", $name, ".grammar")))),*] };
}

/// The grammars that each try to break one assumption, and the rules that they share.
const AIMED: [(&str, &str); 7] = aimed![
    "types_by_path",
    "array_kinds",
    "metamethod_exits",
    "side_entries",
    "sunk_objects",
    "size_limits",
    "numeric_loops"
];
const COMMON: &str = include_str!("../aimed/common.grammar");

pub enum Programs {
    /// The seeds take these in turn.
    Generated(Vec<Grammar>),
    /// The seed is an index.
    Scripts(Vec<PathBuf>),
}

pub fn read(path: impl AsRef<Path>) -> Result<String, String> {
    let path = path.as_ref();
    std::fs::read_to_string(path)
        .map_err(|error| format!("cannot read {}: {error}", path.display()))
}

impl Programs {
    pub fn of_size(size: &str) -> Result<Self, String> {
        let grammar = match size {
            "long" => Grammar::parse(&GENERAL[..1], LONG)?,
            "short" => Grammar::parse(&GENERAL, SHORT)?,
            _ => return Err(format!("the size is long or short, not `{size}`")),
        };
        Ok(Programs::Generated(vec![grammar]))
    }

    pub fn aimed_at(aim: &str) -> Result<Self, String> {
        let chosen = AIMED.iter().filter(|entry| aim == "all" || entry.0 == aim);
        let grammars = chosen.map(|entry| Grammar::parse(&[COMMON, entry.1], LONG));
        match grammars.collect::<Result<Vec<_>, _>>()? {
            grammars if grammars.is_empty() => {
                let names = AIMED.map(|entry| entry.0).join(", ");
                Err(format!("the aim is one of {names} and all, not `{aim}`"))
            }
            grammars => Ok(Programs::Generated(grammars)),
        }
    }

    pub fn of_grammar_file(path: &str) -> Result<Self, String> {
        Ok(Programs::Generated(vec![Grammar::parse(
            &[&read(path)?],
            LONG,
        )?]))
    }

    /// One script, or those in a folder.
    pub fn of_scripts(path: &str) -> Result<Self, String> {
        if Path::new(path).is_file() {
            return Ok(Programs::Scripts(vec![path.into()]));
        }
        let entries = std::fs::read_dir(path)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut scripts: Vec<_> =
            entries.map_err(|error| format!("cannot list {path}: {error}"))?;
        scripts.retain(|script| script.extension().is_some_and(|ending| ending == "lua"));
        scripts.sort();
        match scripts.is_empty() {
            true => Err(format!("{path} has no Lua scripts")),
            false => Ok(Programs::Scripts(scripts)),
        }
    }

    /// The first seed that has no program.
    pub fn end(&self) -> u64 {
        match self {
            Programs::Generated(_) => u64::MAX,
            Programs::Scripts(scripts) => scripts.len() as u64,
        }
    }

    pub fn name(&self, seed: u64) -> String {
        match self {
            Programs::Generated(_) => format!("seed {seed}"),
            Programs::Scripts(scripts) => scripts[seed as usize].display().to_string(),
        }
    }

    pub fn text(&self, seed: u64) -> Result<String, String> {
        match self {
            Programs::Generated(grammars) => Ok(generate(
                &grammars[(seed % grammars.len() as u64) as usize],
                seed,
            )),
            Programs::Scripts(scripts) => read(&scripts[seed as usize]),
        }
    }
}
